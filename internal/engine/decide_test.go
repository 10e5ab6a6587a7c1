package engine

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"

	"github.com/miekg/dns"
)

func TestWhatPassesUnderASignature(t *testing.T) {
	r := newRig(t)
	preload := NewPreload()
	preload.Add("never.asked.example.org.")
	r.SetPreload(preload)
	for _, name := range []string{"k7f2.deep.down.example.org.", "shop.a.example.", "shop.b.example.", "shop.c.example."} {
		r.query(name, client(1), resolves)
	}
	r.query("gone0gone0go.example.org.", client(1), fails)
	r.query("empty0empty0.example.org.", client(1), empty)
	r.wait(10 * time.Second)
	r.flood("example.org.")

	r.expect(Known, "example.org.", "k7f2.deep.down.example.org.", "K7F2.Deep.down.example.org.", "down.example.org.", "never.asked.example.org.", "asked.example.org.")
	r.expect(Labelled, "www.example.org.", "shop.example.org.")
	r.expect(Flood, "gone0gone0go.example.org.", "empty0empty0.example.org.", like+".example.org.")
	r.expect(Admitted, "shop.down.example.org.", "shop-eu-12.example.org.", "www."+like+".example.org.")
	r.expect(Uncovered, "x9.example.net.", "x9.notexample.org.")
}

func TestTheApexPassesEvenIfNothingEverResolved(t *testing.T) {
	r := newRig(t)
	r.flood("example.org.")
	r.expect(Uncovered, "example.org.")
}

func TestASignatureCoversExactlyWhatIsBelowIt(t *testing.T) {
	r := newRig(t)
	r.flood(`a\.b.example.`)
	r.flood("c.example.")
	r.expectBlocked(`a\.b.example.`, "c.example.")
	pieces := []string{"a", "b", "c", "x", ".", ".", `\.`, `\\`, `a\.b`, `\099`}
	covered := 0
	for range 50_000 {
		name := ""
		for range 1 + r.random.IntN(5) {
			name += pieces[r.random.IntN(len(pieces))]
		}
		name += ".example."
		if _, ok := dns.IsDomainName(name); !ok || name[0] == '.' {
			continue
		}
		want := ""
		for _, start := range dns.Split(name)[1:] {
			if suffix := name[start:]; suffix == `a\.b.example.` || suffix == "c.example." {
				want = suffix
				covered++
			}
		}
		if got := r.Explain(Question{Name: name, Client: bot}, r.now).Signature.Zone; got != want {
			t.Fatalf("%s is covered by %q, want %q", name, got, want)
		}
	}
	if covered < 100 {
		t.Errorf("only %d of the names were under a signature", covered)
	}
}

func TestCaseChangesNoVerdict(t *testing.T) {
	lower, mixed := newRig(t), newRig(t)
	row, err := scenario.Find("dictionary")
	if err != nil {
		t.Fatal(err)
	}
	s, start, blocked := row.New(1), lower.now, 0
	for q := range s.Traffic {
		if q.At > 15*time.Second {
			break
		}
		result := fails
		if s.World.Answer(q.Name) == scenario.Resolves {
			result = resolves
		}
		lower.wait(time.Duration(start.Add(q.At) - lower.now))
		mixed.wait(time.Duration(start.Add(q.At) - mixed.now))
		name := scenario.MixCase(mixed.random, strings.ToLower(q.Name))
		want, got := lower.query(strings.ToLower(name), q.Client, result), mixed.query(name, q.Client, result)
		if got.Reason != want.Reason {
			t.Fatalf("%s: %v, but %v in lower case", name, got.Reason, want.Reason)
		}
		if got.Blocked() {
			blocked++
		}
	}
	if blocked == 0 {
		t.Error("nothing was blocked")
	}
}

