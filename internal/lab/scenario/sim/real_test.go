package sim

import (
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

// Real names pass. Known names always do. New names of one look, of which one in ten exists, raise no
// signature: at any rate, from any clients, in any number of zones, however slow the answers are, up to
// 2 s. If they were running before someone else's flood, they pass during it. The only exceptions are
// a stock answer beyond the tolerance, and guarantee 4.
//
// It draws up to 20,000 new names a second, of which 10 to 100% exist. In half of the draws a flood joins them.
func TestGuarantee1RealNamesPass(t *testing.T) {
	eachDraw(t, func(t *testing.T, d *dice) {
		s := d.realNames()
		d.surroundings(s)
		var refused tally
		run, seen := d.play(t, s, func(f Fate, _ *witness) {
			if f.Class == scenario.Unusual && f.Answer == scenario.Refused {
				refused.add(f.Query)
			}
		})

		promised := min(promiseEnds(s), seen.dropped.began())
		if refused.began() < promised {
			t.Errorf("the real names were refused: %v", refused)
		}
		if len(s.Floods) > 0 {
			promised = min(promised, s.Floods[0].From)
		}
		if len(run.Events) > 0 && run.Events[0].At < promised {
			t.Errorf("the real names raised a signature at %.3f s", run.Events[0].At.Seconds())
		}
	})
}

// realNames draws lookups of the class Unusual of which at least one in ten exists: a burst, a
// steady load, or a steady load that a flood joins.
func (d *dice) realNames() *scenario.Scenario {
	from := d.seconds(0, 16)
	l := d.lookups(scenario.Span{From: from, To: from + d.seconds(5, 15)}, d.between(1, maxRate))
	l.Hits, l.Blocklist = d.share(100, 1000), l.Type == dns.TypeA && d.oneIn(6)
	if d.oneIn(6) {
		l.Addresses = d.between(1, 250)
	}
	if d.oneIn(2) {
		if d.oneIn(2) {
			l.Count, l.During.To = d.between(100, maxRate), from+d.milliseconds(10, 2000)
		}
		d.note("%+v", l)
		return l.Scenario(d.world)
	}

	aim := oneOf(d, aims...)
	if l.Form != scenario.Random && l.Form != scenario.Ragged && l.Form != scenario.Varied && d.oneIn(4) {
		aim = scenario.AmongBeside // in their zones, but of another look
	}
	begins := from + scenario.Patience + d.seconds(1, 8)
	l.During.To = begins + 12*time.Second
	p := d.flood(scenario.Span{From: begins, To: l.During.To}, d.between(int(plain.rate), maxRate), aim)
	p.Beside = l
	d.note("%+v", p)
	return p.Scenario(d.world)
}

// promiseEnds returns when the stock answers outside the flood first go beyond the tolerance, or an
// outage first keeps the real names' answers for longer than 2 s.
func promiseEnds(s *scenario.Scenario) time.Duration {
	w := s.World
	fits := scenario.Bucket(ambiguous.rate, ambiguous.asSent(w.Latencies["."].Most-w.Latencies["."].Least))
	for q := range s.Traffic {
		if q.Class == scenario.Flood {
			continue
		}
		truth := w.Truth(q.Question(), q.At)
		if truth.Stock() != "" && !fits(q.At) || q.Class == scenario.Unusual && w.IsDown(truth.Zone, q.At) {
			return q.At
		}
	}
	return scenario.Never
}
