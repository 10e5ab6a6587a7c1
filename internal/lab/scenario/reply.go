package scenario

import (
	"encoding/binary"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/zeebo/xxh3"
)

// Reply is the world's answer to a question.
type Reply struct {
	Answer Answer
	Zone   string        // that holds the name
	Delay  time.Duration // set by an Upstream, if the zone has a Latency
	// Dropped is set by an Upstream whose servers were up, but had no room for the question.
	Dropped bool
	owner   string // of the records; "" for a blocklist's
}

// Stock returns what a reply has in common with those that any number of other names get, or "" if nothing.
func (r Reply) Stock() string {
	switch {
	case r.Answer == NoData || r.Answer == Truncated:
		return "empty in " + r.Zone
	case r.Answer == Resolves && r.owner == "":
		return "listed in " + r.Zone
	case r.Answer == Resolves && strings.Contains(r.owner, "*"):
		return r.owner
	}
	return ""
}

// Truth returns the right reply at a time in the scenario, whatever is down or overloaded.
func (w *World) Truth(q dns.Question, at time.Duration) Reply {
	name := strings.ToLower(q.Name)
	held, zone := w.find(name, at)
	reply := Reply{Answer: NoData, Zone: zone, owner: name}
	switch {
	case held == unknown && w.Hits > 0 && w.lot(name) < w.Hits:
		held = host
	case held == unknown && w.Unknown == Resolves:
		held = shared
	}
	switch held {
	case absent:
		reply.Answer = NXDomain
	case unknown:
		reply.Answer = w.Unknown
	case broken:
		reply.Answer = Failed
	case silent:
		reply.Answer = Silence
	case shared:
		reply.owner = strconv.Itoa(int(w.lot(name)*float64(w.pools[zone]))) + ".*." + zone
	case listing:
		reply.owner = ""
	case bare, host, hostV4:
	}
	if held.has(q.Qtype) && (q.Qclass == dns.ClassINET || q.Qclass == dns.ClassANY) {
		reply.Answer = Resolves
	}
	return reply
}

func (h holding) has(qtype uint16) bool {
	switch qtype {
	case dns.TypeA:
		return h == host || h == shared || h == hostV4 || h == listing
	case dns.TypeAAAA, dns.TypeMX, dns.TypePTR, dns.TypeTXT:
		return h == host || h == shared
	}
	return false
}

// ttl is the shortest that still lets a record be cached, so that caches hide as little as they can.
const ttl = 1

// Message writes the reply as a response to query. It is nil for Silence.
func (r Reply) Message(query *dns.Msg) *dns.Msg {
	m := new(dns.Msg).SetReply(query)
	m.Authoritative, m.RecursionAvailable, m.Compress = true, true, true
	switch r.Answer {
	case Silence:
		return nil
	case Resolves:
		m.Answer = []dns.RR{r.record(query.Question[0])}
	case NXDomain:
		m.Rcode, m.Ns = dns.RcodeNameError, r.authority()
	case NoData:
		m.Ns = r.authority()
	case Failed:
		m.Rcode = dns.RcodeServerFailure
	case Refused, Rejected:
		m.Rcode = dns.RcodeRefused
	case Truncated:
		m.Truncated = true
	}
	if query.IsEdns0() != nil {
		m.SetEdns0(dns.DefaultMsgSize, false)
	}
	return m
}

// record differs from one owner to the next, but for chance.
func (r Reply) record(q dns.Question) dns.RR {
	header := dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: dns.ClassINET, Ttl: ttl}
	id := xxh3.HashString(r.owner)
	switch {
	case r.owner == "":
		return &dns.A{Hdr: header, A: net.IP{127, 0, 0, 2}}
	case q.Qtype == dns.TypeA:
		return &dns.A{Hdr: header, A: net.IP{10, byte(id >> 16), byte(id >> 8), byte(id)}}
	case q.Qtype == dns.TypeAAAA:
		return &dns.AAAA{Hdr: header, AAAA: binary.BigEndian.AppendUint64(net.IP{0x20, 0x01, 0x0d, 0xb8, 0, 0, 0, 0}, id)}
	}
	target := "h" + strconv.FormatUint(id, 36) + ".example.org."
	switch q.Qtype {
	case dns.TypeMX:
		return &dns.MX{Hdr: header, Preference: 10, Mx: target}
	case dns.TypePTR:
		return &dns.PTR{Hdr: header, Ptr: target}
	}
	return &dns.TXT{Hdr: header, Txt: []string{target}}
}

func (r Reply) authority() []dns.RR {
	return []dns.RR{&dns.SOA{
		Hdr: dns.RR_Header{Name: r.Zone, Rrtype: dns.TypeSOA, Class: dns.ClassINET, Ttl: ttl},
		Ns:  "ns.example.org.", Mbox: "hostmaster.example.org.",
		Serial: 1, Refresh: 3600, Retry: 600, Expire: 86400, Minttl: ttl,
	}}
}
