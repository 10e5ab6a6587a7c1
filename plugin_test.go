package watertight_test

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/coredns/core/dnsserver"
	_ "github.com/coredns/coredns/plugin/log"
	_ "github.com/coredns/coredns/plugin/metadata"
	_ "github.com/coredns/coredns/plugin/tls"
	"github.com/miekg/dns"
)

func TestABareLineStopsAFlood(t *testing.T) {
	book := keepLog(t)
	s := startSite(t, coretest.Corefile("watertight", "cache 30", "errors", "forward . {upstream}"))
	s.rcode(realName)
	if reached := s.flood("example.org."); reached != 400 {
		t.Errorf("%d of the first 400 names reached the upstream, though they are within the tolerance", reached)
	}
	eventually(t, "the flood is stopped", func() bool { return s.flood("example.org.") < 50 })
	for _, network := range []string{"udp", "tcp"} {
		if _, reply := s.rejected(network, "example.org.", nil); reply.Rcode != dns.RcodeRefused {
			t.Errorf("%s: %v", network, reply)
		}
		for _, name := range []string{strings.ToUpper(realName), "www.example.org."} {
			if reply := s.exchange(network, new(dns.Msg).SetQuestion(name, dns.TypeTXT)); len(reply.Answer) != 1 {
				t.Errorf("%s: %v", network, reply)
			}
		}
	}
	if rcode := s.rcode(randomName("example.net.")); rcode != dns.RcodeNameError {
		t.Errorf("another zone: %s", dns.RcodeToString[rcode])
	}
	eventually(t, "the signature is logged", func() bool { return book.count("Signature on example.org. started", "estimate", "baseline") == 1 })
	if lines := book.count(); lines != 1 {
		t.Errorf("%d log lines, want 1:\n%s", lines, &book.text)
	}
}

func TestTheRefusalEchoesTheQuery(t *testing.T) {
	for what, corefile := range map[string]string{"behind cache": resolver(), "alone": coretest.Corefile(block(), "forward . {upstream}")} {
		t.Run(what, func(t *testing.T) {
			s := startSite(t, corefile)
			s.flood("example.org.")
			query, reply := s.rejected("udp", "ExAmPlE.oRg.", nil)
			if !slices.Equal(reply.Question, query.Question) || reply.IsEdns0() != nil || !reply.RecursionDesired {
				t.Errorf("without EDNS: %v", reply)
			}
			_, reply = s.rejected("udp", "example.org.", func(m *dns.Msg) { m.SetEdns0(1400, true) })
			opt := reply.IsEdns0()
			if opt == nil || !opt.Do() || len(opt.Option) != 1 || opt.Option[0].(*dns.EDNS0_EDE).InfoCode != 15 {
				t.Errorf("with EDNS: %v", reply)
			}
		})
	}
}

func TestActions(t *testing.T) {
	for _, test := range []struct {
		option   string
		udp, tcp int
	}{
		{"action nxdomain", dns.RcodeNameError, dns.RcodeNameError},
		{"action servfail", dns.RcodeServerFailure, dns.RcodeServerFailure},
		{"action truncate", dns.RcodeSuccess, dns.RcodeRefused},
		{"search example.org", dns.RcodeNameError, dns.RcodeNameError},
	} {
		t.Run(test.option, func(t *testing.T) {
			s := startSite(t, resolver(test.option))
			s.flood("example.org.")
			for network, want := range map[string]int{"udp": test.udp, "tcp": test.tcp} {
				_, reply := s.rejected(network, "example.org.", nil)
				if reply.Rcode != want || reply.Truncated != (want == dns.RcodeSuccess) {
					t.Errorf("%s: %v", network, reply)
				}
				if want == dns.RcodeNameError && (len(reply.Ns) != 1 || reply.Ns[0].Header().Ttl > 5 || reply.Ns[0].(*dns.SOA).Minttl > 5) {
					t.Errorf("%s: no short negative TTL in %v", network, reply)
				}
			}
		})
	}
}

