package input

import (
	"fmt"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

// player turns records into events. A record is joined with the rest of its
// response, spread over its second, given its time, held back until it is clear
// whether its file has responses at all, and then matched.
type player struct {
	opts    Options
	visit   func(*Event)
	sources []*source
	err     error // once set, records are ignored and decoders should stop

	sorter  *sorter // nil if records are played as they are read
	latest  int64   // of the times read so far
	untimed bool    // a query has been read that has none

	joiner   joiner
	spreader spreader
	clock    clock
	held     []record
	awaited  int          // sources in held that have shown no codes
	recent   [4096]origin // of their queries
	pending  *pending
	event    Event
}

func newPlayer(opts Options, visit func(*Event)) *player {
	return &player{opts: opts, visit: visit, clock: clock{step: int64(float64(time.Second) / opts.rate())}, pending: newPending()}
}

func (p *player) newSource(path string) *source {
	s := &source{player: p, index: int32(len(p.sources)), summary: Summary{Path: path}}
	p.sources = append(p.sources, s)
	return s
}

// add takes the next record in order of time, and may change it.
func (p *player) add(r *record) {
	switch {
	case r.partial || p.joiner.holding:
		p.joiner.add(r, p.spread)
	case r.coarse || len(p.spreader.held) > 0:
		p.spread(r)
	default:
		p.schedule(r)
	}
}

func (p *player) spread(r *record) {
	if r.coarse || len(p.spreader.held) > 0 {
		p.spreader.add(r, p.schedule)
	} else {
		p.schedule(r)
	}
}

func (p *player) schedule(r *record) {
	s := p.sources[r.file]
	if r.byID && r.role == answered {
		if r.origin == s.response.origin && r.nanos == s.response.nanos {
			return // one more of its records
		}
		s.response.origin, s.response.nanos = r.origin, r.nanos
	}
	if r.role == asked {
		s.sawQuery = true
	} else if r.role == answered && !s.sawQuery {
		if !s.lone || len(r.name) == 0 {
			s.strays++
			return
		}
		r.role = exchange
	}
	if p.clock.advance(r) {
		s.jumps++
	}
	r.nanos = p.clock.now
	if !s.summary.HasCodes {
		p.lookForCodes(s, r)
	}
	if p.awaited == 0 && len(p.held) == 0 {
		p.play(r)
		return
	}
	p.held = append(p.held, r.clone())
	if p.awaited == 0 || len(p.held) == maxHeld || r.nanos-p.held[0].nanos > int64(p.opts.Timeout) && len(p.held) >= minHeld {
		p.release()
	}
}

// lookForCodes waits for a response to one of the file's own queries. Just any
// will not do: what comes in to a resolver is its clients' queries and its
// upstreams' responses.
func (p *player) lookForCodes(s *source, r *record) {
	o := r.key()
	recent := &p.recent[o.spread()%len(p.recent)]
	if r.role == asked {
		*recent = o
	} else if r.Outcome != outcome.Unknown || r.local {
		s.summary.HasCodes = r.role == exchange || r.role == answered && (*recent == o || o.port == 0)
	}
	if await := !s.summary.HasCodes && !s.decided; await && !s.awaited {
		s.awaited = true
		p.awaited++
	} else if !await && s.awaited {
		s.awaited = false
		p.awaited--
	}
}

// minHeld lets a quiet recording open with a few queries that went unanswered.
const minHeld = 100

func (p *player) release() {
	for i := range p.held {
		s := p.sources[p.held[i].file]
		s.awaited, s.decided = false, true
		p.play(&p.held[i])
	}
	p.held, p.awaited = nil, 0
}

func (p *player) play(r *record) {
	if p.err != nil {
		return
	}
	if t := p.pending.oldest; t != 0 && p.pending.at(t).asked+int64(p.opts.Timeout) < r.nanos {
		p.expire(r.nanos)
	}
	s := p.sources[r.file]
	if r.role == answered {
		// One response settles a query and its retransmissions.
		t := p.pending.match(r)
		if t == 0 {
			s.strays++
		}
		for t != 0 {
			twin := p.pending.twin(t, r)
			p.settle(t, r)
			t = twin
		}
		return
	}
	if r.role == exchange && p.pending.oldest != 0 { // its query may have had a record of its own
		if t := p.pending.match(r); t != 0 && p.pending.at(t).file == r.file {
			s.paired++
			p.settle(t, r)
			return
		}
	}

	t := p.pending.add(r, r.nanos)
	if t == 0 {
		p.err = ErrTooManyPending
		return
	}
	p.emit(t, Query, r.nanos, outcome.Result{})
	if s.summary.Queries++; s.summary.Queries == 1 {
		s.summary.Start = p.event.Time
	}
	s.summary.HasClients = s.summary.HasClients || r.client.IsValid()
	switch {
	case !s.summary.HasCodes:
		s.blind++
		p.end(t, Response, r.nanos, outcome.Result{})
	case r.role == exchange:
		p.settle(t, r)
	}
}

func (p *player) expire(now int64) {
	for t := p.pending.oldest; t != 0; t = p.pending.oldest {
		q := p.pending.at(t)
		deadline := q.asked + int64(p.opts.Timeout)
		if deadline >= now {
			return
		}
		if end := p.sources[q.file].latest; end != 0 && end+p.clock.shift+second <= deadline {
			p.cutShort(t, deadline)
		} else {
			p.end(t, Expiry, deadline, outcome.Result{Outcome: outcome.Lost})
		}
	}
}

// cutShort ends a query that was pending at the end of its file. Its outcome is unknown,
// unless that file never gives a response a record of its own: then the query is lost.
func (p *player) cutShort(t slotID, now int64) {
	var result outcome.Result
	if s := p.sources[p.pending.at(t).file]; !s.sawQuery && s.paired == 0 {
		result.Outcome = outcome.Lost
	}
	p.end(t, Response, now, result)
}

func (p *player) settle(t slotID, response *record) {
	if response.local {
		p.sources[response.file].summary.Local++
	}
	p.end(t, Response, response.nanos, response.Result)
}

func (p *player) end(t slotID, kind Kind, now int64, result outcome.Result) {
	s := p.emit(t, kind, now, result)
	s.ended = now
	switch result.Outcome {
	case outcome.Resolved:
		s.resolved++
	case outcome.Lost:
		s.summary.Unanswered++
	}
	p.pending.remove(t)
}

func (p *player) emit(t slotID, kind Kind, now int64, result outcome.Result) *source {
	q, e := p.pending.at(t), &p.event
	s := p.sources[q.file]
	e.Time = time.Unix(0, now).UTC()
	e.Kind, e.Slot, e.Result = kind, int(t-1), result
	e.Name, e.Client = q.name, q.client
	e.Type, e.Class, e.Opcode = q.qtype, q.class, q.opcode
	e.Blind, e.CodesOnly, e.Listed = !s.summary.HasCodes, s.codesOnly, s.listed
	p.visit(e)
	return s
}

// drain plays what is held back, and ends the queries still pending.
func (p *player) drain() {
	p.joiner.flush(p.spread)
	p.spreader.flush(p.schedule)
	p.release()
	for p.pending.oldest != 0 {
		p.cutShort(p.pending.oldest, p.clock.now)
	}
}

func (p *player) finish() ([]Summary, error) {
	if p.sorter != nil {
		p.sorter.playAll()
		p.drain()
	}
	if p.err != nil {
		return nil, p.err
	}
	if len(p.opts.Fields) > 0 && !slices.ContainsFunc(p.sources, func(s *source) bool { return s.structured || s.summary.Format == Empty }) {
		return nil, fmt.Errorf("-fields is for JSON, CSV and TSV records, and the format of %s is %q", p.sources[0].summary.Path, p.sources[0].summary.Format)
	}
	summaries := make([]Summary, len(p.sources))
	for i, s := range p.sources {
		summaries[i] = s.summarise()
	}
	return summaries, nil
}
