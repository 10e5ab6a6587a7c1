package watertight_test

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/state"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	_ "github.com/coredns/coredns/plugin/multisocket"
	_ "github.com/coredns/coredns/plugin/view"
	"github.com/miekg/dns"
)

// uncached has no cache, so that every verdict is the plugin's.
func uncached(options ...string) string {
	return coretest.Corefile(block(options...), "forward . {upstream}")
}

func (s *site) reload(corefile string) {
	s.Helper()
	must(0, s.Reload(s.fill(corefile)))(s.T)
}

// expectProtected expects a live signature that knows realName.
func (s *site) expectProtected(when string) {
	s.Helper()
	reached := s.flood("example.org.")
	for range 30 { // more than admission could explain
		if s.rcode(realName) != dns.RcodeSuccess {
			s.Fatalf("%s: the real name was refused", when)
		}
	}
	if reached > 50 {
		s.Errorf("%s: %d of 400 names reached the upstream", when, reached)
	}
}

func TestAReloadInMidFloodLeavesNoGap(t *testing.T) {
	keepLog(t)
	s := startSite(t, uncached())
	s.rcode(realName)
	s.flood("example.org.")

	before, started, done := s.upstream.Queries(), time.Now(), make(chan struct{})
	var flooding sync.WaitGroup
	flooding.Go(func() {
		client := &dns.Client{Timeout: 100 * time.Millisecond} // CoreDNS may drop a packet as it hands over
		for range 100_000 {
			select {
			case <-done:
				return
			default:
				_, _, _ = client.Exchange(question(randomName("example.org.")), s.Addr.String())
			}
		}
	})
	taken := must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer taken.Close()
	lateFailure := uncached("allow zone example.org") + fmt.Sprintf(".:%d {\n bind 127.0.0.1\n}", taken.Addr().(*net.TCPAddr).Port)
	for _, corefile := range []string{uncached("threshold nonsense"), lateFailure} {
		if s.Reload(s.fill(corefile)) == nil {
			t.Fatalf("reloaded:\n%s", corefile)
		}
		s.reload(uncached("sketch 64 32", "hold 1m"))
		s.reload("example.net:{port} " + uncached())
	}
	close(done)
	flooding.Wait()
	if reached, trials := s.upstream.Queries()-before, int64(time.Since(started).Seconds()); reached > 10+2*trials {
		t.Errorf("%d names reached the upstream", reached)
	}
	s.expectProtected("after the reloads")
	if lines := scrape(t, "watertight_signatures_started_total"); len(lines) != 1 || !strings.HasSuffix(lines[0], " 1") {
		t.Errorf("want the one signature throughout: %q", lines)
	}

	s.reload(uncached("allow zone example.org"))
	if reached := s.flood("example.org."); reached < 400 {
		t.Errorf("after allowing the zone, %d of 400 names reached the upstream", reached)
	}
}

// addDirective gives a plugin of the tests its place.
func addDirective(t *testing.T, name, before string) {
	usual := dnsserver.Directives
	t.Cleanup(func() { dnsserver.Directives = usual })
	dnsserver.Directives = slices.Insert(slices.Clone(usual), slices.Index(usual, before), name)
}

func init() {
	plugin.Register("stubborn", func(c *caddy.Controller) error {
		c.OnShutdown(func() error { return errors.New("it will not stop") })
		return nil
	})
}

// Caddy calls such a reload failed, and yet it is the new servers that serve.
func TestTheWorkGoesOnWhenAnotherPluginFailsToShutDown(t *testing.T) {
	keepLog(t)
	for _, place := range []string{"cache", "forward"} {
		for what, before := range map[string]string{"with": block("allow zone example.org"), "without": ""} {
			t.Run(place+"/"+what, func(t *testing.T) {
				addDirective(t, "stubborn", place)
				s, addr := startSite(t, coretest.Corefile("stubborn", before, "forward . {upstream}")), must(coretest.FreeAddr())(t).String()
				if s.Reload(s.fill(uncached("status "+addr))) == nil {
					t.Fatal("the reload did not fail")
				}
				serving := caddy.Instances()[len(caddy.Instances())-1]
				defer func() { serving.ShutdownCallbacks(); _ = serving.Stop() }()
				s.rcode(realName)
				eventually(t, "it serves its status", func() bool {
					response, err := http.Get("http://" + addr + "/status")
					return err == nil && response.Body.Close() == nil
				})
				s.flood("example.org.")
				s.expectProtected("after the reload")
				eventually(t, "its work runs, once", func() bool { return workers() == 1 })
			})
		}
	}
}

