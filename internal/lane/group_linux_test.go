package lane_test

import (
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/kubetest"
	"github.com/coredns-watertight/watertight/internal/lane"

	_ "github.com/coredns/coredns/plugin/multisocket"
	"github.com/coredns/coredns/plugin/pkg/reuseport"
	"github.com/miekg/dns"
	"golang.org/x/sys/unix"
)

// stranger is another server's socket on the rig's port.
type stranger struct {
	*net.UDPConn
	heard atomic.Int64
}

func (r *rig) stranger() *stranger {
	conn, err := reuseport.ListenPacket("udp", r.Addr.String())
	if err != nil {
		r.Fatal(err)
	}
	s := &stranger{UDPConn: conn.(*net.UDPConn)}
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, m *dns.Msg) {
		s.heard.Add(1)
		_ = w.WriteMsg(new(dns.Msg).SetReply(m))
	})}
	go func() { _ = server.ActivateAndServe() }()
	r.Cleanup(func() { conn.Close() })
	return s
}

// sharesWith reports whether the stranger gets some of the other zones' queries, and not all.
func (r *rig) sharesWith(s *stranger) bool {
	const queries = 100
	before := s.heard.Load()
	for range queries {
		conn := r.client()
		r.ask(conn, query("www.other.test."))
		conn.Close()
	}
	heard := s.heard.Load() - before
	return heard > 0 && heard < queries
}

// impose attaches a program that gives every packet to one socket.
func (s *stranger) impose(t *testing.T, index uint32) {
	raw, _ := s.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		program := unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: index}}
		if err := unix.SetsockoptSockFprog(int(fd), unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &program); err != nil {
			t.Error(err)
		}
	})
}

func TestItKeepsItsSeatAsSocketsComeAndGo(t *testing.T) {
	withEitherQueue(t, itKeepsItsSeatAsSocketsComeAndGo)
}

func itKeepsItsSeatAsSocketsComeAndGo(t *testing.T) {
	r := start(t, coretest.Corefile("multisocket 3", toyName), victim)
	early := r.stranger()
	r.open()
	if !r.steers() || !r.sharesWith(early) {
		t.Fatal("it does not steer, or starves a socket that was there first")
	}
	early.Close()
	r.await("it steers after a socket left", r.steers)
	late := r.stranger()
	r.await("a socket that came later gets its share", func() bool { return r.sharesWith(late) && r.steers() })
	for _, sockets := range []int{1, 4, 2} {
		r.reload(coretest.Corefile(fmt.Sprint("multisocket ", sockets), toyName))
		r.await("it steers after a reload", r.steers)
	}
	late.impose(t, 0)
	r.await("it steers after its program was replaced", r.steers)
	if s := r.status(); s.Openings != 1 {
		t.Errorf("it closed on the way: %+v", s)
	}
}

func TestItGivesWayToAProgramThatKeepsComingBack(t *testing.T) {
	defer func(usual lane.Pace) { pace = usual }(pace)
	pace.Patience = 300 * time.Millisecond
	r := start(t, coretest.Corefile(toyName), victim)
	other := r.stranger()
	r.open()
	r.await("it closes", func() bool {
		other.impose(t, 0)
		return !r.status().Open
	})
	if why := r.status().Why; !strings.Contains(why, "test packets") {
		t.Error(why)
	}
}

func TestASecondServerOnThePortWaitsItsTurn(t *testing.T) {
	first := start(t, coretest.Corefile(toyName), victim)
	second := start(t, strings.ReplaceAll(coretest.Corefile(toyName), coretest.Port, fmt.Sprint(first.Addr.Port())), victim)
	second.Addr = first.Addr
	first.open()
	second.flood()
	second.await("it says why it is shut", func() bool { return strings.Contains(second.status().Why, "another process") })
	if !first.steers() {
		t.Error("the first has lost its lane")
	}
	first.lanes.Close()
	_ = first.Stop()
	second.await("the second takes over", second.steers)
}

func TestAReloadToAnotherAddressMovesTheLane(t *testing.T) {
	r := start(t, coretest.Corefile(toyName), victim)
	r.open()
	r.reload(".:{port} {\n bind 127.0.0.2\n toy\n}")
	r.open()
	r.check("127.0.0.1", "127.0.0.2", "bad.victim.test.", true)
	conn, err := net.ListenPacket("udp", r.Addr.String())
	if err != nil {
		t.Fatal("the old address is still held:", err)
	}
	conn.Close()
}

