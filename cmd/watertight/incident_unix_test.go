//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/redistest"
	"github.com/coredns-watertight/watertight/internal/status"

	"github.com/miekg/dns"
)

const replicaCorefile = "WATERTIGHT_TEST_COREFILE"

// TestReplica is the process of a replica. It shuts down when its input ends.
func TestReplica(t *testing.T) {
	corefile := os.Getenv(replicaCorefile)
	if corefile == "" {
		t.Skip("only TestAnIncidentOnThreeReplicas runs this")
	}
	server, err := coretest.Start(corefile)
	if err != nil {
		t.Fatal(err)
	}
	_, _ = io.Copy(io.Discard, os.Stdin)
	if err := server.Stop(); err != nil {
		t.Fatal(err)
	}
}

// replica is CoreDNS in a process of its own.
type replica struct {
	*testing.T
	dns, status, dir, corefile string
	process                    *exec.Cmd
	input                      io.Closer
}

func freeAddr(t *testing.T) string {
	addr, err := coretest.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	return addr.String()
}

func startReplica(t *testing.T, upstream, options string) *replica {
	dir, err := os.MkdirTemp("", "replica") // t.TempDir may be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	r := &replica{T: t, dns: freeAddr(t), status: freeAddr(t), dir: dir}
	_, port, _ := net.SplitHostPort(r.dns)
	r.corefile = strings.ReplaceAll(coretest.Corefile(
		fmt.Sprintf("watertight {\n tolerate 60 100\n hold 3s\n status %s\n control %s/control\n state %[2]s/state\n %s\n}", r.status, dir, options),
		"forward . "+upstream), coretest.Port, port)
	t.Cleanup(func() {
		if r.kill(); t.Failed() {
			t.Log(r.log())
		}
		os.RemoveAll(dir)
	})
	r.start()
	return r
}

func (r *replica) start() {
	log, err := os.OpenFile(filepath.Join(r.dir, "log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		r.Fatal(err)
	}
	defer log.Close()
	r.process = exec.Command(os.Args[0], "-test.run=^TestReplica$")
	r.process.Env, r.process.Stdout, r.process.Stderr = append(os.Environ(), replicaCorefile+"="+r.corefile), log, log
	if r.input, err = r.process.StdinPipe(); err == nil {
		err = r.process.Start()
	}
	if err != nil {
		r.Fatal(err)
	}
	await(r.T, "the replica listens", func() bool { code, _ := r.try("orders"); return code == exitOK })
}

func (r *replica) kill() {
	if r.process.Process != nil {
		_ = r.process.Process.Kill() // it may have ended
		_ = r.process.Wait()
	}
}

func (r *replica) log() string {
	text, _ := os.ReadFile(filepath.Join(r.dir, "log"))
	return string(text)
}

func (r *replica) try(args ...string) (code int, output string) {
	where := []string{"-control", r.dir + "/control"}
	if args[0] == "status" || args[0] == "explain" {
		where = []string{"-addr", r.status}
	}
	var text strings.Builder
	code = run(r.Context(), console{out: &text, err: &text}, slices.Concat(args[:1], where, args[1:]))
	return code, text.String()
}

func (r *replica) run(args ...string) string {
	r.Helper()
	code, output := r.try(args...)
	if code != exitOK {
		r.Fatalf("%v: exit code %d: %s", args, code, output)
	}
	return output
}

func (r *replica) decode(into any, args ...string) {
	r.Helper()
	if err := json.Unmarshal([]byte(r.run(append(args, "-json")...)), into); err != nil {
		r.Fatal(err)
	}
}

func (r *replica) report() status.BlockReport {
	var report status.Report
	r.decode(&report, "status")
	return report.Blocks[0]
}

func (r *replica) incidents(key string) []incident.Record {
	var response control.Response
	r.decode(&response, "incidents", "-since", "1h")
	return slices.DeleteFunc(response.Blocks[0].Incidents, func(one incident.Record) bool { return one.Key != key })
}

// ask returns an empty message if no reply comes.
func (r *replica) ask(name string) *dns.Msg {
	reply, _, err := (&dns.Client{Timeout: 10 * time.Second}).Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA).SetEdns0(1232, false), r.dns)
	if err != nil {
		return &dns.Msg{MsgHdr: dns.MsgHdr{Rcode: -1}}
	}
	return reply
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	began := time.Now()
	for !done() {
		if time.Sleep(20 * time.Millisecond); time.Since(began) > time.Minute {
			t.Fatalf("still not so: %s", what)
		}
	}
	t.Logf("%5.2f s until %s", time.Since(began).Seconds(), what)
}

