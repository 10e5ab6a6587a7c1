package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// Plan describes a flood and its targets. The zero value is the classic flood, with the usual
// targets for right answers and no others.
type Plan struct {
	During     Span          // if empty, 30 s after 10 s of peace
	Rate       float64       // queries a second, before Pairs and Again; if 0, 2,000
	On, Period time.Duration // if not 0, it is sent only in the first part of each period

	Form      Form
	MixedCase bool
	Aim       Aim
	Zones     int     // for AtVictim, which counts the victim, RealNames and AmongBeside; if 0, one
	Hop       int     // for NewZones and NewChildren: the names in each
	Hits      float64 // the share of names that exist, unless it is AtCDN or AmongBeside
	Salt      float64 // the share of names that are under the victim's wildcard instead

	Clients  int  // if 0, 500
	Shared   bool // they carry all the other traffic too
	Ordinary bool // the ordinary clients send it instead
	Forged   bool // each query has a new source address

	Types  []uint16      // to draw from; if none, A
	QClass uint16        // if 0, IN
	Copies int           // how many times in a row each name is asked; if 0, once
	Pairs  bool          // each query is followed by one for AAAA
	Again  time.Duration // if not 0, each query is repeated this much later

	Unknown   Answer // what the flooded zones answer
	Addresses int    // how many the victim's wildcard answers from; if 0, one
	// With a capacity the scenario is an overload, and has the targets of one.
	Capacity, VictimCapacity int

	// Beside is harmless traffic, which runs all the while unless it says otherwise.
	Beside Lookups

	Within       time.Duration
	Steady, Kept float64
	// Adjust adds what only one row has.
	Adjust func(*Scenario)
}

// Aim is where a flood's names lie.
type Aim string

// The aims.
const (
	AtVictim    Aim = ""
	AtWWW       Aim = "www"       // under the victim's www
	AtCDN       Aim = "cdn"       // among the cdn zone's real names
	NewZones    Aim = "zones"     // in one registered zone after another
	NewChildren Aim = "children"  // in one child of the victim after another
	MadeUp      Aim = "made-up"   // in registered domains that do not exist
	KnownNames  Aim = "known"     // the victim's popular names themselves, with endless types
	RealNames   Aim = "real"      // in zones where each has its own address
	RealDomains Aim = "domains"   // in registered domains that exist
	Scattered   Aim = "scattered" // each under a made-up registered domain of its own
	AmongBeside Aim = "beside"    // absent ones of the form Random, in the zones of Plan.Beside
)

const (
	peace     = 10 * time.Second
	floodRate = 2000
	ms        = time.Millisecond
)

var usual = Span{peace, peace + 30*time.Second}

// Scenario sets up a new world for the flood, and adds the legitimate traffic.
func (p Plan) Scenario(w *World) *Scenario {
	p.During, p.Rate = cmp.Or(p.During, usual), cmp.Or(p.Rate, floodRate)
	w.Flooders, w.Shared = cmp.Or(p.Clients, w.Flooders), p.Shared
	w.Unknown, w.Capacity, w.VictimCapacity = p.Unknown, p.Capacity, p.VictimCapacity
	w.Hits, w.pools[w.Victim] = p.Hits, p.Addresses

	var besideZones []string
	beside := Merge()
	if p.Beside != (Lookups{}) {
		p.Beside.During, besideZones = cmp.Or(p.Beside.During, Span{0, p.During.To}), p.Beside.addZones(w)
		beside = p.Beside.in(w, besideZones)
	}
	rate := Steady(p.Rate)
	if p.Period > 0 {
		rate = Pulses(p.Rate, p.On, p.Period)
	}
	flood := w.Flood(p.During, rate, p.source(w, p.names(w, besideZones)))
	if p.Pairs {
		flood = echoed(flood, 0, dns.TypeAAAA)
	}
	if p.Again > 0 {
		flood = until(p.During.To, echoed(flood, p.Again, 0))
	}
	s := w.Attack(Merge(flood, beside), p.During)
	p.setTargets(s)
	if p.Adjust != nil {
		p.Adjust(s)
	}
	return s
}

