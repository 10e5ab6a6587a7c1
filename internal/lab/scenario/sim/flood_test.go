package sim

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

const (
	// dozens is how many names may get one answer before it is a stock answer by any reading.
	dozens = 99
	// usualRate is the new names a second of the class CDN, and those of DNSBL: the baselines that a flood may use.
	usualRate = 80
)

// A flood is held to the tolerance, however it is divided among zones, clients and seconds. Once its
// burst is spent and its first outcomes are in, no more gets through than the tolerance, the baseline
// and what hits pay for, however much is sent.
//
// It draws 200 to 20,000 queries a second, steady or in pulses, of which up to 10% exist, and counts from 2.25 s after the burst.
func TestGuarantee3AFloodIsHeldToTheTolerance(t *testing.T) {
	eachDraw(t, func(t *testing.T, d *dice) {
		from := oneOf(d, 0, d.seconds(1, 15), warmUp+time.Second, warmUp+time.Second)
		p := d.flood(scenario.Span{From: from, To: from + 25*time.Second}, d.between(int(plain.rate), maxRate), oneOf(d, aims...))
		p.Shared, p.Hits, p.Salt = d.oneIn(5), oneOf(d, 0, 0, 0, d.share(1, 100)), oneOf(d, 0, 0, 0, 0, d.share(10, 500))
		d.pulse(&p)
		d.note("%+v", p)
		s := p.Scenario(d.world)
		d.surroundings(s)

		var passed []passage
		d.play(t, s, func(f Fate, seen *witness) {
			if f.Answer != scenario.Refused && f.At >= from && !seen.isKnown(f.Query) {
				passed = append(passed, passageOf(f, p.Aim))
			}
		})

		outcomesTake := scenario.Patience + engine.TickInterval
		for key, a := range audits(passed, func(key string) *audit {
			a := &audit{tolerance: plain, at: from, outcomesTake: outcomesTake, boundFrom: scenario.Never}
			switch key {
			case wholeServer:
				a.tolerance, a.baseline = ambiguous, 2*usualRate
			case s.World.CDN:
				a.baseline = usualRate
			}
			if from+s.Idle < warmUp { // what is within the tolerance then may be taken for usual
				a.baseline += a.rate
			}
			return a
		}) {
			if allowed := a.allowed(p.During.To); a.useless > allowed {
				t.Errorf("%s: %.0f useless names got through from %.3f s on, where the tolerance, the baseline and %.0f hits allow %.0f",
					key, a.useless, a.boundFrom.Seconds(), a.hits, allowed)
			}
		}
	})
}

// passage is a new name that got through.
type passage struct {
	at         time.Duration
	name       string // with its type, if a flood varies that instead
	zone       string // its plainZone
	stock      string
	flood, hit bool
}

func passageOf(f Fate, aim scenario.Aim) passage {
	p := passage{at: f.At, name: strings.ToLower(f.Name), zone: plainZone(f.Name), stock: f.First.Stock(), flood: f.Class == scenario.Flood, hit: f.Answer == scenario.Resolves}
	if p.flood && aim == scenario.KnownNames {
		p.name = strconv.Itoa(int(f.Type)) + "." + p.name
	}
	return p
}

const wholeServer = "the server"

// audits books each of a flood's names, once, to the server and to its zone.
// Hits pay if they are the flood's own, or lie in a zone that it fills.
func audits(passed []passage, open func(key string) *audit) map[string]*audit {
	slices.SortStableFunc(passed, func(a, b passage) int { return cmp.Compare(a.at, b.at) })
	all, booked, sharing := map[string]*audit{wholeServer: open(wholeServer)}, map[string]bool{}, map[string]int{}
	for _, p := range passed {
		if booked[p.name] || !p.flood && all[p.zone] == nil {
			continue
		}
		booked[p.name] = true
		isStock := false
		if p.stock != "" {
			sharing[p.stock]++
			isStock = sharing[p.stock] > dozens
		}
		if p.flood && p.zone != "" && all[p.zone] == nil {
			all[p.zone] = open(p.zone)
		}
		for _, a := range []*audit{all[wholeServer], all[p.zone]} {
			switch {
			case a == nil:
			case p.flood && isStock && a == all[wholeServer], p.flood && p.stock == "" && !p.hit:
				a.book(p.at, 1, 0)
			case p.hit && (!isStock || !p.flood || a != all[wholeServer]):
				a.book(p.at, 0, 1)
			}
		}
	}
	return all
}

// audit is one key's part of a flood.
type audit struct {
	tolerance
	baseline     float64
	outcomesTake time.Duration

	level         float64 // how much of the burst is spent
	at            time.Duration
	boundFrom     time.Duration // when the burst was spent, and its outcomes were in
	useless, hits float64       // since then
}

func (a *audit) book(at time.Duration, useless, hits float64) {
	if at >= a.boundFrom {
		a.useless, a.hits = a.useless+useless, a.hits+hits
	} else if a.boundFrom == scenario.Never {
		drained := min(max(a.level, 0), a.perSecond()*(at-a.at).Seconds())
		a.level, a.at = a.level-drained+useless-hitWorth*hits, at
		if a.level > a.burst {
			a.boundFrom = at + a.outcomesTake
		}
	}
}

func (a *audit) perSecond() float64 { return a.rate + 2*a.baseline }

// allowed takes the rate over a window at the least.
func (a *audit) allowed(end time.Duration) float64 {
	return a.perSecond()*max(end-a.boundFrom, scenario.Window).Seconds() + hitWorth*a.hits
}

// The audit checks guarantee 3, so it must tell a flood that is held from one that is not.
func TestAudit(t *testing.T) {
	const end = 20 * time.Second
	for name, tc := range map[string]struct {
		later, hitEvery int // names a second that get through, once the burst is spent at 1,000 and its outcomes are in
		held            bool
	}{
		"blocked": {1, 0, true}, "at the tolerance": {199, 0, true}, "over it": {220, 0, false},
		"paid for": {1000, 15, true}, "not paid for": {1000, 30, false},
	} {
		var passed []passage
		for at, rate := time.Duration(0), 1000; at < end; at += time.Second / time.Duration(rate) {
			if at > 2700*time.Millisecond {
				rate = tc.later
			}
			n := len(passed) + 1
			passed = append(passed, passage{at: at, name: strconv.Itoa(n), zone: "example.org.", flood: true, hit: tc.hitEvery > 0 && n%tc.hitEvery == 0})
		}
		a := audits(passed, func(string) *audit {
			return &audit{tolerance: plain, outcomesTake: scenario.Patience, boundFrom: scenario.Never}
		})["example.org."]
		if held := a.useless <= a.allowed(end); held != tc.held {
			t.Errorf("%s: %v got through, and %v are allowed", name, a.useless, a.allowed(end))
		}
	}
}
