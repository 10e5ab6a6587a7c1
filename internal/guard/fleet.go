package guard

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/fleet"
)

// identifyFleet names a block by what is the same on every replica, which its
// addresses are not. Blocks that differ in nothing else go by their order.
func (in *Instance) identifyFleet(b *Block) {
	if b.Config.Fleet == nil {
		return
	}
	describe := func(b *Block) string {
		return fmt.Sprintf("%q %q %q", b.Config.Fleet.Name, slices.Sorted(slices.Values(b.Config.Engine.Zones)), b.View)
	}
	twins := 0
	for _, earlier := range in.Blocks[:slices.Index(in.Blocks, b)] {
		if earlier.Config.Fleet != nil && describe(earlier) == describe(b) {
			twins++
		}
	}
	b.fleetSettings = fleet.Settings{Fleet: b.Config.Fleet, Block: fmt.Sprint(describe(b), twins)}
}

// startFleet goes on with the predecessor's link if that is to the same fleet.
func (b *Block) startFleet(ctx context.Context) {
	link := b.link.Load()
	if link != nil && (b.Config.Fleet == nil || !link.Retune(b.fleetSettings, b.Engine.Config())) {
		link.Leave()
		link = nil
	}
	if link == nil && b.Config.Fleet != nil {
		link = fleet.Join(b.Engine, b.fleetSettings, Now, log)
	}
	if b.link.Store(link); link != nil {
		link.Attach(fleet.Desk{MergeOrders: b.mergeOrders, Figures: b.statusBlock(link).Figures})
		b.every(ctx, time.Second, func() { link.Run(ctx) }) // again only after a panic
	}
}
