package status

import (
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/whitelist"
)

func TestReportOfAFlood(t *testing.T) {
	f := newFixture(t, nil)
	began := f.now.Time()
	blocked := f.flood("example.org.")
	f.wait(time.Second)

	r := f.report(time.Now())
	if len(r.Signatures) != 1 || len(r.Recent)+len(r.ClientSignatures)+len(r.Slowed) != 0 {
		t.Fatalf("want one live signature and nothing else: %+v", r)
	}
	sig := r.Signatures[0]
	if sig.Zone != "example.org." || sig.Area != "ordinary" || sig.Blocked != blocked || !sig.Start.Equal(began) || !sig.End.IsZero() {
		t.Errorf("got %+v, want example.org. since %v with %d blocked", sig, began, blocked)
	}
	if n := sig.Names; n.Estimate < 1600 || n.Estimate > 2400 || n.Low >= n.Estimate || n.High <= n.Estimate {
		t.Errorf("2000 names are counted as %+v", n)
	}
	if !slices.Equal(sig.Clients, []Client{{Address: flooder, Share: 1}}) {
		t.Errorf("the clients are %v, want only %v", sig.Clients, flooder)
	}
	if len(sig.Samples) == 0 || !strings.HasSuffix(sig.Samples[0], ".example.org.") {
		t.Errorf("the samples are %q", sig.Samples)
	}
	if len(r.Heaviest) == 0 || r.Heaviest[0].Zone != "example.org." || r.Heaviest[0].Failing.Estimate < 1600 {
		t.Errorf("the heaviest zones are %+v", r.Heaviest)
	}

	f.wait(time.Minute)
	if r = f.report(time.Now()); len(r.Signatures) != 0 || len(r.Recent) != 1 || r.Recent[0].End.Sub(began) < f.Config.Engine.Hold || r.Recent[0].Names != sig.Names {
		t.Errorf("live %+v, recent %+v; want one that ended, with its peak of %v", r.Signatures, r.Recent, sig.Names)
	}
}

func keysOf(signatures []Signature) []string {
	return each(signatures, func(s Signature) string { return s.Zone + s.Client })
}

func TestASuspectIsShownAndNothingIsRefused(t *testing.T) {
	f := newFixture(t, nil)
	if blocked := f.send("bl.example.org.", flooder, outcome.Absent, 400, 100); blocked > 0 {
		t.Errorf("%d names were blocked", blocked)
	}
	f.runAway(300, 100)

	r := f.report(time.Now())
	shown := each(r.Suspects, func(s Suspect) string { return s.Zone + "|" + s.Client + "|" + s.Cause })
	if want := []string{"bl.example.org.||failing", "|" + roamingNetwork + "|failing"}; !slices.Contains(shown, want[0]) || !slices.Contains(shown, want[1]) {
		t.Errorf("the suspects are %q, want %q among them", shown, want)
	}
	if len(r.Signatures)+len(r.ClientSignatures) != 0 {
		t.Errorf("a suspect has a signature: %+v", r)
	}
	if f.wait(time.Minute); len(f.report(time.Now()).Suspects)+len(f.report(time.Now()).Recent) != 0 {
		t.Errorf("a minute later: %+v", f.report(time.Now()))
	}
}

func TestTheCauseOfABlockIsShown(t *testing.T) {
	for ground, test := range map[string]struct {
		attack func(*fixture)
		says   string
	}{
		"volume": {func(f *fixture) { f.flood(numbered(0)) }, "blocked for volume"},
		"group":  {(*fixture).spread, "The whole server is blocked for volume"},
		"harm":   {func(f *fixture) { f.hog(flooder) }, "blocked for harm"},
	} {
		f := newFixture(t, nil)
		test.attack(f)
		if v := f.verdict(question(f.fresh(numbered(0)), flooder)); v.BlockedFor != ground || !strings.Contains(v.Why, test.says) {
			t.Errorf("%s is explained as %+v", ground, v)
		}
		live := slices.Concat(f.report(time.Now()).Signatures, f.report(time.Now()).ServerSignatures)
		f.wait(time.Minute)
		for _, list := range [][]Signature{live, slices.Concat(f.report(time.Now()).Recent, f.report(time.Now()).RecentServer)} {
			if len(list) == 0 || slices.ContainsFunc(list, func(s Signature) bool { return s.BlockedFor != ground }) {
				t.Errorf("%s is reported as %+v", ground, list)
			}
		}
	}
}

func TestTheServersSignatureNamesTheZonesThatFillIt(t *testing.T) {
	f := newFixture(t, nil)
	f.spread()
	r := f.report(time.Now())
	if len(r.ServerSignatures) != 1 || len(r.Signatures)+len(r.ClientSignatures) != 0 {
		t.Fatalf("want the server's signature alone: %+v", r)
	}
	if sig := r.ServerSignatures[0]; !sig.Server || sig.Zone+sig.Client != "" || len(sig.Zones) == 0 || !strings.HasPrefix(sig.Zones[0].Zone, "example") {
		t.Errorf("got %+v", sig)
	}
}

