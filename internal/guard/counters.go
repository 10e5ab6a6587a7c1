package guard

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// Verdict is what the plugin did with a query.
type Verdict uint8

const (
	Passed   Verdict = iota
	Blocked          // the action was taken
	Observed         // passed on, but only because the action is observe
	Verdicts
)

func (v Verdict) String() string { return [Verdicts]string{"passed", "blocked", "observed"}[v] }

// Row counts the queries for one server address and one configured zone.
type Row struct {
	queries          [Verdicts][engine.Reasons]atomic.Pointer[lockfree.Counter] // made at first use
	ObservedResolved atomic.Uint64
}

// Count counts one query.
func (r *Row) Count(v Verdict, reason engine.Reason) {
	slot := &r.queries[v][reason]
	if slot.Load() == nil {
		slot.CompareAndSwap(nil, new(lockfree.Counter))
	}
	slot.Load().Inc()
}

// Sum returns a count.
func (r *Row) Sum(v Verdict, reason engine.Reason) uint64 {
	if counter := r.queries[v][reason].Load(); counter != nil {
		return counter.Sum()
	}
	return 0
}

// RowKey is a row's labels.
type RowKey struct{ Server, Zone string }

// Counters holds a block's rows, which outlive a reload.
type Counters struct {
	mu   sync.Mutex
	rows map[RowKey]*Row
}

// ServerRows is one server's rows, for reading without a lock.
type ServerRows struct {
	byZone map[string]*Row
	// first is the first zone's row. During a reload it also takes the queries for
	// a zone that the engine has and the block has not.
	first *Row
}

// Of returns a configured zone's row.
func (s *ServerRows) Of(zone string) *Row {
	if len(s.byZone) > 1 {
		if r, ok := s.byZone[zone]; ok {
			return r
		}
	}
	return s.first
}

// Of returns a server's rows, which it makes if need be.
func (c *Counters) Of(server string, zones []string) *ServerRows {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rows == nil {
		c.rows = make(map[RowKey]*Row)
	}
	rows := &ServerRows{byZone: make(map[string]*Row)}
	for _, zone := range zones {
		key := RowKey{server, zone}
		if c.rows[key] == nil {
			c.rows[key] = new(Row)
		}
		rows.byZone[zone] = c.rows[key]
	}
	rows.first = rows.byZone[zones[0]]
	return rows
}

// keep leaves a row for each of these servers and zones, and no other.
func (c *Counters) keep(servers, zones []string) {
	for _, server := range servers {
		c.Of(server, zones)
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.rows, func(key RowKey, _ *Row) bool {
		return !slices.Contains(servers, key.Server) || !slices.Contains(zones, key.Zone)
	})
}

// All returns every row.
func (c *Counters) All() map[RowKey]*Row {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.rows)
}
