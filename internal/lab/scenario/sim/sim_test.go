package sim

import (
	"cmp"
	"flag"
	"fmt"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

var firstSeed = flag.Uint64("seed", 1, "the first of the seeds on which rows are played and scenarios drawn")

// latencies go with the seeds in turn: an upstream on loopback, one in the same town, and one further off.
var latencies = []time.Duration{300 * time.Microsecond, 3 * time.Millisecond, 20 * time.Millisecond}

// TestRows holds a flood's row to the median of three seeds, and a row with no flood to each of
// its runs, with a cache and without. -v shows the figures.
func TestRows(t *testing.T) {
	for _, row := range scenario.Rows() {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			s := row.New(*firstSeed)
			if hurried() && s.Duration > time.Minute {
				t.Skip("-short and -race play the shorter rows")
			}
			if len(s.Floods) == 0 {
				testCalm(t, row)
			} else {
				testFlood(t, row)
			}
		})
	}
}

// The rows' servers take their fill at the start of each second. These drop evenly, as a token bucket does.
func TestOverloadWithEvenLoss(t *testing.T) {
	for _, row := range scenario.Overload {
		t.Run(row.Name, func(t *testing.T) {
			if hurried() {
				t.Skip("the rows themselves are played")
			}
			t.Parallel()
			testFlood(t, row.With(func(w *scenario.World) { w.EvenLoss = true }))
		})
	}
}

func playRow(t *testing.T, row scenario.Row, seed uint64, options Options) *Run {
	t.Helper()
	options.Latency = latencies[(seed+2)%uint64(len(latencies))]
	s := row.New(seed)
	allowForUnmet(t, row.Name, s)
	run := play(t, s, options)
	t.Logf("%s/%d: %s, %d signatures", row.Name, seed, run.Result, len(blocked(run)))
	return run
}

func testCalm(t *testing.T, row scenario.Row) {
	for i, options := range []Options{{}, {NoCache: true}} {
		run := playRow(t, row, *firstSeed+uint64(i), options)
		if misses := run.Misses(); len(misses)+len(run.Events) > 0 {
			t.Errorf("%q\n%s", misses, story(run))
		}
	}
}

func testFlood(t *testing.T, row scenario.Row) {
	var results []*scenario.Result
	var run *Run
	for i, missed := uint64(0), false; i < 2 || i < 3 && missed; i++ { // two good runs settle a median of three
		run = playRow(t, row, *firstSeed+i, Options{})
		results, missed = append(results, run.Result), missed || len(run.Misses()) > 0
	}
	if misses := scenario.MedianMisses(results...); len(misses) > 0 {
		t.Errorf("%q\n%s", misses, story(run))
	}
	if run.Scenario.World.Capacity == 0 { // a ration goes where the known names are lost
		checkBlocked(t, run)
	}
	switch row.Name {
	case "expiry", "returning":
		checkLapse(t, run)
	case "ramp":
		if len(run.Events) == 0 || run.Events[len(run.Events)-1].Ended {
			t.Errorf("the flood is not blocked at its end:\n%s", story(run))
		}
	}
}

func hurried() bool { return testing.Short() || underRace() }

// underRace reports whether the race detector is on. It makes a run ten times slower, and has
// nothing to find in one: a run is a single goroutine.
func underRace() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

func play(t *testing.T, s *scenario.Scenario, options Options) *Run {
	t.Helper()
	run, err := Play(s, options)
	if err != nil {
		t.Fatal(err)
	}
	return run
}

// blocked lists the key of each signature that started.
func blocked(run *Run) (keys []string) {
	for _, event := range run.Events {
		if !event.Ended {
			keys = append(keys, fmt.Sprint(event.Key()))
		}
	}
	return keys
}

// story tells of a run's first signatures.
func story(run *Run) (text string) {
	for _, e := range run.Events[:min(len(run.Events), 8)] {
		text += fmt.Sprintf("%.2f s: %v, for %v, ended %v\n", e.At.Seconds(), e.Key(), e.Ground, e.Ended)
	}
	return text + fmt.Sprint(len(run.Events), " events")
}

