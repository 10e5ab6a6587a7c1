package replay

import (
	"testing"
	"time"
)

func TestASearchPath(t *testing.T) {
	step := func(delay float64, suffix, rcode string) []exchange {
		all := from("192.0.2.7", traffic(0, 10, 60, "h%d.example.com."+suffix, rcode))
		for i := range all {
			all[i].at += time.Duration(delay * float64(time.Second))
		}
		return all
	}
	walk := logOf(step(0, "svc.cluster.local.", "NXDOMAIN"), step(0.001, "corp.example.", "NXDOMAIN"), step(0.002, "", "NOERROR"))
	for name, c := range map[string]struct {
		corefile, log string
		want          int
	}{
		"the suffix first":     {"", walk, 1},
		"the name first":       {"", logOf(step(0, "", "NXDOMAIN"), step(0.001, "corp.example.", "NXDOMAIN")), 1},
		"already told":         {"watertight {\nsearch corp.example\n}", walk, 0},
		"a blocklist's lookup": {"", logOf(step(0, "", "NOERROR"), step(0.001, "corp.example.", "NXDOMAIN")), 0},
		"long after":           {"", logOf(step(0, "corp.example.", "NXDOMAIN"), step(3, "", "NOERROR")), 0},
	} {
		if r := mustRun(t, c.corefile, c.log); len(r.Search) != c.want || c.want > 0 && r.Search[0].Line != "search corp.example" || len(r.Allow) > 0 {
			t.Errorf("%s:\n%s", name, r.Text(10))
		}
	}
}

func TestAMadeUpNXDOMAINIsNoRefusal(t *testing.T) {
	const corefile = "watertight {\nsearch corp.example\n}"
	r := mustRun(t, corefile, logOf(flood(0, 2, "corp.example.")))
	if r.Searched == 0 || r.Searched != r.Refused {
		t.Error(r.Text(10))
	}
	wantText(t, r, "would have got a made-up NXDOMAIN")
	wantText(t, mustRun(t, corefile, logOf(flood(0, 2, "corp.example."), flood(0, 2, "example.org."))), "would have been refused,", "would have got a made-up NXDOMAIN")
}
