// Package engine turns a name, a client and a time into a verdict.
//
// It knows nothing of CoreDNS or Prometheus and never reads a clock, so the
// plugin, replay and the tests run the same code. The caller calls [Engine.Decide]
// for each query, [Engine.Settle] with the outcome of each one that it passed
// on, and [Engine.Tick] as time goes by. All are safe for concurrent use.
package engine

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Engine protects the zones of one server block.
type Engine struct {
	secret     sketch.Secret // keys the hashes that stay on this server
	lists      atomic.Pointer[lists]
	records    *admit.Records
	answers    detect.Answers
	settings   atomic.Pointer[settings]
	preloaded  atomic.Pointer[Preload]
	onLearn    atomic.Pointer[func(Lesson) bool]
	retold     atomic.Pointer[lockfree.Table] // after Retell: the known names that the fleet has been told again
	clock      clock
	peacetime  atomic.Bool // it only learns
	answered   moment      // when the upstream last answered
	silent     moment      // when it was last found to have answered nothing for a beat
	server     *key
	signatures signatures
	keys       keys
	public     publicZones
	flights    flights
	quotas     quotas
	orders     atomic.Pointer[orders]
	refusals   atomic.Pointer[refusals]

	sampledKeys atomic.Int32 // unblocked keys whose culprits are being sampled

	ticking  sync.Mutex
	schedule schedule
	flows    detect.Flows
	retired  OrderTotals // of the orders that have ended
}

// New returns an engine that has learned nothing, with a random secret.
func New(cfg Config, now Instant) (*Engine, error) {
	return NewWithSecret(cfg, sketch.NewSecret(), now)
}

// NewWithSecret is New for a run that has to be repeatable.
func NewWithSecret(cfg Config, secret sketch.Secret, now Instant) (*Engine, error) {
	return start(cfg, NewLearned(secret), false, now)
}

// Resume returns an engine that goes on from saved state, with no peacetime.
func Resume(cfg Config, learned *Learned, now Instant) (*Engine, error) {
	learned.Labels.Publish()
	return start(cfg, learned, true, now)
}

func start(cfg Config, learned *Learned, restored bool, now Instant) (*Engine, error) {
	e := &Engine{secret: learned.Secret, records: admit.NewRecords(learned.Secret), answers: detect.NewAnswers()}
	e.server = &key{name: ServerKey, sort: serverKey, hash: e.secret.Hash(ServerKey)}
	e.server.meter.Baseline = learned.Zones.Get(e.server.listedAs())
	e.lists.Store(&lists{Learned: *learned, clients: whitelist.NewZones(), restored: restored})
	e.clock.start(now)
	e.schedule = schedule{turned: startTime, aged: startTime}
	if err := e.Reconfigure(cfg); err != nil {
		return nil, err
	}
	return e, nil
}

// Reconfigure changes the settings and keeps the signatures and whitelists.
func (e *Engine) Reconfigure(cfg Config) error {
	s, err := newSettings(cfg, e.settings.Load())
	if err == nil {
		e.settings.Store(s)
		e.peacetime.Store(e.peacetimeLeft(s) > 0)
	}
	return err
}

// Config returns the settings in force. The caller must not change them.
func (e *Engine) Config() *Config { return &e.settings.Load().Config }

// peacetimeLeft returns how much longer the engine only learns.
func (e *Engine) peacetimeLeft(s *settings) time.Duration {
	if e.lists.Load().restored {
		return 0
	}
	return max(0, s.Peacetime-(e.clock.ticked.Load()-startTime)-e.clock.headStart.Load())
}
