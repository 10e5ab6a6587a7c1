package input

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

const (
	corednsLine = `[INFO] 192.0.2.7:51074 - 16739 "A IN www.example.org. udp 56 false 1232" NXDOMAIN qr,rd 114 0.0017s`
	corednsJSON = `{"level":"INFO","client_ip":"192.0.2.7","qname":"www.example.org.","qtype":"A","opcode":0,"rcode":"NXDOMAIN"}`
	bindLine    = `client @0x7f37 192.0.2.7#51574 (www.example.org): query: www.example.org IN A +E(0)K (192.0.2.53)`
)

func TestPrefixes(t *testing.T) {
	want := time.Date(2026, 3, 4, 12, 1, 23, 500e6, time.UTC)
	for _, line := range []string{corednsLine, corednsJSON, bindLine, "[1:0] info: 192.0.2.7 www.example.org. A IN", "dnsmasq: query[A] www.example.org from 192.0.2.7"} {
		for _, text := range []string{
			"2026-03-04T12:01:23.500000000Z " + line,
			"[pod/coredns-5d78c9869d-7x2kq/coredns] 2026-03-04T12:01:23.5Z " + line,
			"2026-03-04T13:01:23.5+01:00 stdout F " + line,
			"2026-03-04T13:01:23.500000+0100 ns1 server[812]: " + line,
			"1772625683.500000 ns1 server[812]: " + line,
			`{"log":` + strconv.Quote(line+"\n") + `,"stream":"stdout","time":"2026-03-04T12:01:23.5Z"}`,
			`{"_PID":"812","MESSAGE":` + strconv.Quote(line) + `,"__REALTIME_TIMESTAMP":"1772625683500000"}`,
		} {
			got := play(t, text)
			if len(got.queries) != 1 || !got.Start.Equal(want) || got.queries[0].Name != "www.example.org." || got.queries[0].Client.String() != "192.0.2.7" {
				t.Errorf("%s: got %+v", text, got)
			}
		}
	}
}

// logTests give each log's queries as "client type name opcode outcome".
var logTests = map[string]string{
	`[INFO] ::1:9 - 1 "A IN a.example. udp 52 false 512" NOERROR - 0 2.0004s`:                                                                       "::1 A a.example. 0 lost", // CoreDNS 1.8.4
	`[INFO] [::1]:9 - 1 "A IN a.example. udp 52 false 512" SERVFAIL qr,rd 27 2.0004s`:                                                               "::1 A a.example. 0 lost",
	`[INFO] [::1]:9 - 1 "A IN a.example. udp 52 false 512" SERVFAIL qr,rd 27 0.04s`:                                                                 "::1 A a.example. 0 failed",
	"[INFO] [::1] a.example. NOERROR passed known -\n[INFO] [::1] b.example. - passed flood example.":                                               "::1 None a.example. 0 resolved; ::1 None b.example. 0 lost",
	`[INFO] client=192.0.2.7:9 type=MX name="a.example." rcode=NXDOMAIN`:                                                                            "192.0.2.7 MX a.example. 0 absent",
	"pdns[3]: Remote 2001:db8::7<-198.51.100.0/24 wants 'a.example|TXT', do = 1":                                                                    "2001:db8::7 TXT a.example. 0 unknown",
	"1.0 2026-05-01T08:00:00Z Z1ABC a.example MX NXDOMAIN TCP IAD12 192.0.2.7 198.51.100.0/24":                                                      "192.0.2.7 MX a.example. 0 absent",
	"2026-05-01T08:00:00Z edge CLIENT_RESPONSE SERVFAIL ::1 9 IPv6 TCP 27b a.example MX 0.1":                                                        "::1 MX a.example. 0 failed",
	"query[A] a.example from ::1\nexactly denied a.example is NXDOMAIN\nquery[A] b.example from ::1\n/etc/pihole/gravity.list b.example is 0.0.0.0": "::1 A a.example. 0 unknown; ::1 A b.example. 0 unknown",
	"query[A] a.example from ::1\nreply a.example is <CNAME>\nreply b.example is <CNAME>\nreply c.example is NXDOMAIN":                              "::1 A a.example. 0 absent",
	`Mar 04 12:01:23 ns1 coredns[812]: ` + corednsLine:                                                                                              "192.0.2.7 A www.example.org. 0 absent",
	`[INFO] [fe80::1%eth0]:53 - 1 "SOA IN example.org. udp 52 false 512" NOERROR qr 29 0.1s "4"`:                                                    "fe80::1 SOA example.org. 4 resolved",
	`[INFO] [::ffff:192.0.2.7]:53 - 1 "None IN a\ -\ 1\ \"{\".b. udp 52 false 512" - - 0 0.1s`:                                                      `192.0.2.7 None a\ -\ 1\ \"{\".b. 0 lost`,
	`[INFO] 192.0.2.7:53 - 1 "TXT IN a{. udp 52 false 512" NOERROR qr,tc 29 0.1s`:                                                                   "192.0.2.7 TXT a{. 0 empty",
	`{"client_ip":"192.0.2.7","qname":"example.org.","qtype":"A","opcode":5,"rcode":null}`:                                                          "192.0.2.7 A example.org. 5 unknown",
	"client ::1#7 (a.example): query: a.example IN A + (::1)\nclient ::1#8 (a.example): query: a.example IN A + (::1)\n" +
		"client ::1#8 (a.example): response: a.example IN A SERVFAIL 0 0 1 + (::1)\nclient ::1#7 (a.example): response: a.example IN A NOERROR 1 0 1 + (::1)": "::1 A a.example. 0 resolved; ::1 A a.example. 0 failed",
	"[INFO] 192.0.2.7 A a.example.\n[INFO] 192.0.2.7 A a.example. NXDOMAIN":                                                     "192.0.2.7 A a.example. 0 absent",
	`client 192.0.2.7#1234: query: example.org IN MX +`:                                                                         "192.0.2.7 MX example.org. 0 unknown",
	`client @0x1 2001:db8::7#1/key k (a#b.example): view in: query: a#b.example IN A -S (::1)`:                                  "2001:db8::7 A a#b.example. 0 unknown",
	`client @0x1 192.0.2.7#1 (.): query: . IN NS + (192.0.2.53)`:                                                                "192.0.2.7 NS . 0 unknown",
	`Mar  4 12:01:23 ns1 unbound: [1:0] reply: 192.0.2.7 example.org. A IN SERVFAIL 0.1 0 44`:                                   "192.0.2.7 A example.org. 0 failed",
	"dnsmasq: query[A] a.example from ::1\ndnsmasq: /etc/hosts a.example is 192.0.2.1":                                          "::1 A a.example. 0 resolved",
	"dnsmasq: UDP 7 ::1/9 query[MX] a.example from ::1\ndnsmasq: UDP 7 ::1/9 config error is REFUSED (EDE: not ready)":          "::1 MX a.example. 0 failed",
	"query[A] a.example from ::1\nquery[AAAA] a.example from ::2\nreply a.example is NODATA-IPv6\nreply a.example is 192.0.2.1": "::1 A a.example. 0 resolved; ::2 AAAA a.example. 0 empty",
}