// check asks for a blocked name and a real one beside it.
func (r *rig) check(from, to, blocked string, steered bool) {
	r.Helper()
	conn := r.dial(from, to)
	if reply, judged := r.ask(conn, query(blocked)); reply.Rcode != dns.RcodeRefused || judged != steered {
		r.Errorf("%s from %s to %s: judged %v, got %v", blocked, from, to, judged, reply)
	}
	if reply, judged := r.ask(conn, query("real"+blocked)); len(reply.Answer) != 1 || reply.Answer[0].(*dns.TXT).Txt[0] != from || judged != steered {
		r.Errorf("real%s from %s to %s: judged %v, got %v", blocked, from, to, judged, reply)
	}
}

func client(prefix string) lane.Target { return lane.Target{Client: netip.MustParsePrefix(prefix)} }

func TestSeveralAddressesAndClients(t *testing.T) {
	needIPv6(t)
	r := start(t, ".:{port} {\n bind 127.0.0.1 127.0.0.2 ::1\n toy\n}", victim, client("127.0.0.9/32"), client("::/64"))
	r.open()
	for _, to := range []string{"127.0.0.1", "127.0.0.2"} {
		r.check("127.0.0.8", to, "bad.victim.test.", true)
		r.check("127.0.0.8", to, "bad.other.test.", false)
		r.check("127.0.0.9", to, "bad.other.test.", true)
	}
	r.check("::1", "::1", "bad.other.test.", true)
}

func TestMoreZonesThanTheKernelHasRoomFor(t *testing.T) {
	var zones []lane.Target
	for i := range 100 {
		zones = append(zones, lane.Target{Zone: strings.Repeat(strings.Repeat("z", 59)+".", 4) + fmt.Sprint(i, "."), Refused: 1000})
	}
	r := start(t, coretest.Corefile(toyName), append(zones, lane.Target{Zone: victim.Zone, Refused: 2000})...)
	r.open()
	if steered := len(r.status().Targets); !r.steers() || steered < 2 || steered >= 64 {
		t.Errorf("%d zones are steered, and the heaviest must be", steered)
	}
}

// isolate moves a test into a network of its own, where it may listen on every interface.
func isolate(t *testing.T) bool {
	wrapper := []string{"unshare", "--map-root-user", "--net"}
	if output, err := exec.Command(wrapper[0], append(wrapper[1:], "ip", "link", "set", "lo", "up")...).CombinedOutput(); err != nil {
		t.Skipf("needs unshare, ip and user namespaces: %v %s", err, output)
	}
	return kubetest.Isolate(t, wrapper...)
}

func ip(t *testing.T, commands ...string) {
	for _, command := range commands {
		if output, err := exec.Command("ip", strings.Fields(command)...).CombinedOutput(); err != nil {
			t.Fatalf("ip %s: %v %s", command, err, output)
		}
	}
}

func TestOnAWildcardRepliesComeFromTheAddressAsked(t *testing.T) {
	if !isolate(t) {
		return
	}
	ip(t, "link set lo up")
	needIPv6(t)
	ip(t, "address add 2001:db8:1::1/128 dev lo nodad", "address add 2001:db8:2::1/128 dev lo nodad", "address add fe80::1/64 dev lo nodad")
	r := start(t, ".:{port} {\n bind ::\n multisocket 3\n toy\n}", victim, client("127.0.0.9/32"), client("2001:db8:1::/64"))
	r.open()
	r.check("127.0.0.1", "127.0.0.7", "bad.victim.test.", true)
	r.check("127.0.0.9", "127.0.0.7", "bad.other.test.", true)
	r.check("::1", "2001:db8:2::1", "bad.victim.test.", true)
	r.check("fe80::1", "fe80::1%lo", "bad.victim.test.", true)
	r.check("2001:db8:1::1", "2001:db8:2::1", "bad.other.test.", true)
	r.check("2001:db8:2::1", "2001:db8:1::1", "bad.other.test.", false)
	// Its test packets must find it too, or it would miss this.
	r.reload(".:{port} {\n bind ::\n toy\n}")
	r.await("it steers", r.steers)
}

func TestOnAWildcardWithoutIPv6(t *testing.T) {
	if !isolate(t) {
		return
	}
	// Go finds out once whether sockets can be dual-stack, and without 127.0.0.1 they cannot.
	ip(t, "link set lo up", "address del 127.0.0.1/8 dev lo", "address add 192.0.2.1/32 dev lo")
	conn, err := net.ListenPacket("udp", "0.0.0.0:0")
	if err != nil || !conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Is4() {
		t.Fatalf("no socket for IPv4 alone: %v", err)
	}
	conn.Close()
	ip(t, "address add 127.0.0.1/8 dev lo")
	r := start(t, ".:{port} {\n bind 0.0.0.0\n toy\n}", victim)
	r.open()
	r.check("127.0.0.1", "127.0.0.7", "bad.victim.test.", true)
}
