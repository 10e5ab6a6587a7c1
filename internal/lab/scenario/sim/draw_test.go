package sim

import (
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

const defaultDraws = 8

var draws = flag.Uint64("draws", defaultDraws, "how many scenarios the test of each guarantee draws")

// The ends of the ranges that the guarantees leave open.
const (
	maxRate    = 20_000 // new names a second
	maxZones   = 50_000
	maxClients = 20_000
)

// dice draw one scenario in a world of its own, and keep a list of what they drew.
type dice struct {
	*rand.Rand
	world *scenario.World
	drawn strings.Builder
}

// eachDraw runs a subtest for each seed, so that -run can repeat one that failed.
func eachDraw(t *testing.T, test func(*testing.T, *dice)) {
	t.Parallel()
	count := *draws
	if hurried() {
		count = min(count, 2)
	}
	for seed := *firstSeed; seed < *firstSeed+count; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			if cause, unmet := unmetDraws[t.Name()]; unmet && *draws == defaultDraws {
				t.Skip("unmet: " + cause)
			}
			t.Parallel()
			d := &dice{Rand: rand.New(rand.NewPCG(seed, 0xd1ce)), world: scenario.NewWorld(seed)}
			if test(t, d); t.Failed() {
				t.Log(&d.drawn)
			}
		})
	}
}

// note adds a line to what a failed draw prints.
func (d *dice) note(format string, args ...any) { fmt.Fprintf(&d.drawn, "\n"+format, args...) }

// play runs the scenario past a witness, which sees to it that no known name is refused.
func (d *dice) play(t *testing.T, s *scenario.Scenario, observe func(Fate, *witness)) (*Run, *witness) {
	t.Helper()
	w, seen := s.World, newWitness()
	options := Options{NoCache: d.oneIn(4), Observe: func(f Fate) {
		observe(f, seen)
		seen.observe(f)
	}}
	run := play(t, s, options)
	d.note("idle %v, no cache %v, latency %v, outages %v, capacity %d, the victim's %d, even loss %v\n%s\n%s",
		s.Idle, options.NoCache, w.Latencies["."], w.Outages, w.Capacity, w.VictimCapacity, w.EvenLoss, run.Result, story(run))
	if seen.knownRefused.count > 0 {
		t.Errorf("known names were refused: %v", seen.knownRefused)
	}
	return run, seen
}

func oneOf[T any](d *dice, choices ...T) T { return choices[d.IntN(len(choices))] }

func (d *dice) oneIn(n int) bool { return d.IntN(n) == 0 }

// between favours the two ends, and otherwise gives each order of magnitude the same chance.
func (d *dice) between(low, high int) int {
	if d.oneIn(6) {
		return oneOf(d, low, high)
	}
	return int(math.Round(float64(low) * math.Pow(float64(high)/float64(low), d.Float64())))
}

// share is between, for a number of thousandths.
func (d *dice) share(low, high int) float64 { return float64(d.between(low, high)) / 1000 }

func (d *dice) seconds(low, high int) time.Duration {
	return time.Duration(low+d.IntN(high-low+1)) * time.Second
}

func (d *dice) milliseconds(low, high int) time.Duration {
	return time.Duration(d.between(low, high)) * time.Millisecond
}

// latency is the same for every answer or varies widely, and is as often over half a second as not.
func (d *dice) latency() scenario.Latency {
	const longest = int(scenario.Patience/time.Millisecond) - 1
	most := oneOf(d, d.milliseconds(1, 500), d.milliseconds(500, longest))
	return scenario.Latency{Least: oneOf(d, most, most/2, time.Millisecond), Most: most}
}

// outage silences one of the zones for a while in a third of the draws. It begins before a time.
func (d *dice) outage(before time.Duration, zones ...string) {
	if d.oneIn(3) {
		from := time.Duration(d.Int64N(int64(before))).Truncate(time.Millisecond)
		during := scenario.Span{From: from, To: from + d.milliseconds(500, 30_000)}
		d.world.Outages = append(d.world.Outages, scenario.Outage{Zone: oneOf(d, zones...), Span: during})
	}
}

