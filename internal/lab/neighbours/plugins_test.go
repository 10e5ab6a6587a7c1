package neighbours

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/coredns/plugin/metrics/vars"
	"github.com/miekg/dns"
	dto "github.com/prometheus/client_model/go"
)

func panics(t *testing.T) float64 {
	var m dto.Metric
	check(t, vars.Panic.Write(&m))
	return m.GetCounter().GetValue()
}

func TestBesideEachStockPluginThatChangesAQueryOrAWriter(t *testing.T) {
	key := &dns.DNSKEY{Hdr: dns.RR_Header{Name: victim, Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET}, Flags: 257, Protocol: 3, Algorithm: dns.ECDSAP256SHA256}
	private, err := key.Generate(256)
	check(t, err)
	keyFile := writeFile(t, "K.key", key.String()+"\n")
	check(t, os.WriteFile(strings.TrimSuffix(keyFile, "key")+"private", []byte(key.PrivateKeyString(private)), 0o600))

	for _, neighbour := range []string{
		"acl {\nallow\n}", "any", "autopath . " + writeFile(t, "resolv.conf", "nameserver 127.0.0.1\nsearch example.org example.net\n"),
		"bufsize 1232", "cancel", "chaos", "dns64 {\nallow_ipv4\n}", "dnssec example.org {\nkey file " + keyFile + "\n}",
		"dnstap unix://" + t.TempDir() + "/absent.sock full", "errors", "header {\nresponse set ra\n}", "loadbalance", "local", "log", "metadata",
		"minimal", "nsid here", "prometheus " + freeAddr(t).String(), "rewrite name suffix .example.org .example.org answer auto",
		"rewrite edns0 subnet set 24 56", "rewrite ttl regex .* 9", "rewrite cname suffix example.net. example.com.", "shed", "siit",
		"template IN MX {\nrcode NOERROR\nfallthrough\n}", "trace zipkin " + freeAddr(t).String(), "tsig {\nsecret key. c3ludGhldGlj\n}",
		"view all {\nexpr true\n}",
	} {
		for _, cache := range []string{"cache", ""} {
			t.Run(strings.Fields(neighbour)[0]+"/"+cache, func(t *testing.T) {
				r, before := start(t, nil, guard(), neighbour, cache, forward), panics(t)
				r.udp()(query(realName, dns.TypeA))
				onset, _ := r.udp().flood(victim, withDO) // dnssec makes empty answers of it, which take dozens to tell
				rcodes, _ := r.udp().flood(victim, withDO)
				if rcodes[dns.RcodeRefused] < floodSize*9/10 || onset[dns.RcodeServerFailure]+rcodes[dns.RcodeServerFailure] > 0 {
					t.Errorf("the flood got %v, and then %v", onset, rcodes)
				}
				if reply := r.udp()(query(realName, dns.TypeTXT)); len(reply.Answer) != 1 {
					t.Errorf("the real name got %v", reply)
				}
				if panics(t) > before || r.total("watertight_internal_errors_total") > 0 {
					t.Error("something panicked")
				}
			})
		}
	}
}

func TestPrometheusCountsABlockedQueryByItsReply(t *testing.T) {
	r := start(t, nil, guard(), "prometheus "+freeAddr(t).String(), "cache", forward)
	rcodes, _ := r.udp().flood(victim)
	await(t, "the refusals are counted under cache, as its other misses are", func() bool {
		return r.total("dns_responses_total", "REFUSED", "cache") == float64(rcodes[dns.RcodeRefused]) && rcodes[dns.RcodeRefused] > 0
	})
}

// CoreDNS has no way to count a query as unanswered, and the manual says so.
func TestPrometheusCountsADropAsNOERROR(t *testing.T) {
	r := start(t, nil, guard("action drop"), "prometheus "+freeAddr(t).String(), "cache", forward)
	client := &dns.Client{Timeout: 20 * time.Millisecond}
	await(t, "a query is dropped", func() bool {
		_, _, _ = client.Exchange(query(madeUp(victim), dns.TypeA), r.Addr.String())
		return r.total("watertight_queries_total", "blocked") > 0
	})
	await(t, "NOERROR is our count of blocked queries", func() bool {
		return r.total("dns_responses_total", "NOERROR") == r.total("watertight_queries_total", "blocked")
	})
}

func TestWhatDNS64MakesIsNoFailure(t *testing.T) {
	onlyIPv4 := func(m *dns.Msg) *dns.Msg {
		if m.Question[0].Qtype != dns.TypeA {
			return coretest.Deny(m, dns.RcodeSuccess, victim)
		}
		reply := coretest.Resolve(m)
		reply.Answer[0].(*dns.A).A = append([]byte{10}, m.Question[0].Name[1:4]...)
		return reply
	}
	r := start(t, onlyIPv4, "watertight {\nthreshold 100\n}", "dns64 {\nallow_ipv4\n}", "cache", forward)
	for range 135 { // past the bar for failing names, and short of that for a surge
		if reply := r.udp()(query(madeUp(victim), dns.TypeAAAA)); len(reply.Answer) != 1 {
			t.Fatal(reply)
		}
	}
	if judged := r.total("watertight_queries_total"); judged != 135 || r.total("watertight_signatures") > 0 {
		t.Errorf("135 lookups were judged as %v, with %v signatures", judged, r.total("watertight_signatures"))
	}

	r = start(t, func(m *dns.Msg) *dns.Msg { return coretest.Deny(m, dns.RcodeSuccess, victim) }, guard(), "dns64 {\nallow_ipv4\n}", "cache", forward)
	await(t, "a flood that has neither kind of address is refused", func() bool {
		rcodes, _ := r.udp().flood(victim, func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeAAAA })
		return rcodes[dns.RcodeRefused] > floodSize/2
	})
}

