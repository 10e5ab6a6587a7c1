package input

import (
	"encoding/binary"
	"unsafe"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

// packedRecord is a resource record, by its offsets in a message.
type packedRecord struct {
	rrtype           uint16
	owner, data, end int
}

// next moves to the record that follows, and reports whether msg holds all of it.
func (r *packedRecord) next(msg []byte) bool {
	const fixedSize = 10
	at := skipName(msg, r.end)
	if at+fixedSize > len(msg) {
		return false
	}
	r.rrtype, r.owner, r.data = binary.BigEndian.Uint16(msg[at:]), r.end, at+fixedSize
	r.end = r.data + int(binary.BigEndian.Uint16(msg[at+8:]))
	return r.end <= len(msg)
}

// resultOf is outcome.Of for a packed response whose question ends at at. It
// unpacks nothing, and makes what it can of a response that the capture cut short.
func resultOf(msg []byte, at int) outcome.Result {
	if rcode := int(msg[3] & 0xf); rcode != dns.RcodeSuccess {
		return outcome.Result{Outcome: outcome.Classify(rcode, 0, false)}
	}
	answers, authorities := int(binary.BigEndian.Uint16(msg[6:])), int(binary.BigEndian.Uint16(msg[8:]))
	var (
		answer answerSet
		cut    int // the owner of an NS record
		soa    bool
		rr     = packedRecord{end: at}
		read   int
	)
	for ; read < answers+authorities && rr.next(msg); read++ {
		switch {
		case deniesCompactly(msg, rr):
			return outcome.Result{Outcome: outcome.Absent}
		case read < answers:
			answer.add(rr.rrtype, digestOf(msg, rr))
		case rr.rrtype == dns.TypeSOA:
			soa = true
		case rr.rrtype == dns.TypeNS:
			cut = rr.owner
		}
	}
	switch {
	case read < answers && !answer.found && !answer.redirected:
		return outcome.Result{Outcome: outcome.Resolved}
	case answers > 0 || soa || msg[2]&flagAuthoritative != 0:
		return answer.result()
	case cut != 0:
		if zone := digestName(msg, cut); zone != rootDigest { // a referral to the root is a lame server's
			return outcome.Result{Outcome: outcome.Resolved, Answer: zone}
		}
	case read < authorities:
		return outcome.Result{} // the capture lacks the records that would tell
	}
	return outcome.Result{Outcome: outcome.Empty}
}

var rootDigest = outcome.DigestName(".")

// answerSet takes the records of an answer in order, and sums them up as outcome.Of does.
type answerSet struct {
	digest                     uint32
	found, aliased, redirected bool
}

func (a *answerSet) add(rrtype uint16, digest uint32) {
	switch {
	case a.aliased || rrtype == dns.TypeRRSIG || rrtype == dns.TypeCNAME && a.redirected:
	case rrtype == dns.TypeDNAME:
		a.redirected = true
	case rrtype == dns.TypeCNAME || !a.found || digest < a.digest:
		a.digest, a.found, a.aliased = digest, true, rrtype == dns.TypeCNAME
	}
}

func (a *answerSet) result() outcome.Result {
	if !a.found {
		return outcome.Result{Outcome: outcome.Empty}
	}
	return outcome.Result{Outcome: outcome.Resolved, Answer: a.digest}
}

// digestOf equals the plugin's digest for addresses, aliases and pointers. For
// other types it differs, but is as much the same for the same data.
func digestOf(msg []byte, rr packedRecord) uint32 {
	switch rr.rrtype {
	case dns.TypeRRSIG:
		return 0
	case dns.TypeCNAME, dns.TypePTR, dns.TypeNS, dns.TypeSOA:
		return digestName(msg, rr.data)
	case dns.TypeMX:
		return digestName(msg, rr.data+2)
	case dns.TypeSRV:
		return digestName(msg, rr.data+6)
	case dns.TypeNSEC:
		return rootDigest // made up for each name by a server that signs on the fly
	}
	return outcome.DigestAddress(msg[rr.data:rr.end])
}

func digestName(msg []byte, at int) uint32 {
	var buffer [maxNameSize + maxLabel + 1]byte
	name, _ := appendName(buffer[:0], msg, at)
	return outcome.DigestName(unsafe.String(unsafe.SliceData(name), len(name)))
}

// deniesCompactly looks for the type NXNAME, 128, in the bitmap of a denial (RFC 9824).
func deniesCompactly(msg []byte, rr packedRecord) bool {
	if rr.rrtype != dns.TypeNSEC && rr.rrtype != dns.TypeNSEC3 {
		return false
	}
	msg, at := msg[:rr.end], rr.data
	if rr.rrtype == dns.TypeNSEC {
		at = skipName(msg, at)
	} else {
		at += 4
		for range 2 { // the salt and the next hash
			if at < len(msg) {
				at += 1 + int(msg[at])
			}
		}
	}
	const octet = 128 / 8
	return at+2+octet < len(msg) && msg[at] == 0 && msg[at+1] > octet && msg[at+2+octet]&0x80 != 0
}
