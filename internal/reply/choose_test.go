package reply

import (
	"cmp"
	"fmt"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/miekg/dns"
)

const signature, noSOA = "example.org.", "a denial without an SOA"

func response(t *testing.T, rcode int, answer, authority []string) *dns.Msg {
	m := &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: rcode}}
	for section, records := range map[*[]dns.RR][]string{&m.Answer: answer, &m.Ns: authority} {
		for _, text := range records {
			rr, err := dns.NewRR(text)
			if err != nil {
				t.Fatal(err)
			}
			*section = append(*section, rr)
		}
	}
	return m
}

func soa(zone string) string { return zone + " SOA ns. admin. 1 1 1 1 300" }

func TestDenials(t *testing.T) {
	const rrsig = "example.org. RRSIG SOA 15 2 300 20300101000000 20200101000000 1 example.org. AAAA"
	type seen struct {
		name     string
		do       bool
		response *dns.Msg
	}
	denial := func(name, zone string, do bool, more ...string) seen {
		return seen{name, do, response(t, dns.RcodeNameError, nil, append(more, soa(zone)))}
	}
	plain, wild := denial("a.example.org.", signature, false), seen{"a.apps.example.org.", false, response(t, 0, []string{"a.apps.example.org. A 192.0.2.1"}, nil)}
	silence := make([]seen, patience)
	for i := range silence {
		silence[i].name = plain.name
	}
	for what, test := range map[string]struct {
		seen       []seen
		name, apex string
		do         bool
		after      time.Duration
		want       string // an action, or the zone of the denial
	}{
		"nothing seen":              {want: "observe"},
		"a denial":                  {seen: []seen{plain}, want: signature},
		"an old denial":             {seen: []seen{plain}, after: 2 * lifetime, want: "observe"},
		"another zone's SOA":        {seen: []seen{denial(plain.name, "example.net.", false)}, want: noSOA},
		"no SOA":                    {seen: []seen{{plain.name, false, response(t, 3, nil, nil)}}, want: noSOA},
		"an alias's denial":         {seen: []seen{{plain.name, false, response(t, 3, []string{"a.example.org. CNAME b.example.org."}, []string{soa(signature)})}}, want: "observe"},
		"silence":                   {seen: silence, want: "refuse"},
		"silence after a denial":    {seen: append([]seen{plain}, silence...), want: signature},
		"DO, untold":                {seen: []seen{plain}, do: true, want: "observe"},
		"DO, unsigned":              {seen: []seen{denial(plain.name, signature, true), plain}, do: true, want: signature},
		"DO, signed":                {seen: []seen{denial(plain.name, signature, true, rrsig), plain}, do: true, want: "observe"},
		"DO, compact denial":        {seen: append([]seen{{plain.name, true, response(t, 0, nil, []string{soa(signature), rrsig})}}, silence...), do: true, want: "observe"},
		"a child zone":              {seen: []seen{denial("a.sub.example.org.", "sub.example.org.", false), plain}, name: "x.sub.", want: "sub.example.org."},
		"a child zone in the files": {seen: []seen{plain}, name: "x.sub.", apex: "sub.example.org.", want: "observe"},
		"a wildcard":                {seen: []seen{plain, wild}, name: "x.y.apps.", want: "refuse"},
		"beside a wildcard":         {seen: []seen{plain, wild}, want: signature},
		"no wildcard after all":     {seen: []seen{wild, denial("b.apps.example.org.", signature, false)}, name: "x.apps.", want: signature},
		"a referral":                {seen: []seen{plain, {"a.b.sub.example.org.", false, response(t, 0, nil, []string{"sub.example.org. NS ns."})}}, name: "x.sub.", want: "refuse"},
	} {
		var denials Denials
		for _, s := range test.seen {
			denials.learn(signature, s.name, s.do, s.response, 0)
		}
		action, denial := denials.deny(signature, cmp.Or(test.name, "x.")+signature, test.apex, test.do, engine.Instant(0).Add(test.after))
		got := string(action)
		if action == config.NXDomain {
			got = cmp.Or(denial.soa.Hdr.Name, noSOA)
		}
		if got != test.want {
			t.Errorf("%s: got %s, want %s", what, got, test.want)
		}
	}
}

func TestDenialsAreBounded(t *testing.T) {
	var denials Denials
	for i := range 2 * maxSignatures {
		zone := fmt.Sprintf("z%d.%s", i, signature)
		denial := response(t, dns.RcodeNameError, nil, []string{soa(zone)})
		denials.learn(zone, "a."+zone, false, denial, engine.Instant(i))
		denials.learn(signature, "a."+zone, false, denial, engine.Instant(i))
		denials.learn(signature, "a.b."+zone, false, new(dns.Msg), engine.Instant(i))
	}
	if e := denials.signatures[signature]; len(denials.signatures) != maxSignatures || len(e.zones) != maxZones || len(e.branches) != maxBranches {
		t.Errorf("%d signatures, %d zones, %d branches", len(denials.signatures), len(e.zones), len(e.branches))
	}
}

func TestChooseDeniesOnlyAZonesFloodAndAllocatesNothing(t *testing.T) {
	cfg := config.Default()
	cfg.Action, cfg.Engine.Search = config.NXDomain, []string{"corp.example.org."}
	c, now := NewChooser(cfg, false, new(Denials)), func() engine.Instant { return 0 }
	query := func(name string, class uint16, reason engine.Reason) *engine.Query {
		q := &engine.Query{Question: engine.Question{Name: name, Type: dns.TypeA, Class: class}}
		q.Reason = reason
		return q
	}
	c.Learn(query("a.example.org.", dns.ClassINET, engine.Admitted), false, response(t, dns.RcodeNameError, nil, []string{soa(signature)}), 0)
	for _, test := range []struct {
		query *engine.Query
		asked Asked
		want  config.Action
	}{
		{query("X.example.org.", dns.ClassINET, engine.Flood), Asked{}, config.NXDomain},
		{query("X.example.org.", dns.ClassINET, engine.Flood), Asked{ForAlias: true}, config.Refuse},
		{query("X.example.org.", dns.ClassCHAOS, engine.Flood), Asked{}, config.Refuse},
		{query("X.example.org.", dns.ClassINET, engine.Flooder), Asked{}, config.Refuse},
		{query("X.example.org.", dns.ClassINET, engine.Slowed), Asked{}, config.Refuse},
		{query("X.Corp.example.org.", dns.ClassINET, engine.Searched), Asked{}, config.NXDomain},
		{query("X.Corp.example.org.", dns.ClassINET, engine.Searched), Asked{DO: true}, Pass},
		{query("X.Corp.example.org.", dns.ClassINET, engine.Flooder), Asked{}, Pass},
	} {
		var got config.Action
		if allocations := testing.AllocsPerRun(10, func() { got, _ = c.Choose(test.query, test.asked, now) }); got != test.want || allocations > 0 {
			t.Errorf("%v, %v, %+v: got %s, with %v allocations", test.query.Question, test.query.Reason, test.asked, got, allocations)
		}
	}
}