// Whoever reads signatures expects a zone in each.
func TestClientsAreListedApartFromZones(t *testing.T) {
	r := busy(t).report(time.Now())
	got := [][]string{keysOf(r.Signatures), keysOf(r.Recent), keysOf(r.ClientSignatures), keysOf(r.RecentClients)}
	if want := [][]string{{"example.org."}, {"example.net."}, {roamingNetwork}, {roamingNetwork}}; !reflect.DeepEqual(got, want) {
		t.Fatalf("got %q, want %q", got, want)
	}
	if sig := r.ClientSignatures[0]; sig.Blocked == 0 || sig.BlockedFor != "volume" || len(sig.Samples) == 0 || sig.Names.Estimate < 1600 || sig.Names.Estimate > 2400 {
		t.Errorf("2000 names from a client are reported as %+v", sig)
	}
}

func TestASlowedClientIsShownUntilItsRationEnds(t *testing.T) {
	f := newFixture(t, nil)
	f.hog(roaming(1))
	r := f.report(time.Now())
	if len(r.Slowed) != 1 || len(r.ServerSignatures) != 1 || r.ServerSignatures[0].Ration < 700 || r.ServerSignatures[0].Ration > 1000 {
		t.Fatalf("want one slowed client and a ration: %+v", r)
	}
	if s := r.Slowed[0]; s.Client != roaming(1).String() || s.Demand < 1800 || s.Demand > 2200 || s.Passed < 300 || s.Passed > 1100 {
		t.Errorf("2000 a second, where the upstream answers 1000, are reported as %+v", s)
	}
	if f.wait(time.Minute); len(f.report(time.Now()).Slowed) != 0 {
		t.Errorf("a minute later: %+v", f.report(time.Now()).Slowed)
	}
}

// A signature's own count is only as fresh as the last tick.
func TestAZoneHasOneCount(t *testing.T) {
	f := busy(t)
	f.repeat(20, 100, func(int) {
		for range 50 {
			f.ask(f.fresh("example.org."), flooder, outcome.Absent)
		}
		r := f.report(time.Now())
		simmering := slices.IndexFunc(r.Suspects, func(s Suspect) bool { return s.Zone != "" })
		for _, s := range []Suspect{r.Signatures[0].Suspect, r.Suspects[simmering]} {
			if i := slices.IndexFunc(r.Heaviest, func(l Load) bool { return l.Zone == s.Zone }); i < 0 || r.Heaviest[i].Names != s.Names {
				t.Fatalf("%s has %v, and the heaviest zones are %+v", s.Zone, s.Names, r.Heaviest)
			}
		}
	})
}

func TestReportOfWhatIsLearned(t *testing.T) {
	f := busy(t)
	learned := f.report(time.Now()).Learned
	i := slices.IndexFunc(learned.Baselines, func(z ZoneBaseline) bool { return z.Zone == "cdn.example.com." })
	if i < 0 || learned.Baselines[i].Baseline.Resolving < 60 || learned.Baselines[i].Baseline.Resolving > 100 {
		t.Errorf("the baselines are %+v, want cdn.example.com. at about 80", learned.Baselines)
	}
	if learned.KnownNames < 800 || !slices.Equal(learned.Labels, []string{"shop"}) {
		t.Errorf("%d names and the labels %q, want over 800 and shop", learned.KnownNames, learned.Labels)
	}
}

func TestListsAreBoundedAndLargestFirst(t *testing.T) {
	f := newFixture(t, nil)
	for i := range 3 * listed {
		zone := numbered(i)
		f.Engine.Learned().Zones.Raise(zone, whitelist.Baseline{Resolving: float64(i + 1)})
		f.send(zone, ordinary, outcome.Absent, 5, 1000)
	}
	r := f.report(time.Now())
	if len(r.Heaviest) != listed || len(r.Learned.Baselines) != listed || r.Learned.Baselines[0].Baseline.Resolving != 3*listed {
		t.Errorf("%d heaviest zones and the baselines %+v, want the largest %d", len(r.Heaviest), r.Learned.Baselines, listed)
	}
}

func TestReportHasNoNullAndNoSecret(t *testing.T) {
	idle := newFixture(t, func(c *config.Config) { c.State = "/private/state" })
	text, err := json.Marshal(report([]Block{idle.Block, busy(t).Block}, time.Now()))
	if err != nil {
		t.Fatal(err)
	}
	for _, unwanted := range []string{"null", "private", fmt.Sprint(uint64(secret)), fmt.Sprintf("%x", uint64(secret))} {
		if strings.Contains(string(text), unwanted) {
			t.Errorf("%s is in %s", unwanted, text)
		}
	}
}
