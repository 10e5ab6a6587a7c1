package guard

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/status"
)

const (
	// A flood's first queries always pass until a denial is in hand. A leak is more, for longer.
	leakQueries, leakLength = 100, time.Second
	// leakPause ends a leak.
	leakPause = 30 * time.Second
	maxLeaks  = 64
)

var leakLines = lockfree.Rate{Every: time.Minute, Burst: maxLeaks}

// leaks are the signatures whose blocked queries pass for want of a true answer.
type leaks struct {
	mu          sync.Mutex
	bySignature map[string]*leak
	lines       lockfree.Bucket
}

type leak struct {
	status.Leak
	first, last engine.Instant
	lasting     bool
}

// NoteLeak must be told of each blocked query that passes for want of a true answer.
func (c *Core) NoteLeak(signature, why string) {
	if c.leaks.note(signature, why, Now()) && c.leaks.lines.Take(leakLines, time.Since(processStart)) {
		log.Warningf("The flood on %s passes in spite of its signature: %s", signature, why)
	}
}

// note reports whether this is the query that shows a leak to last.
func (ls *leaks) note(signature, why string, now engine.Instant) bool {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	l := ls.bySignature[signature]
	if l == nil || l.isOver(now) {
		if ls.bySignature == nil {
			ls.bySignature = make(map[string]*leak)
		}
		maps.DeleteFunc(ls.bySignature, func(_ string, l *leak) bool { return l.isOver(now) })
		if len(ls.bySignature) == maxLeaks {
			return false
		}
		l = &leak{Leak: status.Leak{Signature: signature}, first: now}
		ls.bySignature[signature] = l
	}
	l.Passed, l.Why, l.last = l.Passed+1, why, now
	if l.lasting || l.Passed < leakQueries || now < l.first.Add(leakLength) {
		return false
	}
	l.lasting = true
	return true
}

func (l *leak) isOver(now engine.Instant) bool { return now > l.last.Add(leakPause) }

// report lists the lasting leaks, the largest first.
func (ls *leaks) report(now engine.Instant) (all []status.Leak) {
	ls.mu.Lock()
	defer ls.mu.Unlock()
	for _, l := range ls.bySignature {
		if l.lasting && !l.isOver(now) {
			all = append(all, l.Leak)
		}
	}
	slices.SortFunc(all, func(a, b status.Leak) int { return cmp.Compare(b.Passed, a.Passed) })
	return all
}
