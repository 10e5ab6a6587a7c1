package engine

import (
	"net/netip"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/outcome"

	"github.com/miekg/dns"
)

func TestASlowFloodIsASuspectAndIsBlockedOnlyWithNoTolerance(t *testing.T) {
	r := newRig(t)
	r.wait(time.Minute)
	if blocked := r.send(r.under("bl.example.org."), bot, fails, 150, 30*time.Second); blocked > 0 {
		t.Errorf("%.0f%% blocked", 100*blocked)
	}
	if zones := r.Suspects(); len(zones) != 1 || zones[0].Zone != "bl.example.org." || zones[0].Cause != detect.Failing {
		t.Errorf("suspects: %+v", zones)
	}

	r = newRig(t, strict)
	if blocked := r.send(r.under("bl.example.org."), bot, fails, 60, 30*time.Second); blocked < 0.8 || len(r.events) != 1 {
		t.Errorf("with no tolerance, %.0f%% blocked by %+v", 100*blocked, r.events)
	}
}

func TestWithNoToleranceAWildcardStillNeedsASurge(t *testing.T) {
	r := newRig(t, strict)
	if blocked := r.send(r.under("shops.example."), bot, wildcard, 100, 30*time.Second); blocked > 0 {
		t.Errorf("%.0f%% blocked", 100*blocked)
	}
	if blocked := r.send(r.under("shops.example."), bot, wildcard, 2000, 10*time.Second); blocked < 0.9 {
		t.Errorf("%.0f%% of a surge blocked", 100*blocked)
	}
}

func TestTheToleranceIsTheOperators(t *testing.T) {
	tolerate := func(c *Config) {
		c.Tolerance = detect.Tolerance{Rate: 1000, Burst: 3000}
		c.Ambiguous, c.ClientTolerance, c.ServerTolerance = c.Tolerance, c.Tolerance, c.Tolerance
	}
	for perSecond, wantBlocked := range map[int]bool{900: false, 1500: true} {
		r := newRig(t, tolerate)
		if blocked := r.send(r.under("example.org."), bot, fails, perSecond, 20*time.Second); blocked > 0 != wantBlocked {
			t.Errorf("%d a second: %.0f%% blocked", perSecond, 100*blocked)
		}
	}
}

func TestASpreadFloodIsTheServersAndSparesWhatHitsPayFor(t *testing.T) {
	r := newRig(t)
	lookup, refused, passed := r.under("bl.example.net."), 0, 0
	for i := range 30 * 3000 {
		if r.wait(time.Second / 3000); i%30 == 0 {
			result := fails
			if i%240 == 0 {
				result = resolves
			}
			if r.query(lookup(), client(1), result).Blocked() {
				refused++
			}
		}
		if i > 16*3000 && !r.query(r.under("z"+strconv.Itoa(r.random.IntN(20))+".example.")(), client(i), fails).Blocked() {
			passed++
		}
	}
	r.expectBlocked(ServerKey)
	if sig := r.Signatures()[0]; refused > 0 || passed > 10_000 || sig.Ground != detect.Together || len(sig.Zones) != shownCulprits || sig.Zones[0].Share < 0.05 {
		t.Errorf("%d lookups refused, %d of the flood passed: %+v", refused, passed, sig)
	}
	r.expect(Spread, like+".z1.example.")
}

func TestAFloodThatMovesOnAsSoonAsItIsBlockedFillsTheServersBucket(t *testing.T) {
	r := newRig(t)
	passed := 0
	for i := range 5 * 20_000 {
		r.wait(time.Second / 20_000)
		if !r.query(r.under("z"+strconv.Itoa(i/700)+".example.")(), client(i), fails).Blocked() {
			passed++
		}
	}
	if passed > 6000+5*1000 {
		t.Errorf("%d names passed in 5 s", passed)
	}
}

func TestAFloodThatTurnsToAWildcardStaysBlocked(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	r.send(r.under("any.example.org."), bot, wildcard, 4000, 5*time.Second)
	if blocked := r.send(r.under("any.example.org."), bot, wildcard, 4000, 2*time.Minute); blocked < 0.99 {
		t.Errorf("%.1f%% blocked", 100*blocked)
	}
}

func TestAToleratedWildcardIsToldOfOnce(t *testing.T) {
	var told []string
	r := newRig(t, func(c *Config) { c.OnTolerated = func(zone Subject) { told = append(told, zone.Zone) } })
	r.wait(time.Minute)
	r.send(r.under("cdn.example.net."), bot, wildcard, 150, 20*time.Second)
	blocked := r.send(r.under("shops.example.org."), bot, wildcard, 800, 20*time.Second)
	if blocked > 0 || !slices.Equal(told, []string{"example.org."}) {
		t.Errorf("%.0f%% blocked; told of %q", 100*blocked, told)
	}
}

func TestAnIPv6ClientIsItsAddressFirst(t *testing.T) {
	r := newRig(t)
	pod := netip.MustParseAddr("2001:db8:0:1::7")
	r.send(r.under("com."), pod, fails, 10_000, 2*time.Second)
	r.expectBlocked("2001:db8:0:1::7")
	if got := r.query(like+".com.", pod.Next(), fails).Reason; got != Uncovered {
		t.Errorf("its neighbour: %v", got)
	}
}

func TestThisServersOwnFailuresAreNoEvidence(t *testing.T) {
	r := newRig(t, strict)
	r.send(r.under("example.org."), bot, outcome.Result{}, 2000, 20*time.Second)
	if len(r.events)+len(r.Suspects()) > 0 {
		t.Errorf("%+v, %+v", r.events, r.Suspects())
	}
}

