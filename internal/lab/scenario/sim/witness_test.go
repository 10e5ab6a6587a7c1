package sim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

// tolerance is so many useless names a second, after a burst.
type tolerance struct{ rate, burst float64 }

// The figures that the guarantees promise. They are not read from the engine, which is held to them.
var (
	plain     = tolerance{200, 600}
	ambiguous = tolerance{1000, 6000}
)

const (
	hitWorth   = 14               // the failures that a name which exists pays for
	warmUp     = 15 * time.Second // in which a server takes what it sees for usual
	harmEndsIn = 5 * time.Second
)

// tally counts queries, and keeps the earliest.
type tally struct {
	count int
	first scenario.Query
}

func (t *tally) add(q scenario.Query) {
	if t.count++; t.count == 1 || q.At < t.first.At {
		t.first = q
	}
}

// began is when the first was asked, or Never.
func (t tally) began() time.Duration {
	if t.count == 0 {
		return scenario.Never
	}
	return t.first.At
}

func (t tally) String() string {
	return fmt.Sprintf("%d, from %.3f s on (%v: %s)", t.count, t.first.At.Seconds(), t.first.Class, t.first.Name)
}

// witness follows a run from outside the engine.
type witness struct {
	answered     map[string]time.Duration // when each name of the classes that recur first resolved
	knownRefused tally
	dropped      tally // by servers that had no room; from then on, guarantee 4 may apply
}

func newWitness() *witness { return &witness{answered: map[string]time.Duration{}} }

func (w *witness) observe(f Fate) {
	switch known := w.isKnown(f.Query); {
	case known && f.Answer == scenario.Refused:
		w.knownRefused.add(f.Query)
	case !known && recurs(f.Class) && f.Answer == scenario.Resolves:
		name := strings.ToLower(f.Name)
		if _, seen := w.answered[name]; !seen {
			w.answered[name] = f.Ended
		}
	}
	if f.First.Dropped {
		w.dropped.add(f.Query)
	}
}

// isKnown reports whether the server had seen the name answered when q was asked.
func (w *witness) isKnown(q scenario.Query) bool {
	if !recurs(q.Class) {
		return false
	}
	at, seen := w.answered[strings.ToLower(q.Name)]
	return seen && at < q.At
}

func recurs(class scenario.Class) bool {
	return class == scenario.Other || class == scenario.Popular || class == scenario.Tail
}

// plainZone returns the registered domain whose plain tolerance a failing name counts against. It is ""
// for a name that is one itself, or carries a name or an address: those have only the ambiguous tolerance.
func plainZone(name string) string {
	labels := dns.SplitDomainName(strings.ToLower(name))
	if len(labels) <= 2 {
		return ""
	}
	front, numbers := labels[:len(labels)-2], 0
	for i, label := range front {
		if _, err := strconv.Atoi(label); err == nil && len(label) <= 3 {
			numbers++
		}
		if numbers >= 3 || i > 0 && slices.Contains([]string{"com", "net", "org"}, label) {
			return ""
		}
	}
	return strings.Join(labels[len(front):], ".") + "."
}
