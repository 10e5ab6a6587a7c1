package sim

import (
	"slices"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

// bearable is the share of its queries that the rows of overload let a class lose.
const bearable = 0.015

// Harm ends. When new names overload the servers behind, so that known names are lost, they are
// rationed within 5 s, the busiest first.
//
// It draws 1.05 to 10 times the new names, real or not, that the upstream or the victim has room for.
// From 2 s after the ration is due the loss must be bearable, and quiet names refused no more than busy ones.
func TestGuarantee4HarmEnds(t *testing.T) {
	eachDraw(t, func(t *testing.T, d *dice) {
		s := d.overload()
		load := s.Floods[0]
		var known, quiet, busy history
		d.play(t, s, func(f Fate, seen *witness) {
			behind := s.World.VictimCapacity == 0 || s.World.Truth(f.Question(), f.At).Zone == s.World.Victim
			switch {
			case f.At < load.From || !behind:
			case seen.isKnown(f.Query):
				known = append(known, mishap{f.At, f.First.Dropped})
			case f.Class == scenario.Flood:
				busy = append(busy, mishap{f.At, f.Answer == scenario.Refused})
			case f.Class == scenario.Other || f.Class == scenario.Fresh:
				quiet = append(quiet, mishap{f.At, f.Answer == scenario.Refused})
			}
		})

		began := known.first()
		if began == scenario.Never {
			return // no known name was lost, which is the guarantee at its best
		}
		deadline := began + harmEndsIn
		if lost := known.share(began, deadline); lost > bearable && deadline < load.To && busy.first() > deadline {
			t.Errorf("%.1f%% of known names were lost in the 5 s from %.3f s on, and the load was not rationed", 100*lost, began.Seconds())
		}
		// What passed before the ration is tried again by forward.
		settled := deadline + forwardTimeout
		if lost := known.share(settled, load.To); lost > bearable {
			t.Errorf("known names were first lost at %.3f s, and still %.1f%% of them from %.3f s on", began.Seconds(), 100*lost, settled.Seconds())
		}
		if quiet, busy := quiet.share(settled, load.To), busy.share(settled, load.To); quiet > max(busy, bearable) {
			t.Errorf("%.1f%% of the quiet new names were refused, and only %.1f%% of the busy ones", 100*quiet, 100*busy)
		}
	})
}

// overload draws servers with room for the usual traffic, and from a little to ten times too many
// new names for them, real or not.
func (d *dice) overload() *scenario.Scenario {
	w, from := d.world, d.seconds(3, 16)
	capacity, aim := d.between(500, 5000), oneOf(d, slices.Concat(aims, slices.Repeat([]scenario.Aim{scenario.RealNames, scenario.RealDomains}, 4))...)
	weakVictim := d.oneIn(4)
	if weakVictim {
		capacity, aim = d.between(50, 2000), oneOf(d, scenario.AtVictim, scenario.AtWWW, scenario.NewChildren, scenario.KnownNames)
	}
	p := d.flood(scenario.Span{From: from, To: from + 20*time.Second}, min(maxRate, int(float64(capacity)*d.share(1050, 10_000))), aim)
	p.Hits, p.Ordinary = oneOf(d, 0, 0, 1, d.share(1, 1000)), d.oneIn(6)
	if p.Capacity = capacity; weakVictim {
		p.Capacity, p.VictimCapacity, p.Zones = 0, capacity, 1
	}
	d.note("%+v", p)
	s := p.Scenario(w)

	w.Latencies["."], w.EvenLoss = d.latency(), d.oneIn(2)
	d.outage(s.Duration, ".", w.CDN, w.DNSBL, w.Others[0])
	for i, o := range w.Outages {
		if o.Zone == "." { // while nothing is answered there is no overload, so it is over by then
			over := from - forwardTimeout
			w.Outages[i].Span = scenario.Span{From: max(0, over-(o.To-o.From)), To: over}
		}
	}
	return s
}

// mishap is a query, and whether it was lost or refused.
type mishap struct {
	at       time.Duration
	happened bool
}

type history []mishap

func (h history) first() time.Duration {
	first := scenario.Never
	for _, m := range h {
		if m.happened {
			first = min(first, m.at)
		}
	}
	return first
}

func (h history) share(from, to time.Duration) float64 {
	happened, all := 0, 0
	for _, m := range h {
		if from <= m.at && m.at < to {
			if all++; m.happened {
				happened++
			}
		}
	}
	return float64(happened) / float64(max(1, all))
}
