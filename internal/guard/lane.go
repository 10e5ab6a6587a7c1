package guard

import (
	"context"
	"errors"
	"strings"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lane"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/reply"
	"github.com/coredns-watertight/watertight/internal/status"

	"github.com/miekg/dns"
)

// LanePace is a variable so that tests need no heavy flood.
var LanePace = lane.DefaultPace

// laneBlock is a block on one address, as its lane sees it.
type laneBlock struct {
	*Block
	server string
}

// LaneBlock returns the block for the lane of one of its servers, and why it wants none, if so.
func (b *Block) LaneBlock(server string) (_ lane.Block, err error) {
	switch {
	case b.Config.LaneOff:
		err = errors.New("the Corefile says lane off")
	case b.Config.Action == config.Observe:
		err = errors.New("action observe blocks nothing")
	}
	return laneBlock{b, server}, err
}

// Lanes returns the state of the block's lanes.
func (b *Block) Lanes() []lane.Status {
	return b.lanes.Status(func(other lane.Block) bool { return other.(laneBlock).Block == b })
}

func (b *Block) laneReports() (reports []status.Lane) {
	for _, l := range b.Lanes() {
		report := status.Lane{
			Server: l.Server, Open: l.Open, WhyShut: dnsname.Printable(l.Why), Steered: []string{},
			Openings: l.Openings, Answered: l.Answered, Unanswered: l.Unanswered, Relayed: l.Relayed, Lost: l.Lost,
		}
		for _, target := range l.Targets {
			report.Steered = append(report.Steered, target.String())
		}
		reports = append(reports, report)
	}
	return reports
}

// NoteBlocked must be told of each query that the handler blocks.
func (b *Block) NoteBlocked() { b.lanes.Wake() }

// NoteCached must be told of each new name that goes on to a backend behind cache.
func (b *Block) NoteCached(q *engine.Query) { b.cached.Add(q.Name, q.Type) }

func (b laneBlock) Refusals() (sum uint64) {
	for key, row := range b.Counters.All() {
		for reason := range engine.Reasons {
			if key.Server == b.server {
				sum += row.Sum(Blocked, reason)
			}
		}
	}
	return sum
}

func (b laneBlock) Targets() (targets []lane.Target) {
	for _, s := range b.Engine.Signatures() {
		switch {
		case s.IsServer():
			targets = append(targets, lane.Target{Zone: dnsname.Root, Refused: s.Refused})
		case s.Area != engine.Cluster:
			targets = append(targets, lane.Target{Zone: s.Zone, Client: s.Client, Refused: s.Refused})
		}
	}
	return targets
}

func (b laneBlock) NewJudge() lane.Judge {
	return &judge{Block: b.Block, rows: b.Counters.Of(b.server, b.Config.Engine.Zones), replies: map[choice]*lane.Reply{}}
}

// judge decides on a lane's queries as the handler would, and answers the blocked ones without a dns.Msg.
type judge struct {
	*Block
	rows    *ServerRows
	query   engine.Query
	replies map[choice]*lane.Reply
	// The last choice is nearly always the next.
	last      choice
	lastReply *lane.Reply
}

type choice struct {
	action config.Action
	denial *reply.Denial
	zone   string
}

// maxReplies bounds a judge's memory, since each new serial number makes a new denial.
const maxReplies = 2 * engine.MaxSignatures

// Judge implements lane.Judge.
func (j *judge) Judge(asked *lane.Query) lane.Verdict {
	if j.cached.Has(asked.Name, asked.Type) {
		return lane.Verdict{}
	}
	q := &j.query
	*q = engine.Query{Question: engine.Question{Name: asked.Name, Type: asked.Type, Class: asked.Class, Client: asked.Client}}
	if j.Engine.Decide(q, Now); q.Blocked() {
		action, denial := j.Replies.Choose(q, reply.Asked{DO: asked.DO(), UDP: true}, Now)
		if r := j.reply(choice{action, denial, q.BlockedZone()}); r != nil && r.Fits(asked) {
			j.rows.Of(q.Zone()).Count(Blocked, q.Reason)
			return lane.Verdict{Reply: r}
		}
	}
	t := &ticket{block: j.Block, query: *q}
	t.query.Name = strings.Clone(q.Name)
	return lane.Verdict{Escort: t}
}

// reply returns nil for a query that is left to the handler.
func (j *judge) reply(c choice) *lane.Reply {
	switch {
	case c == j.last:
		return j.lastReply
	case c.action == reply.Pass:
		return nil
	case c.action == config.Drop:
		return lane.Silence
	}
	r, ok := j.replies[c]
	if !ok {
		if len(j.replies) == maxReplies {
			clear(j.replies)
		}
		// The handler deals with a reply that cannot be packed.
		r, _ = lane.NewReply(func(query *dns.Msg) *dns.Msg { return reply.To(query, c.action, c.denial, c.zone) })
		j.replies[c] = r
	}
	j.last, j.lastReply = c, r
	return r
}

// ticket is a decision that a lane has made, on its way to the handler. Deciding
// counts a name and spends credit, so it must happen once.
type ticket struct {
	block *Block
	query engine.Query
	used  atomic.Bool
}

type ticketKey struct{}

// Escort implements lane.Escort.
func (t *ticket) Escort(ctx context.Context, server lane.Server, w dns.ResponseWriter, r *dns.Msg) {
	b := t.block
	b.tickets.Add(1)
	defer func() {
		b.tickets.Add(-1)
		defer b.Journal.Survive()
		if !t.used.Swap(true) && t.query.NeedsReport() { // cache has answered, which tells nothing of the backend
			b.Engine.Settle(&t.query, outcome.Result{}, Now())
		}
	}()
	server.ServeDNS(context.WithValue(ctx, ticketKey{}, t), w, r)
}

// TakeDecision fills in the decision that a lane has made on a query, if one has.
func (b *Block) TakeDecision(ctx context.Context, q *engine.Query) bool {
	return b.tickets.Load() > 0 && b.takeDecision(ctx, q)
}

func (b *Block) takeDecision(ctx context.Context, q *engine.Query) bool {
	// Lookups that plugins make for a query share its context.
	t, _ := ctx.Value(ticketKey{}).(*ticket)
	if t == nil || t.block.Core != b.Core || t.query.Type != q.Type || !strings.EqualFold(t.query.Name, q.Name) || t.used.Swap(true) {
		return false
	}
	*q = t.query
	return true
}
