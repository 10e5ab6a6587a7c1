package detect

import (
	"time"

	"github.com/coredns-watertight/watertight/whitelist"
)

const (
	baselineMultiple = 2

	// A wider key keeps this share of its burst when a narrower one is blocked for
	// it. Any less, and a flood that moves on would get the rest again each time.
	reliefShare = 0.9
)

// Counts is useless names by their kind.
type Counts [Kinds]float64

// Total returns the names of all kinds.
func (c Counts) Total() float64 { return c[Plain] + c[Ambiguous] + c[Stock] }

// Meter is the rule of volume for one key: a leaky bucket for each tolerance,
// filled by the useless names that its baseline does not account for. It is not
// safe for concurrent use, and its zero value is ready.
type Meter struct {
	Baseline whitelist.Baseline

	// levels[Ambiguous] takes every kind, and the others their own.
	levels Counts
	// stockAsPlain is where stock answers would stand under the plain tolerance.
	stockAsPlain float64
	spent        whitelist.Baseline // of what the baseline accounts for in a second
	drained      time.Duration

	seen   whitelist.Baseline // names since the turn, usual or not
	halves [2]half            // of the window, the younger first
}

type half struct {
	unusual Counts
	heard   float64 // of those, on other replicas
}

// Drain brings the meter up to a time. Call it before the other methods.
func (m *Meter) Drain(r *Rule, at time.Duration) {
	if at <= m.drained {
		return
	}
	seconds := (at - m.drained).Seconds()
	leak := func(level *float64, rate float64) { *level = max(0, *level-rate*seconds) }
	for kind := range Kinds {
		leak(&m.levels[kind], r.tolerance(kind).Rate)
	}
	leak(&m.stockAsPlain, r.Plain.Rate)
	leak(&m.spent.Failing, baselineMultiple*m.Baseline.Failing)
	leak(&m.spent.Resolving, baselineMultiple*m.Baseline.Resolving)
	m.drained = at
}

func (r *Rule) tolerance(kind Kind) Tolerance {
	if kind == Plain {
		return r.Plain
	}
	return r.Ambiguous
}

// Unusual takes useless names, and returns how many of them the baseline does not account for.
func (m *Meter) Unusual(kind Kind, names float64) float64 {
	usual, spent, seen := m.Baseline.Failing, &m.spent.Failing, &m.seen.Failing
	if kind == Stock {
		usual, spent, seen = m.Baseline.Resolving, &m.spent.Resolving, &m.seen.Resolving
	}
	*seen += names
	excused := float64(int(min(names, max(0, baselineMultiple*usual-*spent))))
	*spent += excused
	return names - excused
}

// Add pours unusual names into the buckets.
func (m *Meter) Add(kind Kind, names float64) {
	m.halves[0].unusual[kind] += names
	m.levels[Ambiguous] += names
	if kind != Ambiguous {
		m.levels[kind] += names
	}
	if kind == Stock {
		m.stockAsPlain += names
	}
}

// Recall counts names from before the key had a meter. They may be seconds old, so they fill no bucket.
func (m *Meter) Recall(kind Kind, names float64) { m.halves[0].unusual[kind] += names }

// Hear is Add for names that other replicas saw.
func (m *Meter) Hear(kind Kind, names float64) {
	m.Add(kind, names)
	m.halves[0].heard += names
}

// Overflow reports whether names of a kind, just added, have overflowed a bucket, and which.
func (m *Meter) Overflow(r *Rule, added Kind) (bucket Kind, overflows bool) {
	for _, bucket = range [...]Kind{added, Ambiguous} {
		if m.levels[bucket] > r.tolerance(bucket).Burst && m.inWindow(bucket) >= r.Threshold {
			return bucket, true
		}
	}
	return 0, false
}

func (m *Meter) inWindow(bucket Kind) float64 {
	if bucket == Ambiguous {
		return m.Window().Total()
	}
	return m.Window()[bucket]
}

// Level returns how full a bucket is.
func (m *Meter) Level(bucket Kind) float64 { return m.levels[bucket] }

// Filler returns the kind of name that has filled a bucket.
func (m *Meter) Filler(bucket Kind) Kind {
	if window := m.Window(); bucket == Ambiguous && 2*window[Stock] > window.Total() {
		return Stock
	}
	return bucket
}

// Spill lets go of what has overflowed, so that it overflows again only while the flood goes on.
func (m *Meter) Spill(r *Rule) {
	for bucket := range Kinds {
		if t := r.tolerance(bucket); t.Rate > 0 {
			m.levels[bucket] = min(m.levels[bucket], t.Burst)
		}
	}
}

// Relieve discounts the names of a narrower key that has just been blocked, so that the same flood does not block this one too.
func (m *Meter) Relieve(r *Rule, narrower *Meter) {
	for kind := range Kinds {
		for i := range m.halves {
			own := &m.halves[i].unusual[kind]
			*own = max(0, *own-narrower.halves[i].unusual[kind])
		}
		if t := r.tolerance(kind); t.Rate > 0 && causesMostOf(narrower.levels[kind], m.levels[kind]) {
			m.levels[kind] = min(m.levels[kind], reliefShare*t.Burst)
		}
	}
	m.followWindow(r)
	m.seen = whitelist.Baseline{} // a flood teaches nothing
}

// Window returns the unusual names in the last half of a window to a whole one.
func (m *Meter) Window() (sum Counts) {
	for kind := range Kinds {
		sum[kind] = m.halves[0].unusual[kind] + m.halves[1].unusual[kind]
	}
	return sum
}

// Nearness is 1 or more for a suspect.
func (m *Meter) Nearness(r *Rule) float64 { return m.Window().Total() / r.Threshold }

// Heard returns the names in the window that other replicas saw.
func (m *Meter) Heard() float64 { return m.halves[0].heard + m.halves[1].heard }

// Cause says what most of the window's names are.
func (m *Meter) Cause() Cause {
	switch {
	case 2*m.Heard() > m.Window().Total():
		return Fleet
	case m.Filler(Ambiguous) == Stock:
		return Surge
	}
	return Failing
}

// ToleratesStock reports whether the key's stock answers would be blocked if they were failures.
func (m *Meter) ToleratesStock(r *Rule) bool {
	return m.stockAsPlain > r.Plain.Burst && m.Window()[Stock] >= r.Threshold
}

// Calm reports whether the key is far from being blocked.
func (m *Meter) Calm(r *Rule) bool { return max(m.levels[Plain], m.levels[Ambiguous]) < r.calm }

// Turn forgets the older half of the window, and returns the useless names since the last turn.
func (m *Meter) Turn(r *Rule) (seen whitelist.Baseline) {
	seen, m.seen, m.halves = m.seen, whitelist.Baseline{}, [2]half{1: m.halves[0]}
	m.followWindow(r)
	return seen
}

// followWindow is how a bucket with a rate of 0 leaks.
func (m *Meter) followWindow(r *Rule) {
	for bucket := range Kinds {
		if r.tolerance(bucket).Rate == 0 {
			m.levels[bucket] = m.inWindow(bucket)
		}
	}
}

// Acquit forgets all but the baseline.
func (m *Meter) Acquit() { *m = Meter{Baseline: m.Baseline} }
