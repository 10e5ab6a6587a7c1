// Package guard keeps the plugin running in each server block: its engine, state
// file, known files, fleet, counters and log, from start-up through reloads.
package guard

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/chain"
	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/lane"
	"github.com/coredns-watertight/watertight/internal/reply"
	"github.com/coredns-watertight/watertight/internal/state"

	clog "github.com/coredns/coredns/plugin/pkg/log"
)

var log = clog.NewWithPlugin(config.Directive)

var (
	processStart = time.Now()
	startInstant = engine.InstantOf(processStart)
)

// Now follows the monotonic clock, so setting the system's time disturbs nothing.
func Now() engine.Instant {
	return startInstant.Add(time.Since(processStart))
}

// Block is the plugin in one server block of one Corefile. Every key, socket
// and transport of the block shares it.
type Block struct {
	Config *config.Config
	Keys   []string
	// Surroundings must be set before the block's instance is prepared.
	chain.Surroundings
	// Core and Replies are nil until then.
	*Core
	Replies *reply.Chooser

	preload       *engine.Preload
	knownWarnings []string
	knownVersions []config.FileVersion
	fleetSettings fleet.Settings
	lanes         *lane.Set
	servers       []*Server
	stopWork      context.CancelFunc
	work          sync.WaitGroup
}

// Core is what a block hands to its successor at a reload.
type Core struct {
	Engine    *engine.Engine
	Counters  Counters
	Journal   Journal
	denials   reply.Denials
	cached    lane.Cached
	tickets   atomic.Int64 // on their way from a lane
	leaks     leaks
	store     store
	orders    orders
	incidents incidents
	link      atomic.Pointer[fleet.Link]
}

// Link returns the link to the fleet, or nil.
func (c *Core) Link() *fleet.Link { return c.link.Load() }

// SaveFailing reports whether the state file cannot be saved.
func (c *Core) SaveFailing() bool { return c.store.failing.Load() }

// NewBlock checks a block's settings and reads its known files. It has no side effects.
func NewBlock(cfg *config.Config, keys []string) (*Block, error) {
	if cfg.State != "" {
		cfg.State = state.Resolve(cfg.State)
	}
	if cfg.Control != "" { // in the image, the default is a link out of the read-only root
		cfg.Control = state.Resolve(cfg.Control)
	}
	if cfg.Fleet != nil {
		if err := fleet.Check(cfg.Fleet); err != nil {
			return nil, fmt.Errorf("fleet: %w", err)
		}
	}
	b := &Block{Config: cfg, Keys: keys, knownVersions: cfg.KnownVersions()}
	var err error
	b.preload, b.knownWarnings, err = cfg.CheckKnown()
	return b, err
}

// prepare makes the block ready for queries. It takes over the core of the
// block that it replaces, if any, but changes nothing: the reload may yet fail.
func (b *Block) prepare(predecessor *Block) (err error) {
	b.Config.AddCluster(b.ClusterZones, b.ClusterSearch)
	b.warn()
	b.Config.Engine.OnSignature, b.Config.Engine.PodOf = b.noteSignature, b.PodOf
	b.Config.Engine.OnRation = func(on engine.Subject, limit float64) { b.Journal.recordRation(on, limit) }
	b.Config.Engine.OnTolerated = func(zone engine.Subject) { b.Journal.recordTolerated(zone, &b.Config.Engine) }
	if predecessor != nil {
		b.Core = predecessor.Core
	} else {
		b.Core = new(Core)
	}
	b.Replies = reply.NewChooser(b.Config, b.Transfers, &b.denials)
	b.Replies.SetKnown(b.preload)
	if predecessor != nil {
		return nil
	}
	if saved := b.store.open(b.Config.State); saved != nil {
		b.Engine, err = engine.Resume(b.Config.Engine, saved, Now())
	} else {
		b.Engine, err = engine.New(b.Config.Engine, Now())
	}
	if err == nil {
		b.Engine.SetPreload(b.preload)
	}
	return err
}

// warn logs what is allowed, but seldom meant.
func (b *Block) warn() {
	for _, warning := range b.knownWarnings {
		log.Warning(warning)
	}
	for _, zone := range b.Config.Engine.Zones {
		if b.Config.Engine.ZonesNamed && engine.IsPublic(zone) {
			log.Warningf("ZONES names %q, so a signature may cover all of it; leave ZONES out to rule that out", zone)
		}
	}
	for _, name := range b.BackendsAhead {
		log.Warningf("%s answers before %s sees the query, so it is not protected: in plugin.cfg, put %[2]s ahead of it", name, config.Directive)
	}
	for _, name := range b.ForerunnersBehind {
		log.Warningf("%s sees the query after %s, which may then misjudge it: in plugin.cfg, put %[2]s after it", name, config.Directive)
	}
}

// start applies the block's settings and begins its work off the query path.
func (b *Block) start() {
	if err := b.Engine.Reconfigure(b.Config.Engine); err != nil {
		log.Errorf("Keeping the earlier settings: %v", err)
	}
	b.Engine.SetPreload(b.preload)
	b.preload = nil
	b.store.moveTo(b.Config.State, b.Engine)
	b.Counters.keep(b.Addresses, b.Config.Engine.Zones)

	var ctx context.Context
	ctx, b.stopWork = context.WithCancel(context.Background())
	b.every(ctx, engine.TickInterval, func() {
		b.mergeOrders(nil) // for those that expire
		b.Engine.Tick(Now())
	})
	b.startDesk(ctx)
	b.startFleet(ctx)
	if b.Config.State != "" {
		b.every(ctx, saveCheckInterval, func() { b.store.saveIfDue(b.Engine) })
	}
	if len(b.Config.Known) > 0 {
		b.every(ctx, knownCheckInterval, b.rereadKnown)
	}
}

// stop ends the block's work and saves its state. The engine lives on in a successor.
func (b *Block) stop() {
	b.stopWork()
	b.work.Wait()
	b.store.save(b.Engine)
}

// every runs a job now and then at intervals.
func (b *Block) every(ctx context.Context, interval time.Duration, job func()) {
	b.work.Go(func() {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for {
			func() {
				defer b.Journal.Survive()
				job()
			}()
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
		}
	})
}

const knownCheckInterval = 2 * time.Second

func (b *Block) rereadKnown() {
	versions := b.Config.KnownVersions()
	if slices.Equal(versions, b.knownVersions) {
		return
	}
	b.knownVersions = versions
	names, warnings, err := b.Config.CheckKnown()
	if err != nil {
		log.Warningf("Keeping the known names as they were: %v", err)
		return
	}
	for _, warning := range warnings {
		log.Warning(warning)
	}
	b.Engine.SetPreload(names)
	b.Replies.SetKnown(names)
	log.Infof("Read the known files again: %d names", names.Len())
}
