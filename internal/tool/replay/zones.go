package replay

import (
	"cmp"
	"maps"
	"slices"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

const (
	sampledZones = 64 // at each turn of the window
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

func (z *zones) sample(b *block, now engine.Instant) {
	maps.DeleteFunc(z.blocked, func(_ string, until engine.Instant) bool { return until < now })
	flooded := slices.AppendSeq(slices.Collect(maps.Keys(z.blocked)), maps.Keys(b.live))
	for _, s := range b.surges {
		flooded = append(flooded, s.Zone)
	}
	for _, load := range b.Heaviest(sampledZones) {
		if slices.ContainsFunc(flooded, func(zone string) bool { return related(zone, load.Zone) }) {
			continue
		}
		zone := z.seen[load.Zone]
		if zone == nil {
			zone = &Zone{Zone: load.Zone}
			z.seen[load.Zone] = zone
		}
		if load.Names.Estimate > zone.Estimate {
			zone.Names = namesOf(load.Names)
		}
		zone.Nearness = max(zone.Nearness, hundredths(min(1, load.Nearness)))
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

// list puts the zones into a report. The engine counts a name under each of its
// suffixes, but one line is enough: that of the narrowest which holds most of them.
func (z *zones) list(r *Report) {
	ranked := z.ranked()
	ranked = slices.DeleteFunc(slices.Clone(ranked), func(wide *Zone) bool {
		return slices.ContainsFunc(ranked, func(narrow *Zone) bool {
			return narrow != wide && dnsname.Under(narrow.Zone, wide.Zone) &&
				narrow.Estimate >= 0.8*wide.Estimate && narrow.Nearness >= 0.8*wide.Nearness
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
