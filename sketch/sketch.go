package sketch

import (
	"math"
	"math/rand/v2"
	"sync/atomic"
)

// A Sketch samples keys by weight and estimates the weight of those it holds.
// A key's weight is its number of distinct subkeys, plus Rho for each element.
//
// Its memory is fixed. An update allocates nothing and takes constant time, or
// O(log Keys) when it lowers a key's seed, plus O(Buckets) when a key enters.
//
// Add, AddHashed and Reset must not run beside any other method but Probe.
type Sketch struct {
	// Probe reads from here to the padding inside sample.
	minima  []atomic.Uint32 // buckets for each slot
	buckets int
	rho     float64
	secret  Secret
	sample  sample

	tallies []tally // by slot
	random  rand.PCG
	_       [cacheLine]byte // keeps writes to random off a neighbouring Sketch
}

type tally struct {
	distinct hip
	elements uint64
}

// New returns an empty Sketch, or an error if config is out of bounds.
func New(config Config) (*Sketch, error) {
	config = config.withDefaults()
	if err := config.check(); err != nil {
		return nil, err
	}
	s := &Sketch{
		minima:  make([]atomic.Uint32, config.Keys*config.Buckets),
		buckets: config.Buckets,
		rho:     config.Rho,
		secret:  config.Secret,
		tallies: make([]tally, config.Keys),
	}
	s.sample.init(config.Keys, config.KeyBytes)
	s.random.Seed(s.secret.Hash("draws"), s.secret.Hash("more draws"))
	return s, nil
}

// Grown returns a copy with room for more keys, so that a caller whose stream may
// be light can start small. If s has not had to turn a key away yet, the copy is
// what a Sketch of that size would have become.
func (s *Sketch) Grown(keys int) (*Sketch, error) {
	grown, err := New(Config{Keys: max(keys, s.Len()), Buckets: s.buckets, Rho: s.rho, KeyBytes: s.sample.keyBytes, Secret: s.secret})
	if err != nil {
		return nil, err
	}
	for slot := range s.Len() {
		grown.sample.seeds.push(s.sample.seeds.priority(slot))
		grown.sample.index.insert(s.sample.index.hashes[slot].Load(), slot)
	}
	for i := range s.Len() * s.buckets {
		grown.minima[i].Store(s.minima[i].Load())
	}
	copy(grown.tallies, s.tallies)
	copy(grown.sample.entries, s.sample.entries)
	copy(grown.sample.text, s.sample.text)
	grown.sample.tau.Store(s.sample.tau.Load())
	grown.random = s.random
	return grown, nil
}

// Add counts one element of the stream.
func (s *Sketch) Add(key, subkey string) {
	keyHash := s.secret.Hash(key)
	s.AddHashed(key, keyHash, hashPair(keyHash, subkey))
}

// AddHashed is Add for callers that hash for themselves. keyHash is the key's
// identity; Lookup finds it if it is the Secret's hash of key. pairHash must be
// uniform over all 64 bits, and it alone decides the bucket and the rank. The
// bytes of key are copied, never kept.
//
// gain is how much the key's Distinct rose: 1 if the key entered, at least 1 if
// a bucket's minimum fell, and otherwise 0.
func (s *Sketch) AddHashed(key string, keyHash, pairHash uint64) (gain float64) {
	slot, cached := s.sample.index.find(keyHash)
	if !cached {
		seed, tau := pairHash, s.sample.tau.Load()
		if s.rho > 0 {
			seed = s.drawBelow(min(seed, tau))
		}
		if seed >= tau {
			return 0
		}
		return s.enter(key, keyHash, pairHash, seed)
	}

	tally := &s.tallies[slot]
	tally.elements++
	if s.rho > 0 {
		// Every element draws, or a key that is heavy by volume alone would be lost.
		s.sample.seeds.lower(slot, s.drawBelow(s.sample.seeds.priority(slot)))
	}
	bucket := s.bucket(slot, pairHash)
	rank, lowest := rankOf(pairHash), bucket.Load()
	if rank >= lowest {
		return 0
	}
	bucket.Store(rank)
	s.sample.seeds.lower(slot, pairHash)
	return tally.distinct.lower(lowest-rank, s.buckets)
}

