package lane

import (
	"context"
	"net/netip"

	"github.com/miekg/dns"
)

// Block is the plugin in one server block, on one address.
type Block interface {
	// Refusals is how many queries have been blocked on this address, in the lane or not.
	Refusals() uint64
	// Targets lists the live signatures.
	Targets() []Target
	// NewJudge returns a judge that one goroutine will use.
	NewJudge() Judge
}

// Target is what a signature covers: a zone, or else a client. The server's covers the root.
type Target struct {
	Zone    string // in presentation form
	Client  netip.Prefix
	Refused uint64 // since the signature began
}

// Judge decides on the queries that a lane understands.
type Judge interface {
	// Judge must not keep the query or its name.
	Judge(q *Query) Verdict
}

// Verdict is what becomes of a query. The zero value sends it the usual way, undecided.
type Verdict struct {
	// Reply answers a blocked query, and must fit it.
	Reply *Reply
	// Escort takes a query that has been decided on through the server.
	Escort Escort
}

// Server is the entry to CoreDNS's plugin chains.
type Server interface {
	ServeDNS(ctx context.Context, w dns.ResponseWriter, r *dns.Msg)
}

// Escort carries a decision to the plugin's handler. It is called exactly once.
type Escort interface {
	Escort(ctx context.Context, server Server, w dns.ResponseWriter, r *dns.Msg)
}
