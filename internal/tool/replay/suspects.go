package replay

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
)

// suspects keeps one entry for each key that was a suspect without being blocked.
type suspects struct {
	seen    map[string]*Suspect
	dropped int
}

// observe takes the engine's latest word on a suspect.
func (s *Suspect) observe(latest engine.Suspect, b *block) {
	if s.Zone, s.Server = latest.Zone, latest.IsServer(); latest.Client.IsValid() {
		s.Client, s.network = latest.Key(), latest.Client
	}
	if latest.Names.Estimate >= s.Estimate {
		s.Cause, s.Area, s.Names = string(latest.Cause), latest.Area.String(), namesOf(latest.Names.Estimate, latest.Names.Low, latest.Names.High)
		s.Baseline = math.Round(latest.Baseline.Total() * b.Config().Window.Seconds())
	}
}

// lookForSuspects asks the engine, which tells only of signatures by itself.
func (p *player) lookForSuspects(b *block, now engine.Instant) {
	b.looked, b.unseen = now, 0
	for _, latest := range b.Suspects() {
		if latest.Cause != detect.Surge || !b.isGuessing(now, b.Config().Window) {
			p.suspects.add(latest, b, now)
		}
	}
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
// the zones around it, and the clients that sent it. One that is spread over zones
// has too many to name, so it takes all that began with it.
func (s *suspects) forget(flood *Signature, b *block) {
	since := flood.Start.Add(-b.Config().Window)
	maps.DeleteFunc(s.seen, func(key string, suspect *Suspect) bool {
		sent := func(c incident.Client) bool { return suspect.network.Contains(c.Address) }
		return suspect.End.After(since) && (key == flood.Key() || suspect.Server || related(suspect.Zone, flood.Zone) ||
			slices.ContainsFunc(flood.Clients, sent) || flood.Zone == "" && suspect.Start.After(since))
	})
}

func (s *suspects) ranked() []*Suspect {
	return slices.SortedFunc(maps.Values(s.seen), func(a, b *Suspect) int {
		return cmp.Or(cmp.Compare(b.Estimate, a.Estimate), cmp.Compare(a.Key(), b.Key()))
	})
}

func (s *suspects) list(r *Report) {
	// The server has every key's names, so it is a suspect for a moment before any other is.
	ranked := slices.DeleteFunc(s.ranked(), func(x *Suspect) bool { return x.Server && x.End.Sub(x.Start) < time.Second })
	r.Suspects = append(r.Suspects, ranked[:min(len(ranked), maxRows)]...)
	r.LeftOut.Suspects = max(s.dropped, len(ranked)-len(r.Suspects))
}
