package watertight

import (
	"context"
	"errors"
	"fmt"
	"io"
	golog "log"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/chain"
	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/guard"

	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// sink is a client's connection that counts what is written to it.
type sink struct {
	dns.ResponseWriter
	from    net.Addr
	replies int
	last    *dns.Msg
}

func newSink() *sink { return &sink{from: &net.UDPAddr{IP: net.IPv4(10, 0, 0, 1), Port: 4000}} }

func (s *sink) RemoteAddr() net.Addr { return s.from }

func (s *sink) WriteMsg(m *dns.Msg) error {
	s.replies++
	s.last = m
	return nil
}

func (s *sink) Write(wire []byte) (int, error) { return len(wire), s.WriteMsg(nil) }

// newHandler returns a started plugin in front of a backend.
func newHandler(t testing.TB, action config.Action, backend plugin.Handler) *handler {
	b := &guard.Block{Config: config.Default()}
	b.Config.Action, b.Config.Engine.Tolerance = action, detect.Tolerance{}
	in := &guard.Instance{Blocks: []*guard.Block{b}}
	if err := in.Prepare(); err != nil {
		t.Fatal(err)
	}
	b.Config.Engine.OnSignature = nil
	in.Start()
	t.Cleanup(in.Stop)
	return &handler{Block: b, next: backend, escorts: new(chain.Escorts)}
}

func silenceLog(t testing.TB) {
	golog.SetOutput(io.Discard)
	t.Cleanup(func() { golog.SetOutput(os.Stderr) })
}

func floodQuery(r *rand.Rand) *dns.Msg {
	return new(dns.Msg).SetQuestion(fmt.Sprintf("x%x.example.org.", r.Uint64()), dns.TypeA)
}

func denying(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
	m := new(dns.Msg).SetRcode(r, dns.RcodeNameError)
	m.Ns = []dns.RR{&dns.SOA{Hdr: dns.RR_Header{Name: "example.org.", Rrtype: dns.TypeSOA, Class: dns.ClassINET}, Ns: "ns.example.org.", Mbox: "."}}
	return dns.RcodeSuccess, w.WriteMsg(m)
}

// flood sends 300 names, as the server would: it survives a backend's panic.
func flood(h *handler, r *rand.Rand) {
	for range 300 {
		func() {
			defer func() { _ = recover() }()
			_, _ = h.ServeDNS(context.Background(), newSink(), floodQuery(r))
		}()
	}
}

func TestExactlyOneReplyOrNoneUnderDrop(t *testing.T) {
	for _, action := range []config.Action{config.Refuse, config.NXDomain, config.ServFail, config.Truncate, config.Observe, config.Drop} {
		r, reached := rand.New(rand.NewPCG(1, 1)), false
		h := newHandler(t, action, plugin.HandlerFunc(func(ctx context.Context, w dns.ResponseWriter, m *dns.Msg) (int, error) {
			reached = true
			return denying(ctx, w, m)
		}))
		stopped := 0
		for range 2000 {
			w, m := newSink(), floodQuery(r)
			w.from = []net.Addr{w.from, &net.TCPAddr{IP: net.IPv6loopback}, &net.UnixAddr{}, (*net.UDPAddr)(nil), nil}[r.IntN(5)]
			switch r.IntN(6) { // odd sections
			case 0:
				m.SetEdns0(512, false).SetEdns0(4096, true)
			case 1:
				m.Question = append(m.Question, m.Question[0])
			case 2:
				m.Answer, m.Ns = []dns.RR{&dns.A{}}, []dns.RR{&dns.OPT{}}
			}
			reached = false
			rcode, err := h.ServeDNS(context.Background(), w, m)
			want := 1
			if !reached {
				if stopped++; action == config.Drop {
					want = 0
				}
			}
			if err != nil || !plugin.ClientWrite(rcode) || w.replies != want || want == 1 && w.last.Id != m.Id {
				t.Fatalf("%s: %d replies, rcode %d, %v", action, w.replies, rcode, err)
			}
		}
		if (stopped > 1000) == (action == config.Observe) || h.Journal.Faults() > 0 {
			t.Errorf("%s: %d stopped, %d faults", action, stopped, h.Journal.Faults())
		}
	}
}

func TestOtherKindsOfMessagePassUntouched(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	h := newHandler(t, config.Refuse, plugin.HandlerFunc(denying))
	flood(h, r)
	for what, change := range map[string]func(*dns.Msg){
		"NOTIFY":      func(m *dns.Msg) { m.Opcode = dns.OpcodeNotify },
		"UPDATE":      func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate },
		"no question": func(m *dns.Msg) { m.Question = nil },
		"no name":     func(m *dns.Msg) { m.Question[0].Name = "" },
	} {
		for range 10 {
			w, m := newSink(), floodQuery(r)
			change(m)
			if _, _ = h.ServeDNS(context.Background(), w, m); w.replies != 1 || w.last.Rcode != dns.RcodeNameError {
				t.Fatalf("%s: %v", what, w.last)
			}
		}
	}
}