func TestAFailureOfThisServerIsNoEvidence(t *testing.T) {
	t.Run("max_concurrent", func(t *testing.T) {
		release := make(chan struct{})
		r := start(t, func(m *dns.Msg) *dns.Msg { <-release; return coretest.Resolve(m) }, guard(), "forward . {upstream} {\nmax_concurrent 1\n}")
		var holding sync.WaitGroup
		holding.Go(func() { _, _ = dns.Exchange(query("slow.example.net.", dns.TypeA), r.Addr.String()) })
		await(t, "the one place is taken", func() bool { return r.upstream.Queries() > 0 })
		timer := time.AfterFunc(time.Second, func() { close(release) }) // before forward gives up, however busy the machine
		rcodes, _ := r.udp().flood(victim)
		if timer.Stop() {
			close(release)
		}
		if holding.Wait(); rcodes[dns.RcodeSuccess] == 0 && r.total("watertight_queries_total", "blocked") > 0 {
			t.Error("forward's refusals got names blocked")
		}
	})
	for _, backend := range []string{"", "hosts " + writeFile(t, "hosts", "192.0.2.1 a.example.org\n") + " {\nfallthrough\n}", "hosts " + writeFile(t, "hosts", "")} {
		r := start(t, nil, guard(), backend)
		if rcodes, _ := r.udp().flood(victim); rcodes[dns.RcodeServerFailure] != floodSize {
			t.Errorf("%q: %v", backend, rcodes)
		}
	}
}

func TestEveryClassAndTypeIsJudged(t *testing.T) {
	for what, question := range map[string]dns.Question{
		"class ANY": {Qtype: dns.TypeA, Qclass: dns.ClassANY}, "class CH": {Qtype: dns.TypeTXT, Qclass: dns.ClassCHAOS},
		"AXFR": {Qtype: dns.TypeAXFR, Qclass: dns.ClassINET}, "IXFR": {Qtype: dns.TypeIXFR, Qclass: dns.ClassINET},
		"type ANY": {Qtype: dns.TypeANY, Qclass: dns.ClassINET},
	} {
		r := start(t, nil, guard(), "cache", forward)
		rcodes, _ := r.udp().flood(victim, func(m *dns.Msg) { m.Question[0].Qtype, m.Question[0].Qclass = question.Qtype, question.Qclass })
		if reached := r.upstream.Queries(); reached > floodSize/2 || rcodes[dns.RcodeRefused] < floodSize/2 {
			t.Errorf("%s: %d reached the upstream; %v", what, reached, rcodes)
		}
	}
}

func TestTransfersAndNotifyWorkInAFlood(t *testing.T) {
	var files string
	zones := []string{victim}
	for range 20 { // more than admission could explain
		zones = append(zones, madeUp(victim))
	}
	for _, zone := range zones {
		files += fmt.Sprintf("file %s %s\n", writeFile(t, "zone", strings.Replace(zoneHead, victim, zone, 1)), zone)
	}
	r := start(t, nil, guard(), files, "transfer {\nto *\n}")
	if rcodes, _ := r.udp().flood(victim); rcodes[dns.RcodeRefused] < floodSize/2 {
		t.Fatal(rcodes)
	}
	for _, zone := range zones {
		for _, m := range []*dns.Msg{new(dns.Msg).SetAxfr(zone), new(dns.Msg).SetIxfr(zone, 1, "ns.", "admin.")} {
			envelopes, err := new(dns.Transfer).In(m, r.Addr.String())
			check(t, err)
			records := 0
			for envelope := range envelopes {
				check(t, envelope.Error)
				records += len(envelope.RR)
			}
			if records != 5 {
				t.Errorf("%v: %d records", m.Question, records)
			}
		}
	}

	r = start(t, nil, guard(), forward)
	r.udp().flood(victim)
	if reached := r.reaching(func() { r.udp().flood(victim, func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify }) }); reached != floodSize {
		t.Errorf("%d of %d NOTIFY messages were forwarded", reached, floodSize)
	}
}

func TestVersionBindIsAnsweredInAFlood(t *testing.T) {
	r := start(t, nil, strings.Replace(guard(), "watertight", "watertight bind.", 1), forward)
	chaos := func(m *dns.Msg) { m.Question[0].Qtype, m.Question[0].Qclass = dns.TypeTXT, dns.ClassCHAOS }
	if rcodes, _ := r.udp().flood("bind.", chaos); rcodes[dns.RcodeRefused] < floodSize/2 {
		t.Fatal(rcodes)
	}
	if rcodes, _ := r.udp().flood("bind.", chaos, func(m *dns.Msg) { m.Question[0].Name = "Version.Bind." }); rcodes[dns.RcodeRefused] > 0 {
		t.Error(rcodes)
	}
}

func TestObserveLearnsTheNamesThatItWouldHaveBlocked(t *testing.T) {
	var genuine []string
	for range 30 { // more than admission could explain
		genuine = append(genuine, madeUp(victim))
	}
	r := start(t, coretest.Names(genuine...), guard("action observe"), forward)
	r.udp().flood(victim)
	for range 2 {
		for _, name := range genuine {
			r.udp()(query(name, dns.TypeA))
		}
		time.Sleep(100 * time.Millisecond) // a name is learned just after its reply is sent
	}
	if known, cost := r.total("watertight_queries_total", "known"), r.total("watertight_observed_resolved_total"); known != 30 || cost == 0 {
		t.Errorf("%v of 30 names were known the second time, and %v would have been blocked the first", known, cost)
	}
}
