package watertight_test

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lane"
	"github.com/coredns-watertight/watertight/internal/status"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"
)

// eager has lanes open for the few refusals of a test.
func eager(t *testing.T) {
	guard.LanePace = lane.Pace{Rate: 20, Linger: time.Hour, Patience: time.Hour, Retry: time.Hour}
	t.Cleanup(func() { guard.LanePace = lane.DefaultPace })
}

const atOnce = "tolerate 0"

// total sums the series of this server that hold all of the given texts.
func (s *site) total(texts ...string) (sum int) {
	for _, line := range scrape(s.T, append(texts, s.Addr.String())...) {
		sum += int(must(strconv.ParseFloat(line[strings.LastIndexByte(line, ' ')+1:], 64))(s.T))
	}
	return sum
}

func (s *site) openLane(name func() string) {
	s.Helper()
	conn := must(dns.Dial("udp", s.Addr.String()))(s.T)
	defer conn.Close()
	eventually(s.T, "the lane opens", func() bool {
		for range 40 {
			_ = conn.WriteMsg(question(name()))
		}
		return s.total("lane_open{") == 1
	})
}

func floodName() string { return randomName("example.org.") }

// denyFromZone denies the flood's names with the SOA that a real zone gives, and resolves others.
func denyFromZone(query *dns.Msg) *dns.Msg {
	if strings.HasPrefix(query.Question[0].Name, "x") {
		reply := coretest.Deny(query, dns.RcodeNameError, "example.org.")
		reply.Ns[0].Header().Ttl, reply.Ns[0].(*dns.SOA).Minttl = 3600, 3600
		return reply
	}
	reply := coretest.Resolve(query)
	if a, ok := reply.Answer[0].(*dns.A); ok { // one address for all would be a wildcard's
		a.A = binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE([]byte(a.Hdr.Name))&0xffffff|10<<24)
	}
	return reply
}

func TestTheLaneDoesEachActionAsTheUsualPathDoes(t *testing.T) {
	eager(t)
	forms := []func(*dns.Msg){
		func(*dns.Msg) {},
		func(m *dns.Msg) { m.RecursionDesired, m.CheckingDisabled = false, true },
		func(m *dns.Msg) { m.SetEdns0(4096, false) },
		func(m *dns.Msg) {
			m.SetEdns0(1232, true).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Cookie: "0011223344556677"}}
		},
		func(m *dns.Msg) {
			m.SetEdns0(1232, false).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_PADDING{Padding: []byte{0}}, &dns.EDNS0_COOKIE{Cookie: strings.Repeat("0123", 12)}}
		},
	}
	for _, action := range []string{"refuse", "servfail", "nxdomain", "truncate"} {
		t.Run(action, func(t *testing.T) {
			s := startSiteWith(t, resolver(atOnce, "action "+action), denyFromZone)
			s.openLane(floodName)
			// replies returns a blocked query's reply for each form, with the ID and the random label made alike.
			replies := func() (all [][]byte) {
				conn := must(dns.Dial("udp", s.Addr.String()))(t)
				defer conn.Close()
				for _, form := range forms {
					eventually(t, "a query is blocked", func() bool {
						name := floodName()
						if len(name) != len("x0123456789abcdef.example.org.") {
							return false
						}
						query, before := question(strings.Replace(name, "org", "oRG", 1)), s.upstream.Queries()
						query.Id = 1
						form(query)
						_ = conn.SetDeadline(time.Now().Add(time.Minute))
						_ = conn.WriteMsg(query)
						reply := must(conn.ReadMsgHeader(nil))(t)
						if s.upstream.Queries() != before {
							return false
						}
						all = append(all, bytes.Replace(reply, []byte(name[:17]), nil, 1))
						return true
					})
				}
				return all
			}
			before := s.total("lane_packets_total", `"answered"`)
			inLane := replies()
			eventually(t, "the lane has counted them", func() bool { return s.total("lane_packets_total", `"answered"`) >= before+len(forms) })

			if err := s.Reload(s.fill(resolver(atOnce, "action "+action, "lane off"))); err != nil {
				t.Fatal(err)
			}
			eventually(t, "the lane has closed", func() bool { return must(socketsOn(s.Addr.Port()))(t) == 1 })
			for i, usual := range replies() {
				if !bytes.Equal(inLane[i], usual) {
					t.Errorf("form %d got\n%x, want\n%x", i, inLane[i], usual)
				}
			}
		})
	}
}

