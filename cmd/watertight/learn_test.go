package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

func TestCoreDNSLoadsWhatWasLearned(t *testing.T) {
	const names = 300 // more than admission would let through
	path := filepath.Join(t.TempDir(), "state")
	for range 2 { // a state file may replace a state file
		r := invoke(t, queryLog(names, "real%d.example.org.", "NOERROR"), "learn", "-o", path)
		if r.want(t, exitOK, "Wrote "+path, "300 queries"); strings.Contains(r.err, "Warning") {
			t.Error(r.err)
		}
	}

	// Nothing resolves here, so the server knows only what the file tells it.
	upstream, err := coretest.StartUpstream(coretest.Names())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = upstream.Stop() })
	server, err := coretest.Start(coretest.Corefile("watertight {\nstate "+path+"\nhold 1h\n}", "forward . "+upstream.Addr.String()))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Stop() })
	refused := func(format string, i int) bool {
		client := dns.Client{Timeout: 10 * time.Second}
		reply, _, err := client.Exchange(new(dns.Msg).SetQuestion(fmt.Sprintf(format, i), dns.TypeA), server.Addr.String())
		if err != nil {
			t.Fatal(err)
		}
		return reply.Rcode == dns.RcodeRefused
	}
	for i := 0; !refused("r%d.example.org.", i); i++ {
		if i == 20_000 {
			t.Fatal("the flood was never refused")
		}
	}
	for i := range names {
		if refused("real%d.example.org.", i) {
			t.Fatalf("real name %d was refused", i)
		}
	}
}

func TestLearnFromAFloodOrFromNothing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "state")
	invoke(t, floodLog, "learn").want(t, exitUsage, "-o")
	invoke(t, "", "learn", "-o", path).want(t, exitFailure, "no query to learn from")
	peacetime := scratchFile(t, "watertight {\npeacetime 1h\n}")
	invoke(t, floodLog, "learn", "-o", path, "-strict", "-conf", peacetime).want(t, exitFinding, "example.org. looks flooded")
	if _, err := os.Stat(path); err == nil {
		t.Error("a state file was written")
	}
	invoke(t, floodLog, "learn", "-o", path).want(t, exitOK, "example.org. looks flooded", "Left out", "0 baselines")
	invoke(t, floodLog, "learn", "-o", path, "-all").want(t, exitOK, "learned as normal", "2 baselines")
	invoke(t, floodLog, "learn", "-o", path, "-strict", "-to", "100ms").want(t, exitOK, "301 queries")
	slow := queryLog(1000, "r%d.example.org.", "NXDOMAIN")
	invoke(t, slow, "learn", "-o", path, "-strict").want(t, exitOK, "example.org. is a suspect within the tolerance", "only as true as -rate")
	const bind = "client 192.0.2.7#4000: query: www.example.org IN A +\n"
	invoke(t, bind, "learn", "-o", path).want(t, exitFailure, "no responses", "-trust")
	invoke(t, bind, "learn", "-o", path, "-trust").want(t, exitOK, "learned as real")
	invoke(t, "www.example.org\n", "learn", "-o", path).want(t, exitOK, "learned as real", "0 baselines")
}
