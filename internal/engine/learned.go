package engine

import (
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Learned is all that outlives a process.
type Learned struct {
	Secret sketch.Secret // keys the hashes in Names
	Names  *whitelist.Names
	Labels *whitelist.Labels
	Zones  *whitelist.Zones
}

// NewLearned returns empty whitelists for hashes keyed with secret.
func NewLearned(secret sketch.Secret) *Learned {
	return &Learned{secret, whitelist.NewNames(), whitelist.NewLabels(), whitelist.NewZones()}
}

// lists is the whitelists in use.
type lists struct {
	Learned
	clients  *whitelist.Zones // their baselines, which are not saved
	restored bool
	// earlier is what was in use before an Adopt. Names hashed with another secret
	// cannot be merged, so they are looked up here and move over as they resolve.
	earlier *Learned
}

// Learned returns the live whitelists.
func (e *Engine) Learned() *Learned { return &e.lists.Load().Learned }

// Adopt makes a running engine go on from saved state, without forgetting what
// it has learned itself. It takes saved for its own.
func (e *Engine) Adopt(saved *Learned) {
	e.ticking.Lock()
	defer e.ticking.Unlock()
	own := *e.Learned()
	for zone, baseline := range own.Zones.All() {
		saved.Zones.Raise(zone, baseline)
	}
	for label, count := range own.Labels.Counts() {
		saved.Labels.Add(label, count)
	}
	saved.Labels.Publish()
	e.lists.Store(&lists{Learned: *saved, clients: e.lists.Load().clients, restored: true, earlier: &own})
	e.peacetime.Store(false)
	for k := range e.everyKey() {
		e.raiseBaseline(k, whitelist.Baseline{})
	}
}

func (l *lists) baselines(of sort) *whitelist.Zones {
	if of == clientKey {
		return l.clients
	}
	return l.Zones
}
