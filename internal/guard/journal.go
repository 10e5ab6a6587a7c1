package guard

import (
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/order"
)

// A sender chooses how many signatures there are, but not how long the log gets.
var (
	eventLines = lockfree.PerSecond(1, 200)
	orderLines = lockfree.PerSecond(1, 4*order.MaxInForce) // apart, so that no flood hides an order
	panicLines = lockfree.Rate{Every: time.Minute, Burst: 1}
)

// Journal writes a block's log lines, within bounds.
type Journal struct {
	events, orders, panics lockfree.Bucket
	skipped                atomic.Uint64
	faults                 atomic.Uint64
}

func (j *Journal) record(event engine.Event, action config.Action) {
	if !j.events.Take(eventLines, time.Since(processStart)) {
		if j.skipped.Add(1) == 1 {
			log.Warning("Signatures are starting and ending too fast to log each one")
		}
		return
	}
	if skipped := j.skipped.Swap(0); skipped > 0 {
		log.Warningf("%d starts and ends of signatures were not logged", skipped)
	}

	refused := "refused"
	switch {
	case event.Area == engine.Cluster:
		action = "report"
	case action == config.Observe:
		refused = "would have been refused"
	case event.Area == engine.Search:
		action = config.NXDomain
	case event.Zone == "" && action == config.NXDomain:
		action = config.Refuse
	}
	record := event.Record()
	if event.Ended {
		ended := "ended"
		if event.Interrupted {
			ended = "ended with the server"
		}
		log.Infof("Signature on %s %s after %v: %d queries %s%s%s",
			subjectOf(event.Subject), ended, event.End.Sub(event.Start).Round(time.Second), event.Refused, refused, record.Culprits(), record.Cost())
	} else {
		log.Warningf("Signature on %s started: estimate %.0f new names (%s), baseline %.1f a second, action %s, for %s%s",
			subjectOf(event.Subject), event.Names.Estimate, event.Cause, event.Baseline.Total(), action, event.Ground, record.Culprits())
	}
}

func subjectOf(s engine.Subject) string {
	switch {
	case s.IsServer():
		return "the whole server"
	case s.Client.IsValid():
		return "client " + s.Key()
	}
	return s.Zone
}

func (j *Journal) recordOrder(format string, args ...any) {
	if j.orders.Take(orderLines, time.Since(processStart)) {
		log.Warningf(format, args...)
	}
}

func (j *Journal) recordRation(on engine.Subject, limit float64) {
	if j.events.Take(eventLines, time.Since(processStart)) {
		log.Warningf("Known names are being lost to an overload, so new names for %s are rationed to %.0f a second, the busiest first", subjectOf(on), limit)
	}
}

func (j *Journal) recordTolerated(zone engine.Subject, cfg *engine.Config) {
	if j.events.Take(eventLines, time.Since(processStart)) {
		log.Infof("Many new names under %s get one and the same answer. Real hosts behind one address look like that too, so they pass up to %.0f a second, after %.0f at once; `tolerate ambiguous %.0f %.0f` would block them",
			zone.Zone, cfg.Ambiguous.Rate, cfg.Ambiguous.Burst, cfg.Tolerance.Rate, cfg.Tolerance.Burst)
	}
}

// Survive, when deferred, turns a panic of ours into a log line.
func (j *Journal) Survive() {
	if cause := recover(); cause != nil {
		j.Recovered(cause)
	}
}

// Recovered logs a panic of ours.
func (j *Journal) Recovered(cause any) {
	j.faults.Add(1)
	if j.panics.Take(panicLines, time.Since(processStart)) {
		log.Errorf("Internal error; queries pass unchecked where it strikes: %v\n%s", cause, debug.Stack())
	}
}

// Faults returns how many panics there have been.
func (j *Journal) Faults() uint64 { return j.faults.Load() }
