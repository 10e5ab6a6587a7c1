package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
	"github.com/coredns-watertight/watertight/internal/tool/replay"
)

// queryLog is a CoreDNS log, with no times, of n names that are numbered into format.
func queryLog(n int, format, rcode string) string {
	var log strings.Builder
	for i := range n {
		fmt.Fprintf(&log, "[INFO] 192.0.2.7:4000 - 1 \"A IN %s udp 56 false 1232\" %s qr,rd 114 0.001s\n", fmt.Sprintf(format, i), rcode)
	}
	return log.String()
}

var floodLog = stamped(queryLog(1000, "r%03d.example.org.", "NXDOMAIN"))

// stamped gives each line of a log a time, a third of a millisecond after the last.
func stamped(log string) string {
	var timed strings.Builder
	micros := int64(1_772_629_283_000_000)
	for line := range strings.Lines(log) {
		micros += 333
		fmt.Fprint(&timed, micros, " ", line)
	}
	return timed.String()
}

func TestReplayExitCodes(t *testing.T) {
	untimed := queryLog(1000, "r%03d.example.org.", "NXDOMAIN")
	peaceful := queryLog(10, "www%d.example.net.", "NOERROR")
	harmless, harmful := stamped(peaceful+untimed), stamped(untimed+queryLog(30, "t%03d.example.org.", "NOERROR"))
	invoke(t, harmful, "replay").want(t, exitOK, "Would have refused real names", "1,030 queries", "Incidents")
	invoke(t, untimed, "replay").want(t, exitOK, "Cannot tell", "200 queries a second were assumed")
	for _, finding := range []string{"refused", "resolved"} {
		invoke(t, peaceful+untimed, "replay", "-fail-on", finding).want(t, exitFinding, "Cannot tell")
		invoke(t, peaceful+untimed, "replay", "-fail-on", finding, "-rate", "100").want(t, exitOK, "Safe to turn on")
		invoke(t, "www.example.org\n", "replay", "-fail-on", finding, "-rate", "100").want(t, exitFinding, "no response codes")
		invoke(t, harmful, "replay", "-fail-on", finding).want(t, exitFinding, "t00")
	}
	invoke(t, untimed, "replay", "-fail-on", "refused", "-rate", "3000").want(t, exitFinding, "Incidents")
	invoke(t, harmless, "replay", "-fail-on", "refused").want(t, exitFinding, "Incidents")
	invoke(t, harmless, "replay", "-fail-on", "refused", "-to", "100ms").want(t, exitOK, "301 queries")
	invoke(t, harmless, "replay", "-fail-on", "resolved").want(t, exitOK, "Safe to turn on")
	invoke(t, harmless, "replay", "-fail-on", "refused", "-conf", scratchFile(t, "watertight example.net")).want(t, exitOK, "would not have judged")
	invoke(t, floodLog, "replay", "-fail-on", "refused", "-conf", scratchFile(t, "watertight example.net")).want(t, exitFinding, "no query is for a protected zone")

	invoke(t, "\x00\x01\x02\xff\xfe binary", "replay").want(t, exitFailure, "unknown format", "pcapng")
	invoke(t, "", "replay").want(t, exitOK, "no queries")
	invoke(t, "", "replay", "-fail-on", "refused").want(t, exitFailure, "nothing to judge")
	invoke(t, "12:00:00 "+untimed, "replay").want(t, exitFailure, "cannot be read", "-rate")
	invoke(t, "12:00:00 "+untimed, "replay", "-rate", "200").want(t, exitOK, "1,000 queries")
	invoke(t, `{"q":"a.example"}`, "replay", "-fields", "name=q").want(t, exitOK, "1 query")
	invoke(t, "", "replay", "missing.pcap").want(t, exitFailure, "missing.pcap")
	invoke(t, floodLog, "replay", "-conf", scratchFile(t, ". {\nwatertight {\nhold x\n}\n}")).want(t, exitFailure, "file:3", "hold DURATION")
	invoke(t, floodLog, "replay", "-state", scratchFile(t, "rubbish")).want(t, exitFailure, "damaged")
	for _, wrong := range []string{"-port=0", "-port=65536", "-rate=0", "-rate=NaN", "-timeout=0", "-n=0", "-block=1", "-fail-on=all", "-fields=x=y", "-from=noon", "-to=-1h"} {
		flag, _, _ := strings.Cut(wrong, "=")
		invoke(t, floodLog, "replay", wrong).want(t, exitUsage, flag)
	}
}

