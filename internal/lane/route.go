package lane

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/dnsname"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/bufsize"
	"github.com/miekg/dns"
)

// route is the way from a server's socket to the plugin, for one zone of a block.
type route struct {
	block      Block
	zone       string
	counted    bool           // by prometheus
	maxUDPSize uint16         // by bufsize
	acl        plugin.Handler // or nil
	// Which queries reach the plugin. The others are left to the server.
	topmost           bool // otherwise DS belongs to the zone above
	anyClass, anyType bool
}

// bystanders are the stock plugins that, ahead of ours, change neither the verdict
// on a query that the lane understands nor its reply. The plugin's judge allows for cache.
var bystanders = strings.Fields("cache cancel dnstap errors geoip loadbalance log metadata nsid shed trace")

// newRoute fails if a plugin ahead of ours has to see each query.
func newRoute(b Block, config *dnsserver.Config, ours string) (*route, error) {
	r := &route{block: b, zone: config.Zone, maxUDPSize: math.MaxUint16, anyClass: true, anyType: true}
	// Handlers leaves out a plugin that is not named as its directive is.
	all, ok := hidden[map[string]plugin.Handler](config)
	if !ok {
		return nil, errUnknownCoreDNS
	}
	for name := range all {
		if !slices.Contains(dnsserver.Directives, name) {
			return nil, fmt.Errorf("%s may see each query before %s", name, ours)
		}
	}
	for _, h := range config.Handlers() {
		if limit, ok := h.(bufsize.Bufsize); ok {
			r.maxUDPSize = uint16(limit.Size)
			continue
		}
		switch name := h.Name(); name {
		case ours:
			return r, nil
		case "prometheus":
			r.counted = true
		case "acl":
			if r.acl = aclAlone(h); r.acl == nil {
				return nil, fmt.Errorf("this acl is not the one that %s knows", ours)
			}
		case "chaos":
			r.anyClass = false
		case "any":
			r.anyType = false
		default:
			if !slices.Contains(bystanders, name) {
				return nil, fmt.Errorf("%s sees each query before %s, and may change it or its reply", name, ours)
			}
		}
	}
	return r, nil
}

// routeOf picks a block as the server's ServeDNS does. It returns nil for a query
// that would not reach the plugin unchanged.
func (h *host) routeOf(q *Query, buffer *dnsname.Buffer) *route {
	r, found := h.routes["."]
	if !found || len(h.routes) > 1 {
		name := buffer.Fold(q.Name)
		for at, end := 0, false; !end; at, end = dns.NextLabel(name, at) {
			if closer, ok := h.routes[name[at:]]; ok {
				r = closer
				break
			}
		}
	}
	if r == nil || q.Type == dns.TypeDS && !r.topmost || q.Type == dns.TypeANY && !r.anyType || q.Class != dns.ClassINET && !r.anyClass {
		return nil
	}
	return r
}
