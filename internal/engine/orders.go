package engine

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/order"
)

// orders is the orders in force, made ready for queries. It is nil while there are none.
type orders struct {
	all      []*command
	names    map[string]*command
	zones    map[string]*command
	networks []*command // narrowest first
}

// command is one order in force, with its counts.
type command struct {
	Verb order.Verb
	order.Target
	network netip.Prefix
	hash    uint64 // of a block's key
	met     lockfree.Counter
	// These count the useless names that a block has let through.
	failing, stock atomic.Int64

	sig *signature // Tick's own
}

// OrderTotals is the queries that orders have met, with those that have ended.
type OrderTotals struct{ Allow, Block uint64 }

// ErrOutside marks an order on a name that is none of the engine's business.
var ErrOutside = errors.New("outside the protected zones")

// CheckOrder reports why this engine's settings leave an order without effect.
func (e *Engine) CheckOrder(o order.Order) error { return e.settings.Load().checkOrder(o) }

func (s *settings) checkOrder(o order.Order) error {
	if o.Kind == order.OnClient {
		holds := func(p netip.Prefix) bool { return p.Bits() <= o.Network().Bits() && p.Overlaps(o.Network()) }
		if o.Verb == order.Block && slices.ContainsFunc(s.AllowClients, holds) {
			return fmt.Errorf("the Corefile allows %s", o.Key)
		}
		return nil
	}
	zone := s.scope.zones.Longest(o.Key)
	holdsZone := o.Verb == order.Allow && o.Kind == order.OnZone && slices.ContainsFunc(s.Zones, func(z string) bool { return dnsname.Under(z, o.Key) })
	switch {
	case zone < 0 && !holdsZone:
		return fmt.Errorf("%s is %w", o.Key, ErrOutside)
	case o.Verb == order.Allow:
		return nil
	case IsPublic(o.Key):
		return fmt.Errorf("%s is the root or a public suffix, which unrelated owners share", o.Key)
	case s.scope.cluster.Longest(o.Key) >= 0:
		return fmt.Errorf("%s is in the cluster domain, where nothing is blocked", o.Key)
	case s.scope.allowZones.Longest(o.Key) >= 0:
		return fmt.Errorf("the Corefile allows %s", o.Key)
	}
	var p path
	q, below := Query{Decision: Decision{settings: s, zone: int32(zone)}}, "x."+o.Key
	if q.trace(&p, below); !slices.ContainsFunc(p.zones(), func(start int32) bool { return below[start:] == o.Key }) {
		return errors.New(o.Key + " has too many labels to be blocked: give a wider zone")
	}
	return nil
}

// SetOrders replaces the orders in force, which have passed their own checks. The caller
// takes each out as it expires, and calls again after Reconfigure.
func (e *Engine) SetOrders(list []order.Order) {
	e.ticking.Lock()
	defer e.ticking.Unlock()
	s, at := e.settings.Load(), e.clock.ticked.Load()
	former, next := e.commands(), &orders{names: make(map[string]*command), zones: make(map[string]*command)}
	for _, o := range list {
		if s.checkOrder(o) != nil {
			continue
		}
		c := &command{Verb: o.Verb, Target: o.Target, network: o.Network(), hash: e.secret.Hash(o.Key)}
		if o.Kind == order.OnClient {
			c.hash = e.hashOf(c.network)
		}
		// An order that is only given a new length goes on as it was.
		if i := slices.IndexFunc(former, func(c *command) bool { return c.Verb == o.Verb && c.Target == o.Target }); i >= 0 {
			c = former[i]
		}
		next.add(c)
	}
	slices.SortStableFunc(next.networks, func(a, b *command) int { return cmp.Compare(b.network.Bits(), a.network.Bits()) })
	if len(next.all) == 0 {
		next = nil
	}
	e.orders.Store(next)
	for _, c := range former {
		if !slices.Contains(e.commands(), c) {
			e.retire(s, c, at)
		}
	}
	e.enforce(s, at)
}

func (o *orders) add(c *command) {
	o.all = append(o.all, c)
	switch c.Kind {
	case order.OnName:
		o.names[c.Key] = c
	case order.OnZone:
		o.zones[c.Key] = c
	case order.OnClient:
		o.networks = append(o.networks, c)
	}
}

func (e *Engine) commands() []*command {
	if o := e.orders.Load(); o != nil {
		return o.all
	}
	return nil
}

