package watertight

import (
	"cmp"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/order"
)

var (
	signatureRefused = counter("signature_refused_total", "Queries that a live signature has refused.", "signature", "kind")
	signatureTried   = counter("signature_tried_total", "Queries that a live signature would have refused, and that were tried.", "signature", "kind")
	signatureReal    = counter("signature_real_names_total", "Those of the tried queries whose names existed.", "signature", "kind")
	realShare        = gauge("signature_real_share", "The estimated share of a live signature's refusals that are real names.", "signature", "kind")
	realShareLow     = gauge("signature_real_share_low", "The low end of that share's 95% interval.", "signature", "kind")
	realShareHigh    = gauge("signature_real_share_high", "The high end of that share's 95% interval.", "signature", "kind")

	ordersInForce     = gauge("orders", "Orders in force.", "order")
	orderQueriesTotal = counter("order_queries_total", "Queries that orders have met.", "order")
)

// collectCosts gives series to the signatures that refuse the most real names.
func collectCosts(live []engine.Signature, add func(*metric, float64, ...string)) {
	live = slices.SortedStableFunc(slices.Values(live), func(a, b engine.Signature) int {
		return cmp.Or(cmp.Compare(b.Real.Share*float64(b.Refused), a.Real.Share*float64(a.Refused)), cmp.Compare(b.Refused, a.Refused))
	})
	for _, sig := range live[:min(len(live), maxSignatureSeries)] {
		for m, value := range map[*metric]float64{
			signatureRefused: float64(sig.Refused), signatureTried: float64(sig.Real.Tried), signatureReal: float64(sig.Real.Existed),
			realShare: sig.Real.Share, realShareLow: sig.Real.Low, realShareHigh: sig.Real.High,
		} {
			add(m, value, sig.Key(), string(sig.Kind()))
		}
	}
}

func collectOrders(b *guard.Block, add func(*metric, float64, ...string)) {
	_, totals := b.Engine.OrdersMet()
	for verb, queries := range map[order.Verb]uint64{order.Allow: totals.Allow, order.Block: totals.Block} {
		add(orderQueriesTotal, float64(queries), string(verb))
		add(ordersInForce, 0, string(verb))
	}
	for _, o := range b.Orders().InForce(time.Now()) {
		add(ordersInForce, 1, string(o.Verb))
	}
}
