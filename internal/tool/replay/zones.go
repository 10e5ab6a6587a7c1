package replay

import (
	"cmp"
	"maps"
	"slices"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/sketch"
)

const (
	sampledZones = 64 // at each turn of the window
	maxLevels    = 6  // labels of a zone that is counted
	listedZones  = 100
	maxOutcomes  = 8 * maxRows

	// nearBar is the nearness from which a zone is worth the operator's attention.
	nearBar = 0.5
)

// zones follows the busiest zones that have no signature.
type zones struct {
	seen map[string]*Zone
	// outcomes has those of the zones in seen, and of others while there is room. The engine's
	// own counts will not do: a query is known to be lost only when its window has passed.
	outcomes map[string]*outcomes
	// blocked holds the zones whose signatures have ended, until their floods have left the window.
	blocked map[string]engine.Instant
}

type outcomes struct{ all, failed float64 }

func newZones() zones {
	return zones{seen: make(map[string]*Zone), outcomes: make(map[string]*outcomes), blocked: make(map[string]engine.Instant)}
}

// settle counts what became of a new name.
func (z *zones) settle(name string, result outcome.Outcome) {
	for zone := dnsname.Parent(name); zone != dnsname.Root && result != outcome.Unknown; zone = dnsname.Parent(zone) {
		counts := z.outcomes[zone]
		if counts == nil && len(z.outcomes) >= maxOutcomes {
			continue
		} else if counts == nil {
			counts = new(outcomes)
			z.outcomes[zone] = counts
		}
		if counts.all++; result != outcome.Resolved && result != outcome.Empty {
			counts.failed++
		}
	}
}

// ask counts a new name that passes. The engine counts only the useless ones.
func (z *zones) ask(b *block, name string) {
	if b.busy == nil {
		b.busy, _ = sketch.New(sketch.Config{Keys: 4 * sampledZones, Buckets: 128, Secret: repeatable}) // these are valid
	}
	zone := dnsname.Toward(name, dnsname.Root)
	for level := 0; level < maxLevels && len(zone) < len(name); level, zone = level+1, dnsname.Toward(name, zone) {
		if level > 0 {
			b.busy.Add(zone, name)
		}
	}
}

func (z *zones) sample(b *block, now engine.Instant) {
	if b.busy == nil {
		return
	}
	maps.DeleteFunc(z.blocked, func(_ string, until engine.Instant) bool { return until < now })
	flooded := slices.AppendSeq(slices.Collect(maps.Keys(z.blocked)), maps.Keys(b.live))
	for _, busy := range b.busy.Top(sampledZones) {
		if engine.IsPublic(busy.Key) || slices.ContainsFunc(flooded, func(zone string) bool { return related(zone, busy.Key) }) {
			continue
		}
		zone := z.seen[busy.Key]
		if zone == nil {
			zone = &Zone{Zone: busy.Key}
			z.seen[busy.Key] = zone
		}
		if busy.Weight > zone.Estimate {
			zone.Names = namesOf(busy.Weight, busy.Low, busy.High)
		}
	}
	for _, load := range b.Heaviest(sampledZones) {
		if b.isGuessing(now, b.Config().Window) { // a guess is no suspicion
			load.Nearness *= load.Failing.Estimate / max(1, load.Names.Estimate)
		}
		if zone := z.seen[load.Zone]; zone != nil && !slices.ContainsFunc(flooded, func(zone string) bool { return related(zone, load.Zone) }) {
			zone.Nearness = max(zone.Nearness, hundredths(min(1, load.Nearness)))
		}
	}
	if b.turns++; b.turns%2 == 0 { // a window is two turns
		b.busy.Reset()
	}
	if len(z.seen) > 2*maxRows {
		for _, zone := range z.ranked()[maxRows:] {
			delete(z.seen, zone.Zone)
		}
	}
	if len(z.outcomes) > maxOutcomes/2 {
		maps.DeleteFunc(z.outcomes, func(zone string, _ *outcomes) bool { return z.seen[zone] == nil })
	}
}

// forget drops what was seen in and around a zone that has had a signature: it
// may have been the start of the flood.
func (z *zones) forget(flooded string, until engine.Instant) {
	maps.DeleteFunc(z.seen, func(zone string, _ *Zone) bool { return related(zone, flooded) })
	z.blocked[flooded] = until
}

// ranked returns the zones that came near being suspects, then the rest, each busiest first.
func (z *zones) ranked() []*Zone {
	return slices.SortedFunc(maps.Values(z.seen), func(a, b *Zone) int {
		if (a.Nearness >= nearBar) != (b.Nearness >= nearBar) {
			return cmp.Compare(b.Nearness, a.Nearness)
		}
		return cmp.Or(cmp.Compare(b.Estimate, a.Estimate), cmp.Compare(a.Zone, b.Zone))
	})
}

// settled returns a zone's new names with an outcome, in the whole recording.
func (z *zones) settled(zone *Zone) float64 { return cmp.Or(z.outcomes[zone.Zone], new(outcomes)).all }

// list puts the zones into a report. A name counts under each of its
// suffixes, but one line is enough: that of the narrowest which holds most of them.
func (z *zones) list(r *Report) {
	ranked := z.ranked()
	ranked = slices.DeleteFunc(slices.Clone(ranked), func(wide *Zone) bool {
		return slices.ContainsFunc(ranked, func(narrow *Zone) bool {
			return narrow != wide && dnsname.Under(narrow.Zone, wide.Zone) &&
				narrow.Estimate >= 0.8*wide.Estimate && z.settled(narrow) >= 0.8*z.settled(wide) && narrow.Nearness >= 0.8*wide.Nearness
		})
	})
	for _, zone := range ranked {
		sliver := slices.ContainsFunc(r.Zones, func(wide *Zone) bool {
			return dnsname.Under(zone.Zone, wide.Zone) && zone.Estimate < wide.Estimate/4 && zone.Nearness < nearBar
		})
		switch {
		case sliver:
		case len(r.Zones) == listedZones:
			r.LeftOut.Zones++
		default:
			if counts := z.outcomes[zone.Zone]; counts != nil {
				zone.Failing = hundredths(counts.failed / counts.all)
			}
			r.Zones = append(r.Zones, zone)
		}
	}
}
