package status

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/engine"
)

// Of the clients that might be refused a name, so many are tried and so many named.
const triedClients, namedClients = 64, 5

// refusedFor returns the clients that the engine would block for a question that names none.
// It tries those that it has reason to: the last to be refused the name, and those that flood.
func (b Block) refusedFor(q engine.Question, x engine.Explanation) (refused []netip.Addr, example engine.Explanation) {
	candidates := []netip.Addr{x.LastRefusal.Client}
	for _, sig := range append([]engine.Signature{x.Signature}, b.Engine.Signatures()...) {
		candidates = append(candidates, each(sig.Clients, func(c engine.ClientShare) netip.Addr { return c.Client })...)
		candidates = append(candidates, sig.Client.Addr())
	}
	refused = []netip.Addr{}
	for _, q.Client = range candidates[:min(len(candidates), triedClients)] {
		if !q.Client.IsValid() || slices.Contains(refused, q.Client) || len(refused) == namedClients {
			continue
		}
		// A trial is one name in a second, and says nothing of the rest.
		if other := b.Engine.Explain(q, b.Now()); other.Reason.Blocks() || other.Loan.Trial {
			if refused = append(refused, q.Client); len(refused) == 1 {
				example = other
			}
		}
	}
	return refused, example
}

// considerClients adds what a question without a client leaves open.
func (b Block) considerClients(v *Verdict, q engine.Question, x engine.Explanation) {
	if x.Reason.Blocks() {
		v.DependsOnClient = true
		v.Outcome += " It depends on the client: one that is allowed, or has credit, would pass."
		return
	}
	var example engine.Explanation
	if v.RefusedFor, example = b.refusedFor(q, x); len(v.RefusedFor) == 0 {
		return
	}
	blocked := "be blocked"
	if b.Engine.Config().Observe {
		blocked += ", if the action were not observe"
	}
	v.DependsOnClient = true
	v.Outcome = fmt.Sprintf("It depends on the client. From %s it would %s. From a client that is not flooding it would pass.",
		strings.Join(each(v.RefusedFor, netip.Addr.String), ", "), blocked)
	v.Why = whyBlocked(example.Signature) + "This name is not known to exist, and names like it from there have been failing."
	v.Advice = b.advise(example)
}
