package replay

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// harmful is a flood amid which more real new names are asked than admission lets through.
func harmful(zone string) string {
	return logOf(flood(2, 5, zone), lookalikes(3, 5, zone), traffic(0, 60, 5, "h%d.example.net.", "NOERROR"))
}

func TestFlood(t *testing.T) {
	r := mustRun(t, "", harmful("example.org."))
	if r.Queries != 3360 || r.Refused < 1800 || r.Refused > 2500 || len(r.Signatures) != 1 {
		t.Fatal(r.Text(10))
	}
	sig := r.Signatures[0]
	start, end := sig.Start.Sub(epoch), sig.End.Sub(epoch)
	if sig.Zone != "example.org." || sig.Live || sig.Refused != r.Refused || sig.RefusedResolved != r.RefusedResolved ||
		start < 2*time.Second || start > 3*time.Second || end < 34*time.Second || end > 46*time.Second || sig.Low > 3300 || sig.High < 2800 {
		t.Errorf("got %+v", sig)
	}
	if r.RefusedResolved == 0 || int64(len(r.ResolvedNames)) != r.RefusedResolved {
		t.Errorf("%d resolved, and %d are listed", r.RefusedResolved, len(r.ResolvedNames))
	}
	for _, n := range r.ResolvedNames {
		if !strings.HasPrefix(n.Name, "t0") || n.Refused != 1 || n.Signature != sig.Zone {
			t.Errorf("got %+v", n)
		}
	}
	wantText(t, r, "3,360 queries", "Incidents", "example.org. (zone) when 2026-03-04 12:00:02", "Real names that", "1 t0", "left out")
}

func TestRepeatable(t *testing.T) {
	log := harmful("example.org.")
	first, _ := json.Marshal(mustRun(t, "", log))
	second, _ := json.Marshal(mustRun(t, "", log))
	if string(first) != string(second) {
		t.Errorf("two replays differ:\n%s\n%s", first, second)
	}
}

func TestNoResponseCodesInventNoAttack(t *testing.T) {
	for name, c := range map[string]struct {
		text   string
		surges int
	}{
		"list":       {"a.example.org\nb.example.org\n", 0},
		"500/s":      {bindLogOf(traffic(0, 10, 500, "r%d.example.org.", "")), 0},
		"5,000/s":    {bindLogOf(traffic(0, 3, 5000, "r%d.example.org.", "")), 1},
		"same names": {bindLogOf(popular()), 0},
	} {
		r := mustRun(t, "", c.text)
		if r.Refused != 0 || len(r.Signatures) != 0 || len(r.Allow) != 0 || len(r.Surges) != c.surges || (r.Undecided > 0) != (c.surges > 0) {
			t.Errorf("%s:\n%s", name, r.Text(10))
		}
		wantText(t, r, "Cannot tell", "no response codes")
	}
}

// popular asks for a hundred names 5,000 times a second.
func popular() []exchange {
	all := traffic(0, 2, 5000, "h%d.example.org.", "")
	for i := range all {
		all[i].name = all[i%100].name
	}
	return all
}

func TestAWildcardShowsOnlyInTheAnswers(t *testing.T) {
	wildcard := from("192.0.2.66", traffic(0, 5, 3000, "r%d.example.org.", "NOERROR"))
	if r := mustRun(t, "", recordsOf(wildcard)); r.Refused < 3000 || r.Undecided > 0 || len(r.Signatures) != 1 || len(r.Surges) > 0 {
		t.Errorf("with answers:\n%s", r.Text(10))
	}
	if r := mustRun(t, "", logOf(wildcard)); r.Refused > 0 || r.Undecided < 3000 || len(r.Surges) != 1 || r.Surges[0].Refused != r.Undecided {
		t.Errorf("with codes alone:\n%s", r.Text(10))
	} else {
		wantEverywhere(t, r, "Surges", "surges", r.Surges[0].Samples[0])
		wantEverywhere(t, r, "Surges", "surges", "192.0.2.66")
	}
}

func TestCorefileSettings(t *testing.T) {
	log := logOf(flood(0, 2, "example.org."), lookalikes(1, 2, "example.org."))
	var known strings.Builder
	for _, x := range lookalikes(1, 2, "example.org.") {
		known.WriteString(x.name + "\n")
	}
	for option, want := range map[string]struct{ refused, resolved bool }{
		"hold 5s":                            {true, true},
		"action observe":                     {true, true},
		"known " + fileOf(t, known.String()): {true, false},
		"allow zone example.org":             {false, false},
		"threshold 5000":                     {false, false},
		"peacetime 1m":                       {false, false},
	} {
		r := mustRun(t, ". {\nwatertight {\n"+option+"\n}\n}", log)
		if r.Refused > 0 != want.refused || r.RefusedResolved > 0 != want.resolved {
			t.Errorf("%s:\n%s", option, r.Text(10))
		}
	}
}

func TestTheServersStateIsLeftAlone(t *testing.T) {
	path := fileOf(t, "not a state file")
	r := mustRun(t, "watertight {\nstate "+path+"\n}", logOf(flood(0, 1, "example.org.")))
	wantText(t, r, "started with nothing learned")
	entries, _ := os.ReadDir(filepath.Dir(path))
	if text, _ := os.ReadFile(path); string(text) != "not a state file" || len(entries) != 1 {
		t.Errorf("it holds %q, beside %v", text, entries)
	}
}

func TestClusterFloodIsOnlyReported(t *testing.T) {
	r := mustRun(t, "", logOf(flood(0, 2, "store.svc.cluster.local.")))
	if r.Refused != 0 || len(r.Signatures) != 1 || r.Signatures[0].Area != "cluster" || !r.Signatures[0].Live {
		t.Error(r.Text(10))
	}
}

func TestAServerThatAlreadyRefuses(t *testing.T) {
	r := mustRun(t, "", logOf(flood(0, 0.25, "example.org."), traffic(0.25, 2, 1000, "r%d.example.org.", "REFUSED")))
	if r.Refused < 1000 || r.RefusedResolved != 0 {
		t.Error(r.Text(10))
	}
	wantText(t, r, "the recorded server itself refused")
}
