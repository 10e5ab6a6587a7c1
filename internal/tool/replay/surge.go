package replay

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/tool/input"
)

// guesser finds surges: signatures that rest on answers which were not recorded. It
// tells the engine the worst, that all such names got one answer. That also
// costs their senders credit, so it is done only while they come fast enough to matter.
type guesser struct {
	second  engine.Instant // in which names are being counted
	names   float64
	guessed engine.Instant // when the worst was last assumed
}

// guess returns the result to tell the engine of a new name.
func (g *guesser) guess(e *input.Event, cfg *engine.Config, now engine.Instant) outcome.Result {
	if !e.Blind && (!e.CodesOnly || e.Outcome != outcome.Resolved) {
		return e.Result
	}
	fast := g.names > min(cfg.Ambiguous.Rate, cfg.ClientTolerance.Rate, cfg.ServerTolerance.Rate)/2
	if fast {
		g.guessed = now
	}
	if g.names++; now >= g.second.Add(time.Second) {
		g.second, g.names = now, 0
	}
	if !g.isGuessing(now, time.Second) {
		return e.Result
	}
	return outcome.Result{Outcome: outcome.Resolved, Answer: 1}
}

func (g *guesser) isGuessing(now engine.Instant, within time.Duration) bool {
	return g.guessed != 0 && now <= g.guessed.Add(within)
}