func (p Plan) setTargets(s *Scenario) {
	s.Targets.Within, s.Targets.Steady, s.Targets.Kept = p.Within, p.Steady, p.Kept
	right := s.Targets.Right
	if p.Capacity+p.VictimCapacity > 0 {
		for class := range right {
			right[class] = 98.5
			s.Excuse(Span{p.During.From, p.During.From + Onset}, class)
		}
		right[Fresh], right[Named] = 90, 90
	}
	if p.Aim == AtCDN {
		right[CDN] = 95
	}
	if p.Shared {
		delete(right, Fresh) // there are no ordinary clients
	}
	if p.Unknown == Resolves { // a new name that resolves shows nothing there
		delete(right, Fresh)
		delete(right, Named)
		delete(right, Relayed)
	}
}

// naming makes a flood's nth name.
type naming func(r *rand.Rand, n int) string

func (p Plan) source(w *World, name naming) Source {
	seed := w.setup.Uint64()
	return func(r *rand.Rand, n int) Query {
		nth := n
		if p.Copies > 1 {
			nth = n / p.Copies
			r = numbered(seed, nth)
		}
		q := Query{Name: name(r, nth), Type: dns.TypeA, QClass: p.QClass, Client: w.Flooder(r)}
		if p.Salt > 0 && r.Float64() < p.Salt {
			q.Name = under(under(w.Victim, wildLabel), p.Form.front(r, nth))
		}
		if p.MixedCase {
			q.Name = MixCase(r, q.Name)
		}
		if p.Ordinary {
			q.Client = w.Ordinary(r)
		}
		if p.Forged {
			q.Client = w.forged(n)
		}
		if p.Aim == KnownNames {
			q.Type = oddType(nth)
		} else if len(p.Types) > 0 {
			q.Type = pick(r, p.Types)
		}
		return q
	}
}

// oddType goes through 60,000 types, in no obvious order, that lie above the transfers and ANY.
func oddType(n int) uint16 { return uint16(256 + n*7919%60_000) }

func (p Plan) names(w *World, besideZones []string) naming {
	in := func(zones ...string) naming {
		return func(r *rand.Rand, n int) string { return under(pick(r, zones), p.Form.front(r, n)) }
	}
	switch p.Aim {
	case AtVictim:
		more := w.newZones(max(0, p.Zones-1-len(w.Bystanders)), hosts(victimHosts, unknown))
		return in(slices.Concat([]string{w.Victim}, w.Bystanders, more)[:max(1, p.Zones)]...)
	case AtWWW:
		return in("www." + w.Victim)
	case AtCDN:
		return in(w.CDN)
	case RealNames:
		return in(w.NewFullZones(max(1, p.Zones))...)
	case NewZones:
		hops := p.Rate * (p.During.To - p.During.From).Seconds() / float64(p.Hop)
		zones := w.newZones(int(hops*1.05)+2, hosts(victimHosts, unknown)) // with room for chance
		return func(r *rand.Rand, n int) string { return under(zones[n/p.Hop%len(zones)], p.Form.front(r, n)) }
	case NewChildren:
		seed := w.setup.Uint64()
		return func(r *rand.Rand, n int) string {
			return under(under(w.Victim, word(numbered(seed, n/p.Hop), 4)), p.Form.front(r, n))
		}
	case MadeUp:
		return in(w.registry(w.sparse(p.Hits, host, absent), topLevel...)...)
	case RealDomains:
		return in(w.registry(w.sparse(1, host, host), topLevel...)...)
	case Scattered:
		zones := w.registry(w.sparse(p.Hits, host, absent), topLevel...)
		return func(r *rand.Rand, n int) string { return under(under(pick(r, zones), word(r, 6)), p.Form.front(r, n)) }
	case AmongBeside:
		zones := besideZones[:min(max(1, p.Zones), len(besideZones))]
		return func(r *rand.Rand, _ int) string { return under(pick(r, zones), w.realLabel(r, absent)) }
	case KnownNames:
		return func(r *rand.Rand, _ int) string { return under(w.Victim, pick(r, victimHosts[:4])) }
	}
	panic("no such aim: " + p.Aim)
}
