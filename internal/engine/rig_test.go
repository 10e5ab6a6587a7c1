package engine

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

var (
	resolves = outcome.Result{Outcome: outcome.Resolved} // to an answer of its own
	wildcard = outcome.Result{Outcome: outcome.Resolved, Answer: 7}
	empty    = outcome.Result{Outcome: outcome.Empty}
	fails    = outcome.Result{Outcome: outcome.Absent}
)

// strict is a Corefile that writes threshold out.
func strict(c *Config) {
	c.Tolerance, c.Ambiguous = detect.Tolerance{}, detect.Tolerance{Rate: 800, Burst: 333}
	c.ClientTolerance, c.ServerTolerance = detect.DefaultTolerance, detect.DefaultTolerance
}

// zonesOnly leaves a flood to its zones' meters.
func zonesOnly(c *Config) {
	c.ClientTolerance = detect.Tolerance{Rate: 1e9, Burst: 1e9}
	c.ServerTolerance = c.ClientTolerance
}

// rig drives an engine on a clock of its own, with answers that come at once.
type rig struct {
	*testing.T
	*Engine
	now    Instant
	random *rand.Rand
	events []Event
}

func newRig(t *testing.T, configure ...func(*Config)) *rig {
	r := &rig{T: t, now: InstantOf(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)), random: rand.New(rand.NewPCG(1, 1))}
	cfg := DefaultConfig()
	cfg.OnSignature = func(e Event) { r.events = append(r.events, e) }
	for _, change := range configure {
		change(&cfg)
	}
	var err error
	if r.Engine, err = NewWithSecret(cfg, 42, r.now); err != nil {
		t.Fatal(err)
	}
	return r
}

func client(n int) netip.Addr {
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

// bot is the client that flood uses.
var bot = client(666)

func (r *rig) wait(d time.Duration) {
	for ; d > 0; d -= TickInterval {
		r.now = r.now.Add(min(d, TickInterval))
		r.Tick(r.now)
	}
}

func (r *rig) query(name string, from netip.Addr, result outcome.Result) *Decision {
	return r.put(Question{Name: name, Client: from}, result)
}

func (r *rig) put(q Question, result outcome.Result) *Decision {
	d := r.Ask(q, r.now)
	if !d.Blocked() {
		r.Report(q, d, result, r.now)
	}
	return &d
}

// label has 12 characters, the last of them a digit, so that all have one shape.
func (r *rig) label() string { return fmt.Sprintf("%011x%d", r.random.Uint64()>>20, r.random.IntN(10)) }

// like is a label of the flood's shape.
const like = "x9x9x9x9x9x9"

// under makes random names directly below a zone.
func (r *rig) under(zone string) func() string {
	if zone == "." {
		zone = ""
	}
	return func() string { return r.label() + "." + zone }
}

// send sends names from one client, and returns the share that was blocked.
func (r *rig) send(name func() string, from netip.Addr, result outcome.Result, perSecond int, while time.Duration) float64 {
	count, blocked := int(while.Seconds()*float64(perSecond)), 0
	for range count {
		r.wait(time.Second / time.Duration(perSecond))
		if r.query(name(), from, result).Blocked() {
			blocked++
		}
	}
	return float64(blocked) / float64(count)
}

// flood sends two seconds of failing names under a zone.
func (r *rig) flood(zone string) float64 {
	return r.send(r.under(zone), bot, fails, 2000, 2*time.Second)
}

func (r *rig) expectBlocked(want ...string) {
	r.Helper()
	var got []string
	for _, sig := range r.Signatures() {
		got = append(got, sig.Key())
	}
	if !sameMembers(got, want) {
		r.Errorf("signatures on %q, want %q", got, want)
	}
}

func sameMembers(a, b []string) bool {
	return slices.Equal(slices.Sorted(slices.Values(a)), slices.Sorted(slices.Values(b)))
}

// expect checks the reason that the flooding client would get.
func (r *rig) expect(want Reason, names ...string) {
	r.Helper()
	for _, name := range names {
		if got := r.Explain(Question{Name: name, Client: bot}, r.now).Reason; got != want {
			r.Errorf("%s: %v, want %v", name, got, want)
		}
	}
}
