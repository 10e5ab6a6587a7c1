package incident

import (
	"math/rand/v2"
	"testing"
	"time"
)

func TestMergeKeepsTheLastAndTheFinal(t *testing.T) {
	start := example().Start
	var records []Record
	for i := range Kept + 10 {
		at := start.Add(time.Duration(i) * time.Minute)
		records = Merge(records, []Record{{Key: "short.example.", Start: at, End: at}})
	}
	cut := Record{Key: "long.example.", Start: start, End: start.Add(24 * time.Hour), Interrupted: true}
	later, final := cut, cut
	later.End, final.Interrupted = cut.End.Add(time.Second), false
	for _, test := range [][3]Record{{cut, later, later}, {later, cut, later}, {later, final, final}, {final, later, final}} {
		merged := Merge(Merge(records, test[:1]), test[1:2])
		if got := merged[0]; len(merged) != Kept || !got.End.Equal(test[2].End) || got.Interrupted != test[2].Interrupted || merged[1].Start.Sub(start) != 11*time.Minute {
			t.Errorf("%d records, from %+v", len(merged), merged[:2])
		}
	}
}

func TestAFleetsIntervalHoldsTheTrueShare(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	const fleets = 2000
	held := 0
	for range fleets {
		var parts []Part
		var refused, real float64
		for range 1 + random.IntN(8) {
			share, tried, existed, count := random.Float64()/4, 1+random.Uint64N(100), uint64(0), 1000+random.Uint64N(100_000)
			for range tried {
				if random.Float64() < share {
					existed++
				}
			}
			parts, refused, real = append(parts, Part{Estimate(tried, existed, nil, false), count}), refused+float64(count), real+share*float64(count)
		}
		if all := Combine(parts); all.Low <= real/refused && real/refused <= all.High {
			held++
		}
	}
	if t.Logf("%d of %d intervals held it", held, fleets); held < fleets*92/100 {
		t.Fail()
	}
	if all := Combine([]Part{{Estimate(90, 1, nil, true), 90}, {Estimate(10, 4, nil, true), 10}}); !all.Exact || all.Share != 0.05 || all.High != 0.05 {
		t.Errorf("under observe: %+v", all)
	}
}
