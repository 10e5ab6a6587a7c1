package engine

import (
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
)

// Instant is a time in nanoseconds since the Unix epoch.
type Instant int64

// InstantOf converts a time.
func InstantOf(t time.Time) Instant { return Instant(t.UnixNano()) }

// Time converts an instant.
func (i Instant) Time() time.Time { return time.Unix(0, int64(i)).UTC() }

// Add returns the instant d later.
func (i Instant) Add(d time.Duration) Instant { return i + Instant(d) }

const (
	// TickInterval is the longest that a caller should leave between Ticks.
	TickInterval = detect.Beat

	// startTime is the engine's own time at its start. It is not zero, so that a
	// zero time means long ago.
	startTime = 24 * time.Hour

	// Without Ticks, windows never turn and signatures never end. After this
	// long the engine takes itself to be broken, and passes everything.
	maxTickGap = 5 * time.Second

	maxStepBack    = time.Second
	maxStepForward = time.Hour // a longer leap must not age the whitelists away
)

// moment is an atomic time on the engine's own clock.
type moment struct{ ns atomic.Int64 }

func (m *moment) Load() time.Duration    { return time.Duration(m.ns.Load()) }
func (m *moment) Store(at time.Duration) { m.ns.Store(int64(at)) }

// clock maps the caller's time, which may jump, to one that only goes forward.
type clock struct {
	origin atomic.Int64 // the caller's time at the engine's zero
	ticked moment
	// headStart is how long others had been learning when the engine started.
	headStart moment
}

func (c *clock) start(now Instant) {
	c.origin.Store(int64(now.Add(-startTime)))
	c.ticked.Store(startTime)
}

// at returns the engine's time, and whether Tick has kept up with it.
func (c *clock) at(now Instant) (at time.Duration, sound bool) {
	ticked := c.ticked.Load()
	at = time.Duration(int64(now) - c.origin.Load())
	if at > ticked+maxTickGap || at < ticked-maxTickGap {
		return ticked, false
	}
	return max(at, ticked), true
}

// advance moves the clock to now, absorbing a jump.
func (c *clock) advance(now Instant) time.Duration {
	ticked := c.ticked.Load()
	at := time.Duration(int64(now) - c.origin.Load())
	if at < ticked-maxStepBack || at > ticked+maxStepForward {
		at = min(max(at, ticked), ticked+maxStepForward)
		c.origin.Store(int64(now.Add(-at)))
	}
	at = max(at, ticked)
	c.ticked.Store(at)
	return at
}

// due reports whether the caller's time is interval or more from the last Tick.
func (c *clock) due(now Instant, interval time.Duration) bool {
	return (time.Duration(int64(now)-c.origin.Load()) - c.ticked.Load()).Abs() >= interval
}

func (c *clock) time(at time.Duration) time.Time { return Instant(c.origin.Load()).Add(at).Time() }
