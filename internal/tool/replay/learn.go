package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/miekg/dns"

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
		l = &learner{setup: setup, preload: watch.blocks[0].preload, secret: sketch.NewSecret(), trust: trust, flooded: sketch.NewSpaceSaving[string](maxFlooded)}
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
	if l.coded == nil && l.blind == nil {
		return nil, nil, ErrNoEvidence
	}
	for _, flood := range report.Floods() {
		l.leaveOut(cmp.Or(flood.Zone, dnsname.Root))
	}
	learned, err := l.finish()
	return learned, report, err
}

// learner keeps the names that it takes on the operator's word in an engine of
// their own. They are taken to resolve, but their baselines are dropped: a
// blocklist whose baseline said that its names resolve would look flooded.
type learner struct {
	setup        *Setup
	preload      *engine.Preload
	secret       sketch.Secret
	trust        Lessons
	flooded      *sketch.SpaceSaving[string] // the zones of the names that would have been blocked
	coded, blind *server
	pending      slots[lesson]
	last         engine.Instant // of coded
	err          error
}

// maxFlooded is twice the zones that can have a baseline.
const maxFlooded = 8192

type lesson struct {
	server   *server // nil if the query is not for the block
	decision engine.Decision
}

// visit takes an event, and what the replay made of its query.
func (l *learner) visit(e *input.Event, played *pending) {
	now, q := engine.InstantOf(e.Time), l.pending.at(e.Slot)
	if e.Kind == input.Query {
		if q.server = nil; e.Opcode == dns.OpcodeQuery && (!e.Blind || e.Listed || l.trust.Unanswered) && l.setup.route(e.Name) != unprotected {
			q.server = l.serverFor(e, now)
		}
	}
	if q.server == nil {
		return
	}
	if q.server.advance(now); q.server == l.coded {
		l.last = now
	}
	switch blocked := !l.trust.Blocked && (played.inSurge || played.refusal.counts != nil); {
	case e.Kind == input.Query && blocked:
		l.leaveOut(dnsname.Parent(e.Name))
		return
	case e.Kind == input.Query:
		q.decision = q.server.Ask(questionOf(e), now)
		return
	case blocked && (played.inSurge || played.refusal.surge || e.Outcome != outcome.Resolved):
		return
	case blocked: // a real name amid a flood, which the state will spare
		q.decision = q.server.Ask(questionOf(e), now)
	}
	result := e.Result
	if q.server == l.blind {
		result.Outcome = outcome.Resolved
	}
	q.server.Report(questionOf(e), q.decision, result, now)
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

func (l *learner) serverFor(e *input.Event, now engine.Instant) *server {
	s := &l.coded
	if e.Blind {
		s = &l.blind
	}
	if *s == nil && l.err == nil {
		cfg := l.setup.blocks[0].Engine
		cfg.Peacetime = math.MaxInt64 / 2
		var started *engine.Engine
		if started, l.err = engine.NewWithSecret(cfg, l.secret, now); l.err == nil {
			started.SetPreload(l.preload)
			*s = newServer(started, now)
		}
	}
	return *s
}

func (l *learner) finish() (*engine.Learned, error) {
	learned := engine.NewLearned(l.secret)
	if l.coded != nil {
		if err := l.lastTurn(); err != nil {
			return nil, err
		}
		*learned = *l.coded.Learned()
		baselines := learned.Zones.All()
		for _, zone := range l.flooded.Top(maxFlooded) {
			delete(baselines, zone.Key)
		}
		learned.Zones = whitelist.NewZones()
		for zone, baseline := range baselines {
			learned.Zones.Raise(zone, baseline)
		}
	}
	if l.blind != nil {
		for record := range l.blind.Learned().Names.Records() {
			learned.Names.Restore(record)
		}
		for label, count := range l.blind.Learned().Labels.Counts() {
			learned.Labels.Add(label, count)
		}
	}
	return learned, nil
}

// lastTurn teaches the baselines what came since the window last turned, by
// turning it early. Waiting for the turn would dilute the rates with a silence
// that never was, and a moment under a second would blow up a chance burst.
func (l *learner) lastTurn() error {
	s := l.coded
	since := max(time.Duration(l.last-s.turned), time.Second)
	cfg := *s.Config()
	cfg.Window = min(cfg.Window, 2*since)
	if err := s.Reconfigure(cfg); err != nil {
		return err
	}
	s.Tick(max(s.turned.Add(since), s.ticked.Add(engine.TickInterval)))
	return nil
}