// surroundings draws the latency, an outage of anything, and in a fifth of the draws a capacity.
func (d *dice) surroundings(s *scenario.Scenario) {
	w := d.world
	w.Latencies["."] = d.latency()
	d.outage(s.Duration, ".", ".", w.Victim, w.CDN, w.DNSBL, w.Others[0], firstZone(s, scenario.Unusual), firstZone(s, scenario.Flood))
	if d.oneIn(5) {
		w.Capacity, w.EvenLoss = d.between(500, 2*maxRate), d.oneIn(2)
	}
}

// firstZone returns the zone of a class's first query, or the victim if it has none.
func firstZone(s *scenario.Scenario, class scenario.Class) string {
	for q := range s.Traffic {
		if q.Class == class {
			return s.World.Truth(q.Question(), 0).Zone
		}
	}
	return s.World.Victim
}

// lookups draws who asks for new names of what form, and where. They all fail.
func (d *dice) lookups(during scenario.Span, rate int) scenario.Lookups {
	return scenario.Lookups{
		During: during, Rate: float64(rate),
		Form: oneOf(d, append(slices.Clip(scenario.Forms), scenario.Varied)...), Below: oneOf(d, "", "", "corp", "bl.mail"),
		Zones: oneOf(d, 1, d.between(1, maxZones)), Clients: oneOf(d, 0, 1, d.between(1, maxClients)),
		Miss: oneOf(d, scenario.NXDomain, scenario.NXDomain, scenario.NXDomain, scenario.NXDomain,
			scenario.Failed, scenario.Silence, scenario.NoData, scenario.Resolves),
		Type: oneOf(d, dns.TypeA, dns.TypeA, dns.TypeA, dns.TypeAAAA, dns.TypeTXT, dns.TypePTR, dns.TypeMX),
	}
}

// aims are those of floods, with the commonest more than once.
var aims = []scenario.Aim{
	scenario.AtVictim, scenario.AtVictim, scenario.AtVictim, scenario.AtVictim, scenario.AtWWW, scenario.AtCDN, scenario.KnownNames,
	scenario.NewZones, scenario.NewZones, scenario.NewChildren, scenario.MadeUp, scenario.Scattered,
}

// flood draws how so many queries a second are divided among names, zones and clients, and how they fail.
func (d *dice) flood(during scenario.Span, rate int, aim scenario.Aim) scenario.Plan {
	p := scenario.Plan{
		During: during, Rate: float64(rate), Aim: aim,
		Form: oneOf(d, append(slices.Clip(scenario.Forms), scenario.Words, scenario.Varied)...), MixedCase: d.oneIn(4),
		Zones: oneOf(d, 1, d.between(1, maxZones)), Clients: d.between(1, maxClients), Forged: d.oneIn(6),
		Types:  oneOf(d, nil, nil, []uint16{dns.TypeA, dns.TypeAAAA}, []uint16{dns.TypeTXT}, []uint16{dns.TypeMX, dns.TypeNS, dns.TypeSRV, dns.TypeHTTPS}),
		Copies: oneOf(d, 1, 1, 1, d.between(2, 5)), Pairs: d.oneIn(6), Again: oneOf(d, 0, 0, 0, d.seconds(1, 5)),
		Unknown: oneOf(d, scenario.NXDomain, scenario.NXDomain, scenario.NXDomain, scenario.NXDomain, scenario.NoData, scenario.Resolves,
			scenario.Silence, scenario.Failed, scenario.Rejected, scenario.Truncated),
		Addresses: oneOf(d, 1, d.between(1, 250)),
	}
	if d.oneIn(8) {
		p.QClass = oneOf[uint16](d, dns.ClassANY, dns.ClassCHAOS)
	}
	if p.Pairs {
		p.Rate /= 2
	}
	if p.Again > 0 {
		p.Rate /= 2
	}
	// A new zone from a thousand times a second to every five seconds.
	p.Hop = max(1, int(p.Rate*d.share(1, 5000)))
	return p
}

// pulse divides a third of all floods among seconds.
func (d *dice) pulse(p *scenario.Plan) {
	if d.oneIn(3) {
		p.Period = d.milliseconds(200, 20_000)
		p.On = time.Duration(float64(p.Period) * d.share(50, 900))
	}
}
