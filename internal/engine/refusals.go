package engine

import (
	"encoding/binary"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// refusalSampling keeps the table off a heavy flood's path.
var refusalSampling = lockfree.PerSecond(2000, 2000)

// refusals remembers for whom names were last refused, for Explain, in 1 MB from the first
// refusal on. A name stays until another takes its slot. Second tries, which most real
// names get and a flood's do not, have slots and a sample of their own.
type refusals struct {
	sampling [2]lockfree.Bucket
	first    [1 << 15]refusalSlot
	again    [1 << 13]refusalSlot
}

// refusalSlot's check covers the name and the client, so one that a race has torn reads as empty.
type refusalSlot struct {
	checkAndSecond atomic.Uint64
	client         [2]atomic.Uint64
}

// Refusal is the last time that a name is known to have been refused.
type Refusal struct {
	Client netip.Addr
	At     time.Time // zero if there is none
}

func (r *refusals) slots(hash uint64) [2]*refusalSlot {
	return [...]*refusalSlot{&r.first[hash%uint64(len(r.first))], &r.again[hash%uint64(len(r.again))]}
}

func refusalCheck(hash, upper, lower uint64) uint64 {
	return lockfree.Mix(lockfree.Mix(hash, upper), lower) >> 32
}

func (e *Engine) noteRefusal(q *Query) {
	r := e.refusals.Load()
	if r == nil {
		e.refusals.CompareAndSwap(nil, new(refusals))
		r = e.refusals.Load()
	}
	which := 0
	if q.try.IsRetry() || q.try.Again {
		which = 1
	}
	if !r.sampling[which].Take(refusalSampling, q.asked) {
		return
	}
	raw, slot := q.Client.As16(), r.slots(q.hash)[which]
	upper, lower := binary.BigEndian.Uint64(raw[:8]), binary.BigEndian.Uint64(raw[8:])
	slot.client[0].Store(upper)
	slot.client[1].Store(lower)
	slot.checkAndSecond.Store(refusalCheck(q.hash, upper, lower)<<32 | uint64(uint32(q.asked/time.Second)))
}

func (e *Engine) lastRefusal(hash uint64) (last Refusal) {
	r := e.refusals.Load()
	if r == nil {
		return last
	}
	for _, slot := range r.slots(hash) {
		word, upper, lower := slot.checkAndSecond.Load(), slot.client[0].Load(), slot.client[1].Load()
		at := e.clock.time(time.Duration(uint32(word)) * time.Second)
		if word == 0 || word>>32 != refusalCheck(hash, upper, lower) || at.Before(last.At) {
			continue
		}
		if last = (Refusal{At: at}); upper|lower != 0 {
			last.Client = netip.AddrFrom16([16]byte(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, upper), lower))).Unmap()
		}
	}
	return last
}
