package sketch

import (
	"math"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
)

func TestFirstSubkeyCounts(t *testing.T) {
	s := must(New(Config{Keys: 2, Buckets: 64, Rho: 0.5}))
	s.Add("key", "subkey")
	if got, ok := s.Lookup("key"); !ok || got.Distinct != 1 || got.Count != 1 || got.Weight != 1.5 || got.Low != 1.5 {
		t.Errorf("got %+v, %t", got, ok)
	}
	if got, ok := s.Lookup("other"); ok || got != (Estimate{}) || s.Minima(1) != nil {
		t.Errorf("an absent key gave %+v, %t", got, ok)
	}
}

func withoutCounts(estimates []Estimate) []Estimate {
	for i := range estimates {
		estimates[i].Count = 0
	}
	return estimates
}

func TestRepeatsChangeNothingAtRhoZero(t *testing.T) {
	stream, _ := skewedStream(500, 300, 1)
	for trial := range 10 {
		config := Config{Keys: 40, Buckets: 16, Secret: trialSecret(trial)}
		once, often := must(New(config)), must(New(config))
		feed(once.Add, stream)
		for _, p := range stream {
			feed(often.Add, []pair{p, p, p})
		}
		if got, want := withoutCounts(often.Top(40)), withoutCounts(once.Top(40)); !slices.Equal(got, want) {
			t.Fatalf("with repeats %v, without %v", got, want)
		}

		// A second pass shows each key the subkeys that came before it entered, so
		// counts may rise, once. The sample stays.
		feed(often.Add, stream)
		second := withoutCounts(often.Top(40))
		if got, want := sortedKeys(second), sortedKeys(once.Top(40)); !slices.Equal(got, want) {
			t.Fatalf("a second pass changed the sample from %v to %v", want, got)
		}
		feed(often.Add, stream)
		if third := withoutCounts(often.Top(40)); !slices.Equal(third, second) {
			t.Fatalf("a third pass changed %v to %v", second, third)
		}
	}
}

func TestKeyHeavyByVolumeAloneIsKeptOnlyWithRho(t *testing.T) {
	oneOffs, _ := skewedStream(3000, 1, 1)
	stream := append(slices.Repeat([]pair{{"hot", "www"}}, 2000), oneOffs...)
	for rho, want := range map[float64][2]int{0: {0, 10}, 0.1: {99, 100}} {
		kept := 0
		for trial := range 100 {
			s := must(New(Config{Keys: 100, Buckets: 8, Rho: rho, Secret: trialSecret(trial)}))
			feed(s.Add, stream)
			if got, ok := s.Lookup("hot"); ok && got.Count == 2000 {
				kept++
			}
		}
		t.Logf("rho %v: kept in %d of 100 runs", rho, kept)
		if kept < want[0] || kept > want[1] {
			t.Errorf("rho %v: want %d to %d", rho, want[0], want[1])
		}
	}
}

func TestElementDrawsAsRhoSubkeysWould(t *testing.T) {
	const draws, tau = 100_000, 0.3
	for _, rho := range []float64{0.1, 0.5, 1} {
		s := must(New(Config{Keys: 1, Buckets: 2, Rho: rho, Secret: 1}))
		var below float64
		for range draws {
			if s.drawBelow(hashAt(tau)) < hashAt(tau) {
				below++
			}
		}
		if want := draws * (1 - math.Pow(1-tau, rho)); math.Abs(below-want) > 4*math.Sqrt(want) {
			t.Errorf("rho %v: %v draws were below tau, want %.0f", rho, below, want)
		}
	}
}

func TestProbeAndGainForetellTheUpdate(t *testing.T) {
	random := seeded(1)
	s := must(New(Config{Keys: 8, Buckets: 5, Secret: 1}))
	for step := range 20_000 {
		if step%500 == 0 {
			s.Reset()
		}
		keyHash, pairHash := random.Uint64N(1+random.Uint64N(50)), random.Uint64()
		before, held := s.LookupHashed(keyHash)
		tau := s.sample.tau.Load()
		cached, changes := s.Probe(keyHash, pairHash)
		gain := s.AddHashed("key", keyHash, pairHash)
		after, _ := s.LookupHashed(keyHash)
		changed := gain > 0 || s.sample.tau.Load() != tau
		if cached != held || changes != changed || after.Distinct != before.Distinct+gain {
			t.Fatalf("step %d: Probe gave %t, %t; then %+v became %+v with gain %v", step, cached, changes, before, after, gain)
		}
	}
	combined := must(New(Config{Keys: 1, Buckets: 2, Rho: 0.1}))
	combined.AddHashed("key", 1, 2)
	if cached, changes := combined.Probe(1, 2); !cached || !changes {
		t.Errorf("with rho, a repeat gave %t, %t", cached, changes)
	}
}

