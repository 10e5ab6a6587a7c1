package status

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/reply"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"

	"github.com/miekg/dns"
)

const secret sketch.Secret = 0x1234567890abcdef

var (
	ordinary = netip.MustParseAddr("192.0.2.1")
	flooder  = netip.MustParseAddr("192.0.2.66")
	searcher = netip.MustParseAddr("192.0.2.77")
	mailer   = netip.MustParseAddr("192.0.2.25")
	nobody   = netip.Addr{}
)

// fixture is a block whose engine runs on simulated time.
type fixture struct {
	Block
	now   engine.Instant
	names int
}

func newFixture(t *testing.T, configure func(*config.Config)) *fixture {
	t.Helper()
	f := &fixture{now: engine.InstantOf(time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC))}
	f.Keys, f.Config = []string{"dns://.:53"}, config.Default()
	f.Now = func() engine.Instant { return f.now }
	// Short floods will do, but for the server's.
	f.Config.Engine.Ambiguous, f.Config.Engine.ClientTolerance = f.Config.Engine.Tolerance, f.Config.Engine.Tolerance
	if configure != nil {
		configure(f.Config)
	}
	var err error
	if f.Engine, err = engine.NewWithSecret(f.Config.Engine, secret, f.now); err != nil {
		t.Fatal(err)
	}
	f.Replies = reply.NewChooser(f.Config, false, new(reply.Denials))
	f.wait(time.Minute) // or what is calm would be taken for usual
	return f
}

func question(name string, client netip.Addr) engine.Question {
	return engine.Question{Name: name, Type: dns.TypeA, Class: dns.ClassINET, Client: client}
}

// ask gives each name that resolves an answer of its own.
func (f *fixture) ask(name string, client netip.Addr, result outcome.Outcome) *engine.Decision {
	d := f.Engine.Ask(question(name, client), f.now)
	if !d.Blocked() {
		f.Engine.Report(question(name, client), d, outcome.Result{Outcome: result, Answer: uint32(2 + f.names)}, f.now)
	}
	return &d
}

// fresh returns a new name. All have one shape, so each looks like the floods.
func (f *fixture) fresh(zone string) string {
	f.names++
	return fmt.Sprintf("n%07d.%s", f.names, zone)
}

// repeat runs a step so many times, at a steady rate.
func (f *fixture) repeat(times, perSecond int, step func(i int)) {
	for i := range times {
		f.wait(time.Second / time.Duration(perSecond))
		step(i)
	}
}

// send asks for so many new names under a zone.
func (f *fixture) send(zone string, client netip.Addr, result outcome.Outcome, names, perSecond int) (blocked uint64) {
	f.repeat(names, perSecond, func(int) {
		if f.ask(f.fresh(zone), client, result).Blocked() {
			blocked++
		}
	})
	return blocked
}

func (f *fixture) flood(zone string) (blocked uint64) {
	return f.send(zone, flooder, outcome.Absent, 2000, 2000)
}

// simmer makes a zone a suspect, within the tolerance.
func (f *fixture) simmer(zone string) { f.send(zone, mailer, outcome.Absent, 400, 100) }

// spread floods fifty zones, each within the tolerance, from a new client each time.
func (f *fixture) spread() {
	f.repeat(12_000, 6000, func(i int) { f.ask(f.fresh(numbered(i%50)), host(i), outcome.Absent) })
}

// runAway makes up registered domains, from all over one /64.
func (f *fixture) runAway(names, perSecond int) {
	f.repeat(names, perSecond, func(i int) { f.ask(f.fresh("com."), roaming(i), outcome.Absent) })
}

// hog asks for real names in many zones, twice as fast as the upstream answers, until it is slowed. Known names suffer with them.
func (f *fixture) hog(client netip.Addr) {
	known := func(i int) string { return "www." + numbered(i%64) }
	f.repeat(640, 200, func(i int) { f.ask(known(i), ordinary, outcome.Resolved) })
	random, answered := rand.New(rand.NewPCG(1, 1)), f.now
	f.repeat(16_000, 2000, func(i int) {
		name, from, result := f.fresh(numbered(random.IntN(64))), client, outcome.Lost
		if random.IntN(20) == 0 {
			name, from = known(i), ordinary
		}
		if f.now >= answered.Add(time.Millisecond) {
			result = outcome.Resolved
		}
		if !f.ask(name, from, result).Blocked() && result == outcome.Resolved {
			answered = max(answered.Add(time.Millisecond), f.now.Add(-100*time.Millisecond))
		}
	})
}

func numbered(n int) string { return fmt.Sprintf("example%d.org.", n) }

func host(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, byte(n >> 8), byte(n)}) }

const roamingNetwork = "2001:db8::/64"

func roaming(n int) netip.Addr { return netip.MustParseAddr(fmt.Sprintf("2001:db8::%x", n+1)) }

func (f *fixture) wait(d time.Duration) {
	for ; d > 0; d -= engine.TickInterval {
		f.now = f.now.Add(min(d, engine.TickInterval))
		f.Engine.Tick(f.now)
	}
}

// busy returns a block that has something in every list but that of slowed clients.
func busy(t *testing.T) *fixture {
	t.Helper()
	f := newFixture(t, nil)
	for i := range 5 {
		f.ask("shop."+numbered(i), ordinary, outcome.Resolved)
	}
	f.send("cdn.example.com.", ordinary, outcome.Resolved, 800, 80)
	f.Engine.Learned().Zones.Raise("cdn.example.com.", whitelist.Baseline{Resolving: 80})
	f.flood("example.net.")
	f.runAway(2000, 2000)
	f.wait(time.Minute)
	f.simmer("example.edu.")
	f.runAway(2000, 2000)
	f.flood("example.org.")
	return f
}
