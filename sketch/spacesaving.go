package sketch

import (
	"math"
	"math/bits"
)

// SpaceSaving finds the most frequent keys of a stream, by the algorithm of
// Metwally, Agrawal and El Abbadi. It holds up to a fixed number of keys, among them
// every key with more than 1/capacity of the total count, and no Error exceeds
// that share. An update takes O(log capacity) time.
//
// It keeps the keys that it is given, so clone a string that is part of a larger
// one. It is not safe for concurrent use.
type SpaceSaving[K comparable] struct {
	slots    map[K]int32
	counters []Counted[K] // by slot
	rarest   slotHeap     // of complemented counts
}

// Counted is a key whose true count is from Count-Error to Count.
type Counted[K comparable] struct {
	Key          K
	Count, Error uint64
}

// NewSpaceSaving returns a SpaceSaving that holds capacity keys. It panics if
// capacity is below 1.
func NewSpaceSaving[K comparable](capacity int) *SpaceSaving[K] {
	if err := checkRange("capacity", capacity, 1, math.MaxInt32); err != nil {
		panic(err)
	}
	return &SpaceSaving[K]{slots: make(map[K]int32), rarest: slotHeap{slots: capacity}}
}

// Add counts count occurrences of key. A Count stops at math.MaxUint64.
func (s *SpaceSaving[K]) Add(key K, count uint64) {
	if count == 0 {
		return
	}
	slot, ok := s.slots[key]
	if !ok {
		slot = s.admit(key)
	}
	counter := &s.counters[slot]
	sum, overflow := bits.Add64(counter.Count, count, 0)
	counter.Count = sum | -overflow
	s.rarest.lower(int(slot), ^counter.Count)
}

// admit gives key a free slot, or else the rarest key's slot and its count.
func (s *SpaceSaving[K]) admit(key K) int32 {
	var slot int
	if s.rarest.full() {
		slot, _ = s.rarest.top()
		delete(s.slots, s.counters[slot].Key)
	} else {
		slot, s.counters = s.rarest.push(math.MaxUint64), append(s.counters, Counted[K]{})
	}
	inherited := s.counters[slot].Count
	s.counters[slot] = Counted[K]{Key: key, Count: inherited, Error: inherited}
	s.slots[key] = int32(slot)
	return int32(slot)
}

// Top returns the n keys of greatest Count, or all if there are fewer, greatest
// first.
func (s *SpaceSaving[K]) Top(n int) []Counted[K] {
	return heaviest(n, s.Len(),
		func(slot int) uint64 { return s.counters[slot].Count },
		func(slot int) Counted[K] { return s.counters[slot] })
}

// Len returns the number of keys held.
func (s *SpaceSaving[K]) Len() int { return s.rarest.len() }
