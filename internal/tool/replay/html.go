package replay

import (
	_ "embed"
	"html/template"
	"io"
	"time"

	"github.com/coredns-watertight/watertight/internal/tool/plot"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

//go:embed report.html
var pageSource string

var page = template.Must(template.New("report").Funcs(template.FuncMap{"printable": terminal.Printable}).Parse(pageSource))

// WriteHTML writes the whole report as one page that loads nothing and runs nothing.
func (r *Report) WriteHTML(w io.Writer) error {
	return page.Execute(w, struct {
		Verdict  Verdict
		Opening  section
		Timeline template.HTML // plot escapes its own text
		Sections []section
	}{r.Verdict, r.opening(), template.HTML(r.plot()), r.sections(maxRows)})
}

func (r *Report) plot() string {
	if r.Queries == 0 {
		return ""
	}
	span := max(r.End.Sub(r.Start), time.Second)
	unit, units := time.Second, "seconds"
	if span > 3*time.Hour {
		unit, units = time.Hour, "hours"
	} else if span > 5*time.Minute {
		unit, units = time.Minute, "minutes"
	}
	x := func(since time.Duration) float64 { return float64(since) / float64(unit) }
	axis := plot.Axis{Label: units + " (assumed)", Max: x(span)}
	if r.hasTimes() {
		axis.Label = units + " after " + r.Start.Format(time.DateTime) + " UTC"
	}

	series := func(name, color string, measure int) plot.Series {
		s := plot.Series{Name: name, Color: color}
		for i, peaks := range r.timeline.peaks {
			from := time.Duration(i) * r.timeline.step
			if i > 0 && span-from < time.Second/2 && peaks[measure] < r.timeline.peaks[i-1][measure] {
				break // the recording's last moment would look like a fall
			}
			s.Points = append(s.Points, plot.Point{X: x(min(from+r.timeline.step/2, span)), Y: float64(peaks[measure])})
		}
		return s
	}
	traffic := plot.Chart{Title: "Traffic", X: axis, Y: plot.Axis{Label: "queries a second"}, Spans: r.spans(x), Series: []plot.Series{series("all queries", "#0072b2", allQueries)}}
	if r.timeline.step > time.Second {
		traffic.Title += ": the busiest second of each " + r.timeline.step.String()
	}
	if r.Refused > 0 {
		traffic.Series = append(traffic.Series, series("would have been refused", "#d55e00", refusals))
	}
	panels := []plot.Chart{traffic}
	if r.real > 0 {
		panels = append(panels, plot.Chart{Title: "Real names refused", X: axis, Y: traffic.Y, Spans: traffic.Spans, Series: []plot.Series{series("", "#000000", realRefusals)}})
	}
	return plot.SVG(panels...)
}

// spans shades the times when any signature was live, with one label for those that overlap.
func (r *Report) spans(x func(time.Duration) float64) (spans []plot.Span) {
	together := 0
	for _, sig := range r.Floods() {
		span := plot.Span{From: x(sig.Start.Sub(r.Start)), To: x(sig.End.Sub(r.Start)), Label: sig.Key()}
		if len(spans) == 0 || span.From > spans[len(spans)-1].To {
			spans, together = append(spans, span), 1
			continue
		}
		together++
		last := &spans[len(spans)-1]
		last.To, last.Label = max(last.To, span.To), terminal.Number(together)+" signatures"
	}
	return spans
}
