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
		{"floods", floodTable(matches, scenario.Floods)},
		{"mixed", floodTable(matches, scenario.Mixed)},
		{"spread", floodTable(matches, scenario.Spread)},
		{"overload", floodTable(matches, scenario.Overload)},
		{"lasting", floodTable(matches, scenario.Lasting)},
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

// definitions describes every row, played or not.
func definitions() section {
	var floods, calm table
	for _, row := range scenario.Rows() {
		s := row.New(1)
		if len(s.Floods) == 0 {
			calm.add(row.Name, row.What)
			continue
		}
		within, steady := "", ""
		if s.Targets.Within > 0 {
			within = scenario.Delay(s.Targets.Within)
		}
		if s.Targets.Steady > 0 {
			steady = scenario.Percent(s.Targets.Steady)
		}
		floods.add(row.Name, row.What, within, steady)
	}
	return section{"rows", floods.markdown("Flood", "What", "Within, at most", "Steady, at least") + "\n" + calm.markdown("No flood", "What")}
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

func verdict(m *match) string {
	if len(m.run.Misses()) > 0 {
		return "missed"
	}
	return "**met**"
}

// rowLabel names a row on the first of its lines only.
func rowLabel(matches []*match, i int) string {
	if i > 0 && matches[i-1].row == matches[i].row {
		return ""
	}
	return matches[i].row
}

func floodTable(matches []*match, rows []scenario.Row) string {
	var t table
	for i, m := range matches {
		if !slices.ContainsFunc(rows, func(row scenario.Row) bool { return row.Name == m.row }) {
			continue
		}
		server := m.server.name
		if m.simulated {
			server += ", simulated"
		}
		flood := []string{rowLabel(matches, i), server, scenario.Delay(m.run.FirstRefusal()), scenario.FinePercent(m.run.Steady()), scenario.Percent(m.run.Stopped())}
		t.add(slices.Concat(flood, rightAnswers(m), []string{verdict(m) + ownFigure(m)})...)
	}
	return t.markdown(slices.Concat([]string{"Flood", "Server", "Within", "Steady", "Whole"}, columnTitles(), []string{"Targets"})...)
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
	for i, m := range matches {
		if len(m.scenario.Floods) > 0 {
			continue
		}
		all := m.run.Scored(append([]scenario.Class{scenario.Unusual}, scenario.Background...)...)
		if rowLabel(matches, i) != "" {
			t.add(m.row, fmt.Sprint(all.Asked))
		}
		cell := fmt.Sprint(all.Asked - all.Right)
		if refusals := m.run.Refusals(); refusals > 0 {
			cell += fmt.Sprintf(" (%d refused)", refusals)
		}
		t.extend(cell)
	}
	header := []string{"No flood", "Lookups"}
	for _, s := range servers {
		header = append(header, s.name)
	}
	return t.markdown(header...)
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
