package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

// section is a part of the report. Its name is also that of its markers in the docs.
type section struct{ name, markdown string }

func report(matches []*match, servers []server, o options) []section {
	return []section{
		{"floods", floodTable(matches, servers, scenario.Floods)},
		{"mixed", floodTable(matches, servers, scenario.Mixed)},
		{"spread", floodTable(matches, servers, scenario.Spread)},
		{"overload", floodTable(matches, servers, scenario.Overload)},
		{"lasting", floodTable(matches, servers, scenario.Lasting)},
		{"calm", calmTable(matches, servers)},
		{"actions", actionTable(matches)},
		{"summary", summary(matches, servers, o)},
	}
}

type table struct{ rows [][]string }

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

// extend adds a cell to the last row.
func (t *table) extend(cell string) { t.rows[len(t.rows)-1] = append(t.rows[len(t.rows)-1], cell) }

// markdown writes the table under a header, or nothing if it has no rows.
func (t *table) markdown(header ...string) string {
	if len(t.rows) == 0 {
		return ""
	}
	var b strings.Builder
	for _, cells := range slices.Concat([][]string{header, slices.Repeat([]string{"---"}, len(header))}, t.rows) {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(cells, " | "))
	}
	return b.String()
}

// column is classes of legitimate traffic that an operator would think of as one. It shows the worst of them.
type column struct {
	title   string
	classes []scenario.Class
}

var columns = []column{
	{"Known names", []scenario.Class{scenario.Popular, scenario.Tail}},
	{"New names", []scenario.Class{scenario.Fresh, scenario.Named, scenario.Relayed}},
	{"Other traffic", []scenario.Class{scenario.Other, scenario.CDN, scenario.DNSBL}},
}

func columnTitles() (titles []string) {
	for _, c := range columns {
		titles = append(titles, c.title)
	}
	return titles
}

// rightAnswers has a cell for each column. One in which no class has a target is in brackets.
func rightAnswers(m *match) (cells []string) {
	for _, c := range columns {
		classes, format := slices.DeleteFunc(slices.Clone(c.classes), func(class scenario.Class) bool {
			return m.scenario.Targets.Right[class] == 0
		}), "%s"
		if len(classes) == 0 {
			classes, format = c.classes, "(%s)"
		}
		worst := 100.0
		for _, class := range classes {
			worst = min(worst, m.run.Scored(class).PercentRight())
		}
		cells = append(cells, fmt.Sprintf(format, scenario.Percent(worst)))
	}
	return cells
}

// boldIfMet marks a server's figures for a row in which it met every target.
func boldIfMet(m *match, cell string) string {
	if len(m.run.Misses()) > 0 {
		return cell
	}
	return "**" + cell + "**"
}

// firstOf returns the first server's match of a row, or nil.
func firstOf(matches []*match, row scenario.Row) *match { return find(matches, row, "") }

func find(matches []*match, row scenario.Row, server string) *match {
	if i := slices.IndexFunc(matches, func(m *match) bool { return m.row == row.Name && (server == "" || m.server.name == server) }); i >= 0 {
		return matches[i]
	}
	return nil
}

// floodTable has a line for each row: the first server's onset, and each server's scores.
func floodTable(matches []*match, servers []server, rows []scenario.Row) string {
	var t table
	for _, row := range rows {
		if m := firstOf(matches, row); m != nil {
			t.add(append([]string{row.Name, row.What}, onset(m)...)...)
			for _, s := range servers {
				t.extend(scores(find(matches, row, s.name)))
			}
		}
	}
	header := []string{"Flood", "What", "Within", "Steady"}
	for _, s := range servers {
		header = append(header, s.name)
	}
	return t.markdown(header...)
}

// onset gives how soon and how well a flood was stopped, with the targets in brackets.
func onset(m *match) []string {
	within, steady := scenario.Delay(m.run.FirstRefusal()), scenario.FinePercent(m.run.Steady())
	if target := m.scenario.Targets.Within; target > 0 {
		within += " (" + scenario.Delay(target) + ")"
	}
	if target := m.scenario.Targets.Steady; target > 0 {
		steady += " (" + scenario.Percent(target) + ")"
	}
	if m.simulated {
		within += ", simulated"
	}
	return []string{within, steady}
}

// scores are percentages: of the whole flood that was stopped, and then of right answers in each column.
func scores(m *match) string {
	if m == nil {
		return ""
	}
	cell := strings.Join(append([]string{scenario.Percent(m.run.Stopped())}, rightAnswers(m)...), "/")
	return boldIfMet(m, strings.ReplaceAll(cell, "%", "")) + ownFigure(m)
}

