// Package replay plays recorded traffic to the plugin's engine, on the
// recording's own clock and in bounded memory: [Run] to report what would have
// been refused, and [Learn] to make a state file.
package replay

import (
	"context"
	"slices"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/state"
	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/sketch"

	"github.com/miekg/dns"
)

// repeatable keys a replay's hashes. No sender can aim at a recording that has ended.
const repeatable sketch.Secret = 0x7761746572746967

// Run replays a recording. If stateFile is not "", every block starts from it.
// The files and addresses that the Corefile names for state, status and fleet
// are never touched.
func Run(ctx context.Context, recording Recording, setup *Setup, stateFile string) (*Report, error) {
	var p *player
	summaries, err := recording.read(ctx, func() (_ func(*input.Event), err error) {
		p, err = newPlayer(setup, stateFile)
		return p.visit, err
	})
	if err != nil {
		return nil, err
	}
	if p.err != nil {
		return nil, p.err
	}
	return p.finish(summaries, recording.Rate != 0), nil
}

// player does what the plugin's handler does, and keeps the accounts.
type player struct {
	setup   *Setup
	blocks  []*block
	pending slots[pending]
	err     error // from starting the engines

	first, last engine.Instant
	totals      Totals
	resolved    int64
	passedLost  int64 // queries that were not blocked, and got no response

	signatures signatures
	suspects   suspects
	slowed     slowed
	harm       harm
	zones      zones
	blocklists blocklists
	paths      searchPaths
	timeline   timeline
}

// block is a watertight block in play. Its server starts with the first query.
type block struct {
	*server
	cfg     config.Config
	saved   *engine.Learned
	preload *engine.Preload
	live    map[string]*Signature
	guesser
	busy   *sketch.Sketch // the new names of each zone in this window; nil until there is one
	turns  int
	looked engine.Instant // when suspects were last looked for
	unseen int            // new names since then
}

// pending is a query that awaits its response.
type pending struct {
	block    *block // nil if the outcome is of no use
	decision engine.Decision
	refusal  refusal // zero unless the query is counted as refused
	inSurge  bool    // it is counted as undecided
	asked    engine.Instant
}

// refusal says which signature a refusal is put down to.
type refusal struct {
	key    string
	counts *Counts
	client *Counts // if it is slowed
	surge  bool    // the flood's own names get answers
}

func newPlayer(setup *Setup, stateFile string) (*player, error) {
	p := &player{setup: setup, harm: newHarm(), zones: newZones(), blocklists: newBlocklists(), paths: newSearchPaths()}
	p.suspects.seen, p.slowed.clients = make(map[string]*Suspect), make(map[string]*SlowedClient)
	for _, cfg := range setup.blocks {
		b := &block{cfg: *cfg.Config, live: make(map[string]*Signature)}
		var err error
		if b.preload, err = cfg.ReadKnown(); err == nil && stateFile != "" {
			b.saved, err = state.Load(stateFile)
		}
		if err != nil {
			return nil, err
		}
		p.blocks = append(p.blocks, b)
	}
	return p, nil
}

func (p *player) start(now engine.Instant) error {
	p.first, p.timeline = now, newTimeline(now)
	for _, b := range p.blocks {
		cfg := b.cfg.Engine
		cfg.OnSignature = func(change engine.Event) { p.noteSignature(b, change) }
		var e *engine.Engine
		var err error
		if b.saved != nil {
			e, err = engine.Resume(cfg, b.saved, now)
		} else {
			e, err = engine.NewWithSecret(cfg, repeatable, now)
		}
		if err != nil {
			return err
		}
		e.SetPreload(b.preload)
		b.server = newServer(e, now)
		b.beforeTurn = func(now engine.Instant) {
			p.lookForSuspects(b, now)
			p.zones.sample(b, now)
		}
	}
	return nil
}

func (p *player) visit(e *input.Event) {
	now := engine.InstantOf(e.Time)
	if p.first == 0 {
		p.err = p.start(now)
	}
	if p.err != nil {
		return
	}
	p.last = now
	for _, b := range p.blocks {
		b.advance(now)
	}
	if q := p.pending.at(e.Slot); e.Kind == input.Query {
		*q = pending{asked: now}
		p.ask(q, e)
	} else if q.block != nil {
		p.settle(q, e, now)
	}
}

func (p *player) ask(q *pending, e *input.Event) {
	if e.Opcode != dns.OpcodeQuery {
		return
	}
	p.totals.Queries++
	p.timeline.count(allQueries, q.asked)
	owner := p.setup.route(e.Name)
	if owner == unprotected {
		p.totals.Outside++
		return
	}
	b := p.blocks[owner]
	d := b.Ask(questionOf(e), q.asked)
	if d.Reason == engine.Outside {
		p.totals.Outside++
		return
	}
	q.block, q.decision = b, d
	if !d.New() {
		return
	}
	p.blocklists.note(e.Name)
	if d.Blocked() {
		p.refuse(q, e, p.signatureOn(b, d.Signature()))
	} else {
		p.zones.ask(b, e.Name)
	}
	// No one becomes a suspect with fewer new names, and looking takes a while.
	if b.unseen++; b.unseen >= b.Config().Threshold && q.asked >= b.looked.Add(engine.TickInterval) {
		p.lookForSuspects(b, q.asked)
	}
}

func (p *player) refuse(q *pending, e *input.Event, sig *Signature) {
	if sig.Refused++; !sig.decided {
		q.inSurge = true
		p.totals.Undecided++
		return
	}
	q.refusal = refusal{key: sig.Key(), counts: &sig.Counts, surge: sig.Cause == string(detect.Surge)}
	p.totals.Refused++
	p.timeline.count(refusals, q.asked)
	switch q.decision.Reason {
	case engine.Searched:
		p.totals.Searched++
	case engine.Slowed:
		p.totals.Slowed++
		q.refusal.client = &p.slowed.note(e.Client, q.asked).Counts
	}
}

func (p *player) settle(q *pending, e *input.Event, now engine.Instant) {
	p.paths.note(e, now)
	if e.Outcome == outcome.Resolved {
		p.resolved++
	}
	result := e.Result
	if q.decision.New() {
		result = q.block.guess(e, &q.block.cfg.Engine, now)
	}
	if !q.decision.Blocked() {
		if e.Outcome == outcome.Lost {
			p.passedLost++
		}
		if q.decision.New() {
			p.zones.settle(e.Name, e.Outcome)
		}
		q.block.Report(questionOf(e), q.decision, result, now)
		return
	}
	if q.refusal.counts == nil {
		return
	}
	exists := e.Outcome == outcome.Resolved || e.Outcome == outcome.Empty && !q.refusal.surge
	q.refusal.counts.settle(e, exists)
	if q.refusal.client != nil {
		q.refusal.client.settle(e, exists)
	}
	switch e.Outcome {
	case outcome.Resolved:
		p.totals.RefusedResolved++
	case outcome.Empty:
		p.totals.RefusedEmpty++
	case outcome.Unknown:
		p.totals.RefusedUnknown++
	}
	if exists {
		p.totals.real++
		p.timeline.count(realRefusals, now)
		p.harm.add(e.Name, q.refusal)
	}
}

// settle counts what became of a refused query.
func (c *Counts) settle(e *input.Event, exists bool) {
	switch e.Outcome {
	case outcome.Resolved:
		c.RefusedResolved++
	case outcome.Unknown:
		c.unknown++
	}
	if !exists {
		return
	}
	if c.real++; len(c.realNames) < incident.MaxRealNames && !slices.Contains(c.realNames, e.Name) {
		c.realNames = append(c.realNames, e.Name)
	}
}