// retire ends the signature that an order has started. One that was there before runs its course.
func (e *Engine) retire(s *settings, c *command, at time.Duration) {
	e.retired.add(c)
	if c.sig == nil {
		return
	}
	c.sig.ordered.Store(nil)
	e.signatures.mu.Lock()
	defer e.signatures.mu.Unlock()
	if c.sig.ground == detect.Order && c.sig.key.blocked() == c.sig {
		e.end(s, c.sig, at)
	}
}

func (t *OrderTotals) add(c *command) {
	if c.Verb == order.Allow {
		t.Allow += c.met.Sum()
	} else {
		t.Block += c.met.Sum()
	}
}

// enforce keeps a signature on the key of each block. The caller holds ticking.
func (e *Engine) enforce(s *settings, at time.Duration) {
	for _, c := range e.commands() {
		if c.Verb != order.Block {
			continue
		}
		if c.sig == nil || c.sig.key.blocked() != c.sig {
			k := &key{name: c.Key, hash: c.hash, network: c.network}
			if c.Kind == order.OnClient {
				k.sort = clientKey
			}
			k.meter.Baseline = e.lists.Load().baselines(k.sort).Get(k.name)
			if c.sig = e.block(s, e.keys.add(k, math.MaxInt), detect.Order, detect.Plain, at); c.sig == nil {
				continue
			}
			c.sig.ordered.Store(c)
		}
		c.sig.renewed.Store(at)
		// Real hosts get stock answers too, so these count as failures only where they are most of the flood.
		if c.stock.Load() > c.failing.Load()+int64(c.sig.useless.Sum()) {
			c.sig.filler.Store(uint32(detect.Stock))
		}
	}
}

// answersByOrder reports whether an order holds the signature, and if so counts a useless name for it. No baseline excuses such a name.
func (sig *signature) answersByOrder(kind detect.Kind) bool {
	if sig == nil {
		return false
	}
	c := sig.ordered.Load()
	switch {
	case c == nil:
	case kind == detect.Stock:
		c.stock.Add(1)
	default:
		c.failing.Add(1)
	}
	return c != nil
}

// match calls meet for each order on a name or its client, and reports whether one allows it.
func (o *orders) match(name string, client netip.Addr, meet func(*command)) (allowed bool) {
	found := func(c *command) {
		if c != nil {
			allowed = allowed || c.Verb == order.Allow
			meet(c)
		}
	}
	found(o.names[name])
	for zone := name; len(o.zones) > 0; zone = dnsname.Parent(zone) {
		if found(o.zones[zone]); zone == dnsname.Root {
			break
		}
	}
	client = client.Unmap().WithZone("")
	for _, c := range o.networks {
		if c.network.Contains(client) {
			found(c)
		}
	}
	return allowed
}

// allows counts a query for the orders that it meets. An allow wins over any block.
func (o *orders) allows(name string, client netip.Addr) bool {
	return o.match(name, client, func(c *command) { c.met.Inc() })
}

// blockedNetwork returns the key of the narrowest network around a client that an order blocks,
// or nil. It leaves out the client's own keys, which are on its path anyway.
func (e *Engine) blockedNetwork(client netip.Addr) *key {
	o := e.orders.Load()
	if o == nil {
		return nil
	}
	client = client.Unmap().WithZone("")
	for _, c := range o.networks {
		if c.Verb == order.Block && c.network.Contains(client) && !slices.Contains(networksOf(client, new([2]netip.Prefix)), c.network) {
			return e.keys.find(c.hash)
		}
	}
	return nil
}

// ordersOn returns the targets of the orders that a query would meet, and whether one allows it.
func (e *Engine) ordersOn(name string, client netip.Addr) (targets []order.Target, allowed bool) {
	if o := e.orders.Load(); o != nil {
		allowed = o.match(name, client, func(c *command) { targets = append(targets, c.Target) })
	}
	return targets, allowed
}

// OrdersMet returns the queries that each order in force has met, and the sums for all so far.
func (e *Engine) OrdersMet() (map[order.Target]uint64, OrderTotals) {
	e.ticking.Lock()
	defer e.ticking.Unlock()
	met, totals := make(map[order.Target]uint64), e.retired
	for _, c := range e.commands() {
		met[c.Target] = c.met.Sum()
		totals.add(c)
	}
	return met, totals
}