func TestTheLaneDrops(t *testing.T) {
	eager(t)
	s := startSite(t, resolver(atOnce, "action drop"))
	s.rcode(realName)
	s.openLane(floodName)
	eventually(t, "it has dropped a query", func() bool {
		s.openLane(floodName)
		return s.total("lane_packets_total", `"unanswered"`) > 0
	})
	if answered := s.total("lane_packets_total", `"answered"`); answered > 0 || s.rcode(realName) != dns.RcodeSuccess {
		t.Errorf("it answered %d blocked queries, or fails a real name", answered)
	}
}

func TestTheLaneCountsEachQueryOnceAndRefusesNothingThatCacheHolds(t *testing.T) {
	eager(t)
	s := startSiteWith(t, coretest.Corefile(block(atOnce), "cache 3600 {\n success 9984 3600 3600\n}", "forward . {upstream}"), denyFromZone)
	var absent []string
	for range 10 {
		absent = append(absent, floodName())
		s.rcode(absent[len(absent)-1])
	}
	s.rcode(realName)
	s.openLane(floodName)
	s.flood("example.org.") // by its end, all that opened the lane has been read

	counted, blocked := s.total("queries_total"), s.total("queries_total", `verdict="blocked"`)
	for _, name := range absent {
		if rcode := s.rcode(strings.ToUpper(name)); rcode != dns.RcodeNameError {
			t.Errorf("%s is in the cache, and got %s", name, dns.RcodeToString[rcode])
		}
	}
	s.rcode(realName)
	reached := s.flood("example.org.")
	if got := s.total("queries_total") - counted; got != 400 {
		t.Errorf("counted %d queries, and 400 got past cache", got)
	}
	if got := s.total("queries_total", `verdict="blocked"`) - blocked; got != 400-reached {
		t.Errorf("counted %d blocked queries, want %d", got, 400-reached)
	}
}

func TestANameThatTheLaneAdmitsIsLearned(t *testing.T) {
	eager(t)
	s := startSiteWith(t, coretest.Corefile(block(atOnce), "forward . {upstream}"), denyFromZone)
	s.openLane(floodName)
	s.flood("example.org.")
	for range 2 {
		for i := range 100 {
			if name := fmt.Sprintf("shop-eu-%03d.example.org.", i); s.rcode(name) != dns.RcodeSuccess {
				t.Fatalf("%s is blocked", name)
			}
		}
	}
	if known := s.total("queries_total", `reason="known"`); known < 99 { // the last may be asked before it is settled
		t.Errorf("%d of 100 were known the second time", known)
	}
}

func denySigned(query *dns.Msg) *dns.Msg {
	reply := denyFromZone(query)
	reply.Ns = append(reply.Ns, &dns.RRSIG{
		Hdr: dns.RR_Header{Name: "example.org.", Rrtype: dns.TypeRRSIG, Class: dns.ClassINET}, TypeCovered: dns.TypeSOA, SignerName: "example.org.",
	})
	return reply
}