func TestObserveBlocksNothingAndCountsWhatItWouldHaveCost(t *testing.T) {
	s := startSite(t, resolver("action observe"))
	if reached := s.flood("example.org."); reached != 400 {
		t.Errorf("%d of 400 names reached the upstream", reached)
	}
	for _, qtype := range []uint16{dns.TypeA, dns.TypeMX} {
		if reply := s.exchange("udp", new(dns.Msg).SetQuestion(realName, qtype)); len(reply.Answer) != 1 {
			t.Errorf("got %v", reply)
		}
	}
	if lines := scrape(t, `verdict="observed"`, `reason="flood"`); len(lines) != 1 || strings.HasSuffix(lines[0], " 0") || scrape(t, `verdict="blocked"`) != nil {
		t.Errorf("metrics: %q", scrape(t, "queries_total"))
	}
}

func TestASignatureEndsAndTakesItsSeriesAlong(t *testing.T) {
	book := keepLog(t)
	s := startSite(t, resolver("threshold 20 2s", "hold 2s"))
	const zone = `a\.\"\255.example.org.`
	s.flood(zone)
	labels := fmt.Sprintf(`{area="ordinary",server="dns://%s",signature=%q,view="",zone="."}`, s.Addr, zone)
	if len(scrape(t, "signature_distinct_names"+labels)) != 1 {
		t.Errorf("no series %s in %q", labels, scrape(t, "signature"))
	}
	eventually(t, "the end is logged", func() bool { return book.count("Signature on "+zone+" ended after", "queries refused") == 1 })
	if left := scrape(t, "signature="); left != nil || s.rcode(randomName(zone)) != dns.RcodeNameError {
		t.Errorf("still there: %q", left)
	}
}

func TestTheVerdictIsPublishedAsMetadata(t *testing.T) {
	book := keepLog(t)
	s := startSite(t, coretest.Corefile("metadata", `log . "{name} {/watertight/verdict} {/watertight/reason} {/watertight/signature}"`, block(), "cache", "forward . {upstream}"))
	s.rcode(realName)
	s.flood("example.org.")
	query, _ := s.rejected("udp", "example.org.", nil)
	eventually(t, "both queries are logged", func() bool {
		return book.count(realName+" passed no_signature -") == 1 && book.count(query.Question[0].Name+" blocked flood example.org.") == 1
	})
}

func TestKnownFilesAreReadAgainWhenTheyChange(t *testing.T) {
	book, path := keepLog(t), filepath.Join(t.TempDir(), "names")
	write := func(text string) { must(0, os.WriteFile(path, []byte(text), 0o600))(t) }
	passes := func(s *site, name string) bool {
		before := s.upstream.Queries()
		for range 5 {
			s.rcode(name)
		}
		return s.upstream.Queries()-before == 5 && len(scrape(t, `reason="known"`, "} 0")) == 0
	}
	write("$ORIGIN example.org.\n@ 60 SOA ns host 1 1 1 1 1\nfirst.team 60 A 192.0.2.1\n")
	s := startSite(t, coretest.Corefile(block("known "+path), "forward . {upstream}"))
	s.flood("example.org.")
	if !passes(s, "first.team.example.org.") || !passes(s, "team.example.org.") {
		t.Error("a name from the zone file was refused")
	}
	write("second.example.org\n")
	eventually(t, "the list is read", func() bool { return book.count("Read the known files again: 3 names") == 1 })
	write("second.example.org\nnot..a.name\n")
	eventually(t, "the bad list is reported", func() bool { return book.count("Keeping the known names", path+":2") == 1 })
	if !passes(s, "second.example.org.") {
		t.Error("a name from the last good list was refused")
	}
}

func TestAWrongCorefileStopsStartUp(t *testing.T) {
	dir := t.TempDir()
	taken := httptest.NewServer(nil)
	defer taken.Close()
	twoBlocks := coretest.Corefile(block("state "+dir+"/state")) + "example.org" + coretest.Corefile(block("state "+dir+"/./state"))
	for corefile, want := range map[string]string{
		coretest.Corefile(block("threshold lots")):                           "plugin/watertight: Corefile:4 - Error during parsing: threshold: COUNT must be",
		coretest.Corefile(block("known " + dir + "/missing")):                "Corefile:4 - known: open " + dir + "/missing",
		coretest.Corefile(block("status " + taken.Listener.Addr().String())): "status: listen tcp",
		twoBlocks: "uses " + dir + "/state too",
	} {
		if s, err := coretest.Start(corefile); err == nil {
			_ = s.Stop()
			t.Errorf("started:\n%s", corefile)
		} else if !strings.Contains(err.Error(), want) {
			t.Errorf("got %q, want %q", err, want)
		}
	}
}

