package neighbours

import (
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

func TestADropIsARefusalWhereEachQueryHasAStream(t *testing.T) {
	secure, trust := certificate(t)
	for _, name := range []string{"DoQ", "DoH", "gRPC"} {
		t.Run(name, func(t *testing.T) {
			addr, transport := freeAddr(t), transports[name]
			startCorefile(t, nil, fmt.Sprintf("%s://.:%d {\nbind 127.0.0.1\n%s\nproxyproto\n%s\n%s\n}", transport.scheme, addr.Port(), secure, guard("action drop"), forward))
			ask := transport.connect(proxied{t, flooding, addr, trust}).asker(t)
			ask(query(realName, dns.TypeA))
			for range 3 { // more than a connection has streams
				if rcodes, _ := ask.flood(victim); rcodes[dns.RcodeRefused] < floodSize/2 {
					t.Fatalf("the flood got %v", rcodes)
				}
			}
			if rcodes, _ := ask.flood(victim, func(m *dns.Msg) { m.Question[0].Name = realName }); rcodes[dns.RcodeSuccess] != floodSize {
				t.Errorf("a known name got %v", rcodes)
			}
		})
	}
}

const clientCookie, serverCookie = "0011223344556677", "01000000aabbccdd8899aabbccddeeff"
const wholeCookie = clientCookie + serverCookie

func cookieOf(m *dns.Msg) string {
	if opt := m.IsEdns0(); opt != nil {
		if at := slices.IndexFunc(opt.Option, func(o dns.EDNS0) bool { return o.Option() == dns.EDNS0COOKIE }); at >= 0 {
			return opt.Option[at].String()
		}
	}
	return ""
}

func TestAMadeUpReplyEchoesOnlyAWholeCookie(t *testing.T) {
	for _, action := range []string{"refuse", "nxdomain", "servfail", "truncate"} {
		r := start(t, nil, guard("action "+action), forward)
		r.udp().flood(victim)
		// A cookie without a server's part is malformed in a reply.
		for sent, want := range map[string]string{wholeCookie: wholeCookie, clientCookie: "", clientCookie + "00": ""} {
			await(t, "a query is blocked", func() bool {
				m := query(madeUp(victim), dns.TypeA).SetEdns0(1232, false)
				m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Cookie: sent}}
				var got string
				blocked := r.reaching(func() { got = cookieOf(r.udp()(m)) }) == 0
				if blocked && got != want {
					t.Errorf("%s: the cookie %q got %q", action, sent, got)
				}
				return blocked
			})
		}
	}
}

func TestBINDDoesNotAskAgainOverTCP(t *testing.T) {
	named, names := program(t, "named"), coretest.Names(realName)
	r := start(t, func(m *dns.Msg) *dns.Msg {
		reply := names(m)
		if cookie := cookieOf(m); cookie != "" {
			reply.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Cookie: cookie[:len(clientCookie)] + serverCookie}}
		}
		return reply
	}, guard(), "prometheus "+freeAddr(t).String(), forward)
	addr := freeAddr(t)
	serve(t, addr, exec.Command(named, "-g", "-4", "-n", "1", "-c", bindConfig(t, addr, r.Addr)))
	askerOf(t, new(dns.Client), addr).flood(victim)
	if blocked, tcp := r.total("watertight_queries_total", "blocked"), r.total("dns_requests_total", "tcp"); blocked < floodSize/2 || tcp > 0 {
		t.Errorf("%v queries were blocked, and %v came over TCP", blocked, tcp)
	}
}

// bindConfig asks nobody but the forwarder, whose address stands for the root's too.
func bindConfig(t *testing.T, listen, forwarder netip.AddrPort) string {
	hints := writeFile(t, "hints", ". 3600 NS root.\nroot. 3600 A 127.0.0.1\n")
	return writeFile(t, "named.conf", fmt.Sprintf(`options {
	directory %q; pid-file none; session-keyfile none;
	listen-on port %d { 127.0.0.1; }; listen-on-v6 { none; };
	port %d; forward only; forwarders { 127.0.0.1; };
	dnssec-validation no;
};
controls { };
zone "." { type hint; file %q; };
`, filepath.Dir(hints), listen.Port(), forwarder.Port(), hints))
}