// testFlood is synthetic names under a zone, to each replica, until it is stopped.
type testFlood struct {
	sent, refused atomic.Uint64
	stop          func()
}

func startTestFlood(t *testing.T, replicas []*replica, zone string, perReplica int) *testFlood {
	f, done, senders := new(testFlood), make(chan struct{}), new(sync.WaitGroup)
	f.stop = sync.OnceFunc(func() { close(done); senders.Wait() })
	t.Cleanup(f.stop)
	for _, r := range replicas {
		senders.Go(func() {
			for tick := time.Tick(time.Second / time.Duration(perReplica)); ; {
				select {
				case <-done:
					return
				case <-tick:
				}
				if r.ask(fmt.Sprintf("n%07d.%s", f.sent.Add(1), zone)).Rcode == dns.RcodeRefused {
					f.refused.Add(1)
				}
			}
		})
	}
	return f
}

func TestAnIncidentOnThreeReplicas(t *testing.T) {
	t.Parallel()
	redis := redistest.Start(t)
	// The real names look just like the flood, and come from its client.
	upstream, err := coretest.StartUpstream(func(query *dns.Msg) *dns.Msg {
		if name := query.Question[0].Name; strings.HasPrefix(name, "n9") || strings.HasPrefix(name, "www.") {
			return coretest.Resolve(query)
		}
		return coretest.Deny(query, dns.RcodeNameError, ".")
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = upstream.Stop() })
	join := func() *replica {
		return startReplica(t, upstream.Addr.String(), fmt.Sprintf("fleet %q", redis.URL()))
	}
	fleet := []*replica{join(), join(), join()}

	runIncident(t, fleet, "example.org.", "slow.example.net.")

	// All three are killed in a flood, with an order in force, and Redis loses what it held.
	a := fleet[0]
	flood := startTestFlood(t, fleet, "example.edu.", 150)
	await(t, "the flood is on the disk", func() bool {
		saved, _ := os.ReadFile(a.dir + "/state.incidents")
		return strings.Contains(string(saved), "example.edu.")
	})
	a.run("allow", "192.0.2.0/24", "-why", "just before")
	for _, r := range fleet {
		r.kill()
	}
	flood.stop()
	redis.Restart()
	wantStatusLines(t, a.run("incidents", "-state", a.dir+"/state"), `^example.org. \(zone\)`, `^example.edu. \(zone\)\n.*until the server stopped$`)
	for _, r := range fleet {
		r.start()
	}
	if cut := a.incidents("example.edu."); len(cut) != 1 || !cut[0].Interrupted || len(a.incidents("example.org.")) != 1 {
		t.Errorf("after the kill:\n%s", a.run("incidents"))
	}
	fleet[2].kill()
	fleet[2] = join() // with no state
	await(t, "all have the order from before the kill", func() bool {
		return all(fleet, func(r *replica) bool { return strings.Contains(r.run("orders"), "just before") })
	})
	if orders := fleet[2].run("orders"); strings.Count(orders, "\n") != 2 {
		t.Errorf("an order that had ended is back:\n%s", orders)
	}

	runIncident(t, fleet, "example.com.", "slow.example.info.")

	a.run("block", "198.51.100.7")
	a.input.Close()
	if err := a.process.Wait(); err != nil {
		t.Error(err)
	}
	wantStatusLines(t, a.log(), `Signature on client 198.51.100.7 ended with the server after `)
	if _, err := os.Lstat(a.dir + "/control"); err == nil {
		t.Error("the socket outlives the server")
	}
}

func all(fleet []*replica, holds func(*replica) bool) bool {
	return !slices.ContainsFunc(fleet, func(r *replica) bool { return !holds(r) })
}

var realNames atomic.Int32

