package fleet

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/sketch"
	"github.com/coredns-watertight/watertight/whitelist"
)

// The formats, big-endian, with each field's bytes. A field marked * is a length,
// followed by so many bytes.
//
//	reply   second 4, milliseconds 2, secret 8, the fleet's age 4, when Redis was last empty 4; then, apart, a body
//	sealed  second 4, secret 8, replicas 2, shapes 1, each shape *1, zones *4, batches
//	zone    key *1 (a kind 1, and a zone or a client), record *2
//	record  baseline 12, load 4, names 4, entries
//	entry   bucket 2, rank 2
//	batch   topic 1, replica 8, notes *2
const (
	headBytes      = 20 // of a record, before its entries
	batchHeadBytes = 11

	maxRate = 1e9
)

var errRubbish = errors.New("what Redis holds for this fleet makes no sense")

// packRank keeps a rank's exponent and 7 bits more, which preserves order.
func packRank(rank uint32) uint16 { return uint16(math.Float32bits(float32(rank)) >> 16) }

func unpackRank(packed uint16) uint32 {
	middle := math.Float32frombits(uint32(min(packed, packRank(math.MaxUint32)))<<16 | 1<<15)
	return uint32(min(float64(middle), math.MaxUint32-1))
}

// encodeZones stops at the zone that would take it over zoneBytes.
func encodeZones(summary []record) []byte {
	var out, body []byte
	for _, r := range summary {
		body = body[:0]
		for _, number := range []float64{r.baseline.Resolving, r.baseline.Failing, r.baseline.Vouched, r.load, r.names} {
			body = binary.BigEndian.AppendUint32(body, math.Float32bits(float32(number)))
		}
		for bucket, rank := range r.minima {
			if rank != math.MaxUint32 {
				body = binary.BigEndian.AppendUint32(body, uint32(bucket)<<16|uint32(packRank(rank)))
			}
		}
		if len(out)+3+len(r.key)+len(body) > zoneBytes {
			break
		}
		out = append(append(out, byte(len(r.key))), r.key...)
		out = append(binary.BigEndian.AppendUint16(out, uint16(len(body))), body...)
	}
	return out
}

// reader yields zeros once it has run out or been given nonsense.
type reader struct {
	rest []byte
	bad  bool
}

func (r *reader) more() bool { return len(r.rest) > 0 && !r.bad }

func (r *reader) bytes(n uint64) []byte {
	if r.bad = r.bad || n > uint64(len(r.rest)); r.bad {
		return nil
	}
	field := r.rest[:n]
	r.rest = r.rest[n:]
	return field
}

func (r *reader) number(size uint64) (n uint64) {
	for _, b := range r.bytes(size) {
		n = n<<8 | uint64(b)
	}
	return n
}

func (r *reader) sized(lengthSize uint64) []byte { return r.bytes(r.number(lengthSize)) }

func (r *reader) rate() float64 {
	rate := float64(math.Float32frombits(uint32(r.number(4))))
	if sound := rate >= 0 && rate <= maxRate; !sound {
		r.bad = true
	}
	return rate
}

// reply is the script's answer to any call.
type reply struct {
	second   int64
	into     time.Duration // how much of that second has passed
	secret   sketch.Secret
	fleetAge time.Duration
	emptied  uint64 // the second at which Redis was last found empty
	body     []byte
}

func decodeReply(parts []string) (reply, error) {
	if len(parts) != 2 {
		return reply{}, errRubbish
	}
	r := reader{rest: []byte(parts[0])}
	out := reply{
		second: int64(r.number(4)), into: time.Duration(r.number(2)) * time.Millisecond,
		secret: sketch.Secret(r.number(8)), fleetAge: time.Duration(r.number(4)) * time.Second, emptied: r.number(4),
	}
	if out.body = []byte(parts[1]); r.bad || out.into >= time.Second {
		return reply{}, errRubbish
	}
	return out, nil
}

// sealed is one second of the whole fleet.
type sealed struct {
	second      int64
	replicas    int
	otherShapes []string
	zones       []record
	batches     []batch
}

// batch is one replica's notes on one topic.
type batch struct {
	topic   topic
	replica uint64
	notes   notes
}

// decodeSealed checks the format. The engine checks the names.
func decodeSealed(raw []byte, buckets int) (sealed, error) {
	r := reader{rest: raw}
	s := sealed{second: int64(r.number(4))}
	r.bytes(8) // the script has compared the secret
	s.replicas = int(r.number(2))
	for range r.number(1) {
		if shape := r.sized(1); len(s.otherShapes) < maxShapes {
			s.otherShapes = append(s.otherShapes, printable(string(shape)))
		}
	}
	slices.Sort(s.otherShapes)

	zones := reader{rest: r.sized(4)}
	for zones.more() {
		name := string(zones.sized(1))
		ev, ok := decodeRecord(zones.sized(2), buckets)
		ev.key = name
		s.zones = append(s.zones, ev)
		zones.bad = zones.bad || !ok || len(s.zones) > sealedZones
	}
	for r.more() {
		b := batch{topic: topic(r.number(1)), replica: r.number(8), notes: r.sized(2)}
		s.batches = append(s.batches, b)
		r.bad = r.bad || b.topic >= topicCount
	}
	if r.bad || zones.bad {
		return sealed{second: s.second}, errRubbish
	}
	return s, nil
}

func decodeRecord(raw []byte, buckets int) (ev record, ok bool) {
	r := reader{rest: raw}
	ev = record{baseline: whitelist.Baseline{Resolving: r.rate(), Failing: r.rate(), Vouched: r.rate()}, load: r.rate(), names: r.rate()}
	if r.more() {
		ev.minima = slices.Repeat(sketch.Minima{math.MaxUint32}, buckets)
	}
	for r.more() {
		bucket, rank := r.number(2), unpackRank(uint16(r.number(2)))
		if bucket >= uint64(buckets) {
			return ev, false
		}
		ev.minima[bucket] = rank
	}
	return ev, !r.bad
}
