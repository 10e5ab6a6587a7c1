package lane_test

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lane"

	_ "github.com/coredns/coredns/plugin/any"
	_ "github.com/coredns/coredns/plugin/bufsize"
	_ "github.com/coredns/coredns/plugin/nsid"
	_ "github.com/coredns/coredns/plugin/proxyproto"
	_ "github.com/coredns/coredns/plugin/rewrite"
	_ "github.com/coredns/coredns/plugin/tsig"
	_ "github.com/coredns/coredns/plugin/view"
	"github.com/miekg/dns"
	"github.com/prometheus/client_golang/prometheus"
)

func TestALaneOpensForAFloodAndLeavesNothingBehind(t *testing.T) {
	withEitherQueue(t, aLaneOpensForAFloodAndLeavesNothingBehind)
}

func aLaneOpensForAFloodAndLeavesNothingBehind(t *testing.T) {
	r := start(t, coretest.Corefile(toyName), victim)
	for opening := range uint64(2) {
		if r.steers() {
			t.Fatal("it steers in peace")
		}
		r.open()
		if !r.steers() {
			t.Fatal("it does not steer")
		}
		r.calm()
		if s := r.status(); s.Openings != opening+1 || s.Answered != 20*s.Openings || s.Why != "" {
			t.Fatalf("%+v", s)
		}
	}
	if !r.sharesWith(r.stranger()) {
		t.Error("its program is still attached")
	}
}

func TestEveryPacketGetsTheUsualReply(t *testing.T) {
	r := start(t, coretest.Corefile("bufsize 1300", "nsid here", "any", toyName), victim)
	edns := func(m *dns.Msg) *dns.OPT { return m.SetEdns0(4096, true).IsEdns0() }
	var packets [][]byte
	for _, name := range []string{"bad.Victim.test.", `bad\.\000.victim.test.`, "real.victim.test."} {
		for _, edit := range []func(*dns.Msg){
			func(*dns.Msg) {},
			func(m *dns.Msg) { m.RecursionDesired, m.CheckingDisabled = false, true },
			func(m *dns.Msg) { m.SetEdns0(600, false) },
			func(m *dns.Msg) { edns(m).Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Cookie: "0011223344556677"}} },
			func(m *dns.Msg) { edns(m).Option = []dns.EDNS0{&dns.EDNS0_NSID{}} },
			func(m *dns.Msg) { edns(m).Option = []dns.EDNS0{&dns.EDNS0_LOCAL{Code: dns.EDNS0SUBNET}} },
			func(m *dns.Msg) { edns(m).Option = []dns.EDNS0{&dns.EDNS0_PADDING{Padding: make([]byte, 600)}} },
			func(m *dns.Msg) { edns(m).SetVersion(1) },
			func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS },
			func(m *dns.Msg) { m.Question[0].Qtype = dns.TypeANY },
			func(m *dns.Msg) { m.Question = append(m.Question, m.Question[0]) },
		} {
			m := query(name)
			edit(m)
			packet, err := m.Pack()
			if err != nil {
				t.Fatal(err)
			}
			packets = append(packets, packet)
		}
	}
	conn := r.client()
	replies := func() (all [][]byte) {
		for _, packet := range packets {
			_, _ = conn.Write(packet)
			reply, err := conn.ReadMsgHeader(nil)
			if err != nil {
				t.Fatal(err)
			}
			all = append(all, reply)
		}
		return all
	}
	conn.UDPSize = 4096
	usual := replies()
	r.open()
	for i, reply := range replies() {
		if !bytes.Equal(reply, usual[i]) {
			t.Errorf("query %d got\n%x, want\n%x", i, reply, usual[i])
		}
	}
	r.calm()
	if s := r.status(); s.Answered != 8 || int(s.Answered+s.Relayed) != len(packets) {
		t.Errorf("of %d packets: %+v", len(packets), s)
	}
}

