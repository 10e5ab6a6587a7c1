package replay

import (
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
)

func TestADaysTimelineIsBoundedAndKeepsThePeaks(t *testing.T) {
	start := engine.InstantOf(epoch)
	line := newTimeline(start)
	for second := range time.Duration(86_400) {
		rate := time.Duration(2)
		if second == 1000 {
			rate = 900
		}
		for i := range rate {
			line.count(allQueries, start.Add(second*time.Second+i*time.Second/rate))
		}
	}
	if len(line.peaks) > maxIntervals || line.step != 256*time.Second {
		t.Fatalf("%d intervals of %v", len(line.peaks), line.step)
	}
	for i, peaks := range line.peaks {
		if want := map[bool]int64{true: 900, false: 2}[i == 1000/256]; peaks != [measures]int64{allQueries: want} {
			t.Fatalf("interval %d has %v", i, peaks)
		}
	}
}
