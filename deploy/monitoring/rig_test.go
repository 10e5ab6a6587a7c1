// Package monitoring_test checks the alert rules and the dashboard against real
// metrics, with Prometheus's own programs.
package monitoring_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/order"

	"github.com/miekg/dns"
)

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// program returns a command that ends with the test, or skips the test.
func program(t *testing.T, name string, args ...string) *exec.Cmd {
	t.Helper()
	if _, err := exec.LookPath(name); err != nil {
		t.Skipf("needs %s, from Debian's prometheus package", name)
	}
	return exec.CommandContext(t.Context(), name, args...)
}

// eventually retries check until it finds nothing wrong.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for err := check(); err != nil; err = check() {
		if time.Now().After(deadline) {
			t.Fatal(err)
		}
		time.Sleep(100 * time.Millisecond)
	}
}

// rig is a CoreDNS that can produce every metric. Its root block refuses every
// suspect and cannot save its state; example.com observes and has lost Redis;
// example tolerates any volume and has no lane; and test has an upstream that drowns.
type rig struct {
	*coretest.Server
	metrics, upstream, vacant netip.AddrPort
	state                     string // a directory, so it cannot be saved
	socket                    string
	names                     atomic.Uint32
	began                     time.Time
	capacity                  lockfree.Bucket // of test
	log                       string          // a file
}

func startRig(t *testing.T) *rig {
	t.Helper()
	if conn, err := net.ListenUDP("udp", source(2)); err != nil {
		t.Skipf("needs more loopback addresses than one: %v", err)
	} else {
		conn.Close()
	}
	r := &rig{metrics: must(coretest.FreeAddr())(t), vacant: must(coretest.FreeAddr())(t), state: t.TempDir(), began: time.Now()}
	short := must(os.MkdirTemp("", "rig"))(t) // as a socket's path must be
	t.Cleanup(func() { os.RemoveAll(short) })
	r.socket = filepath.Join(short, "control")
	upstream := must(coretest.StartUpstream(r.answer))(t)
	t.Cleanup(func() { _ = upstream.Stop() })
	r.upstream = upstream.Addr

	logged, earlier := must(os.Create(filepath.Join(t.TempDir(), "log")))(t), log.Writer()
	log.SetOutput(logged)
	r.log = logged.Name()
	t.Cleanup(func() { log.SetOutput(earlier); logged.Close() })

	r.Server = must(coretest.Start(r.corefile("1h")))(t)
	t.Cleanup(func() { _ = r.Stop() })
	return r
}

func (r *rig) corefile(hold string, everywhere ...string) string {
	block := func(options ...string) string {
		return coretest.Corefile("prometheus "+r.metrics.String(), "forward . "+r.upstream.String(),
			"watertight {", "threshold 20 1m", "hold "+hold, strings.Join(append(options, everywhere...), "\n"), "}")
	}
	return block("tolerate 0", "search corp.example.net", "state "+r.state, "control "+r.socket) +
		"example.com" + block("action observe", "fleet redis://"+r.vacant.String()) +
		"example" + block("tolerate 1000000", "lane off") + "test" + block("tolerate 1000000")
}

// answer gives each real name an address of its own, or its zone would look like a wildcard.
func (r *rig) answer(query *dns.Msg) *dns.Msg {
	name := query.Question[0].Name
	switch {
	case !strings.HasPrefix(name, "real"):
		return coretest.Deny(query, dns.RcodeNameError, ".")
	case strings.HasSuffix(name, ".test.") && !r.capacity.Take(testCapacity, time.Since(r.began)):
		return new(dns.Msg).SetRcode(query, dns.RcodeServerFailure)
	}
	m, n := coretest.Resolve(query), r.names.Add(1)
	m.Answer[0].(*dns.A).A = net.IPv4(10, byte(n>>16), byte(n>>8), byte(n))
	return m
}

var testCapacity = lockfree.PerSecond(100, 20)

// oddZone needs escapes in a label value.
const oddZone = `q\"\010\255.org.`

