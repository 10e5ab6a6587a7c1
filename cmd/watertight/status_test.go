package main

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/status"
	"github.com/coredns-watertight/watertight/internal/version"

	_ "github.com/coredns/coredns/plugin/log"
	_ "github.com/coredns/coredns/plugin/metadata"
	"github.com/miekg/dns"
)

// askStatus runs a command against the status address.
func askStatus(t *testing.T, addr string, args ...string) (code int, output string) {
	var text strings.Builder
	code = run(t.Context(), console{out: &text, err: &text}, append([]string{args[0], "-addr", addr}, args[1:]...))
	return code, text.String()
}

func wantStatusLines(t *testing.T, output string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(output) {
			t.Errorf("no %s in:\n%s", pattern, output)
		}
	}
}

// statusRig is a CoreDNS whose two blocks share a status address. Its root
// block has a signature on example.org.
type statusRig struct {
	*coretest.Server
	status, upstream string
	names            int
}

func startStatusRig(t *testing.T, directives ...string) *statusRig {
	t.Helper()
	upstream, err := coretest.StartUpstream(coretest.Names("real.example.org"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = upstream.Stop() })
	addr, err := coretest.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	rig := &statusRig{status: addr.String(), upstream: upstream.Addr.String()}
	if rig.Server, err = coretest.Start(rig.corefile("", directives...)); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = rig.Stop() })

	rig.query(t, "real.example.org.")
	for refused := 0; refused < statusRefusals; {
		if rig.flood(t) == dns.RcodeRefused {
			refused++
		} else if rig.names > 5000 {
			t.Fatal("the flood is not refused")
		}
	}
	return rig
}

// statusRefusals leave the flood's cohorts without credit for about a minute.
const statusRefusals = 40

// flood asks for one more of the flood's names.
func (r *statusRig) flood(t *testing.T) (rcode int) {
	t.Helper()
	r.names++
	return r.query(t, fmt.Sprintf("n%07d.example.org.", r.names))
}

// explain keeps the flood going, since after a pause any name would be let through on trial.
func (r *statusRig) explain(t *testing.T, args ...string) (output string) {
	t.Helper()
	for range 100 {
		r.flood(t)
		var code int
		if code, output = askStatus(t, r.status, append([]string{"explain"}, args...)...); code != exitOK {
			t.Errorf("%v: exit code %d", args, code)
		}
		if !strings.Contains(strings.Join(strings.Fields(output), " "), "tried now and then") {
			break
		}
	}
	return output
}

func (r *statusRig) corefile(option string, directives ...string) string {
	plugin := fmt.Sprintf("watertight {\n threshold 20 1m\n hold 1h\n status %s\n %s\n}", r.status, option)
	forward := "forward . " + r.upstream
	return "cluster.local" + coretest.Corefile(plugin, forward) + coretest.Corefile(append(directives, plugin, forward)...)
}

func (r *statusRig) query(t *testing.T, name string) (rcode int) {
	t.Helper()
	client := dns.Client{Timeout: 30 * time.Second}
	reply, _, err := client.Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA), r.Addr.String())
	if err != nil {
		t.Fatal(err)
	}
	return reply.Rcode
}

func TestStatusOfAFloodedServer(t *testing.T) {
	rig := startStatusRig(t)
	code, output := askStatus(t, rig.status, "status", "-v")
	if code != exitOK {
		t.Errorf("exit code %d", code)
	}
	wantStatusLines(t, output, `\Awatertight `+regexp.QuoteMeta(version.String())+`$`,
		`^dns://cluster.local.:\d+, action refuse, threshold 20 in 1m0s, tolerate 0, ambiguous 13 33, for clients 200 600\n\nNo live signatures`,
		`^  example.org. +volume +\d+s +[\d.]+/s +[\d.]+/s +40 +0 of \d+ +failing +0/s +\d+ \(\d+-\d+\)$`,
		`clients: 127.0.0.1 \(100%\)`, `names: +n\d+.example.org. `,
		`^Heaviest zones\n.*\n  example.org. `, `names: +[1-9] known`)

	var report status.Report
	_, output = askStatus(t, "http://"+rig.status+"/", "status", "-json")
	if err := json.Unmarshal([]byte(output), &report); err != nil || len(report.Blocks) != 2 || len(report.Blocks[1].Signatures) != 1 {
		t.Errorf("want two blocks, the second with a signature; got %v:\n%s", err, output)
	}
}

func TestStatusOfAFleetHoldsNoPassword(t *testing.T) {
	rig := startStatusRig(t)
	vacant, err := coretest.FreeAddr()
	if err != nil {
		t.Fatal(err)
	}
	if err := rig.Reload(rig.corefile("fleet redis://operator:opensesame@" + vacant.String())); err != nil {
		t.Fatal(err)
	}
	var table string
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); time.Sleep(50 * time.Millisecond) {
		if _, table = askStatus(t, rig.status, "status"); !strings.Contains(table, "not connected yet") {
			break
		}
	}
	_, text := askStatus(t, rig.status, "status", "-json")
	wantStatusLines(t, table+text, `^Fleet default: going by its own view: `, `"connected": false`, `"incompatible": \[\]`, `"error": "\w`)
	if regexp.MustCompile(`opensesame|operator|redis://`).MatchString(table + text) {
		t.Errorf("part of the URL is in:\n%s%s", table, text)
	}
}

