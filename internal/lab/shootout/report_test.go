package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
)

// scripted is a finished match of the row random, in which the server refused some classes and
// answered the others.
func scripted(s server, refuses ...scenario.Class) *match {
	return scriptedRow(scenario.Floods[0], s, refuses...)
}

func scriptedRow(row scenario.Row, s server, refuses ...scenario.Class) *match {
	m := &match{row: row.Name, scenario: row.New(1), server: s}
	m.run = &wire.Run{Result: scenario.NewResult(m.scenario)}
	for q := range m.scenario.Traffic {
		answer := m.scenario.World.Truth(q.Question(), q.At).Answer
		for _, class := range refuses {
			if q.Class == class && (len(m.scenario.Floods) == 0 || q.At >= m.scenario.Floods[0].From) {
				answer = scenario.Refused
			}
		}
		m.run.Sent(q, q.At)
		m.run.Answered(q, answer, q.At)
	}
	return m
}

func TestReport(t *testing.T) {
	matches := []*match{scripted(contenders[0], scenario.Flood), scripted(contenders[1], scenario.Flood, scenario.Tail)}
	var text strings.Builder
	for _, s := range report(matches, contenders, options{}) {
		text.WriteString(s.markdown)
	}
	for _, want := range []string{
		"| 0 ms (1.5 s) | 100% (99.5%) | **100/100/100/100** | 100/0/100/100 |  |\n",
		"| dnsdist  | 0 of 1 |\n",
	} {
		if !strings.Contains(text.String(), want) {
			t.Errorf("no %q in:\n%s", want, &text)
		}
	}
	if misses := ourMisses(matches); len(misses) > 0 {
		t.Errorf("a peer's misses are not ours: %v", misses)
	}
	if misses := ourMisses([]*match{scripted(contenders[0], scenario.Flood, scenario.Fresh)}); len(misses) != 1 {
		t.Errorf("our misses are %v, want that of fresh", misses)
	}
	matches[1].dropped, matches[1].replayed = 1, true
	if got := conditions(matches); !strings.HasPrefix(got, "1 of the 2 runs") || !strings.HasSuffix(got, "in: random on dnsdist.") {
		t.Errorf("a disturbed run is reported as %q", got)
	}
	if svg := figure(matches); strings.Count(svg, ">dnsdist<") != 3 {
		t.Errorf("dnsdist should be in each of three panels:\n%s", svg)
	}
}

func TestRowsShowTheirOwnTargets(t *testing.T) {
	for name, want := range map[string]string{
		"dual":   "100; lookups 0% |",
		"expiry": "100; lookups 0% |",
		"hog":    "100; keeps 0/s |",
	} {
		row, err := scenario.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		m := scriptedRow(row, contenders[0], scenario.Flood, scenario.Unusual)
		if got := floodTable([]*match{m}, contenders[:1], scenario.Rows()); !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestAClassWithNoTargetIsNotShown(t *testing.T) {
	cold, err := scenario.Find("cold")
	if err != nil {
		t.Fatal(err)
	}
	if got := rightAnswers(scriptedRow(cold, contenders[0], scenario.Tail, scenario.Named)); !slices.Equal(got, []string{"100%", "0%", "100%"}) {
		t.Errorf("with tail and named refused, cold shows %v", got)
	}
}

func TestAColumnWithNoTargetIsInBrackets(t *testing.T) {
	wildcard, err := scenario.Find("wildcard")
	if err != nil {
		t.Fatal(err)
	}
	if got := rightAnswers(scriptedRow(wildcard, contenders[0], scenario.Named)); !slices.Equal(got, []string{"100%", "(0%)", "100%"}) {
		t.Errorf("with named refused, wildcard shows %v", got)
	}
}

func TestTheMedianRunIsReported(t *testing.T) {
	good, bad := scripted(contenders[0], scenario.Flood), scripted(contenders[0], scenario.Flood, scenario.Tail)
	worse, peer := scripted(contenders[0], scenario.Flood, scenario.Tail, scenario.CDN), scripted(contenders[1])
	good.repeat, bad.repeat = true, true
	if got := medians([]*match{worse, good, bad, peer}); !slices.Equal(got, []*match{bad, peer}) {
		t.Errorf("kept %v, want the run with one miss, and the peer's", got)
	}
}

func TestCalmRowsHaveTheServersSideBySide(t *testing.T) {
	var matches []*match
	for _, row := range []string{"queue", "inventory"} {
		calm, err := scenario.Find(row)
		if err != nil {
			t.Fatal(err)
		}
		matches = append(matches, scriptedRow(calm, contenders[0]), scriptedRow(calm, contenders[1], scenario.Unusual))
	}
	got := calmTable(matches, contenders[:2])
	for _, want := range []string{"| Lookups | watertight | dnsdist |\n", "| 0 | 500 (500 refused) |\n| inventory |", "| 0 | 2000 (2000 refused) |\n"} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}
