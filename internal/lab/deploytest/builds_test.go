//go:build unix

package deploytest

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

var builds = flag.String("coredns", "", "a `pattern` that matches builds of CoreDNS with the plugin")

// eachBuild tests each program that -coredns names.
func eachBuild(t *testing.T, test func(t *testing.T, program string)) {
	if *builds == "" {
		t.Skip("needs -coredns")
	}
	programs, err := filepath.Glob(*builds)
	if len(programs) == 0 {
		t.Fatalf("nothing matches %s: %v", *builds, err)
	}
	for _, program := range programs {
		t.Run(filepath.Base(program), func(t *testing.T) { test(t, program) })
	}
}

func TestBuildNamesTheLineOfABadOption(t *testing.T) {
	eachBuild(t, func(t *testing.T, program string) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		cmd := exec.CommandContext(ctx, program)
		cmd.Dir = t.TempDir()
		check(t, os.WriteFile(filepath.Join(cmd.Dir, "Corefile"), []byte(".:0 {\nbind 127.0.0.1\nwatertight {\nhold never\n}\n}\n"), 0o600))
		if output, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(output), "plugin/watertight: Corefile:4") {
			t.Errorf("got %v and\n%s", err, output)
		}
	})
}

func TestBuildStopsAFlood(t *testing.T) {
	eachBuild(t, func(t *testing.T, program string) {
		const known, names = "www.victim.example.com.", 6000
		upstream, err := coretest.StartUpstream(coretest.Names(known, "www.example.org."))
		check(t, err)
		defer func() { check(t, upstream.Stop()) }()
		s := startBuild(t, program, upstream.Addr.String())

		// Batches keep the flood fast on a busy machine, and each fits in the server's socket.
		const batch = 50
		conn, err := dns.Dial("udp", s.addr)
		check(t, err)
		defer conn.Close()
		random := rand.New(rand.NewPCG(1, 1))
		flood := func(names int) (passed int64) {
			before := upstream.Queries()
			for range names / batch {
				for range batch {
					check(t, conn.WriteMsg(floodQuery(random)))
				}
				check(t, conn.SetReadDeadline(time.Now().Add(30*time.Second)))
				for range batch {
					_, err := conn.ReadMsg()
					check(t, err)
				}
			}
			return upstream.Queries() - before
		}
		wantProtection := func(when string) {
			passed := flood(names)
			t.Logf("%s, %d of %d flood queries reached the upstream", when, passed, names)
			if passed > names/50 {
				t.Errorf("%s, more than 2%% of the flood passed", when)
			}
			for _, name := range []string{known, "www.example.org."} {
				if reply := s.ask(name); len(reply.Answer) == 0 {
					t.Errorf("%s, a real name got\n%v", when, reply)
				}
			}
		}

		s.ask(known)
		s.await("the flood to be blocked", func() bool { return flood(200) < 100 })
		wantProtection("once blocked")
		check(t, s.process.Signal(syscall.SIGUSR1))
		s.await("the reload", func() bool { return strings.Contains(s.log(), "Reloading complete") })
		wantProtection("after a reload")
		page := s.metrics()
		for _, want := range []string{`(?m)^coredns_watertight_queries_total\{.*verdict="blocked".*\} [1-9]`, `(?m)^coredns_watertight_build_info\{.*version="v\d`} {
			if !regexp.MustCompile(want).MatchString(page) {
				t.Errorf("the metrics have no %s:\n%s", want, page)
			}
		}
	})
}

// The lane reads the server's private fields, which any version may have moved.
func TestBuildOpensItsLane(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the lane needs Linux")
	}
	eachBuild(t, func(t *testing.T, program string) {
		const known = "www.victim.example.com."
		upstream, err := coretest.StartUpstream(coretest.Names(known))
		check(t, err)
		defer func() { check(t, upstream.Stop()) }()
		s := startBuild(t, program, upstream.Addr.String())
		s.ask(known)

		conn, err := dns.Dial("udp", s.addr)
		check(t, err)
		defer conn.Close()
		random := rand.New(rand.NewPCG(1, 1))
		answered := regexp.MustCompile(`(?m)^coredns_watertight_lane_packets_total\{.*fate="answered".*\} [1-9]`)
		s.await("the lane to answer", func() bool {
			for range 10_000 {
				check(t, conn.WriteMsg(floodQuery(random)))
			}
			return answered.MatchString(s.metrics())
		})
		s.await("a known name to resolve", func() bool {
			reply, err := dns.Exchange(new(dns.Msg).SetQuestion(known, dns.TypeMX), s.addr) // which is not cached
			return err == nil && len(reply.Answer) > 0
		})
	})
}

func floodQuery(random *rand.Rand) *dns.Msg {
	return new(dns.Msg).SetQuestion(fmt.Sprintf("%012x.victim.example.com.", random.Uint64()>>16), dns.TypeA)
}

// build is a running program.
type build struct {
	t                            *testing.T
	process                      *os.Process
	addr, metricsAddr, directory string
}

func startBuild(t *testing.T, program, upstream string) *build {
	return startBuildWith(t, program, upstream, "acl {\nallow\n}\nwatertight")
}

func startBuildWith(t *testing.T, program, upstream, directives string) *build {
	addr, err := coretest.FreeAddr()
	check(t, err)
	metricsAddr, err := coretest.FreeAddr()
	check(t, err)
	s := &build{t: t, addr: addr.String(), metricsAddr: metricsAddr.String(), directory: t.TempDir()}
	corefile := fmt.Sprintf(".:%d {\nbind 127.0.0.1\ncache 30\n%s\nforward . %s\nprometheus %s\n}\n", addr.Port(), directives, upstream, metricsAddr)
	check(t, os.WriteFile(filepath.Join(s.directory, "Corefile"), []byte(corefile), 0o600))
	log, err := os.Create(filepath.Join(s.directory, "log"))
	check(t, err)
	defer log.Close()

	cmd := exec.CommandContext(t.Context(), program)
	cmd.Dir, cmd.Stdout, cmd.Stderr = s.directory, log, log
	check(t, cmd.Start())
	s.process = cmd.Process
	t.Cleanup(func() {
		_ = cmd.Wait() // it was killed
		t.Log(s.log())
	})
	s.await("the server", func() bool {
		_, err := dns.Exchange(new(dns.Msg).SetQuestion("example.net.", dns.TypeA), s.addr)
		return err == nil
	})
	return s
}

func (s *build) ask(name string) *dns.Msg {
	reply, _, err := (&dns.Client{Timeout: 30 * time.Second}).Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA), s.addr)
	check(s.t, err)
	return reply
}

func (s *build) await(what string, done func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (s *build) log() string {
	text, err := os.ReadFile(filepath.Join(s.directory, "log"))
	check(s.t, err)
	return string(text)
}

func (s *build) metrics() string {
	response, err := http.Get("http://" + s.metricsAddr + "/metrics")
	check(s.t, err)
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	check(s.t, err)
	return string(page)
}
