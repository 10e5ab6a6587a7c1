package engine

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
	"time"
)

func TestAFloodIsCaughtAsFastAtEveryPhaseOfTheWindow(t *testing.T) {
	for phase := 4700 * time.Millisecond; phase < 5100*time.Millisecond; phase += 20 * time.Millisecond {
		r := newRig(t)
		r.wait(time.Minute + phase)
		if passed := 4000 * (1 - r.flood("example.org.")); passed > 720 {
			t.Errorf("at %v: %.0f names passed", phase, passed)
		}
	}
}

func TestASignatureOutlivesItsFloodByHold(t *testing.T) {
	r := newRig(t)
	blocked := r.send(r.under("example.org."), bot, fails, 1000, time.Minute)
	r.wait(29 * time.Second)
	r.expectBlocked("example.org.")
	r.wait(2 * time.Second)
	if len(r.events) != 2 || r.events[0].Ended || !r.events[1].Ended {
		t.Fatalf("events: %+v", r.events)
	}
	end := r.events[1]
	if float64(end.Refused)/60_000 != blocked || end.Names.Low > 10_000 || end.Names.High < 9000 || end.Clients[0] != (ClientShare{Client: bot, Share: 1}) || len(r.Recent()) != 1 {
		t.Errorf("%+v", end)
	}
}

func TestPeacetimeOnlyLearns(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Peacetime = time.Minute })
	lookups := r.under("hash.example.com.")
	if blocked := r.send(lookups, bot, fails, 1500, 3*time.Minute); blocked > 0 {
		t.Errorf("%.0f%% of what peacetime taught was blocked", 100*blocked)
	}
	if blocked := r.send(lookups, bot, fails, 10_000, 20*time.Second); blocked < 0.8 {
		t.Errorf("%.0f%% of a flood on top of it was blocked", 100*blocked)
	}

	resumed, err := Resume(*r.Config(), r.Learned(), r.now)
	if err != nil {
		t.Fatal(err)
	}
	r.Engine = resumed
	r.flood("example.org.")
	r.expectBlocked("example.org.") // saved state needs no peacetime
}

func TestAClockThatJumpsDoesNoHarm(t *testing.T) {
	for _, jump := range []time.Duration{-10 * 365 * 24 * time.Hour, -time.Hour, -2 * time.Second, time.Minute, 10 * 365 * 24 * time.Hour} {
		r := newRig(t)
		r.query("k7f2.example.org.", client(1), resolves)
		r.flood("example.org.")
		r.now = r.now.Add(jump)
		if d := r.query("x9.example.org.", bot, fails); jump.Abs() > maxTickGap && d.Reason != Failsafe {
			t.Errorf("jump of %v, before a tick: %v", jump, d.Reason)
		}
		if blocked := r.send(r.under("cdn.example.net."), client(1), resolves, 500, 41*time.Second); blocked > 0 {
			t.Errorf("jump of %v: real names were blocked", jump)
		}
		r.expectBlocked()
		r.flood("example.org.")
		r.expectBlocked("example.org.")
		r.expect(Known, "k7f2.example.org.")
	}
}

func TestWithoutTicksEverythingPasses(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	r.now = r.now.Add(maxTickGap + time.Second)
	if d := r.query("x9.example.org.", bot, fails); d.Reason != Failsafe {
		t.Errorf("got %v", d.Reason)
	}
}

func TestReconfiguringKeepsSignaturesUnlessItAllowsThem(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	r.flood("example.net.")
	cfg := *r.Config()
	cfg.Sketch.Keys, cfg.AllowZones = 64, []string{"example.net."}
	if err := r.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	if blocked := r.flood("example.org."); blocked < 0.99 {
		t.Errorf("%.1f%% blocked", 100*blocked)
	}
	r.expectBlocked("example.org.")
}

func TestAdoptKeepsBothSetsOfNames(t *testing.T) {
	r := newRig(t)
	r.query("own.example.org.", client(1), resolves)
	saved := NewLearned(7)
	saved.Names.Add(saved.Secret.Hash("saved.example.org."), true)
	r.flood("example.org.")
	r.Adopt(saved)
	r.expectBlocked("example.org.")
	r.expect(Known, "own.example.org.", "saved.example.org.")
	r.query("own.example.org.", client(1), resolves)
	if r.Learned().Names.Lookup(saved.Secret.Hash("own.example.org.")) == 0 {
		t.Error("a name that resolved again did not move over")
	}
}

