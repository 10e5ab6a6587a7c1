//go:build unix

package wire

import (
	"fmt"
	"io"
	"log"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/redistest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns/coredns/coremain"
	"github.com/miekg/dns"

	_ "github.com/coredns/coredns/plugin/template"
)

// TestMain lets the test binary stand in for a CoreDNS that can be paused.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "-conf" {
		coremain.Run()
		return
	}
	log.SetOutput(io.Discard)
	m.Run()
}

// TestTrouble puts a bare watertight in a real CoreDNS through what goes wrong around it.
func TestTrouble(t *testing.T) {
	if testing.Short() {
		t.Skip("waits 20 s")
	}
	t.Parallel()
	var all sync.WaitGroup // they only wait, so -parallel should not hold them back
	for name, test := range map[string]func(*testing.T, scenario.Lookups){
		"one of two upstreams goes silent": oneUpstreamGoesSilent,
		"an outage beside template":        outageBesideTemplate,
		"every AAAA fails":                 everyAAAAFails,
	} {
		for whose, l := range map[string]scenario.Lookups{"one zone": {}, "one client": {Zones: 1000, Clients: 1}} {
			all.Go(func() { t.Run(name+"/"+whose, func(t *testing.T) { test(t, l) }) })
		}
	}
	for name, test := range map[string]func(*testing.T){
		"a pause":                             pause(5*time.Second, 1),
		"a long pause in a fleet":             pause(12*time.Second, 2),
		"a minimising resolver in a flood":    minimisingResolver,
		"a flood while everything is refused": floodWhileAllIsRefused,
	} {
		all.Go(func() { t.Run(name, test) })
	}
	all.Wait()
}

// troubleBegins is when something goes wrong, after the server has seen the traffic at peace.
const troubleBegins = 3 * time.Second

// realNames is a scenario of nothing but new names that all exist.
func realNames(l scenario.Lookups, rate float64, length time.Duration) *scenario.Scenario {
	w := scenario.NewWorld(1)
	l.During, l.Rate, l.Hits = scenario.Span{To: length}, rate, 1
	return &scenario.Scenario{World: w, Duration: length, Traffic: l.Stream(w)}
}

// withAAAA asks for each name's AAAA first, as the class Other.
func withAAAA(traffic scenario.Stream) scenario.Stream {
	return func(yield func(scenario.Query) bool) {
		for q := range traffic {
			v6 := q
			v6.Type, v6.Class = dns.TypeAAAA, scenario.Other
			if !yield(v6) || !yield(q) {
				return
			}
		}
	}
}

func playerOf(t *testing.T, s *scenario.Scenario) *Player {
	t.Helper()
	p, err := NewPlayer(s.World)
	must(t, err)
	t.Cleanup(func() { _ = p.Close() })
	return p
}

