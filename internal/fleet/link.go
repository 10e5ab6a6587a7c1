// Package fleet carries an engine's evidence to the other replicas, and theirs
// back, through Redis. No query ever waits for it.
package fleet

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/sketch"

	"github.com/redis/go-redis/v9"
)

// A replica sends shortly before the end of each of Redis's seconds and reads
// shortly after, each at a moment of its own within these spreads.
const (
	sendMargin, sendSpread = 60 * time.Millisecond, 300 * time.Millisecond
	readMargin, readSpread = 5 * time.Millisecond, 100 * time.Millisecond

	// A link that comes and goes is reported as back only after so many good seconds.
	steadySeconds = 3
)

// Logger is CoreDNS's.
type Logger interface {
	Infof(format string, args ...any)
	Warningf(format string, args ...any)
}

// Settings says which fleet a block belongs to.
type Settings struct {
	*config.Fleet
	// Block tells the block from others that use the same name, in any words that
	// are the same on every replica.
	Block string
}

// Status is a link's condition. It holds no password.
type Status struct {
	Address   string `json:"address"`
	Name      string `json:"name"`
	Connected bool   `json:"connected"`
	Replicas  int    `json:"replicas"` // 1 while alone
	// Incompatible describes the other replicas that this one cannot count with.
	Incompatible []string `json:"incompatible"`
	Error        string   `json:"error,omitempty"` // why it is not connected
}

// Link keeps one engine in touch with its fleet. Status and Errors may be called
// at any time; calls of the other methods must not overlap.
type Link struct {
	member *member
	now    func() engine.Instant
	log    Logger
	id     uint64
	shape  string
	keys   []string
	script *redis.Script

	settings Settings
	client   *redis.Client

	born                engine.Instant // the fleet, as far as is known
	secondEnds          engine.Instant // the one of Redis's latest answer
	lastSent, lastHeard engine.Instant
	lastRead            int64
	emptied             uint64
	sent                map[int64][]record // by Redis's second, to tell its own load from the others'
	warmth              warmth
	lead, lag           time.Duration
	due                 engine.Instant
	sendIsNext          bool

	board       atomic.Pointer[board]
	status      atomic.Pointer[Status]
	errors      atomic.Uint64
	goodSeconds int
	saidJoined  bool
	saidAlone   bool
}

// Join makes an engine a member of a fleet. It does not talk to Redis.
func Join(e *engine.Engine, settings Settings, now func() engine.Instant, log Logger) *Link {
	return join(e, settings, now, log, sketch.NewSecret())
}

func join(e *engine.Engine, settings Settings, now func() engine.Instant, log Logger, secret sketch.Secret) *Link {
	member := newMember(e, secret, now)
	within := func(spread time.Duration, what string) time.Duration {
		return time.Duration(secret.Hash(what) % uint64(spread))
	}
	l := &Link{
		member: member, now: now, log: log, id: secret.Hash("id"), settings: settings, born: now(), lastSent: now(), sent: make(map[int64][]record),
		shape: shapeOf(e.Config()), script: redis.NewScript(scriptFor(member.buckets)),
		lead: sendMargin + within(sendSpread, "lead"), lag: readMargin + within(readSpread, "lag"),
	}
	l.keys = keysOf(settings, l.shape)
	l.publish(Status{})
	return l
}

// shapeOf describes what replicas must have in common to count together.
func shapeOf(cfg *engine.Config) string {
	return fmt.Sprintf("format %d, sketch %d %d, window %v", version, cfg.Sketch.Keys, cfg.Sketch.Buckets, cfg.Window)
}

// keysOf returns the script's keys. All but the first belong to one shape, so
// replicas that differ never touch each other's data.
func keysOf(settings Settings, shape string) []string {
	digest := func(text string) string { return fmt.Sprintf("%.8x", sha256.Sum256([]byte(text))) }
	prefix := "watertight:{" + settings.Name + ":" + digest(settings.Block) + "}:"
	keys := []string{prefix + "shapes"}
	for _, key := range []string{"meta", "members", "zones", "notes", "sealed", archives[0].key, archives[1].key, archives[2].key} {
		keys = append(keys, prefix+digest(shape)+":"+key)
	}
	return keys
}

