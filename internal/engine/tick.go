package engine

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/whitelist"
)

// For this many turns after a cold start, a calm key's rates become its baseline at once. Later they only nudge it.
const warmUpTurns = 3

// schedule is the periodic work's own state. Engine.ticking guards it.
type schedule struct {
	turned, aged time.Duration
	turns, hours int
}

// Tick does the work that time brings: it turns the window, learns baselines,
// looks for harm, ends signatures, ages the whitelists and delivers events. It
// costs a few nanoseconds when nothing is due, so a replay may call it for every query.
func (e *Engine) Tick(now Instant) {
	due := e.clock.due(now, TickInterval/2)
	if !due && !e.signatures.queued.Load() {
		return
	}
	e.ticking.Lock()
	defer e.ticking.Unlock()
	s := e.settings.Load()
	if due {
		last := e.clock.ticked.Load()
		at := e.clock.advance(now)
		e.work(s, max(at-last, time.Millisecond), at)
	}
	for _, call := range e.signatures.takeUntold() {
		call(s)
	}
}

func (e *Engine) work(s *settings, elapsed, at time.Duration) {
	e.concludeFlights(s, elapsed, at)
	e.enforce(s, at)
	e.review(s, elapsed, at)
	e.sweep(s, at)
	// Peacetime ends with a turn, so that all that it saw is taken as normal.
	peaceEnds := e.peacetime.Load() && e.peacetimeLeft(s) == 0
	if at-e.schedule.turned >= s.Window/2 || peaceEnds {
		e.turn(s, at)
	}
	if peaceEnds {
		e.peacetime.Store(false)
	}
	if at-e.schedule.aged >= time.Hour {
		e.age(at)
	}
}

// sweep takes the meter from each calm key that has left the sketch's sample.
func (e *Engine) sweep(s *settings, at time.Duration) {
	e.signatures.mu.Lock() // or a key might be blocked as it is dropped
	defer e.signatures.mu.Unlock()
	sampled := int32(0)
	for k := range e.everyKey() {
		meter, rule := k.meterAt(s, at), &s.rules[k.sort]
		if k.blocked() != nil {
			continue
		}
		if meter.Nearness(rule) < watchedNearness {
			k.culprits.Store(nil)
		} else if k.culprits.Load() != nil {
			sampled++
		}
		if k != e.server && meter.Calm(rule) && meter.Heard() == 0 && !s.sampleOf(k.sort).Has(k.hash) {
			e.keys.drop(k)
		}
		if meter.ToleratesStock(rule) {
			e.noticeStock(s, k)
		}
	}
	e.sampledKeys.Store(sampled)
}

// noticeStock tells the operator once that a zone's stock answers are let be. Of zones within each other, only the widest is named.
func (e *Engine) noticeStock(s *settings, k *key) {
	if k.noticed || k.sort != zoneKey || e.peacetime.Load() || !s.mayBlock(k) || s.areaOf(k) == Cluster {
		return
	}
	k.noticed = true
	if wider := e.keys.find(e.secret.Hash(dnsname.Parent(k.name))); (wider == nil || !s.mayBlock(wider)) && s.OnTolerated != nil {
		e.signatures.tell(func(s *settings) { s.OnTolerated(s.subject(k)) })
	}
}

func (e *Engine) turn(s *settings, at time.Duration) {
	elapsed, halves := at-e.schedule.turned, 1
	if elapsed >= s.Window { // the younger half is out of date too
		halves = 2
	}
	serverCalm := e.server.isCalm(s, at)
	for k := range e.everyKey() {
		calm := serverCalm && k.isCalm(s, at)
		// Rates are taken over a second at least, or a chance burst would look like a high one.
		e.learnBaseline(s, k, k.turn(s, halves), max(elapsed, min(time.Second, s.Window/2)), calm)
	}
	for _, sample := range s.samples {
		for range halves {
			sample.Turn()
		}
	}
	e.flows.Forget(1)
	e.Learned().Labels.Publish()
	e.schedule.turned = at
	e.schedule.turns++
}

func (k *key) isCalm(s *settings, at time.Duration) bool {
	meter := k.meterAt(s, at)
	return k.blocked() == nil && meter.Calm(&s.rules[k.sort])
}

func (k *key) turn(s *settings, halves int) (seen whitelist.Baseline) {
	k.mu.Lock()
	defer k.mu.Unlock()
	seen, k.nearest = k.meter.Turn(&s.rules[k.sort]), 0
	if halves > 1 {
		k.meter.Turn(&s.rules[k.sort])
	}
	return seen
}

// learnBaseline follows a calm key's rates: at once after a cold start, and over an hour later on.
func (e *Engine) learnBaseline(s *settings, k *key, seen whitelist.Baseline, while time.Duration, calm bool) {
	var rates whitelist.Baseline
	if seen.Total() >= e.fewestNotable(s) && s.mayBlock(k) {
		rates = whitelist.Baseline{Resolving: seen.Resolving / while.Seconds(), Failing: seen.Failing / while.Seconds()}
	}
	if e.peacetime.Load() && k.blocked() == nil {
		rates.Vouched = rates.Failing
		e.raiseBaseline(k, rates)
		k.mu.Lock()
		defer k.mu.Unlock()
		k.meter.Acquit()
		return
	}
	if !calm {
		k.lastRates = whitelist.Baseline{}
		return
	}
	turn := e.schedule.turns
	if e.records.Replicas() > 1 { // a replica hears of the fleet's flood late, so only the next turn shows that this one was calm
		rates, k.lastRates, turn = k.lastRates, rates, turn-1
	}
	if rates.Total() == 0 {
		return
	}
	if l := e.lists.Load(); turn >= warmUpTurns || l.restored && k.sort == zoneKey {
		rates = l.baselines(k.sort).Nudge(k.listedAs(), rates, while)
	}
	e.raiseBaseline(k, rates)
}

// fewestNotable is the fewest useless names in a turn that earn a key a baseline. In a fleet each replica sees only its part.
func (e *Engine) fewestNotable(s *settings) float64 {
	return float64(s.Threshold) / 16 / float64(e.records.Replicas())
}

func (e *Engine) raiseBaseline(k *key, to whitelist.Baseline) {
	baseline := e.lists.Load().baselines(k.sort).Raise(k.listedAs(), to)
	k.mu.Lock()
	defer k.mu.Unlock()
	k.meter.Baseline = baseline
}

func (e *Engine) age(at time.Duration) {
	e.schedule.aged += time.Hour
	e.schedule.hours++
	l := e.lists.Load()
	if l.earlier != nil {
		if l.earlier.Names.Age(); l.earlier.Names.Len() == 0 {
			e.lists.Store(&lists{Learned: l.Learned, clients: l.clients, restored: true})
		}
	}
	l.Names.Age()
	e.retold.Store(nil) // each name is told as it returns in this hour
	e.records.Age(at)
	l.Zones.Age(time.Hour)
	l.clients.Age(time.Hour)
	if e.schedule.hours%24 == 0 {
		l.Labels.Halve()
	}
	for k := range e.everyKey() {
		e.raiseBaseline(k, whitelist.Baseline{}) // to the list's, which has sunk
	}
}
