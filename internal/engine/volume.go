package engine

import (
	"net/netip"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/order"
)

const (
	// Most keys get a useless name or two. The sketch counts those, and gives a key its meter at so many.
	fewNames = 4
	// A key's clients, zones and names are sampled from this Nearness on.
	watchedNearness = 0.25
)

// useless is a useless name on its way up its path.
type useless struct {
	kind  detect.Kind
	id    uint64
	at    time.Duration
	keys  [maxKeys]*key // that it has passed
	n     int
	usual bool // a baseline has answered for it
}

// weigh is the rule of volume. A useless name goes up its path until a signature or a
// baseline answers for it. The result is true if a baseline does.
func (e *Engine) weigh(q *Query, p *path, name string, kind detect.Kind, zonesOnly bool, at time.Duration) (usual bool) {
	if q.sig.answersByOrder(kind) {
		return false
	}
	s, zones := q.settings, e.ownZones(q, p, name)
	u := useless{kind: kind, id: e.idOf(q, name).Hash(), at: at}
	for _, start := range zones {
		hash := e.secret.Hash(name[start:])
		k, found := e.sample(s, &u, zoneKey, hash)
		if found {
			k = e.watch(s, u.recalled(&key{name: strings.Clone(name[start:]), hash: hash}))
		}
		if e.fill(q, p, name, &u, k) {
			return u.usual
		}
	}
	// What its zone tolerates is not for a stricter key to block.
	if zonesOnly || q.area != Ordinary || kind != detect.Plain && s.Ambiguous.Rate > min(s.ClientTolerance.Rate, s.ServerTolerance.Rate) {
		return false
	}
	for _, network := range networksOf(q.Client, new([2]netip.Prefix)) {
		hash := e.hashOf(network)
		k, found := e.sample(s, &u, clientKey, hash)
		if found {
			k = e.watch(s, u.recalled(&key{name: order.NetworkText(network), sort: clientKey, network: network, hash: hash}))
		}
		if e.fill(q, p, name, &u, k) {
			return u.usual
		}
	}
	s.sampleOf(serverKey).Add(e.server.hash, u.id)
	return e.fill(q, p, name, &u, e.server) && u.usual
}

// sample gives a name to the sketch. It returns the name's key, or else whether the sketch has just found that it needs one.
func (e *Engine) sample(s *settings, u *useless, of sort, hash uint64) (k *key, found bool) {
	estimate := s.sampleOf(of).Add(hash, u.id)
	k = e.keys.find(hash)
	return k, k == nil && estimate >= fewNames
}

// recalled gives a new key's meter the names that only the sketch has counted so far.
func (u *useless) recalled(k *key) *key {
	k.meter.Recall(u.kind, fewNames-1)
	return k
}

// fill counts a name on one key of its path, which may be nil, and blocks the culprit if that overflows.
// It reports whether the name goes no further.
func (e *Engine) fill(q *Query, p *path, name string, u *useless, k *key) (answeredFor bool) {
	if k == nil {
		return false
	}
	u.keys[u.n] = k
	u.n++
	poured := k.pour(q.settings, u.kind, 1, u.at)
	if poured.near {
		e.noteCulprit(k, q, p, name, u.at)
	}
	// In peacetime an overflow becomes this key's baseline, so the wider keys must not learn it too.
	if k.blocked() != nil || poured.overflows && (e.peacetime.Load() || e.blockForVolume(q.settings, u.keys[:u.n], poured, u.at) != nil) {
		return true
	}
	u.usual = poured.usual
	return u.usual
}

// poured is what became of names on one key.
type poured struct {
	usual, near, overflows bool
	bucket, filler         detect.Kind // that overflowed, and what is in it
}

// pour counts this server's own useless names on a key.
func (k *key) pour(s *settings, kind detect.Kind, names float64, at time.Duration) poured {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.meter.Drain(&s.rules[k.sort], at)
	if names = k.meter.Unusual(kind, names); names == 0 {
		return poured{usual: true}
	}
	k.meter.Add(kind, names)
	k.untold[kind] += names
	return k.gauge(s, kind, at)
}

// gauge reports whether names of a kind, just added, have overflowed a key. If the key is
// blocked already, each overflow prolongs its signature. The caller holds k.mu.
func (k *key) gauge(s *settings, kind detect.Kind, at time.Duration) (p poured) {
	m, r := &k.meter, &s.rules[k.sort]
	nearness := m.Nearness(r)
	k.nearest, p.near = max(k.nearest, nearness), nearness >= watchedNearness
	if p.bucket, p.overflows = m.Overflow(r, kind); !p.overflows {
		return p
	}
	p.filler = m.Filler(p.bucket)
	if sig := k.blocked(); sig != nil {
		m.Spill(r)
		sig.renewed.Store(at)
		if p.bucket == detect.Stock {
			sig.filler.Store(uint32(detect.Stock))
		}
	}
	return p
}

// blockForVolume takes keys, narrowest first, of which the last has overflowed. It
// blocks the one that causes most of that, and relieves those that are wider.
func (e *Engine) blockForVolume(s *settings, keys []*key, p poured, at time.Duration) *signature {
	culprit := detect.Culprit(len(keys), func(i int) float64 {
		meter := keys[i].meterAt(s, at)
		return meter.Level(p.bucket)
	})
	// Where there is no room for the culprit's signature, the server's will do.
	for _, i := range [...]int{culprit, len(keys) - 1} {
		ground := detect.Volume
		if keys[i] == e.server {
			ground = detect.Together
		}
		if sig := e.block(s, keys[i], ground, p.filler, at); sig != nil {
			e.relieve(s, keys[i], keys[i+1:], at)
			return sig
		}
	}
	return nil
}

func (e *Engine) relieve(s *settings, blocked *key, wider []*key, at time.Duration) {
	meter := blocked.meterAt(s, at)
	for _, k := range wider {
		k.mu.Lock()
		k.meter.Relieve(&s.rules[k.sort], &meter)
		k.mu.Unlock()
	}
}

func (k *key) meterAt(s *settings, at time.Duration) detect.Meter {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.meter.Drain(&s.rules[k.sort], at)
	return k.meter
}