// The last bytes of the clients' addresses. Each flood has clients of its own.
const (
	firstFlooder  = 10
	suspect       = 20
	firstRunaway  = 100
	firstHog      = 200
	firstSpreader = 1000

	// crowd is more clients than get a series each.
	crowd = 36
)

func source(client int) *net.UDPAddr {
	return &net.UDPAddr{IP: net.IPv4(127, 0, byte(client>>8), byte(client))}
}

// flood raises a signature in each area and on a crowd of clients, asks for real
// names under the observed one, and makes a suspect of each kind.
func (r *rig) flood(t *testing.T) {
	t.Helper()
	for i, zone := range []string{"example.org.", oddZone, "corp.example.net.", "svc.cluster.local.", "example.com."} {
		r.ask(t, firstFlooder+i, "n", zone, 300)
	}
	for range 3 { // one may be let through on trial, and then is not counted
		r.ask(t, firstFlooder+4, "n", "example.com.", 50)
		r.ask(t, firstFlooder+4, "real", "example.com.", 1)
	}
	for i := range crowd {
		r.ask(t, firstRunaway+i, "n", "invalid.", 70)
		time.Sleep(100 * time.Millisecond) // or together they would get the server a signature
	}
	r.ask(t, suspect, "n", "bl.example.", 60)
	r.ask(t, suspect, "n", "example.", 60)
}

// allow gives an order, and has a query meet it.
func (r *rig) allow(t *testing.T) {
	t.Helper()
	const zone = "allowed.org."
	must(control.Ask(t.Context(), r.socket, control.Request{Command: control.Allow, Target: order.Target{Kind: order.OnZone, Key: zone}, Length: time.Hour}))(t)
	r.ask(t, suspect, "n", zone, 1)
}

// spread floods from so many clients that only the server's signature can answer for it, until that does.
func (r *rig) spread(t *testing.T) {
	t.Helper()
	const senders, clients = 8, 30_000
	var refused atomic.Int32
	var running sync.WaitGroup
	for first := range senders {
		running.Go(func() {
			for i := first; i < clients && refused.Load() < 100; i += senders {
				if rcode, _ := r.exchange(firstSpreader+i, "n", "invalid."); rcode == dns.RcodeRefused {
					refused.Add(1)
				}
			}
		})
	}
	running.Wait()
}

func (r *rig) ask(t *testing.T, client int, prefix, zone string, count int) {
	t.Helper()
	for range count {
		must(r.exchange(client, prefix, zone))(t)
	}
}

// exchange asks for a new name. All have one shape.
func (r *rig) exchange(client int, prefix, zone string) (rcode int, err error) {
	return r.lookUp(client, fmt.Sprintf("%s%0*d.%s", prefix, 12-len(prefix), r.names.Add(1), zone))
}

func (r *rig) lookUp(client int, name string) (rcode int, err error) {
	from := dns.Client{Timeout: 30 * time.Second, Dialer: &net.Dialer{LocalAddr: source(client)}}
	query := new(dns.Msg).SetQuestion(name, dns.TypeA)
	reply, _, err := from.Exchange(query, r.Addr.String())
	if err != nil {
		return 0, err
	}
	return reply.Rcode, nil
}

// hog has a crowd ask for more real names than test can answer, until stop. Another client loses a known name for it.
func (r *rig) hog(t *testing.T) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	repeat := func(pause time.Duration, ask func()) {
		running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				ask()
			}
		})
	}
	repeat(20*time.Millisecond, func() { _, _ = r.lookUp(suspect, "real.shop.test.") })
	time.Sleep(time.Second) // in which it is not lost
	for i := range crowd {
		repeat(40*time.Millisecond, func() { _, _ = r.exchange(firstHog+i, "real", "shop.test.") })
	}
	stop = func() { cancel(); running.Wait() }
	t.Cleanup(stop)
	return stop
}

// scrape returns the plugin's lines of the metrics page.
func (r *rig) scrape(t *testing.T) string {
	t.Helper()
	response, err := http.Get("http://" + r.metrics.String() + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	var ours strings.Builder
	for line := range strings.Lines(string(must(io.ReadAll(response.Body))(t))) {
		if metricName.MatchString(line) {
			ours.WriteString(line)
		}
	}
	return ours.String()
}
