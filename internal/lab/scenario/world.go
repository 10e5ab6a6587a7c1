package scenario

import (
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"
	"github.com/zeebo/xxh3"
)

// World holds a seed's zones and clients, and knows the true answer to every question. Set its
// fields and make its streams first; after that it is safe for concurrent use.
type World struct {
	Seed uint64
	// Zones, fully qualified and in lower case.
	Victim, CDN, DNSBL string
	Others             []string // the zones of the class Other
	Bystanders         []string // zones with no traffic but a flood
	// Unknown is what the victim and the other flooded zones answer for a name that they do not have.
	Unknown Answer
	// Hits is the share of all names that those zones have after all.
	Hits float64

	Flooders int  // how many clients flood
	Shared   bool // they carry all the other traffic too

	// Capacity is how many queries the upstream takes in any one second, and VictimCapacity how
	// many the victim's servers do; 0 is no limit. They drop the rest.
	Capacity, VictimCapacity int
	// Lifted is when Capacity ceases to hold; 0 is never.
	Lifted time.Duration
	// EvenLoss spreads the drops over each second, as a token bucket does.
	EvenLoss bool
	Outages  []Outage
	// Latencies are how long each zone's servers take. The zone "." stands for all that have no entry.
	Latencies map[string]Latency

	setup        *rand.Rand
	rules        map[string]rule // by zone, for all but Victim and CDN
	pools        map[string]int  // by zone, how many addresses its shared names have, if more than one
	servers      int             // how many have been given out
	stride, base uint32          // the permutation that turns a client's number into an address
}

// Outage is a time in which a zone is silent. The zone "." is the whole upstream.
type Outage struct {
	Zone string
	Span
}

// IsDown reports whether an outage silences a zone at a time.
func (w *World) IsDown(zone string, at time.Duration) bool {
	return slices.ContainsFunc(w.Outages, func(o Outage) bool { return o.contains(at) && (o.Zone == "." || o.Zone == zone) })
}

// Latency is the range within which an answer's delay lies, at random.
type Latency struct{ Least, Most time.Duration }

// holding is what a zone has for a name.
type holding uint8

const (
	absent  holding = iota
	unknown         // absent, in a zone that answers as World.Unknown says
	bare            // the name, and no records
	host            // records of its own
	hostV4          // an IPv4 address of its own, and nothing else
	listing         // a blocklist's 127.0.0.2
	shared          // the same records as its siblings, as under a wildcard or behind one ingress
	broken          // servers that fail
	silent          // servers that never answer
)

// rule answers for a zone, given a name's labels in front of it ("" for the apex).
type rule func(front string, at time.Duration) holding

var (
	victimHosts = []string{"", "www", "mail", "api", "_dmarc"}
	otherHosts  = []string{"", "www", "mail", "api", "static", "img", "login", "m"}
)

// wildLabel is the victim's one child that has a wildcard.
const wildLabel = "users"

// NewWorld draws a world from a seed.
func NewWorld(seed uint64) *World {
	w := &World{Seed: seed, Flooders: 500, servers: serverClients, setup: rand.New(rand.NewPCG(seed, 0x5eed)), rules: map[string]rule{}}
	w.Latencies, w.pools = map[string]Latency{}, map[string]int{}
	w.stride, w.base = w.setup.Uint32()|1, w.setup.Uint32()
	w.Victim, w.CDN = w.newZone(nil), w.newZone(nil)
	w.DNSBL = w.newZone(w.sparse(1.0/8, listing, absent))
	w.Others = w.newZones(300, hosts(otherHosts, absent))
	w.Bystanders = w.newZones(39, hosts(victimHosts, unknown))
	return w
}

func (w *World) newZone(answer rule) string {
	for {
		zone := word(w.setup, 3+w.setup.IntN(2)) + ".example."
		if _, taken := w.rules[zone]; !taken && zone != w.Victim && zone != w.CDN {
			if answer != nil {
				w.rules[zone] = answer
			}
			return zone
		}
	}
}

func (w *World) newZones(count int, answer rule) (zones []string) {
	for range count {
		zones = append(zones, w.newZone(answer))
	}
	return zones
}

// NewFullZones adds zones in which every name exists, with an address of its own.
func (w *World) NewFullZones(count int) []string { return w.newZones(count, w.sparse(1, host, host)) }

