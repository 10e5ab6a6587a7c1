package replay

import (
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/tool/input"
)

const sharedData = "../../../../shared/data"

func needSharedData(t *testing.T) {
	if testing.Short() {
		t.Skip("replays all of the public data")
	}
	if _, err := os.Stat(sharedData); err != nil {
		t.Skip("no public data beside the repository")
	}
}

func TestPublicDataReplaysWithNoRefusal(t *testing.T) {
	needSharedData(t)
	table, err := os.ReadFile(filepath.Join(sharedData, "query-counts.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	counts := make(map[string]int64)
	for line := range strings.Lines(string(table)) {
		name, count, _ := strings.Cut(strings.TrimSpace(line), "\t")
		counts[filepath.Join(sharedData, name)], _ = strconv.ParseInt(count, 10, 64)
	}
	counts[filepath.Join(sharedData, "traffic/nsd-live.pcapng.gz")] -= 3 // names that are too long

	err = filepath.WalkDir(sharedData, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || filepath.Dir(path) == filepath.Clean(sharedData) || filepath.Base(filepath.Dir(path)) == "faults" {
			return err
		}
		r, err := Run(t.Context(), Recording{Paths: []string{path}}, DefaultSetup(), "")
		if err != nil {
			return err
		}
		if want, counted := counts[path]; counted && r.Queries != want || r.Refused+r.Undecided > 0 || len(r.Signatures)+len(r.Surges) > 0 {
			t.Errorf("%s, which has %d queries:\n%s", path, want, r.Text(5))
		}
		delete(counts, path)
		return nil
	})
	if err != nil || len(counts) > 0 {
		t.Errorf("%v; not replayed: %v", err, counts)
	}
}

// Lists play at 200 a second, and have no outcomes: their names are played both as
// unknown, as a replay has them, and as resolving, as a live server would mostly see them.
func TestRealTrafficAtTenTimesItsSpeed(t *testing.T) {
	needSharedData(t)
	paths, _ := filepath.Glob(filepath.Join(sharedData, "traffic", "*"))
	for _, path := range paths {
		for _, c := range []struct {
			speed time.Duration
			blind outcome.Outcome
		}{{1, outcome.Unknown}, {1, outcome.Resolved}, {10, outcome.Unknown}, {10, outcome.Resolved}} {
			p, err := newPlayer(DefaultSetup(), "")
			if err != nil {
				t.Fatal(err)
			}
			var start time.Time
			summaries, err := input.Read(t.Context(), []string{path}, input.Options{}, func(e *input.Event) {
				if start.IsZero() {
					start = e.Time
				}
				faster := *e
				if faster.Time = start.Add(e.Time.Sub(start) / c.speed); e.Blind && c.blind != outcome.Unknown {
					faster.Blind, faster.Outcome = false, c.blind
				}
				p.visit(&faster)
			})
			r := p.finish(summaries, false)
			if err != nil || r.Queries == 0 || r.Refused+r.Undecided > 0 || len(r.Floods()) > 0 {
				t.Errorf("%s at %d times its speed, %v where it has no codes: %v\n%s", path, c.speed, c.blind, err, r.Text(5))
			}
			t.Logf("%s at %d times its speed, %v where it has no codes: nearest %v, %d suspects", filepath.Base(path), c.speed, c.blind, nearest(r), len(r.Suspects))
		}
	}
}

func nearest(r *Report) (nearness float64) {
	for _, z := range r.Zones {
		nearness = max(nearness, z.Nearness)
	}
	return nearness
}
