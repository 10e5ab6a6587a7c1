package status

import (
	"net/netip"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/reply"

	"github.com/miekg/dns"
)

// explain takes a canonical name. The client may be the zero address.
func explain(blocks []Block, q engine.Question) Explanation {
	return Explanation{
		Name:   q.Name,
		Type:   dns.Type(q.Type).String(),
		Client: q.Client,
		Blocks: each(receivers(blocks, q.Name), func(b Block) Verdict { return b.verdict(q) }),
	}
}

func (b Block) verdict(q engine.Question) Verdict {
	x := b.Engine.Explain(q, b.Now())
	v := Verdict{
		Identity: b.Identity(), Verdict: "passed", Reason: x.Reason.String(), Area: x.Area.String(),
		Signature: x.Signature.Key(), BlockedFor: string(x.Signature.Ground), Suspects: each(x.Suspects, suspectOf),
		Outcome: "It would pass.", Why: b.why(x), Advice: []string{}, RefusedFor: []netip.Addr{}, Orders: []Order{},
	}
	for _, o := range b.OrdersInForce(time.Now()) {
		if slices.Contains(x.Orders, order.Target{Kind: order.Kind(o.Kind), Key: o.Key}) {
			v.Orders = append(v.Orders, o)
		}
	}
	if last := x.LastRefusal; !last.At.IsZero() {
		v.LastRefusal = &Refusal{timeOf(last.At), last.Client}
	}
	if x.Reason == engine.Admitted {
		v.Cohort, _ = cohortOf(x)
	}
	if x.Reason.Blocks() {
		b.choose(&v, &x.Query)
	}
	if v.Verdict != "passed" {
		v.Advice = b.advise(x)
	}
	if !q.Client.IsValid() && x.Query.New() {
		b.considerClients(&v, q, x)
	}
	if len(v.Advice) == 0 && v.LastRefusal != nil && x.Query.New() {
		v.Advice = []string{"If the name is real" + b.release(order.OnName, q.Name)}
	}
	return v
}

// usually is how most queries come: over UDP, and with no wish for DNSSEC records.
var usually = reply.Asked{UDP: true}

// effects completes "It would ..." for each reply.
var effects = map[config.Action]string{
	reply.Pass:      "pass",
	config.Refuse:   "get REFUSED",
	config.NXDomain: "get NXDOMAIN",
	config.ServFail: "get SERVFAIL",
	config.Drop:     "be dropped without an answer",
	config.Truncate: "get a truncated reply",
}

// choose says what becomes of a query that the engine blocks, by the chooser that live queries use.
func (b Block) choose(v *Verdict, q *engine.Query) {
	action, _ := b.Replies.Choose(q, usually, b.Now)
	if action != reply.Pass {
		v.Verdict, v.Answer = "blocked", string(action)
	}
	var because string
	switch {
	case b.Replies.IsExempt(q, usually):
		because = " all the same, since zone transfers are needed in a flood too"
	case b.Config.Action == config.Observe:
		v.Verdict, because = "observed", ", but only because the action is observe"
	case action == reply.Pass:
		because = " all the same: only NXDOMAIN will do here, and there are no grounds to make one up"
	case action == config.NXDomain && q.Reason == engine.Searched:
		because = ", so that the client goes on to its next search suffix"
	case action == config.Refuse && b.Config.Action == config.NXDomain:
		because = ", since there are no grounds to say that the name does not exist"
	}
	v.Outcome = "It would " + effects[action] + because + "."

	if other, _ := b.Replies.Choose(q, reply.Asked{}, b.Now); other != action {
		v.Outcome += " Over any transport but UDP it would " + effects[other] + "."
	}
	if other, _ := b.Replies.Choose(q, reply.Asked{UDP: true, DO: true}, b.Now); other != action {
		v.Outcome += " If it asked for DNSSEC records it would " + effects[other] + "."
	}
}
