// Package tally gives the paper's sketch a sliding window and many writers.
//
// Two sketches see the same stream, started half a window apart. At each turn
// the older is emptied and becomes the younger, so the older always covers
// between half a window and a whole one, and there is no blind moment.
//
// A name takes the lock only if it would change a sketch, which under a flood
// is a vanishing share. A name that races with an eviction or a turn may go
// uncounted.
package tally

import (
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/sketch"
)

// A sketch starts with room for so many keys, and doubles before it has to turn one away.
const firstKeys = 8

// Tally counts the distinct names of each heavy key.
type Tally struct {
	sketches [2]atomic.Pointer[sketch.Sketch]
	young    atomic.Uint32
	config   sketch.Config
	_        [64]byte // keeps the lock away from what every name reads
	mu       sync.Mutex
	room     [2]int
}

// Count is a key's number of distinct names, with its 95% interval.
type Count struct {
	Estimate, Low, High float64
}

// AtLeast returns the count, or names if that is more.
func (c Count) AtLeast(names float64) Count {
	return Count{max(c.Estimate, names), max(c.Low, names), max(c.High, names)}
}

// Part returns a share of the count, or all of it at the most.
func (c Count) Part(share float64) Count {
	share = min(share, 1)
	return Count{share * c.Estimate, share * c.Low, share * c.High}
}

// New returns an empty tally, or the reason why cfg is out of bounds. It keeps no key's text.
func New(cfg sketch.Config) (*Tally, error) {
	t := &Tally{config: cfg}
	cfg.Keys, cfg.KeyBytes = min(cfg.Keys, firstKeys), 1
	for i := range t.sketches {
		s, err := sketch.New(cfg)
		if err != nil {
			return nil, err
		}
		t.sketches[i].Store(s)
		t.room[i] = cfg.Keys
	}
	return t, nil
}

func (t *Tally) generations() (young, old *sketch.Sketch) {
	i := t.young.Load() & 1
	return t.sketches[i].Load(), t.sketches[i^1].Load()
}

// Add counts a name under a key. The sketch notices only some new names. With
// those it returns the key's estimate for the window, and otherwise 0.
func (t *Tally) Add(key, name uint64) (estimate float64) {
	young, old := t.generations()
	sampled, changes := young.Probe(key, name)
	if !sampled && !changes { // otherwise the old sketch has seen all that the young one has
		_, changes = old.Probe(key, name)
	}
	if !changes {
		return 0
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for i := range t.sketches {
		if s := t.roomy(i); s.AddHashed("", key, name) > 0 {
			estimate = max(estimate, s.Distinct(key))
		}
	}
	return estimate
}

func (t *Tally) roomy(i int) *sketch.Sketch {
	s := t.sketches[i].Load()
	if s.Len() < t.room[i] || t.room[i] == t.config.Keys {
		return s
	}
	t.room[i] = min(2*t.room[i], t.config.Keys)
	if grown, err := s.Grown(t.room[i]); err == nil { // over the sketch's bounds, it stays as it is
		t.sketches[i].Store(grown)
	}
	return t.sketches[i].Load()
}

// Has reports whether a key is in the window's sample.
func (t *Tally) Has(key uint64) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	young, old := t.generations()
	return young.Distinct(key) > 0 || old.Distinct(key) > 0
}

// Window returns a key's count over the window. That is the young count where
// it is the larger: amid much junk, a key enters the young sketch sooner.
func (t *Tally) Window(key uint64) Count {
	t.mu.Lock()
	defer t.mu.Unlock()
	young, larger := t.generations()
	if young.Distinct(key) > larger.Distinct(key) {
		larger = young
	}
	e, _ := larger.LookupHashed(key)
	return t.count(e)
}

// Minima returns a copy of a key's buckets since the last turn but one, or nil.
func (t *Tally) Minima(key uint64) sketch.Minima {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, old := t.generations()
	return old.Minima(key)
}

// count leaves out cwsHH's weight for repeats, which only steers the sample.
func (t *Tally) count(e sketch.Estimate) Count {
	repeats := t.config.Rho * float64(e.Count)
	return Count{Estimate: e.Distinct, Low: e.Low - repeats, High: e.High - repeats}
}

// Len returns the number of keys in the window's sample.
func (t *Tally) Len() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, old := t.generations()
	return old.Len()
}

// Turn forgets the older half of the window.
func (t *Tally) Turn() {
	t.mu.Lock()
	defer t.mu.Unlock()
	_, old := t.generations()
	old.Reset()
	t.young.Add(1)
}
