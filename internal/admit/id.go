package admit

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/sketch"
)

// ID is a keyed hash. For a day after the secret has changed it is two, so that
// what was recorded under the former is still found.
type ID struct{ now, former uint64 }

// Hash returns the hash that is the same on all replicas.
func (id ID) Hash() uint64 { return id.now }

// With returns the ID of a variant.
func (id ID) With(word uint64) ID { return id.and(ID{word, word}) }

func (id ID) and(other ID) ID {
	if id.now = lockfree.Mix(id.now, other.now); id.former != 0 {
		id.former = lockfree.Mix(id.former, other.former)
	}
	return id
}

func (id ID) in(t *lockfree.Table) uint64 {
	if value := t.Get(id.now); value != 0 || id.former == 0 {
		return value
	}
	return t.Get(id.former)
}

type secrets struct {
	ID
	changed time.Duration
}

// Secret returns what keys the hashes.
func (r *Records) Secret() sketch.Secret { return sketch.Secret(r.secrets.Load().now) }

// Rekey makes hashes the same as on the other replicas.
func (r *Records) Rekey(secret sketch.Secret, at time.Duration) {
	if former := r.Secret(); former != secret {
		r.secrets.Store(&secrets{ID{uint64(secret), uint64(former)}, at})
	}
}

// Age forgets the former secret once all that it keyed has expired.
func (r *Records) Age(at time.Duration) {
	if s := r.secrets.Load(); s.former != 0 && at-s.changed > routineLife {
		r.secrets.CompareAndSwap(s, &secrets{ID: ID{now: s.now}})
	}
}

// Name returns the ID of a folded name.
func (r *Records) Name(name string) ID {
	id := r.secrets.Load().ID
	if id.now = sketch.Secret(id.now).Hash(name); id.former != 0 {
		id.former = sketch.Secret(id.former).Hash(name)
	}
	return id
}

// Client returns the ID of an address.
func (r *Records) Client(addr netip.Addr) ID {
	raw := addr.As16()
	return r.secrets.Load().With(binary.LittleEndian.Uint64(raw[:8])).With(binary.LittleEndian.Uint64(raw[8:]))
}

// Everywhere returns the scope of the cohorts that are not of one zone.
func (r *Records) Everywhere() ID { return r.secrets.Load().With(0) }
