package engine

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// cost finds out how many of a signature's refusals are real names. About one name
// a second that it would have refused is let through as a trial, which also reopens
// a look whose names have begun to resolve.
//
// Once a trial is due, it is drawn by lot from about a beat's refusals. Taking the
// first to come would be no fair sample: that favours names which follow a gap.
type cost struct {
	trials lockfree.Bucket
	odds   atomic.Uint32 // the refusals in a beat, lately

	mu             sync.Mutex
	tried, existed uint64
	// A trial stands for more refusals at the height of a flood than after it.
	weight, realWeight, squares float64
	names                       []string
}

func trialRate(replicas int) lockfree.Rate {
	return lockfree.Rate{Every: (time.Second - detect.Beat) * time.Duration(replicas), Burst: 1}
}

// offerTrial takes a uniform hash. It returns the refusals that the name stands for if it is to be tried, or 0.
func (c *cost) offerTrial(replicas int, chance uint64, at time.Duration) uint32 {
	if !c.trials.Has(trialRate(replicas), at) {
		return 0
	}
	if odds := max(1, c.odds.Load()*uint32(replicas)); uint32(chance>>32)%odds == 0 {
		return odds
	}
	return 0
}

func (c *cost) takeTrial(replicas int, at time.Duration) { c.trials.Take(trialRate(replicas), at) }

func (c *cost) count(name string, exists bool, weight float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.tried, c.weight, c.squares = c.tried+1, c.weight+weight, c.squares+weight*weight
	if !exists {
		return
	}
	c.existed, c.realWeight = c.existed+1, c.realWeight+weight
	if len(c.names) < incident.MaxRealNames {
		if name := dnsname.Printable(strings.Clone(name)); !slices.Contains(c.names, name) {
			c.names = append(c.names, name)
		}
	}
}

func (c *cost) describe(exact bool) incident.RealNames {
	c.mu.Lock()
	defer c.mu.Unlock()
	real := incident.Estimate(c.tried, c.existed, slices.Clone(c.names), exact)
	if c.tried > 0 && !exact {
		real.Reweigh(c.realWeight/c.weight, c.weight*c.weight/c.squares)
	}
	return real
}
