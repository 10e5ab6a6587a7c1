// Package config reads the watertight block of a Corefile, for the plugin and
// for the commands that replay traffic with an operator's settings.
package config

import (
	"path/filepath"
	"slices"

	"github.com/coredns-watertight/watertight/internal/engine"
)

// Directive is the plugin's name in a Corefile.
const Directive = "watertight"

// DefaultControl is the socket of a bare control line, and where the commands look for one.
const DefaultControl = "/var/lib/watertight/control"

// Action is what is done with a blocked query.
type Action string

const (
	Refuse   Action = "refuse"
	NXDomain Action = "nxdomain"
	ServFail Action = "servfail"
	Drop     Action = "drop"
	Truncate Action = "truncate"
	Observe  Action = "observe"
)

// Config is one block's settings.
type Config struct {
	Engine  engine.Config
	Action  Action
	Known   []KnownFile
	State   string // a path, or ""
	Status  string // host:port, or ""
	Control string // a socket's path, or ""
	Fleet   *Fleet // or nil
	LaneOff bool   // no fast lane opens for the block
}

// Default returns the settings of a bare line in a block for the root.
func Default() *Config {
	return &Config{Engine: engine.DefaultConfig(), Action: Refuse}
}

// AddCluster adds what a kubernetes plugin in the block implies: its forward
// zones are cluster domains, and pods inherit the server's search list.
func (c *Config) AddCluster(zones, search []string) {
	for _, zone := range canonicalZones(zones) {
		if zone != "." && !engine.IsReverse(zone) && !slices.Contains(c.Engine.ClusterDomains, zone) {
			c.Engine.ClusterDomains = append(c.Engine.ClusterDomains, zone)
		}
	}
	for _, suffix := range canonicalZones(search) {
		if suffix != "." && !slices.Contains(c.Engine.Search, suffix) {
			c.Engine.Search = append(c.Engine.Search, suffix)
		}
	}
}

// absolute resolves a path against the root directive, as the file plugin does.
func absolute(root, path string) (string, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(root, path)
	}
	return filepath.Abs(path)
}
