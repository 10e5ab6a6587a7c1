package replay

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/state"
	"github.com/coredns-watertight/watertight/whitelist"
)

func mustLearn(t *testing.T, text string) (*engine.Learned, *Report) {
	t.Helper()
	learned, r, err := Learn(t.Context(), recordingOf(text), DefaultSetup(), Lessons{})
	if err != nil {
		t.Fatal(err)
	}
	return learned, r
}

// replayAfter replays a log from the state that another teaches.
func replayAfter(t *testing.T, taught string, trust Lessons, log string) *Report {
	t.Helper()
	learned, _, err := Learn(t.Context(), recordingOf(taught), DefaultSetup(), trust)
	path := filepath.Join(t.TempDir(), "state")
	if err == nil {
		err = state.Save(path, learned)
	}
	if err != nil {
		t.Fatal(err)
	}
	r, err := Run(t.Context(), recordingOf(log), DefaultSetup(), path)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestLearnedStateSparesWhatItSaw(t *testing.T) {
	service, real := traffic(0, 20, 400, "hash%d.av.example.net.", "NXDOMAIN"), lookalikes(1, 3, "example.org.")
	r := replayAfter(t, logOf(service, real), Lessons{Blocked: true}, logOf(service, real, flood(0, 3, "example.org.")))
	if len(r.Signatures) != 1 || r.Signatures[0].Zone != "example.org." || r.RefusedResolved != 0 {
		t.Error(r.Text(10))
	}
}

func TestAFloodIsNotLearned(t *testing.T) {
	spread := traffic(0, 12, 3000, "r%d.", "NXDOMAIN")
	for i := range spread {
		spread[i].name += fmt.Sprintf("zone%d.org.", i%20)
	}
	for name, log := range map[string]string{
		"with real names":    harmful("example.org."),
		"slow to be blocked": logOf(traffic(0, 40, 240, "r%d.example.org.", "NXDOMAIN")),
		"under a wildcard":   recordsOf(traffic(0, 6, 3000, "r%d.example.org.", "NOERROR")),
		"spread over zones":  logOf(spread),
		"spread by a client": logOf(from("192.0.2.66", slices.Clone(spread))),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			cold, taught := mustRun(t, "", log), replayAfter(t, log, Lessons{}, regexp.MustCompile(`\br(\d)`).ReplaceAllString(log, "s$1"))
			if cold.Refused == 0 || float64(taught.Refused) < 0.8*float64(cold.Refused) || name == "with real names" && taught.RefusedResolved > 0 {
				t.Errorf("cold:\n%s\nfrom the state:\n%s", cold.Text(3), taught.Text(3))
			}
		})
	}
	learned, _ := mustLearn(t, logOf(flood(0, 3, "example.org."), traffic(0, 10, 100, "r%d.example.net.", "NXDOMAIN")))
	if learned.Zones.Get("example.net.").Failing < 50 || learned.Zones.Get("example.org.").Total() > 0 {
		t.Errorf("got %v", learned.Zones.All())
	}
}

func TestLearnTakesTheLastPartOfAWindow(t *testing.T) {
	for _, span := range [][2]float64{{0, 2}, {0, 4.9}, {10, 12}, {10, 15.01}} {
		learned, _ := mustLearn(t, logOf(traffic(0, 1, 1, "www%d.example.org.", "NOERROR"), traffic(span[0], span[1], 200, "h%d.example.net.", "NXDOMAIN")))
		// The secret is random, so the bound is six standard errors.
		if got := learned.Zones.Get("example.net."); math.Abs(got.Failing/200-1) > 0.38 || got.Vouched != got.Failing {
			t.Errorf("200 a second from %v s to %v s gave %+v", span[0], span[1], got)
		}
	}
}

func TestLearnNeedsEvidence(t *testing.T) {
	lost := strings.ReplaceAll(logOf(traffic(0, 1, 5, "lost%d.example.org.", "NOERROR")), "NOERROR qr,rd 114", "NOERROR - 0")
	coded, blind := logOf(traffic(1, 7, 50, "c%d.example.org.", "NOERROR"), traffic(1, 7, 50, "typo-%d.example.com.", "NXDOMAIN")), bindLogOf(traffic(7, 12, 50, "b%d.example.net.", ""))
	recording := Recording{Paths: []string{fileOf(t, lost+coded), fileOf(t, blind), fileOf(t, "listed.example.net")}}
	for _, trust := range []bool{false, true} {
		learned, _, err := Learn(t.Context(), recording, DefaultSetup(), Lessons{Unanswered: trust})
		if err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]bool{"c70.example.org.": true, "listed.example.net.": true, "b370.example.net.": trust, "lost1.example.org.": false} {
			if known := learned.Names.Lookup(learned.Secret.Hash(name)) != whitelist.Absent; known != want {
				t.Errorf("with trust %v, %s is known: %v", trust, name, known)
			}
		}
		if baselines := learned.Zones.All(); baselines["example.net."].Total() > 0 || baselines["example.com."].Failing < 30 {
			t.Errorf("got %v", baselines)
		}
	}
	if _, _, err := Learn(t.Context(), recordingOf(blind), DefaultSetup(), Lessons{}); !errors.Is(err, ErrNoEvidence) {
		t.Errorf("with no responses at all: got %v", err)
	}
}

func TestLearnHasARandomSecret(t *testing.T) {
	first, _ := mustLearn(t, "www.example.org")
	second, _ := mustLearn(t, "www.example.org")
	if first.Secret == second.Secret || first.Secret == repeatable {
		t.Errorf("got %x and %x", first.Secret, second.Secret)
	}
}

func TestLearnNeedsOneBlock(t *testing.T) {
	if _, _, err := Learn(t.Context(), recordingOf("www.example.org"), setupOf(t, blocks), Lessons{}); err == nil || !strings.Contains(err.Error(), "-block") {
		t.Errorf("got %v", err)
	}
}