func upstreamOf(t *testing.T, respond coretest.Responder) *coretest.Upstream {
	t.Helper()
	upstream, err := coretest.StartUpstream(respond)
	must(t, err)
	t.Cleanup(func() { _ = upstream.Stop() })
	return upstream
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// playThrough plays a scenario to a server with the directives behind cache and the plugin, and calls tick each second.
func playThrough(t *testing.T, p *Player, s *scenario.Scenario, tick func(time.Duration), directives ...string) *Run {
	t.Helper()
	server, err := coretest.Start(coretest.Corefile(append(directives, "cache 30", "watertight")...))
	must(t, err)
	t.Cleanup(func() { _ = server.Stop() })
	return playTo(t, p, s, tick, server.Addr)
}

func playTo(t *testing.T, p *Player, s *scenario.Scenario, tick func(time.Duration), servers ...netip.AddrPort) *Run {
	t.Helper()
	options := Options{Servers: servers}
	if tick != nil {
		options.Progress = func(elapsed time.Duration, _ *scenario.Result) { tick(elapsed) }
	}
	run, err := p.Play(t.Context(), s, options)
	must(t, err)
	return run
}

func forwardTo(upstreams ...*coretest.Upstream) string {
	directive := "forward ."
	for _, upstream := range upstreams {
		directive += " " + upstream.Addr.String()
	}
	return directive
}

// expectNoRefusals also expects the last two seconds' names to resolve, but for what a busy machine may lose.
func expectNoRefusals(t *testing.T, run *Run, from time.Duration) {
	t.Helper()
	end := run.Scenario.Duration
	if c := run.Total([]scenario.Span{{From: from, To: end}}, scenario.Unusual, scenario.Other); c.Refused > 0 {
		t.Errorf("%d of %d queries were refused from %v on", c.Refused, c.Asked, from)
	}
	if c := run.Total([]scenario.Span{{From: end - 2*time.Second, To: end}}, scenario.Unusual); c.Right <= c.Asked/2 {
		t.Errorf("only %d of the last %d names got the right answer", c.Right, c.Asked)
	}
}

func oneUpstreamGoesSilent(t *testing.T, l scenario.Lookups) {
	s := realNames(l, 300, troubleBegins+12*time.Second)
	p := playerOf(t, s)
	var silent atomic.Bool
	second := upstreamOf(t, func(query *dns.Msg) *dns.Msg {
		if silent.Load() {
			return nil
		}
		return p.respond(query)
	})
	tick := func(elapsed time.Duration) { silent.Store(elapsed >= troubleBegins) }
	expectNoRefusals(t, playThrough(t, p, s, tick, forwardTo(p.Upstream, second)), 0)
}

// The server goes on answering half of all queries itself, so the outage does not look like one.
func outageBesideTemplate(t *testing.T, l scenario.Lookups) {
	outage := scenario.Span{From: troubleBegins, To: troubleBegins + 8*time.Second}
	recovered := outage.To + 3*time.Second
	s := realNames(l, 300, recovered+3*time.Second)
	s.Traffic, s.World.Outages = withAAAA(s.Traffic), []scenario.Outage{{Zone: ".", Span: outage}}
	p := playerOf(t, s)
	expectNoRefusals(t, playThrough(t, p, s, nil, "template ANY AAAA {\nrcode NOERROR\n}", forwardTo(p.Upstream)), recovered)
}

func everyAAAAFails(t *testing.T, l scenario.Lookups) {
	s := realNames(l, 300, 12*time.Second)
	s.Traffic = withAAAA(s.Traffic)
	p := playerOf(t, s)
	broken := upstreamOf(t, func(query *dns.Msg) *dns.Msg {
		if query.Question[0].Qtype == dns.TypeAAAA {
			return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
		}
		return p.respond(query)
	})
	expectNoRefusals(t, playThrough(t, p, s, nil, forwardTo(broken)), 0)
}

// pause stops the first of some replicas for a while, under 150 names a second each that share an address.
func pause(length time.Duration, replicas int) func(*testing.T) {
	return func(t *testing.T) {
		plugin := "watertight"
		if replicas > 1 {
			plugin += fmt.Sprintf(" {\nfleet %q\n}", redistest.Start(t).URL())
		}
		s := realNames(scenario.Lookups{Addresses: 1}, float64(150*replicas), troubleBegins+length+5*time.Second)
		p := playerOf(t, s)
		processes, addrs := make([]*os.Process, replicas), make([]netip.AddrPort, replicas)
		for i := range replicas {
			processes[i], addrs[i] = startProcess(t, "cache 30", plugin, forwardTo(p.Upstream))
		}
		signals := map[time.Duration]os.Signal{troubleBegins: syscall.SIGSTOP, troubleBegins + length: syscall.SIGCONT}
		expectNoRefusals(t, playTo(t, p, s, func(elapsed time.Duration) {
			if signal, due := signals[elapsed]; due {
				if err := processes[0].Signal(signal); err != nil {
					t.Error(err)
				}
			}
		}, addrs...), 0)
	}
}

// startProcess runs a CoreDNS until the test ends, and returns when it answers.
func startProcess(t *testing.T, directives ...string) (*os.Process, netip.AddrPort) {
	t.Helper()
	addr, err := coretest.FreeAddr()
	must(t, err)
	path := filepath.Join(t.TempDir(), "Corefile")
	must(t, os.WriteFile(path, []byte(strings.Replace(coretest.Corefile(directives...), coretest.Port, fmt.Sprint(addr.Port()), 1)), 0o600))
	cmd := exec.Command(os.Args[0], "-conf", path)
	cmd.Stderr = t.Output()
	must(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Process.Kill(); _ = cmd.Wait() })
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		_, err := dns.Exchange(new(dns.Msg).SetQuestion(".", dns.TypeSOA), addr.String())
		if err == nil {
			return cmd.Process, addr
		}
		if time.Now().After(deadline) {
			t.Fatal("CoreDNS does not answer: ", err)
		}
	}
}

// Three of the resolver's four questions get an empty answer, and the first looks just like the flood's.
func minimisingResolver(t *testing.T) {
	w, r := scenario.NewWorld(1), rand.New(rand.NewPCG(1, 1))
	during, resolver := scenario.Span{From: troubleBegins, To: troubleBegins + 10*time.Second}, w.Ordinary(r)
	const perSecond = 40
	var names []string
	for len(names) < perSecond*int(during.To/time.Second) {
		names = append(names, w.Minimised(r)...)
	}
	lookups := w.Even(scenario.Unusual, scenario.Span{To: during.To}, len(names), func(_ *rand.Rand, n int) scenario.Query {
		return scenario.Query{Name: names[n], Type: dns.TypeA, Client: resolver}
	})
	s := w.Attack(nil, during)
	s.Traffic = scenario.Merge(lookups, w.Flood(during, scenario.Steady(600), w.RandomNames()))
	p := playerOf(t, s)
	run := playThrough(t, p, s, nil, forwardTo(p.Upstream))
	expectNoRefusals(t, run, 0)
	expectBlocked(t, run)
}

func floodWhileAllIsRefused(t *testing.T) {
	w, during := scenario.NewWorld(1), scenario.Span{From: troubleBegins, To: troubleBegins + 7*time.Second}
	s := w.Attack(w.Flood(during, scenario.Steady(500), w.RandomNames()), during)
	p := playerOf(t, s)
	refusing := upstreamOf(t, func(query *dns.Msg) *dns.Msg {
		p.respond(query) // counts it
		return new(dns.Msg).SetRcode(query, dns.RcodeRefused)
	})
	expectBlocked(t, playThrough(t, p, s, nil, forwardTo(refusing)))
}

// expectBlocked expects nine in ten of the flood's last two seconds to be kept from the upstream.
func expectBlocked(t *testing.T, run *Run) {
	t.Helper()
	end := run.Scenario.Duration
	if c := run.Total([]scenario.Span{{From: end - 2*time.Second, To: end}}, scenario.Flood); c.Reached >= c.Asked/10 {
		t.Errorf("%d of the flood's last %d queries got through", c.Reached, c.Asked)
	}
}