func TestABadBackendIsEvidenceAndDoesNoHarm(t *testing.T) {
	failure := errors.New("no upstream")
	for what, backend := range map[string]plugin.Handler{
		"fails": plugin.HandlerFunc(func(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) {
			return dns.RcodeServerFailure, failure
		}),
		"is silent": plugin.HandlerFunc(func(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) { return dns.RcodeSuccess, nil }),
		"writes twice": plugin.HandlerFunc(func(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
			_, _ = denying(ctx, w, r)
			return dns.RcodeSuccess, w.WriteMsg(&dns.Msg{Answer: []dns.RR{&dns.A{}}})
		}),
		"writes bytes": plugin.HandlerFunc(func(_ context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
			wire, _ := new(dns.Msg).SetRcode(r, dns.RcodeNameError).Pack()
			_, err := w.Write(wire)
			return dns.RcodeSuccess, err
		}),
	} {
		h := newHandler(t, config.Refuse, backend)
		flood(h, rand.New(rand.NewPCG(1, 1)))
		if live := h.Engine.Signatures(); len(live) != 1 || live[0].Cause != "failing" || h.Engine.Learned().Names.Len() > 0 || h.Journal.Faults() > 0 {
			t.Errorf("a backend that %s: signatures %+v, %d names learned", what, live, h.Engine.Learned().Names.Len())
		}
	}
}

func TestABackendsPanicIsLeftToTheServer(t *testing.T) {
	h := newHandler(t, config.Refuse, plugin.HandlerFunc(func(context.Context, dns.ResponseWriter, *dns.Msg) (int, error) { panic("theirs") }))
	defer func() {
		if got := recover(); got != "theirs" {
			t.Errorf("recovered %v", got)
		}
	}()
	_, _ = h.ServeDNS(context.Background(), newSink(), floodQuery(rand.New(rand.NewPCG(1, 1))))
}

func TestIfTheEngineBreaksQueriesPass(t *testing.T) {
	silenceLog(t)
	h := &handler{Block: &guard.Block{Config: config.Default(), Core: &guard.Core{Engine: new(engine.Engine)}}, next: plugin.HandlerFunc(denying), escorts: new(chain.Escorts)}
	w := newSink()
	if _, err := h.ServeDNS(context.Background(), w, floodQuery(rand.New(rand.NewPCG(1, 1)))); err != nil || w.replies != 1 || h.Journal.Faults() != 1 {
		t.Errorf("%d replies, %d faults, %v", w.replies, h.Journal.Faults(), err)
	}
}

func TestThePluginFollowsItsForerunnersInAnyOrder(t *testing.T) {
	for _, want := range []string{
		"acl cache rewrite dnssec autopath watertight forward", "rewrite autopath acl cache watertight dnssec forward", "cache acl watertight forward", "watertight forward",
	} {
		if got := strings.Join(withPlugin(strings.Fields(strings.Replace(want, pluginName, "", 1))), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSeriesAreCapped(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	h := newHandler(t, config.Refuse, plugin.HandlerFunc(denying))
	cfg := h.Config.Engine
	cfg.ServerTolerance.Burst = 1e6 // or it would stop them all
	if err := h.Engine.Reconfigure(cfg); err != nil {
		t.Fatal(err)
	}
	for zone := range 2 * maxSignatureSeries {
		for range 300 {
			m := new(dns.Msg).SetQuestion(fmt.Sprintf("x%x.z%d.example.", r.Uint64(), zone), dns.TypeA)
			_, _ = h.ServeDNS(context.Background(), &sink{from: &net.UDPAddr{IP: net.IPv4(10, 0, 1, byte(zone))}}, m)
		}
	}
	all, gauges := make(samples), 0
	collectEngine(h.Block, all)
	for s := range all {
		if s.metric == signatureNames {
			gauges++
		}
	}
	if live := len(h.Engine.Signatures()); gauges != maxSignatureSeries || live <= gauges {
		t.Errorf("%d gauges for %d signatures", gauges, live)
	}
}
