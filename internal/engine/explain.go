package engine

import (
	"net/netip"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/order"
)

// Explanation is what would happen to a query.
type Explanation struct {
	// Query is the query as decided, for choosing its reply. It must not be settled.
	Query  Query
	Reason Reason
	Area   Area
	// Signature is the one that covers the name, or has no Cause.
	Signature Signature
	// Loan is what would let the name pass, if the Reason is Admitted.
	Loan admit.Loan
	// Suspects are the narrowest zone of the name and the client, where those are suspects and not blocked.
	Suspects []Suspect
	// Orders are those that the query would meet.
	Orders      []order.Target
	LastRefusal Refusal
}

// Explain is Ask without effects: it counts nothing and spends no credit. The
// client may be the zero address.
func (e *Engine) Explain(question Question, now Instant) Explanation {
	name := dnsname.Fold(question.Name)
	q := Query{Question: question}
	protected := e.screen(&q, name)
	if q.Reason == Outside {
		return Explanation{}
	}
	v := verdict{client: e.records.Client(q.Client)}
	e.locate(&q, &v, name)
	orders, allowed := e.ordersOn(name, q.Client)
	var sound bool
	switch q.asked, sound = e.clock.at(now); {
	case !protected || e.isKnown(&q, name):
	case allowed:
		q.Reason = Ordered
	case !sound:
		q.Reason = Failsafe
	default:
		e.judge(&q, &v, name)
	}

	x := Explanation{Query: q, Reason: q.Reason, Area: q.area, Loan: q.loan, Orders: orders, LastRefusal: e.lastRefusal(q.hash)}
	if q.sig != nil {
		e.signatures.mu.Lock()
		x.Signature = e.describe(q.settings, q.sig)
		e.signatures.mu.Unlock()
	}
	isSuspect := func(hash uint64) bool {
		suspect := e.suspect(q.settings, e.keys.find(hash))
		if suspect.Cause != detect.None {
			x.Suspects = append(x.Suspects, suspect)
		}
		return suspect.Cause != detect.None
	}
	for _, start := range v.zones() {
		if isSuspect(e.secret.Hash(name[start:])) {
			break
		}
	}
	for _, network := range networksOf(q.Client, new([2]netip.Prefix)) {
		if isSuspect(e.hashOf(network)) {
			break
		}
	}
	return x
}
