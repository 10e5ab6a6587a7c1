package engine

import (
	"strconv"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

func TestNoSignatureOnAPublicSuffixUnlessItIsNamed(t *testing.T) {
	for _, suffix := range []string{".", "com.", "lan.", "co.uk.", "sch.uk.", "in-addr.arpa."} {
		r := newRig(t, func(c *Config) { c.Zones = []string{suffix} }) // as a block's key
		for i := range 4000 {
			r.wait(time.Second / 2000)
			r.query(r.under(suffix)(), client(i), fails)
		}
		r.expectBlocked()

		r = newRig(t, func(c *Config) { c.Zones, c.ZonesNamed = []string{suffix}, true })
		r.send(r.under(suffix), bot, fails, 10_000, time.Second)
		r.expectBlocked(suffix)
	}
	r := newRig(t, func(c *Config) { c.Zones, c.ZonesNamed = []string{"uk."}, true })
	r.flood("example.co.uk.")
	r.expectBlocked("example.co.uk.")
	r.send(r.under("co.uk."), bot, fails, 10_000, time.Second)
	r.expectBlocked("example.co.uk.", "uk.")
}

func TestTheSignatureGoesOnTheNarrowestSuffix(t *testing.T) {
	for what, test := range map[string]struct {
		name func(r *rig) string
		want []string
	}{
		"deep":            {func(r *rig) string { return r.label() + ".a.b.c.example.org." }, []string{"a.b.c.example.org."}},
		"beyond the last": {func(r *rig) string { return r.label() + ".a.b.c.d.e.f.g.example.org." }, []string{"b.c.d.e.f.g.example.org."}},
		"in the middle":   {func(r *rig) string { return "a.b." + r.label() + ".c.example.org." }, []string{"c.example.org."}},
		"two branches": {func(r *rig) string {
			return r.label() + []string{".a", ".b"}[r.random.IntN(2)] + ".example.org."
		}, []string{"example.org."}},
		"many branches": {func(r *rig) string {
			return r.label() + "." + strconv.Itoa(r.random.IntN(20)) + ".example.org."
		}, []string{"example.org."}},
	} {
		for _, result := range []outcome.Result{fails, wildcard, empty} {
			t.Run(what+"/"+result.Outcome.String(), func(t *testing.T) {
				r := newRig(t)
				r.send(func() string { return test.name(r) }, bot, result, 5000, 3*time.Second)
				r.query("typo.example.org.", client(1), fails)
				r.expectBlocked(test.want...)
			})
		}
	}
}

func TestRealNamesThatLackATypeAreNoFlood(t *testing.T) {
	r := newRig(t)
	r.send(r.under("cdn.example.net."), client(1), resolves, 80, time.Minute)
	for range 80 * 60 { // the clients begin to ask for two more types first
		name := r.under("cdn.example.net.")()
		r.wait(time.Second / 80)
		for _, result := range []outcome.Result{empty, empty, resolves} {
			r.query(name, client(1), result)
		}
	}
	if len(r.events) > 0 {
		t.Errorf("a signature: %+v", r.events[0])
	}
}

func TestRepeatsDoNotCount(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Sketch.Rho = 0.5 })
	r.send(func() string { return "n" + strconv.Itoa(r.random.IntN(150)) + ".example.org." }, bot, fails, 5000, 30*time.Second)
	r.expectBlocked()
}

func TestAZoneRecoversOnceItsNamesResolve(t *testing.T) {
	r := newRig(t)
	cdn := r.under("cdn.example.net.")
	r.send(cdn, client(1), fails, 500, time.Minute)
	r.expectBlocked("cdn.example.net.")
	r.send(cdn, client(1), resolves, 500, 2*time.Second)
	if blocked := r.send(cdn, client(1), resolves, 500, 40*time.Second); blocked > 0 {
		t.Errorf("%.1f%% still blocked 2 s after its names began to resolve", 100*blocked)
	}
	r.expectBlocked()
}

func TestRealNamesDoNotLeaveTheWayOpenToAFloodThatReturns(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	if blocked := r.send(r.under("example.org."), bot, resolves, 20, 10*time.Second); blocked > 0.1 {
		t.Errorf("%.0f%% of the real names blocked", 100*blocked)
	}
	if blocked := r.send(r.under("example.org."), bot, fails, 300, 10*time.Second); blocked < 0.9 {
		t.Errorf("%.0f%% blocked", 100*blocked)
	}
}

