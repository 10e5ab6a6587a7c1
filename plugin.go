// Package watertight is a CoreDNS plugin that stops random-subdomain ("water
// torture") floods and keeps the victim's real names working.
//
// Importing it registers the plugin and, unless plugin.cfg has placed it, puts
// it after cache, acl, autopath and rewrite. The README is its manual.
package watertight

import (
	"slices"

	"github.com/coredns-watertight/watertight/internal/chain"
	"github.com/coredns-watertight/watertight/internal/config"

	"github.com/coredns/coredns/core/dnsserver"
	"github.com/coredns/coredns/plugin"
)

const pluginName = config.Directive

func init() {
	plugin.Register(pluginName, setup)
	dnsserver.Directives = withPlugin(dnsserver.Directives)
}

func withPlugin(directives []string) []string {
	if slices.Contains(directives, pluginName) { // a build from plugin.cfg has chosen its place
		return directives
	}
	place := 0
	for _, name := range chain.Forerunners {
		place = max(place, slices.Index(directives, name)+1)
	}
	return slices.Insert(directives, place, pluginName)
}
