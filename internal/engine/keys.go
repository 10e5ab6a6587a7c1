package engine

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/whitelist"
)

// sort is what a key stands for. The same rules apply to all sorts.
type sort uint8

const (
	zoneKey sort = iota
	clientKey
	serverKey
	sorts
)

// ServerKey is the server's name as a key, which no zone or client can have.
const ServerKey = "server"

// key is the server, or a zone or a client that the sketch has sampled.
type key struct {
	name      string
	network   netip.Prefix // of a client
	hash      uint64
	sort      sort
	public    bool // a zone that is never blocked, unless the operator names it
	next      atomic.Pointer[key]
	signature atomic.Pointer[signature]
	culprits  atomic.Pointer[culprits] // once it is near to being a suspect

	mu      sync.Mutex
	meter   detect.Meter
	untold  detect.Counts // unusual names that the fleet has yet to be told of
	nearest float64       // the highest Nearness since the turn

	// These are Tick's own.
	lastRates whitelist.Baseline // of the last turn, if it was calm
	noticed   bool               // the operator has been told that its stock answers are let be
}

// blocked returns the key's signature, if there is a key and it has one.
func (k *key) blocked() *signature {
	if k == nil {
		return nil
	}
	return k.signature.Load()
}

// listedAs is the key's name in its list of baselines. The server's is saved with the zones'.
func (k *key) listedAs() string {
	if k.sort == serverKey {
		return dnsname.Root
	}
	return k.name
}

func (e *Engine) hashOf(network netip.Prefix) uint64 {
	raw := network.Addr().As16()
	upper := lockfree.Mix(uint64(e.secret)+uint64(network.Bits()), binary.LittleEndian.Uint64(raw[:8]))
	return lockfree.Mix(upper, binary.LittleEndian.Uint64(raw[8:]))
}

// keys holds the zones and clients that have a meter, in chains. Lookups take no lock.
type keys struct {
	chains [1024]atomic.Pointer[key]
	mu     sync.Mutex
	held   [sorts]int
}

func (t *keys) chain(hash uint64) *atomic.Pointer[key] { return &t.chains[hash%uint64(len(t.chains))] }

func (t *keys) find(hash uint64) *key {
	k := t.chain(hash).Load()
	for k != nil && k.hash != hash {
		k = k.next.Load()
	}
	return k
}

// add returns the table's key of k's hash, or nil if it has the most of that sort already.
func (t *keys) add(k *key, most int) *key {
	t.mu.Lock()
	defer t.mu.Unlock()
	if present := t.find(k.hash); present != nil || t.held[k.sort] >= most {
		return present
	}
	k.next.Store(t.chain(k.hash).Load())
	t.chain(k.hash).Store(k)
	t.held[k.sort]++
	return k
}

func (t *keys) drop(k *key) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for link := t.chain(k.hash); link.Load() != nil; link = &link.Load().next {
		if link.Load() == k {
			link.Store(k.next.Load())
			t.held[k.sort]--
			return
		}
	}
}

func (t *keys) count() [sorts]int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.held
}

// everyKey yields the server, and then the others.
func (e *Engine) everyKey() iter.Seq[*key] {
	return func(yield func(*key) bool) {
		if !yield(e.server) || e.keys.count() == [sorts]int{} {
			return
		}
		for i := range e.keys.chains {
			for k := e.keys.chains[i].Load(); k != nil; k = k.next.Load() {
				if !yield(k) {
					return
				}
			}
		}
	}
}

// watch gives a key a meter. The result is nil if there is no room.
func (e *Engine) watch(s *settings, k *key) *key {
	k.public = k.sort == zoneKey && IsPublic(k.name)
	k.meter.Baseline = e.lists.Load().baselines(k.sort).Get(k.listedAs())
	return e.keys.add(k, s.mostKeys())
}

// mostKeys is how many zones, and how many clients, may have a meter: as many as both halves of the window can sample.
func (s *settings) mostKeys() int { return 2 * s.Sketch.Keys }