func TestABlocklistsOwnClientsGetThroughAFloodOnIt(t *testing.T) {
	r := newRig(t)
	lookup, asked, blocked := r.under("bl.example.com."), 0, 0
	for i := range 80 * 40 {
		if i >= 80*20 {
			r.send(lookup, client(1000+i%500), fails, 2000, time.Second/80)
		} else {
			r.wait(time.Second / 80)
		}
		result := fails
		if i%8 == 0 {
			result = resolves
		}
		if asked++; r.query(lookup(), client(i%3), result).Blocked() {
			blocked++
		}
	}
	r.expectBlocked("bl.example.com.")
	if blocked > 0 {
		t.Errorf("%d of %d lookups were blocked", blocked, asked)
	}
}

// Without the sketch either no zone would have a meter, or the junk would take them all.
func TestTheVictimIsFoundAmongAMillionJunkZones(t *testing.T) {
	if testing.Short() {
		t.Skip("sends a million names")
	}
	r := newRig(t, zonesOnly)
	flood, blocked := 0, 0
	for i := range 1_000_000 { // 50,000 a second
		r.wait(20 * time.Microsecond)
		r.query(r.under(r.label()+".com.")(), client(i), fails)
		if i > 400_000 && i%25 == 0 {
			if flood++; r.query(r.under("example.org.")(), client(i), fails).Blocked() {
				blocked++
			}
		}
	}
	r.expectBlocked("example.org.")
	if blocked < flood*95/100 {
		t.Errorf("%d of %d blocked", blocked, flood)
	}
}

func TestPastTheCapAFloodIsTheServers(t *testing.T) {
	r := newRig(t, strict, func(c *Config) { c.Threshold, c.Hold = 20, time.Hour })
	for i := range (MaxSignatures + 5) * 30 {
		r.wait(time.Second / 100)
		r.query(r.under("z"+strconv.Itoa(i/30)+".example.")(), client(i), fails)
	}
	if live, stats := len(r.Signatures()), r.Stats(); live != MaxSignatures || stats.NoRoom == 0 {
		t.Fatalf("%d signatures, and no room %d times", live, stats.NoRoom)
	}
	if blocked := r.send(r.under("example.org."), bot, fails, 2000, 10*time.Second); blocked < 0.95 || r.Stats().RaisedOnServer != 1 {
		t.Errorf("%.0f%% blocked: %+v", 100*blocked, r.Stats())
	}
}

func TestAFloodsFirstMomentsDoNotCountAgainstUsersOfTheParentZone(t *testing.T) {
	r := newRig(t)
	user := client(1)
	r.query("www.example.org.", user, resolves)
	for range 30 {
		r.send(r.under("victim.example.org."), bot, fails, 4000, 5*time.Millisecond)
		r.query(r.under("example.org.")(), user, resolves)
	}
	r.flood("victim.example.org.")
	for range 5 {
		if r.query(r.under("victim.example.org.")(), user, resolves).Blocked() {
			t.Fatal("the user is taken for a flooder")
		}
	}
}

func TestNamingTheRootLeavesAZoneItsOwnTolerance(t *testing.T) {
	r := newRig(t, func(c *Config) { c.ZonesNamed = true })
	r.flood("example.org.")
	r.expectBlocked("example.org.")
}

func TestAFloodUnderANamedSuffixIsRefusedWhateverItsDepth(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Zones, c.ZonesNamed = []string{"com."}, true })
	if blocked := r.send(func() string { return "www." + r.under("com.")() }, bot, fails, 2000, 5*time.Second); blocked < 0.9 {
		t.Errorf("%.0f%% blocked", 100*blocked)
	}
}

func TestOnlyKeysInTheSampleHaveAMeter(t *testing.T) {
	r := newRig(t)
	r.send(r.under("example.org."), bot, fails, 50, time.Second)
	r.send(r.under("cdn.example.net."), client(1), resolves, 500, time.Second)
	r.query("typo.example.com.", client(2), fails)
	if held := r.keys.count(); held[zoneKey] != 1 || held[clientKey] != 1 {
		t.Errorf("want the one zone and client with useless names: %v", held)
	}
	if r.wait(11 * time.Second); r.keys.count() != [sorts]int{} {
		t.Errorf("a window later: %v", r.keys.count())
	}
}
