package scenario

import (
	"cmp"
	"math/rand/v2"
	"time"

	"github.com/miekg/dns"
)

// Lookups describes harmless traffic for new names, in zones of its own. It has the class Unusual.
type Lookups struct {
	During Span    // if empty, 30 s from the end of the server's warm-up
	Rate   float64 // a second, at random
	Count  int     // or else exactly so many, evenly spaced

	Form      Form
	Below     string  // labels between the form's and the zone
	Hits      float64 // the share of names that exist
	Blocklist bool    // a hit is 127.0.0.2
	Addresses int     // how many a zone's hits share; if 0, each has its own
	// Miss is what the other names get: NXDomain, Failed, Silence, NoData from a host that has
	// only an IPv4 address if Type is another, or Resolves from a wildcard.
	Miss     Answer
	HitsOnly bool    // the other names are Unscored
	Latency  Latency // of the zones' servers

	Zones        int    // if 0, one
	Clients      int    // servers of its own; if 0, the ordinary clients
	Type, QClass uint16 // if 0, A and IN
}

// Stream adds the zones to a world, and returns the queries.
func (l Lookups) Stream(w *World) Stream { return l.in(w, l.addZones(w)) }

func (l Lookups) addZones(w *World) []string {
	hit := host
	switch {
	case l.Blocklist:
		hit = listing
	case l.Addresses > 0:
		hit = shared
	}
	miss := map[Answer]holding{NXDomain: absent, Failed: broken, Silence: silent, Resolves: shared, NoData: hostV4}[l.Miss]
	if miss == hostV4 && cmp.Or(l.Type, dns.TypeA) == dns.TypeA {
		miss = bare
	}
	sparse := w.sparse(l.Hits, hit, miss)
	zones := w.newZones(max(1, l.Zones), func(front string, at time.Duration) holding {
		if w.isReal(front, absent) { // a flood's name, of the aim AmongBeside
			return absent
		}
		return sparse(front, at)
	})
	for _, zone := range zones {
		w.pools[zone], w.Latencies[zone] = l.Addresses, l.Latency
	}
	return zones
}

func (l Lookups) in(w *World, zones []string) Stream {
	l.During, l.Type = cmp.Or(l.During, afterWarmUp), cmp.Or(l.Type, dns.TypeA)
	servers := w.servers
	w.servers += l.Clients

	source := func(r *rand.Rand, n int) Query {
		q := Query{Name: under(under(pick(r, zones), l.Below), l.Form.front(r, n)), Type: l.Type, QClass: l.QClass, Client: w.Ordinary(r)}
		if l.Clients > 0 {
			q.Client = w.server(servers + r.IntN(l.Clients))
		}
		q.Unscored = l.HitsOnly && w.Truth(q.Question(), 0).Answer != Resolves
		return q
	}
	if l.Count > 0 {
		return w.Even(Unusual, l.During, l.Count, source)
	}
	return w.Stream(Unusual, l.During, Steady(l.Rate), source)
}

// Scenario adds the lookups to a new world's legitimate traffic, which goes on for a Window after a burst.
func (l Lookups) Scenario(w *World) *Scenario {
	end := cmp.Or(l.During, afterWarmUp).To
	if l.Count > 0 {
		end = l.During.From + Window
	}
	return w.Calm(l.Stream(w), end)
}