func TestABlockedClientLosesOnlyNamesLikeItsFlood(t *testing.T) {
	r := newRig(t)
	pod := netip.MustParseAddr("2001:db8:0:1::7")
	r.query("www.real.example.", pod, resolves)
	from := pod
	for range 20_000 { // from a new address of its /64 each time
		r.wait(time.Second / 10_000)
		from = from.Next()
		r.query(r.under("com.")(), from, fails)
	}
	r.expectBlocked("2001:db8:0:1::/64")
	for name, want := range map[string]Reason{
		like + ".com.": Flooder, "www.real.example.": Known, like + ".real.example.": Admitted, "www.unseen.example.": Admitted,
		like + ".com.svc.cluster.local.": Uncovered,
	} {
		if got := r.Explain(Question{Name: name, Client: from}, r.now).Reason; got != want {
			t.Errorf("%s: %v, want %v", name, got, want)
		}
	}
	if got := r.query(like+".com.", netip.MustParseAddr("2001:db8:0:2::7"), fails).Reason; got != Uncovered {
		t.Errorf("from the next /64: %v", got)
	}
}

func TestABlockedClientKeepsItsBlocklist(t *testing.T) {
	r := newRig(t)
	lookup, refused := r.under("bl.example.net."), 0
	for i := range 20 * 2000 {
		if r.wait(time.Second / 2000); i%25 == 0 {
			result := fails
			if r.random.IntN(8) == 0 {
				result = resolves
			}
			if r.query(lookup(), bot, result).Blocked() {
				refused++
			}
		}
		if i > 10*2000 {
			r.query(r.under(r.label()+".com.")(), bot, fails)
		}
	}
	if r.expectBlocked(bot.String()); refused > 0 {
		t.Errorf("%d lookups refused", refused)
	}
}

func TestAClientIsNotBlockedForWhatIsNotItsFailure(t *testing.T) {
	for name, test := range map[string]struct {
		zone string
		want []string
	}{
		"a zone's flood":           {"example.org.", []string{"example.org."}},
		"misses on a search path":  {"com.corp.example.", nil},
		"single labels":            {".", nil},
		"misses in the cluster":    {"svc.cluster.local.", []string{"svc.cluster.local."}},
		"a sweep of reverse names": {"10.in-addr.arpa.", nil},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, func(c *Config) { c.Search = []string{"corp.example."} })
			r.send(r.under(test.zone), bot, fails, 700, 20*time.Second)
			r.expectBlocked(test.want...)
		})
	}
}

func TestOutsideNamesNeverCostASearchSuffixItsHosts(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Search = []string{"corp.example."} })
	r.send(r.under("com.corp.example."), bot, fails, 10_000, 2*time.Second)
	r.expectBlocked("com.corp.example.")
	r.expect(Uncovered, like+".corp.example.", "db.prod.corp.example.")
}

func TestEndlessTypesAndClassesAreAFlood(t *testing.T) {
	for name, ask := range map[string]func(n uint16) Question{
		"types":   func(n uint16) Question { return Question{Type: 1000 + n} },
		"classes": func(n uint16) Question { return Question{Type: dns.TypeA, Class: 1000 + n} },
	} {
		r := newRig(t)
		r.query("example.org.", client(1), resolves)
		blocked := 0
		for n := range uint16(40_000) {
			r.wait(time.Second / 10_000)
			q := ask(n)
			if q.Name, q.Client = "example.org.", bot; r.put(q, empty).Blocked() {
				blocked++
			}
		}
		if d := r.put(Question{Name: "example.org.", Type: dns.TypeCAA, Client: bot}, empty); blocked < 32_000 || d.Reason != Known {
			t.Errorf("%s: %d blocked, and an assigned type is %v", name, blocked, d.Reason)
		}
	}
}

func TestABlockedNameThatIsPassedAllTheSameIsLearned(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	q := Question{Name: like + ".example.org.", Client: bot}
	d := r.Ask(q, r.now)
	if r.Report(q, d, resolves, r.now); !d.Blocked() {
		t.Fatal("not blocked")
	}
	r.expect(Known, q.Name)
}

func TestExplainIsTheLiveDecision(t *testing.T) {
	r := newRig(t)
	seen := make(map[Reason]bool)
	for range 60_000 {
		r.wait(time.Second / 20_000)
		q := Question{Name: r.under("example.org.")(), Client: client(r.random.IntN(20))}
		switch r.random.IntN(10) {
		case 0:
			q.Name = q.Name[r.random.IntN(12):]
		case 1, 2:
			q.Name, q.Client = r.under("com.")(), bot
		}
		x := r.Explain(q, r.now)
		if d := r.put(q, fails); d.Reason != x.Reason || d.loan != x.Loan || d.sig != nil && d.Signature() != x.Signature.Key() {
			t.Fatalf("%s: %v by %v, but explained as %v by %v", q.Name, d.Reason, d.loan, x.Reason, x.Loan)
		}
		seen[x.Reason] = true
	}
	if !seen[Flood] || !seen[Flooder] || !seen[Admitted] {
		t.Errorf("only these reasons came up: %v", seen)
	}
}

func TestOnlyAQuerysFirstOutcomeCounts(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	q := Query{Question: Question{Name: "shop-1.example.org.", Client: bot}}
	r.Decide(&q, func() Instant { return r.now })
	r.Settle(&q, fails, r.now)
	r.Settle(&q, resolves, r.now)
	r.expect(Admitted, q.Name)
}
