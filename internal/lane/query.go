package lane

import (
	"encoding/binary"
	"net/netip"
	"strings"
	"unsafe"

	"github.com/coredns-watertight/watertight/internal/reply"

	"github.com/miekg/dns"
)

// The layout of a message: RFC 1035 section 4.1, and RFC 6891 section 6.1.
const (
	headerSize   = 12
	flagsAt      = 2
	countsAt     = 4 // of the four sections
	typeAndClass = 4
	maxLabel     = 63
	maxWireName  = 255

	optSize     = 11 // without its options
	optClassAt  = 3
	optTTLAt    = 5
	optLengthAt = 9

	flagsNotAQuery = 0xf800 // QR and the opcode
	flagRD         = 0x0100
	flagAD         = 0x0020
	flagCD         = 0x0010
	flagDO         = 0x8000
)

// Query is a standard query with one uncompressed question and at most an OPT record.
type Query struct {
	Name        string // as miekg/dns presents it; valid until the next query is parsed
	Type, Class uint16
	Client      netip.Addr

	form    form
	udpSize uint16 // as the OPT record gives it
	end     int    // of the question
	cookie  []byte // the option that a reply echoes, in the packet; or nil
	text    [4 * maxWireName]byte
}

// DO reports whether the client asks for DNSSEC records.
func (q *Query) DO() bool { return q.form&formDO != 0 }

// form is all of a query, besides its question, size and cookie, on which a made-up reply may depend.
type form uint8

const (
	formRD form = 1 << iota
	formAD
	formCD
	formEDNS
	formDO
	forms
)

func formIf(set bool, f form) form {
	if set {
		return f
	}
	return 0
}

// parse reports whether it understood the whole packet.
func (q *Query) parse(packet []byte) bool {
	if len(packet) < headerSize {
		return false
	}
	flags, counts := binary.BigEndian.Uint16(packet[flagsAt:]), binary.BigEndian.Uint64(packet[countsAt:])
	const oneQuestion, oneAdditional = 1 << 48, 1
	if flags&flagsNotAQuery != 0 || counts&^oneAdditional != oneQuestion {
		return false
	}
	at, ok := q.parseName(packet)
	if q.end = at + typeAndClass; !ok || q.end > len(packet) {
		return false
	}
	q.Type, q.Class = binary.BigEndian.Uint16(packet[at:]), binary.BigEndian.Uint16(packet[at+2:])
	q.form = formIf(flags&flagRD != 0, formRD) | formIf(flags&flagAD != 0, formAD) | formIf(flags&flagCD != 0, formCD)
	q.udpSize, q.cookie = 0, nil
	if counts&oneAdditional == 0 {
		return q.end == len(packet)
	}
	return q.parseOPT(packet[q.end:])
}

// widths is how many characters each byte of a label takes in presentation form.
var widths = func() (w [256]uint8) {
	for b := range w {
		switch {
		case b < ' ' || b > '~':
			w[b] = 4
		case strings.IndexByte(`. '@;()"\`, byte(b)) >= 0:
			w[b] = 2
		default:
			w[b] = 1
		}
	}
	return w
}()

// parseName returns where the question's name ends.
func (q *Query) parseName(packet []byte) (at int, ok bool) {
	packet = packet[:min(len(packet), headerSize+maxWireName)]
	text := q.text[:0]
	for at = headerSize; at < len(packet) && packet[at] != 0; {
		length := int(packet[at])
		if at++; length > maxLabel || at+length > len(packet) {
			return 0, false
		}
		for _, b := range packet[at : at+length] {
			switch widths[b] {
			case 1:
				text = append(text, b)
			case 2:
				text = append(text, '\\', b)
			default:
				text = append(text, '\\', '0'+b/100, '0'+b/10%10, '0'+b%10)
			}
		}
		text, at = append(text, '.'), at+length
	}
	if len(text) == 0 {
		text = append(text, '.')
	}
	q.Name = unsafe.String(&text[0], len(text))
	return at + 1, at < len(packet)
}

func (q *Query) parseOPT(record []byte) bool {
	if len(record) < optSize || record[0] != 0 || binary.BigEndian.Uint16(record[1:]) != dns.TypeOPT {
		return false
	}
	ttl, options := binary.BigEndian.Uint32(record[optTTLAt:]), record[optSize:]
	if rcodeAndVersion := ttl >> 16; rcodeAndVersion != 0 || int(binary.BigEndian.Uint16(record[optLengthAt:])) != len(options) {
		return false
	}
	q.form |= formEDNS | formIf(ttl&flagDO != 0, formDO)
	q.udpSize = binary.BigEndian.Uint16(record[optClassAt:])
	for len(options) >= 4 {
		end := 4 + int(binary.BigEndian.Uint16(options[2:]))
		if end > len(options) || !isInert(binary.BigEndian.Uint16(options), options[4:end]) {
			return false
		}
		if q.cookie == nil && binary.BigEndian.Uint16(options) == dns.EDNS0COOKIE && reply.IsWholeCookie(end-4) {
			q.cookie = options[:end]
		}
		options = options[end:]
	}
	return len(options) == 0
}

// isInert reports whether an option is well formed, and one that resolvers add
// to any query and that no other plugin has to answer.
func isInert(code uint16, data []byte) bool {
	switch code {
	case dns.EDNS0COOKIE, dns.EDNS0PADDING:
		return true
	case dns.EDNS0SUBNET:
		if len(data) < 4 {
			return false
		}
		family, bits := binary.BigEndian.Uint16(data), max(data[2], data[3])
		return family == 1 && bits <= 32 || family == 2 && bits <= 128
	}
	return false
}
