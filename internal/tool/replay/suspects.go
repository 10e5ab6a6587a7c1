package replay

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/sketch"
)

// suspects keeps one entry for each zone or client that was a suspect without being blocked.
type suspects struct {
	seen    map[string]*Suspect
	dropped int
}

// surge is a suspect for the number of its new names, in a file that does not
// show what they were answered. A server would have seen that, and might have blocked it.
type surge struct {
	*Signature
	senders *sketch.SpaceSaving[netip.Addr]
}

const (
	surgeSamples = 5
	surgeSenders = 32 // that are counted, of which the heaviest third are listed
)

func (s surge) note(e *input.Event) {
	if s.Refused++; len(s.Samples) < surgeSamples {
		s.Samples = append(s.Samples, e.Name)
	}
	if e.Client.IsValid() {
		s.senders.Add(e.Client, 1)
	}
}

func (s surge) covers(name string, client netip.Addr) bool {
	return s.network.Contains(client) || s.Zone != "" && dnsname.Under(name, s.Zone)
}

// observe takes the engine's latest word on a suspect.
func (s *Suspect) observe(latest engine.Suspect, b *block) {
	if s.Zone = latest.Zone; latest.Client.IsValid() {
		s.Client, s.network = latest.Key(), latest.Client
	}
	if latest.Names.Estimate >= s.Estimate {
		s.Cause, s.Area, s.Names = string(latest.Cause), latest.Area.String(), namesOf(latest.Names)
		s.Baseline = math.Round(latest.Baseline.Total() * b.Config().Window.Seconds())
	}
}

// lookForSuspects asks the engine, which tells only of signatures by itself.
func (p *player) lookForSuspects(b *block, now engine.Instant) {
	b.looked, b.unseen = now, 0
	var surges []surge
	for _, latest := range p.suspectsOf(b) {
		at := slices.IndexFunc(b.surges, func(s surge) bool { return s.Key() == latest.Key() })
		switch {
		case at >= 0:
			surges, b.surges = append(surges, b.surges[at]), slices.Delete(b.surges, at, at+1)
		case latest.Cause == detect.Surge && (p.blind || p.codesOnly):
			sig := &Signature{Suspect: Suspect{Start: now.Time()}, Clients: []incident.Client{}}
			surges = append(surges, surge{sig, sketch.NewSpaceSaving[netip.Addr](surgeSenders)})
		default:
			p.suspects.add(latest, b, now)
			continue
		}
		s := surges[len(surges)-1]
		s.observe(latest, b)
		s.End = now.Time()
	}
	p.endSurges(b, now)
	b.surges = surges
}

// blindSurge is the new names in a window, in thresholds, from which a zone with
// no response codes is a surge: 800 a second at the defaults.
const blindSurge = 40

// suspectsOf adds the surges that the engine does not see, since it takes a query
// with no outcome for no evidence at all.
func (p *player) suspectsOf(b *block) []engine.Suspect {
	all, cfg := b.Suspects(), b.Config()
	if !p.blind {
		return all
	}
	for _, load := range b.Heaviest(sampledZones) {
		bar := max(blindSurge*float64(cfg.Threshold), detect.Usual(load.Baseline)*cfg.Window.Seconds())
		if load.Names.Estimate > bar && !slices.ContainsFunc(all, func(s engine.Suspect) bool { return related(s.Zone, load.Zone) }) {
			all = append(all, engine.Suspect{Subject: engine.Subject{Zone: load.Zone}, Cause: detect.Surge, Names: load.Names, Baseline: load.Baseline})
		}
	}
	return all
}

func (p *player) endSurges(b *block, now engine.Instant) {
	for _, s := range b.surges {
		if s.Refused > 0 { // or else it was over before it was seen
			for _, c := range s.senders.Top(surgeSenders / 3) {
				if share := hundredths(float64(c.Count-c.Error) / float64(s.Refused)); share > 0 {
					s.Clients = append(s.Clients, incident.Client{Address: c.Key, Share: share})
				}
			}
			p.signatures.add(s.Signature)
			p.suspects.forget(s.Signature, b)
			p.zones.forget(s.Zone, now.Add(b.Config().Window))
		}
	}
	b.surges = nil
}

func (s *suspects) add(latest engine.Suspect, b *block, now engine.Instant) {
	suspect := s.seen[latest.Key()]
	if suspect == nil {
		suspect = &Suspect{Start: now.Time()}
		s.seen[latest.Key()] = suspect
	}
	suspect.observe(latest, b)
	if suspect.End = now.Time(); len(s.seen) == 2*maxRows {
		for _, least := range s.ranked()[maxRows:] {
			delete(s.seen, least.Key())
		}
		s.dropped = max(s.dropped, maxRows) // one that was dropped may have come back
	}
}

// forget drops the suspects that were a flood which has ended: its first moments,
// the zones around it, and the clients that sent it.
func (s *suspects) forget(flood *Signature, b *block) {
	since := flood.Start.Add(-b.Config().Window)
	maps.DeleteFunc(s.seen, func(key string, suspect *Suspect) bool {
		sent := func(c incident.Client) bool { return suspect.network.Contains(c.Address) }
		return suspect.End.After(since) && (key == flood.Key() || related(suspect.Zone, flood.Zone) || slices.ContainsFunc(flood.Clients, sent))
	})
}

func (s *suspects) ranked() []*Suspect {
	return slices.SortedFunc(maps.Values(s.seen), func(a, b *Suspect) int {
		return cmp.Or(cmp.Compare(b.Estimate, a.Estimate), cmp.Compare(a.Key(), b.Key()))
	})
}

func (s *suspects) list(r *Report) {
	ranked := s.ranked()
	r.Suspects = append(r.Suspects, ranked[:min(len(ranked), maxRows)]...)
	r.LeftOut.Suspects = max(s.dropped, len(ranked)-len(r.Suspects))
}
