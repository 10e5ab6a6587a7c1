package sim

import (
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

// A trickle is let be. Useless names within the tolerance are not refused, unless guarantee 4 applies.
//
// It draws useless names, thinned to both tolerances. The burst is cut by as much as unequal delays can bunch their outcomes.
func TestGuarantee2ATrickleIsLetBe(t *testing.T) {
	eachDraw(t, func(t *testing.T, d *dice) {
		// Either load may offer several times the tolerance, so that many draws run along its very edge.
		rate := func() int { return d.between(10, 5*int(ambiguous.rate)) }
		from := d.seconds(0, 16)
		during := scenario.Span{From: from, To: from + d.seconds(10, 40)}
		p := d.flood(during, rate(), oneOf(d, aims...))
		p.Shared, p.Hits = d.oneIn(5), oneOf(d, 0, 0, d.share(1, 100))
		d.pulse(&p)
		if d.oneIn(2) {
			p.Beside = d.lookups(scenario.Span{From: d.seconds(0, 9), To: during.To}, rate())
			p.Beside.Hits = oneOf(d, 0, d.share(1, 1000))
		}
		d.note("%+v", p)
		s := p.Scenario(d.world)
		d.surroundings(s)
		s.Traffic = withinTolerance(s.World, s.Traffic, p.Unknown == scenario.Silence || p.Beside.Miss == scenario.Silence)

		var refused tally
		_, seen := d.play(t, s, func(f Fate, _ *witness) {
			if f.Answer == scenario.Refused {
				refused.add(f.Query)
			}
		})
		if refused.began() < seen.dropped.began() {
			t.Errorf("names within the tolerance were refused: %v", refused)
		}
	})
}

// asSent returns the burst that is sure to be within the tolerance when its outcomes come in. A name
// is useless only from then on, and outcomes whose delays differ by spread come that much closer together.
func (t tolerance) asSent(spread time.Duration) float64 { return t.burst - t.rate*spread.Seconds() }

// withinTolerance leaves out each useless name that would go beyond either tolerance.
func withinTolerance(w *scenario.World, traffic scenario.Stream, someSilent bool) scenario.Stream {
	latency := w.Latencies["."]
	if someSilent || len(w.Outages) > 0 {
		latency.Most = scenario.Patience + engine.TickInterval
	}
	spread := latency.Most - latency.Least
	return func(yield func(scenario.Query) bool) {
		all, zones := scenario.Bucket(ambiguous.rate, ambiguous.asSent(spread)), map[string]func(time.Duration) bool{}
		scenario.Without(traffic, func(q scenario.Query) bool {
			truth := w.Truth(q.Question(), q.At)
			if !w.IsDown(truth.Zone, q.At) {
				if truth.Stock() != "" {
					return !all(q.At)
				} else if truth.Answer == scenario.Resolves {
					return false
				}
			}
			zone := plainZone(q.Name)
			if zone != "" && zones[zone] == nil {
				zones[zone] = scenario.Bucket(plain.rate, plain.asSent(spread))
			}
			return zone != "" && !zones[zone](q.At) || !all(q.At)
		})(yield)
	}
}
