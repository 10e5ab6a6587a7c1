package lane

import (
	"math/rand/v2"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"

	"github.com/zeebo/xxh3"
)

// Cached remembers the new names that went on to a backend, whose answers the
// cache plugin may therefore hold. A lane sits ahead of cache, and must not judge those.
//
// It grows with use to 1 MB. After 20,000 later names, twice what cache holds by
// default, it has forgotten 1 in 300. Its zero value is ready.
type Cached struct {
	once  sync.Once
	table *lockfree.Table // of the second at which each was added
}

// cachedFor is the seconds for which cache keeps an answer by default, at the most.
const cachedFor = 3600

var (
	cachedSeed  = rand.Uint64()
	cachedEpoch = time.Now().Add(-2 * cachedFor * time.Second)
)

func (c *Cached) locate(name string, qtype uint16) (_ *lockfree.Table, hash uint64) {
	c.once.Do(func() { c.table = lockfree.NewTable(1 << 17) })
	if dnsname.HasUpper(name) {
		return c.table, hashFolded(name, cachedSeed+uint64(qtype))
	}
	return c.table, xxh3.HashStringSeed(name, cachedSeed+uint64(qtype))
}

func hashFolded(name string, seed uint64) uint64 {
	var buffer dnsname.Buffer
	return xxh3.HashStringSeed(buffer.Fold(name), seed)
}

// Add notes a question. Of two at once, one may be lost.
func (c *Cached) Add(name string, qtype uint16) {
	table, hash := c.locate(name, qtype)
	now := uint64(time.Since(cachedEpoch) / time.Second)
	table.Put(hash, now, now-cachedFor, lockfree.MaxValue)
}

// Has reports whether a question was noted.
func (c *Cached) Has(name string, qtype uint16) bool {
	table, hash := c.locate(name, qtype)
	return table.Get(hash) != 0
}
