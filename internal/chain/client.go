package chain

import (
	"context"
	"net"
	"net/netip"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/miekg/dns"
)

// ClientOf returns the address that a query came from, or the zero one, and
// whether it came in a datagram.
func ClientOf(w dns.ResponseWriter) (client netip.Addr, datagram bool) {
	switch addr := w.RemoteAddr().(type) {
	case *net.UDPAddr:
		return addr.AddrPort().Addr(), true
	case *net.TCPAddr:
		return addr.AddrPort().Addr(), false
	case nil:
		return client, false
	default: // proxyproto's address gives the real client only as text, in every version
		parsed, _ := netip.ParseAddrPort(addr.String())
		return parsed.Addr(), addr.Network() == "udp"
	}
}

// IsRefresh reports whether a query is cache's own, for an entry that it holds.
// CoreDNS gives those no address, or in older versions that of the last client.
func IsRefresh(w dns.ResponseWriter) bool {
	addr, _ := w.RemoteAddr().(*net.TCPAddr)
	return addr != nil && addr.IP == nil
}

type letThroughKey struct{}

// LetThrough marks a query on its way to a backend that may look up more names
// for it, such as an alias's target. The backend would build its answer on
// whatever those get, and cache would keep it, so they must not be blocked.
func LetThrough(ctx context.Context) context.Context {
	return context.WithValue(ctx, letThroughKey{}, true)
}

// IsLetThrough reports whether a query is a lookup for one that LetThrough marked.
func IsLetThrough(ctx context.Context) bool { return ctx.Value(letThroughKey{}) != nil }

// IsAliasLookup reports whether a plugin, in any block, asks in order to follow an alias.
func IsAliasLookup(ctx context.Context) bool {
	depth, _ := ctx.Value(dnsserver.LoopKey{}).(int)
	return depth > 0
}
