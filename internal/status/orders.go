package status

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/order"
)

// Order is an operator's allow or block that is in force.
type Order struct {
	Order string    `json:"order"`
	Kind  string    `json:"kind"`
	Key   string    `json:"key"`
	By    string    `json:"by"`
	Why   string    `json:"why"`
	Given time.Time `json:"given"`
	Until time.Time `json:"until"`
	Met   uint64    `json:"met"`  // queries
	Void  string    `json:"void"` // why this block's Corefile leaves it without effect, or ""
}

// OrderOf describes an order that has met no query.
func OrderOf(o order.Order) Order {
	return Order{Order: string(o.Verb), Kind: string(o.Kind), Key: o.Key, By: o.By, Why: o.Why, Given: timeOf(o.Given), Until: timeOf(o.Until)}
}

// OrdersInForce returns the block's orders, with the queries that they have met in its fleet.
func (b Block) OrdersInForce(now time.Time) []Order {
	if len(b.inForce(now)) == 0 {
		return []Order{}
	}
	all, _ := b.allFigures(now) // or else its own
	return b.orders(all, now)
}

func (b Block) inForce(now time.Time) []order.Order {
	if b.Orders == nil {
		return nil
	}
	return b.Orders().InForce(now)
}

func (b Block) orders(all []figures, now time.Time) []Order {
	return each(b.inForce(now), func(o order.Order) Order {
		listed := OrderOf(o)
		if err := b.Engine.CheckOrder(o); err != nil {
			listed.Void = err.Error()
		}
		for _, replica := range all {
			if !replica.posted.Before(listed.Given) { // or it counted for an earlier order
				listed.Met += replica.Met[o.Target.String()]
			}
		}
		return listed
	})
}
