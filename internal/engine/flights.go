package engine

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/outcome"
)

const (
	// At most so many known names are followed in a beat, and as many new ones. A busier server follows a sample.
	maxFollowed = 1024
	maxBeatText = 128 << 10
)

// flights follows the queries that have been passed on in the last 2 s, to see which are
// lost: a backend may wait much longer before it gives one up. It takes 5 MB at most.
type flights struct {
	// A query is followed if none of these bits of its chance are set.
	skipped [2]atomic.Uint64 // for new names, and known ones
	_       [64]byte
	mu      sync.Mutex
	beats   []*beat // oldest first
	arrived []arrival
}

// beat is the queries of one detect.Beat.
type beat struct {
	start   time.Duration
	flights []flight
	text    []byte // their folded names
	closed  bool

	offered, followed [2]float64 // queries, by classOf
}

// flight is one query that is being followed.
type flight struct {
	Query
	nameEnd      int32
	landed, late bool
	outcome      outcome.Outcome
}

// arrival is the answer to a flight.
type arrival struct {
	servers
	detect.Fate
	at time.Duration
}

func classOf(known bool) int {
	if known {
		return 1
	}
	return 0
}

// wants reports whether a query is in the sample to follow. chance is a uniform hash.
func (f *flights) wants(known bool, chance uint64) bool {
	return chance&f.skipped[classOf(known)].Load() == 0
}

// follow adds a query that wants has chosen. It leaves out the cluster domain, which no upstream answers.
func (f *flights) follow(q *Query, name string) {
	if q.area == Cluster {
		return
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	start := q.asked.Truncate(detect.Beat)
	if len(f.beats) == 0 || f.beats[len(f.beats)-1].start < start {
		f.beats = append(f.beats, f.next(start))
	}
	b, class := f.beats[len(f.beats)-1], classOf(q.Reason == Known)
	weight := uint32(f.skipped[class].Load() + 1)
	b.offered[class] += float64(weight)
	if b.followed[class] == maxFollowed || len(b.text)+len(name) > maxBeatText {
		return
	}
	b.followed[class]++
	b.text = append(b.text, name...)
	b.flights = append(b.flights, flight{Query: Query{Question{Type: q.Type, Class: q.Class, Client: q.Client}, q.Decision}, nameEnd: int32(len(b.text))})
	q.beat, q.index, q.weight, q.teaches = b, int32(len(b.flights)-1), weight, true
}

// next returns a beat with room for as much as the last had.
func (f *flights) next(start time.Duration) *beat {
	b := &beat{start: start}
	if len(f.beats) > 0 {
		last := f.beats[len(f.beats)-1]
		b.flights, b.text = make([]flight, 0, len(last.flights)*9/8), make([]byte, 0, len(last.text)*9/8)
	}
	return b
}

// land notes a followed query's outcome, and reports whether the query has been given up already.
func (f *flights) land(q *Query, o outcome.Outcome, behind servers, at time.Duration) (overdue bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if isAnswer(o) && len(f.arrived) < 4*maxFollowed {
		f.arrived = append(f.arrived, arrival{behind, q.fate(true, float64(q.weight)), at})
	}
	if !q.beat.closed {
		one := &q.beat.flights[q.index]
		one.landed, one.late, one.outcome = true, at-q.asked > detect.Patience, o
	}
	return q.beat.closed
}

func (q *Query) fate(answered bool, weight float64) detect.Fate {
	return detect.Fate{Known: q.Reason == Known, Retry: q.try.IsRetry(), Answered: answered, Asked: q.asked, Weight: weight}
}

// takeArrivals removes and returns the answers that came in beats which are over.
func (f *flights) takeArrivals(at time.Duration) (taken []arrival) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n := 0
	for n < len(f.arrived) && f.arrived[n].at < at.Truncate(detect.Beat) {
		n++
	}
	if n > 0 {
		taken, f.arrived = f.arrived[:n], slices.Clone(f.arrived[n:])
	}
	return taken
}

// resample sets the share of queries to follow, so that a beat as busy as the last would fit maxFollowed.
func (f *flights) resample(at time.Duration) {
	f.mu.Lock()
	defer f.mu.Unlock()
	var offered [2]float64
	for _, b := range f.beats {
		if b.start == at.Truncate(detect.Beat)-detect.Beat {
			offered = b.offered
		}
	}
	for class, queries := range offered {
		f.skipped[class].Store(1<<bits.Len(uint(queries*1.25/maxFollowed)) - 1)
	}
}

// close returns the oldest beat if it was over by a time, with its flights' names filled in.
func (f *flights) close(by time.Duration) (closed beat, ok bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.beats) == 0 || f.beats[0].start+detect.Beat > by {
		return beat{}, false
	}
	closed = *f.beats[0]
	*f.beats[0] = beat{closed: true} // a query that never ends holds on to no more than this
	f.beats[0], f.beats = nil, f.beats[1:]
	text, start := unsafe.String(unsafe.SliceData(closed.text), len(closed.text)), int32(0)
	for i := range closed.flights {
		one := &closed.flights[i]
		one.Name, start = text[start:one.nameEnd], one.nameEnd
	}
	return closed, true
}
