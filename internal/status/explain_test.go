package status

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/internal/reply"

	"github.com/miekg/dns"
)

func (v Verdict) words() string { return v.Outcome + " " + v.Why + " " + strings.Join(v.Advice, " ") }

// besiege floods each area and runs a client away, all at once, so that no cohort has time to refill.
func (f *fixture) besiege() {
	f.repeat(2000, 2000, func(i int) {
		f.ask(f.fresh("example.org."), flooder, outcome.Absent)
		f.ask(f.fresh("corp.example.net."), searcher, outcome.Absent)
		f.ask(f.fresh("svc.cluster.local."), searcher, outcome.Absent)
		f.ask(f.fresh("com."), roaming(i), outcome.Absent)
	})
}

func withSearch(c *config.Config) { c.Engine.Search = []string{"corp.example.net."} }

// showDenial lets the chooser see a real NXDOMAIN under a zone's signature.
func (f *fixture) showDenial(zone string) {
	q := f.Engine.Explain(question(f.fresh(zone), flooder), f.now).Query
	soa := &dns.SOA{Hdr: dns.RR_Header{Name: zone, Rrtype: dns.TypeSOA}}
	f.Replies.Learn(&q, false, &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: dns.RcodeNameError}, Ns: []dns.RR{soa}}, f.now)
}

func TestEachReason(t *testing.T) {
	f := newFixture(t, func(c *config.Config) {
		withSearch(c)
		c.Engine.Zones = []string{"com.", "org.", "net.", "cluster.local."}
		c.Engine.AllowClients = []netip.Prefix{netip.PrefixFrom(ordinary, 32)}
	})
	f.ask("real.example.org.", flooder, outcome.Resolved)
	f.ask("db.svc.cluster.local.", flooder, outcome.Resolved)
	f.repeat(2, 1, func(int) {
		f.ask("_25._tcp.example.org.", flooder, outcome.Absent)
		f.wait(time.Minute)
	})
	f.simmer("bl.example.com.")
	f.besiege()
	f.showDenial("corp.example.net.")

	for _, test := range []struct {
		name                             string
		client                           netip.Addr
		verdict, reason, signature, says string
	}{
		{"example.edu.", flooder, "passed", "outside", "", "com. org. net. cluster.local."},
		{f.fresh("example.org."), ordinary, "passed", "allowed", "example.org.", "allow line"},
		{"real.example.org.", flooder, "passed", "known", "example.org.", "This name is known"},
		{"db.svc.cluster.local.", flooder, "passed", "known", "svc.cluster.local.", "nothing is blocked"},
		{"_25._tcp.example.org.", flooder, "passed", "routine", "example.org.", "true answer"},
		{"new.calm.org.", flooder, "passed", "no_signature", "", "No signature"},
		{"new.bl.example.com.", flooder, "passed", "no_signature", "", "The zone bl.example.com. is a suspect"},
		{"www.example.org.", flooder, "passed", "label", "example.org.", "common label"},
		{"new-shop.example.org.", flooder, "passed", "admitted", "example.org.", "have credit"},
		{"new.svc.cluster.local.", flooder, "passed", "cluster", "svc.cluster.local.", "nothing is blocked"},
		{f.fresh("corp.example.net."), searcher, "blocked", "search", "corp.example.net.", "next search suffix"},
		{"n9999999.example.org.", flooder, "blocked", "flood", "example.org.", "`allow zone n9999999.example.org.`"},
		{f.fresh("example.org."), flooder, "blocked", "flood", "example.org.", "`allow client 192.0.2.66`"},
		{f.fresh("com."), roaming(9999), "blocked", "client", roamingNetwork, "`allow client " + roamingNetwork + "`"},
		{f.fresh("com."), nobody, "passed", "no_signature", "", "It depends on the client. From 2001:db8::"},
	} {
		v := f.verdict(question(test.name, test.client))
		if v.Verdict != test.verdict || v.Reason != test.reason || v.Signature != test.signature || !strings.Contains(v.words(), test.says) {
			t.Errorf("got %+v\nwant %+v", v, test)
		}
		if blocked := v.Verdict == "blocked"; (blocked || v.DependsOnClient) != (len(v.Advice) > 0) || blocked != (v.Answer != "") || v.Advice == nil {
			t.Errorf("%s is %s, with the answer %q and the advice %#v", test.name, v.Verdict, v.Answer, v.Advice)
		}
	}

	f.now = f.now.Add(time.Minute) // with no tick
	if v := f.verdict(question(f.fresh("example.org."), flooder)); v.Verdict != "passed" || v.Reason != "failsafe" || !strings.Contains(v.Why, "stalled") {
		t.Errorf("got %+v", v)
	}
}

