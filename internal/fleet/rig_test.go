package fleet_test

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/lab/redistest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/sketch"

	"github.com/miekg/dns"
)

// rig is engines and a real Redis on simulated time, with no cache, and an
// upstream that answers at once.
type rig struct {
	t             testing.TB
	redis         *redistest.Server
	down          bool
	skew          time.Duration // added to Redis's clock
	replicas      []*replica
	now, nextTick time.Duration
	agenda        []appointment
	beforeStep    func() // optional
	random        *rand.Rand
}

type appointment struct {
	at time.Duration
	do func()
}

type replica struct {
	*engine.Engine
	link    *fleet.Link
	lines   []string
	blocked []string // the zone or client of each signature that started
}

func (r *replica) Infof(format string, args ...any) {
	r.lines = append(r.lines, fmt.Sprintf(format, args...))
}

func (r *replica) Warningf(format string, args ...any) { r.Infof(format, args...) }

func (r *replica) said(text string) int { return strings.Count(strings.Join(r.lines, "\n"), text) }

// setup is what a replica starts with.
type setup struct {
	engine.Config
	fleet.Settings
	alone   bool
	learned *engine.Learned
}

func alone(s *setup) { s.alone = true }

// intolerant is a Corefile that writes threshold out and has no tolerate.
func intolerant(s *setup) {
	s.Tolerance, s.Ambiguous = detect.Tolerance{}, detect.Tolerance{Rate: 800, Burst: 333}
	s.ClientTolerance, s.ServerTolerance = detect.DefaultTolerance, detect.DefaultTolerance
}

func newRig(t testing.TB, replicas int, changes ...func(*setup)) *rig {
	if t, ok := t.(*testing.T); ok {
		t.Parallel()
	}
	r := &rig{t: t, redis: redistest.Start(t), random: rand.New(rand.NewPCG(1, 2))}
	for range replicas {
		r.add(changes...)
	}
	return r
}

func settingsFor(addr string) fleet.Settings {
	return fleet.Settings{Fleet: &config.Fleet{Address: addr, Name: "test", Password: func() string { return redistest.Password }}}
}

var epoch = engine.InstantOf(time.Date(2030, 1, 1, 0, 0, 2, 3e8, time.UTC))

func (r *rig) instant() engine.Instant { return epoch.Add(r.now) }

func (r *rig) secret() sketch.Secret { return sketch.Secret(r.random.Uint64()) }

func (r *rig) randomName(zone string) string { return fmt.Sprintf("x%x.%s", r.random.Uint64(), zone) }

func (r *rig) randomClient() netip.Addr {
	n := r.random.Uint32()
	return netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)})
}

func (r *rig) add(changes ...func(*setup)) *replica {
	rep := new(replica)
	s := setup{Config: engine.DefaultConfig(), Settings: settingsFor(r.redis.Addr)}
	s.OnSignature = func(e engine.Event) {
		if !e.Ended {
			rep.blocked = append(rep.blocked, e.Key())
		}
	}
	for _, change := range changes {
		change(&s)
	}
	var err error
	if s.learned != nil {
		rep.Engine, err = engine.Resume(s.Config, s.learned, r.instant())
	} else {
		rep.Engine, err = engine.NewWithSecret(s.Config, r.secret(), r.instant())
	}
	if err == nil && !s.alone {
		rep.link = fleet.JoinWithSecret(rep.Engine, s.Settings, r.instant, rep, r.secret())
		r.connect(rep)
	}
	if err != nil {
		r.t.Fatal(err)
	}
	r.replicas = append(r.replicas, rep)
	return rep
}

// at must be called in order of time.
func (r *rig) at(when time.Duration, do func()) { r.agenda = append(r.agenda, appointment{when, do}) }

func (r *rig) kill() { r.redis.Kill(); r.down = true }

// restart renews the clients too, since they wait on real time after a failed dial.
func (r *rig) restart() {
	r.redis.Restart()
	r.down = false
	for _, rep := range r.replicas {
		r.connect(rep)
	}
}

func (r *rig) connect(rep *replica) {
	stop := rep.link.Simulate()
	r.t.Cleanup(func() { _ = stop() })
}

func (r *rig) wait(d time.Duration) { r.advance(r.now + d) }

func (r *rig) advance(to time.Duration) {
	for {
		var next *replica
		due := r.nextTick
		for _, rep := range r.replicas {
			if rep.link != nil && rep.link.Due() < epoch.Add(due) {
				next, due = rep, time.Duration(rep.link.Due()-epoch)
			}
		}
		if r.now = max(r.now, min(due, to)); due > to {
			return
		}
		if next != nil {
			r.step(next)
			continue
		}
		r.nextTick += engine.TickInterval
		for _, rep := range r.replicas {
			rep.Tick(r.instant())
		}
		for len(r.agenda) > 0 && r.agenda[0].at <= r.now {
			do := r.agenda[0].do
			r.agenda = r.agenda[1:]
			do()
		}
	}
}

