package scenario

import (
	"math"
	"slices"
	"time"
)

// Result scores one run of a scenario. A player calls Wanted, Sent, Reached, Loaded and Answered as
// things happen, from one goroutine at a time.
type Result struct {
	Scenario *Scenario
	Timeline []Second
	floods   []onset
	settled  map[string]bool // the Relayed names that have had their answer
}

// Second holds the lookups that began in one second, and the upstream's load in it.
type Second struct {
	Classes  [classCount]Count
	Upstream int // every query that it received: all classes, retries, and those that it dropped
}

// Count counts lookups. All the tries for one name are one lookup.
type Count struct {
	Asked   int
	Right   int
	Refused int // tries, not lookups
	Reached int // got through to the upstream; kept for the class Flood
}

// onset holds when a flood's first query was sent, and when one was first refused.
type onset struct{ query, refusal time.Duration }

// Never is the FirstRefusal of a flood that had none.
const Never = time.Duration(math.MaxInt64)

// NewResult returns an empty result.
func NewResult(s *Scenario) *Result {
	return &Result{
		Scenario: s,
		Timeline: make([]Second, (s.Duration+time.Second-1)/time.Second),
		floods:   slices.Repeat([]onset{{Never, Never}}, len(s.Floods)),
		settled:  map[string]bool{},
	}
}

// Wanted reports whether to send q: a client stops retrying once it has its answer.
func (r *Result) Wanted(q Query) bool { return q.Try <= 1 || !r.settled[q.Name] }

// Sent notes that q left its client at the given time.
func (r *Result) Sent(q Query, at time.Duration) {
	if q.Try <= 1 && !q.Unscored {
		r.count(q).Asked++
	}
	if flood := r.flood(q); flood != nil {
		flood.query = min(flood.query, at)
	}
}

// Reached notes, once, that the flood query q got through to the upstream.
func (r *Result) Reached(q Query) { r.count(q).Reached++ }

// Loaded notes that the upstream received any query at the given time.
func (r *Result) Loaded(at time.Duration) {
	if second := int(at / time.Second); at >= 0 && second < len(r.Timeline) {
		r.Timeline[second].Upstream++
	}
}

// Answered notes the reply to q. Players leave out replies that took Patience or longer.
func (r *Result) Answered(q Query, answer Answer, at time.Duration) {
	switch {
	case answer == Refused:
		r.count(q).Refused++
		if flood := r.flood(q); flood != nil {
			flood.refusal = min(flood.refusal, at)
		}
	case q.Unscored || answer != r.Scenario.World.Truth(q.Question(), q.At).Answer:
	case q.Class != Relayed:
		r.count(q).Right++
	case !r.settled[q.Name]:
		r.settled[q.Name] = true
		r.count(q).Right++
	}
}

func (r *Result) count(q Query) *Count {
	began := q.At - time.Duration(max(q.Try-1, 0))*retryInterval
	return &r.Timeline[min(int(began/time.Second), len(r.Timeline)-1)].Classes[q.Class]
}

func (r *Result) flood(q Query) *onset {
	for i, span := range r.Scenario.Floods {
		if q.Class == Flood && span.contains(q.At) {
			return &r.floods[i]
		}
	}
	return nil
}

// Total sums some classes over the given spans.
func (r *Result) Total(spans []Span, classes ...Class) (total Count) {
	for _, span := range spans {
		for second := int(span.From / time.Second); second < len(r.Timeline) && span.contains(time.Duration(second)*time.Second); second++ {
			for _, class := range classes {
				total = total.plus(r.Timeline[second].Classes[class])
			}
		}
	}
	return total
}

// Scored sums some classes over the floods, or over the whole run if it has none, but for what is excused.
func (r *Result) Scored(classes ...Class) (total Count) {
	spans := r.Scenario.Floods
	if len(spans) == 0 {
		spans = []Span{{0, r.Scenario.Duration}}
	}
	for _, class := range classes {
		total = total.plus(r.unexcused(spans, class))
	}
	return total
}

func (r *Result) unexcused(spans []Span, class Class) (total Count) {
	excused := r.Scenario.Targets.Excused[class]
	for _, span := range spans {
		around := []Span{{span.From, min(span.To, excused.From)}, {max(span.From, excused.To), span.To}}
		total = total.plus(r.Total(around, class))
	}
	return total
}

// Refusals counts the legitimate queries that were refused, at any time.
func (r *Result) Refusals() int {
	return r.Total([]Span{{0, r.Scenario.Duration}}, append([]Class{Unusual}, Background...)...).Refused
}

func (c Count) plus(d Count) Count {
	return Count{c.Asked + d.Asked, c.Right + d.Right, c.Refused + d.Refused, c.Reached + d.Reached}
}

// PercentRight is NaN if nothing was asked.
func (c Count) PercentRight() float64 { return 100 * float64(c.Right) / float64(c.Asked) }

// PercentStopped is the share that never reached the upstream, or NaN if nothing was asked.
func (c Count) PercentStopped() float64 { return 100 * float64(c.Asked-c.Reached) / float64(c.Asked) }

// Stopped is the percent of flood queries that never reached the upstream.
func (r *Result) Stopped() float64 { return r.Scored(Flood).PercentStopped() }

// Steady is the least percent of any flood that was stopped after its Onset.
func (r *Result) Steady() float64 {
	return r.worstAfterOnset(func(c Count, _ time.Duration) float64 { return c.PercentStopped() })
}

// Kept is the fewest right answers a second that any flood got after its Onset.
func (r *Result) Kept() float64 {
	return r.worstAfterOnset(func(c Count, length time.Duration) float64 { return float64(c.Right) / length.Seconds() })
}

func (r *Result) worstAfterOnset(figure func(Count, time.Duration) float64) float64 {
	worst := math.Inf(1)
	for _, flood := range r.Scenario.Floods {
		worst = min(worst, figure(r.Total([]Span{{flood.From + Onset, flood.To}}, Flood), flood.To-flood.From-Onset))
	}
	return worst
}

// FirstRefusal is the longest that any flood ran before one of its queries was refused.
func (r *Result) FirstRefusal() (worst time.Duration) {
	for _, flood := range r.floods {
		if flood.refusal == Never {
			return Never
		}
		worst = max(worst, flood.refusal-flood.query)
	}
	return worst
}
