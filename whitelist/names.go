package whitelist

import (
	"cmp"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	nameBucketBits = 16
	firstBuckets   = 16
	nameWays       = 16 // one cache line
	firmWays       = 12 // the rest of a bucket stays open to provisional names

	// An entry is a fingerprint, the firm bit, and the hour of its last use.
	hourMask         = 0xff
	firmBit          = 1 << 8
	fingerprintShift = 9

	nameLifetime = 7 * 24 // hours
)

// Names is a filter of names that resolved, by their 64-bit keyed hash. It
// doubles as it fills, up to 4 MB, which hold about a million names.
//
// A lookup compares a 23-bit fingerprint with at most 16 others, so however
// much is added, it errs toward "known" for at most 2 names in a million.
//
// A name is firm or provisional. A provisional name never displaces a firm
// one, so a caller that rations firm names keeps them through any flood. A
// name that is not added again is forgotten after 168 calls of Age. Of two adds
// that race for one slot, one may be lost.
type Names struct {
	table   atomic.Pointer[nameTable]
	hour    atomic.Uint32
	_       [64]byte // keeps the writes below away from what every lookup reads
	used    atomic.Int64
	growing sync.Mutex // held for each write to a table that may yet double
}

type nameTable struct {
	buckets [][nameWays]atomic.Uint32
	// homes has the bucket that each entry would have in a table of full size. It is nil in such a table.
	homes [][nameWays]uint16
}

func newNameTable(buckets int) *nameTable {
	t := &nameTable{buckets: make([][nameWays]atomic.Uint32, buckets)}
	if buckets < 1<<nameBucketBits {
		t.homes = make([][nameWays]uint16, buckets)
	}
	return t
}

func homeOf(hash uint64) uint16 { return uint16(hash >> (64 - nameBucketBits)) }

func (t *nameTable) index(home uint16) int { return int(home) & (len(t.buckets) - 1) }

func (t *nameTable) home(bucket, way int) uint16 {
	if t.homes == nil {
		return uint16(bucket)
	}
	return t.homes[bucket][way]
}

func (t *nameTable) set(home uint16, way int, entry uint32) (replaced uint32) {
	if t.homes != nil {
		t.homes[t.index(home)][way] = home
	}
	return t.buckets[t.index(home)][way].Swap(entry)
}

func (t *nameTable) doubled() *nameTable {
	to := newNameTable(2 * len(t.buckets))
	for b := range t.buckets {
		for way := range nameWays {
			if entry := t.buckets[b][way].Load(); entry != 0 {
				to.set(t.home(b, way), way, entry)
			}
		}
	}
	return to
}

// Standing is what a [Names] knows of a name.
type Standing uint8

const (
	Absent Standing = iota // not known
	Stale                  // known, but not added since the last Age
	Fresh                  // known, and adding it again would change nothing
)

// NewNames returns an empty filter.
func NewNames() *Names {
	n := new(Names)
	n.table.Store(newNameTable(firstBuckets))
	return n
}

func (t *nameTable) locate(hash uint64) (bucket *[nameWays]atomic.Uint32, fingerprint uint32) {
	return &t.buckets[t.index(homeOf(hash))], max(1, uint32(hash)>>fingerprintShift)
}

// Address returns where Lookup will read, for a caller that prefetches memory.
func (n *Names) Address(hash uint64) uintptr {
	bucket, _ := n.table.Load().locate(hash)
	return uintptr(unsafe.Pointer(bucket))
}

// Lookup returns the standing of a name. It takes no lock.
func (n *Names) Lookup(hash uint64) Standing {
	bucket, fingerprint := n.table.Load().locate(hash)
	entry := bucket[hash%nameWays].Load() // where put looks first
	for i := 0; entry>>fingerprintShift != fingerprint; i++ {
		if i == nameWays {
			return Absent
		}
		entry = bucket[i].Load()
	}
	if uint8(entry) == uint8(n.hour.Load()) {
		return Fresh
	}
	return Stale
}

// Add records that a name resolved. A name that is firm stays firm.
func (n *Names) Add(hash uint64, firm bool) {
	n.put(hash, firm, 0)
}

