// Package sim plays a scenario against the engine on simulated time, with a model of what surrounds
// the plugin in the scenarios' Corefile: "cache 30" in front, and "forward" behind.
package sim

import (
	"cmp"
	"container/heap"
	"math/rand/v2"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/miekg/dns"
)

// Options vary a run. The zero value is the scenarios' Corefile.
type Options struct {
	Configure func(*engine.Config) // changes the engine's defaults
	Latency   time.Duration        // the upstream's mean, where the world has no Latency; if 0, a millisecond
	NoCache   bool
	// Observe is told of each query that the engine saw, when it has been refused or has ended.
	Observe func(Fate)
}

// Fate is what became of a query that missed the cache.
type Fate struct {
	scenario.Query
	Decision engine.Decision
	// First is the upstream's reply to forward's first try, if the query passed.
	First scenario.Reply
	// Answer is Refused, the upstream's last reply, or Silence if forward gave up.
	Answer scenario.Answer
	Ended  time.Duration
}

// Run is a finished run.
type Run struct {
	*scenario.Result
	Engine *engine.Engine
	Start  engine.Instant // the scenario's time 0
	Events []Event
}

// Event is the start or end of a signature, at a time in the scenario.
type Event struct {
	At time.Duration
	engine.Event
}

// lookup is a query that has missed the cache.
type lookup struct {
	scenario.Query
	key    dns.Question
	judged engine.Query
	first  scenario.Reply
}

type player struct {
	Run
	Options
	now, nextTick time.Duration
	random        *rand.Rand
	upstream      *scenario.Upstream
	health        health
	cache         cache
	agenda        agenda
	spare         *lookup // of a refused query, since most are
}

// Play runs a scenario against a new engine.
func Play(s *scenario.Scenario, options Options) (*Run, error) {
	p := &player{Options: options, random: rand.New(rand.NewPCG(s.World.Seed, 0x51)), upstream: s.World.NewUpstream()}
	p.spare = new(lookup)
	p.Result = scenario.NewResult(s)
	p.Latency = cmp.Or(p.Latency, time.Millisecond)
	p.Start = engine.InstantOf(time.Date(2030, 1, 1, 0, 0, 0, p.random.IntN(1e9), time.UTC))
	p.now, p.nextTick = -s.Idle, -s.Idle+engine.TickInterval

	cfg := engine.DefaultConfig()
	cfg.OnSignature = func(e engine.Event) { p.Events = append(p.Events, Event{p.now, e}) }
	if p.Configure != nil {
		p.Configure(&cfg)
	}
	secret := sketch.Secret(p.random.Uint64()) // from the seed too, so that a run can be repeated
	var err error
	if p.Engine, err = engine.NewWithSecret(cfg, secret, p.instant()); err != nil {
		return nil, err
	}

	for q := range s.Traffic {
		p.advance(q.At)
		if p.Wanted(q) {
			p.ask(q)
		}
	}
	p.advance(s.Duration + forwardAttempts*forwardTimeout)
	return &p.Run, nil
}

func (p *player) instant() engine.Instant { return p.Start.Add(p.now) }

// at makes an appointment.
func (p *player) at(due time.Duration, do func()) { heap.Push(&p.agenda, appointment{due, do}) }

// advance moves the clock, stopping for each tick and each appointment on the way.
func (p *player) advance(to time.Duration) {
	for {
		switch {
		case len(p.agenda) > 0 && p.agenda[0].due <= min(to, p.nextTick):
			next := heap.Pop(&p.agenda).(appointment)
			p.now = next.due
			next.do()
		case p.nextTick <= to:
			p.now, p.nextTick = p.nextTick, p.nextTick+engine.TickInterval
			p.Engine.Tick(p.instant())
		default:
			p.now = to
			return
		}
	}
}

func (p *player) ask(q scenario.Query) {
	p.Sent(q, p.now)
	key := scenario.Key(q.Question())
	if answer, ok := p.cache.get(key, p.now); ok {
		p.Answered(q, answer, p.now)
		return
	}
	l := p.spare
	*l = lookup{Query: q, key: key}
	l.judged.Question = engine.Question{Name: q.Name, Type: q.Type, Class: key.Qclass, Client: q.Client}
	p.Engine.Decide(&l.judged, p.instant)
	if l.judged.Blocked() {
		p.observe(l, scenario.Refused)
		p.Answered(q, scenario.Refused, p.now)
		return
	}
	p.spare = new(lookup)
	if l.Class == scenario.Flood {
		p.Reached(l.Query)
	}
	p.forward(l, 1)
}

// settle ends a lookup with the upstream's reply, or with Silence if forward gave up.
func (p *player) settle(l *lookup, reply scenario.Reply) {
	result, answer := outcome.Result{Outcome: outcome.Lost}, scenario.Failed
	if m := reply.Message(&dns.Msg{Question: []dns.Question{l.Question()}}); m != nil {
		result, answer = outcome.Of(m), reply.Answer
	}
	p.observe(l, reply.Answer)
	p.Engine.Settle(&l.judged, result, p.instant())
	if !p.NoCache {
		p.cache.put(l.key, answer, p.now)
	}
	if p.now-l.At < scenario.Patience {
		p.Answered(l.Query, answer, p.now)
	}
}

func (p *player) observe(l *lookup, answer scenario.Answer) {
	if p.Observe != nil {
		p.Observe(Fate{l.Query, l.judged.Decision, l.first, answer, p.now})
	}
}

type appointment struct {
	due time.Duration
	do  func()
}

// agenda is a heap, with the first appointment due on top.
type agenda []appointment

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].due < a[j].due }
func (a agenda) Swap(i, j int)      { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(next any)     { *a = append(*a, next.(appointment)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}
