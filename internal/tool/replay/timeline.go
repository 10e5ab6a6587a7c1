package replay

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
)

const maxIntervals = 512

// The things that a timeline counts.
const (
	allQueries = iota
	refusals
	realRefusals
	measures
)

// timeline keeps the busiest second of each interval, since a mean would flatten
// a short flood. The intervals double in length whenever there would be too many.
type timeline struct {
	start  engine.Instant
	step   time.Duration
	peaks  [][measures]int64
	second time.Duration // since the start
	counts [measures]int64
}

func newTimeline(start engine.Instant) timeline { return timeline{start: start, step: time.Second} }

// count takes times that never go back.
func (t *timeline) count(measure int, now engine.Instant) {
	since := time.Duration(now - t.start)
	if since >= t.second+time.Second {
		t.second, t.counts = since.Truncate(time.Second), [measures]int64{}
	}
	for ; since/t.step >= maxIntervals; t.step *= 2 {
		merged := make([][measures]int64, (len(t.peaks)+1)/2)
		for i, half := range t.peaks {
			for m, peak := range half {
				merged[i/2][m] = max(merged[i/2][m], peak)
			}
		}
		t.peaks = merged
	}
	i := int(since / t.step)
	for len(t.peaks) <= i {
		t.peaks = append(t.peaks, [measures]int64{})
	}
	t.counts[measure]++
	t.peaks[i][measure] = max(t.peaks[i][measure], t.counts[measure])
}

// peak returns the queries of the busiest second.
func (t *timeline) peak() (most int64) {
	for _, peaks := range t.peaks {
		most = max(most, peaks[allQueries])
	}
	return most
}
