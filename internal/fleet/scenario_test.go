package fleet_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

var (
	seeds   = flag.Uint64("seeds", 1, "on how many seeds to play the thin floods and the rows; -v shows the figures")
	allRows = flag.Bool("rows", false, "play every row of the scenarios")
)

func TestThinFlood(t *testing.T) {
	for name, c := range map[string]struct {
		rate    float64
		idle    time.Duration
		changes []func(*setup)
	}{
		"in the warm-up":    {rate: thinRate},
		"after the warm-up": {rate: thinRate, idle: 20 * time.Second},
		"with no tolerance": {rate: 80, changes: []func(*setup){intolerant}},
	} {
		for seed := range *seeds {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) {
				w := scenario.NewWorld(seed)
				zone := w.Victim
				if c.changes != nil { // the victim's real names would pay for so slow a flood
					zone = w.Bystanders[0]
				}
				s := thinFlood(w, c.rate, w.RandomNames(zone))
				if c.changes != nil { // it needs about 4 of its 40 s to reach the threshold
					s.Targets.Stopped, s.Targets.Steady = 0, 80
				}
				r := newRig(t, 8, c.changes...)
				r.wait(s.Idle + c.idle)
				result := r.play(s)
				t.Log(result)
				for _, miss := range result.Misses() {
					t.Error(miss)
				}
				if got := r.blocked(); !slices.Equal(got, []string{zone}) {
					t.Errorf("blocked %v, want the victim alone", got)
				}
			})
		}
	}
}

func TestThinFloodPassesReplicasThatAreAlone(t *testing.T) {
	w := scenario.NewWorld(1)
	if result := newRig(t, 8, alone).play(thinFlood(w, thinRate, w.RandomNames())); result.Stopped() > 0 {
		t.Errorf("the flood is not thin enough to test a fleet: %v", result)
	}
}

func TestShapesOfThinFlood(t *testing.T) {
	for name, shape := range map[string]func(*scenario.World) (zone string){
		"empty answers":       func(w *scenario.World) string { w.Unknown = scenario.NoData; return w.Victim },
		"the narrowest zone":  func(w *scenario.World) string { return "a.www." + w.Victim },
		"on top of a CDN":     func(w *scenario.World) string { return w.CDN },
		"a zone with no past": func(w *scenario.World) string { return w.Bystanders[0] },
	} {
		t.Run(name, func(t *testing.T) {
			w := scenario.NewWorld(2)
			zone := shape(w)
			r := newRig(t, 8)
			rate := float64(thinRate)
			if w.Unknown == scenario.NoData || zone == w.CDN { // over the ambiguous tolerance, and over what hits pay for
				rate *= 5
			}
			result := r.play(thinFlood(w, rate, w.RandomNames(zone)))
			if got := r.blocked(); !slices.Equal(got, []string{zone}) || result.Stopped() < 70 {
				t.Errorf("blocked %v, want %s: %v", got, zone, result)
			}
			if cdn := result.Scored(scenario.CDN); cdn.PercentRight() < 95 {
				t.Error(result)
			}
		})
	}
}

func TestASpreadFloodIsCountedTogether(t *testing.T) {
	w := scenario.NewWorld(3)
	r := newRig(t, 4)
	result := r.play(w.Attack(w.Flood(during, scenario.Steady(20*100), w.RandomNames(w.Bystanders[:20]...)), during))
	if got := r.blocked(); !slices.Equal(got, []string{engine.ServerKey}) || result.Stopped() < 70 {
		t.Errorf("20 zones at 100 names a second, half the tolerance on each replica: blocked %v: %v", got, result)
	}
}

// These rows are played by default. They differ most from what one server sees.
var usualRows = []string{"random", "nat", "retrying", "wildcard", "zonehop", "thin", "rollout", "dnsbl-cold"}

// Only the onset has a target of its own: replicas hear of each other once a second.
func TestRowsKeepTheirTargets(t *testing.T) {
	const exchange = 2 * time.Second
	for _, row := range slices.Concat(scenario.Calm, scenario.Floods, scenario.Mixed, scenario.Spread) {
		if !*allRows && (!slices.Contains(usualRows, row.Name) || testing.Short() && row.Name != "random") {
			continue
		}
		for seed := range *seeds {
			t.Run(fmt.Sprint(row.Name, "/", seed), func(t *testing.T) {
				s := row.New(seed)
				if w := s.World; w.Unknown == scenario.Silence || w.Capacity+w.VictimCapacity+len(w.Outages) > 0 {
					t.Skip("the rig's upstream loses nothing")
				}
				r := newRig(t, 8)
				r.wait(s.Idle)
				result := r.play(s)
				t.Log(result, ", signatures ", len(r.blocked()))
				if s.Targets.Within > 0 {
					s.Targets.Within += exchange
				}
				for _, miss := range result.Misses() {
					t.Error(miss)
				}
			})
		}
	}
}