func TestTSIGIsVerifiedForARelayedQuery(t *testing.T) {
	const key, secret = "key.", "c2VjcmV0IG9mIHRoZSB0ZXN0"
	block := ":{port} {\n bind 127.0.0.1\n toy\n"
	r := start(t, "victim.test"+block+"}\nkeyed.victim.test"+block+"tsig {\n secret "+key+" "+secret+"\n}\n}\n", victim)
	r.open()
	for secret, want := range map[string]int{secret: dns.RcodeSuccess, "d3Jvbmc=": dns.RcodeNotAuth} {
		client := dns.Client{TsigSecret: map[string]string{key: secret}, Timeout: time.Minute}
		reply, _, err := client.Exchange(query("www.keyed.victim.test.").SetTsig(key, dns.HmacSHA256, 300, time.Now().Unix()), r.Addr.String())
		if reply == nil || reply.Rcode != want || want == dns.RcodeSuccess && (err != nil || reply.IsTsig() == nil) {
			t.Errorf("got %v, %v; want %s", reply, err, dns.RcodeToString[want])
		}
	}
	r.await("both went through the lane", func() bool { return r.status().Relayed == 2 })
}

func TestEachBlockOnAnAddressKeepsItsOwnQueries(t *testing.T) {
	block := func(zone, plugin string) string { return zone + ":{port} {\n bind 127.0.0.1\n " + plugin + "\n}\n" }
	r := start(t, block("test", "any")+block("victim.test", toyName)+block("own.victim.test", "any"), victim)
	r.open()
	conn := r.client()
	for _, c := range []struct {
		name   string
		qtype  uint16
		judged bool
	}{
		{"bad.VICTIM.test.", dns.TypeA, true},
		{"bad.OWN.victim.test.", dns.TypeA, false},
		{`bad\.own.victim.test.`, dns.TypeA, true},
		{"bad.victim.test.", dns.TypeDS, false},
	} {
		if reply, judged := r.ask(conn, new(dns.Msg).SetQuestion(c.name, c.qtype)); judged != c.judged || (reply.Rcode == dns.RcodeRefused) != judged {
			t.Errorf("%+v: judged %v, %s", c, judged, dns.RcodeToString[reply.Rcode])
		}
	}
}

func TestItStaysShutBehindAPluginThatMustSeeEachQuery(t *testing.T) {
	for _, directive := range []string{
		"rewrite name a.test b.test", "view some {\n expr true\n}", "proxyproto {\n allow 192.0.2.0/24\n default skip\n}",
	} {
		name := strings.Fields(directive)[0]
		t.Run(name, func(t *testing.T) {
			r := start(t, coretest.Corefile(toyName), victim)
			r.open()
			// A reload hands on the bare sockets, whatever the new Corefile says.
			if name != "proxyproto" {
				r.reload(coretest.Corefile(directive, toyName))
			} else {
				r = start(t, coretest.Corefile(directive, toyName), victim)
				r.flood()
			}
			if s := r.status(); s.Open || !strings.Contains(s.Why, name) || r.steers() {
				t.Errorf("%+v", s)
			}
		})
	}
}

func TestAFaultClosesItAndLosesNoQuery(t *testing.T) {
	r := start(t, coretest.Corefile(toyName), victim)
	r.open()
	if reply, _ := r.ask(r.client(), query("panic.victim.test.")); len(reply.Answer) != 1 {
		t.Errorf("got %v", reply)
	}
	r.await("it closes", func() bool { return !r.status().Open })
	if s := r.status(); !strings.Contains(s.Why, "a fault in the judge") || r.steers() {
		t.Errorf("%+v", s)
	}
}

func TestClosingWaitsForRelayedQueries(t *testing.T) {
	r := start(t, coretest.Corefile(toyName), victim)
	r.open()
	conn, slow := r.client(), r.client()
	r.flooded.Store(false)
	asked := 0
	for ; r.status().Open; asked++ {
		r.ask(conn, query("bad.victim.test."))
		r.ask(conn, query("www.other.test."))
		if r.status().Relayed < 20 && asked < 20 {
			r.send(slow, query("slow.victim.test."))
		}
	}
	for range min(asked, 20) {
		r.read(slow)
	}
}

