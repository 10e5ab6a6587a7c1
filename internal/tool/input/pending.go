package input

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
)

// slotID is a slot's index plus one, so that zero means none.
type slotID int32

// query is a query that awaits its response.
type query struct {
	origin
	name         string
	asked        int64
	hash         uint32 // of key and name
	file         int32
	qtype, class uint16
	opcode       uint8

	older, newer slotID
	prev, next   slotID // in its bucket; next also links the free slots
}

const pageSize = 256

// pending holds up to MaxPending queries, findable by response and by age. It
// allocates only to grow, and reuses the slot freed last, which is still in cache.
type pending struct {
	pages          []*[pageSize]query // a slice of slots would need twice their memory to grow
	slots          int
	free           slotID
	oldest, newest slotID

	buckets []slotID // chains by hash; a power of two, and no fewer than the slots
	latest  []slotID // the last query of each origin, by hash; may be stale
	seed    maphash.Seed
	keys    [3]uint64
}

func newPending() *pending {
	return &pending{
		buckets: make([]slotID, 1<<10),
		latest:  make([]slotID, 1<<10),
		seed:    maphash.MakeSeed(),
		keys:    [3]uint64{rand.Uint64(), rand.Uint64(), rand.Uint64()},
	}
}

func (p *pending) at(t slotID) *query { return &p.pages[uint32(t-1)/pageSize][uint32(t-1)%pageSize] }

// hash is of a record's key and name.
func (p *pending) hash(r *record) uint32 {
	var high, low uint64
	if !r.byName {
		addr := r.client.As16()
		high, low = binary.LittleEndian.Uint64(addr[:8]), binary.LittleEndian.Uint64(addr[8:])
	}
	mixed := mix(mix(high^p.keys[0], low^p.keys[1]), p.keys[2]^uint64(r.port)<<16^uint64(r.id))
	if r.byID {
		return uint32(mixed)
	}
	return uint32(mixed ^ maphash.Bytes(p.seed, r.name))
}

func mix(a, b uint64) uint64 {
	high, low := bits.Mul64(a, b)
	return high ^ low
}

func (p *pending) bucket(hash uint32) *slotID { return &p.buckets[int(hash)&(len(p.buckets)-1)] }

func (p *pending) lastFrom(o *origin) *slotID { return &p.latest[o.spread()&(len(p.latest)-1)] }

// add returns 0 if there is no room.
func (p *pending) add(r *record, now int64) slotID {
	t := p.free
	switch {
	case t != 0:
		p.free = p.at(t).next
	case p.slots == MaxPending:
		return 0
	default:
		if p.slots == len(p.buckets) {
			p.grow()
		}
		if p.slots%pageSize == 0 {
			p.pages = append(p.pages, new([pageSize]query))
		}
		p.slots++
		t = slotID(p.slots)
	}
	q := p.at(t)
	q.origin, q.name = r.origin, string(r.name)
	q.asked, q.hash, q.file = now, p.hash(r), r.file
	q.qtype, q.class, q.opcode = r.qtype, r.class, r.opcode
	q.older, q.newer = p.newest, 0
	if p.newest != 0 {
		p.at(p.newest).newer = t
	} else {
		p.oldest = t
	}
	p.newest = t
	p.index(t)
	return t
}

func (p *pending) index(t slotID) {
	q := p.at(t)
	head := p.bucket(q.hash)
	q.prev, q.next, *head = 0, *head, t
	if q.next != 0 {
		p.at(q.next).prev = t
	}
	*p.lastFrom(&q.origin) = t
}

func (p *pending) grow() {
	size := 2 * len(p.buckets)
	p.buckets, p.latest = make([]slotID, size), make([]slotID, size)
	for t := p.oldest; t != 0; t = p.at(t).newer {
		p.index(t)
	}
}

// maxSteps bounds the search of a bucket, which only one query sent over and over can make long.
const maxSteps = 64

// match returns a query that r answers, or 0.
func (p *pending) match(r *record) slotID {
	if len(r.name) == 0 {
		if t := *p.lastFrom(&r.origin); t != 0 && p.at(t).name != "" && p.at(t).key() == r.key() {
			return t
		}
		return 0
	}
	hash := p.hash(r)
	return p.search(*p.bucket(hash), hash, r)
}

// twin returns another query that r answers beside t, which match or twin returned, or 0.
func (p *pending) twin(t slotID, r *record) slotID { return p.search(p.at(t).next, p.at(t).hash, r) }

func (p *pending) search(t slotID, hash uint32, r *record) slotID {
	for steps := 0; t != 0 && steps < maxSteps; t, steps = p.at(t).next, steps+1 {
		q := p.at(t)
		if q.hash == hash && q.key() == r.key() && (r.byID || q.name == string(r.name) && (r.qtype == 0 || r.qtype == q.qtype)) {
			return t
		}
	}
	return 0
}

func (p *pending) remove(t slotID) {
	q := p.at(t)
	if q.prev != 0 {
		p.at(q.prev).next = q.next
	} else {
		*p.bucket(q.hash) = q.next
	}
	if q.next != 0 {
		p.at(q.next).prev = q.prev
	}
	if q.older != 0 {
		p.at(q.older).newer = q.newer
	} else {
		p.oldest = q.newer
	}
	if q.newer != 0 {
		p.at(q.newer).older = q.older
	} else {
		p.newest = q.older
	}
	q.name, q.next, p.free = "", p.free, t
}
