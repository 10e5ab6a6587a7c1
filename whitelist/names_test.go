package whitelist

import (
	"math/rand/v2"
	"slices"
	"testing"
)

func hashes(seed uint64, n int) []uint64 {
	r, all := rand.New(rand.NewPCG(seed, 0)), make([]uint64, n)
	for i := range all {
		all[i] = r.Uint64()
	}
	return all
}

func countKnown(n *Names, all []uint64) (known int) {
	for _, hash := range all {
		if n.Lookup(hash) != Absent {
			known++
		}
	}
	return known
}

func TestAFloodOfProvisionalNamesDisplacesNoFirmOne(t *testing.T) {
	n, firm := NewNames(), hashes(1, 50_000)
	for _, hash := range firm {
		n.Add(hash, true)
	}
	n.Age()
	flood := hashes(2, 2*n.Cap())
	for _, hash := range flood {
		n.Add(hash, false)
	}
	if known := countKnown(n, firm); known != len(firm) {
		t.Errorf("%d of %d firm names are left", known, len(firm))
	}
	if n.Len() > n.Cap() || n.Len() < n.Cap()*99/100 {
		t.Errorf("Len = %d of %d", n.Len(), n.Cap())
	}
	if latest := flood[len(flood)-1000:]; countKnown(n, latest) < 990 {
		t.Errorf("a full filter kept only %d of the last 1000 names", countKnown(n, latest))
	}
	if wrong := countKnown(n, hashes(3, 1_000_000)); wrong > 8 {
		t.Errorf("a full filter knows %d of a million strange names, want about 2", wrong)
	}
}

func TestFirmNamesLeaveRoomForProvisionalOnes(t *testing.T) {
	n := NewNames()
	inOneBucket := func(i int) uint64 { return uint64(i+1)<<fingerprintShift | uint64(i%nameWays) }
	for i := range 100 {
		n.Add(inOneBucket(i), true)
	}
	for i := 100; i < 200; i++ {
		n.Add(inOneBucket(i), false)
	}
	firm := 0
	for record := range n.Records() {
		if record&firmBit != 0 {
			firm++
		}
	}
	if firm != firmWays || n.Lookup(inOneBucket(199)) != Fresh {
		t.Errorf("%d firm names, want %d and the last provisional one", firm, firmWays)
	}
}

func TestANameLastsAWeekFromItsLastUse(t *testing.T) {
	n := NewNames()
	n.hour.Store(250) // the stamp wraps during the test
	const idle, used = 1 << 20, 2 << 20
	n.Restore(idle | firmBit | (nameLifetime - 2))
	n.Restore(used | firmBit | (nameLifetime - 2))
	n.Age()
	if n.Lookup(idle) != Stale {
		t.Error("forgotten an hour early")
	}
	n.Add(used, false)
	if n.Lookup(used) != Fresh {
		t.Error("a name just added is not fresh")
	}
	for range 10 {
		n.Age()
	}
	if got := slices.Collect(n.Records()); n.Lookup(idle) != Absent || n.Len() != 1 || !slices.Equal(got, []uint64{used | firmBit | 10}) {
		t.Errorf("records %x, want only the used name, firm and 10 hours old", got)
	}
}

func TestGrowingLosesNoName(t *testing.T) {
	names, random := NewNames(), rand.New(rand.NewPCG(1, 1))
	var want []uint64
	for i := range 100_000 {
		hash := random.Uint64()
		names.Add(hash, true)
		want = append(want, hash&0xffff0000fffffe00|firmBit)
		if buckets := len(names.table.Load().buckets); i == 1000 && buckets > 512 {
			t.Errorf("1,000 names take %d buckets", buckets)
		}
	}
	if slices.Sort(want); !slices.Equal(slices.Sorted(names.Records()), want) {
		t.Errorf("%d of %d names are held as they were added", names.Len(), len(want))
	}
}