func TestAFailedReloadLeavesTheServersInTheirPlaces(t *testing.T) {
	keepLog(t)
	s := startSite(t, uncached())
	for range 2 {
		if s.Reload(s.fill(uncached("nonsense"))) == nil {
			t.Fatal("a wrong Corefile reloaded")
		}
		if first := caddy.Instances()[len(caddy.Instances())-1].Servers()[0]; fmt.Sprint(first.LocalAddr()) != s.Addr.String() {
			t.Errorf("the first server is on %v", first.LocalAddr())
		}
	}
}

// workers counts the goroutines of the blocks' periodic work.
func workers() int {
	stacks := make([]byte, 1<<22)
	return strings.Count(string(stacks[:runtime.Stack(stacks, true)]), "(*Block).every.func")
}

func TestAHundredReloadsLeakNothing(t *testing.T) {
	keepLog(t)
	dir := t.TempDir()
	must(0, os.WriteFile(dir+"/names", []byte("a.example.org\n"), 0o600))(t)
	status := []string{must(coretest.FreeAddr())(t).String(), must(coretest.FreeAddr())(t).String()}
	corefile := func(i int) string {
		return fmt.Sprintf("z%d.example:{port} ", i) + uncached("state "+dir+"/state", "known "+dir+"/names", "status "+status[i%2])
	}
	s := startSite(t, corefile(0))
	s.rcode(realName)
	s.flood("example.org.")
	goroutines, working, series := runtime.NumGoroutine(), workers(), len(scrape(t))
	var replaced []weak.Pointer[guard.Block]
	for i := 1; i <= 100; i++ {
		replaced = append(replaced, weak.Make(guard.Running()[0].Blocks[0]))
		s.reload(corefile(i))
		if i%10 == 0 && s.Reload(s.fill(corefile(i+1)+"nonsense {\n bind 127.0.0.1\n nonsense\n}")) == nil {
			t.Fatal("a wrong Corefile reloaded")
		}
		s.rcode(randomName("example.org."))
	}
	eventually(t, "the goroutines are back to their number", func() bool {
		runtime.GC() // forward ends its own goroutines in a finalizer
		return runtime.NumGoroutine() <= goroutines+5 && workers() == working
	})
	eventually(t, "the replaced blocks are freed", func() bool {
		runtime.GC()
		return !slices.ContainsFunc(replaced, func(b weak.Pointer[guard.Block]) bool { return b.Value() != nil })
	})
	if after := len(scrape(t)); after != series || working == 0 {
		t.Errorf("%d series, and %d before; %d workers", after, series, working)
	}
	response, err := http.Get("http://" + status[0] + "/status")
	must(0, err)(t)
	response.Body.Close()
	http.DefaultClient.CloseIdleConnections()

	must(0, s.Stop())(t)
	for _, addr := range status {
		must(net.Listen("tcp", addr))(t).Close()
	}
	if len(scrape(t)) != 0 || workers() != 0 {
		t.Errorf("%d series and %d workers outlive the server", len(scrape(t)), workers())
	}
}

