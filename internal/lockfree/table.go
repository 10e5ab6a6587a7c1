package lockfree

import (
	"iter"
	"math/bits"
	"sync"
	"sync/atomic"
	"unsafe"
)

const (
	// HashBits is how many of a hash's lowest bits a Table goes by.
	HashBits = firstBits + 64 - markShift

	// MaxValue is the highest value that a Table holds.
	MaxValue = 1<<36 - 1
	// Changed may be added to a value, for Changes to find it.
	Changed = MaxValue + 1

	ways      = 4
	firstBits = 8  // a table starts with 256 buckets, so these bits need no storing
	markShift = 37 // an entry is the rest of the hash, Changed, and the value
)

type tableBucket [ways]atomic.Uint64

// Table maps a keyed hash to a value above 0. It starts at 8 KB and doubles with
// use, up to 8 bytes for each of its entries. Then a full bucket gives up its lowest value.
//
// It may lose a write to a race. It takes one hash for another at most four
// times in a million lookups, with up to 131,072 entries.
type Table struct {
	buckets atomic.Pointer[[]tableBucket]
	most    int
	growing sync.Mutex
}

// NewTable takes a power of two, from 1,024.
func NewTable(entries int) *Table {
	t, first := &Table{most: entries / ways}, make([]tableBucket, 1<<firstBits)
	t.buckets.Store(&first)
	return t
}

func bucketOf(buckets []tableBucket, hash uint64) *tableBucket {
	return &buckets[hash&uint64(len(buckets)-1)]
}

func markOf(hash uint64) uint64 { return hash >> firstBits << markShift }

func hashOf(bucket int, entry uint64) uint64 {
	return entry>>markShift<<firstBits | uint64(bucket)%(1<<firstBits)
}

// Expect starts to fetch what Get will read.
func (t *Table) Expect(hash uint64) {
	Prefetch(uintptr(unsafe.Pointer(bucketOf(*t.buckets.Load(), hash))))
}

// Get returns 0 for a hash that has no value.
func (t *Table) Get(hash uint64) uint64 {
	bucket, mark := bucketOf(*t.buckets.Load(), hash), markOf(hash)
	for i := range bucket {
		if entry := bucket[i].Load(); (entry^mark)>>markShift == 0 {
			return entry & MaxValue
		}
	}
	return 0
}

// Put stores a value. Values up to expired may be overwritten without the table
// growing, and those above kept are never given up to make room.
func (t *Table) Put(hash, value, expired, kept uint64) {
	buckets, mark := t.buckets.Load(), markOf(hash)
	bucket := bucketOf(*buckets, hash)
	way, lowest := 0, uint64(MaxValue)
	for i := ways - 1; i >= 0; i-- { // among equals the first, where Get looks first
		entry := bucket[i].Load()
		if (entry^mark)>>markShift == 0 {
			way, lowest = i, 0
			break
		}
		if entry&MaxValue <= lowest {
			way, lowest = i, entry&MaxValue
		}
	}
	if lowest > expired && len(*buckets) < t.most {
		t.grow(buckets)
		t.Put(hash, value, expired, kept)
	} else if lowest <= kept {
		bucket[way].Store(mark | value&(Changed|MaxValue))
	}
}

func (t *Table) grow(from *[]tableBucket) {
	t.growing.Lock()
	defer t.growing.Unlock()
	if t.buckets.Load() != from {
		return
	}
	to := make([]tableBucket, 2*len(*from))
	for b := range *from {
		for way := range ways {
			if entry := (*from)[b][way].Load(); entry != 0 {
				bucketOf(to, hashOf(b, entry))[way].Store(entry)
			}
		}
	}
	t.buckets.Store(&to)
}

// Changes yields, once, each entry that was put with Changed. It begins at the bucket of any hash.
func (t *Table) Changes(from uint64) iter.Seq2[uint64, uint64] {
	return func(yield func(hash, value uint64) bool) {
		buckets := *t.buckets.Load()
		for step := range uint64(len(buckets)) {
			b := int((from + step) % uint64(len(buckets)))
			for way := range ways {
				entry := buckets[b][way].Load()
				if entry&Changed != 0 && buckets[b][way].CompareAndSwap(entry, entry&^Changed) && !yield(hashOf(b, entry), entry&MaxValue) {
					return
				}
			}
		}
	}
}

// Mix joins two words, of which the first must be unpredictable.
func Mix(keyed, word uint64) uint64 {
	hi, lo := bits.Mul64(keyed^word, 0x9e3779b97f4a7c15)
	hi, lo = bits.Mul64(hi^lo, keyed|1)
	return hi ^ lo
}
