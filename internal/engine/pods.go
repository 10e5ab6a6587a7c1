package engine

import (
	"maps"
	"net/netip"
	"slices"

	"github.com/coredns-watertight/watertight/sketch"
)

// Pod is the Kubernetes pod that has an address. The zero Pod is none.
type Pod struct{ Namespace, Name string }

// notePod names a client's pod while it is sending, since the address may be another's by
// the time that anyone looks. The caller holds c.mu.
func (c *culprits) notePod(podOf func(netip.Addr) Pod, client netip.Addr) {
	if podOf == nil || c.pods[client] != (Pod{}) {
		return
	}
	pod := podOf(client)
	if pod == (Pod{}) {
		return
	}
	if c.pods == nil {
		c.pods = make(map[netip.Addr]Pod)
	}
	if c.pods[client] = pod; len(c.pods) > 2*trackedCulprits {
		tracked := c.clients.Top(trackedCulprits)
		maps.DeleteFunc(c.pods, func(addr netip.Addr, _ Pod) bool {
			return !slices.ContainsFunc(tracked, func(t sketch.Counted[netip.Addr]) bool { return t.Key == addr })
		})
	}
}
