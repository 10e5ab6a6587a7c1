package lane

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/coredns/caddy"
	"github.com/coredns/coredns/core/dnsserver"
)

// BlockOf returns the plugin in a server block, for one of the block's addresses.
// It returns nil if the block lacks the plugin, and an error too if it wants no lane.
// Blocks are compared with ==.
type BlockOf func(config *dnsserver.Config, address string) (Block, error)

// host is CoreDNS on one UDP address, in one loading of a Corefile.
type host struct {
	address netip.AddrPort
	server  *dnsserver.Server // with multisocket, any of them
	context context.Context   // as the server gives its plugins
	sockets []*net.UDPConn
	secrets map[string]string // for TSIG
	opcodes map[int]struct{}  // accepted besides QUERY and NOTIFY
	routes  map[string]*route // by zone; nil where queries go the usual way
	blocks  []Block           // those that have a route
	barred  map[Block]error   // those that have none, and why
}

// hostsOf finds an instance's plain DNS servers that have the plugin.
func hostsOf(instance *caddy.Instance, plugin string, blockOf BlockOf) (map[netip.AddrPort]*host, error) {
	hosts, faults := map[netip.AddrPort]*host{}, map[netip.AddrPort]error{}
	for _, listener := range instance.Servers() {
		anyServer, ok1 := hidden[caddy.Server](&listener)
		conn, ok2 := hidden[net.PacketConn](&listener)
		if !ok1 || !ok2 {
			return nil, errUnknownCoreDNS
		}
		server, plain := anyServer.(*dnsserver.Server)
		local, udp := listener.LocalAddr().(*net.UDPAddr)
		if !plain || !udp {
			continue
		}
		address := local.AddrPort()
		address = netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
		h := hosts[address]
		if h == nil {
			h = &host{address: address, server: server}
			h.context = context.WithValue(context.WithValue(context.Background(), dnsserver.Key{}, server), dnsserver.LoopKey{}, 0)
			if err := h.survey(plugin, blockOf); err != nil {
				return nil, err
			}
			hosts[address] = h
		}
		if socket, bare := conn.(*net.UDPConn); !bare {
			faults[address] = errors.New("proxyproto, or another plugin, unwraps this address's packets")
		} else if server.Addr != h.server.Addr {
			faults[address] = fmt.Errorf("%s and %s are one address", h.server.Addr, server.Addr)
		} else {
			h.sockets = append(h.sockets, socket)
		}
	}
	for address, h := range hosts {
		if fault := faults[address]; fault != nil {
			for _, b := range h.blocks {
				h.barred[b] = fault
			}
			h.blocks, h.routes = nil, nil
		}
		if len(h.blocks)+len(h.barred) == 0 {
			delete(hosts, address)
		}
	}
	return hosts, nil
}

// survey finds out which block the server gives each zone to.
func (h *host) survey(plugin string, blockOf BlockOf) error {
	zones, ok := hidden[map[string][]*dnsserver.Config](h.server)
	if !ok {
		return errUnknownCoreDNS
	}
	h.opcodes, _ = hidden[map[int]struct{}](h.server) // older servers accept no others
	h.secrets, h.routes, h.barred = map[string]string{}, map[string]*route{}, map[Block]error{}
	// A view that turns a query down leaves it to the blocks of the zones above.
	// So routes end at any zone with a view, and the lane never has to pick one.
	for zone, configs := range zones {
		h.routes[zone] = nil
		viewed := slices.ContainsFunc(configs, func(c *dnsserver.Config) bool { return len(c.FilterFuncs) > 0 })
		for _, config := range configs {
			maps.Copy(h.secrets, config.TsigSecret)
			b, err := blockOf(config, h.server.Addr)
			if b == nil {
				continue
			}
			if err == nil {
				err = systemFault()
			}
			if err == nil && viewed {
				err = fmt.Errorf("view picks the block for %s", zone)
			}
			var r *route
			if err == nil {
				r, err = newRoute(b, config, plugin)
			}
			if err != nil {
				h.barred[b] = err
				continue
			}
			r.topmost = !hasZoneAbove(zones, zone)
			r.anyClass = r.anyClass && opensOtherClasses(config)
			if h.routes[zone] = r; !slices.Contains(h.blocks, b) {
				h.blocks = append(h.blocks, b)
			}
		}
	}
	return nil
}

func hasZoneAbove(zones map[string][]*dnsserver.Config, zone string) bool {
	for other := range zones {
		if other != zone && (other == "." || strings.HasSuffix(zone, "."+other)) {
			return true
		}
	}
	return false
}

// opensOtherClasses reports whether the block makes its server accept more than IN.
func opensOtherClasses(config *dnsserver.Config) bool {
	for name := range dnsserver.EnableChaos {
		if config.Handler(name) != nil {
			return true
		}
	}
	return false
}

var errUnknownCoreDNS = errors.New("this version of CoreDNS keeps its sockets where the plugin cannot find them")

// hidden reads the one field of type T in a struct, exported or not.
//
// CoreDNS has no way for a plugin to learn a server's sockets, nor the other
// blocks on its address. Where a field is not found, lanes stay shut and say so.
func hidden[T any](pointer any) (value T, ok bool) {
	found := 0
	for _, field := range reflect.ValueOf(pointer).Elem().Fields() {
		if field.Type() == reflect.TypeFor[T]() {
			value, found = *(*T)(field.Addr().UnsafePointer()), found+1
		}
	}
	return value, found == 1
}
