package watertight_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// fragile stands for a backend that fails once it has been shut down, as forward does with
// a QUIC upstream. It holds the names that begin with "slow" until hold is closed.
type fragile struct {
	hold    chan struct{}
	holding atomic.Int64
}

var fragileNow *fragile

type namedFragile struct{ plugin.Handler }

func (namedFragile) Name() string { return "fragile" }

func init() {
	plugin.Register("fragile", func(c *caddy.Controller) error {
		f, stopped := fragileNow, new(atomic.Bool)
		c.OnShutdown(func() error { stopped.Store(true); return nil })
		dnsserver.GetConfig(c).AddPlugin(func(next plugin.Handler) plugin.Handler {
			return namedFragile{plugin.HandlerFunc(func(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
				if strings.HasPrefix(r.Question[0].Name, "slow") {
					f.holding.Add(1)
					<-f.hold
				}
				if stopped.Load() {
					return dns.RcodeServerFailure, nil
				}
				return next.ServeDNS(ctx, w, r)
			})}
		})
		return nil
	})
}

func TestAReloadTurnsTheLaneAtOnceAndLosesNothing(t *testing.T) {
	eager(t)
	addDirective(t, "fragile", "forward")
	f := &fragile{hold: make(chan struct{})}
	fragileNow = f
	release := sync.OnceFunc(func() { close(f.hold) })
	defer release()
	const relayed, direct = "slow.allowed.example.org.", "slow.example.net."
	corefile := coretest.Corefile("%s", block(atOnce, "allow zone allowed.example.org"), "fragile", "forward . {upstream}")
	s := startSiteWith(t, fmt.Sprintf(corefile, ""), coretest.Names(realName, relayed, direct))
	s.rcode(realName)
	s.openLane(floodName)
	s.flood("example.org.")

	// One query keeps the old server from stopping, and the other is in the lane's relay.
	var waiting sync.WaitGroup
	ask := func(name string) {
		before := f.holding.Load()
		waiting.Go(func() {
			if reply, _, err := (&dns.Client{Timeout: 20 * time.Second}).Exchange(question(name), s.Addr.String()); err != nil || len(reply.Answer) == 0 {
				t.Errorf("%s got %v, %v", name, reply, err)
			}
		})
		eventually(t, "the query is held", func() bool { return f.holding.Load() > before })
	}
	reloadWhileHeld := func() {
		var reloaded atomic.Bool
		waiting.Go(func() {
			if err := s.Reload(s.fill(fmt.Sprintf(corefile, "acl {\nblock type A\n}"))); err != nil {
				t.Error(err)
			}
			reloaded.Store(true)
		})
		eventually(t, "the new acl holds", func() bool { return s.rcode(realName) == dns.RcodeRefused })
		if time.Sleep(100 * time.Millisecond); reloaded.Load() {
			t.Error("the reload was over before its rules held, or did not wait for a query")
		}
		f.hold <- struct{}{}
		waiting.Wait()
	}
	ask(direct)
	reloadWhileHeld()
	s.reload(fmt.Sprintf(corefile, ""))
	ask(relayed)
	reloadWhileHeld()
	if s.total("lane_open{") != 1 || s.total("lane_openings_total") != 1 {
		t.Errorf("the lane has not stayed open: %q", scrape(t, "lane_"))
	}
	if servers := caddy.Instances()[len(caddy.Instances())-1].Servers(); slices.ContainsFunc(servers, func(s caddy.ServerListener) bool { return s.Addr() == nil }) {
		t.Error("the instance lists a server that has no socket")
	}
}