func TestWhenBehindItDropsOnlyBlockedQueries(t *testing.T) {
	withEitherQueue(t, whenBehindItDropsOnlyBlockedQueries)
}

func whenBehindItDropsOnlyBlockedQueries(t *testing.T) {
	r := start(t, coretest.Corefile(toyName), victim)
	r.open()
	flooder, user := r.client(), r.client()
	r.stall.Lock()
	resume := r.stall.Unlock
	defer func() { resume() }()
	const real = 50
	for sent := 0; r.status().Lost == 0; sent++ {
		if sent > 2e6 {
			t.Fatal("the queue never fills")
		}
		r.send(flooder, query("bad.victim.test."))
		if sent%4 == 0 && sent/4 < real {
			r.send(user, query("real.victim.test."))
		}
	}
	if _, judged := r.ask(r.client(), query("www.other.test.")); judged {
		t.Error("another zone's query waited in the lane")
	}
	resume()
	resume = func() {}
	for range real {
		if reply := r.read(user); len(reply.Answer) != 1 {
			t.Fatalf("got %v", reply)
		}
	}
	r.calm()
	if s := r.status(); s.Unanswered == 0 || s.Answered == 0 || s.Relayed != real {
		t.Errorf("%+v", s)
	}
}

func TestWithTheDefaultLimitItStillHoldsWhatArrivesDuringAStall(t *testing.T) {
	defer func(usual int) { lane.QueueBytes = usual }(lane.QueueBytes)
	lane.QueueBytes = defaultRmemMax
	r := start(t, coretest.Corefile(toyName), victim)
	r.open()
	const packets = 1500 // about three times what one such socket holds
	func() {
		r.stall.Lock()
		defer r.stall.Unlock()
		flooder := r.client()
		for range packets {
			r.send(flooder, query("bad.victim.test."))
		}
	}()
	r.calm()
	if s := r.status(); s.Lost != 0 || s.Answered+s.Unanswered != packets {
		t.Errorf("%+v", s)
	}
}

func TestCoreDNSCountsRefusalsInTheLaneAsItsOwn(t *testing.T) {
	metrics, err := coretest.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	r := start(t, fmt.Sprintf("victim.test:{port} {\n bind 127.0.0.1\n prometheus %s\n toy\n}", metrics), victim)
	conn := r.client()
	askAll := func() {
		for _, qtype := range slices.Sorted(maps.Keys(dns.TypeToString)) {
			r.ask(conn, new(dns.Msg).SetQuestion("bad.victim.test.", qtype).SetEdns0(1232, qtype%2 == 0))
		}
	}
	counts := func() (series map[string]float64, responses int) {
		families, _ := prometheus.DefaultGatherer.Gather()
		series = map[string]float64{}
		for _, family := range families {
			for _, m := range family.Metric {
				if labels := fmt.Sprint(m.Label); m.Counter != nil && strings.Contains(labels, r.Addr.String()) {
					if series[family.GetName()+labels] = m.Counter.GetValue(); family.GetName() == "coredns_dns_responses_total" {
						responses += int(m.Counter.GetValue())
					}
				}
			}
		}
		return series, responses
	}
	askAll()
	var usual map[string]float64
	r.await("CoreDNS has counted", func() bool {
		_, responses := counts()
		usual, _ = counts()
		return responses == len(dns.TypeToString)
	})
	r.open()
	askAll()
	r.calm()
	both, _ := counts()
	if !maps.EqualFunc(usual, both, func(once, twice float64) bool { return twice == 2*once }) || r.status().Relayed != 0 {
		t.Errorf("usual:\n%v\nwith the lane:\n%v\n%+v", usual, both, r.status())
	}
}