func runIncident(t *testing.T, fleet []*replica, zone, slowZone string) {
	a, b, c := fleet[0], fleet[1], fleet[2]
	blocks := func(zone string) func(*replica) bool {
		return func(r *replica) bool {
			return slices.ContainsFunc(r.incidents(zone), func(one incident.Record) bool { return one.End.IsZero() })
		}
	}
	await(t, "the fleet has formed", func() bool {
		return all(fleet, func(r *replica) bool { return r.report().Fleet.Replicas == 3 })
	})
	flood := startTestFlood(t, fleet, zone, 150)
	await(t, "the flood is blocked", func() bool { return all(fleet, blocks(zone)) && flood.refused.Load() > 300 })

	// A real name is refused, and explain says for whom and what to do.
	var victim string
	var refusal *dns.Msg
	await(t, "a real name is refused", func() bool {
		victim = fmt.Sprintf("n9%06d.%s", realNames.Add(1), zone)
		refusal = a.ask(victim)
		return refusal.Rcode == dns.RcodeRefused
	})
	wantStatusLines(t, refusal.String(), `EDE: 15 \(Blocked\): \(`+zone+`\)`)
	explained := a.run("explain", victim)
	wantStatusLines(t, explained, `depends on the client`, `last refused it at .*, for\s+127.0.0.1\.`)
	advice := regexp.MustCompile(`(?m)^ +watertight (allow .*` + victim + `)$`).FindStringSubmatch(explained)
	if advice == nil {
		t.Fatalf("no command in:\n%s", explained)
	}
	screen := b.run("status")
	wantStatusLines(t, screen, `whole fleet's`, `^  `+zone+` +volume `, `clients: 127.0.0.1 \(100%\)`)
	t.Log("\n" + explained + screen)

	if code := run(t.Context(), console{out: io.Discard, err: io.Discard}, append(strings.Fields(advice[1]), "-why", "ticket 4711", "-by", "on call")); code != exitOK {
		t.Fatalf("%s: exit code %d", advice[1], code)
	}
	allows := func(r *replica) bool { return strings.Contains(r.run("explain", victim), "passed (order)") }
	if !allows(a) {
		t.Error("the order does not hold when the command returns")
	}
	await(t, "the order holds on all", func() bool { return all(fleet, allows) })
	for _, r := range fleet {
		if rcode := r.ask(victim).Rcode; rcode != dns.RcodeSuccess {
			t.Errorf("the allowed name gets rcode %d", rcode)
		}
	}
	await(t, "the fleet's queries are counted", func() bool {
		return regexp.MustCompile(`allow +name ` + victim + ` .* 3 +on call +ticket 4711`).MatchString(c.run("orders"))
	})
	c.run("revoke", victim)
	await(t, "it is revoked on all", func() bool {
		return all(fleet, func(r *replica) bool { return !strings.Contains(r.run("orders"), victim) })
	})
	flood.stop()

	// A flood under the tolerance is blocked by hand, until the order expires.
	b.ask("www." + slowZone)
	trickle := startTestFlood(t, fleet, slowZone, 10)
	await(t, "the trickle has run", func() bool { return trickle.sent.Load() > 30 })
	if trickle.refused.Load() > 0 {
		t.Error("the trickle is refused with no order")
	}
	b.run("block", "-zone", slowZone, "-for", "8s")
	await(t, "the block holds on all", func() bool { return all(fleet, blocks(slowZone)) })
	await(t, "the trickle is refused", func() bool { return trickle.refused.Load() >= 10 })
	if !all(fleet, func(r *replica) bool { return r.ask("www."+slowZone).Rcode == dns.RcodeSuccess }) {
		t.Error("the block refuses a known name")
	}
	await(t, "the block has expired", func() bool { return !slices.ContainsFunc(fleet, blocks(slowZone)) })
	trickle.stop()
	if !all(fleet, func(r *replica) bool { return r.ask("n0999999."+slowZone).Rcode == dns.RcodeNameError }) {
		t.Error("the block outlasts its order")
	}

	// Afterwards each replica has its record, and all give the same totals: what the clients saw.
	await(t, "the signature has ended", func() bool { return !slices.ContainsFunc(fleet, blocks(zone)) })
	var recorded uint64
	for _, r := range fleet {
		records := r.incidents(zone)
		if len(records) != 1 || records[0].PeakRate == 0 || len(records[0].Samples) == 0 || records[0].Clients[0].Address.String() != "127.0.0.1" {
			t.Fatalf("the records: %+v", records)
		}
		recorded += records[0].Refused
	}
	if seen := flood.refused.Load() + 1; recorded != seen {
		t.Errorf("%d refusals are recorded, and the clients saw %d", recorded, seen)
	}
	await(t, "all give the fleet's total", func() bool {
		return all(fleet, func(r *replica) bool {
			return slices.ContainsFunc(r.report().Recent, func(s status.Signature) bool { return s.Zone == zone && s.Blocked == recorded && s.Replicas == 3 })
		})
	})
	wantStatusLines(t, c.run("incidents"), `^`+slowZone+` \(zone\)\n.*\n.*\n  blocked for +order$`)
	wantStatusLines(t, b.log(), `Order to allow name `+victim+` until .* by "on call" \("ticket 4711"\)`, `Order to allow name `+victim+` revoked by `,
		`Order to block zone `+slowZone+` expired`, `Signature on `+zone+` started: .*; clients 127.0.0.1 `, `Signature on `+zone+` ended .* real names: `)
}
