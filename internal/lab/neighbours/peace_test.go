package neighbours

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

// varied is an upstream whose kind of reply depends on the name alone. It returns a query's options.
func varied(m *dns.Msg) *dns.Msg {
	reply := coretest.Resolve(m)
	sum := crc32.ChecksumIEEE([]byte(strings.ToLower(m.Question[0].Name)))
	switch sum % 12 {
	case 0, 1:
		reply = coretest.Deny(m, dns.RcodeNameError, ".")
	case 2:
		reply = coretest.Deny(m, dns.RcodeSuccess, ".")
	case 3:
		reply = new(dns.Msg).SetRcode(m, []int{dns.RcodeServerFailure, dns.RcodeRefused, dns.RcodeNameError}[sum/12%3])
	case 4:
		reply.Zero, reply.AuthenticatedData = true, true
	}
	for _, rr := range append(reply.Answer, reply.Ns...) {
		rr.Header().Ttl = 600
		switch record := rr.(type) {
		case *dns.A:
			record.A = net.IPv4(10, byte(sum>>24), byte(sum>>16), byte(sum>>8))
		case *dns.SOA:
			record.Minttl = 600
		}
	}
	if opt := reply.IsEdns0(); opt != nil {
		opt.Option = m.IsEdns0().Option
	}
	return reply
}

func peacefulQuery(r *rand.Rand) *dns.Msg {
	zone := []string{victim, "example.net.", "Example.COM.", "2.0.192.in-addr.arpa.", ""}[r.IntN(5)]
	label := []string{"www", "mail", `a\.\255`, fmt.Sprint("host", r.IntN(20)), fmt.Sprintf("%x", r.Uint64())}[r.IntN(5)]
	types := []uint16{dns.TypeA, dns.TypeA, dns.TypeAAAA, dns.TypeMX, dns.TypeTXT, dns.TypePTR, dns.TypeDS, dns.TypeANY, 65280}
	m := query(label+"."+zone, types[r.IntN(len(types))])
	m.Id, m.RecursionDesired, m.CheckingDisabled, m.AuthenticatedData = uint16(r.Uint32()), r.IntN(8) > 0, r.IntN(8) == 0, r.IntN(8) == 0
	switch r.IntN(40) {
	case 0:
		m.Opcode = dns.OpcodeNotify
	case 1:
		m.Question[0].Qclass = dns.ClassCHAOS
	}
	if r.IntN(2) == 0 {
		options := []dns.EDNS0{&dns.EDNS0_COOKIE{Cookie: wholeCookie}, subnet(byte(r.IntN(3))), &dns.EDNS0_NSID{}}
		m.SetEdns0(uint16(512+r.IntN(3000)), r.IntN(2) == 0).IsEdns0().Option = options[r.IntN(len(options)+1):]
	}
	return m
}

func subnet(third byte) dns.EDNS0 {
	return &dns.EDNS0_SUBNET{Code: dns.EDNS0SUBNET, Family: 1, SourceNetmask: 24, Address: net.IPv4(10, 0, third, 0)}
}

