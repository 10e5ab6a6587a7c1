package engine

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/tally"
	"github.com/coredns-watertight/watertight/whitelist"
)

const (
	// MaxSignatures is how many zones and clients can be blocked. Past that a flood
	// goes on up its path, and the server's signature always has room.
	MaxSignatures = 256

	recentSignatures = 64
	maxQueuedEvents  = 4 * MaxSignatures
)

// signature marks a key as blocked.
type signature struct {
	key      *key
	zoneText string // printable, or "" for another sort of key
	cause    detect.Cause
	ground   detect.Ground
	baseline whitelist.Baseline
	started  time.Duration
	renewed  moment        // it ends a hold after this
	filler   atomic.Uint32 // the detect.Kind of the flood's names
	ration   atomic.Pointer[admit.Ration]
	ordered  atomic.Pointer[command]
	gate     admit.Gate
	cost     cost
	refused  lockfree.Counter
	useless  lockfree.Counter // of the refused, the distinct names that no cohort had credit for

	// signatures.mu guards the rest.
	reviewedRefused, reviewedUseless uint64
	rate, peakRate                   float64 // of refusals
	latest, peak                     tally.Count
}

// isWildcard reports whether sig, which may be nil, blocks a flood of stock answers. Under it such an answer is no hit.
func (sig *signature) isWildcard() bool {
	return sig != nil && detect.Kind(sig.filler.Load()) == detect.Stock
}

// signatures is the list of live and recent signatures.
type signatures struct {
	counts  [sorts]atomic.Int32 // of those that are live
	mu      sync.Mutex
	live    []*signature
	recent  []Signature // oldest first
	raised  [sorts]uint64
	crowded uint64 // times that a flood found no room

	telling sync.Mutex
	untold  []func(*settings)
	queued  atomic.Bool // untold is not empty
}

func (list *signatures) has(of sort) bool { return list.counts[of].Load() > 0 }

func (list *signatures) any() bool {
	return list.has(zoneKey) || list.has(clientKey) || list.has(serverKey)
}

// Event is the start or the end of a signature.
type Event struct {
	Signature
	Ended bool
}

// block returns a key's signature, which it starts if there is none. The result is nil if the key may not have one.
func (e *Engine) block(s *settings, k *key, ground detect.Ground, filler detect.Kind, at time.Duration) *signature {
	if e.peacetime.Load() && ground != detect.Order || !s.mayBlock(k) {
		return nil
	}
	list := &e.signatures
	list.mu.Lock()
	defer list.mu.Unlock()
	switch {
	case k.blocked() != nil:
		return k.blocked()
	case k == e.server:
	case e.keys.find(k.hash) != k:
		return nil
	case len(list.live) >= MaxSignatures && ground != detect.Order:
		list.crowded++
		return nil
	}

	meter := k.meterAt(s, at)
	sig := &signature{key: k, zoneText: s.subject(k).Zone, ground: ground, cause: meter.Cause(), baseline: meter.Baseline, started: at, latest: s.namesOf(k, &meter)}
	if sig.peak = sig.latest; ground == detect.Order {
		sig.cause = detect.Ordered
	}
	sig.renewed.Store(at)
	sig.filler.Store(uint32(filler))
	k.signature.Store(sig)
	list.live = append(list.live, sig)
	list.counts[k.sort].Add(1)
	list.raised[k.sort]++
	list.announce(Event{Signature: e.describe(s, sig)})
	return sig
}

// mayBlock reports whether the settings, which a reload may have changed, let a key have a signature.
func (s *settings) mayBlock(k *key) bool {
	switch k.sort {
	case zoneKey:
		return (s.scope.named[k.name] || !k.public) && s.scope.zones.Longest(k.name) >= 0 && s.scope.allowZones.Longest(k.name) < 0
	case clientKey:
		return !k.network.IsSingleIP() || !s.allowsClient(k.network.Addr())
	}
	return true
}

// end takes a signature down. The caller holds signatures.mu.
func (e *Engine) end(s *settings, sig *signature, at time.Duration) {
	list, k := &e.signatures, sig.key
	list.live = slices.DeleteFunc(list.live, func(other *signature) bool { return other == sig })
	list.counts[k.sort].Add(-1)
	ended := e.describe(s, sig)
	ended.End, ended.Names = e.clock.time(at), sig.peak
	list.recent = append(list.recent[max(0, len(list.recent)+1-recentSignatures):], ended)
	list.announce(Event{Signature: ended, Ended: true})

	k.mu.Lock()
	k.meter.Acquit()
	k.mu.Unlock()
	k.signature.Store(nil)
	k.culprits.Store(nil)
}

// review counts each signature's refusals as the useless names that they would have been, and ends those whose time is up.
func (e *Engine) review(s *settings, elapsed, at time.Duration) {
	list := &e.signatures
	list.mu.Lock()
	defer list.mu.Unlock()
	for _, sig := range slices.Backward(list.live) { // end moves only those after it
		refused, useless := since(&sig.reviewedRefused, &sig.refused), since(&sig.reviewedUseless, &sig.useless)
		if useless > 0 {
			sig.key.pour(s, detect.Kind(sig.filler.Load()), useless, at)
		}
		sig.reviewRation(s, refused, at)
		sig.cost.odds.Store(uint32(refused * detect.Beat.Seconds() / elapsed.Seconds()))
		sig.rate += (refused - sig.rate*elapsed.Seconds()) / max(elapsed, time.Second/2).Seconds()
		sig.peakRate = max(sig.peakRate, sig.rate)
		meter := sig.key.meterAt(s, at)
		if sig.latest = s.namesOf(sig.key, &meter); sig.latest.Estimate > sig.peak.Estimate {
			sig.peak = sig.latest
		}
		if sig.renewed.Load()+s.Hold <= at || !s.mayBlock(sig.key) {
			e.end(s, sig, at)
		}
	}
}

// since returns what a counter has gained, and moves the mark.
func since(mark *uint64, counter *lockfree.Counter) float64 {
	before := *mark
	*mark = counter.Sum()
	return float64(*mark - before)
}

// reviewRation keeps a signature for as long as anything is refused under its ration.
func (sig *signature) reviewRation(s *settings, refused float64, at time.Duration) {
	switch ration := sig.ration.Load(); {
	case ration == nil:
	case at > ration.Ends:
		sig.ration.Store(nil)
	default:
		ration.Adjust(at)
		if refused > 0 {
			sig.renewed.Store(at)
		}
	}
}

func (list *signatures) announce(event Event) {
	list.tell(func(s *settings) {
		if s.OnSignature != nil {
			s.OnSignature(event)
		}
	})
}

// tell holds a call for Tick, so that no query waits for a log line.
func (list *signatures) tell(call func(*settings)) {
	list.telling.Lock()
	defer list.telling.Unlock()
	if len(list.untold) < maxQueuedEvents {
		list.untold = append(list.untold, call)
		list.queued.Store(true)
	}
}

func (list *signatures) takeUntold() []func(*settings) {
	list.telling.Lock()
	defer list.telling.Unlock()
	untold := list.untold
	list.untold = nil
	list.queued.Store(false)
	return untold
}