func (s *Sketch) enter(key string, keyHash, pairHash, seed uint64) (gain float64) {
	slot, ok := s.sample.admit(key, seed)
	if !ok {
		return 0
	}
	buckets := s.bucketsOf(slot)
	for i := range buckets {
		if buckets[i].Load() != emptyBucket { // a load is far cheaper than an atomic store
			buckets[i].Store(emptyBucket)
		}
	}
	rank := rankOf(pairHash)
	s.bucket(slot, pairHash).Store(rank)
	s.sample.index.insert(keyHash, slot)
	s.tallies[slot] = tally{distinct: newHIP(s.buckets), elements: 1}
	return s.tallies[slot].distinct.lower(emptyBucket-rank, s.buckets)
}

// drawBelow returns the lower of limit and the paper's erand, 1-(1-u)^(1/rho),
// which gives one element the chance of rho distinct subkeys.
func (s *Sketch) drawBelow(limit uint64) uint64 {
	uniform := s.random.Uint64()
	if uniform >= limit { // erand is at least u, so the power is rarely needed
		return limit
	}
	return min(limit, hashAt(-math.Expm1(math.Log1p(-fraction(uniform))/s.rho)))
}

func (s *Sketch) bucketsOf(slot int) []atomic.Uint32 {
	return s.minima[slot*s.buckets:][:s.buckets]
}

func (s *Sketch) bucket(slot int, pairHash uint64) *atomic.Uint32 {
	return &s.minima[slot*s.buckets+bucketOf(pairHash, s.buckets)]
}

// Probe reports whether the key is in the sample, and whether AddHashed would
// change anything other than the key's Count. With Rho above 0 it always might.
// So goroutines that share a Sketch need their lock only when changes is true,
// which soon becomes rare; Count then leaves out the elements that they skip.
//
// Probe takes no lock and writes nothing. Any number of goroutines may call it
// while one other is in Add, AddHashed or Reset. Either result may be wrong
// during an eviction or a Reset, which at worst costs the caller that element.
func (s *Sketch) Probe(keyHash, pairHash uint64) (cached, changes bool) {
	slot, cached := s.sample.index.find(keyHash)
	switch {
	case s.rho > 0:
		return cached, true
	case cached:
		return true, rankOf(pairHash) < s.bucket(slot, pairHash).Load()
	default:
		return false, pairHash < s.sample.tau.Load()
	}
}

// Lookup returns the estimate for key, if it is in the sample.
func (s *Sketch) Lookup(key string) (Estimate, bool) {
	estimate, ok := s.LookupHashed(s.secret.Hash(key))
	if ok {
		estimate.Key = key
	}
	return estimate, ok
}

// LookupHashed is Lookup by the hash given to AddHashed. It leaves Key empty
// and allocates nothing.
func (s *Sketch) LookupHashed(keyHash uint64) (Estimate, bool) {
	slot, ok := s.sample.index.find(keyHash)
	if !ok {
		return Estimate{}, false
	}
	return s.estimate(slot), true
}

// Distinct is LookupHashed's Distinct alone, or 0. It spares the cost of an interval.
func (s *Sketch) Distinct(keyHash uint64) float64 {
	slot, ok := s.sample.index.find(keyHash)
	if !ok {
		return 0
	}
	return s.tallies[slot].distinct.estimate
}

func (s *Sketch) estimate(slot int) Estimate {
	tally := &s.tallies[slot]
	return newEstimate(tally.distinct.count(s.buckets), tally.elements, s.rho, s.sample.entryTau(slot))
}

// Top returns the n keys of greatest Weight, or all if there are fewer,
// heaviest first. It allocates only for those that it returns.
func (s *Sketch) Top(n int) []Estimate {
	return heaviest(n, s.Len(), func(slot int) uint64 {
		tally := &s.tallies[slot]
		return weightOrder(tally.distinct.estimate + s.rho*float64(tally.elements))
	}, func(slot int) Estimate {
		estimate := s.estimate(slot)
		estimate.Key = s.sample.key(slot)
		return estimate
	})
}

// Minima returns a copy of a key's buckets, or nil if it is not in the sample.
func (s *Sketch) Minima(keyHash uint64) Minima {
	slot, ok := s.sample.index.find(keyHash)
	if !ok {
		return nil
	}
	buckets := s.bucketsOf(slot)
	minima := make(Minima, len(buckets))
	for i := range buckets {
		minima[i] = buckets[i].Load()
	}
	return minima
}

// Len returns the number of keys in the sample.
func (s *Sketch) Len() int { return s.sample.seeds.len() }

// Reset empties the sketch in O(Keys) time, keeping its memory and its Secret.
func (s *Sketch) Reset() { s.sample.reset() }