// In a DNSSEC-signed zone, a blocked query with DO needs the real denial, and so goes on to the handler.
func TestAQueryThatTheLanePassesOnIsDecidedOnce(t *testing.T) {
	eager(t)
	addr := must(coretest.FreeAddr())(t).String()
	s := startSiteWith(t, resolver(atOnce, "action nxdomain", "status "+addr), denySigned)
	s.openLane(floodName)
	s.flood("example.org.")
	const queries = 200
	before, reached := blockStatus(t, addr), s.upstream.Queries()
	for range queries {
		s.exchange("udp", question(floodName()).SetEdns0(1232, true))
	}
	after := blockStatus(t, addr)
	if relayed := after.Lanes[0].Relayed - before.Lanes[0].Relayed; relayed < queries-1 || s.upstream.Queries()-reached < queries {
		t.Fatalf("the lane passed on only %d", relayed)
	}
	if decided := after.Signatures[0].Blocked - before.Signatures[0].Blocked; decided == 0 || decided > queries {
		t.Errorf("the engine blocked %d of %d queries", decided, queries)
	}
}

func TestTheLaneSteersAFloodingClient(t *testing.T) {
	eager(t)
	addr := must(coretest.FreeAddr())(t)
	s := startSite(t, resolver("status "+addr.String()))
	s.rcode(realName)
	s.openLane(func() string { return randomName("com.") })
	if l := blockStatus(t, addr.String()).Lanes[0]; !l.Open || fmt.Sprint(l.Steered) != "[127.0.0.1/32]" || s.rcode(realName) != dns.RcodeSuccess {
		t.Errorf("%+v", l)
	}
}

func TestTheLaneServesTheServersSignature(t *testing.T) {
	eager(t)
	addr := must(coretest.FreeAddr())(t).String()
	s := startSite(t, uncached("status "+addr))
	s.rcode(realName)
	client := 0
	spread := func() {
		client++
		from := &net.UDPAddr{IP: net.IPv4(127, 1, byte(client>>8), byte(client))}
		_, _, err := (&dns.Client{Timeout: time.Minute, Dialer: &net.Dialer{LocalAddr: from}}).Exchange(question(randomName("com.")), s.Addr.String())
		must(0, err)(t)
	}
	eventually(t, "the lane has refused a query", func() bool {
		for range 200 {
			spread()
		}
		return s.total("lane_packets_total", `"answered"`) > 0
	})
	if l := blockStatus(t, addr).Lanes[0]; fmt.Sprint(l.Steered) != "[.]" || s.total("queries_total", `"blocked"`, `reason="server"`) < int(l.Answered) {
		t.Errorf("%+v, with %q", l, scrape(t, "queries_total"))
	}
	for _, network := range []string{"udp", "tcp"} {
		if reply := s.exchange(network, question(realName)); len(reply.Answer) != 1 {
			t.Errorf("%s: %v", network, reply)
		}
	}
}

func TestNoLaneOpensWithoutASignature(t *testing.T) {
	eager(t)
	s := startSite(t, coretest.Corefile("watertight {\ntolerate 1000000\n}", "forward . {upstream}"))
	conn := must(dns.Dial("udp", s.Addr.String()))(t)
	defer conn.Close()
	eventually(t, "an overload of failing names has been judged", func() bool {
		for range 2000 {
			_ = conn.WriteMsg(question(floodName()))
		}
		return s.total("queries_total") > 4000
	})
	if s.total("lane_openings_total") > 0 {
		t.Errorf("%q", scrape(t, "lane_"))
	}
}

func blockStatus(t *testing.T, addr string) status.BlockReport {
	response, err := http.Get("http://" + addr + status.ReportPath)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	var report status.Report
	if err := json.NewDecoder(response.Body).Decode(&report); err != nil || len(report.Blocks[0].Lanes) == 0 {
		t.Fatalf("%+v, %v", report, err)
	}
	return report.Blocks[0]
}

func TestStatusAndTheLogSayWhyTheLaneIsShut(t *testing.T) {
	for _, option := range []string{"lane off", "action observe"} {
		book, addr := keepLog(t), must(coretest.FreeAddr())(t).String()
		s := startSite(t, resolver("status "+addr, option))
		if s.reload(resolver("status "+addr, option)); book.count("The fast lane on "+s.Addr.String()+" stays shut", option) != 1 {
			t.Errorf("%s: the log has\n%s", option, &book.text)
		}
		if l := blockStatus(t, addr).Lanes[0]; l.Open || !strings.Contains(l.WhyShut, option) || s.total("lane_available") != 0 {
			t.Errorf("%s: %+v", option, l)
		}
	}
}