func TestTheCohortIsNamed(t *testing.T) {
	f := newFixture(t, nil)
	f.ask("example1.com.", ordinary, outcome.Resolved)
	f.besiege()
	want := func(cohort, name string, client netip.Addr) {
		t.Helper()
		if v := f.verdict(question(name, client)); v.Cohort != cohort || (v.Reason == "admitted") != (cohort != "") {
			t.Errorf("%s from %v: want the cohort %q, got %+v", name, client, cohort, v)
		}
	}
	retried := f.fresh("example.org.")
	want("", retried, flooder)
	want("shape", "new-shop.example.org.", flooder)
	want("client", f.fresh("example.org."), ordinary)
	want("newcomer", f.fresh("example.org."), host(1))
	f.ask(retried, flooder, outcome.Absent)
	f.wait(2 * time.Second)
	want("try", retried, flooder)
	want("trial", f.fresh("example.org."), flooder)
}

func TestASlowedClientIsToldSo(t *testing.T) {
	f := newFixture(t, nil)
	f.hog(flooder)
	var v Verdict
	for i := 0; i < 100 && v.Verdict != "blocked"; i++ { // each name has its chance
		v = f.verdict(question(f.fresh(numbered(1)), flooder))
	}
	if v.Reason != "share" || v.Signature != engine.ServerKey || !strings.Contains(v.words(), "`allow client 192.0.2.66`") {
		t.Errorf("the heavy client gets %+v", v)
	}
	if v := f.verdict(question(f.fresh(numbered(1)), ordinary)); v.Verdict != "passed" {
		t.Errorf("another client gets %+v", v)
	}
}

func TestTheTypeMatters(t *testing.T) {
	f := newFixture(t, func(c *config.Config) { c.Known = make([]config.KnownFile, 1) })
	f.ask("real.example.org.", flooder, outcome.Resolved)
	odd := question("real.example.org.", flooder)
	f.repeat(2000, 2000, func(i int) {
		odd.Type = uint16(1000 + i)
		if d := f.Engine.Ask(odd, f.now); !d.Blocked() {
			f.Engine.Report(odd, d, outcome.Result{Outcome: outcome.Empty}, f.now)
		}
	})
	odd.Type++
	if v := f.verdict(odd); v.Verdict != "blocked" || !strings.Contains(v.Why, "with this type") || strings.Contains(v.words(), "known files") {
		t.Errorf("yet another type gets %+v", v)
	}
	odd.Type = dns.TypeMX
	if v := f.verdict(odd); v.Reason != "known" {
		t.Errorf("MX gets %+v", v)
	}
}

