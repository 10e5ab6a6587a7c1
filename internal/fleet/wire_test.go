package fleet

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

func sealedWith(zones ...record) []byte {
	encoded := encodeZones(zones)
	raw := binary.BigEndian.AppendUint32([]byte("\x00\x00\x00\x07a secret\x00\x02\x01\x03odd"), uint32(len(encoded)))
	return append(append(raw, encoded...), "\x01a number\x00\x03\x02a."...)
}

func TestASummaryKeepsItsCount(t *testing.T) {
	const buckets = 128
	random := rand.New(rand.NewPCG(1, 1))
	for _, names := range []int{1, 10, 1000, 1_000_000} {
		minima := slices.Repeat(sketch.Minima{math.MaxUint32}, buckets)
		for range names {
			i := random.IntN(buckets)
			minima[i] = min(minima[i], random.Uint32())
		}
		sent := record{key: "example.org.", load: 7, minima: minima, baseline: whitelist.Baseline{Resolving: 2, Failing: 3, Vouched: 1}}
		s, err := decodeSealed(sealedWith(sent), buckets)
		if err != nil || s.second != 7 || s.replicas != 2 || len(s.zones) != 1 || len(s.batches) != 1 || s.otherShapes[0] != "odd" {
			t.Fatalf("%+v, %v", s, err)
		}
		got := s.zones[0]
		want, _, _ := minima.Distinct()
		if count, _, _ := got.minima.Distinct(); math.Abs(count/want-1) > 0.002 || got.key != sent.key || got.baseline != sent.baseline || got.load != sent.load {
			t.Errorf("%v names became %v: %+v", want, count, got)
		}
	}
}

func TestNonsenseIsRejected(t *testing.T) {
	good := sealedWith(record{key: "a.example."})
	for name, raw := range map[string][]byte{
		"cut off":        good[:len(good)-1],
		"not a number":   sealedWith(record{baseline: whitelist.Baseline{Failing: math.NaN()}}),
		"negative":       sealedWith(record{load: -1}),
		"a bucket more":  sealedWith(record{minima: make(sketch.Minima, 9)}),
		"too many zones": sealedWith(make([]record, sealedZones+1)...),
		"no such topic":  append(slices.Clone(good), "\xffa number\x00\x00"...),
	} {
		if _, err := decodeSealed(raw, 8); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func FuzzSealed(f *testing.F) {
	f.Add(sealedWith(record{key: "example.org.", minima: make(sketch.Minima, 64)}))
	f.Fuzz(func(t *testing.T, raw []byte) {
		s, _ := decodeSealed(raw, 64)
		for _, ev := range s.zones {
			if count, _, _ := ev.minima.Distinct(); math.IsNaN(count+ev.baseline.Total()) || ev.minima != nil && len(ev.minima) != 64 {
				t.Errorf("%+v", ev)
			}
		}
	})
}
