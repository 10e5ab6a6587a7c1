package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

func TestFillIn(t *testing.T) {
	const page = "intro\n<!-- begin a -->\nold\n<!-- end a -->\nprose\n"
	const want = "intro\n<!-- begin a -->\n\nnew\n\n<!-- end a -->\nprose\n"
	for _, from := range []string{page, want} {
		if got, err := fillIn(from, []section{{"a", "new\n"}}); got != want || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if _, err := fillIn(page, []section{{"b", "new\n"}}); err == nil || !strings.Contains(err.Error(), "begin b") {
		t.Errorf("got %v, want an error that names the marker", err)
	}
}

func TestDocsHaveEveryMarkerAndTodaysRows(t *testing.T) {
	page, err := os.ReadFile(filepath.Join("..", "..", "..", docsPage))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := fillIn(string(page), report(nil, nil, options{})); err != nil {
		t.Error(err)
	}
	for _, row := range scenario.Rows() {
		described := "| " + row.Name + " | " + row.What + " |"
		_, rest, found := strings.Cut(string(page), described)
		if !found {
			t.Errorf("%s lacks %q", docsPage, described)
			continue
		}
		cells, targets := strings.SplitN(rest, "|", 3), row.New(1).Targets
		for i, want := range []struct {
			set  bool
			text string
		}{{targets.Within > 0, scenario.Delay(targets.Within)}, {targets.Steady > 0, scenario.Percent(targets.Steady)}} {
			if strings.Contains(cells[i], "(") != want.set || want.set && !strings.Contains(cells[i], "("+want.text+")") {
				t.Errorf("%s gives %s the cell %q, and its target is %s", docsPage, row.Name, cells[i], want.text)
			}
		}
	}
}
