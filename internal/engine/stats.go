package engine

import (
	"cmp"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/tally"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Load is the useless names of one zone in the window.
type Load struct {
	Zone           string
	Names, Failing tally.Count // distinct useless and refused names, and those of them that got no stock answer
	Baseline       whitelist.Baseline
	// Nearness is the highest share of the threshold that the zone has reached since the window last turned. At 1 it is a suspect.
	Nearness float64
}

// Heaviest returns up to n zones with the most useless names.
func (e *Engine) Heaviest(n int) []Load {
	s := e.settings.Load()
	var loads []Load
	for k := range e.everyKey() {
		if k.sort != zoneKey || !s.mayBlock(k) {
			continue
		}
		k.mu.Lock()
		meter, nearest := k.meter, k.nearest
		k.mu.Unlock()
		load := Load{Zone: dnsname.Printable(k.name), Names: s.namesOf(k, &meter), Baseline: meter.Baseline, Nearness: max(nearest, meter.Nearness(&s.rules[zoneKey]))}
		// The baseline's names are not in the window's counts.
		window, seconds := meter.Window(), s.Window.Seconds()/2
		stock, all := window[detect.Stock]+meter.Baseline.Resolving*seconds, window.Total()+meter.Baseline.Total()*seconds
		if load.Failing = load.Names.Part(1 - stock/max(1, all)); k.blocked() != nil {
			load.Nearness = max(1, load.Nearness)
		}
		loads = append(loads, load)
	}
	slices.SortStableFunc(loads, func(a, b Load) int { return cmp.Compare(b.Names.Estimate, a.Names.Estimate) })
	return loads[:min(n, len(loads))]
}

// Usage is how full one bounded table is.
type Usage struct {
	Table          string
	Used, Capacity int
}

// Stats is the engine's condition.
type Stats struct {
	Tables    []Usage
	Preloaded int           // names from the operator's files, with their ancestors
	Peacetime time.Duration // how much longer it only learns
	// These count the signatures ever started on zones, on clients and on the server.
	Raised, RaisedOnClients, RaisedOnServer uint64
	NoRoom                                  uint64 // times that a flood found MaxSignatures live
}

// Stats returns the engine's condition.
func (e *Engine) Stats() Stats {
	s, learned, watched := e.settings.Load(), e.Learned(), e.keys.count()
	stats := Stats{Peacetime: e.peacetimeLeft(s)}
	if preloaded := e.preloaded.Load(); preloaded != nil {
		stats.Preloaded = len(preloaded.hashes)
	}
	list := &e.signatures
	list.mu.Lock()
	defer list.mu.Unlock()
	stats.Raised, stats.RaisedOnClients, stats.RaisedOnServer, stats.NoRoom = list.raised[zoneKey], list.raised[clientKey], list.raised[serverKey], list.crowded
	stats.Tables = []Usage{
		{"sketch", s.sampleOf(zoneKey).Len(), s.Sketch.Keys},
		{"watched", watched[zoneKey], s.mostKeys()},
		{"clients", watched[clientKey], s.mostKeys()},
		{"signatures", min(len(list.live), MaxSignatures), MaxSignatures},
		{"baselines", learned.Zones.Len(), learned.Zones.Cap()},
		{"labels", learned.Labels.Len(), learned.Labels.Cap()},
		{"names", learned.Names.Len(), learned.Names.Cap()},
	}
	return stats
}
