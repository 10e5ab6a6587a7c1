package watertight_test

import (
	"context"
	"fmt"
	"path/filepath"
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
	_ "github.com/coredns/coredns/plugin/tls"
	"github.com/miekg/dns"
)

// gatekeeper is a plugin that holds each name which begins with "slow" until it hears from hold.
type gatekeeper struct {
	hold    chan struct{}
	holding atomic.Int64
}

var gatekeeperNow *gatekeeper

type namedGatekeeper struct{ plugin.Handler }

func (namedGatekeeper) Name() string { return "gatekeeper" }

func init() {
	plugin.Register("gatekeeper", func(c *caddy.Controller) error {
		f := gatekeeperNow
		dnsserver.GetConfig(c).AddPlugin(func(next plugin.Handler) plugin.Handler {
			return namedGatekeeper{plugin.HandlerFunc(func(ctx context.Context, w dns.ResponseWriter, r *dns.Msg) (int, error) {
				if strings.HasPrefix(r.Question[0].Name, "slow") {
					f.holding.Add(1)
					<-f.hold
				}
				return next.ServeDNS(ctx, w, r)
			})}
		})
		return nil
	})
}

// forwardOverQUIC starts an upstream. Over QUIC, forward fails every query once it has been shut down.
func forwardOverQUIC(t *testing.T, respond coretest.Responder) (directive string) {
	addr, file := must(coretest.FreeAddr())(t), filepath.Join(t.TempDir(), "both.pem")
	trust := must(coretest.WriteCertificate(file))(t)
	startSiteWith(t, fmt.Sprintf("quic://.:%d {\nbind 127.0.0.1\ntls %[2]s %[2]s\nforward . {upstream}\n}", addr.Port(), file), respond)
	return fmt.Sprintf("forward . quic://%s {\ntls %s\ntls_servername %s\n}", addr, file, trust.ServerName)
}

func TestAReloadTurnsTheLaneAtOnceAndLosesNothing(t *testing.T) {
	eager(t)
	addDirective(t, "gatekeeper", "forward")
	f := &gatekeeper{hold: make(chan struct{})}
	gatekeeperNow = f
	release := sync.OnceFunc(func() { close(f.hold) })
	defer release()
	const relayed, direct = "slow.allowed.example.org.", "slow.example.net."
	corefile := coretest.Corefile("%s", block(atOnce, "allow zone allowed.example.org"), "gatekeeper", forwardOverQUIC(t, coretest.Names(realName, relayed, direct)))
	s := startSiteWith(t, fmt.Sprintf(corefile, ""), coretest.Names())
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