func TestLogLines(t *testing.T) {
	for text, want := range logTests {
		got := play(t, text)
		var ends []string
		for _, e := range got.ends {
			ends = append(ends, fmt.Sprint(e.Client, " ", dns.Type(e.Type), " ", e.Name, " ", e.Opcode, " ", e.Outcome))
		}
		if strings.Join(ends, "; ") != want || got.Unreadable > 0 {
			t.Errorf("%s: got %q, %q, %v", text, ends, got.Warnings, got.err)
		}
	}
}

func TestTheClass(t *testing.T) {
	chaos := ask(0, 1, "version.bind.")
	chaos.msg.Question[0].Qclass = dns.ClassCHAOS
	for _, text := range []string{
		strings.Replace(corednsLine, " IN ", " CH ", 1),
		strings.Replace(corednsJSON, `"opcode"`, `"qclass":"CH","opcode"`, 1),
		strings.Replace(bindLine, " IN ", " CH ", 1),
		"[1:0] info: 192.0.2.7 version.bind. TXT CH",
		string(captureOf(chaos)),
	} {
		if got := play(t, text); len(got.queries) != 1 || got.queries[0].Class != dns.ClassCHAOS || got.ends[0].Class != dns.ClassCHAOS {
			t.Errorf("%q: got %+v", text, got)
		}
	}
}

func TestACutLineIsNeverMisread(t *testing.T) {
	for _, line := range []string{corednsLine, corednsJSON, bindLine, "[1:0] reply: 192.0.2.7 www.example.org. AAAA IN NXDOMAIN 0.1 0 44"} {
		for size := 1; size < len(line); size++ {
			if got := play(t, line+"\n"+line[:size]); got.Queries+got.Unreadable+got.OtherLines != 2 ||
				got.Queries == 2 && (got.ends[1].Name != got.ends[0].Name || got.ends[1].Type != got.ends[0].Type || got.ends[1].Outcome == outcome.Resolved) {
				t.Errorf("%s: got %+v", line[:size], got)
			}
		}
	}
}

func TestDnsmasqAnswers(t *testing.T) {
	lowest := min(outcome.DigestAddress([]byte{192, 0, 2, 1}), outcome.DigestAddress([]byte{192, 0, 2, 2}))
	for replies, want := range map[string]uint32{
		"a.example is 192.0.2.1; a.example is 192.0.2.2":                     lowest,
		"a.example is 192.0.2.2; a.example is 192.0.2.1":                     lowest,
		"a.example is <CNAME>; B.example is <CNAME>; c.example is 192.0.2.1": outcome.DigestName("b.example."),
		"a.example is 127.0.0.2":                                             0,
		"a.example is <HTTPS>":                                               0,
	} {
		got := play(t, "query[A] a.example from ::1\nreply "+strings.ReplaceAll(replies, "; ", "\nreply "))
		if got.outcomes() != "r" || got.ends[0].Answer != want {
			t.Errorf("%s: got %+v", replies, got.ends)
		}
	}
}
