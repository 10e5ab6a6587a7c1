package watertight

import (
	"context"

	"github.com/coredns-watertight/watertight/internal/chain"
	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/reply"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metadata"
	"github.com/miekg/dns"
)

// handler is a block's place in the plugin chain.
type handler struct {
	*guard.Block
	next    plugin.Handler
	escorts *chain.Escorts
}

// Name implements plugin.Handler.
func (h *handler) Name() string { return pluginName }

// ServeDNS implements plugin.Handler.
func (h *handler) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if h.Core == nil || r.Opcode != dns.OpcodeQuery || len(r.Question) == 0 || h.isTranslating(ctx) {
		return plugin.NextOrFailure(pluginName, h.next, ctx, w, r)
	}
	var q engine.Query
	var datagram bool
	q.Name, q.Type, q.Class = r.Question[0].Name, r.Question[0].Qtype, r.Question[0].Qclass
	q.Client, datagram = chain.ClientOf(w)
	if !h.TakeDecision(ctx, &q) {
		h.decide(&q)
	}
	if q.Reason == engine.Outside {
		return plugin.NextOrFailure(pluginName, h.next, ctx, w, r)
	}

	server := h.ServerOf(ctx)
	verdict, action, denial := guard.Passed, reply.Pass, (*reply.Denial)(nil)
	if q.Blocked() {
		verdict, action, denial = h.choose(ctx, w, &q, reply.Asked{DO: wantsDNSSEC(r), UDP: datagram && server.Plain, OwedReply: server.OwesReply})
	}
	row := server.Rows().Of(q.Zone())
	row.Count(verdict, q.Reason)
	if h.Metadata {
		publish(ctx, verdict, q.Decision)
	}

	if verdict == guard.Blocked {
		h.NoteBlocked()
		if action == config.Drop {
			return h.escorts.Drop()
		}
		return h.escorts.Send(w, reply.To(r, action, denial, q.BlockedZone()))
	}
	if h.Follows || h.escorts.Translator {
		ctx = letThrough(ctx)
	}
	if q.New() && h.escorts.Cache {
		h.NoteCached(&q)
	}
	if !q.NeedsReport() && !q.Blocked() {
		return h.callNext(ctx, w, r)
	}
	return h.passOn(ctx, w, r, &q, row)
}

// decide leaves the zero decision, which passes, if the engine panics.
func (h *handler) decide(q *engine.Query) {
	decided := false
	defer func() {
		if !decided {
			q.Decision = engine.Decision{}
			h.Journal.Recovered(recover())
		}
	}()
	h.Engine.Decide(q, guard.Now)
	decided = true
}

// choose says what becomes of a query that the engine blocks.
func (h *handler) choose(ctx context.Context, w dns.ResponseWriter, q *engine.Query, asked reply.Asked) (verdict guard.Verdict, action config.Action, denial *reply.Denial) {
	defer h.Journal.Survive() // the zero verdict passes
	if !q.Client.IsValid() && h.escorts.Cache && chain.IsRefresh(w) || chain.IsLetThrough(ctx) {
		return guard.Passed, reply.Pass, nil
	}
	action, denial = h.Replies.Choose(q, asked, guard.Now)
	if action == config.NXDomain && chain.IsAliasLookup(ctx) {
		asked.ForAlias = true
		action, denial = h.Replies.Choose(q, asked, guard.Now)
	}
	switch {
	case action != reply.Pass:
		return guard.Blocked, action, denial
	case h.Replies.IsExempt(q, asked):
	case h.Config.Action == config.Observe:
		return guard.Observed, action, nil
	default:
		h.NoteLeak(q.Signature(), h.Replies.WhyPassed(q, asked))
	}
	return guard.Passed, action, nil
}

// passOn hands the query to the next plugin and reports what came of it.
func (h *handler) passOn(ctx context.Context, w dns.ResponseWriter, r *dns.Msg, q *engine.Query, row *guard.Row) (int, error) {
	var kept *chain.Keeper
	learns := h.Replies.Wants(q)
	if learns {
		kept = &chain.Keeper{ResponseWriter: w}
		w = kept
	}

	var result outcome.Result      // no evidence, which stands if the backend panics
	do := learns && wantsDNSSEC(r) // read first, since a backend may change the query
	defer func() {
		if learns && result.Outcome != outcome.Unknown {
			h.learn(q, do, kept.Response())
		}
		if result.Outcome != outcome.Empty || !h.escorts.Translator || !h.settleLater(ctx, *q, row) {
			h.settle(q, result, row)
		}
	}()
	seen := &chain.Watcher{ResponseWriter: w}
	rcode, err := h.callNext(ctx, seen, r)
	result = seen.Result(rcode, err)
	return rcode, err
}

func (h *handler) callNext(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if h.next == nil || h.Traced {
		return plugin.NextOrFailure(pluginName, h.next, ctx, w, r)
	}
	return h.next.ServeDNS(ctx, w, r) // NextOrFailure would only allocate a wrapper that nothing reads
}

func (h *handler) learn(q *engine.Query, do bool, response *dns.Msg) {
	defer h.Journal.Survive()
	h.Replies.Learn(q, do, response, guard.Now())
}

func (h *handler) settle(q *engine.Query, result outcome.Result, row *guard.Row) {
	defer h.Journal.Survive()
	if q.Blocked() && result.Outcome == outcome.Resolved && h.Config.Action == config.Observe {
		row.ObservedResolved.Add(1)
	}
	h.Engine.Settle(q, result, guard.Now())
}

// settleLater leaves an empty answer's outcome to what a translator makes of it, if one does.
func (h *handler) settleLater(ctx context.Context, q engine.Query, row *guard.Row) bool {
	t := chain.TranslationOf(ctx)
	return t != nil && t.Await(func(result outcome.Result) {
		h.settle(&q, result, row)
	})
}

// isTranslating reports whether a query is a translator's second, whose first was let through.
func (h *handler) isTranslating(ctx context.Context) bool {
	if !h.escorts.Translator {
		return false
	}
	t := chain.TranslationOf(ctx)
	return t != nil && t.Passed()
}

func letThrough(ctx context.Context) context.Context {
	if t := chain.TranslationOf(ctx); t != nil {
		t.Pass()
	}
	return chain.LetThrough(ctx)
}

func wantsDNSSEC(r *dns.Msg) bool {
	opt := reply.OPT(r)
	return opt != nil && opt.Do()
}

func publish(ctx context.Context, v guard.Verdict, d engine.Decision) {
	metadata.SetValueFunc(ctx, pluginName+"/verdict", v.String)
	metadata.SetValueFunc(ctx, pluginName+"/reason", d.Reason.String)
	if signature := d.Signature(); signature != "" {
		metadata.SetValueFunc(ctx, pluginName+"/signature", func() string { return signature })
	}
}