func TestTheLaneStaysOpenThroughReloads(t *testing.T) {
	eager(t)
	s := startSite(t, resolver(atOnce))
	s.rcode(realName)
	s.openLane(floodName)
	s.flood("example.org.")
	var done atomic.Bool
	var asking sync.WaitGroup
	asking.Go(func() {
		for client := (dns.Client{Timeout: time.Minute}); !done.Load(); {
			for _, name := range []string{floodName(), realName} {
				if reply, _, err := client.Exchange(question(name), s.Addr.String()); err != nil || name == realName && len(reply.Answer) == 0 {
					t.Errorf("%s got %v, %v", name, reply, err)
					return
				}
			}
		}
	})
	for range 3 {
		if s.Reload(s.fill(resolver("no such option"))) == nil {
			t.Error("a bad Corefile loads")
		}
		if err := s.Reload(s.fill(resolver(atOnce, "action servfail"))); err != nil {
			t.Error(err)
		}
	}
	done.Store(true)
	asking.Wait()
	if _, reply := s.rejected("udp", "example.org.", nil); reply.Rcode != dns.RcodeServerFailure || s.total("lane_open{") != 1 || s.total("lane_openings_total") != 1 {
		t.Errorf("got %s with %q", dns.RcodeToString[reply.Rcode], scrape(t, "lane_"))
	}

	if err := s.Reload(s.fill(coretest.Corefile("forward . {upstream}"))); err != nil {
		t.Fatal(err)
	}
	if sockets := must(socketsOn(s.Addr.Port()))(t); sockets != 1 {
		t.Errorf("%d sockets after the plugin has gone", sockets)
	}
}

func TestEachAddressHasItsOwnCountsAndLane(t *testing.T) {
	eager(t)
	s := startSite(t, strings.Replace(resolver(atOnce), "127.0.0.1", "127.0.0.1 127.0.0.2", 1))
	idle := site{T: t, Server: &coretest.Server{Addr: s.Addr}}
	s.rcode(realName)
	s.Addr = netip.AddrPortFrom(netip.MustParseAddr("127.0.0.2"), s.Addr.Port())
	s.openLane(floodName)
	if idle.total("queries_total") != 1 || idle.total("lane_openings_total") != 0 || s.total("queries_total", `"blocked"`) == 0 {
		t.Errorf("%q", scrape(t, "_total"))
	}
}

func TestTheLaneWorksBesideACLAndAnswersNoClientThatItBars(t *testing.T) {
	eager(t)
	s := startSite(t, coretest.Corefile("acl {\ndrop net 127.0.0.2\nblock net 127.0.0.3\nfilter net 127.0.0.4\nblock type MX\n}", "acl sub.example.org {\nblock\n}",
		block(atOnce, "action servfail"), "cache", "forward . {upstream}"))
	s.rcode(realName)
	s.openLane(floodName)
	if _, reply := s.rejected("udp", "example.org.", nil); reply.Rcode != dns.RcodeServerFailure || s.rcode(realName) != dns.RcodeSuccess {
		t.Errorf("an allowed client got %v", reply)
	}
	eventually(t, "the lane has answered", func() bool { s.rcode(floodName()); return s.total("lane_packets_total", `"answered"`) > 0 })

	const nothing = -1
	judged := s.total("queries_total")
	for _, c := range []struct {
		client byte
		zone   string
		qtype  uint16
		want   int
	}{
		{2, "example.org.", dns.TypeA, nothing}, {3, "example.org.", dns.TypeA, dns.RcodeRefused}, {4, "example.org.", dns.TypeA, dns.RcodeSuccess},
		{1, "example.org.", dns.TypeMX, dns.RcodeRefused}, {1, "SUB.example.org.", dns.TypeA, dns.RcodeRefused},
	} {
		client := dns.Client{Timeout: 10 * time.Second, Dialer: &net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, c.client)}}}
		if c.want == nothing {
			client.Timeout = 100 * time.Millisecond
		}
		for range 3 {
			got := nothing
			if reply, _, _ := client.Exchange(new(dns.Msg).SetQuestion(randomName(c.zone), c.qtype), s.Addr.String()); reply != nil {
				got = reply.Rcode
			}
			if got != c.want {
				t.Errorf("%+v got %d", c, got)
			}
		}
	}
	if more := s.total("queries_total") - judged; more > 0 || s.total("lane_open{") != 1 {
		t.Errorf("%d barred queries were judged: %q", more, scrape(t, "lane_"))
	}
}