// Each replica blocks this one by itself, and the shared budgets must do no harm.
func TestHeavyFloodWithNoTolerance(t *testing.T) {
	s := scenario.Plan{Steady: 99.8}.Scenario(scenario.NewWorld(1))
	s.Targets.Stopped, s.Targets.Within = 96-savedUp(2000, s.Floods[0]), 2*time.Second // each lets a threshold's worth pass first
	result := newRig(t, 8, intolerant).play(s)
	t.Log(result)
	for _, miss := range result.Misses() {
		t.Error(miss)
	}
}

func TestHarmlessTrafficDoesNotAddUpToAnAttack(t *testing.T) {
	const each = 220 // names a second on a replica; together, just within the ambiguous tolerance
	for name, from := range map[string]time.Duration{"from the start": 0, "after the warm-up": 20 * time.Second} {
		t.Run(name, func(t *testing.T) {
			w, r := scenario.NewWorld(5), newRig(t, 4)
			r.wait(from)
			span := scenario.Span{To: 25 * time.Second}
			more := scenario.Merge(
				w.Stream(scenario.CDN, span, scenario.Steady(4*each), w.Flooding(func(r *rand.Rand) string { return w.RealLabel(r) + "." + w.CDN })),
				w.Stream(scenario.DNSBL, span, scenario.Steady(4*each), w.Flooding(func(r *rand.Rand) string {
					return fmt.Sprintf("%d.%d.%d.%d.%s", r.IntN(256), r.IntN(256), r.IntN(256), r.IntN(256), w.DNSBL)
				})),
			)
			if result := r.play(w.Calm(more, span.To)); len(r.blocked())+len(result.Misses()) > 0 {
				t.Errorf("blocked %v: %v", r.blocked(), result.Misses())
			}
		})
	}
}

func TestTheBudgetIsTheFleets(t *testing.T) {
	for _, replicas := range []int{4, 24} {
		t.Run(fmt.Sprint(replicas), func(t *testing.T) {
			r := newRig(t, replicas)
			r.lookUp(victim, 360/replicas, 8)
			// A trial a second, two for newcomers and two for rare shapes. Each replica may be a little ahead.
			if passed := r.lookUp(victim, 360/replicas, 20); passed < 10 || passed > 5*20+2*replicas {
				t.Errorf("%d names passed in 20 s, want a few a second", passed)
			}
		})
	}
}

func TestTheSignatureHoldsAndEnds(t *testing.T) {
	r := newRig(t, 4)
	r.lookUp(victim, 100, 8)
	rep := r.replicas[0]
	r.wait(scenario.Hold - 2*time.Second)
	if live := rep.Signatures(); len(live) != 1 || live[0].Cause != detect.Fleet || len(rep.blocked) != 1 {
		t.Fatalf("near the end of the hold: %+v, after %v", live, rep.blocked)
	}
	r.wait(2*time.Second + scenario.Window)
	if ended := rep.Recent(); len(rep.Signatures()) > 0 || len(ended) != 1 || ended[0].Names.Estimate < 200 {
		t.Errorf("live %+v, ended %+v", rep.Signatures(), ended)
	}
}

func TestAMistakenSignatureStandsAside(t *testing.T) {
	r := newRig(t, 16)
	r.lookUp(victim, 25, 8)
	refused := 0
	for i := range 20 * 80 { // the names now resolve, and nobody knows their clients
		if !r.ask(r.replicas[i%16], r.randomName(victim), r.randomClient(), r.host()) && i >= 12*80 {
			refused++
		}
		r.wait(time.Second / 80)
	}
	if len(r.blocked()) == 0 || refused > 0 {
		t.Errorf("blocked %v; %d real names refused after 12 s", r.blocked(), refused)
	}
}

func TestKillingRedisCostsNoRealName(t *testing.T) {
	w := scenario.NewWorld(6)
	r := newRig(t, 8)
	const killed = 25 * time.Second
	r.at(killed, r.kill)
	result := r.play(thinFlood(w, thinRate, w.RandomNames()))
	if before := result.Total([]scenario.Span{{From: killed - 5*time.Second, To: killed}}, scenario.Flood); before.PercentStopped() < 80 {
		t.Errorf("before the kill, stopped %v%%", before.PercentStopped())
	}
	if c := result.Total([]scenario.Span{{From: killed, To: during.To}}, scenario.Background...); c.Right != c.Asked {
		t.Errorf("%d of %d right after the kill: %v", c.Right, c.Asked, result)
	}
	for _, rep := range r.replicas {
		if s := rep.link.Status(); s.Connected || s.Replicas != 1 || s.Error == "" || rep.said("out of reach") != 1 {
			t.Errorf("status %+v, log %q", s, rep.lines)
		}
	}
}
