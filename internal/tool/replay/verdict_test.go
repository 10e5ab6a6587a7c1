package replay

import (
	"encoding/json"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/incident"
)

func peace(seconds float64) []exchange { return traffic(0, seconds, 50, "h%d.example.net.", "NOERROR") }

func withoutTimes(log string) string {
	return regexp.MustCompile(`(?m)^\S+ `).ReplaceAllString(log, "")
}

func TestTheVerdictComesFirst(t *testing.T) {
	flooded := logOf(peace(5), flood(1, 4, "example.org."))
	for name, c := range map[string]struct {
		text string
		rate float64
		want Verdict
		says string
	}{
		"peace":                   {logOf(peace(5)), 0, Safe, "Nothing would have been refused"},
		"a flood":                 {flooded, 0, Safe, "none of those was seen to be for a real name"},
		"real names amid a flood": {harmful("example.org."), 0, RefusedReal, "known real-names.txt"},
		"real names with no data": {
			recordsOf(peace(5), flood(2, 5, "example.org."), traffic(3, 5, 30, "t%04d.example.org.", "NODATA")), 0, RefusedReal, "for real names",
		},
		"no times":             {withoutTimes(flooded), 0, CannotTell, "kubectl logs --timestamps"},
		"no times, but a rate": {withoutTimes(flooded), 1000, Safe, "would have been refused"},
		"no codes":             {bindLogOf(peace(5)), 0, CannotTell, "tcpdump -w"},
		"no answers":           {logOf(traffic(0, 8, 3000, "r%d.example.org.", "NOERROR")), 0, CannotTell, "a capture"},
		"no successes":         {logOf(flood(0, 3, "example.org.")), 0, CannotTell, "class denial"},
		"few responses":        {logOf(peace(5), traffic(0, 5, 100, "www%d.example.com.", "-")), 0, CannotTell, "both directions"},
		"unknown codes":        {recordsOf(peace(5), traffic(0, 5, 500, "r%d.example.org.", "Oops")), 0, CannotTell, "could not be used"},
		"nothing":              {"", 0, CannotTell, "no query"},
	} {
		t.Run(name, func(t *testing.T) {
			recording := recordingOf(c.text)
			recording.Rate = c.rate
			r, err := Run(t.Context(), recording, DefaultSetup(), "")
			if err != nil {
				t.Fatal(err)
			}
			title := verdictTitles[c.want]
			if !strings.HasPrefix(r.Text(10), title+"\n") || (len(r.Cures) > 0) != (c.want == RefusedReal) || (len(r.Doubts) > 0) != (c.want == CannotTell) {
				t.Fatal(r.Text(10))
			}
			wantText(t, r, c.says, "What was read")
			var page strings.Builder
			encoded, _ := json.Marshal(r)
			if err := r.WriteHTML(&page); err != nil || !strings.Contains(page.String(), "<h1>"+title) || !strings.HasPrefix(string(encoded), `{"verdict":"`+string(c.want)) {
				t.Errorf("%v: %.100s", err, encoded)
			}
		})
	}
}

func TestTheCuresCure(t *testing.T) {
	madeUp := slices.Concat(traffic(0, 6, 3000, "r%05d.com.", "NXDOMAIN"), traffic(4, 6, 30, "t%05d.com.", "NOERROR"))
	for name, log := range map[string]string{
		"a zone":     harmful("example.org."),
		"the server": logOf(peace(6), fromSeven(slices.Clone(madeUp))),
		"a client":   logOf(peace(6), from("192.0.2.7", slices.Clone(madeUp))),
	} {
		r := mustRun(t, "", log)
		if len(r.Cures) != 2 {
			t.Fatalf("%s:\n%s", name, r.Text(10))
		}
		var names string
		for _, n := range r.ResolvedNames {
			names += n.Name + "\n"
		}
		for _, cure := range r.Cures {
			line := strings.Replace(cure.Line, "real-names.txt", fileOf(t, names), 1)
			if after := mustRun(t, "watertight {\n"+line+"  # "+cure.Why+"\n}", log); after.Verdict != Safe {
				t.Errorf("%s, with %s:\n%s", name, cure.Line, after.Text(10))
			}
		}
	}
}

func TestAnIncidentNamesWhoSentIt(t *testing.T) {
	r := mustRun(t, "", logOf(peace(90), from("192.0.2.66", flood(2, 12, "example.org.")), from("192.0.2.66", lookalikes(3, 5, "example.org."))))
	if len(r.Incidents) != 1 || len(r.Suspects) > 0 {
		t.Fatal(r.Text(10))
	}
	got := r.Incidents[0]
	if got.Key != "example.org." || got.Kind != incident.OnZone || got.End.IsZero() || got.Refused != uint64(r.Refused) || got.PeakRate < 700 || got.PeakRate > 1200 ||
		!got.Real.Exact || got.Real.Existed != uint64(r.RefusedResolved) || len(got.Real.Names) == 0 || got.Clients[0].Share < 0.9 {
		t.Errorf("got %+v", got)
	}
	wantEverywhere(t, r, "Incidents", "incidents", "192.0.2.66")
	wantText(t, r, "Incidents", strings.Join(strings.Fields(got.Text()), " "))
}

func TestFromAndTo(t *testing.T) {
	lines := slices.Collect(strings.Lines(logOf(peace(60))))
	slices.Reverse(lines) // so that the first query is not the first line
	path := fileOf(t, strings.Join(lines, ""))
	for _, c := range []struct {
		from, to      string
		start, length time.Duration
	}{
		{"10s", "30s", 10, 20},
		{"2026-03-04 12:00:45", "", 45, 15},
		{"2026-03-04", "2026-03-04T13:00:05+01:00", 0, 5},
		{"", "2026-03-04 12:01", 0, 60},
		{"2026-03-05", "", 0, 0},
		{"20s", "10s", 0, 0},
	} {
		recording := Recording{Paths: []string{path}}
		if c.from != "" && recording.From.Set(c.from) != nil || c.to != "" && recording.To.Set(c.to) != nil {
			t.Fatalf("%+v was turned down", c)
		}
		r, err := Run(t.Context(), recording, DefaultSetup(), "")
		if c.length == 0 {
			if err == nil || !strings.Contains(err.Error(), "runs from 2026-03-04 12:00:00 to 2026-03-04 12:00:59") {
				t.Errorf("%+v: got %v", c, err)
			}
		} else if err != nil || r.Queries != 50*int64(c.length) || r.Start.Sub(epoch) != c.start*time.Second {
			t.Errorf("%+v: got %+v, %v", c, r, err)
		}
	}
}
