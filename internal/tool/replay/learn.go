package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// ErrNoEvidence is Learn's error for a recording in which no query has a response.
var ErrNoEvidence = errors.New("the recording has no responses, so nothing shows which of its names are real")

// Lessons says what Learn takes on the operator's word.
type Lessons struct {
	Unanswered bool // every name in a file that records no responses is real
	Blocked    bool // what would have been blocked is no flood
}

// Learn treats a recording as peacetime for the setup's one block, and returns
// what that teaches, under a new random secret. It also returns the recording's
// replay, whose floods were left out. If no query was for the block, nothing is
// learned and the first result is nil.
//
// A name is learned if it was seen to resolve, or is in a list.
func Learn(ctx context.Context, recording Recording, setup *Setup, trust Lessons) (*engine.Learned, *Report, error) {
	if len(setup.blocks) > 1 {
		return nil, nil, fmt.Errorf("a state file belongs to one watertight block, and the Corefile has %d: choose one with -block", len(setup.blocks))
	}
	var watch *player
	var l *learner
	summaries, err := recording.read(ctx, func() (_ func(*input.Event), err error) {
		if watch, err = newPlayer(setup, ""); err != nil {
			return nil, err
		}
		watch.blocks[0].cfg.Engine.Peacetime = 0
		l = &learner{setup: setup, preload: watch.blocks[0].preload, trust: trust, flooded: sketch.NewSpaceSaving[string](maxFlooded)}
		return func(e *input.Event) {
			watch.visit(e)
			l.visit(e, watch.pending.at(e.Slot))
		}, nil
	})
	if err != nil {
		return nil, nil, err
	}
	if err = errors.Join(watch.err, l.err); err != nil {
		return nil, nil, err
	}
	report := watch.finish(summaries, recording.Rate != 0)
	if report.Queries == report.Outside {
		return nil, report, nil
	}
	if l.server == nil {
		return nil, nil, ErrNoEvidence
	}
	for _, flood := range report.Floods() {
		l.leaveOut(cmp.Or(flood.Zone, dnsname.Root))
	}
	learned, err := l.finish()
	return learned, report, err
}

// learner is a server in peacetime, which is shown what the replay lets pass.
type learner struct {
	*server // nil until there is something to learn
	setup   *Setup
	preload *engine.Preload
	trust   Lessons
	flooded *sketch.SpaceSaving[string] // the zones of the names that would have been blocked
	pending slots[lesson]
	last    engine.Instant
	err     error
}

// maxFlooded is twice the zones that can have a baseline.
const maxFlooded = 8192

type lesson struct {
	teaches  bool
	decision engine.Decision
}

// visit takes an event, and what the replay made of its query.
func (l *learner) visit(e *input.Event, played *pending) {
	now, q := engine.InstantOf(e.Time), l.pending.at(e.Slot)
	if e.Kind == input.Query {
		q.teaches = played.block != nil && (!e.Blind || e.Listed || l.trust.Unanswered)
	}
	if q.teaches && l.server == nil && l.err == nil {
		l.err = l.start(now)
	}
	if !q.teaches || l.err != nil {
		return
	}
	l.advance(now)
	l.last = now
	switch blocked := !l.trust.Blocked && (played.inSurge || played.refusal.counts != nil); {
	case e.Kind == input.Query && blocked:
		l.leaveOut(dnsname.Parent(e.Name))
		return
	case e.Kind == input.Query:
		q.decision = l.Ask(questionOf(e), now)
		return
	case blocked && (played.inSurge || played.refusal.surge || e.Outcome != outcome.Resolved):
		return
	case blocked: // a real name amid a flood, which the state will spare
		q.decision = l.Ask(questionOf(e), now)
	}
	result := e.Result
	if e.Blind { // with no answer, that teaches no baseline
		result.Outcome = outcome.Resolved
	}
	l.Report(questionOf(e), q.decision, result, now)
}

// leaveOut denies a baseline to a zone and those above it. A baseline is a peak,
// so a flood's first moments, before it is blocked, would teach as much as all of it.
func (l *learner) leaveOut(zone string) {
	for ; !l.trust.Blocked; zone = dnsname.Parent(zone) {
		if l.flooded.Add(zone, 1); zone == dnsname.Root {
			return
		}
	}
}

func (l *learner) start(now engine.Instant) error {
	cfg := l.setup.blocks[0].Engine
	cfg.Peacetime = math.MaxInt64 / 2
	started, err := engine.NewWithSecret(cfg, sketch.NewSecret(), now)
	if err == nil {
		started.SetPreload(l.preload)
		l.server = newServer(started, now)
	}
	return err
}

func (l *learner) finish() (*engine.Learned, error) {
	if err := l.lastTurn(); err != nil {
		return nil, err
	}
	learned := *l.Learned()
	baselines := learned.Zones.All()
	for _, zone := range l.flooded.Top(maxFlooded) {
		delete(baselines, zone.Key)
	}
	learned.Zones = whitelist.NewZones()
	for zone, baseline := range baselines {
		learned.Zones.Raise(zone, baseline)
	}
	return &learned, nil
}

// lastTurn teaches the baselines what came since the window last turned, by
// turning it early. Waiting for the turn would dilute the rates with a silence
// that never was, and a moment under a second would blow up a chance burst.
func (l *learner) lastTurn() error {
	s := l.server
	since := max(time.Duration(l.last-s.turned), time.Second)
	cfg := *s.Config()
	cfg.Window = min(cfg.Window, 2*since)
	if err := s.Reconfigure(cfg); err != nil {
		return err
	}
	s.Tick(max(s.turned.Add(since), s.ticked.Add(engine.TickInterval)))
	return nil
}
