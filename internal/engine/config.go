package engine

import (
	"net/netip"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/tally"
	"github.com/coredns-watertight/watertight/sketch"
)

// Config is an engine's settings. Names and labels in it are canonical.
type Config struct {
	// Zones are the zones to protect. If ZonesNamed, the operator spelled them
	// out, and each may get a signature even if it is a public suffix.
	Zones      []string
	ZonesNamed bool

	Threshold int
	Window    time.Duration
	// Tolerance is for a zone's names that do not exist or fail, and Ambiguous for all its useless names.
	Tolerance, Ambiguous detect.Tolerance
	// These are for all the useless names of a client, and of the whole server. By default they equal Ambiguous.
	ClientTolerance, ServerTolerance detect.Tolerance
	Hold                             time.Duration
	Peacetime                        time.Duration
	Sketch                           SketchSize

	// Observe says that blocked queries are passed on and settled all the same.
	Observe bool

	AllowZones   []string
	AllowLabels  []string
	AllowClients []netip.Prefix

	Search         []string
	ClusterDomains []string

	// PodOf, if it is set, is called for a sample of useless names, and must not wait.
	PodOf func(netip.Addr) Pod

	// These are called from Tick, if they are set.
	OnSignature func(Event)
	OnRation    func(on Subject, perSecond float64)
	// OnTolerated is told once of a zone whose stock answers would be blocked if they were failures.
	OnTolerated func(Subject)
}

// SketchSize is the paper's k, l and rho.
type SketchSize struct {
	Keys, Buckets int
	Rho           float64
}

// DefaultConfig returns the settings of a bare Corefile line in a block for the root.
func DefaultConfig() Config {
	return Config{
		Zones:           []string{dnsname.Root},
		Threshold:       200,
		Window:          10 * time.Second,
		Tolerance:       detect.DefaultTolerance,
		Ambiguous:       detect.DefaultAmbiguous,
		ClientTolerance: detect.DefaultAmbiguous,
		ServerTolerance: detect.DefaultAmbiguous,
		Hold:            30 * time.Second,
		Sketch:          SketchSize{Keys: 1024, Buckets: 128},
		ClusterDomains:  []string{"cluster.local."},
	}
}

// settings is a Config made ready for queries. A reload replaces it whole.
type settings struct {
	Config
	scope   scope
	rules   [sorts]detect.Rule
	samples [2]*tally.Tally // of distinct useless and refused names: by zone, and by client or server
}

func (s *settings) sampleOf(of sort) *tally.Tally { return s.samples[min(of, clientKey)] }

// newSettings keeps the previous counts unless the sketch changes size.
func newSettings(cfg Config, previous *settings) (*settings, error) {
	s := &settings{Config: cfg, scope: newScope(&cfg)}
	zones := detect.NewRule(cfg.Threshold, cfg.Window, cfg.Tolerance, cfg.Ambiguous)
	s.rules = [...]detect.Rule{zones, zones.Wider(cfg.ClientTolerance), zones.Wider(cfg.ServerTolerance)}
	if previous != nil && previous.Sketch == cfg.Sketch {
		s.samples = previous.samples
		return s, nil
	}
	for i := range s.samples {
		var err error
		if s.samples[i], err = tally.New(sketch.Config{Keys: cfg.Sketch.Keys, Buckets: cfg.Sketch.Buckets, Rho: cfg.Sketch.Rho}); err != nil {
			return nil, err
		}
	}
	return s, nil
}