func TestStatusTable(t *testing.T) {
	now := time.Date(2026, 1, 1, 3, 0, 0, 0, time.UTC)
	ended := status.Signature{
		Suspect: status.Suspect{Zone: "example.net.", Area: "search", Names: status.Count{Estimate: 900, Low: 800, High: 1000}, Baseline: status.Baseline{Resolving: 2, Failing: 0.5}},
		Start:   now.Add(-5 * time.Minute), BlockedFor: "group", End: now.Add(-time.Minute), Blocked: 7,
	}
	ended.Clients = []status.Client{{Share: 0.001}}
	client := status.Suspect{Client: "2001:db8::/64", Area: "ordinary", Cause: "failing", Samples: []string{"q7x.com."}}
	costly := status.Signature{
		Suspect:    status.Suspect{Zone: "example.org.", Cause: "surge", NamesRate: 1200, Samples: []string{"q7x.example.org."}},
		BlockedFor: "harm", Start: now, Rate: 900, Blocked: 5000, Real: status.RealNames{Tried: 40, Existed: 2, Names: []string{"pay.example.org."}},
	}
	costly.Clients = []status.Client{{Address: netip.MustParseAddr("192.0.2.7"), Share: 0.98, Namespace: "shop", Pod: "web-1"}}
	report := status.Report{Time: now, Blocks: []status.BlockReport{{
		Identity:      status.Identity{Keys: []string{"dns://.:53"}, View: "inside", Action: "observe"},
		WindowSeconds: 10, PeacetimeSeconds: 90,
		Signatures:   []status.Signature{costly},
		TolerateRate: 50, TolerateBurst: 150, ClientTolerateRate: 50, ClientTolerateBurst: 150,
		ClientSignatures: []status.Signature{{Suspect: client, BlockedFor: "volume", Start: now, Blocked: 12}},
		RecentClients:    []status.Signature{{Suspect: client, BlockedFor: "harm", Start: now.Add(-time.Minute), End: now}},
		Suspects:         []status.Suspect{{Zone: "bl.example.com.", Area: "ordinary", Cause: "failing"}, {Client: "192.0.2.9", Area: "ordinary", Cause: "failing"}},
		Slowed:           []status.Slowed{{Client: "192.0.2.8", Demand: 2000, Passed: 750}},
		Fleet:            &status.Fleet{Name: "edge", Connected: true, Replicas: 8, Incompatible: []string{"sketch 64 64"}},
		Recent:           []status.Signature{ended},
		Learned:          status.Learned{Baselines: []status.ZoneBaseline{{Zone: "example.net.", Baseline: ended.Baseline}}},
		Orders:           []status.Order{{Order: "block", Kind: "zone", Key: "a.example.", By: "ops", Why: "\x1b[2J", Until: now.Add(time.Hour), Met: 3, Void: "the Corefile allows it"}},
	}}}
	var brief, verbose statusScreen
	brief.report(report, false)
	verbose.report(report, true)
	for _, screen := range []*statusScreen{&brief, &verbose} {
		wantStatusLines(t, screen.text.String(),
			`^dns://.:53, view inside, action observe`, `^Nothing is blocked`, `another 1m30s`,
			`^  example.org. +harm +0s +1200/s +900/s +5000 +2 of 40\b`, `^  example.org.\n +clients: 192.0.2.7 shop/web-1 \(98%\)\n(.*\n)+ +real: +pay.example.org.$`,
			`^  example.net. \(search\) +group +1m0s ago +4m0s +0/s +7 +- +none stands out`,
			`^  2001:db8::/64 +volume +0s .* 12 `, `^  2001:db8::/64\n +zones: +none stands out\n +names: +q7x.com.$`,
			`^Recent signatures\n.*\n  2001:db8::/64 +harm +0s ago .*\n  example.net. `,
			`^Suspects, which are not blocked\n.*\n  bl.example.com. .*\n  192.0.2.9 `,
			`^Orders\n.*\n  block +zone a.example. +2026-01-01 04:00:00 +1h0m0s +3 +ops +\\027\[2J \[no effect here: the Corefile allows it\]$`,
			`^Slowed.*\n.*\n  192.0.2.8 +2000/s +750/s$`, `^Fleet edge: connected, replicas: 8`, `apart: sketch 64 64$`)
	}
	details := []string{`, tolerate 50 150$`, ` surge `, ` 2.5/s +900 \(800-1000\)$`, `95% interval`, `baselines: example.net. \(2.5/s\)`, `labels: +none`}
	wantStatusLines(t, verbose.text.String(), details...)
	if found := regexp.MustCompile("(?m)" + strings.Join(details, "|")).FindString(brief.text.String()); found != "" {
		t.Errorf("%q is shown without -v", found)
	}
}
