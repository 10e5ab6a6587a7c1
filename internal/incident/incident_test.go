package incident

import (
	"encoding/json"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"
)

func example() *Record {
	start := time.Date(2026, 3, 4, 13, 1, 23, 0, time.UTC)
	return &Record{
		Key: "example.org.", Kind: OnZone, Cause: "failing", BlockedFor: "volume", Start: start, End: start.Add(90 * time.Second),
		PeakRate: 1200, Refused: 50_000, Real: Estimate(50_000, 2, []string{"a.example.org.", "b.example.org."}, true),
		Clients: []Client{{Address: netip.MustParseAddr("192.0.2.7"), Share: 0.975, Namespace: "shop", Pod: "web-1"}},
		Samples: []string{"x1.example.org."},
	}
}

func TestText(t *testing.T) {
	const want = `example.org. (zone)
  when         2026-03-04 13:01:23 UTC, for 1m30s
  cause        failing
  blocked for  volume
  peak         1,200 a second
  refused      50,000
  real names   2 of the refused (under 0.1%)
               a.example.org.
               b.example.org.
  clients      192.0.2.7, pod shop/web-1 (97.5%)
  sample names x1.example.org.
`
	r := example()
	if got := r.Text(); got != want {
		t.Errorf("got\n%s", got)
	}

	r.Key, r.Kind, r.End, r.Real = "server", OnServer, time.Time{}, Estimate(20, 0, nil, false)
	r.Zones, r.Clients[0].Pod = []Zone{{"example.net.", 0.4}}, "\x1b[2J"
	for _, part := range []string{
		"The whole server\n", "still blocked", "0 of 20 tried, so about 0% of the refused (95% interval 0% to 16.1%)", "example.net. (40%)", `\027[2J`,
	} {
		if !strings.Contains(r.Text(), part) {
			t.Errorf("no %q in\n%s", part, r.Text())
		}
	}
}

func TestJSON(t *testing.T) {
	const want = `{"key":"example.org.","kind":"zone","cause":"failing","blocked_for":"volume",` +
		`"start":"2026-03-04T13:01:23Z","end":"2026-03-04T13:02:53Z","peak_per_second":1200,"refused":50000,` +
		`"real_names":{"tried":50000,"existed":2,"names":["a.example.org.","b.example.org."],"share":0.00004,"low":0.00004,"high":0.00004,"exact":true},` +
		`"clients":[{"address":"192.0.2.7","share":0.975,"namespace":"shop","pod":"web-1"}],"sample_names":["x1.example.org."]}`
	if got, err := json.Marshal(example()); string(got) != want {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestTheIntervalHoldsTheTrueShare(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	const samples = 2000
	held := 0
	for range samples {
		share, tried, existed := random.Float64(), 1+random.Uint64N(200), uint64(0)
		for range tried {
			if random.Float64() < share {
				existed++
			}
		}
		if r := Estimate(tried, existed, nil, false); r.Low <= share && share <= r.High {
			held++
		}
	}
	if held < samples*93/100 || held > samples*97/100 {
		t.Errorf("%d of %d intervals held it", held, samples)
	}
	if r := Estimate(0, 0, nil, false); r.Low != 0 || r.High != 1 {
		t.Errorf("with nothing tried: %+v", r)
	}
}
