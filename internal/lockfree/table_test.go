package lockfree

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestATableGrowsWithoutLosingAValue(t *testing.T) {
	table, random, want := NewTable(1<<20), rand.New(rand.NewPCG(1, 1)), map[uint64]uint64{}
	for value := uint64(1); value <= 5000; value++ {
		hash := random.Uint64()
		table.Put(hash, value|Changed, 0, MaxValue)
		want[hash%(1<<HashBits)] = value
	}
	for hash, value := range want {
		if got := table.Get(hash); got != value {
			t.Fatalf("got %d, want %d", got, value)
		}
	}
	if got := maps.Collect(table.Changes(7)); !maps.Equal(got, want) {
		t.Errorf("%d changes, want %d", len(got), len(want))
	}
	if again := maps.Collect(table.Changes(7)); len(again) > 0 {
		t.Errorf("%d changes were yielded twice", len(again))
	}
}

func TestATableGrowsNeitherForExpiredValuesNorPastItsBound(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for lifetime, want := range map[uint64]int{10: 1 << firstBits, 1_000_000: 4096 / ways} {
		table := NewTable(4096)
		for now := range uint64(100_000) {
			table.Put(random.Uint64(), now+lifetime, now, MaxValue)
		}
		if got := len(*table.buckets.Load()); got != want {
			t.Errorf("with a lifetime of %d: %d buckets, want %d", lifetime, got, want)
		}
	}
}

func TestAFullBucketGivesUpItsLowestValueUnlessThatIsKept(t *testing.T) {
	table := NewTable(1024)
	hash := func(n uint64) uint64 { return n << firstBits }
	for n := uint64(1); n <= ways; n++ {
		table.Put(hash(n), 10*n, 0, MaxValue)
	}
	if table.Put(hash(8), 5, 0, 9); table.Get(hash(8)) != 0 {
		t.Error("a kept value made way")
	}
	if table.Put(hash(9), 5, 0, 10); table.Get(hash(9)) != 5 || table.Get(hash(1)) != 0 || table.Get(hash(2)) != 20 {
		t.Error("the lowest value did not make way")
	}
}
