package kubetest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// The test binary also runs as a pod's Go resolver.
const (
	roleVariable = "KUBETEST_ROLE"
	resolverRole = "resolver"
)

func TestMain(m *testing.M) {
	if os.Getenv(roleVariable) == resolverRole {
		serveLookups(os.Stdin, os.Stdout)
		return
	}
	os.Exit(m.Run())
}

// onNode runs a test again in a process with namespaces of its own, and calls
// body there. The node has no route out, its programs end with it, and its mounts
// are private, so the machine's resolv.conf is never touched.
func onNode(t *testing.T, body func(t *testing.T)) {
	skipUnlessNamespaces(t)
	if Isolate(t, "unshare", "--net", "--mount", "--propagation=private", "--pid", "--kill-child", "--mount-proc") {
		body(t)
	}
}

func skipUnlessNamespaces(t *testing.T) {
	if testing.Short() {
		t.Skip("floods a cluster in real time")
	}
	if os.Geteuid() != 0 {
		t.Skip("needs root, for network namespaces")
	}
	skipWithout(t, "unshare", "nsenter", "ip", "mount", "gcc", "musl-gcc")
	probe := exec.Command("unshare", "--net", "--pid", "--fork", "--mount-proc", "ip", "link", "add", "name", "probe", "type", "veth")
	if output, err := probe.CombinedOutput(); err != nil {
		t.Skipf("needs namespaces and veth: %v: %s", err, output)
	}
}

func skipWithout(t *testing.T, programs ...string) {
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("needs %s: %v", program, err)
		}
	}
}

// bridgeMAC is fixed, or it would change as pods join, and cut the earlier ones off.
const bridgeMAC = "02:00:00:00:00:01"

// setUpNode gives the node its addresses and its search list.
func setUpNode(t *testing.T, search []string) {
	run(t, "ip", "link", "set", "lo", "up")
	for _, address := range []string{clusterDNS, upstreamDNS, nodeLocalDNS, flooderIP} {
		run(t, "ip", "address", "add", address+"/32", "dev", "lo")
	}
	run(t, "ip", "link", "add", "name", "pods", "address", bridgeMAC, "up", "type", "bridge")
	run(t, "ip", "address", "add", gateway+"/24", "dev", "pods")
	run(t, "mount", "--bind", writeFile(t, "nameserver "+gateway+"\nsearch "+strings.Join(search, " ")+"\n"), "/etc/resolv.conf")

	// Keep glibc away from the machine's nscd and systemd-resolved, whose sockets are files.
	if _, err := os.Stat("/etc/nsswitch.conf"); err == nil {
		run(t, "mount", "--bind", writeFile(t, "hosts: files dns\n"), "/etc/nsswitch.conf")
	}
	if _, err := os.Stat("/var/run/nscd"); err == nil {
		run(t, "mount", "--bind", t.TempDir(), "/var/run/nscd")
	}
}

// run returns a command's standard output.
func run(t *testing.T, command ...string) string {
	t.Helper()
	var complaints strings.Builder
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", strings.Join(command, " "), err, output, &complaints)
	}
	return string(output)
}

// daemon runs a server until the test ends, and shows the end of its log if the test has failed.
func daemon(t *testing.T, command ...string) (logFile string) {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	check(t, err)
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	check(t, cmd.Start())
	var running sync.WaitGroup
	running.Go(func() {
		if err := cmd.Wait(); err != nil && t.Context().Err() == nil {
			t.Errorf("%s: %v", command[0], err)
		}
	})
	t.Cleanup(func() {
		running.Wait()
		log.Close()
		if text, _ := os.ReadFile(log.Name()); t.Failed() {
			t.Logf("%s:\n%s", command[0], text[max(0, len(text)-2000):])
		}
	})
	return log.Name()
}

func await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(100 * time.Millisecond) {
		if t.Failed() || time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func writeFile(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	check(t, os.WriteFile(path, []byte(text), 0o644))
	return path
}

func self(t *testing.T) string {
	path, err := os.Executable()
	check(t, err)
	return path
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