// ownFigure gives what only some rows have a target for.
func ownFigure(m *match) string {
	own := m.run.Total([]scenario.Span{{From: m.scenario.Floods[0].From, To: m.scenario.Duration}}, scenario.Unusual)
	switch {
	case m.scenario.Targets.Kept > 0:
		return fmt.Sprintf("; keeps %d/s", int(m.run.Kept()))
	case own.Asked > 0:
		return "; lookups " + scenario.Percent(own.PercentRight())
	}
	return ""
}

// calmTable has a line for each row, with each server's lookups that lack the right answer.
func calmTable(matches []*match, servers []server) string {
	var t table
	for _, row := range scenario.Calm {
		if m := firstOf(matches, row); m != nil {
			t.add(row.Name, row.What, fmt.Sprint(legitimate(m).Asked))
			for _, s := range servers {
				t.extend(wrongAnswers(find(matches, row, s.name)))
			}
		}
	}
	header := []string{"No flood", "What", "Lookups"}
	for _, s := range servers {
		header = append(header, s.name)
	}
	return t.markdown(header...)
}

func legitimate(m *match) scenario.Count {
	return m.run.Scored(append([]scenario.Class{scenario.Unusual}, scenario.Background...)...)
}

func wrongAnswers(m *match) string {
	all := legitimate(m)
	cell := fmt.Sprint(all.Asked - all.Right)
	if refusals := m.run.Refusals(); refusals > 0 {
		cell += fmt.Sprintf(" (%d refused)", refusals)
	}
	return cell
}

func actionTable(matches []*match) string {
	var t table
	for _, m := range matches {
		if a := m.behind; a != nil {
			udp, tcp := a.queries["udp"], a.queries["tcp"]
			load := []string{
				"`" + a.action + "`", fmt.Sprintf("%.0f", udp), fmt.Sprintf("%.0f", tcp),
				fmt.Sprintf("%.2f", (udp+tcp)/float64(m.run.Scored(scenario.Flood).Asked)), fmt.Sprintf("%.1f s", a.cpu.Seconds()),
			}
			t.add(append(load, rightAnswers(m)...)...)
		}
	}
	return t.markdown(append([]string{"Action", "UDP queries", "TCP queries", "For each flood query", "CPU"}, columnTitles()...)...)
}

// ourMisses lists the rows in which watertight fell short, and how.
func ourMisses(matches []*match) (misses []string) {
	for _, m := range matches {
		if short := m.run.Misses(); m.server.name == ours && len(short) > 0 {
			misses = append(misses, m.row+": "+strings.Join(short, "; "))
		}
	}
	return misses
}

// summary counts each server's rows, lists our misses, and says if the machine could not keep up.
func summary(matches []*match, servers []server, o options) string {
	var t table
	for _, s := range servers {
		played, met := 0, 0
		for _, m := range matches {
			if m.server.name == s.name && m.behind == nil && !m.simulated {
				played++
				if len(m.run.Misses()) == 0 {
					met++
				}
			}
		}
		version := s.version
		if s.name == ours {
			version = "in CoreDNS " + version
		}
		if played > 0 {
			t.add(s.name+" "+version, fmt.Sprintf("%d of %d", met, played))
		}
	}
	text := t.markdown("Server", "Rows with every target met")
	if misses := ourMisses(matches); len(misses) > 0 {
		text += "\nwatertight missed:\n\n- " + strings.Join(misses, "\n- ") + "\n"
	}
	return text + fmt.Sprintf("\n`-seed %d -runs %d -parallel %d`, on %d cores of %s with %s. %s\n",
		o.seed, o.runs, o.parallel, runtime.NumCPU(), processor(), runtime.Version(), conditions(matches))
}

func processor() string {
	info, _ := os.ReadFile("/proc/cpuinfo") // only Linux tells
	if model := regexp.MustCompile(`model name\s*: (.+)`).FindSubmatch(info); model != nil {
		return string(model[1])
	}
	return runtime.GOARCH
}

// conditions says how well the machine kept up.
func conditions(matches []*match) string {
	replayed, disturbed := 0, []string(nil)
	for _, m := range matches {
		if m.replayed {
			replayed++
		}
		if m.disturbed() {
			disturbed = append(disturbed, m.String())
		}
	}
	if replayed == 0 {
		return "The machine kept up with every run."
	}
	text := fmt.Sprintf("%d of the %d runs were played twice, as the machine did not keep up the first time.", replayed, len(matches))
	if len(disturbed) > 0 {
		text += " It did not the second time either, so lost queries may count as wrong answers, in: " + strings.Join(disturbed, ", ") + "."
	}
	return text
}
