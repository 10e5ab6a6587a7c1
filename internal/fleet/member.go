package fleet

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

const (
	// These bound a summary whatever the size of the engine's own sketch.
	maxBuckets     = 256
	maxSummaryKeys = 64
	maxBaselines   = 32

	// Distinct counts are estimates, so replicas are taken to have seen the same
	// names only if together they have less than this share of the sum.
	overlapping = 0.7

	// A baseline is heard at this share of its value. Passed round whole, it would never age.
	hearsay = 0.99
	// All replicas have the same baselines, so only about this many tell them in a second.
	baselineTellers = 16

	// So many of a zone's names are kept for new replicas. More count as bulk.
	namesQuota = 1000

	// clientMark begins a client's key on the wire, and the server's. No canonical name holds it.
	clientMark = "\x00"
)

// record is one kind of one key's useless names in about a second, on one replica or on all.
type record struct {
	key      string
	baseline whitelist.Baseline // one replica's; the highest stands
	load     float64            // these two add up
	names    float64            // distinct in minima, which is nil with no load
	minima   sketch.Minima
}

func wireKey(k engine.Key, kind detect.Kind) string {
	key := append([]byte{byte(kind)}, k.Zone...)
	if k.Zone == "" {
		key = binary.BigEndian.AppendUint64(append(key, clientMark...), k.Client)
	}
	return string(key)
}

func engineKey(key string) (_ engine.Key, _ detect.Kind, ok bool) {
	if len(key) < 2 || key[0] >= byte(detect.Kinds) {
		return engine.Key{}, 0, false
	}
	if hash, isClient := strings.CutPrefix(key[1:], clientMark); isClient && len(hash) == 8 {
		return engine.Key{Client: binary.BigEndian.Uint64([]byte(hash))}, detect.Kind(key[0]), true
	}
	return engine.Key{Zone: key[1:]}, detect.Kind(key[0]), true
}

// member stands beside an engine: it reads what that has seen, and hands in what
// the others have. It knows nothing of how that travels. Apart from learn, its
// methods are for one goroutine at a time.
type member struct {
	engine   *engine.Engine
	now      func() engine.Instant
	buckets  int
	random   *rand.Rand
	replicas atomic.Int64
	queues   [topicCount]queue
	quotas   [1024]lockfree.Bucket // by the hash of the zone
}

// newMember keys the engine's records with the secret, which also seeds all that is left to chance.
func newMember(e *engine.Engine, secret sketch.Secret, now func() engine.Instant) *member {
	m := &member{engine: e, now: now, buckets: min(e.Config().Sketch.Buckets, maxBuckets), random: rand.New(rand.NewPCG(secret.Hash("chance"), 0))}
	m.rekey(secret)
	m.setReplicas(1)
	e.Summary() // what it saw alone would arrive as a burst
	e.OnLearn(m.learn)
	return m
}

func (m *member) leave() {
	m.engine.OnLearn(nil)
	m.goAlone()
}

// goAlone ends the signatures that rest on the others' evidence, since admission
// does not hear what they learn any more.
func (m *member) goAlone() {
	m.setReplicas(1)
	m.engine.ForgetHeard()
}

func (m *member) secret() sketch.Secret { return m.engine.Records().Secret() }

// rekey adopts the fleet's secret, and sends no more of what was hashed with the last.
func (m *member) rekey(secret sketch.Secret) {
	m.engine.Rekey(secret)
	for topic := clientNews; topic < topicCount; topic++ {
		m.queues[topic].drop(maxQueueBytes)
	}
}

func (m *member) setReplicas(n int) {
	m.replicas.Store(int64(max(1, n)))
	m.engine.Records().SetReplicas(n)
}