func TestKeysAndSocketsShareAnEngineButViewsDoNot(t *testing.T) {
	keepLog(t)
	second := must(coretest.FreeAddr())(t)
	corefile := coretest.Corefile("view mail {\n expr type() == 'MX'\n }", "multisocket 4", block(), "forward . {upstream}") +
		fmt.Sprintf("example.org:%d example.net:{port} ", second.Port()) + coretest.Corefile("multisocket 4", block(), "forward . {upstream}")
	s := startSite(t, corefile)
	s.flood("example.org.")
	s.reload(corefile)

	s.rejected("udp", "example.org.", nil)
	s.Addr, second = second, s.Addr
	s.rejected("tcp", "example.org.", nil)
	s.Addr = second
	for range 20 {
		if reply := s.exchange("udp", new(dns.Msg).SetQuestion(randomName("example.org."), dns.TypeMX)); reply.Rcode != dns.RcodeNameError {
			t.Fatalf("the other view: %v", reply)
		}
	}
	if lines := scrape(t, `view="mail"`, `reason="no_signature"`); len(lines) != 1 || !strings.HasSuffix(lines[0], " 20") {
		t.Errorf("the view's queries: %q", lines)
	}
}

func TestBlocksWithTheSameLabelsDoNotBreakTheScrape(t *testing.T) {
	keepLog(t)
	same := coretest.Corefile("watertight example.org", "forward . {upstream}")
	s := startSite(t, "a.example.org"+same+"b.example.org"+same)
	s.rcode("x.a.example.org.")
	s.rcode("x.b.example.org.")
	if lines := scrape(t, `reason="no_signature"`); len(lines) != 1 || !strings.HasSuffix(lines[0], " 2") {
		t.Errorf("got %q", lines)
	}
}

func TestStateOutlivesARestartWithOtherSizes(t *testing.T) {
	keepLog(t)
	path := filepath.Join(t.TempDir(), "state")
	s := startSite(t, uncached("state "+path))
	s.rcode(realName)
	must(0, s.Stop())(t)

	s = startSite(t, uncached("state "+path, "sketch 4096 64 0.1", "threshold 100 20s", "peacetime 1h"))
	s.flood("example.org.")
	s.rcode(realName)
	if lines := scrape(t, `reason="known"`); len(lines) != 1 || !strings.HasSuffix(lines[0], " 1") {
		t.Errorf("the real name was not known: %q", lines)
	}
	s.expectProtected("after the restart")
}

func TestAReloadThatNamesAStateFileLoadsIt(t *testing.T) {
	keepLog(t)
	path := filepath.Join(t.TempDir(), "state")
	must(0, os.WriteFile(path, must(os.ReadFile("testdata/v1.state"))(t), 0o600))(t)
	s := startSite(t, uncached())
	s.flood("example.org.")
	s.reload(uncached("state " + path))
	s.expectProtected("after the reload")
	must(0, s.Stop())(t)
	if saved := must(state.Load(path))(t); saved.Zones.Get("bl.example.com.").Vouched != 100 {
		t.Error("saving lost what the file held")
	}
}

func TestServingGoesOnWhateverIsWrongWithTheStateFile(t *testing.T) {
	dir := t.TempDir()
	newer := "WATERTIGHT STATE\x00\x00\x00\x02"
	must(0, os.WriteFile(dir+"/newer", []byte(newer), 0o600))(t)
	must(0, os.WriteFile(dir+"/torn", []byte("WATERTIGHT"), 0o600))(t)
	for path, want := range map[string]string{dir + "/newer": "newer release", dir + "/torn": "set it aside", dir + "/no/folder": "Cannot save state"} {
		book := keepLog(t)
		s := startSite(t, uncached("state "+path))
		s.rcode(realName)
		s.flood("example.org.")
		s.reload(uncached("state " + path)) // saves
		s.expectProtected(want)
		if failing := len(scrape(t, "state_save_failing", "} 1")) == 1; failing != (want != "set it aside") {
			t.Errorf("%s: state_save_failing is %v", want, failing)
		}
		must(0, s.Stop())(t)
		if n := book.count("WARNING", want); n != 1 {
			t.Errorf("%q was logged %d times", want, n)
		}
	}
	if string(must(os.ReadFile(dir+"/newer"))(t)) != newer || string(must(os.ReadFile(dir+"/torn.damaged"))(t)) != "WATERTIGHT" {
		t.Error("a file that could not be used was overwritten")
	}
}