func TestItsPlaceInTheChain(t *testing.T) {
	usual := dnsserver.Directives
	t.Cleanup(func() { dnsserver.Directives = usual })
	at := slices.Index(usual, "watertight")
	if usual[at-1] != "cache" {
		t.Errorf("it follows %s", usual[at-1])
	}
	moveBefore := func(other string) {
		rest := slices.Delete(slices.Clone(usual), at, at+1)
		dnsserver.Directives = slices.Insert(rest, slices.Index(rest, other), "watertight")
	}

	book := keepLog(t)
	moveBefore("cache")
	s := startSite(t, resolver())
	s.flood("example.org.")
	if _, reply := s.rejected("udp", "example.org.", nil); reply.Rcode != dns.RcodeRefused || book.count("not protected") != 0 {
		t.Errorf("before cache: %v", reply)
	}
	moveBefore("acl")
	if startSite(t, coretest.Corefile(block(), "acl {\nallow\n}")); book.count("acl sees the query after watertight") != 1 {
		t.Error("no warning of an acl behind it")
	}
	moveBefore("whoami")
	if startSite(t, resolver()); book.count("forward answers before watertight") != 1 {
		t.Error("no warning of a backend ahead of it")
	}
}

func TestOverTLSAndHTTPS(t *testing.T) {
	borrowed := httptest.NewTLSServer(nil) // for its certificate, and a client that trusts it
	defer borrowed.Close()
	certificate, dir := borrowed.TLS.Certificates[0], t.TempDir()
	for name, b := range map[string]*pem.Block{
		"cert": {Type: "CERTIFICATE", Bytes: certificate.Certificate[0]},
		"key":  {Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(certificate.PrivateKey))(t)},
	} {
		must(0, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(b), 0o600))(t)
	}
	dot, doh := must(coretest.FreeAddr())(t), must(coretest.FreeAddr())(t)
	s := startSite(t, fmt.Sprintf("tls://.:%d https://.:%d {\n bind 127.0.0.1\n tls %[3]s/cert %[3]s/key\n %s\n cache\n forward . {upstream}\n}", dot.Port(), doh.Port(), dir, block("action truncate")))

	trust := &tls.Config{RootCAs: borrowed.Client().Transport.(*http.Transport).TLSClientConfig.RootCAs}
	conn := must(dns.DialWithTLS("tcp", dot.String(), trust))(t)
	defer conn.Close()
	for zone, exchange := range map[string]func(*dns.Msg) *dns.Msg{
		"example.org.": func(m *dns.Msg) *dns.Msg {
			reply, _, err := (&dns.Client{Timeout: 10 * time.Second}).ExchangeWithConn(m, conn)
			return must(reply, err)(t)
		},
		"example.net.": func(m *dns.Msg) *dns.Msg {
			response, err := borrowed.Client().Post("https://"+doh.String()+"/dns-query", "application/dns-message", bytes.NewReader(must(m.Pack())(t)))
			must(0, err)(t)
			defer response.Body.Close()
			reply := new(dns.Msg)
			return must(reply, reply.Unpack(must(io.ReadAll(response.Body))(t)))(t)
		},
	} {
		exchange(question(realName))
		refused := 0
		for range 400 {
			if exchange(question(randomName(zone))).Rcode == dns.RcodeRefused {
				refused++
			}
		}
		if reply := exchange(new(dns.Msg).SetQuestion(realName, dns.TypeMX)); refused < 100 || len(reply.Answer) != 1 {
			t.Errorf("%s: %d of 400 refused; the real name got %v", zone, refused, reply)
		}
	}
	borrowed.Client().CloseIdleConnections()
	if s.upstream.Queries() > 600 {
		t.Errorf("%d queries reached the upstream", s.upstream.Queries())
	}
}
