package lane_test

import (
	"context"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lane"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/log"
	"github.com/miekg/dns"
)

// The toy plugin refuses names that begin with "bad", and answers others with the client's address.
// A test says when it is flooded, so none needs heavy traffic.
const toyName = "toy"

func init() {
	dnsserver.Directives = slices.Insert(dnsserver.Directives, slices.Index(dnsserver.Directives, "cache")+1, toyName)
	plugin.Register(toyName, func(c *caddy.Controller) error {
		dnsserver.GetConfig(c).AddPlugin(func(plugin.Handler) plugin.Handler { return toyHandler{} })
		return nil
	})
	log.Discard()
}

type toyHandler struct{}

func (toyHandler) Name() string { return toyName }

func (toyHandler) ServeDNS(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	name := r.Question[0].Name
	if strings.HasPrefix(name, "bad") {
		return 0, w.WriteMsg(refusal(r))
	}
	if strings.HasPrefix(name, "slow") {
		time.Sleep(500 * time.Millisecond)
	}
	m := new(dns.Msg).SetReply(r)
	client := w.RemoteAddr().(*net.UDPAddr).IP.String()
	m.Answer = []dns.RR{&dns.TXT{Hdr: dns.RR_Header{Name: name, Rrtype: dns.TypeTXT, Class: dns.ClassINET}, Txt: []string{client, w.LocalAddr().String()}}}
	return 0, w.WriteMsg(m)
}

func refusal(r *dns.Msg) *dns.Msg {
	m := new(dns.Msg).SetRcode(r, dns.RcodeRefused)
	if r.IsEdns0() != nil {
		m.SetEdns0(1232, false).IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_EDE{InfoCode: dns.ExtendedErrorCodeBlocked}}
	}
	return m
}

// rig is a CoreDNS with the toy plugin and lanes. It is the lanes' Block and Judge.
type rig struct {
	*testing.T
	*coretest.Server
	lanes   *lane.Set
	reply   *lane.Reply
	targets []lane.Target

	flooded  atomic.Bool
	refusals atomic.Uint64
	judged   atomic.Int64
	stall    sync.RWMutex
}

var (
	victim = lane.Target{Zone: "victim.test."}
	pace   = lane.Pace{Rate: 1000, Linger: 200 * time.Millisecond, Patience: time.Minute, Retry: time.Minute}
)

func start(t *testing.T, corefile string, targets ...lane.Target) *rig {
	t.Helper()
	r := &rig{T: t, targets: targets}
	r.lanes = &lane.Set{Plugin: toyName, Log: log.NewWithPlugin(toyName), Pace: pace}
	var err error
	if r.reply, err = lane.NewReply(refusal); err != nil {
		t.Fatal(err)
	}
	if r.Server, err = coretest.Start(corefile); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		r.lanes.Close()
		_ = r.Stop()
	})
	r.serve()
	return r
}

// withEitherQueue runs a test with one deep socket, if this process may have it, and with the several that the kernel's default limit takes.
func withEitherQueue(t *testing.T, test func(*testing.T)) {
	defer func(usual int) { lane.QueueBytes = usual }(lane.QueueBytes)
	for _, lane.QueueBytes = range []int{lane.QueueBytes, defaultRmemMax} {
		t.Run(strconv.Itoa(lane.QueueBytes), test)
	}
}

const defaultRmemMax = 212992

// serve gives the lanes the instance that started last.
func (r *rig) serve() {
	instances := caddy.Instances()
	r.lanes.Serve(instances[len(instances)-1], func(config *dnsserver.Config, _ string) (lane.Block, error) {
		if config.Handler(toyName) == nil {
			return nil, nil
		}
		return r, nil
	})
}

func (r *rig) reload(corefile string) {
	r.Helper()
	if err := r.Reload(corefile); err != nil {
		r.Fatal(err)
	}
	r.serve()
}

func (r *rig) Targets() []lane.Target { return r.targets }
func (r *rig) NewJudge() lane.Judge   { return r }

func (r *rig) Refusals() uint64 {
	if r.flooded.Load() {
		return r.refusals.Add(1e6)
	}
	return r.refusals.Load()
}

func (r *rig) Judge(q *lane.Query) lane.Verdict {
	r.judged.Add(1)
	r.stall.RLock()
	defer r.stall.RUnlock()
	switch {
	case strings.HasPrefix(q.Name, "panic"):
		panic("a fault in the judge")
	case strings.HasPrefix(q.Name, "bad"):
		return lane.Verdict{Reply: r.reply}
	}
	return lane.Verdict{}
}

func (r *rig) statuses() []lane.Status { return r.lanes.Status(func(lane.Block) bool { return true }) }
func (r *rig) status() lane.Status     { return r.statuses()[0] }

func (r *rig) await(what string, holds func() bool) {
	r.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if r.flooded.Load() {
			r.lanes.Wake()
		}
		if time.Now().After(deadline) {
			r.Fatalf("never: %s; %+v", what, r.statuses())
		}
	}
}

func (r *rig) flood() { r.flooded.Store(true) }

func (r *rig) open() {
	r.Helper()
	r.flood()
	r.await("the lanes open", func() bool { return !slices.ContainsFunc(r.statuses(), func(s lane.Status) bool { return !s.Open }) })
}

func (r *rig) calm() {
	r.Helper()
	r.flooded.Store(false)
	r.await("the lane closes", func() bool { return !r.status().Open })
}

func query(name string) *dns.Msg { return new(dns.Msg).SetQuestion(name, dns.TypeA) }

// dial returns a connected socket, which hears only replies from the right address.
func (r *rig) dial(from, to string) *dns.Conn {
	r.Helper()
	server := net.UDPAddrFromAddrPort(netip.AddrPortFrom(netip.MustParseAddr(to), r.Addr.Port()))
	conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(from), Zone: server.Zone}, server)
	if err != nil {
		r.Fatal(err)
	}
	r.Cleanup(func() { conn.Close() })
	_ = conn.SetDeadline(time.Now().Add(time.Minute))
	return &dns.Conn{Conn: conn}
}

func (r *rig) client() *dns.Conn { return r.dial("127.0.0.1", "127.0.0.1") }

func (r *rig) send(conn *dns.Conn, m *dns.Msg) {
	r.Helper()
	if err := conn.WriteMsg(m); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) read(conn *dns.Conn) *dns.Msg {
	r.Helper()
	reply, err := conn.ReadMsg()
	if err != nil {
		r.Fatal(err)
	}
	return reply
}

// ask also reports whether the lane judged the query.
func (r *rig) ask(conn *dns.Conn, m *dns.Msg) (reply *dns.Msg, judged bool) {
	r.Helper()
	before := r.judged.Load()
	r.send(conn, m)
	return r.read(conn), r.judged.Load() > before
}

// steers reports whether the victim's queries, and no others, reach the lane. Either way all are answered.
func (r *rig) steers() bool {
	r.Helper()
	for range 20 {
		conn := r.client()
		_, flood := r.ask(conn, query("bad.victim.test."))
		_, other := r.ask(conn, query("www.other.test."))
		if conn.Close(); !flood || other {
			return false
		}
	}
	return true
}

func needIPv6(t *testing.T) {
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 loopback:", err)
	}
	conn.Close()
}
