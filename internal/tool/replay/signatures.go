package replay

import (
	"cmp"
	"math"
	"slices"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/tally"
)

// signatures keeps the ended signatures that matter most.
type signatures struct {
	ended                  []*Signature
	zones, clients, surges int // how many of each there have been
}

// signatureOn returns the record of a live signature. A query can meet one
// before the engine has told of its start.
func (p *player) signatureOn(b *block, key string) *Signature {
	sig := b.live[key]
	if sig == nil {
		sig = &Signature{decided: !p.blind}
		b.live[key] = sig
	}
	return sig
}

func (p *player) noteSignature(b *block, change engine.Event) {
	sig := p.signatureOn(b, change.Key())
	sig.observe(change.Suspect, b)
	if !change.Ended {
		return
	}
	delete(b.live, change.Key())
	sig.Start, sig.End, sig.Ground = change.Start, change.End, string(change.Ground)
	sig.Samples, sig.Clients = append([]string{}, change.Samples...), []incident.Client{}
	for _, c := range change.Clients {
		sig.Clients = append(sig.Clients, incident.Client{Address: c.Client, Share: hundredths(c.Share)})
	}
	sig.peak = math.Round(sig.Estimate / b.Config().Window.Seconds())
	p.signatures.add(sig)
	p.suspects.forget(sig, b)
	p.zones.forget(sig.Zone, engine.InstantOf(change.End).Add(b.Config().Window))
}

func (s *signatures) add(sig *Signature) {
	switch {
	case !sig.decided:
		s.surges++
	case sig.Client != "":
		s.clients++
	default:
		s.zones++
	}
	if s.ended = append(s.ended, sig); len(s.ended) == 2*maxRows {
		s.trim()
	}
}

func (s *signatures) trim() {
	slices.SortStableFunc(s.ended, byImportance)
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
	for _, sig := range s.ended {
		switch sig.Live = !sig.End.Before(last.Time()); {
		case !sig.decided:
			r.Surges = append(r.Surges, sig)
		case sig.Client != "":
			r.ClientSignatures = append(r.ClientSignatures, sig)
		default:
			r.Signatures = append(r.Signatures, sig)
		}
	}
	r.LeftOut.Signatures, r.LeftOut.Surges = s.zones-len(r.Signatures), s.surges-len(r.Surges)
	r.LeftOut.ClientSignatures = s.clients - len(r.ClientSignatures)
	for _, sig := range r.blocked() {
		r.Incidents = append(r.Incidents, sig.record())
	}
	r.LeftOut.Incidents = r.LeftOut.Signatures + r.LeftOut.ClientSignatures
}

func (s *Signature) kind() incident.Kind {
	if s.Client != "" {
		return incident.OnClient
	}
	return incident.OnZone
}

// record is exact, since a recording has the outcomes of the refused queries too.
func (s *Signature) record() incident.Record {
	record := incident.Record{
		Key: s.Key(), Kind: s.kind(), Cause: s.Cause, BlockedFor: s.Ground, Start: s.Start, PeakRate: s.peak, Refused: uint64(s.Refused),
		Real:    incident.Estimate(uint64(s.Refused-s.unknown), uint64(s.real), s.realNames, s.unknown == 0),
		Clients: slices.DeleteFunc(slices.Clone(s.Clients), func(c incident.Client) bool { return c.Share == 0 }), Samples: s.Samples,
	}
	if !s.Live {
		record.End = s.End
	}
	return record
}

// related reports whether either zone lies in the other. A client's zone, "", lies in none.
func related(a, b string) bool {
	return a != "" && b != "" && (dnsname.Under(a, b) || dnsname.Under(b, a))
}

func namesOf(c tally.Count) Names {
	return Names{math.Round(c.Estimate), math.Floor(c.Low), math.Ceil(c.High)}
}

func hundredths(x float64) float64 { return math.Round(100*x) / 100 }