func TestReplayWithNothingToRead(t *testing.T) {
	null, err := os.Open(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	defer null.Close()
	var output strings.Builder
	if code := run(t.Context(), console{null, &output, &output}, []string{"replay"}); code != exitUsage {
		t.Errorf("exit code %d: %s", code, &output)
	}
}

func TestReplayJSONIsAloneOnStandardOutput(t *testing.T) {
	page := filepath.Join(t.TempDir(), "report.html")
	for range 2 { // a report may replace a report
		r := invoke(t, floodLog+"\x1b[2J\x00 rubbish\n", "replay", "-json", "-html", page)
		var report replay.Report
		if err := json.Unmarshal([]byte(r.out), &report); err != nil || report.Queries != 1000 || len(report.Signatures) != 1 {
			t.Fatalf("%v: %+v", err, r)
		}
		if !strings.Contains(r.err, "line 1001") || strings.Contains(r.out+r.err, "\x1b") {
			t.Errorf("got %q", r.err)
		}
	}
	if text, err := os.ReadFile(page); err != nil || !bytes.Contains(text, []byte("<svg")) {
		t.Errorf("%v: %s", err, text)
	}
}

func TestOutputsReplaceNothingElse(t *testing.T) {
	for _, args := range [][]string{{"replay", "-html"}, {"learn", "-o"}} {
		precious := scratchFile(t, floodLog)
		for _, path := range []string{precious, t.TempDir(), filepath.Join(t.TempDir(), "missing", "file")} {
			invoke(t, "", append(args, path, precious)...).want(t, exitFailure, "will not write "+path)
		}
		if text, _ := os.ReadFile(precious); string(text) != floodLog {
			t.Errorf("%v replaced its input", args)
		}
	}
}

func TestReplayAgreesWithTheLiveServer(t *testing.T) {
	if testing.Short() {
		t.Skip("plays 40 s of traffic in real time")
	}
	row, _ := scenario.Find("random")
	s := row.New(1)
	player, err := wire.NewPlayer(s.World)
	if err != nil {
		t.Fatal(err)
	}
	defer player.Close()
	server, err := coretest.Start(coretest.Corefile("cache 30", "watertight", "forward . "+player.Upstream.Addr.String()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Stop() })
	var capture bytes.Buffer
	live, err := player.Play(t.Context(), s, wire.Options{Servers: []netip.AddrPort{server.Addr}, Capture: &capture})
	if err != nil {
		t.Fatal(err)
	}

	var report replay.Report
	if err := json.Unmarshal([]byte(invoke(t, capture.String(), "replay", "-json").out), &report); err != nil {
		t.Fatal(err)
	}
	// A few of the refusals are of relayed names, which the capture cannot tell from the flood.
	replayed := 100 * float64(report.Refused) / float64(live.Scored(scenario.Flood).Asked)
	t.Logf("the server stopped %.2f%% of the flood, and the replay's refusals are %.2f%% of it", live.Stopped(), replayed)
	if math.Abs(replayed-live.Stopped()) > 0.5 || len(report.Signatures) == 0 || report.Signatures[0].Zone != s.World.Victim || len(report.Allow) > 0 {
		t.Error(report.Text(10))
	}
}

func TestInterruptedReplayReportsNothing(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	interrupt()
	var out, errs strings.Builder
	if code := run(ctx, console{strings.NewReader(floodLog), &out, &errs}, []string{"replay"}); code != exitFailure || out.Len() > 0 || !strings.Contains(errs.String(), "interrupted") {
		t.Errorf("exit code %d: %s%s", code, &out, &errs)
	}
}
