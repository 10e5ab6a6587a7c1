// Package plot draws small line charts as self-contained SVG, for the docs and for HTML reports.
package plot

import (
	"encoding/xml"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"
)

// Chart is one panel.
type Chart struct {
	Title  string
	X, Y   Axis
	Series []Series
	Spans  []Span
}

// Point is one value. A point that cannot be drawn (NaN, infinite, or not above zero on a
// logarithmic axis) leaves a gap in the line.
type Point struct{ X, Y float64 }

// Style is how a series is drawn.
type Style int

// The styles.
const (
	Line Style = iota
	Dashed
	Points
	LinePoints
)

// Series is a sequence of points. One without a name is left out of the legend.
type Series struct {
	Name   string
	Points []Point
	Style  Style
	Color  string // a CSS colour; if empty, one is picked by the series' position
}

// Span shades a range of the x axis. A chart's spans go from left to right.
type Span struct {
	From, To float64
	Label    string
}

// The layout of a panel, in pixels.
const (
	width       = 760
	left, right = 72, width - 24
	areaHeight  = 210
	titleHeight = 30
	legendRow   = 18
	footHeight  = 50
	charWidth   = 6.6 // a generous mean, as text cannot be measured here
	maxLabel    = 60  // characters in a legend entry
)

// palette is Okabe and Ito's, which colour-blind readers can tell apart, less its pale yellow.
var palette = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}

// SVG returns one image with the panels stacked from top to bottom. It can be saved as a file or
// put into HTML as it is: all text is escaped, and there are no ids to clash.
func SVG(panels ...Chart) string {
	var c canvas
	height := 0.0
	for _, panel := range panels {
		height = c.panel(panel, height)
	}
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" role="img" width="%d" height="%.0f" `+
		`viewBox="0 0 %[1]d %.0[2]f" font-family="sans-serif" font-size="12" fill="#222">`+"\n"+
		`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n%s</svg>\n", width, height, c.String())
}

type canvas struct{ strings.Builder }

func (c *canvas) element(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, attributes, s string) {
	if s != "" {
		c.element(`<text x="%.1f" y="%.1f" %s>%s</text>`, x, y, attributes, escape(s))
	}
}

func (c *canvas) rule(x1, y1, x2, y2 float64, color string) {
	c.element(`<path d="M%.1f %.1fL%.1f %.1f" stroke="%s"/>`, x1, y1, x2, y2, color)
}

// panel draws a chart below top and returns where it ends.
func (c *canvas) panel(chart Chart, top float64) float64 {
	c.text(left, top+21, `font-size="14" font-weight="bold"`, chart.Title)
	top = c.legend(chart.Series, top+titleHeight) + 6
	if slices.ContainsFunc(chart.Spans, func(s Span) bool { return s.Label != "" }) {
		top += legendRow // the labels stand above the area, where no line can cross them
	}
	bottom := top + areaHeight

	var xs, ys []float64
	for _, s := range chart.Series {
		for _, p := range s.Points {
			xs, ys = append(xs, p.X), append(ys, p.Y)
		}
	}
	x, y := newScale(chart.X, xs, left, right), newScale(chart.Y, ys, bottom, top)

	for i, span := range chart.Spans {
		from, to := x.pixel(span.From), x.pixel(span.To)
		if from <= to {
			c.element(`<rect x="%.1f" y="%.1f" width="%.1f" height="%d" fill="#d55e00" opacity="0.09"/>`,
				from, top, max(to-from, 1), areaHeight)
			room := width - from
			if i+1 < len(chart.Spans) {
				room = x.pixel(chart.Spans[i+1].From) - from - charWidth
			}
			c.text(from, top-6, `fill="#555"`, shorten(span.Label, int(room/charWidth)))
		}
	}
	for _, v := range y.ticks {
		c.rule(left, y.pixel(v), right, y.pixel(v), "#e4e4e4")
		c.text(left-7, y.pixel(v)+4, `text-anchor="end"`, y.format(v))
	}
	for _, v := range x.ticks {
		c.rule(x.pixel(v), bottom, x.pixel(v), bottom+4, "#888")
		c.text(x.pixel(v), bottom+18, `text-anchor="middle"`, x.format(v))
	}
	c.rule(left, bottom, right, bottom, "#888")
	c.text((left+right)/2, bottom+36, `text-anchor="middle"`, chart.X.Label)
	c.text(-(top+bottom)/2, 16, `text-anchor="middle" transform="rotate(-90)"`, chart.Y.Label)

	for i, s := range chart.Series {
		pixels := make([]Point, len(s.Points))
		for j, p := range s.Points {
			pixels[j] = Point{x.pixel(p.X), y.pixel(p.Y)}
		}
		c.trace(pixels, s.Style, s.color(i))
	}
	return bottom + footHeight
}

// legend draws the names in as many rows as they need, and returns where they end.
func (c *canvas) legend(series []Series, top float64) float64 {
	x := math.Inf(1)
	for i, s := range series {
		if s.Name == "" {
			continue
		}
		name := shorten(s.Name, maxLabel)
		room := 44 + charWidth*float64(utf8.RuneCountInString(name))
		if x+room > width {
			x, top = left, top+legendRow
		}
		c.trace([]Point{{x, top - 9}, {x + 11, top - 9}, {x + 22, top - 9}}, s.Style, s.color(i))
		c.text(x+28, top-5, `text-anchor="start"`, name)
		x += room
	}
	return top
}

// trace draws points that are already in pixels. NaN makes a gap.
func (c *canvas) trace(points []Point, style Style, color string) {
	var line, dots strings.Builder
	pen := 'M'
	for _, p := range points {
		if math.IsNaN(p.X + p.Y) {
			pen = 'M'
			continue
		}
		fmt.Fprintf(&line, "%c%.1f %.1f", pen, p.X, p.Y)
		if pen == 'M' {
			line.WriteString("h0") // with round caps, a point between two gaps still shows
		}
		fmt.Fprintf(&dots, "M%.1f %.1fh0", p.X, p.Y)
		pen = 'L'
	}
	const path = `<path d="%s" fill="none" stroke="%s" stroke-linecap="round" stroke-linejoin="round" %s/>`
	switch style {
	case Line, LinePoints:
		c.element(path, line.String(), color, `stroke-width="2"`)
	case Dashed:
		c.element(path, line.String(), color, `stroke-width="2" stroke-dasharray="5 6"`)
	}
	if style == Points || style == LinePoints {
		c.element(path, dots.String(), color, `stroke-width="6"`)
	}
}

func (s Series) color(position int) string {
	if s.Color != "" {
		return escape(s.Color)
	}
	return palette[position%len(palette)]
}

// escape also replaces the bytes that XML cannot hold at all.
func escape(s string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(s)) // a Builder never fails
	return b.String()
}

func shorten(s string, limit int) string {
	runes := []rune(s)
	switch {
	case len(runes) <= limit:
		return s
	case limit < 4:
		return ""
	}
	return string(runes[:limit-1]) + "…"
}
