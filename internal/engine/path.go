package engine

import (
	"net/netip"
	"strings"
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
)

const (
	// maxZones is how many suffixes of a name are keys, from the widest. A flood
	// deeper than that is blocked at the last of them.
	maxZones = 7
	// A path is a name's zones, its client's address and network, and the server.
	maxKeys = maxZones + 3
)

// path is a name's zones. It holds where they start, not strings, so that a name folded on the stack can stay there.
type path struct {
	starts [maxZones]int32 // filled from the end
	from   int
	// ownZones fills these in at first need, since looking up public suffixes takes time.
	own    [maxZones]int32
	owned  int
	domain int32
	told   bool
}

// zones returns them narrowest first, public suffixes too.
func (p *path) zones() []int32 { return p.starts[p.from:] }

// trace sets a query's area and finds its zones, public suffixes among them.
func (q *Query) trace(p *path, name string) {
	var zone string
	q.area, zone = q.settings.place(name, int(q.zone))
	parent := dnsname.Parent(name) // the first label is the long one, and its end is found faster from the left
	// An odd question lies under its name, as if its type were a label.
	for p.from = maxZones; p.from > 0 && (len(zone) < len(name) || q.odd); {
		p.from--
		p.starts[p.from] = int32(len(name) - len(zone))
		switch len(zone) {
		case len(name):
			return
		case len(parent):
			zone = name
		default:
			zone = dnsname.Toward(name, zone)
		}
	}
}

// ownZones returns a path's zones without the public suffixes, which are no keys unless the operator names them.
func (e *Engine) ownZones(q *Query, p *path, name string) []int32 {
	if p.told {
		return p.own[:p.owned]
	}
	private := p.zones()
	for len(private) > 0 && e.isPublic(name[private[len(private)-1]:]) {
		private = private[:len(private)-1]
	}
	p.owned, p.told = copy(p.own[:], private), true
	if p.domain = int32(len(name)); p.owned > 0 {
		p.domain = p.own[p.owned-1]
	}
	for _, start := range p.zones()[len(private):] {
		if q.settings.scope.named[name[start:]] {
			p.own[p.owned] = start
			if p.owned++; p.owned == 1 {
				p.domain = start
			}
		}
	}
	return p.own[:p.owned]
}

// domainOf returns the registered domain that a name lies under, or a narrower zone if that is all that is protected, or "".
func (e *Engine) domainOf(q *Query, p *path, name string) string {
	e.ownZones(q, p, name)
	return name[p.domain:]
}

// lookOf returns a name's look: its shape, under the nearest of its zones that is known.
func (e *Engine) lookOf(q *Query, p *path, name string) admit.Looks {
	zone := dnsname.Parent(name)
	if zones := p.zones(); len(zones) > 0 {
		zone = name[zones[0]:]
	}
	// The numbers of an address are part of the question, and would split a blocklist into thousands of looks.
	for zone != dnsname.Root && (detect.IsNumber(zone[:strings.IndexByte(zone, '.')]) || !e.knows(zone)) {
		zone = dnsname.Parent(zone)
	}
	front := name
	if zone != dnsname.Root {
		front = name[:len(name)-len(zone)]
	}
	return admit.LookOf(e.records.Name(zone), front, q.odd)
}

// networksOf returns the keys of a client: its address, and the /64 that an IPv6 host can choose from.
func networksOf(client netip.Addr, into *[2]netip.Prefix) []netip.Prefix {
	networks := into[:0]
	if client = client.Unmap(); client.IsValid() {
		networks = append(networks, netip.PrefixFrom(client, client.BitLen()))
	}
	if client.Is6() {
		networks = append(networks, netip.PrefixFrom(client, 64).Masked())
	}
	return networks
}

// publicZones remembers [IsPublic] for the latest zones, in the lowest bit of their hashes.
type publicZones [512]atomic.Uint64

func (e *Engine) isPublic(zone string) bool {
	hash := e.secret.Hash(zone)
	slot := &e.public[hash>>1%uint64(len(e.public))]
	entry := slot.Load()
	if entry>>1 != hash>>1 {
		if entry = hash &^ 1; IsPublic(strings.Clone(zone)) {
			entry |= 1
		}
		slot.Store(entry)
	}
	return entry&1 != 0
}
