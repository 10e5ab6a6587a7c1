package guard

import (
	"fmt"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/lane"
	"github.com/coredns-watertight/watertight/internal/status"
)

// Instance is the plugin's blocks in one loading of a Corefile.
//
// A reload can fail even after every OnStartup callback has run, and the failed
// instance is never told. So OnStartup only prepares, and all that would need
// undoing waits until the instance serves. The engines of the old one go on
// judging queries throughout.
type Instance struct {
	Blocks []*Block
	// Serving must call Start the first time that it is called. It is called at
	// every sign that the instance serves, since no single sign always comes.
	Serving func()
	// Lanes are shared with the instance that this one replaces.
	Lanes *lane.Set

	listeners   []io.Closer // of status and control
	prepared    atomic.Bool
	reloading   atomic.Bool              // a successor is being loaded
	successor   atomic.Pointer[Instance] // which has the plugin too
	predecessor *Instance                // until Start
}

// running is the instances that have started and not shut down. There is one,
// unless CoreDNS is embedded.
var running struct {
	sync.Mutex
	instances []*Instance
}

// Running returns the instances that serve.
func Running() []*Instance {
	running.Lock()
	defer running.Unlock()
	return slices.Clone(running.instances)
}

// Add adds a block.
func (in *Instance) Add(b *Block) error {
	for _, other := range in.Blocks {
		if path := b.Config.State; path != "" && path == other.Config.State {
			return fmt.Errorf("state: the block %v uses %s too; expected a file of its own for each block", other.Keys, path)
		}
	}
	in.Blocks = append(in.Blocks, b)
	return nil
}

// Prepare makes the blocks ready for queries, and does nothing that would need undoing.
func (in *Instance) Prepare() error {
	var outgoing []*Block
	in.Lanes = &lane.Set{Plugin: config.Directive, Pace: LanePace, Log: log}
	for _, old := range Running() {
		if old.reloading.Load() && old.successor.CompareAndSwap(nil, in) {
			outgoing, in.Lanes, in.predecessor = old.Blocks, old.Lanes, old
			break
		}
	}
	for _, b := range in.Blocks {
		b.lanes = in.Lanes
		b.prepareServers(in.Serving)
		in.identifyFleet(b)
		if err := checkStatusAddress(b.Config.Status, outgoing); err != nil {
			return err
		}
	}
	predecessors := pair(in.Blocks, outgoing)
	for _, b := range in.Blocks {
		if err := b.prepare(predecessors[b]); err != nil {
			return err
		}
	}
	in.prepared.Store(true)
	return nil
}

// pair finds the block that each new one replaces: by the strongest likeness
// first, so that an edited block does not take an unchanged one's engine.
func pair(incoming, outgoing []*Block) map[*Block]*Block {
	likenesses := []func(a, b *Block) bool{
		func(a, b *Block) bool {
			return a.View == b.View && slices.Equal(a.Keys, b.Keys) && slices.Equal(a.Addresses, b.Addresses)
		},
		func(a, b *Block) bool { return a.Config.State != "" && a.Config.State == b.Config.State },
		func(a, b *Block) bool {
			return a.View == b.View && overlap(a.Keys, b.Keys) && overlap(a.Addresses, b.Addresses)
		},
		func(a, b *Block) bool { return overlap(a.Config.Engine.Zones, b.Config.Engine.Zones) },
	}
	outgoing = slices.Clone(outgoing)
	predecessors := make(map[*Block]*Block)
	for _, alike := range likenesses {
		for _, b := range incoming {
			i := slices.IndexFunc(outgoing, func(old *Block) bool { return alike(old, b) })
			if predecessors[b] == nil && i >= 0 {
				predecessors[b] = outgoing[i]
				outgoing = slices.Delete(outgoing, i, i+1)
			}
		}
	}
	return predecessors
}

func overlap(a, b []string) bool {
	return slices.ContainsFunc(a, func(s string) bool { return slices.Contains(b, s) })
}

// checkStatusAddress fails start-up on an address that cannot be had.
func checkStatusAddress(addr string, outgoing []*Block) error {
	if addr == "" {
		return nil
	}
	_, port, _ := net.SplitHostPort(addr)
	for _, old := range outgoing {
		if _, held, _ := net.SplitHostPort(old.Config.Status); held == port {
			return nil
		}
	}
	listener, err := status.Listen(addr)
	if err != nil {
		return fmt.Errorf("status: %w", err)
	}
	return listener.Close()
}

// Start takes over the work off the query path.
func (in *Instance) Start() {
	if in.predecessor != nil {
		in.predecessor.Stop()
		in.predecessor = nil
	}
	byAddress := make(map[string][]status.Block)
	for _, b := range in.Blocks {
		b.start()
		if b.Config.Status != "" {
			byAddress[b.Config.Status] = append(byAddress[b.Config.Status], b.statusBlock(b.Link()))
		}
	}
	for addr, blocks := range byAddress {
		if server, err := status.Serve(addr, blocks); err != nil {
			log.Errorf("No status on %s: %v", addr, err)
		} else {
			in.listeners = append(in.listeners, server)
		}
	}
	in.openControls()
	running.Lock()
	defer running.Unlock()
	running.instances = append(running.instances, in)
}

// SetReloading is told when a reload begins, and when it fails.
func (in *Instance) SetReloading(reloading bool) {
	in.successor.Store(nil)
	in.reloading.Store(reloading)
}

// HandOver is told that the instance's servers are about to stop.
func (in *Instance) HandOver() {
	if !in.reloading.Load() || !slices.Contains(Running(), in) {
		return
	}
	if next := in.successor.Load(); next != nil {
		next.Serving()
	}
	in.Stop()
}

// ShutDown is told that the instance's other plugins are about to stop.
func (in *Instance) ShutDown() {
	if in.reloading.Load() {
		in.Stop()
		in.Lanes.Drain()
	} else if in.prepared.Load() { // it may have learned names before Start
		for _, b := range in.Blocks { // the server serves on through a lameduck, which a kill may cut short
			b.store.save(b.Engine)
		}
	}
}

// Stop ends what Start began. A second call does nothing.
func (in *Instance) Stop() {
	running.Lock()
	i := slices.Index(running.instances, in)
	if i >= 0 {
		running.instances = slices.Delete(running.instances, i, i+1)
	}
	running.Unlock()
	if i < 0 {
		return
	}
	if in.successor.Load() == nil {
		in.Lanes.Close()
	}
	for _, server := range in.listeners {
		server.Close()
	}
	for _, b := range in.Blocks {
		b.stop()
		b.closeDesk(in.successor.Load())
	}
}