func (r *rig) step(rep *replica) {
	if now := r.instant().Time().Add(time.Hour + r.skew); !r.down { // Redis's clock need not be the replicas'
		r.must(r.redis.Client.HSet(r.t.Context(), fleet.ClockKey, "s", now.Unix(), "us", now.Nanosecond()/1000).Err())
	}
	if r.beforeStep != nil {
		r.beforeStep()
	}
	rep.link.Step()
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

var someone = netip.MustParseAddr("192.0.2.1")

// ask reports whether the query was passed on.
func (r *rig) ask(rep *replica, name string, client netip.Addr, result outcome.Result) bool {
	q := engine.Query{Question: engine.Question{Name: name, Client: client}}
	if rep.Decide(&q, r.instant); !q.Blocked() {
		rep.Settle(&q, result, r.instant())
	}
	return !q.Blocked()
}

var (
	absent   = outcome.Result{Outcome: outcome.Absent}
	wildcard = outcome.Result{Outcome: outcome.Resolved, Answer: 7}
)

// host returns an answer that no other name gets.
func (r *rig) host() outcome.Result {
	return outcome.Result{Outcome: outcome.Resolved, Answer: r.random.Uint32()}
}

const victim = "example.org."

// spread makes so many queries a second, each of a replica at random, and returns how many passed.
func (r *rig) spread(perSecond, seconds int, ask func(*replica) bool) (passed int) {
	for range perSecond * seconds {
		if ask(r.replicas[r.random.IntN(len(r.replicas))]) {
			passed++
		}
		r.wait(time.Second / time.Duration(perSecond))
	}
	return passed
}

// lookUp has each replica get about so many failing names a second.
func (r *rig) lookUp(zone string, perSecond, seconds int) (passed int) {
	return r.spread(perSecond*len(r.replicas), seconds, func(rep *replica) bool {
		return r.ask(rep, r.randomName(zone), r.randomClient(), absent)
	})
}

// play sends each query to a replica at random.
func (r *rig) play(s *scenario.Scenario) *scenario.Result {
	result, start := scenario.NewResult(s), r.now
	for q := range s.Traffic {
		if r.advance(start + q.At); !result.Wanted(q) {
			continue
		}
		result.Sent(q, q.At)
		rep, question := r.replicas[r.random.IntN(len(r.replicas))], q.Question()
		judged := engine.Query{Question: engine.Question{Name: q.Name, Type: q.Type, Class: question.Qclass, Client: q.Client}}
		if rep.Decide(&judged, r.instant); judged.Blocked() {
			result.Answered(q, scenario.Refused, q.At)
			continue
		}
		if q.Class == scenario.Flood {
			result.Reached(q)
		}
		reply := s.World.Truth(question, q.At)
		rep.Settle(&judged, outcome.Of(reply.Message(&dns.Msg{Question: []dns.Question{question}})), r.instant())
		result.Answered(q, reply.Answer, q.At)
	}
	r.advance(start + s.Duration)
	return result
}

// expectBlocked fails unless every replica has blocked just these keys, each once.
func (r *rig) expectBlocked(when string, want ...string) {
	r.t.Helper()
	for i, rep := range r.replicas {
		if !slices.Equal(rep.blocked, want) {
			r.t.Fatalf("%s: replica %d blocked %q, want %q", when, i, rep.blocked, want)
		}
	}
}

// blocked returns the keys that any replica has blocked.
func (r *rig) blocked() (zones []string) {
	for _, rep := range r.replicas {
		zones = append(zones, rep.blocked...)
	}
	slices.Sort(zones)
	return slices.Compact(zones)
}

func (rep *replica) knows(name string) bool {
	return rep.Explain(engine.Question{Name: name}, epoch).Reason == engine.Known
}

var during = scenario.Span{From: 10 * time.Second, To: 50 * time.Second}

// thinRate is 60 queries a second for each of eight replicas: far within the tolerance on each, and over it in sum.
const thinRate = 480

func thinFlood(w *scenario.World, rate float64, source scenario.Source) *scenario.Scenario {
	s := w.Attack(w.Flood(during, scenario.Steady(rate), source), during)
	s.Targets.Stopped = 80 - savedUp(rate, during)
	return s
}

// savedUp is the percent of a flood that the victim's real names have paid for in peace, on each of eight replicas.
func savedUp(rate float64, span scenario.Span) float64 {
	return 100 * 8 * 256 / (rate * (span.To - span.From).Seconds())
}
