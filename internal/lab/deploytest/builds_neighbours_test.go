//go:build unix

package deploytest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

// Each release has its own order of acl, autopath and cache.
func TestBuildStandsBehindACLAndAutopath(t *testing.T) {
	eachBuild(t, func(t *testing.T, program string) {
		const suffix, known, names = "pods.example.net.", "www.victim.example.com.", 400
		upstream, err := coretest.StartUpstream(coretest.Names(known))
		check(t, err)
		defer func() { check(t, upstream.Stop()) }()
		resolvConf := filepath.Join(t.TempDir(), "resolv.conf")
		check(t, os.WriteFile(resolvConf, []byte("nameserver 127.0.0.1\nsearch "+suffix+"\n"), 0o600))
		s := startBuildWith(t, program, upstream.Addr.String(), fmt.Sprintf(
			"acl barred.example.com {\nblock\n}\nautopath . %s\ntemplate ANY ANY %s {\nrcode NXDOMAIN\n}\nwatertight {\nthreshold 20\nallow zone %[2]s\n}", resolvConf, suffix))
		flood := func(zone string) (refused int) {
			for i := range names {
				if s.ask(fmt.Sprintf("x%x.%s", int64(i)*time.Now().UnixNano(), zone)).Rcode == dns.RcodeRefused {
					refused++
				}
			}
			return refused
		}
		if flood("barred.example.com."); regexp.MustCompile(`watertight_queries_total\{.*\} [1-9]\d\d`).MatchString(s.metrics()) {
			t.Error("queries that acl bars were judged")
		}
		s.ask(known + suffix)
		before := upstream.Queries()
		if refused := flood("victim.example.com." + suffix); refused < names/2 || upstream.Queries()-before > names/2 {
			t.Errorf("under autopath, %d of %d were refused, and %d reached the upstream", refused, names, upstream.Queries()-before)
		}
		reply, err := dns.Exchange(new(dns.Msg).SetQuestion(known+suffix, dns.TypeMX), s.addr)
		if err != nil || len(reply.Answer) != 2 {
			t.Errorf("a real name got %v, %v", reply, err)
		}
	})
}

func TestBuildTreeKeepsToCoreDNSsRulesForSource(t *testing.T) {
	if *builds == "" {
		t.Skip("needs -coredns, and the modules that a build has fetched")
	}
	run := func(dir string, command ...string) string {
		cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
		cmd.Dir = dir
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %v\n%s", command, err, output)
		}
		return strings.TrimSpace(string(output))
	}
	tree := filepath.Join(t.TempDir(), "coredns")
	check(t, os.CopyFS(tree, os.DirFS(run(".", "go", "list", "-m", "-f", "{{.Dir}}", "github.com/coredns/coredns"))))
	// As an earlier release left it in a tree that has acl after cache.
	check(t, os.WriteFile(filepath.Join(tree, "plugin.cfg"), []byte("cache:cache\nwatertight:github.com/coredns-watertight/watertight\nacl:acl\nforward:forward\n"), 0o600))
	run(".", "../../../deploy/add-plugin", tree)
	if order := run(tree, "cut", "-d:", "-f1", "plugin.cfg"); order != "cache\nacl\nwatertight\nforward" {
		t.Errorf("plugin.cfg lists\n%s", order)
	}
	if output := run(filepath.Join(tree, "test"), "go", "test", "-v", "presubmit_test.go"); !strings.Contains(output, "--- PASS: TestImportOrdering") {
		t.Error(output)
	}
}
