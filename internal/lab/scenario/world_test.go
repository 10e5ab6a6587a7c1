package scenario

import (
	"slices"
	"testing"
	"time"

	"github.com/miekg/dns"
)

func in(name string, qtype uint16) dns.Question { return Query{Name: name, Type: qtype}.Question() }

func TestTruth(t *testing.T) {
	w := NewWorld(1)
	w.Victim, w.Unknown = "example.org.", Failed
	label, v4 := w.RealLabel(numbered(1, 1)), w.realLabel(numbered(1, 2), hostV4)
	for _, tc := range []struct {
		question dns.Question
		answer   Answer
		zone     string
	}{
		{in("WWW.Example.org.", dns.TypeA), Resolves, w.Victim},
		{in("www.example.org.", 4000), NoData, w.Victim},
		{dns.Question{Name: "www.example.org.", Qtype: dns.TypeA, Qclass: dns.ClassANY}, Resolves, w.Victim},
		{dns.Question{Name: "www.example.org.", Qtype: dns.TypeA, Qclass: dns.ClassCHAOS}, NoData, w.Victim},
		{in(label+".example.org.", dns.TypeAAAA), Resolves, w.Victim},
		{in(v4+".example.org.", dns.TypeA), Resolves, w.Victim},
		{in(v4+".example.org.", dns.TypeAAAA), NoData, w.Victim},
		{in("shop-eu-12.example.org.", dns.TypeA), Resolves, w.Victim},
		{in("shop-eu-.example.org.", dns.TypeA), Failed, w.Victim},
		{in("anyone.users.example.org.", dns.TypeA), Resolves, w.Victim},
		{in("www."+label+".example.org.", dns.TypeA), Failed, w.Victim},
		{in("notexample.org.", dns.TypeA), NXDomain, "."},
		{in(under(w.CDN, label), dns.TypeA), Resolves, w.CDN},
		{in(under(w.CDN, "abcdefghijkl"), dns.TypeA), NXDomain, w.CDN},
		{in(".", dns.TypeNS), NoData, "."},
	} {
		if got := w.Truth(tc.question, 0); got.Answer != tc.answer || got.Zone != tc.zone {
			t.Errorf("%v gets %v from %s, want %v from %s", tc.question, got.Answer, got.Zone, tc.answer, tc.zone)
		}
	}
}

func TestAddresses(t *testing.T) {
	w := NewWorld(1)
	w.Unknown = Resolves
	addresses := func(source Source) map[string]bool {
		seen := map[string]bool{}
		for q := range w.Even(Unusual, usual, 200, source) {
			for _, rr := range w.Truth(q.Question(), 0).Message(new(dns.Msg).SetQuestion(q.Name, q.Type)).Answer {
				seen[rr.(*dns.A).A.String()] = true
			}
		}
		return seen
	}
	if hosts := addresses(w.newNames(w.Victim)); len(hosts) != 200 {
		t.Errorf("200 real hosts have %d addresses", len(hosts))
	}
	if wild := addresses(w.RandomNames()); len(wild) != 1 {
		t.Errorf("a wildcard's names have %d addresses", len(wild))
	}
	if cdn := addresses(w.newNames(w.CDN)); len(cdn) != 1 {
		t.Errorf("the cdn's names have %d addresses", len(cdn))
	}
	w.pools[w.Victim] = 16
	if balanced := addresses(w.RandomNames()); len(balanced) != 16 {
		t.Errorf("a wildcard with 16 addresses has %d", len(balanced))
	}
	if hits := addresses(w.blocklistNames(w.DNSBL)); len(hits) != 1 || !hits["127.0.0.2"] {
		t.Errorf("a blocklist's hits have %v", hits)
	}
}

func TestUpstreamLosses(t *testing.T) {
	for name, tc := range map[string]struct {
		change        func(*World)
		victim, other int // answers to 3,000 queries each in 3 s
	}{
		"none":        {func(*World) {}, 3000, 3000},
		"capacity":    {func(w *World) { w.Capacity = 100 }, 150, 150},
		"lifted":      {func(w *World) { w.Capacity, w.Lifted = 100, time.Second }, 2050, 2050},
		"weak victim": {func(w *World) { w.VictimCapacity = 100 }, 300, 3000},
		"even loss":   {func(w *World) { w.VictimCapacity, w.EvenLoss = 100, true }, 324, 3000},
		"outage":      {func(w *World) { w.Outages = []Outage{{".", Span{0, time.Second}}} }, 2000, 2000},
		"dead zone":   {func(w *World) { w.Outages = []Outage{{w.Victim, Span{0, time.Second}}} }, 2000, 3000},
	} {
		w := NewWorld(1)
		tc.change(w)
		upstream, answers := w.NewUpstream(), map[string]int{}
		for at := time.Duration(0); at < 3*time.Second; at += ms {
			for _, zone := range []string{w.Victim, w.CDN} {
				if upstream.Ask(in(zone, dns.TypeA), at).Answer == Resolves {
					answers[zone]++
				}
			}
		}
		if answers[w.Victim] != tc.victim || answers[w.CDN] != tc.other {
			t.Errorf("%s: %d and %d answers, want %d and %d", name, answers[w.Victim], answers[w.CDN], tc.victim, tc.other)
		}
	}
}

func TestUpstreamDelays(t *testing.T) {
	w := NewWorld(1)
	w.Latencies["."], w.Latencies[w.CDN] = Latency{600 * ms, 1400 * ms}, Latency{50 * ms, 50 * ms}
	upstream, least, most := w.NewUpstream(), time.Hour, time.Duration(0)
	for range 200 {
		delay := upstream.Ask(in(w.Victim, dns.TypeA), 0).Delay
		least, most = min(least, delay), max(most, delay)
	}
	if own := upstream.Ask(in(w.CDN, dns.TypeA), 0).Delay; least/(100*ms) != 6 || most/(100*ms) != 13 || own != 50*ms {
		t.Errorf("answers take %v to %v, and %v in the zone that has a latency of its own", least, most, own)
	}
}

func TestOnlyWhatManyNamesGetIsStock(t *testing.T) {
	w, r := NewWorld(1), numbered(1, 1)
	stock := func(name string) string { return w.Truth(in(name, dns.TypeA), 0).Stock() }
	if own, absent := stock(under(w.Victim, w.RealLabel(r))), stock(under(w.Victim, "nothing")); own+absent != "" {
		t.Errorf("a host has the stock answer %q, and an absent name %q", own, absent)
	}
	cdn, empty := stock(under(w.CDN, w.RealLabel(r))), stock(w.Minimised(r)[0])
	if cdn == "" || cdn != stock(under(w.CDN, w.RealLabel(r))) || empty == "" || empty == cdn {
		t.Errorf("the cdn has the stock answer %q, and a name with no records %q", cdn, empty)
	}
}

func TestMinimisedQuestionsEndAtAHost(t *testing.T) {
	w := NewWorld(1)
	var answers []Answer
	for _, name := range w.Minimised(numbered(1, 1)) {
		answers = append(answers, w.Answer(name))
	}
	if want := []Answer{NoData, NoData, NoData, Resolves}; !slices.Equal(answers, want) {
		t.Errorf("got %v, want %v", answers, want)
	}
}
