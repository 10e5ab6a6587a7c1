package wire

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/miekg/dns"
)

// respond is the upstream: it answers as the world does.
func (p *Player) respond(query *dns.Msg) *dns.Msg {
	reply := p.arrive(scenario.Key(query.Question[0]))
	time.Sleep(reply.Delay)
	return reply.Message(query)
}

// arrive scores a question at the upstream, and returns its reply.
func (p *Player) arrive(question dns.Question) scenario.Reply {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.start.IsZero() {
		return p.world.Truth(question, 0)
	}
	at := time.Since(p.start)
	p.result.Loaded(at)
	// A server's retries add to the load, but a query gets through only once.
	if queries := p.unseen[question]; len(queries) > 0 {
		p.result.Reached(queries[len(queries)-1])
		p.unseen[question] = queries[:len(queries)-1]
	}
	return p.upstream.Ask(question, at)
}
