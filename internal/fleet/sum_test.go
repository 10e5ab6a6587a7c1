package fleet_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/whitelist"
)

// settled returns a rig whose replicas are past their warm-up.
func settled(t *testing.T, replicas int, changes ...func(*setup)) *rig {
	r := newRig(t, replicas, changes...)
	r.wait(16 * time.Second)
	return r
}

func TestReplicasHaveOneTolerance(t *testing.T) {
	for _, replicas := range []int{2, 10} {
		t.Run(fmt.Sprint(replicas), func(t *testing.T) {
			r := settled(t, replicas)
			r.lookUp(victim, 180/replicas, 30)
			r.expectBlocked("at 180 a second")
			if suspects := r.replicas[0].Suspects(); len(suspects) != 1 || suspects[0].Zone != victim {
				t.Errorf("the suspects are %+v", suspects)
			}
			r.lookUp(victim, 240/replicas, 20)
			r.expectBlocked("at 240 a second", victim)
		})
	}
}

func TestANameThatAllSawCountsOnce(t *testing.T) {
	r := settled(t, 8)
	askAll := func(*replica) bool {
		name := r.randomName(victim)
		for _, rep := range r.replicas {
			r.ask(rep, name, someone, absent)
		}
		return true
	}
	r.spread(150, 20, askAll)
	r.expectBlocked("at 150 names a second")
	r.spread(400, 5, askAll)
	r.expectBlocked("at 400 names a second", victim)
}

func TestAWildcardIsSummedAndACDNIsNot(t *testing.T) {
	for _, c := range []struct{ replicas, rate, seconds int }{{4, 2000, 9}, {64, 2000, 12}} {
		t.Run(fmt.Sprint(c.replicas), func(t *testing.T) {
			r := settled(t, c.replicas)
			flood := func(rep *replica) bool {
				r.ask(rep, r.randomName("cdn.example."), r.randomClient(), r.host())
				return r.ask(rep, r.randomName(victim), r.randomClient(), wildcard)
			}
			r.spread(c.rate, c.seconds, flood)
			r.expectBlocked("in the end", victim)
			// Until their cohorts have run dry, the replicas still pass some.
			r.spread(c.rate, 4, flood)
			if passed := r.spread(c.rate, 4, flood); passed > c.rate*4/20 {
				t.Errorf("%d of %d passed", passed, c.rate*4)
			}
		})
	}
}

func TestWithNoToleranceAWildcardIsNoFlood(t *testing.T) {
	r := settled(t, 4, intolerant)
	r.spread(120, 20, func(rep *replica) bool { return r.ask(rep, r.randomName(victim), r.randomClient(), wildcard) })
	r.expectBlocked("far under a surge")
}

func TestAClientIsSummed(t *testing.T) {
	r := settled(t, 8)
	madeUp := func(rep *replica) bool { return r.ask(rep, r.randomName("com."), someone, absent) }
	r.spread(900, 15, madeUp)
	r.expectBlocked("at 900 a second")
	r.spread(3000, 5, madeUp)
	r.expectBlocked("over the tolerance", someone.String())
	if passed := r.spread(3000, 5, madeUp); passed > 50 {
		t.Errorf("%d passed in 5 s", passed)
	}
	if passed := r.spread(20, 2, func(rep *replica) bool { return r.ask(rep, r.randomName("com."), r.randomClient(), absent) }); passed != 40 {
		t.Errorf("%d of 40 passed for other clients", passed)
	}
}

func TestAZoneAccountsForItsClient(t *testing.T) {
	for _, rate := range []int{300, 1000, 3000} {
		t.Run(fmt.Sprint(rate), func(t *testing.T) {
			r := settled(t, 8)
			r.spread(rate, 10, func(rep *replica) bool { return r.ask(rep, r.randomName(victim), someone, absent) })
			r.expectBlocked("in the end", victim)
		})
	}
}

// The lookups that peacetime vouches for are far over the tolerance.
func TestPeacetimeIsTheFleets(t *testing.T) {
	for name, zone := range map[string]string{"a zone's lookups": "list.example.", "a client's": "com."} {
		t.Run(name, func(t *testing.T) {
			peacetime := func(s *setup) { s.Peacetime = 15 * time.Second }
			r := newRig(t, 4, peacetime)
			usual := func(seconds int) {
				r.spread(2000, seconds, func(rep *replica) bool { return r.ask(rep, r.randomName(zone), someone, absent) })
				r.expectBlocked("with the usual lookups")
			}
			usual(20)
			// Every replica is replaced, two at a time, and Redis restarts in between.
			r.restart()
			for range 2 {
				r.replicas = r.replicas[2:]
				r.add(peacetime)
				r.add(peacetime)
				usual(4)
			}
			usual(10)

			r.add(peacetime)
			r.lookUp(victim, 100, 5)
			r.expectBlocked("in a new replica's own peacetime", victim)
		})
	}
}

func TestSavedBaselinesGoRound(t *testing.T) {
	r := newRig(t, 7)
	r.add(func(s *setup) {
		s.learned = engine.NewLearned(1)
		s.learned.Zones.Raise(victim, whitelist.Baseline{Failing: 50, Vouched: 50})
	})
	r.wait(3 * time.Second)
	r.lookUp(victim, 50, 20)
	r.expectBlocked("with the usual lookups")
	r.lookUp(victim, 150, 10)
	r.expectBlocked("with a flood on top", victim)
}

func TestARoutineNameIsRoutineOnEveryReplica(t *testing.T) {
	const name = "_25._tcp.mail." + victim
	r := settled(t, 4)
	for range 2 {
		r.ask(r.replicas[0], name, someone, absent)
		r.wait(5 * time.Second)
	}
	r.add()
	r.wait(2 * time.Second)
	for i, rep := range r.replicas {
		if got := rep.Explain(engine.Question{Name: name}, r.instant()).Reason; got != engine.Routine {
			t.Errorf("on replica %d the name's reason is %v", i, got)
		}
	}
}
