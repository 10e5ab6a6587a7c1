package tally

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/coredns-watertight/watertight/sketch"
)

func newTally(t *testing.T, rho float64) *Tally {
	t.Helper()
	tally, err := New(sketch.Config{Keys: 16, Buckets: 256, Rho: rho, Secret: 1})
	if err != nil {
		t.Fatal(err)
	}
	return tally
}

func TestWindowSlides(t *testing.T) {
	for _, rho := range []float64{0, 0.1} {
		tally := newTally(t, rho)
		add := func(seed uint64) {
			r := rand.New(rand.NewPCG(seed, 0))
			for range 100 {
				tally.Add(7, r.Uint64())
			}
		}
		expect := func(when string, want float64) {
			t.Helper()
			if c := tally.Window(7); math.Abs(c.Estimate-want) > want/10 || c.Low > c.Estimate || c.High < c.Estimate {
				t.Errorf("rho %v, %s: %+v, want about %v", rho, when, c, want)
			}
		}
		add(1)
		tally.Turn()
		expect("just after a turn", 100)
		add(1)
		expect("the same names again", 100)
		add(2)
		expect("more names", 200)
		tally.Turn()
		tally.Turn()
		expect("two turns later", 0)
	}
}

func TestNeitherGrowingNorSparingTheLockChangesACount(t *testing.T) {
	config := sketch.Config{Keys: 100, Buckets: 256, Secret: 1}
	tally, _ := New(config)
	whole, _ := sketch.New(config)
	r := rand.New(rand.NewPCG(1, 1))
	const names = 200_000
	noticed := 0
	for i := range names {
		key, name := 1+r.Uint64N(3), r.Uint64()
		if i%2 == 0 {
			key = r.Uint64()
		}
		if whole.AddHashed("", key, name); tally.Add(key, name) > 0 {
			noticed++
		}
	}
	for key := uint64(1); key <= 3; key++ {
		if got, want := tally.Window(key).Estimate, whole.Distinct(key); got != want || got < 10_000 || !tally.Has(key) {
			t.Errorf("key %d: %v, want %v", key, got, want)
		}
	}
	if noticed > names/10 || tally.Len() != config.Keys || tally.Has(4) {
		t.Errorf("%d of %d names changed a sample of %d", noticed, names, tally.Len())
	}
}
