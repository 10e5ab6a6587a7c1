package neighbours

import (
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/miekg/dns"
)

// release is a version's order of the plugins around ours.
type release struct{ version, order string }

var releases = []release{
	{"1.11.4 to 1.13.2", "acl any chaos loadbalance tsig cache rewrite header dnssec autopath watertight"},
	{"1.14.6", "any chaos loadbalance tsig cache rewrite acl header dnssec autopath watertight"},
	{"1.14.7 and later", "any chaos loadbalance tsig rewrite autopath acl cache watertight header dnssec"},
}

// useOrder is not for parallel tests.
func useOrder(t *testing.T, r release) {
	usual, order := dnsserver.Directives, strings.Fields(r.order)
	t.Cleanup(func() { dnsserver.Directives = usual })
	rest := slices.DeleteFunc(slices.Clone(usual), func(name string) bool { return slices.Contains(order, name) })
	dnsserver.Directives = slices.Insert(rest, slices.Index(usual, "any"), order...)
}

func inEachOrder(t *testing.T, test func(t *testing.T, cache string)) {
	for _, r := range releases {
		for _, cache := range []string{"cache", ""} {
			t.Run(r.version+"/"+cache, func(t *testing.T) {
				useOrder(t, r)
				test(t, cache)
			})
		}
	}
}

func TestAFloodIsStoppedUnderAutopath(t *testing.T) {
	const pods = "pods.example.net."
	inEachOrder(t, func(t *testing.T, cache string) {
		for action, want := range map[string]int{"refuse": dns.RcodeRefused, "nxdomain": dns.RcodeNameError} {
			r := start(t, nil, guard("action "+action, "allow zone "+pods), cache, "template ANY ANY "+pods+" {\nrcode NXDOMAIN\n}", forward,
				"autopath . "+writeFile(t, "resolv.conf", "nameserver 127.0.0.1\nsearch "+pods+"\n"))
			ask := func(m *dns.Msg) *dns.Msg {
				reply := r.udp()(m)
				if !reply.Response || reply.Question[0] != m.Question[0] {
					t.Fatalf("%v\ngot\n%v", m, reply)
				}
				return reply
			}
			ask(query(realName+pods, dns.TypeA))
			rcodes, _ := asker(ask).flood(victim + pods)
			if reached := r.upstream.Queries(); reached > floodSize/2 || rcodes[want] < floodSize/2 {
				t.Errorf("%s: %d reached the upstream; %v", action, reached, rcodes)
			}
			if reply := ask(query(realName+pods, dns.TypeTXT)); len(reply.Answer) != 2 {
				t.Errorf("%s: the real name got %v", action, reply)
			}
		}
	})
}

func TestADenialUnderAutopathLetsTheSearchGoOn(t *testing.T) {
	inEachOrder(t, func(t *testing.T, cache string) {
		outside := madeUp("example.com.")
		r := start(t, coretest.Names(outside), guard("search "+victim), cache, forward,
			"autopath . "+writeFile(t, "resolv.conf", "nameserver 127.0.0.1\nsearch "+victim+"\n"))
		if r.udp().flood("example.net." + victim); r.total("watertight_queries_total", "blocked", "search") == 0 {
			t.Fatal("nothing was denied")
		}
		if reply := r.udp()(query(outside+victim, dns.TypeA)); len(reply.Answer) != 2 {
			t.Error(reply)
		}
	})
}

func TestADropUnderAutopathPanicsNothing(t *testing.T) {
	inEachOrder(t, func(t *testing.T, cache string) {
		r := start(t, nil, guard("action drop"), cache, forward, "autopath . "+writeFile(t, "resolv.conf", "nameserver 127.0.0.1\nsearch "+victim+"\n"))
		before, client := panics(t), &dns.Client{Timeout: 20 * time.Millisecond}
		await(t, "queries are dropped", func() bool {
			for range 10 {
				if reply, _, _ := client.Exchange(query(madeUp(victim), dns.TypeA), r.Addr.String()); reply != nil && reply.Rcode != dns.RcodeNameError {
					t.Fatal(reply)
				}
			}
			return r.total("watertight_queries_total", "blocked") > 2
		})
		if panics(t) > before {
			t.Error("something panicked")
		}
	})
}

func TestAClientThatACLBarsGetsNothingBlocked(t *testing.T) {
	inEachOrder(t, func(t *testing.T, cache string) {
		r := start(t, nil, guard(), "acl {\nblock net 127.0.0.1\n}", cache, forward)
		rcodes, _ := askerOf(t, &dns.Client{Dialer: &net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}}}, r.Addr).flood(victim)
		if judged := r.total("watertight_queries_total"); judged > 0 || rcodes[dns.RcodeRefused] != floodSize {
			t.Errorf("%v of its queries were judged; %v", judged, rcodes)
		}
	})
}

func TestAMadeUpReplyIsRewrittenAndNeverCached(t *testing.T) {
	inEachOrder(t, func(t *testing.T, cache string) {
		r := start(t, nil, guard("action nxdomain"), "rewrite stop name suffix .example.net .example.org answer auto", cache, forward)
		rcodes, last := r.udp().flood("example.net.")
		if reached := r.upstream.Queries(); reached > floodSize/2 || rcodes[dns.RcodeNameError] != floodSize || r.total("cache_entries") > float64(reached) {
			t.Errorf("%d reached the upstream, and cache holds %v; %v", reached, r.total("cache_entries"), rcodes)
		}
		if last.Opcode != dns.OpcodeQuery || !strings.HasSuffix(last.Question[0].Name, ".example.net.") {
			t.Error(last)
		}
	})
}
