package chain

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/outcome"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// Escorts says which of the plugins ahead of ours have a handler of ours directly
// ahead of them in turn. An escort goes by its plugin's name, so that traces and
// the plugin label of CoreDNS's metrics stay as they are.
type Escorts struct {
	Cache      bool
	Translator bool // dns64 or siit
	autopath   bool
	shielded   bool // there are plugins between cache and ours
}

// Post places the escorts among the plugins that a block has so far. It sets e
// when CoreDNS builds the chain, before the first query.
func (e *Escorts) Post(server *dnsserver.Config) {
	for i, build := range server.Plugin {
		server.Plugin[i] = func(next plugin.Handler) plugin.Handler {
			switch h := build(next); h.Name() {
			case "cache":
				if e.Cache, e.shielded = true, next.Name() != config.Directive; e.shielded {
					h = build(shield{next})
				}
				return &catcher{h}
			case "autopath":
				e.autopath = true
				return &catcher{h}
			case "dns64":
				e.Translator = true
				return translatorEscort{h, dns.TypeAAAA}
			case "siit":
				e.Translator = true
				return translatorEscort{h, dns.TypeA}
			default:
				return h
			}
		}
	}
}

// Send gives the client a made-up reply, and returns what ServeDNS is to return.
//
// Cache would store the reply, and strip its extended error. So the reply goes up
// through cache as an error, unwritten, and a catcher writes it. A refresh that
// cache makes for itself has no catcher waiting, and so changes nothing.
func (e *Escorts) Send(w dns.ResponseWriter, m *dns.Msg) (int, error) {
	if e.Cache && !e.shielded {
		return dns.RcodeRefused, (*unwritten)(m)
	}
	if e.shielded {
		m.Opcode = madeUpMark
	}
	_ = w.WriteMsg(m) // a client that has gone is no news during a flood
	return dns.RcodeSuccess, nil
}

// Drop is Send for no reply, at which an older autopath would panic.
func (e *Escorts) Drop() (int, error) {
	if e.autopath {
		return dns.RcodeSuccess, (*unwritten)(nil)
	}
	return dns.RcodeSuccess, nil
}

type unwritten dns.Msg

func (*unwritten) Error() string { return "blocked by watertight" }

type catcher struct{ plugin.Handler }

// ServeDNS implements plugin.Handler.
func (c *catcher) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	rcode, err := c.Handler.ServeDNS(ctx, w, r)
	m, ours := err.(*unwritten) //nolint:errorlint // plugins hand errors on as they are
	if !ours {
		return rcode, err
	}
	if m != nil {
		_ = w.WriteMsg((*dns.Msg)(m))
	}
	return dns.RcodeSuccess, nil
}

// shield stands directly behind cache where rewrite or autopath come between it and
// us, as they do up to CoreDNS 1.14.6. They have to see a made-up reply written, so
// it carries a mark as far as here, and goes on unwritten.
type shield struct{ plugin.Handler }

const madeUpMark = 1 << 4 // an opcode that no packet has room for

// ServeDNS implements plugin.Handler.
func (s shield) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	held := &shieldWriter{ResponseWriter: w}
	rcode, err := s.Handler.ServeDNS(ctx, held, r)
	if held.madeUp != nil {
		return dns.RcodeRefused, held.madeUp
	}
	return rcode, err
}

type shieldWriter struct {
	dns.ResponseWriter
	madeUp *unwritten
}

// WriteMsg implements dns.ResponseWriter.
func (w *shieldWriter) WriteMsg(m *dns.Msg) error {
	if m == nil || m.Opcode != madeUpMark {
		return w.ResponseWriter.WriteMsg(m)
	}
	m.Opcode, w.madeUp = dns.OpcodeQuery, (*unwritten)(m)
	return nil
}

// Translation is a query that dns64 or siit may follow with a second one, for the
// other kind of address. The two are one lookup, with one verdict and one outcome.
type Translation struct {
	passed atomic.Bool

	mu     sync.Mutex // cache may still be refreshing when the client has its answer
	ended  bool
	settle func(outcome.Result)
}

type translationKey struct{}

// TranslationOf returns the translation that a query is part of, or nil.
func TranslationOf(ctx context.Context) *Translation {
	t, _ := ctx.Value(translationKey{}).(*Translation)
	return t
}

// Pass notes that the first query was let through.
func (t *Translation) Pass() { t.passed.Store(true) }

// Passed reports whether it was.
func (t *Translation) Passed() bool { return t.passed.Load() }

// Await has settle called with the result that the client gets. It returns false
// if it is too late for that.
func (t *Translation) Await(settle func(outcome.Result)) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ended || t.settle != nil {
		return false
	}
	t.settle = settle
	return true
}

func (t *Translation) end(result outcome.Result) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if result.Outcome == outcome.Failed {
		result = outcome.Result{} // the translator does not say whose failure it was
	}
	if t.ended = true; t.settle != nil {
		t.settle(result)
	}
}

type translatorEscort struct {
	plugin.Handler
	qtype uint16
}

// ServeDNS implements plugin.Handler.
func (e translatorEscort) ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	if r.Question[0].Qtype != e.qtype || TranslationOf(ctx) != nil {
		return e.Handler.ServeDNS(ctx, w, r)
	}
	t, seen := new(Translation), &Watcher{ResponseWriter: w}
	rcode, err := e.Handler.ServeDNS(context.WithValue(ctx, translationKey{}, t), seen, r)
	t.end(seen.Result(rcode, err))
	return rcode, err
}