func TestEachAction(t *testing.T) {
	const (
		refused  = "blocked refuse: It would get REFUSED."
		denied   = "blocked nxdomain: It would get NXDOMAIN"
		passed   = "passed : It would pass all the same"
		observed = "observed : It would pass, but only"
		failed   = "blocked servfail: It would get SERVFAIL."
		dropped  = "blocked drop: It would be dropped"
		cut      = "blocked truncate: It would get a truncated reply. Over any transport but UDP it would get REFUSED."
	)
	f := newFixture(t, withSearch)
	f.besiege()
	want := func(zone string, client netip.Addr, begins string) {
		t.Helper()
		v := f.verdict(question(f.fresh(zone), client))
		if got := v.Verdict + " " + v.Answer + ": " + v.Outcome; !strings.HasPrefix(got, begins) {
			t.Errorf("%s under %s: got %q, want %q", zone, f.Config.Action, got, begins)
		}
	}
	// Before and after a real denial has been seen.
	for action, test := range map[config.Action]struct{ before, after, searchedBefore, searchedAfter, client string }{
		config.Refuse:   {refused, refused, passed, denied, refused},
		config.NXDomain: {passed, denied + ". If it asked for DNSSEC records it would pass.", passed, denied, "blocked refuse: It would get REFUSED, since"},
		config.ServFail: {failed, failed, passed, denied, failed},
		config.Drop:     {dropped, dropped, passed, denied, dropped},
		config.Truncate: {cut, cut, passed, denied, cut},
		config.Observe:  {observed, observed, observed, observed, observed},
	} {
		f.Config.Action = action
		f.Replies = reply.NewChooser(f.Config, false, new(reply.Denials))
		want("example.org.", flooder, test.before)
		want("corp.example.net.", searcher, test.searchedBefore)
		f.showDenial("example.org.")
		f.showDenial("corp.example.net.")
		want("example.org.", flooder, test.after)
		want("corp.example.net.", searcher, test.searchedAfter)
		want("com.", roaming(1), test.client)
	}
}

func TestPeacetimeIsMentioned(t *testing.T) {
	f := newFixture(t, func(c *config.Config) { c.Engine.Peacetime = time.Hour })
	f.flood("example.org.")
	if v := f.verdict(question("new.example.org.", flooder)); v.Verdict != "passed" || !strings.Contains(v.Why, "58m59s of peacetime") {
		t.Errorf("got %+v", v)
	}
}

// Two engines get the same queries, and one is asked to explain each first.
func TestExplainForetellsEachQueryAndChangesNone(t *testing.T) {
	explained, left := newFixture(t, withSearch), newFixture(t, withSearch)
	for _, f := range []*fixture{explained, left} {
		f.besiege()
		f.wait(10 * time.Second)
		f.hog(host(0))
	}
	random := rand.New(rand.NewPCG(2, 2))
	zones := []string{"example.org.", "corp.example.net.", "svc.cluster.local.", "pod.cluster.local.", "com.", numbered(1)}
	clients := []netip.Addr{flooder, searcher, roaming(1), host(0), host(0), host(0), ordinary, host(1), nobody}
	names := []string{"www.example.org."}
	seen := make(map[engine.Reason]bool)
	for range 10_000 {
		name, client, result := names[random.IntN(len(names))], clients[random.IntN(len(clients))], outcome.Absent
		if random.IntN(10) > 0 {
			name = explained.fresh(zones[random.IntN(len(zones))])
			left.names++
			names = append(names, name)
		}
		if strings.HasSuffix(name, numbered(1)) || random.IntN(100) == 0 {
			result = outcome.Resolved
		}
		v := explained.verdict(question(name, client))
		d, undisturbed := explained.ask(name, client, result), left.ask(name, client, result)
		if v.Reason != d.Reason.String() || d.Reason != undisturbed.Reason || d.Reason >= engine.Uncovered && v.Signature != d.Signature() {
			t.Fatalf("%s from %v is explained as %+v, and gets %v under %q; unexplained it gets %v", name, client, v, d.Reason, d.Signature(), undisturbed.Reason)
		}
		seen[d.Reason] = true
		explained.wait(50 * time.Microsecond)
		left.wait(50 * time.Microsecond)
	}
	for _, reason := range []engine.Reason{engine.Known, engine.Uncovered, engine.Admitted, engine.Reported, engine.Flood, engine.Searched, engine.Flooder, engine.Slowed} {
		if !seen[reason] {
			t.Errorf("no query got %v", reason)
		}
	}
	if a, b := explained.report(time.Now()), left.report(time.Now()); !reflect.DeepEqual(a.Heaviest, b.Heaviest) || !slices.Equal(a.Tables, b.Tables) {
		t.Errorf("explained: %+v\nleft alone: %+v", a, b)
	}
}
