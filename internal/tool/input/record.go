package input

import (
	"encoding/binary"
	"net/netip"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

// role says which part of an exchange a record holds.
type role uint8

const (
	asked    role = iota // a query
	answered             // a response
	exchange             // both
	codeless             // a query or an exchange, without a code: lost, unless a later record has one or the file has none
)

// origin tells one client's query from another's. What a format lacks is zero.
type origin struct {
	client   netip.Addr
	port, id uint16
	byName   bool // the format's responses do not name the client
	byID     bool // they may name one of their records, and not the question
}

// spread is an index for small tables. It is not keyed, so that a recording always plays the same way.
func (o *origin) spread() int { return int(o.port)*4051 + int(o.id) }

// record is what every format is reduced to: one message or one line.
type record struct {
	origin
	stamp
	outcome.Result
	name         []byte // canonical; empty in a response that omits the question; the decoder reuses it
	file         int32  // an index into the player's sources
	qtype, class uint16 // 0 if the record does not say
	opcode       uint8
	role         role

	local   bool // the server made the answer up, as an ad blocker does
	partial bool // the records that follow may hold more of the same response
	alias   bool // the next of those names the target
}

// key returns what a query and its response have in common, beside the name.
func (o origin) key() origin {
	if o.byName {
		o.client = netip.Addr{}
	}
	return o
}

// clone returns a copy that outlives the decoder's buffer.
func (r *record) clone() record {
	kept := *r
	kept.name = append([]byte(nil), r.name...)
	return kept
}

// pack appends r in the form in which it waits to be sorted.
func (r *record) pack(b []byte) []byte {
	order := binary.LittleEndian
	b = order.AppendUint64(b, uint64(r.nanos))
	b = order.AppendUint64(b, uint64(r.port)|uint64(r.id)<<16|uint64(r.qtype)<<32|uint64(r.class)<<48)
	b = order.AppendUint64(b, uint64(r.Answer)|uint64(r.file)<<32)
	flags := bit(r.byName) | bit(r.coarse)<<1 | bit(r.local)<<2 | bit(r.partial)<<3 | bit(r.alias)<<4 | bit(r.byID)<<5
	b = append(b, r.opcode, byte(r.role), byte(r.Outcome), flags, byte(r.client.BitLen()/8))
	b, _ = r.client.AppendBinary(b) // it never fails
	return append(b, r.name...)
}

// unpack undoes pack. The name stays in b.
func (r *record) unpack(b []byte) {
	order := binary.LittleEndian
	r.nanos = int64(order.Uint64(b))
	r.port, r.id, r.qtype, r.class = order.Uint16(b[8:]), order.Uint16(b[10:]), order.Uint16(b[12:]), order.Uint16(b[14:])
	r.Answer, r.file = order.Uint32(b[16:]), int32(order.Uint32(b[20:]))
	r.opcode, r.role, r.Outcome = b[24], role(b[25]), outcome.Outcome(b[26])
	flags, size, b := b[27], b[28], b[29:]
	r.byName, r.coarse, r.local, r.partial, r.alias = flags&1 != 0, flags&2 != 0, flags&4 != 0, flags&8 != 0, flags&16 != 0
	r.byID = flags&32 != 0
	r.client, _ = netip.AddrFromSlice(b[:size])
	r.name = b[size:]
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}