func TestConcurrentUse(t *testing.T) {
	r := newRig(t)
	var all sync.WaitGroup
	for worker := range 4 {
		w := newRig(t)
		w.Engine = r.Engine
		w.random = rand.New(rand.NewPCG(uint64(worker), 0))
		all.Go(func() {
			for i := range 4000 {
				w.now = w.now.Add(time.Millisecond / 4)
				w.query(w.under("example.org.")(), client(i), fails)
				w.query(w.under("cdn.example.net.")(), client(i), resolves)
				if i%200 == 0 {
					w.Tick(w.now)
					w.Heaviest(3)
					w.Stats()
					_ = w.Reconfigure(*w.Config())
				}
			}
		})
	}
	all.Wait()
	r.expectBlocked("example.org.")
}

// Junk zones crowd the sketch, which then sees only some of a zone's failing names.
func TestABaselineLearnedAmidJunkZonesIsWhole(t *testing.T) {
	if testing.Short() {
		t.Skip("sends 750,000 names")
	}
	r := newRig(t, zonesOnly)
	const lists, perSecond, junkEach = 10, 80, 62
	for i := range lists * perSecond * 45 {
		r.wait(time.Second / lists / perSecond)
		result := fails
		if i/lists%8 == 0 {
			result = resolves
		}
		r.query(r.under(fmt.Sprintf("list%d.example.", i%lists))(), client(1), result)
		for junk := 0; junk < junkEach && i < lists*perSecond*15; junk++ {
			r.query(r.under(r.label()+".com.")(), client(1000+i*junkEach+junk), fails)
		}
	}
	r.expectBlocked()
}

func TestAReloadLeavesNoZoneInItsOldArea(t *testing.T) {
	r := newRig(t)
	r.flood("corp.example.org.")
	cfg := *r.Config()
	cfg.Search = []string{"corp.example.org."}
	if err := r.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	r.flood("corp.example.org.")
	r.expect(Searched, like+".corp.example.org.")
	if r.expectBlocked("corp.example.org."); r.Signatures()[0].Area != Search {
		t.Errorf("got %+v", r.Signatures()[0])
	}

	cfg.Search = nil
	if err := r.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	r.wait(time.Minute)
	r.flood("corp.example.org.")
	r.expectBlocked("corp.example.org.")
	r.expect(Flood, like+".corp.example.org.")
}

func TestANewSecretKeepsSignaturesAndRoutineNames(t *testing.T) {
	r := newRig(t)
	for range 2 {
		r.query("gone0gone0go.example.org.", client(1), fails)
		r.wait(time.Minute)
	}
	r.flood("example.org.")
	r.send(r.under("com."), bot, fails, 10_000, time.Second)
	r.Rekey(7)
	r.expect(Routine, "gone0gone0go.example.org.")
	if passed := 4000 * (1 - r.flood("example.org.")); passed > 10 {
		t.Errorf("%.0f of the flood passed", passed)
	}
	r.expectBlocked("example.org.", bot.String())
}

func TestWhatIsInFlightDuringAPauseIsNotLost(t *testing.T) {
	r := newRig(t)
	for range 2000 {
		r.wait(time.Millisecond)
		r.Ask(Question{Name: r.under("example.org.")(), Client: bot}, r.now)
	}
	r.now = r.now.Add(4 * time.Second)
	r.wait(5 * time.Second)
	r.expectBlocked()
}

func TestSilenceIsBookedAfterTwoSeconds(t *testing.T) {
	r := newRig(t)
	for range 3000 {
		r.wait(time.Millisecond)
		r.Ask(Question{Name: r.under("example.org.")(), Client: bot}, r.now)
	}
	r.wait(TickInterval)
	r.expectBlocked("example.org.")
}

func TestInAFleetAFloodsFirstMomentsAreNoBaseline(t *testing.T) {
	r := newRig(t)
	r.records.SetReplicas(2)
	r.wait(9 * time.Second)
	r.send(r.under("example.org."), bot, fails, 300, 10*time.Second)
	r.expectBlocked("example.org.")
	if usual := r.Learned().Zones.Get("example.org."); usual.Total() > 0 {
		t.Errorf("it taught %v", usual)
	}
}

func TestAShorterHoldAppliesToALiveSignature(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Hold = time.Hour })
	r.flood("example.org.")
	cfg := *r.Config()
	cfg.Hold = time.Second
	if err := r.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	r.wait(2 * time.Second)
	r.expectBlocked()
}

func TestARationIsLiftedAfterFiveMinutes(t *testing.T) {
	r := newRig(t)
	r.ration(r.settings.Load(), r.server, 50, r.clock.ticked.Load())
	busy := r.under("example.org.")
	if thinned := r.send(busy, bot, resolves, 200, 299*time.Second); thinned < 0.7 || thinned > 0.8 {
		t.Errorf("a ration of a quarter thinned out %.2f", thinned)
	}
	r.send(busy, bot, resolves, 200, 2*time.Second)
	if thinned := r.send(busy, bot, resolves, 200, r.Config().Hold+time.Second); thinned > 0 {
		t.Errorf("%.2f is still thinned out", thinned)
	}
	r.expectBlocked()
}