// Retune takes new settings and keeps the fleet's evidence. It returns false,
// and changes nothing, if they name another fleet or the engine's shape has changed.
func (l *Link) Retune(settings Settings, cfg *engine.Config) bool {
	if !slices.Equal(l.keys, keysOf(settings, shapeOf(cfg))) {
		return false
	}
	l.settings = settings
	l.publish(l.Status())
	return true
}

// Leave takes the engine out of the fleet for good.
func (l *Link) Leave() { l.member.leave() }

// Status returns the link's condition.
func (l *Link) Status() Status { return *l.status.Load() }

// Errors returns how many exchanges have failed.
func (l *Link) Errors() uint64 { return l.errors.Load() }

func (l *Link) since(then engine.Instant) time.Duration { return time.Duration(l.now() - then) }

// Run exchanges with Redis until ctx ends, and leaves no connection behind.
// A later call carries on where it stopped.
func (l *Link) Run(ctx context.Context) {
	client := newClient(l.settings.Fleet)
	l.client = client
	defer client.Close()
	defer context.AfterFunc(ctx, func() { client.Close() })() // ends a call that is under way
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(-l.since(l.due)):
			l.step(ctx)
		}
	}
}

// step sends or reads, and sets when the other is due.
func (l *Link) step(ctx context.Context) {
	began := l.now()
	l.due = began.Add(time.Second) // stands if the step fails
	if l.sendIsNext = !l.sendIsNext; !l.sendIsNext {
		if err := l.send(ctx); err == nil {
			l.due = l.secondEnds.Add(l.lag)
		} else if errors.Is(err, errRekeyed) {
			l.due = began
		} else {
			l.fail(ctx, err)
		}
		return
	}

	latest, err := l.read(ctx)
	if errors.Is(err, errRekeyed) {
		latest, err = l.read(ctx)
	}
	if err != nil {
		l.fail(ctx, err)
		return
	}
	l.due = l.secondEnds.Add(-l.lead - min(l.since(began), sendSpread))
	if latest != nil {
		l.succeed(latest)
	}
	l.post(ctx)
}

func (l *Link) publish(s Status) {
	s.Address, s.Name, s.Replicas = l.settings.Address, l.settings.Name, max(1, s.Replicas)
	s.Incompatible = append([]string{}, s.Incompatible...)
	l.status.Store(&s)
}

func (l *Link) fail(ctx context.Context, err error) {
	if ctx.Err() != nil {
		l.due = l.now()
		return
	}
	l.errors.Add(1)
	if l.Status().Error != "" { // one failure is no reason to let a flood in
		l.member.goAlone()
	}
	cause := explain(err, l.settings.Password())
	l.publish(Status{Error: cause})
	if !l.saidAlone {
		l.log.Warningf("Fleet %s at %s is out of reach, so this replica goes by its own view, and keeps trying: %s", l.settings.Name, l.settings.Address, cause)
	}
	l.goodSeconds, l.saidAlone, l.saidJoined = 0, true, false
}

func (l *Link) succeed(latest *sealed) {
	if others := latest.otherShapes; len(others) > 0 && !slices.Equal(others, l.Status().Incompatible) {
		l.log.Warningf("Fleet %s has replicas with other settings, which count apart: this one has %s; others have %s", l.settings.Name, l.shape, strings.Join(others, "; "))
	}
	l.publish(Status{Connected: true, Replicas: latest.replicas, Incompatible: latest.otherShapes})
	if l.goodSeconds++; !l.saidJoined && (!l.saidAlone || l.goodSeconds >= steadySeconds) {
		l.log.Infof("Joined fleet %s at %s", l.settings.Name, l.settings.Address)
		l.saidAlone, l.saidJoined = false, true
	}
}
