package replay

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

// section is a part of the report for people, the same in text and in HTML.
type section struct {
	Title   string
	Columns []terminal.Column
	Rows    [][]string
	Parts   []part // after the table
}

// part is a paragraph, or lines that are shown as they are.
type part struct {
	Text           string
	Lines, Warning bool
}

func (s *section) remark(format string, args ...any) {
	s.Parts = append(s.Parts, part{Text: fmt.Sprintf(format, args...)})
}

func (s *section) code(lines []Suggestion) {
	var text strings.Builder
	for _, l := range lines {
		fmt.Fprintf(&text, "  %s  # %s\n", l.Line, l.Why)
	}
	s.Parts = append(s.Parts, part{Text: text.String(), Lines: true})
}

// columns takes titles. A leading "#" marks a column of numbers.
func columns(titles ...string) (columns []terminal.Column) {
	for _, title := range titles {
		title, numeric := strings.CutPrefix(title, "#")
		columns = append(columns, terminal.Column{Title: title, Numeric: numeric})
	}
	return columns
}

// cut keeps a section's first rows, and says so if that or the report left any out.
func (s *section) cut(rows, leftOut int, kept string) {
	if hidden := len(s.Rows) - rows; hidden > 0 {
		s.Rows, leftOut = s.Rows[:rows], leftOut+hidden
	}
	if leftOut > 0 {
		s.remark("These are the %s %s; at least %s more are left out.", terminal.Number(len(s.Rows)), kept, terminal.Number(leftOut))
	}
}

// sections are those after the opening, with at most so many rows in each table.
func (r *Report) sections(rows int) []section {
	return slices.DeleteFunc([]section{
		r.incidentSection(rows), r.slowedSection(rows), r.surgeSection(rows), r.inputSection(),
		r.harmSection(rows), r.suspectSection(rows), r.zoneSection(rows),
	}, func(s section) bool { return len(s.Rows)+len(s.Parts) == 0 })
}

func (r *Report) incidentSection(rows int) section {
	s, all := section{Title: "Incidents"}, r.blocked()
	slices.SortStableFunc(all, byImportance)
	shown := all[:min(rows, len(all))]
	slices.SortStableFunc(shown, byStart)
	for _, sig := range shown {
		record := sig.record()
		s.Parts = append(s.Parts, part{Text: record.Text(), Lines: true})
	}
	if more := len(all) - len(shown) + r.LeftOut.Incidents; more > 0 {
		s.remark("These are the %s that cost most; at least %s more are left out.", terminal.Number(len(shown)), terminal.Number(more))
	}
	return s
}

func (r *Report) slowedSection(rows int) section {
	s := section{Title: "Clients that would have been slowed", Columns: columns("client", "start", "lasted", "#refused", "#real")}
	for _, c := range r.SlowedClients {
		s.Rows = append(s.Rows, []string{c.Client, r.clock(c.Start), lasted(c.Start, c.End), terminal.Number(c.Refused), terminal.Number(c.real)})
	}
	if s.cut(rows, r.LeftOut.SlowedClients, "most refused"); len(s.Rows) > 0 {
		s.remark("The upstream was losing known names, and these clients sent the most new ones.")
	}
	return s
}

func (r *Report) surgeSection(rows int) section {
	s := section{Title: "Surges that cannot be judged without the answers", Columns: columns("zone, client or server", "start", "lasted", "#undecided", "top client", "sample name")}
	for _, sig := range slices.SortedStableFunc(slices.Values(r.Surges), byImportance) {
		client := ""
		if len(sig.Clients) > 0 && sig.Clients[0].Share > 0 {
			client = sig.Clients[0].String()
		}
		s.Rows = append(s.Rows, []string{
			sig.Key(), r.clock(sig.Start), lasted(sig.Start, sig.End), terminal.Number(sig.Refused), client, strings.Join(sig.Samples[:min(1, len(sig.Samples))], ""),
		})
	}
	s.cut(rows, r.LeftOut.Surges, "largest")
	return s
}

func (r *Report) harmSection(rows int) section {
	s := section{Title: "Real names that would have been refused", Columns: columns("#refused", "name")}
	for _, n := range r.ResolvedNames {
		s.Rows = append(s.Rows, []string{terminal.Number(n.Refused), n.Name})
	}
	s.cut(rows, r.LeftOut.ResolvedNames, "most refused")
	return s
}

func (r *Report) suspectSection(rows int) section {
	s := section{Title: "Suspects: reported, with nothing refused", Columns: columns("zone, client or server", "start", "lasted", "cause", "#useless names", "#baseline")}
	for _, x := range r.Suspects {
		s.Rows = append(s.Rows, []string{x.Key(), r.clock(x.Start), lasted(x.Start, x.End), x.Cause, x.text(), terminal.Number(int64(x.Baseline))})
	}
	if s.cut(rows, r.LeftOut.Suspects, "largest"); len(s.Rows) > 0 {
		s.remark("These had unusually many new names that failed or got one answer, in one window (with a 95%% interval), but stayed within the tolerance.")
	}
	return s
}

func (r *Report) zoneSection(rows int) section {
	s := section{Title: "Zones that came near being suspects", Columns: columns("#nearness", "#new names", "#failing", "zone")}
	for _, z := range r.Zones {
		if z.Nearness >= nearBar && z.Nearness < 1 {
			s.Rows = append(s.Rows, []string{fmt.Sprintf("%.0f%%", 100*z.Nearness), z.text(), fmt.Sprintf("%.0f%%", 100*z.Failing), z.Zone})
		}
	}
	s.cut(rows, 0, "nearest")
	return s
}

func (r *Report) inputSection() section {
	s := section{Title: "What was read and assumed"}
	for _, f := range r.Files {
		s.remark("%s.", strings.Join(append([]string{f.Path + ": " + f.Format}, f.Assumptions...), "; "))
	}
	for _, note := range r.Notes {
		s.remark("Note: %s.", note)
	}
	return s
}

// clock writes a time as briefly as the recording allows.
func (r *Report) clock(t time.Time) string {
	switch {
	case !r.hasTimes():
		return "+" + t.Sub(r.Start).Round(time.Second).String()
	case r.End.Sub(r.Start) < 24*time.Hour:
		return t.Format(time.TimeOnly)
	}
	return t.Format(time.DateTime)
}

func (e Names) text() string {
	return fmt.Sprintf("%s (%s-%s)", terminal.Number(int64(e.Estimate)), terminal.Number(int64(e.Low)), terminal.Number(int64(e.High)))
}

func lasted(start, end time.Time) string { return end.Sub(start).Round(time.Second).String() }

// Text returns the report for a terminal, with at most so many rows in a table.
func (r *Report) Text(rows int) string {
	var text strings.Builder
	for _, s := range append([]section{r.opening()}, r.sections(rows)...) {
		text.WriteString("\n" + s.Title + "\n")
		if len(s.Rows) > 0 {
			text.WriteString(terminal.Table(s.Columns, s.Rows))
		}
		for i, p := range s.Parts {
			if !p.Lines {
				text.WriteString(terminal.Wrap("  ", p.Text))
				continue
			}
			if i > 0 && s.Parts[i-1].Lines {
				text.WriteString("\n")
			}
			for line := range strings.Lines(p.Text) {
				text.WriteString("  " + line)
			}
		}
	}
	return text.String()[1:]
}
