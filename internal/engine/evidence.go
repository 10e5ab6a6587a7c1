package engine

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// This file and lesson.go are all that a fleet needs: it reads what the engine
// has seen, and hands in what others have. None of it is on a query's way down.

// Key names a zone, or else a client by its hash under the fleet's secret. The zero Key is the server.
type Key struct {
	Zone   string
	Client uint64
}

// Evidence is what one key has done since the last Summary.
type Evidence struct {
	Key
	Load     detect.Counts // unusual and refused names
	Baseline whitelist.Baseline
	sampled  func() sketch.Minima
}

// Minima returns the key's distinct names in the window, in the form that merges with other replicas'.
func (ev Evidence) Minima() sketch.Minima { return ev.sampled() }

// Records returns what admission remembers.
func (e *Engine) Records() *admit.Records { return e.records }

// Rekey adopts a fleet's secret. Nothing that was recorded is lost.
func (e *Engine) Rekey(secret sketch.Secret) { e.records.Rekey(secret, e.clock.ticked.Load()) }

func (e *Engine) keyOf(k *key) Key {
	switch k.sort {
	case zoneKey:
		return Key{Zone: k.name}
	case clientKey:
		return Key{Client: e.records.Client(k.network.Addr()).Hash()}
	}
	return Key{}
}

// Summary returns the engine's own evidence since the last call.
func (e *Engine) Summary() (summary []Evidence) {
	s := e.settings.Load()
	for k := range e.everyKey() {
		k.mu.Lock()
		ev := Evidence{Key: e.keyOf(k), Load: k.untold, Baseline: k.meter.Baseline}
		k.untold = detect.Counts{}
		k.mu.Unlock()
		if ev.Load.Total()+ev.Baseline.Total() > 0 && s.mayBlock(k) {
			ev.sampled = func() sketch.Minima { return s.sampleOf(k.sort).Minima(k.hash) }
			summary = append(summary, ev)
		}
	}
	return summary
}

// handover is how long after a key is blocked its flood may still be counted
// under wider keys, by replicas that had not heard yet.
const handover = 4 * time.Second

// heard is other replicas' evidence on one of this engine's keys.
type heard struct {
	*key
	load detect.Counts
}

// Hear counts other replicas' evidence as if it were the engine's own. It checks the names, since anyone may have written them.
func (e *Engine) Hear(evidence []Evidence, now Instant) {
	s := e.settings.Load()
	at, sound := e.clock.at(now)
	if !sound {
		return
	}
	all := e.keysOf(s, evidence)
	for i, h := range all {
		for kind, names := range h.load {
			if poured := h.pourHeard(s, detect.Kind(kind), names, at); poured.overflows && h.blocked() == nil {
				e.blockForVolume(s, pathTo(h.key, all[:i]), poured, at)
			}
		}
		if sig := h.blocked(); sig == nil || at-sig.started > handover {
			continue
		}
		for j := i + 1; j < len(all); j++ {
			for kind := range detect.Kinds {
				if all[j].holds(h.key) {
					all[j].load[kind] -= max(0, h.load[kind])
				}
			}
		}
	}
}

// keysOf finds the keys of some evidence, narrowest first, and takes the baselines.
func (e *Engine) keysOf(s *settings, evidence []Evidence) (all []heard) {
	others := make(map[Key]*key)
	for k := range e.everyKey() {
		if k.sort != zoneKey {
			others[e.keyOf(k)] = k
		}
	}
	for _, ev := range evidence {
		k := others[ev.Key]
		if ev.Zone != "" && s.scope.zones.Longest(ev.Zone) >= 0 && isCanonical(ev.Zone) {
			if ev.Baseline.Total() > 0 {
				e.Learned().Zones.Raise(ev.Zone, ev.Baseline)
			}
			if k = e.keys.find(e.secret.Hash(ev.Zone)); ev.Load.Total() > 0 {
				k = e.zoneKey(s, ev.Zone)
			}
		}
		if k != nil && s.mayBlock(k) {
			e.raiseBaseline(k, ev.Baseline)
			all = append(all, heard{k, ev.Load})
		}
	}
	slices.SortStableFunc(all, func(a, b heard) int {
		return cmp.Or(cmp.Compare(a.sort, b.sort), cmp.Compare(b.network.Bits(), a.network.Bits()), cmp.Compare(len(b.name), len(a.name)))
	})
	return all
}

// holds reports whether a narrower key's names may have been counted on k too.
func (k *key) holds(narrower *key) bool {
	switch {
	case k.sort != narrower.sort:
		return true
	case k.sort == zoneKey:
		return dnsname.Under(narrower.name, k.name)
	}
	return k.network.Overlaps(narrower.network)
}

// pathTo returns the keys that may be the culprit of one that has overflowed, and then that one.
func pathTo(wide *key, narrower []heard) (keys []*key) {
	for _, h := range narrower {
		if h.blocked() == nil && wide.holds(h.key) {
			keys = append(keys, h.key)
		}
	}
	return append(keys, wide)
}

func (k *key) pourHeard(s *settings, kind detect.Kind, names float64, at time.Duration) poured {
	if names <= 0 {
		return poured{}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.meter.Drain(&s.rules[k.sort], at)
	k.meter.Hear(kind, names)
	return k.gauge(s, kind, at)
}

// ForgetHeard ends the signatures that rest on other replicas' evidence.
func (e *Engine) ForgetHeard() {
	list := &e.signatures
	list.mu.Lock()
	defer list.mu.Unlock()
	for _, sig := range slices.Backward(list.live) {
		if sig.cause == detect.Fleet && sig.ration.Load() == nil {
			e.end(e.settings.Load(), sig, e.clock.ticked.Load())
		}
	}
}

// News is [admit.Records.News] on the caller's clock.
func (e *Engine) News(topic admit.Topic, from uint64, now Instant) iter.Seq[admit.Item] {
	at, _ := e.clock.at(now)
	return e.records.News(topic, from, at)
}

// HearNews is [admit.Records.Hear] on the caller's clock.
func (e *Engine) HearNews(topic admit.Topic, item admit.Item, now Instant) {
	at, _ := e.clock.at(now)
	e.records.Hear(topic, item, at)
}

// HearAge counts peacetime from when the fleet's first replica started, so that a new replica blocks as soon as the others do.
func (e *Engine) HearAge(age time.Duration) {
	e.clock.headStart.Store(max(e.clock.headStart.Load(), age-(e.clock.ticked.Load()-startTime)))
	if age >= e.settings.Load().Peacetime {
		e.peacetime.Store(false) // without the last turn, which would take a flood for normal
	}
}
