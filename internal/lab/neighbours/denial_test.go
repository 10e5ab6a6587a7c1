package neighbours

import (
	"crypto"
	"fmt"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

func withDO(m *dns.Msg)   { m.SetEdns0(1232, true) }
func withEDNS(m *dns.Msg) { m.SetEdns0(1232, false) }

func TestNamesThatAZoneFileCoversAreRefusedAndNeverDenied(t *testing.T) {
	zone := writeFile(t, "db.example.org", zoneHead+"child NS ns.example.net.\n*.apps A 192.0.2.2\nold DNAME apps\n")
	r := start(t, nil, guard("action nxdomain", "known "+zone), "file "+zone+" example.org")
	if rcodes, _ := r.udp().flood(victim); rcodes[dns.RcodeNameError] != floodSize || r.total("watertight_queries_total", "blocked") < floodSize/2 {
		t.Errorf("absent names: %v", rcodes)
	}
	for _, branch := range []string{"child.", "apps.", "old."} {
		var rcodes map[int]int
		await(t, "a flood under "+branch+" is held back", func() bool {
			if rcodes, _ = r.udp().flood(branch + victim); rcodes[dns.RcodeNameError] > 0 {
				t.Fatalf("under %s: %v", branch, rcodes)
			}
			return rcodes[dns.RcodeRefused] > floodSize/2
		})
	}
}

func TestAWildcardIsNotDeniedWithoutAZoneFileEither(t *testing.T) {
	r := start(t, coretest.Resolve, guard("action nxdomain"), forward)
	await(t, "the flood is held back", func() bool {
		rcodes, _ := r.udp().flood(victim)
		if rcodes[dns.RcodeNameError] > 0 {
			t.Fatal(rcodes)
		}
		return rcodes[dns.RcodeRefused] > floodSize/2
	})
}

// signedZone returns zoneHead with NSEC records and signatures, and its key.
func signedZone(t *testing.T) (text string, key *dns.DNSKEY) {
	key = &dns.DNSKEY{Hdr: dns.RR_Header{Name: victim, Rrtype: dns.TypeDNSKEY, Class: dns.ClassINET, Ttl: 300}, Flags: 257, Protocol: 3, Algorithm: dns.ED25519}
	private, err := key.Generate(256)
	check(t, err)
	parser := dns.NewZoneParser(strings.NewReader(zoneHead+key.String()+`
@ NSEC k7f2q9 NS SOA RRSIG NSEC DNSKEY
k7f2q9 NSEC ns A RRSIG NSEC
ns NSEC @ A RRSIG NSEC
`), "", "")
	for rr, ok := parser.Next(); ok; rr, ok = parser.Next() { // each is a set of its own
		now := uint32(time.Now().Unix())
		signature := &dns.RRSIG{Hdr: dns.RR_Header{Ttl: 300}, Algorithm: key.Algorithm, KeyTag: key.KeyTag(), SignerName: victim, Inception: now - 3600, Expiration: now + 3600}
		check(t, signature.Sign(private.(crypto.Signer), []dns.RR{rr}))
		text += fmt.Sprintf("%v\n%v\n", rr, signature)
	}
	check(t, parser.Err())
	return text, key
}

func TestASignedZoneBehindAValidatingUnbound(t *testing.T) {
	unbound := program(t, "unbound")
	text, key := signedZone(t)
	zone := writeFile(t, "db.example.org", text)
	r := start(t, nil, guard("action nxdomain", "known "+zone), "file "+zone+" example.org")
	r.udp().flood(victim) // a denial without DO is in hand, as bait

	addr := freeAddr(t)
	serve(t, addr, exec.Command(unbound, "-d", "-c", writeFile(t, "unbound.conf", fmt.Sprintf(`server:
	interface: 127.0.0.1@%d
	username: ""
	chroot: ""
	pidfile: ""
	use-syslog: no
	do-not-query-localhost: no
	aggressive-nsec: no
	qname-minimisation: no
	trust-anchor-signaling: no
	infra-cache-min-rtt: 2000
	trust-anchor: "%s"
stub-zone:
	name: example.org
	stub-addr: 127.0.0.1@%[3]d
stub-zone:
	name: .
	stub-addr: 127.0.0.1@%[3]d
`, addr.Port(), strings.ReplaceAll(key.String(), "\t", " "), r.Addr.Port()))))

	before := r.total("watertight_queries_total")
	rcodes, last := askerOf(t, new(dns.Client), addr).flood(victim, withDO)
	sent := r.total("watertight_queries_total") - before
	if rcodes[dns.RcodeNameError] != floodSize || !last.AuthenticatedData || sent > 1.1*floodSize {
		t.Errorf("%d queries became %v, and got %v; the last:\n%v", floodSize, sent, rcodes, last)
	}
	if r.total("watertight_queries_total", "passed", "flood") < floodSize/2 {
		t.Error("the flood was not under a signature")
	}
	before = r.total("watertight_queries_total", "blocked")
	if r.udp().flood(victim); r.total("watertight_queries_total", "blocked")-before < floodSize/2 {
		t.Error("queries without DO are not blocked")
	}
}

func TestDOIsDeniedInAnUnsignedZone(t *testing.T) {
	r := start(t, nil, guard("action nxdomain"), forward)
	if reached := r.reaching(func() { r.udp().flood(victim, withDO) }); reached > floodSize/2 {
		t.Errorf("%d reached the upstream", reached)
	}
}

func TestNothingMadeUpEntersTheCache(t *testing.T) {
	for _, options := range []string{"prefetch 1 1m 90%", "serve_stale 1h immediate", "serve_stale 1h verify"} {
		t.Run(options, func(t *testing.T) {
			r := start(t, func(m *dns.Msg) *dns.Msg {
				if strings.HasPrefix(m.Question[0].Name, "xe") && len(m.Question[0].Name) > len(madeUp(victim)) {
					return coretest.Deny(m, dns.RcodeSuccess, victim) // it exists, and never becomes known
				}
				return coretest.Deny(m, dns.RcodeNameError, victim)
			}, guard("action nxdomain"), "cache {\nsuccess 9984 1 1\ndenial 9984 1 1\n"+options+"\n}", forward)
			var empty []string
			for range 10 {
				empty = append(empty, "xe"+madeUp(victim))
				r.udp()(query(empty[len(empty)-1], dns.TypeA))
			}
			r.udp().flood(victim)
			refreshed := r.total("cache_prefetch_total") + r.total("cache_served_stale_total")
			for end := time.Now().Add(2500 * time.Millisecond); time.Now().Before(end); time.Sleep(100 * time.Millisecond) {
				for _, name := range empty {
					hits := r.total("cache_hits_total")
					if reply := r.udp()(query(name, dns.TypeA)); reply.Rcode != dns.RcodeSuccess && r.total("cache_hits_total") > hits {
						t.Fatalf("from the cache: %v", reply)
					}
				}
			}
			if !strings.Contains(options, "verify") && r.total("cache_prefetch_total")+r.total("cache_served_stale_total") == refreshed {
				t.Error("the cache refreshed nothing")
			}
			entries := r.total("cache_entries")
			if reached := r.reaching(func() { r.udp().flood(victim) }); reached > floodSize/2 || r.total("cache_entries") > entries+float64(reached) {
				t.Errorf("%d names reached the upstream, and the cache grew by %v", reached, r.total("cache_entries")-entries)
			}
		})
	}
}

func TestAnAliasIsFollowedForAQueryThatPasses(t *testing.T) {
	var aliases strings.Builder
	for i := range 50 {
		fmt.Fprintf(&aliases, "a%d CNAME %s\n", i, madeUp("example.net."))
	}
	zone := writeFile(t, "db.example.org", zoneHead+aliases.String())
	var exist atomic.Bool
	r := start(t, func(m *dns.Msg) *dns.Msg {
		if exist.Load() {
			return coretest.Resolve(m)
		}
		return coretest.Deny(m, dns.RcodeNameError, "example.net.")
	}, guard("action nxdomain", "known "+zone), "cache", "file "+zone+" example.org", forward)
	r.udp().flood("example.net.")
	exist.Store(true)
	for i := range 50 {
		if reply := r.udp()(query(fmt.Sprintf("a%d.%s", i, victim), dns.TypeA)); len(reply.Answer) != 2 {
			t.Fatal(reply)
		}
	}
}

func TestNsupdateFindsThePrimaryInADenial(t *testing.T) {
	nsupdate := program(t, "nsupdate")
	const secret = "c3ludGhldGljIGtleSBmb3IgYSB0ZXN0"
	r := start(t, nil, guard("search example.org"), "tsig {\nsecret key. "+secret+"\nrequire_opcode UPDATE\n}",
		"dynupdate example.org {\nfile "+writeFile(t, "seed", zoneHead)+"\nallow key. * A\n}")
	r.udp().flood(victim)
	for range 5 { // admission lets a name through now and then
		name, before := madeUp(victim), r.total("watertight_queries_total", "blocked")
		cmd := exec.Command(nsupdate, "-d", "-y", "hmac-sha256:key.:"+secret)
		cmd.Stdin = strings.NewReader(fmt.Sprintf("server 127.0.0.1 %d\nupdate add %s 60 A 192.0.2.9\nsend\n", r.Addr.Port(), name))
		out, err := cmd.CombinedOutput()
		if err != nil || !strings.Contains(string(out), "Found zone name: example.org\n") || !strings.Contains(string(out), " is: ns.example.org\n") {
			t.Fatalf("%v\n%s", err, out)
		}
		if r.total("watertight_queries_total", "blocked") > before {
			return
		}
	}
	t.Error("nsupdate never met a made-up denial")
}

func TestADenialCopiesTheRealOne(t *testing.T) {
	r := start(t, nil, guard("search example.org"), "cache", "file "+writeFile(t, "zone", zoneHead)+" example.org")
	genuine := r.udp()(query(madeUp(victim), dns.TypeA))
	r.udp().flood(victim)
	for range 5 {
		before, m := r.total("watertight_queries_total", "blocked"), query(madeUp(victim), dns.TypeA).SetEdns0(1232, false)
		if reply := r.udp()(m); r.total("watertight_queries_total", "blocked") > before {
			const want = "example.org.\t5\tIN\tSOA\tns.example.org. admin.example.org. 7 3600 600 86400 5"
			if len(reply.Ns) != 1 || reply.Ns[0].String() != want || reply.RecursionAvailable != genuine.RecursionAvailable || reply.Authoritative != genuine.Authoritative {
				t.Errorf("got %v\nfor the real %v", reply, genuine)
			}
			return
		}
	}
	t.Error("nothing was blocked")
}

func TestADenialWithoutAnSOAIsCopiedToo(t *testing.T) {
	for _, option := range []string{"search example.org", "action nxdomain"} {
		r := start(t, func(m *dns.Msg) *dns.Msg { return new(dns.Msg).SetRcode(m, dns.RcodeNameError) }, guard(option), forward)
		rcodes, last := r.udp().flood(victim)
		if reached := r.upstream.Queries(); reached > floodSize/2 || rcodes[dns.RcodeNameError] != floodSize || len(last.Ns) > 0 {
			t.Errorf("%s: %d reached the upstream; %v; the last:\n%v", option, reached, rcodes, last)
		}
	}
}

func TestOnlyARefusalCarriesTheExtendedError(t *testing.T) {
	for _, action := range []string{"refuse", "nxdomain", "servfail", "truncate"} {
		r, coded := start(t, nil, guard("action "+action), "cache", forward), 0
		var ask asker = func(m *dns.Msg) *dns.Msg {
			reply := r.udp()(m)
			coded += len(reply.IsEdns0().Option)
			return reply
		}
		if rcodes, _ := ask.flood(victim, withEDNS); coded != rcodes[dns.RcodeRefused] || r.total("watertight_queries_total", "blocked") < floodSize/2 {
			t.Errorf("%s: %d extended errors on %v", action, coded, rcodes)
		}
	}
}