// learn passes on a name that resolved. What resolves in bulk, under a CDN or a wildcard, is kept apart.
func (m *member) learn(l engine.Lesson) (taken bool) {
	topic, replicas := bulkNames, float64(m.replicas.Load())
	quota := &m.quotas[m.secret().Hash(l.Zone)%uint64(len(m.quotas))]
	switch {
	case l.Returning:
		topic = returningNames
	case l.Firm && (l.Zone == "" || quota.Take(lockfree.PerSecond(0.2/replicas, max(namesQuota/replicas, 10)), time.Duration(m.now()))):
		topic = firstNames
	}
	return m.queues[topic].add(nil, l.Name) < maxQueueBytes
}

// summary returns the keys with the most load since the last call, and some baselines.
func (m *member) summary() (records []record) {
	evidence := m.engine.Summary()
	slices.SortStableFunc(evidence, func(a, b engine.Evidence) int { return cmp.Compare(b.Load.Total(), a.Load.Total()) })
	for _, ev := range evidence {
		for kind, load := range ev.Load {
			if load > 0 && len(records) < maxSummaryKeys {
				r := record{key: wireKey(ev.Key, detect.Kind(kind)), load: load, minima: ev.Minima()}
				r.minima = r.minima[:min(len(r.minima), m.buckets)]
				r.names, _, _ = r.minima.Distinct()
				records = append(records, r)
			}
		}
	}
	if m.random.Int64N(m.replicas.Load()) < baselineTellers {
		records = append(records, m.baselines(evidence)...)
	}
	return slices.DeleteFunc(records, func(r record) bool { return len(r.key) > maxNoteBytes })
}

// baselines returns the highest of the busy keys', and one more: those of idle
// zones go round too, or they would not outlive the replicas.
func (m *member) baselines(evidence []engine.Evidence) (records []record) {
	slices.SortStableFunc(evidence, func(a, b engine.Evidence) int { return cmp.Compare(b.Baseline.Total(), a.Baseline.Total()) })
	for _, ev := range evidence[:min(len(evidence), maxBaselines)] {
		if ev.Baseline.Total() > 0 {
			records = append(records, record{key: wireKey(ev.Key, detect.Plain), baseline: ev.Baseline})
		}
	}
	if all := m.engine.Learned().Zones.All(); len(all) > 0 {
		zone := slices.Sorted(maps.Keys(all))[m.random.IntN(len(all))]
		records = append(records, record{key: wireKey(engine.Key{Zone: zone}, detect.Plain), baseline: all[zone]})
	}
	return records
}

// gather moves admission's news to its topic, up to so many bytes.
func (m *member) gather(topic topic, limit int) {
	if topic < clientNews {
		return
	}
	for item := range m.engine.News(admit.Topic(topic-clientNews), m.random.Uint64(), m.now()) {
		if m.queues[topic].add(item[:], "")+1+len(item) > limit {
			return
		}
	}
}

// hearRecords takes a second of the whole fleet, of which own is this replica's part.
func (m *member) hearRecords(all, own []record) {
	var others []engine.Evidence
	for _, r := range all {
		key, kind, ok := engineKey(r.key)
		if !ok {
			continue
		}
		ev := engine.Evidence{Key: key, Baseline: r.baseline}
		ev.Baseline.Resolving *= hearsay
		ev.Baseline.Failing *= hearsay
		if distinct, _, _ := r.minima.Distinct(); distinct < overlapping*r.names {
			r.load *= distinct / r.names
		}
		for _, sent := range own {
			if sent.key == r.key {
				r.load -= sent.load
			}
		}
		if r.load >= 0.5 {
			ev.Load[kind] = r.load
		}
		others = append(others, ev)
	}
	m.engine.Hear(others, m.now())
}

// hear takes the notes that another replica made, and skips any that make no sense.
func (m *member) hear(topic topic, notes notes) {
	now := m.now()
	for note := range notes.all() {
		switch {
		case topic <= bulkNames:
			m.engine.Teach(string(note), topic != bulkNames, now)
		case len(note) == len(admit.Item{}):
			m.engine.HearNews(admit.Topic(topic-clientNews), admit.Item(note), now)
		}
	}
}
