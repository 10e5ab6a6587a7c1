// Package chain holds what the plugin knows of its neighbours in a CoreDNS
// server block: which they are, and what their writers and results mean.
package chain

import (
	"net"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
	"github.com/miekg/dns"
)

// backends are the stock plugins that answer queries themselves.
var backends = strings.Fields(`auto azure clouddns dynupdate erratic etcd file forward grpc hosts
	k8s_external kubernetes nomad route53 secondary template whoami`)

// followers are the stock plugins that look up an alias's target through the whole server.
var followers = strings.Fields(`auto azure clouddns dynupdate etcd file k8s_external kubernetes rewrite route53 secondary template`)

// Forerunners are the stock plugins that ours must follow, in whatever order a release has them.
var Forerunners = []string{"rewrite", "autopath", "acl", "cache"}

const resolvConf = "/etc/resolv.conf"

// Surroundings is what the rest of the server block means for the plugin.
type Surroundings struct {
	Addresses        []string // as in the server label of metrics
	View             string
	Metadata, Traced bool
	Transfers        bool // the block serves zone transfers
	Follows          bool // a plugin may look up more names to answer a query
	// ClusterZones are the kubernetes plugin's, and ClusterSearch the search list that its pods inherit.
	ClusterZones, ClusterSearch []string
	PodOf                       func(netip.Addr) engine.Pod // or nil
	BackendsAhead               []string                    // plugins that answer before ours sees the query
	ForerunnersBehind           []string
}

// Survey looks at a block's other plugins, which exist only once it is built.
func Survey(server *dnsserver.Config, keys []string) Surroundings {
	has := func(name string) bool { return server.Handler(name) != nil }
	s := Surroundings{
		View: server.ViewName, Metadata: has("metadata"), Traced: has("trace"),
		Transfers: has("transfer"), Follows: slices.ContainsFunc(followers, has),
	}
	for _, key := range keys {
		transport, _, _ := strings.Cut(key, "://")
		port := key[strings.LastIndexByte(key, ':')+1:]
		for _, host := range server.ListenHosts {
			addr, err := net.ResolveTCPAddr("tcp", net.JoinHostPort(host, port))
			if err == nil && !slices.Contains(s.Addresses, transport+"://"+addr.String()) {
				s.Addresses = append(s.Addresses, transport+"://"+addr.String())
			}
		}
	}

	if kubernetes := server.Handler("kubernetes"); kubernetes != nil {
		s.ClusterZones, s.PodOf = zonesOf(kubernetes), podsOf(kubernetes)
		if resolver, err := dns.ClientConfigFromFile(resolvConf); err == nil {
			s.ClusterSearch = resolver.Search
		}
	}

	behind := false
	for _, h := range server.Handlers() {
		switch name := h.Name(); {
		case name == config.Directive:
			behind = true
		case !behind && slices.Contains(backends, name):
			s.BackendsAhead = append(s.BackendsAhead, name)
		case behind && slices.Contains(Forerunners, name):
			s.ForerunnersBehind = append(s.ForerunnersBehind, name)
		}
	}
	return s
}

// zonesOf reads a plugin's Zones field by reflection, since importing the
// kubernetes plugin would link all of client-go into every build.
func zonesOf(h plugin.Handler) []string {
	if fields := reflect.Indirect(reflect.ValueOf(h)); fields.Kind() == reflect.Struct {
		if field := fields.FieldByName("Zones"); field.IsValid() {
			zones, _ := reflect.TypeAssert[[]string](field)
			return zones
		}
	}
	return nil
}