func (n *Names) put(hash uint64, firm bool, age uint8) {
	if n.table.Load().homes != nil {
		n.growing.Lock()
		defer n.growing.Unlock()
	}
	for t := n.table.Load(); !n.putIn(t, hash, firm, age); n.table.Store(t) {
		t = t.doubled()
	}
}

// putIn reports false if a name would have to make way in a table that can still double.
func (n *Names) putIn(t *nameTable, hash uint64, firm bool, age uint8) bool {
	bucket, fingerprint := t.locate(hash)
	hour := uint8(n.hour.Load())

	// The oldest way of each kind. Starting at a way that the hash picks
	// spreads the losses among names of one age.
	type way struct{ index, age int }
	own, empty, oldestFirm, oldestProvisional := -1, -1, way{-1, -1}, way{-1, -1}
	firms := 0
	for step := range nameWays {
		i := (step + int(hash&(nameWays-1))) % nameWays
		entry := bucket[i].Load()
		w := way{i, int(hour - uint8(entry))}
		switch {
		case entry == 0:
			if empty < 0 {
				empty = i
			}
		case entry>>fingerprintShift == fingerprint && t.home(t.index(homeOf(hash)), i) == homeOf(hash):
			own, firm = i, firm || entry&firmBit != 0
		case entry&firmBit != 0:
			firms++
			if w.age > oldestFirm.age {
				oldestFirm = w
			}
		case w.age > oldestProvisional.age:
			oldestProvisional = w
		}
	}

	if t.homes != nil && (own < 0 && empty < 0 || firm && firms >= firmWays) {
		return false
	}
	entry := fingerprint<<fingerprintShift | uint32(hour-age)
	if firm {
		entry |= firmBit
		if firms >= firmWays {
			bucket[oldestFirm.index].And(^uint32(firmBit))
		}
	}
	for _, i := range [...]int{own, empty, oldestProvisional.index, oldestFirm.index} {
		if i >= 0 {
			if t.set(homeOf(hash), i, entry) == 0 {
				n.used.Add(1)
			}
			break
		}
	}
	return true
}

// Age makes every name an hour older, and forgets those unused for a week.
// Calls of Age must not overlap.
func (n *Names) Age() {
	n.growing.Lock()
	defer n.growing.Unlock()
	hour, t := uint8(n.hour.Add(1)), n.table.Load()
	for b := range t.buckets {
		for i := range nameWays {
			slot := &t.buckets[b][i]
			if entry := slot.Load(); entry != 0 && hour-uint8(entry) >= nameLifetime && slot.CompareAndSwap(entry, 0) {
				n.used.Add(-1)
			}
		}
	}
}

// Len returns the number of names held.
func (n *Names) Len() int { return int(n.used.Load()) }

// Cap returns the most names that can be held.
func (n *Names) Cap() int { return nameWays << nameBucketBits }

// Records yields a non-zero record for each name, for [Names.Restore]. A record
// keeps the hash's bits 48 to 63 and 9 to 31 in their places, the firm bit at
// bit 8, and the age in hours in bits 0 to 7.
func (n *Names) Records() iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		n.growing.Lock()
		t := n.table.Load()
		records := n.recordsOf(t)
		if t.homes != nil { // a copy, in the order of the full table
			records = slices.Values(slices.SortedStableFunc(records, func(a, b uint64) int { return cmp.Compare(homeOf(a), homeOf(b)) }))
		}
		n.growing.Unlock()
		records(yield)
	}
}

func (n *Names) recordsOf(t *nameTable) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		for b := range t.buckets {
			for i := range nameWays {
				entry := t.buckets[b][i].Load()
				age := uint8(n.hour.Load()) - uint8(entry)
				if entry != 0 && !yield(uint64(t.home(b, i))<<(64-nameBucketBits)|uint64(entry&^hourMask)|uint64(age)) {
					return
				}
			}
		}
	}
}

// Restore adds a name from its record, with the age that it had.
func (n *Names) Restore(record uint64) {
	n.put(record, record&firmBit != 0, min(uint8(record), nameLifetime-1))
}
