package replay

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
)

// signatures keeps the ended signatures that matter most.
type signatures struct {
	ended   []*Signature
	leftOut LeftOut
}

// signatureOn returns the record of a live signature. A query can meet one
// before the engine has told of its start.
func (p *player) signatureOn(b *block, key string) *Signature {
	if b.live[key] == nil {
		for _, live := range b.Signatures() {
			p.noteSignature(b, engine.Event{Signature: live})
		}
	}
	return b.live[key]
}

func (p *player) noteSignature(b *block, change engine.Event) {
	sig := b.live[change.Key()]
	if sig == nil {
		sig = &Signature{decided: change.Cause != detect.Surge || !b.isGuessing(engine.InstantOf(change.Start), b.Config().Window)}
		b.live[change.Key()] = sig
	}
	if sig.observe(change.Suspect, b); !change.Ended {
		return
	}
	delete(b.live, change.Key())
	sig.told = change.Record()
	sig.Start, sig.End, sig.Ground, sig.Samples, sig.Clients = change.Start, change.End, string(change.Ground), append([]string{}, change.Samples...), []incident.Client{}
	for _, c := range change.Clients {
		sig.Clients = append(sig.Clients, incident.Client{Address: c.Client, Share: hundredths(c.Share)})
	}
	for _, z := range change.Zones {
		sig.Zones = append(sig.Zones, incident.Zone{Zone: z.Zone, Share: hundredths(z.Share)})
	}
	p.signatures.add(sig)
	p.suspects.forget(sig, b)
	p.zones.forget(sig.Zone, engine.InstantOf(change.End).Add(b.Config().Window))
}

func (s *signatures) add(sig *Signature) {
	if s.ended = append(s.ended, sig); len(s.ended) == 2*maxRows {
		s.trim()
	}
}

func (s *signatures) trim() {
	slices.SortStableFunc(s.ended, byImportance)
	for _, sig := range s.ended[min(len(s.ended), maxRows):] {
		switch {
		case !sig.decided:
			s.leftOut.Surges++
			continue
		case sig.Client != "":
			s.leftOut.ClientSignatures++
		case sig.Zone != "":
			s.leftOut.Signatures++
		}
		s.leftOut.Incidents++
	}
	s.ended = slices.Delete(s.ended, min(len(s.ended), maxRows), len(s.ended))
}

func byImportance(a, b *Signature) int {
	return cmp.Or(cmp.Compare(b.real, a.real), cmp.Compare(b.Refused, a.Refused), byStart(a, b))
}

func byStart(a, b *Signature) int {
	return cmp.Or(a.Start.Compare(b.Start), cmp.Compare(a.Key(), b.Key()))
}

// list puts the signatures into a report whose recording ended at last.
func (s *signatures) list(r *Report, last engine.Instant) {
	s.trim()
	slices.SortStableFunc(s.ended, byStart)
	r.floods, r.LeftOut = s.ended, s.leftOut
	for _, sig := range s.ended {
		switch sig.Live = !sig.End.Before(last.Time()); {
		case !sig.decided:
			r.Surges = append(r.Surges, sig)
			continue
		case sig.Client != "":
			r.ClientSignatures = append(r.ClientSignatures, sig)
		case sig.Zone != "":
			r.Signatures = append(r.Signatures, sig)
		}
		r.Incidents = append(r.Incidents, sig.record())
	}
}

// record is the server's own, but exact, since a recording has the outcomes of the refused queries too.
func (s *Signature) record() incident.Record {
	record := s.told
	record.Refused, record.PeakRate = uint64(s.Refused), math.Round(record.PeakRate)
	record.Real = incident.Estimate(uint64(s.Refused-s.unknown), uint64(s.real), s.realNames, s.unknown == 0)
	record.Clients = slices.DeleteFunc(slices.Clone(s.Clients), func(c incident.Client) bool { return c.Share < incident.NotableShare })
	record.Zones = slices.DeleteFunc(slices.Clone(s.Zones), func(z incident.Zone) bool { return z.Share < incident.NotableShare })
	if s.Live {
		record.End = time.Time{}
	}
	return record
}

// related reports whether either zone lies in the other. A client's zone, "", lies in none.
func related(a, b string) bool {
	return a != "" && b != "" && (dnsname.Under(a, b) || dnsname.Under(b, a))
}

func namesOf(estimate, low, high float64) Names {
	return Names{math.Round(estimate), math.Floor(low), math.Ceil(high)}
}

func hundredths(x float64) float64 { return math.Round(100*x) / 100 }