// checkBlocked expects each zone's signature to hold some of the flood, and to be no wider than all of it.
func checkBlocked(t *testing.T, run *Run) {
	holds := map[string]bool{}
	for _, event := range run.Events {
		if event.Zone != "" && event.Zone != "." {
			holds[event.Zone] = false
		}
	}
	narrowest := "" // the longest suffix of every flood name
	for q := range run.Scenario.Traffic {
		if q.Class != scenario.Flood {
			continue
		}
		name := strings.ToLower(q.Name)
		for narrowest = cmp.Or(narrowest, name); !strings.HasSuffix("."+name, "."+narrowest) && narrowest != "."; {
			_, parent, _ := strings.Cut(narrowest, ".")
			narrowest = cmp.Or(parent, ".")
		}
		for ; name != ""; _, name, _ = strings.Cut(name, ".") {
			if _, isBlocked := holds[name]; isBlocked {
				holds[name] = true
			}
		}
	}
	for zone, some := range holds {
		if !some || len(zone) < len(narrowest) {
			t.Errorf("a signature on %s, which is not the narrowest suffix of a flood under %s", zone, narrowest)
		}
	}
}

// checkLapse expects every signature of the first flood to end within hold and a window of it.
func checkLapse(t *testing.T, run *Run) {
	cfg := engine.DefaultConfig()
	if cfg.Hold != scenario.Hold || cfg.Window != scenario.Window {
		t.Errorf("the scenarios expect hold %v and window %v", scenario.Hold, scenario.Window)
	}
	end, started, ended := run.Scenario.Floods[0].To, 0, 0
	for _, event := range run.Events {
		switch {
		case event.At > end+cfg.Hold+cfg.Window:
		case event.Ended:
			ended++
		default:
			started++
		}
	}
	if started == 0 || ended != started {
		t.Errorf("of %d signatures, %d ended within %v of the flood: %+v", started, ended, cfg.Hold+cfg.Window, run.Events)
	}
}

// With the engine out of the way, what is left is the model of the cache, forward and the upstream.
func TestModel(t *testing.T) {
	undefended := func(name string) *Run {
		row, err := scenario.Find(name)
		if err != nil {
			t.Fatal(err)
		}
		return play(t, row.New(1), Options{Configure: func(cfg *engine.Config) { cfg.Zones = []string{"example.org."} }})
	}
	if run := undefended("random"); run.Stopped() != 0 || len(run.Misses()) != 2 {
		t.Errorf("random should all get through, and harm nothing: %s", run.Result)
	}
	if run := undefended("repeats"); run.Stopped() < 30 || run.Stopped() > 80 {
		t.Errorf("the cache should absorb the repeats that come after the answer: %s", run.Result)
	}
	if load := undefended("timeouts").Timeline[20].Upstream; load < 4800 || load > 5600 {
		t.Errorf("forward should ask twice, and check the upstream's health after a timeout: its load is %d a second", load)
	}
	outage := undefended("outage")
	back := outage.Scenario.World.Outages[0].To
	if c := outage.Total([]scenario.Span{{From: back + 6*time.Second, To: back + 7*time.Second}}, scenario.Other); c.Right == c.Asked {
		t.Errorf("cached failures should last into the seventh second after an outage: %+v", c)
	}
	if run := undefended("capacity"); run.Scored(scenario.CDN).PercentRight() > 25 {
		t.Errorf("an upstream that is past its capacity should lose most queries: %s", run.Result)
	}
}

func TestWrongConfigIsAnError(t *testing.T) {
	if _, err := Play(scenario.Floods[0].New(1), Options{Configure: func(cfg *engine.Config) { cfg.Sketch.Keys = 0 }}); err == nil {
		t.Error("no error")
	}
}
