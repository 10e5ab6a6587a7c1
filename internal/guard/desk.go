package guard

import (
	"context"
	"slices"

	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/status"
)

// This file joins a block to its operator: the status, the control socket and the fleet's board.

func (b *Block) statusBlock(link *fleet.Link) status.Block {
	return status.Block{
		Keys: b.Keys, Addresses: b.Addresses, View: b.View, Config: b.Config, Engine: b.Engine, Now: Now, Replies: b.Replies, Fleet: link,
		Lanes: b.laneReports, Leaks: func() []status.Leak { return b.leaks.report(Now()) }, Orders: b.Orders,
	}
}

// startDesk begins to keep the block's orders and incidents.
func (b *Block) startDesk(ctx context.Context) {
	b.resumeOrders()
	b.saveIncidents()
	if b.Config.State != "" {
		b.every(ctx, saveCheckInterval, func() {
			_ = b.saveOrders() // it has been logged
			b.saveIncidents()
		})
	}
}

// closeDesk follows the end of the block's work.
func (b *Block) closeDesk(successor *Instance) {
	_ = b.saveOrders() // it has been logged
	if successor == nil || !slices.ContainsFunc(successor.Blocks, func(next *Block) bool { return next.Core == b.Core }) {
		b.closeIncidents()
	}
}

// openControls opens the control sockets. One that cannot be had is logged, and the server goes on.
func (in *Instance) openControls() {
	byPath := make(map[string][]control.Desk)
	for _, b := range in.Blocks {
		if path := b.Config.Control; path != "" {
			byPath[path] = append(byPath[path], control.Desk{Block: b.statusBlock(b.Link()), Give: b.giveOrders, Incidents: b.Incidents})
		}
	}
	for path, desks := range byPath {
		if server, err := control.Serve(path, desks); err != nil {
			log.Errorf("No control socket at %s, so no orders can be given here: %v", path, err)
		} else {
			in.listeners = append(in.listeners, server)
		}
	}
}