func TestOnePairHashGivesEveryKeyTheSameMinima(t *testing.T) {
	random := seeded(1)
	s := must(New(Config{Keys: 2, Buckets: 10}))
	for range 100 {
		pairHash := random.Uint64()
		s.AddHashed("example.org.", 1, pairHash)
		s.AddHashed("cdn.example.org.", 2, pairHash)
	}
	if a, b := s.Minima(1), s.Minima(2); len(a) != 10 || !slices.Equal(a, b) {
		t.Errorf("got %v and %v", a, b)
	}
}

func TestResetLeavesNothingBehind(t *testing.T) {
	stream, _ := skewedStream(300, 200, 1)
	config := Config{Keys: 20, Buckets: 16, Secret: 1}
	used, fresh := must(New(config)), must(New(config))
	feed(used.Add, stream)
	used.Reset()
	if _, ok := used.Lookup("key0"); ok || used.Len() != 0 || used.Top(1) != nil {
		t.Error("a key outlived Reset")
	}
	feed(used.Add, stream[:100])
	feed(fresh.Add, stream[:100])
	if got, want := used.Top(20), fresh.Top(20); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

// The strings are made on the stack, so one that escaped would allocate.
func TestHotPathsDoNotAllocate(t *testing.T) {
	for _, rho := range []float64{0, 0.1} {
		s := must(New(Config{Keys: 16, Buckets: 8, Rho: rho, Secret: 1}))
		allocations := testing.AllocsPerRun(5, func() {
			s.Reset()
			for i := range uint64(1000) {
				var buffer [16]byte
				key := string(strconv.AppendUint(buffer[:0], 1000+i%100, 10))
				s.Add(key, key)
				keyHash := Secret(1).Hash(key)
				s.Probe(keyHash, i)
				s.AddHashed(key, keyHash, hashPair(i, key))
				s.LookupHashed(keyHash)
			}
		})
		if allocations != 0 {
			t.Errorf("rho %v: %v allocations", rho, allocations)
		}
	}
}

func TestProbeRunsBesideAWriter(t *testing.T) {
	s := must(New(Config{Keys: 8, Buckets: 4, Secret: 1}))
	var (
		readers sync.WaitGroup
		done    atomic.Bool
	)
	for reader := range 2 {
		readers.Go(func() {
			for random := seeded(reader); !done.Load(); {
				s.Probe(random.Uint64N(64), random.Uint64())
				if cached, _ := s.Probe(64+random.Uint64N(64), 0); cached {
					t.Error("found a key that was never added")
					return
				}
			}
		})
	}
	random := seeded(2)
	for range 200 {
		s.Reset()
		for range 100 {
			s.AddHashed("key", random.Uint64N(64), random.Uint64())
		}
	}
	done.Store(true)
	readers.Wait()
}

func TestAGrownSketchIsWhatALargerOneWouldHaveBecome(t *testing.T) {
	for _, rho := range []float64{0, 0.1} {
		small, _ := New(Config{Keys: 8, Buckets: 16, Rho: rho, Secret: 1})
		large, _ := New(Config{Keys: 64, Buckets: 16, Rho: rho, Secret: 1})
		random := seeded(1)
		feed := func(keys int) {
			for range 5000 {
				key, subkey := strconv.Itoa(random.IntN(keys)), strconv.Itoa(random.Int())
				small.Add(key, subkey)
				large.Add(key, subkey)
			}
		}
		feed(8)
		var err error
		if small, err = small.Grown(64); err != nil {
			t.Fatal(err)
		}
		feed(500)
		if got, want := small.Top(64), large.Top(64); !slices.Equal(got, want) {
			t.Errorf("rho %v: got %v, want %v", rho, got[:3], want[:3])
		}
	}
}