// queuesOn returns the sizes of the two queues of each of this process's sockets on a UDP port.
func queuesOn(t *testing.T, port uint16) map[int][2]int {
	queues := map[int][2]int{}
	for _, file := range must(os.ReadDir("/proc/self/fd"))(t) {
		fd, _ := strconv.Atoi(file.Name())
		option := func(name int) int { value, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, name); return value }
		bound, _ := unix.Getsockname(fd)
		if addr, ok := bound.(*unix.SockaddrInet4); ok && addr.Port == int(port) && option(unix.SO_TYPE) == unix.SOCK_DGRAM {
			queues[fd] = [2]int{option(unix.SO_RCVBUF), option(unix.SO_SNDBUF)}
		}
	}
	return queues
}

// A queue that was never set follows rmem_default, even above rmem_max.
func TestTheServersQueuesAreNeverChanged(t *testing.T) {
	eager(t)
	stock, s := startSite(t, coretest.Corefile("forward . {upstream}")), startSite(t, resolver(atOnce))
	inPeace := queuesOn(t, s.Addr.Port())
	s.openLane(floodName)
	inFlood := queuesOn(t, s.Addr.Port())
	if len(inPeace) != 1 || len(inFlood) != 2 {
		t.Fatalf("sockets in peace: %v, and in a flood: %v", inPeace, inFlood)
	}
	for _, want := range queuesOn(t, stock.Addr.Port()) {
		for fd, got := range inFlood {
			if before, servers := inPeace[fd]; servers && (before != want || got != want) || got[0] < want[0] {
				t.Errorf("in peace: %v, in a flood: %v, without the plugin: %v", inPeace, inFlood, want)
			}
		}
	}
}

func TestTheLogAndStatusSayWhenABlockedFloodPasses(t *testing.T) {
	for option, why := range map[string]string{"action nxdomain": "its queries set DO", "search example.org": "under a search suffix", "action refuse": ""} {
		book, addr := keepLog(t), must(coretest.FreeAddr())(t).String()
		s := startSiteWith(t, resolver(atOnce, option, "status "+addr), denySigned)
		flood := func() {
			for range 300 {
				s.exchange("udp", question(floodName()).SetEdns0(1232, true))
			}
		}
		if why != "" {
			eventually(t, "it is logged", func() bool { flood(); return book.count("The flood on example.org. passes") > 0 })
		}
		flood()
		leaks, lines := blockStatus(t, addr).Leaks, book.count("WARNING", "passes in spite of its signature: "+why)
		if want := min(len(why), 1); len(leaks) != want || lines != want || want == 1 && (leaks[0].Signature != "example.org." || !strings.HasPrefix(leaks[0].Why, why)) {
			t.Errorf("%s: %d lines, and %+v", option, lines, leaks)
		}
	}
}

func socketsOn(port uint16) (int, error) {
	table, err := os.ReadFile("/proc/net/udp")
	return strings.Count(string(table), fmt.Sprintf(":%04X 00000000:0000", port)), err
}
