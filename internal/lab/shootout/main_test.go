package main

import (
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

func TestWrongOptions(t *testing.T) {
	for want, o := range map[string]options{
		"-parallel":            {},
		"-runs":                {parallel: 1, runs: 2},
		"goes with -conf":      {parallel: 1, heavy: true, rmem: 212992},
		`scenario is called`:   {parallel: 1, rows: "random,shallow"},
		`server is called`:     {parallel: 1, servers: "bind"},
		"needs both":           {parallel: 1, rows: actionsRow, servers: "unbound"},
		"needs a full run":     {parallel: 1, rows: "random", docs: true},
		"a new build":          {parallel: 1, coredns: "old", docs: true},
		"root of the checkout": {parallel: 1, docs: true},
		"no such file":         {parallel: 1, servers: ours, coredns: "missing"},
	} {
		if err := run(t.Context(), o, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want an error with %q", o, err, want)
		}
	}
}

func TestFullRunPlaysEveryRow(t *testing.T) {
	matches, err := pair(options{}, contenders)
	if want := len(contenders)*(len(scenario.Rows())-1) + 1 + len(actions); err != nil || len(matches) != want {
		t.Errorf("%d matches, %v; want %d", len(matches), err, want)
	}
}

func TestOnlyOurFloodsAreRepeated(t *testing.T) {
	matches, err := pair(options{rows: "random,queue", seed: 5, runs: 3}, contenders[:2])
	var got []string
	for _, m := range matches {
		got = append(got, fmt.Sprint(m, " ", m.scenario.World.Seed))
	}
	want := "random on watertight 5, random on watertight 6, random on watertight 7, random on dnsdist 5, queue on watertight 5, queue on dnsdist 5"
	if err != nil || strings.Join(got, ", ") != want {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestLongRowIsSimulatedUnlessNamed(t *testing.T) {
	for _, rows := range []string{"", longRow} {
		matches, err := pair(options{rows: rows}, contenders)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range matches {
			if m.simulated != (m.row == longRow && rows == "") {
				t.Errorf("-rows %q: %s has simulated %v", rows, m, m.simulated)
			}
		}
	}
}
