package engine

import (
	"net/netip"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/dnsname"

	"golang.org/x/net/publicsuffix"
)

// Area is the kind of place that a name lies in, which decides what a signature does.
type Area uint8

const (
	Ordinary Area = iota // the operator's action
	Search               // NXDOMAIN, since REFUSED would break a stub resolver's search
	Cluster              // nothing: the true answer comes from memory and costs no more
)

func (a Area) String() string { return [...]string{"ordinary", "search", "cluster"}[a] }

// scope is the names that the Corefile protects, allows or treats apart, made ready for lookups.
type scope struct {
	zones, search, cluster, allowZones dnsname.Set
	named                              map[string]bool
	allowLabels                        map[string]bool
	allowsAny                          bool
}

func newScope(cfg *Config) scope {
	s := scope{
		zones:       dnsname.NewSet(cfg.Zones),
		search:      dnsname.NewSet(cfg.Search),
		cluster:     dnsname.NewSet(cfg.ClusterDomains),
		allowZones:  dnsname.NewSet(cfg.AllowZones),
		allowLabels: setOf(cfg.AllowLabels),
		allowsAny:   len(cfg.AllowZones)+len(cfg.AllowLabels)+len(cfg.AllowClients) > 0,
	}
	if cfg.ZonesNamed {
		s.named = setOf(cfg.Zones)
	}
	return s
}

func setOf(members []string) map[string]bool {
	set := make(map[string]bool, len(members))
	for _, member := range members {
		set[member] = true
	}
	return set
}

func (s *settings) allows(name string, client netip.Addr) bool {
	label, _ := dnsname.Cut(name)
	return s.scope.allowZones.Longest(name) >= 0 || s.scope.allowLabels[label] || s.allowsClient(client)
}

func (s *settings) allowsClient(client netip.Addr) bool {
	client = client.Unmap().WithZone("")
	return slices.ContainsFunc(s.AllowClients, func(p netip.Prefix) bool { return p.Contains(client) })
}

// place says where a name lies, and returns the widest suffix that a signature on
// it may have. No wider signature reaches into a search suffix or a cluster domain.
func (s *settings) place(name string, zone int) (area Area, top string) {
	if i := s.scope.cluster.Longest(name); i >= 0 {
		area, top = Cluster, s.ClusterDomains[i]
	} else if i := s.scope.search.Longest(name); i >= 0 {
		area, top = Search, s.Search[i]
	}
	if len(s.Zones[zone]) > len(top) {
		top = s.Zones[zone]
	}
	suffix := name[len(name)-len(top):]
	switch {
	case s.ZonesNamed && s.scope.named[top]:
	case top == dnsname.Root:
		suffix = dnsname.Toward(name, dnsname.Toward(name, suffix))
	case dnsname.Parent(top) == dnsname.Root:
		suffix = dnsname.Toward(name, suffix)
	}
	return area, suffix
}

// areaOf returns the area of a key's names.
func (s *settings) areaOf(k *key) Area {
	switch {
	case k.sort != zoneKey:
	case s.scope.cluster.Longest(k.name) >= 0:
		return Cluster
	case s.scope.search.Longest(k.name) >= 0:
		return Search
	}
	return Ordinary
}

// IsPublic reports whether a zone is shared by unrelated owners: the root, a
// single label, an ICANN public suffix, or a zone whose children all are such.
func IsPublic(zone string) bool {
	if dnsname.Parent(zone) == dnsname.Root {
		return true
	}
	zone = strings.TrimSuffix(zone, ".")
	suffix, icann := publicsuffix.PublicSuffix("x." + zone)
	return icann && len(suffix) >= len(zone)
}

// IsReverse reports whether a zone maps addresses to names.
func IsReverse(zone string) bool {
	return dnsname.Under(zone, "in-addr.arpa.") || dnsname.Under(zone, "ip6.arpa.")
}
