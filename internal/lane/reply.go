package lane

import (
	"encoding/binary"
	"fmt"

	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"
)

// packetSize is the most of a datagram that CoreDNS reads, and the longest reply that a lane makes.
const packetSize = dns.MinMsgSize

// Reply is a made-up reply, packed beforehand for each form of query.
type Reply struct {
	rcode  int
	moulds [forms]mould
}

// mould is a reply without its ID and its question.
type mould struct {
	header [headerSize - flagsAt]byte
	tail   []byte
	optAt  int // where tail has its OPT record, if the query has one
}

// Silence is the reply that is never sent.
var Silence = new(Reply)

// NewReply packs what build makes of queries, so that the lane sends the very bytes
// that the usual path would. build may repeat the question but not depend on it
// otherwise, and must echo a whole cookie as its last option.
func NewReply(build func(query *dns.Msg) *dns.Msg) (*Reply, error) {
	const questionEnd = headerSize + 1 + typeAndClass
	r := new(Reply)
	for f := range forms {
		query := new(dns.Msg).SetQuestion(".", dns.TypeA)
		query.RecursionDesired, query.AuthenticatedData, query.CheckingDisabled = f&formRD != 0, f&formAD != 0, f&formCD != 0
		if f&formEDNS != 0 {
			query.SetEdns0(packetSize, f&formDO != 0)
		}
		reply := build(query)
		opt := reply.IsEdns0()
		if (opt != nil) != (f&formEDNS != 0) || opt != nil && reply.Extra[len(reply.Extra)-1] != dns.RR(opt) {
			return nil, fmt.Errorf("a %s reply must end in an OPT record just when its query does", dns.RcodeToString[reply.Rcode])
		}
		(&request.Request{Req: query}).SizeAndDo(reply)
		reply.Compress = false // as CoreDNS sends any reply that fits
		packet, err := reply.Pack()
		if err != nil {
			return nil, err
		}
		m := &r.moulds[f]
		r.rcode, m.tail = reply.Rcode, packet[questionEnd:]
		copy(m.header[:], packet[flagsAt:])
		if opt != nil {
			m.optAt = len(m.tail) - dns.Len(opt)
		}
	}
	return r, nil
}

// Fits is false where the usual path might compress or truncate the reply.
func (r *Reply) Fits(q *Query) bool {
	return q.end+len(r.moulds[q.form].tail)+len(q.cookie) <= packetSize
}

// overwrite turns a query's packet into its reply, and returns that one's length.
func (r *Reply) overwrite(packet *[packetSize]byte, q *Query) int {
	m := &r.moulds[q.form]
	copy(packet[flagsAt:], m.header[:])
	end := q.end + len(m.tail)
	length := end + copy(packet[end:], q.cookie) // before the tail overwrites it
	copy(packet[q.end:], m.tail)
	if q.form&formEDNS != 0 {
		opt := packet[q.end+m.optAt : length]
		binary.BigEndian.PutUint16(opt[optClassAt:], q.udpSize) // CoreDNS takes it from the query
		binary.BigEndian.PutUint16(opt[optLengthAt:], uint16(len(opt)-optSize))
	}
	return length
}
