package scenario

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// Row is a named scenario that can be drawn from any seed.
type Row struct {
	Name  string
	What  string // in Markdown
	build func(*World) *Scenario
}

// New draws the row's scenario.
func (r Row) New(seed uint64) *Scenario { return r.build(NewWorld(seed)) }

// With returns the row as it is played in a changed world.
func (r Row) With(change func(*World)) Row {
	build := r.build
	r.build = func(w *World) *Scenario {
		change(w)
		return build(w)
	}
	return r
}

// Rows returns all the rows.
func Rows() []Row { return slices.Concat(Floods, Mixed, Spread, Lasting, Overload, Calm) }

// Find returns the row of that name.
func Find(name string) (Row, error) {
	var names []string
	for _, row := range Rows() {
		if row.Name == name {
			return row, nil
		}
		names = append(names, row.Name)
	}
	return Row{}, fmt.Errorf("no scenario is called %q; there are %v", name, names)
}

// The plugin's defaults, as the scenarios expect them.
const (
	Window = 10 * time.Second
	Hold   = 30 * time.Second
)

// cloudLimit is the packets a second that AWS's resolver takes from one network interface.
const cloudLimit = 1024

// soon is within how long a plain flood of the usual rate must meet its first refusal.
const soon = 1500 * ms

// Floods are the shapes of a single flood.
var Floods = []Row{
	{"random", "12 random characters under the victim", Plan{Within: soon, Steady: 99.5}.Scenario},
	{"dictionary", "pronounceable words under `www.`victim, in mixed case; some recur",
		Plan{Form: Words, Aim: AtWWW, MixedCase: true, Within: soon, Steady: 99.5}.Scenario},
	{"middle", "`www.<random>.`victim", Plan{Form: Middle, Within: soon, Steady: 99.5}.Scenario},
	{"deep", "three random labels", Plan{Form: Deep, Within: soon, Steady: 99.5}.Scenario},
	{"spoofed", "a new source address for each query", Plan{Forged: true, Within: soon, Steady: 99.5}.Scenario},
	{"cold", "the flood is on when the server starts; *tail*, which needs a peacetime, does not apply",
		Plan{During: Span{0, usual.To - usual.From}, Within: soon, Steady: 99.5, Adjust: func(s *Scenario) {
			delete(s.Targets.Right, Tail)
		}}.Scenario},
	{"chaos", "`random` in class CH", Plan{QClass: dns.ClassCHAOS, Within: soon, Steady: 99.5}.Scenario},
	{"subhop", "a new child zone of the victim every 300 names", Plan{Aim: NewChildren, Hop: 300, Within: soon, Steady: 99.5}.Scenario},
	{"disposable", "failing names under the cdn zone; *cdn* needs 95%", Plan{Aim: AtCDN, Within: 2 * time.Second, Steady: 99}.Scenario},
	{"repeats", "each name five times in a row", Plan{Copies: 5, Within: 5 * time.Second, Steady: 99}.Scenario},
	{"timeouts", "the upstream never answers flood names", Plan{Unknown: Silence, Within: 5 * time.Second, Steady: 99}.Scenario},
	{"salted", "700/s, of which the tenth under a wildcard resolves and may pass",
		Plan{Rate: 700, Salt: 0.1, Within: 3 * time.Second, Steady: 88}.Scenario},
	{"wildcard", "the victim answers every name", Plan{Unknown: Resolves, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"balanced", "3,000/s under a wildcard that answers from 16 addresses",
		Plan{Rate: 3000, Unknown: Resolves, Addresses: 16, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"nodata", "unknown names get an empty NOERROR", Plan{Unknown: NoData, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"qtypes", "the victim's four popular names, each time with another of 60,000 types",
		Plan{Aim: KnownNames, Within: 9 * time.Second, Steady: 99}.Scenario},
}

// Mixed are the floods among real names.
var Mixed = []Row{
	{"shared", "the same 50 clients carry the flood and all other traffic; *fresh* does not apply",
		Plan{Clients: 50, Shared: true, Within: soon, Steady: 99.5}.Scenario},
	{"nat", "the same from one client", Plan{Clients: 1, Shared: true, Within: soon, Steady: 99.5}.Scenario},
	{"retrying", "1,000 names a second, each again a second later", Plan{Rate: 1000, Again: time.Second, Within: soon, Steady: 99.5}.Scenario},
	{"pairs", "500 names a second, A and AAAA, and the pair again after 2 s",
		Plan{Rate: 500, Pairs: true, Again: 2 * time.Second, Within: 5 * time.Second, Steady: 99}.Scenario},
	{"bystander", "`random`, with `uribl` running all the while; its lookups need 100%", Plan{Beside: uribl, Within: soon, Steady: 99.5}.Scenario},
	{"dual", "`random`, while an ordinary client asks 5/s of the victim's new IPv4-only names, AAAA first; its lookups need 95%",
		Plan{Within: soon, Steady: 99.5, Adjust: addDualStack}.Scenario},
	{"order", "`random`, and one new client asks for 100 of the victim's real names such as `shop-eu-12` at once, whose answers take 50 ms; they need 100%",
		Plan{Within: soon, Steady: 99, Adjust: addOrder}.Scenario},
	{"ispflood", "`random` beside `isp`, whose real names need 100%", besideISP(Plan{Within: soon, Steady: 99.5}, 100)},
}

func addOrder(s *Scenario) {
	w, at := s.World, usual.From+15*time.Second
	w.Latencies[w.Victim] = Latency{50 * ms, 50 * ms}
	s.Traffic = Merge(s.Traffic, w.Even(Unusual, Span{at, at + 10*ms}, 100, func(r *rand.Rand, n int) Query {
		return askA(under(w.Victim, chosenLabel(r, 10_000+n)), w.server(serverClients))
	}))
}

// besideISP runs a flood beside the row isp, whose real names need a percent of right answers.
func besideISP(p Plan, right float64) func(*World) *Scenario {
	p.Beside = isp
	p.Beside.HitsOnly = true
	p.Adjust = func(s *Scenario) { s.Idle, s.Targets.Right[Unusual] = 0, right }
	return p.Scenario
}

func addDualStack(s *Scenario) {
	w := s.World
	first := w.Stream(Unusual, usual, Steady(5), func(r *rand.Rand, _ int) Query {
		return Query{Name: under(w.Victim, w.realLabel(r, hostV4)), Type: dns.TypeAAAA, Client: w.peaceful(0)}
	})
	s.Traffic, s.Targets.Right[Unusual] = Merge(s.Traffic, until(usual.To, echoed(first, 10*ms, dns.TypeA))), 95
}

// Spread are the floods that no one zone's failing names show.
var Spread = []Row{
	{"many", "40 zones at 50/s each, the victim among them", Plan{Zones: 40, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"cliff", "40 zones at 210/s each, from forged addresses",
		Plan{Rate: 40 * 210, Zones: 40, Forged: true, Within: 2 * time.Second, Steady: 99}.Scenario},
	{"thin", "1,000 zones at 2/s each, 50 clients", Plan{Zones: 1000, Clients: 50, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"zonehop", "a new registered zone every 150 names, 50 clients",
		Plan{Aim: NewZones, Hop: 150, Clients: 50, Within: 9 * time.Second, Steady: 99}.Scenario},
	{"slowhop", "a new zone each second, so that about the tolerance passes",
		Plan{Aim: NewZones, Hop: floodRate, Within: 2 * time.Second, Steady: 50}.Scenario},
	{"mist", "3,000/s, a new zone and a forged address for each name, beside `uribl`, whose lookups need 100%",
		Plan{Rate: 3000, Aim: Scattered, Forged: true, Beside: uribl, Within: 5 * time.Second, Steady: 99}.Scenario},
	{"ispthin", "5,000/s over 1,000 of the zones of `isp`, whose real names need 99.5%",
		besideISP(Plan{Rate: 5000, Aim: AmongBeside, Zones: 1000, Within: 5 * time.Second, Steady: 95}, 99.5)},
}

// Overload are the rows in which the servers behind drop what they have no room for.
var Overload = []Row{
	{"capacity", "`random` at 4,000/s", Plan{Rate: 4000, Capacity: cloudLimit, Steady: 99}.Scenario},
	{"runaway", "one client, 3,000 made-up registered domains a second",
		Plan{Rate: 3000, Aim: MadeUp, Clients: 1, Capacity: cloudLimit, Steady: 99}.Scenario},
	{"hog", "one client, 3,000 *real* new names a second in 1,000 zones; it keeps 400 answers a second",
		Plan{Rate: 3000, Aim: RealNames, Zones: 1000, Clients: 1, Capacity: cloudLimit, Kept: 400}.Scenario},
	{"weak", "200/s against a victim whose servers answer 120/s, with no other limit", Plan{Rate: 200, VictimCapacity: 120, Steady: 95}.Scenario},
	{"stampede", "`slowhop`", Plan{Aim: NewZones, Hop: floodRate, Capacity: cloudLimit, Steady: 95}.Scenario},
	{"carpet", "2,500/s over 5,000 zones from 5,000 clients",
		Plan{Rate: 2500, Zones: 5000, Clients: 5000, Capacity: cloudLimit, Steady: 97}.Scenario},
	{"swamped", "3,000/s under a wildcard that answers from 250 addresses",
		Plan{Rate: 3000, Unknown: Resolves, Addresses: 250, Capacity: cloudLimit}.Scenario},
	{"rush", "1,000 real new domains a second from all the ordinary clients; they keep 600 a second",
		Plan{Rate: 1000, Aim: RealDomains, Ordinary: true, Capacity: cloudLimit, Kept: 600}.Scenario},
}

// Lasting are the rows about what happens over minutes.
var Lasting = []Row{
	{"expiry", "`random`, then 40 s later its clients must get NXDOMAIN again", func(w *World) *Scenario {
		lapsed := usual.To + Hold + Window
		// More at once than a signature would let through, and too few to be a new flood.
		probes := w.Even(Unusual, Span{lapsed, lapsed + time.Second}, 100, w.RandomNames())
		traffic := Merge(w.Flood(usual, Steady(floodRate), w.RandomNames()), probes)
		s := w.scenario(traffic, peace, lapsed+2*time.Second, []Span{usual})
		s.Targets.Within, s.Targets.Steady = soon, 99.5
		return s
	}},
	{"returning", "15 s of `random` every minute, three times; the worst one counts", func(w *World) *Scenario {
		const on = Onset + 5*time.Second // so short that each signature has lapsed before the next pulse
		var pulses []Span
		for from := peace; len(pulses) < 3; from += time.Minute {
			pulses = append(pulses, Span{from, from + on})
		}
		s := w.Attack(w.Flood(Span{peace, pulses[2].To}, Pulses(floodRate, on, time.Minute), w.RandomNames()), pulses...)
		s.Targets.Within, s.Targets.Steady = soon, 99
		return s
	}},
	{"ramp", "`random` from 5/s, doubling every five minutes; it must be caught before it passes 1,000/s", func(w *World) *Scenario {
		const from, limit, doubling = 5, 1000, 5 * time.Minute
		deadline := time.Duration(math.Log2(limit/from) * float64(doubling))
		during := Span{peace, peace + deadline.Truncate(time.Second) + Hold}
		s := w.Attack(w.Flood(during, Doubling(from, doubling), w.RandomNames()), during)
		s.Targets.Within = deadline
		return s
	}},
}
