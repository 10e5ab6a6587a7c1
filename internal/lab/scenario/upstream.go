package scenario

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/miekg/dns"
)

// Upstream is the world in one run, with its limits, delays and outages. It is not safe for concurrent use.
type Upstream struct {
	world       *World
	all, victim limiter
	random      *rand.Rand
}

// NewUpstream returns an upstream that has had no queries.
func (w *World) NewUpstream() *Upstream {
	return &Upstream{w, w.limiter(w.Capacity), w.limiter(w.VictimCapacity), rand.New(rand.NewPCG(w.Seed, 0x1a7e))}
}

// Ask returns the reply to a question that arrives at a time in the scenario.
func (u *Upstream) Ask(q dns.Question, at time.Duration) Reply {
	reply := u.world.Truth(q, at)
	down, capped := u.world.IsDown(reply.Zone, at), u.world.Lifted == 0 || at < u.world.Lifted
	if capped && !u.all(at) || down || reply.Zone == u.world.Victim && !u.victim(at) {
		reply.Answer, reply.Dropped = Silence, !down
	}
	latency := cmp.Or(u.world.Latencies[reply.Zone], u.world.Latencies["."])
	reply.Delay = latency.Least + time.Duration(u.random.Int64N(int64(latency.Most-latency.Least)+1))
	return reply
}

// limiter reports whether there is room for a query that arrives at a given time.
type limiter func(at time.Duration) bool

func (w *World) limiter(perSecond int) limiter {
	switch {
	case perSecond == 0:
		return func(time.Duration) bool { return true }
	case w.EvenLoss:
		return Bucket(float64(perSecond), float64(perSecond)/4)
	}
	taken := slices.Repeat([]time.Duration{-time.Second}, perSecond) // a ring of the latest arrivals
	oldest := 0
	return func(at time.Duration) bool {
		if at-taken[oldest] < time.Second {
			return false
		}
		taken[oldest], oldest = at, (oldest+1)%len(taken)
		return true
	}
}

// Bucket returns a full token bucket, which reports whether it has a token to give at a time.
func Bucket(perSecond, burst float64) func(at time.Duration) bool {
	tokens, last := burst, time.Duration(0)
	return func(at time.Duration) bool {
		if at > last {
			tokens, last = min(burst, tokens+perSecond*(at-last).Seconds()), at
		}
		if tokens < 1 {
			return false
		}
		tokens--
		return true
	}
}