// Tested returns every zone but the Others, in order.
func (w *World) Tested() []string {
	zones := []string{w.Victim, w.CDN}
	for zone := range w.rules {
		if !slices.Contains(w.Others, zone) {
			zones = append(zones, zone)
		}
	}
	slices.Sort(zones)
	return zones
}

func hosts(names []string, otherwise holding) rule {
	return func(front string, _ time.Duration) holding {
		if slices.Contains(names, front) {
			return host
		}
		return otherwise
	}
}

// sparse is a zone in which a share of all names are hits.
func (w *World) sparse(share float64, hit, miss holding) rule {
	return func(front string, _ time.Duration) holding {
		switch {
		case front == "":
			return bare
		case w.lot(front) < share:
			return hit
		}
		return miss
	}
}

// lot gives a name a number from 0 up to 1, as if at random.
func (w *World) lot(name string) float64 {
	return float64(xxh3.HashStringSeed(name, w.Seed)>>11) / (1 << 53)
}

// registry makes top-level domains that answer by a rule, and returns them.
func (w *World) registry(answer rule, labels ...string) (zones []string) {
	for _, label := range labels {
		zones, w.rules[label+"."] = append(zones, label+"."), answer
	}
	return zones
}

// find returns what the world has for a name in lower case, and the zone that holds it.
func (w *World) find(name string, at time.Duration) (holding, string) {
	for zone := name; zone != ""; _, zone, _ = strings.Cut(zone, ".") {
		front := strings.TrimSuffix(name[:len(name)-len(zone)], ".")
		switch {
		case zone == w.Victim:
			return w.inVictim(front), zone
		case zone == w.CDN && (front == "" || w.isReal(front, host)):
			return shared, zone
		case zone == w.CDN:
			return absent, zone
		}
		if answer, ok := w.rules[zone]; ok {
			return answer(front, at), zone
		}
	}
	if name == "." {
		return bare, "."
	}
	return absent, "."
}

func (w *World) inVictim(front string) holding {
	switch {
	case slices.Contains(victimHosts, front) || w.isReal(front, host) || isChosen(front):
		return host
	case w.isReal(front, hostV4):
		return hostV4
	case front == wildLabel:
		return bare
	case w.isReal(front[strings.LastIndexByte(front, '.')+1:], bare):
		if strings.Count(front, ".") == len(deepLabels) {
			return host
		}
		return bare
	case strings.HasSuffix(front, "."+wildLabel):
		return shared
	}
	return unknown
}

// Answer returns the true answer at the start to a question for a name's IPv4 address.
func (w *World) Answer(name string) Answer {
	return w.Truth(dns.Question{Name: name, Qtype: dns.TypeA, Qclass: dns.ClassINET}, 0).Answer
}

// A real label looks just like a flood's, but ends in a keyed checksum of its beginning. So the
// world has any number of real names, and needs no list of them.
const (
	labelLength = 12
	checkLength = 5
)

// RealLabel returns a new random-looking label that exists under Victim and under CDN.
func (w *World) RealLabel(r *rand.Rand) string { return w.realLabel(r, host) }

// deepLabels lead down from a name with no records, through more of them, to a host.
var deepLabels = []string{"eu", "v2", "api"}

// Minimised returns the questions by which a resolver that minimises them (RFC 9156) finds a new
// host deep in the victim. All but the last get an empty answer.
func (w *World) Minimised(r *rand.Rand) []string {
	names := []string{under(w.Victim, w.realLabel(r, bare))}
	for _, label := range deepLabels {
		names = append(names, under(names[len(names)-1], label))
	}
	return names
}

func (w *World) realLabel(r *rand.Rand, kind holding) string {
	stem := Label(r, labelLength-checkLength)
	check := w.checksum(stem, kind)
	return stem + string(check[:])
}

func (w *World) isReal(label string, kind holding) bool {
	const stem = labelLength - checkLength
	if len(label) != labelLength {
		return false
	}
	check := w.checksum(label[:stem], kind)
	return label[stem:] == string(check[:])
}

func (w *World) checksum(stem string, kind holding) (check [checkLength]byte) {
	hash := xxh3.HashStringSeed(stem, w.Seed<<8|uint64(kind))
	for i := range check {
		check[i], hash = alphabet[hash%uint64(len(alphabet))], hash/uint64(len(alphabet))
	}
	return check
}