func TestInPeaceEveryReplyIsThatOfAServerWithoutThePlugin(t *testing.T) {
	neighbours := []string{
		"cache {\nkeepttl\nservfail 5m\n}", "cache {\nkeepttl\nservfail 5m\n}", // twice as likely; and no reply depends on the time
		"acl {\nblock type MX\nfilter type TXT\n}", "any", "bufsize 1232", "dns64 {\nallow_ipv4\n}", "header {\nresponse clear aa\n}", "minimal", "nsid here",
		"rewrite name suffix .example.net .example.org answer auto", "autopath . " + writeFile(t, "resolv.conf", "nameserver 127.0.0.1\nsearch example.org example.net\n"),
	}
	options := []string{"action refuse", "action nxdomain", "action drop", "action observe", "search example.net", "lane off"}
	for seed := range uint64(24) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			r := rand.New(rand.NewPCG(seed, 0))
			useOrder(t, releases[r.IntN(len(releases))])
			var corefile string
			for _, neighbour := range neighbours {
				if r.IntN(3) == 0 && !strings.Contains(corefile, neighbour) {
					corefile += neighbour + "\n"
				}
			}
			corefile += forward
			with, without := start(t, varied, "watertight {\n"+options[r.IntN(len(options))]+"\n}", corefile), start(t, varied, corefile)
			for range 200 {
				m, client := peacefulQuery(r), &dns.Client{Net: []string{"udp", "udp", "tcp"}[r.IntN(3)]}
				if got, want := askerOf(t, client, with.Addr)(m), askerOf(t, client, without.Addr)(m); got.String() != want.String() {
					t.Fatalf("beside\n%s\n%v\ngot\n%v\nwant\n%v", corefile, m, got, want)
				}
			}
			if got, want := with.upstream.Queries(), without.upstream.Queries(); got != want || with.total("watertight_queries_total") == 0 {
				t.Errorf("%d queries reached the upstream, and %d without the plugin", got, want)
			}
		})
	}
}

func TestCopiesOfAQueryEachGetTheirOwnAnswer(t *testing.T) {
	const names = 20
	var held atomic.Int64
	release := make(chan struct{})
	r := start(t, func(m *dns.Msg) *dns.Msg {
		if opt := m.IsEdns0(); opt != nil && len(opt.Option) > 0 {
			if opt.Option[0].String() == subnet(1).String() {
				return coretest.Resolve(m)
			}
			held.Add(1)
			<-release
		}
		return coretest.Deny(m, dns.RcodeNameError, victim)
	}, "watertight", "cache {\ndisable success example.org\ndisable denial example.org\n}", forward)
	r.udp().flood(victim) // within the tolerance, in a zone where names fail

	var asking sync.WaitGroup
	ask := func(name string, third byte, want int) {
		m := query(name, dns.TypeA).SetEdns0(1232, false)
		m.IsEdns0().Option = []dns.EDNS0{subnet(third)}
		asking.Go(func() {
			if reply, _, err := (&dns.Client{Timeout: time.Minute}).Exchange(m, r.Addr.String()); err != nil || reply.Rcode != want {
				t.Errorf("from subnet %d: %v, %v", third, reply, err)
			}
		})
	}
	for i := range int64(names) {
		name := madeUp(victim)
		ask(name, 2, dns.RcodeNameError)
		await(t, "the first is in flight", func() bool { return held.Load() > i })
		judged := r.total("watertight_queries_total")
		ask(name, 1, dns.RcodeSuccess)
		await(t, "its copy has come", func() bool { return r.total("watertight_queries_total") > judged })
		release <- struct{}{}
		asking.Wait()
	}
	close(release)
	if copies := r.total("watertight_copies_answered_total"); copies != 0 {
		t.Errorf("%v copies were answered", copies)
	}
}

func TestCacheHearsOfForwardsTimeoutsInAFlood(t *testing.T) {
	t.Parallel()
	const silent = "silent.example.net."
	r := start(t, func(m *dns.Msg) *dns.Msg {
		if m.Question[0].Name == silent {
			if m.Question[0].Qtype == dns.TypeTXT {
				return coretest.Resolve(m)
			}
			return nil
		}
		return coretest.Deny(m, dns.RcodeNameError, victim)
	}, guard(), "cache {\nservfail 5m\n}", forward)
	r.udp()(query(silent, dns.TypeTXT)) // it is known
	r.udp().flood(victim)
	for range 2 {
		if reply := r.udp()(query(silent, dns.TypeA)); reply.Rcode != dns.RcodeServerFailure {
			t.Fatal(reply)
		}
	}
	if hits := r.total("cache_hits_total"); hits != 1 {
		t.Errorf("cache answered %v queries, want the second", hits)
	}
}
