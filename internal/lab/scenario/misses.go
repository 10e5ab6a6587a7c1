package scenario

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// Misses describes each target that the run fell short of. A colon ends the target's name.
func (r *Result) Misses() []string { return append(r.floodMisses(), r.classMisses()...) }

// MedianMisses describes each target that most of the runs fell short of, and so their median.
func MedianMisses(runs ...*Result) (misses []string) {
	missed := map[string]int{}
	for _, run := range runs {
		for _, miss := range run.Misses() {
			target, _, _ := strings.Cut(miss, ":")
			if missed[target]++; missed[target] == len(runs)/2+1 {
				misses = append(misses, miss)
			}
		}
	}
	return misses
}

func (r *Result) floodMisses() (misses []string) {
	want := r.Scenario.Targets
	short := func(got, want float64) bool { return want > 0 && (got < want || math.IsNaN(got)) }
	if want.Within > 0 && r.FirstRefusal() > want.Within {
		misses = append(misses, fmt.Sprintf("within: %s, want %s", Delay(r.FirstRefusal()), Delay(want.Within)))
	}
	if short(r.Steady(), want.Steady) {
		misses = append(misses, fmt.Sprintf("steady: %s, want %v%%", FinePercent(r.Steady()), want.Steady))
	}
	if short(r.Stopped(), want.Stopped) {
		misses = append(misses, fmt.Sprintf("whole: %s, want %v%%", Percent(r.Stopped()), want.Stopped))
	}
	if short(r.Kept(), want.Kept) {
		misses = append(misses, fmt.Sprintf("kept: %v answers a second, want %v", math.Floor(r.Kept()), want.Kept))
	}
	return misses
}

func (r *Result) classMisses() (misses []string) {
	s := r.Scenario
	var rests []Span // before, between and after the floods
	from := time.Duration(0)
	for _, flood := range s.Floods {
		rests, from = append(rests, Span{from, flood.From}), flood.To
	}
	rests = append(rests, Span{from, s.Duration})

	for class := range Flood {
		check := func(when string, spans []Span, want float64) {
			if c := r.unexcused(spans, class); c.PercentRight() < want {
				misses = append(misses, fmt.Sprintf("%s %s: %s right (%d of %d, %d refusals), want %v%%",
					class, when, Percent(c.PercentRight()), c.Right, c.Asked, c.Refused, want))
			}
		}
		check("in peace", rests[:1], 100)
		check("in the flood", s.Floods, s.Targets.Right[class])
		check("after the flood", rests[1:], s.Targets.Right[class])
	}
	if len(s.Floods) == 0 && r.Refusals() > 0 {
		misses = append(misses, fmt.Sprintf("refusals with no flood: %d", r.Refusals()))
	}
	return misses
}

// String gives the run's figures on one line.
func (r *Result) String() string {
	var figures []string
	if r.Scored(Flood).Asked > 0 {
		figures = append(figures, fmt.Sprintf("within %s, steady %s, whole %s",
			Delay(r.FirstRefusal()), FinePercent(r.Steady()), Percent(r.Stopped())))
	} else {
		figures = append(figures, fmt.Sprintf("%d refusals", r.Refusals()))
	}
	if r.Scenario.Targets.Kept > 0 {
		figures = append(figures, fmt.Sprintf("kept %v/s", math.Floor(r.Kept())))
	}
	for class := range Flood {
		if c := r.Scored(class); c.Asked > 0 {
			figures = append(figures, class.String()+" "+Percent(c.PercentRight()))
		}
	}
	return strings.Join(figures, ", ")
}

// Percent rounds down to one decimal, so that a figure never looks better than it is.
func Percent(percent float64) string { return roundDown(percent, 10) }

// FinePercent is Percent with two decimals.
func FinePercent(percent float64) string { return roundDown(percent, 100) }

func roundDown(percent, steps float64) string {
	if math.IsNaN(percent) {
		return "-"
	}
	return fmt.Sprintf("%v%%", math.Floor(percent*steps+1e-9)/steps)
}

// Delay writes a time to a first refusal.
func Delay(d time.Duration) string {
	switch {
	case d == Never:
		return "never"
	case d < time.Second:
		return fmt.Sprintf("%.0f ms", math.Ceil(d.Seconds()*1000))
	case d < time.Minute:
		return fmt.Sprintf("%v s", math.Ceil(d.Seconds()*10)/10)
	}
	return fmt.Sprintf("%v min", math.Ceil(d.Minutes()*10)/10)
}
