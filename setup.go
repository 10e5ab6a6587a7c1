package watertight

import (
	"slices"
	"sync"

	"github.com/coredns-watertight/watertight/internal/chain"
	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/guard"
	"github.com/coredns-watertight/watertight/internal/lane"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
)

// setup has no side effects, since it also runs for a reload that then fails.
func setup(c *caddy.Controller) error {
	return c.OncePerServerBlock(func() error {
		server := dnsserver.GetConfig(c)
		cfg, err := config.Parse(&c.Dispenser, c.ServerBlockKeys, server.Root)
		if err != nil {
			return plugin.Error(pluginName, err)
		}
		b, err := guard.NewBlock(cfg, c.ServerBlockKeys)
		if err != nil {
			return plugin.Error(pluginName, err)
		}
		in := instanceOf(c)
		if err := in.Add(b); err != nil {
			return plugin.Error(pluginName, c.Err(err.Error()))
		}
		in.servers = append(in.servers, server)
		escorts := new(chain.Escorts)
		escorts.Post(server)
		server.AddPlugin(func(next plugin.Handler) plugin.Handler {
			return &handler{next: next, Block: b, escorts: escorts}
		})
		return nil
	})
}

// instance ties the blocks of one loading of a Corefile to caddy's events.
type instance struct {
	guard.Instance
	servers  []*dnsserver.Config // one for each block
	tripwire guard.Tripwire
}

type instanceKey struct{}

func instanceOf(c *caddy.Controller) *instance {
	if in, ok := c.Get(instanceKey{}).(*instance); ok {
		return in
	}
	in := new(instance)
	c.Set(instanceKey{}, in)
	in.tripwire.Tripped = in.HandOver
	in.Serving = sync.OnceFunc(func() {
		if in.tripwire.Instance != nil {
			in.Lanes.Serve(in.tripwire.Instance, laneBlockOf)
		}
		in.Start()
	})
	c.OnStartup(func() error {
		// Added this late, it runs after health's lameduck, wherever plugin.cfg puts us.
		c.OnFinalShutdown(func() error { in.Stop(); return nil })
		return in.prepare()
	})
	c.OnRestart(func() error { in.SetReloading(true); in.tripwire.Arm(); return nil })
	c.OnRestartFailed(func() error { in.SetReloading(false); in.tripwire.Disarm(); return nil })
	c.OnShutdown(func() error { in.ShutDown(); return nil })
	return in
}

// storedIn returns nil for a Corefile without the plugin.
func storedIn(loaded *caddy.Instance) *instance {
	loaded.StorageMu.RLock()
	defer loaded.StorageMu.RUnlock()
	in, _ := loaded.Storage[instanceKey{}].(*instance)
	return in
}

func (in *instance) prepare() error {
	for _, loaded := range caddy.Instances() {
		if storedIn(loaded) == in {
			in.tripwire.Instance = loaded
		}
	}
	for i, b := range in.Blocks {
		b.Surroundings = chain.Survey(in.servers[i], b.Keys)
	}
	if err := in.Prepare(); err != nil {
		return plugin.Error(pluginName, err)
	}
	listenForStartup()
	return nil
}

var hooking sync.Mutex

// listenForStartup registers the hook each time, because SIGUSR1 removes all hooks.
func listenForStartup() {
	hooking.Lock()
	defer hooking.Unlock()
	if slices.Contains(caddy.ListPlugins()["event_hooks"], pluginName) {
		return
	}
	caddy.RegisterEventHook(pluginName, func(event caddy.EventName, info any) error {
		if started, ok := info.(*caddy.Instance); ok && event == caddy.InstanceStartupEvent {
			if in := storedIn(started); in != nil {
				in.Serving()
			}
		}
		return nil
	})
}

func laneBlockOf(server *dnsserver.Config, address string) (lane.Block, error) {
	if h, ours := server.Handler(pluginName).(*handler); ours {
		return h.LaneBlock(address)
	}
	return nil, nil
}