func TestWhatIsAllowedIsNeitherRefusedNorCounted(t *testing.T) {
	r := newRig(t, func(c *Config) {
		c.AllowZones, c.AllowLabels = []string{"bl.example.org."}, []string{"_token"}
		c.AllowClients = []netip.Prefix{netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("fe80::/64")}
	})
	sendAllowed := func() {
		t.Helper()
		plain := r.under("example.org.")
		blocked := r.send(r.under("BL.example.org."), bot, fails, 2000, time.Second) +
			r.send(func() string { return "_Token." + plain() }, bot, fails, 2000, time.Second)
		for _, from := range []string{"192.0.2.9", "::ffff:192.0.2.9", "fe80::1%eth0"} {
			blocked += r.send(plain, netip.MustParseAddr(from), fails, 2000, time.Second)
		}
		if blocked > 0 {
			t.Error("allowed traffic was blocked")
		}
	}
	sendAllowed()
	r.expectBlocked()
	r.flood("example.org.")
	sendAllowed()
	r.expectBlocked("example.org.")
}

func TestOnlyTheConfiguredZonesAreJudged(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Zones = []string{"a.example.org.", "b.example.org."} })
	r.flood("example.org.")
	r.flood("b.example.org.")
	r.expectBlocked("b.example.org.")
	r.expect(Outside, "x.example.org.", "")
	if got := r.query("x.b.example.org.", bot, fails).Zone(); got != "b.example.org." {
		t.Errorf("Zone = %q", got)
	}
}

func TestSearchSuffixesAndTheClusterDomainAreNeverRefused(t *testing.T) {
	r := newRig(t, func(c *Config) { c.Search = []string{"corp.example.org."} })
	r.query("db.team.corp.example.org.", client(1), resolves)
	r.flood("example.org.")
	r.expect(Uncovered, "x9.corp.example.org.") // the wider signature stops at the suffix
	r.flood("corp.example.org.")
	if blocked := r.send(r.under("victim.example.default.svc.cluster.local."), bot, fails, 5000, 2*time.Second); blocked > 0 {
		t.Errorf("%.0f%% blocked in the cluster domain", 100*blocked)
	}
	r.expectBlocked("example.org.", "corp.example.org.", "victim.example.default.svc.cluster.local.")
	r.send(r.under("com."), bot, fails, 10_000, 2*time.Second)
	r.expect(Flooder, like+".com.")
	r.expect(Uncovered, like+".svc.cluster.local.")
	r.flood("corp.example.org.")
	r.expect(Searched, like+".corp.example.org.")
	r.expect(Known, "team.corp.example.org.")
	r.expect(Reported, "x9.victim.example.default.svc.cluster.local.")
}

func TestPassingAllocatesNothing(t *testing.T) {
	r := newRig(t)
	r.send(r.under("cdn.example.net."), client(1), resolves, 100, time.Second)
	names := make([]string, 200)
	for i := range names {
		names[i] = r.label() + ".CDN.example.net."
	}
	i := 0
	if allocations := testing.AllocsPerRun(len(names)-1, func() {
		for from := range 2 {
			q := Question{Name: names[i], Client: client(from)}
			r.Report(q, r.Ask(q, r.now), resolves, r.now)
		}
		i++
	}); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestAKnownNameEarnsARecord(t *testing.T) {
	r := newRig(t)
	r.query("www.example.org.", client(1), resolves)
	q := Question{Name: "www.example.org.", Client: client(2)}
	hasRecord := func() bool { return r.records.HasRecord(r.records.Client(q.Client), r.clock.ticked.Load()) }
	if r.Explain(q, r.now); hasRecord() {
		t.Error("explaining gave a record")
	}
	if d := r.Ask(q, r.now); d.Reason != Known || !hasRecord() {
		t.Errorf("%v, record: %v", d.Reason, hasRecord())
	}
}

func TestABusyServerFollowsFewOfItsKnownNames(t *testing.T) {
	r := newRig(t)
	r.query("www.example.org.", client(1), resolves)
	followed := 0
	for i := range 200_000 { // in 2 s
		r.wait(10 * time.Microsecond)
		if r.query("www.example.org.", client(i), resolves).NeedsReport() && i >= 100_000 {
			followed++
		}
	}
	if perBeat := followed / 4; perBeat < maxFollowed/4 || perBeat > maxFollowed {
		t.Errorf("%d were followed in a beat", perBeat)
	}
}
