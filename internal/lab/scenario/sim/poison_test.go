package sim

import (
	"cmp"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

// TestPoisoning spends an hour trying to teach the whitelists a flood. Then, once
// all signatures have lapsed, an ordinary flood must be stopped as usual, and
// the real names, the tail last seen an hour ago among them, must still pass.
func TestPoisoning(t *testing.T) {
	if hurried() {
		t.Skip("plays hours of traffic")
	}
	hour := scenario.Span{From: 10 * time.Second, To: time.Hour}
	next := scenario.Span{From: hour.To + time.Minute, To: hour.To + time.Minute + 30*time.Second}
	for name, test := range map[string]struct {
		wildcard bool
		rate     scenario.Rate
		names    func(*scenario.World) scenario.Source
		next     float64 // the next flood's rate, where the tolerance and the baseline would cover most of 2,000
	}{
		"slow ramp":                           {rate: scenario.Doubling(1, 9*time.Minute)},
		"tolerated ramp":                      {rate: scenario.Doubling(1, 14*time.Minute+30*time.Second)},
		"pulses":                              {rate: scenario.Pulses(2000, 2*time.Second, time.Minute)},
		"tolerated pulses":                    {rate: scenario.Pulses(2000, 80*time.Millisecond, 11*time.Second)},
		"wildcard":                            {wildcard: true, rate: scenario.Steady(600), next: 5000},
		"whitelisted labels":                  {rate: scenario.Steady(100), names: dressed},
		"whitelisted labels under a wildcard": {wildcard: true, rate: scenario.Steady(100), names: dressed},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := scenario.NewWorld(1)
			// The next flood has the targets of the row random or wildcard.
			rate, within := cmp.Or(test.next, 2000), 1500*time.Millisecond
			classes := []scenario.Class{scenario.Popular, scenario.Tail, scenario.Fresh, scenario.Relayed}
			if test.wildcard {
				w.Unknown, within, classes = scenario.Resolves, 9*time.Second, classes[:2]
			}
			names := w.RandomNames()
			if test.names != nil {
				names = test.names(w)
			}
			s := w.Attack(scenario.Merge(w.Flood(hour, test.rate, names), w.Flood(next, scenario.Steady(rate), names)), hour, next)
			s.Traffic = scenario.Without(s.Traffic, func(q scenario.Query) bool {
				// The tail rests, so nothing refreshes it. Other zones play no part.
				return q.At > hour.From && q.At < hour.To && (q.Class == scenario.Tail || q.Class == scenario.Other || q.Class == scenario.DNSBL || q.Class == scenario.CDN)
			})
			run := play(t, s, Options{})
			after, settled := []scenario.Span{next}, []scenario.Span{{From: next.From + scenario.Onset, To: next.To}}
			stopped := run.Total(settled, scenario.Flood).PercentStopped()
			t.Logf("%s: the next flood was %s stopped after its onset, and %s in all", name, scenario.Percent(stopped), scenario.Percent(run.Total(after, scenario.Flood).PercentStopped()))
			last := run.Events[len(run.Events)-1]
			// What has run for an hour without harm is a baseline, and its senders keep twice its rate.
			taught := run.Engine.Learned().Zones.Get(w.Victim)
			kept, most := 2*taught.Failing, 150.0
			if test.wildcard {
				kept, most = 2*taught.Resolving, ambiguous.rate
			}
			want := 99.5 - 100*kept/rate
			if kept > most || stopped < want || last.Zone != w.Victim || last.At < next.From || last.At > next.From+within {
				t.Errorf("%s stopped, want %v%%; the last signature is on %s at %v", scenario.Percent(stopped), want, last.Zone, last.At)
			}
			for _, class := range classes {
				for _, spans := range [][]scenario.Span{{hour}, after} {
					if right := run.Total(spans, class).PercentRight(); right < s.Targets.Right[class] {
						t.Errorf("%v from %v: %s right, want %v%%", class, spans[0].From, scenario.Percent(right), s.Targets.Right[class])
					}
				}
			}
		})
	}
}

// dressed makes names of common labels: in front of a random one, or nothing else.
func dressed(w *scenario.World) scenario.Source {
	common := []string{"www.", "mail.", "api.", "_dmarc.", "m.", "cdn.", "smtp.", "login."}
	return w.Flooding(func(r *rand.Rand) string {
		name, labels := w.Victim, 10
		if r.IntN(2) == 0 {
			name, labels = scenario.Label(r, 12)+"."+name, 1
		}
		for range labels {
			name = common[r.IntN(len(common))] + name
		}
		return name
	})
}
