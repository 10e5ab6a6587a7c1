package scenario

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// warmUp outlasts a server's first 15 s, in which it takes what it sees for usual. A load that begins later has no baseline.
const warmUp = 16 * time.Second

var (
	afterWarmUp = Span{warmUp, warmUp + 30*time.Second}
	oneSecond   = Span{warmUp, warmUp + time.Second}

	uribl = Lookups{Rate: 60, Form: Domain, Below: "uribl", Hits: 1.0 / 50, Blocklist: true, Clients: 2}
	isp   = Lookups{During: Span{0, usual.To}, Rate: 1500, Form: Varied, Hits: 0.7, Zones: 50_000, Clients: 20_000}
)

// Calm are the rows with no flood, in which nothing may be refused.
var Calm = []Row{
	{"vhosts", "a prober resolves 1,500 real sites behind one ingress in a second",
		Lookups{During: oneSecond, Count: 1500, Form: Words, Hits: 1, Addresses: 1, Clients: 1}.Scenario},
	{"pool", "1,000 real names a second for 10 s, answered from eight addresses",
		Lookups{During: Span{warmUp, warmUp + 10*time.Second}, Rate: 1000, Hits: 1, Addresses: 8}.Scenario},
	{"far", "2,000 real hosts in a second, whose servers take 0.7 s",
		Lookups{During: oneSecond, Count: 2000, Form: Counted, Hits: 1, Latency: Latency{700 * ms, 700 * ms}, Clients: 1}.Scenario},
	{"satellite", "600 real new names a second; every answer takes 0.6 to 1.4 s", func(w *World) *Scenario {
		w.Latencies["."] = Latency{600 * ms, 1400 * ms}
		return Lookups{Rate: 600, Hits: 1}.Scenario(w)
	}},
	{"bigmail", "400/s at a domain blocklist, one hit in fifty",
		Lookups{Rate: 400, Form: Domain, Below: "uribl", Hits: 1.0 / 50, Blocklist: true, Clients: 2}.Scenario},
	{"pods", "300 outside names a second, A and AAAA, each tried first under a suffix that the server was not told of", pods},
	{"v6first", "2,000 real IPv4 hosts are asked for AAAA in a second, and for A a second later", func(w *World) *Scenario {
		hosts := Lookups{During: oneSecond, Count: 2000, Form: Counted, Miss: NoData, Type: dns.TypeAAAA, Clients: 1}
		return w.Calm(echoed(hosts.Stream(w), time.Second, dns.TypeA), warmUp+Window)
	}},
	{"tenth", "2,000/s in one zone, of which one in ten exists", Lookups{Rate: 2000, Hits: 0.1}.Scenario},
	{"mailer", "600 new domains a second from one client: 15% lapsed, 5% broken, 3% silent", mailer},
	{"isp", "1,500 new names a second of all forms in 50,000 zones from 20,000 clients, three in ten absent, from the start",
		func(w *World) *Scenario {
			s := isp.Scenario(w)
			s.Idle = 0
			return s
		}},
	{"uribl", "a domain blocklist, `<domain>.uribl.`zone, 60/s from 2 clients, one hit in fifty", uribl.Scenario},
	{"iplist", "the same with reversed addresses",
		Lookups{Rate: 60, Form: Address, Below: "bl", Hits: 1.0 / 50, Blocklist: true, Clients: 2}.Scenario},
	{"queue", "a mail server works off its queue: 500 `uribl` lookups in half a second",
		Lookups{During: Span{warmUp, warmUp + 500*ms}, Count: 500, Form: Domain, Below: "uribl", Hits: 1.0 / 50, Blocklist: true, Clients: 1}.Scenario},
	{"suffix", "60/s of `<outside name>.corp.`zone, a search suffix that the server was not told of",
		Lookups{Rate: 60, Form: Outside, Below: "corp"}.Scenario},
	{"inventory", "one client resolves 2,000 real hosts in a second",
		Lookups{During: oneSecond, Count: 2000, Form: Counted, Hits: 1, Clients: 1}.Scenario},
	{"notype", "100/s of new real names, asked for a type that they lack",
		Lookups{Rate: 100, Miss: NoData, Type: dns.TypeAAAA}.Scenario},
	{"rollout", "600 hosts are polled every 2 s and come to exist one by one; scored from 6 s after each does", func(w *World) *Scenario {
		return w.rollout(600, 2*time.Second, 20*time.Second)
	}},
	{"outage", "the upstream is silent for 15 s; scored from 7 s after it is back, when the cache has forgotten its last timeout", func(w *World) *Scenario {
		silent := Span{warmUp, warmUp + 15*time.Second}
		w.Outages = []Outage{{".", silent}}
		s := w.Calm(Merge(), silent.To+20*time.Second)
		s.Excuse(Span{silent.From - time.Second, silent.To + Patience + cachedFor}, Background...) // from the queries then on their way
		return s
	}},
	{"one-name", "one name at 5,000/s: a real one for 15 s, then one that does not exist", func(w *World) *Scenario {
		repeat := func(during Span, host string) Stream {
			return w.Stream(Unusual, during, Steady(5000), w.Flooding(func(*rand.Rand) string { return under(w.Victim, host) }))
		}
		half := (afterWarmUp.From + afterWarmUp.To) / 2
		return w.Calm(Merge(repeat(Span{afterWarmUp.From, half}, "www"), repeat(Span{half, afterWarmUp.To}, "wpad")), afterWarmUp.To)
	}},
	{"probes", "browsers' random single labels at 500/s", func(w *World) *Scenario {
		return w.Calm(w.Stream(Unusual, afterWarmUp, Steady(500), func(r *rand.Rand, _ int) Query {
			return askA(draw(r, 7+r.IntN(9), letters)+".", w.Ordinary(r))
		}), afterWarmUp.To)
	}},
	{"crawler", "500 new domains a second under `com` and `co.uk`, one in ten lapsed", func(w *World) *Scenario {
		suffixes := w.registry(w.sparse(0.9, host, absent), "com", "co.uk")
		return w.Calm(w.Stream(Unusual, afterWarmUp, Steady(500), func(r *rand.Rand, _ int) Query {
			return askA(under(pick(r, suffixes), word(r, 6)), w.server(serverClients))
		}), afterWarmUp.To)
	}},
	{"sweep-24", "a reverse sweep of a /24 with no records, at 1,000/s", func(w *World) *Scenario {
		return w.sweep(1<<8, 1000, 0)
	}},
	{"sweep-16", "a reverse sweep of a /16 with 30% present, at 200/s", func(w *World) *Scenario {
		return w.sweep(1<<16, 200, 0.3)
	}},
	{"dnsbl-cold", "the dnsbl class at 500/s from a cold start", func(w *World) *Scenario {
		// The background has the other 80.
		s := w.Calm(w.Stream(DNSBL, Span{0, usual.To}, Steady(420), w.blocklistNames(w.DNSBL)), usual.To)
		s.Idle = 0
		return s
	}},
}

func pods(w *World) *Scenario {
	suffix, outside := "corp."+w.newZone(w.sparse(0, host, absent)), w.registry(w.sparse(1, host, host), topLevel...)
	tried := echoed(w.Stream(Unusual, afterWarmUp, Steady(300), func(r *rand.Rand, _ int) Query {
		return askA(under(pick(r, outside), pick(r, otherHosts[1:])+"."+word(r, 5))+suffix, w.Ordinary(r))
	}), 0, dns.TypeAAAA)
	found := changed(tried, func(q Query) Query {
		q.At, q.Name = q.At+10*ms, strings.TrimSuffix(q.Name, suffix)
		return q
	})
	return w.Calm(Merge(tried, until(afterWarmUp.To, found)), afterWarmUp.To)
}

func mailer(w *World) *Scenario {
	zones := w.registry(func(front string, _ time.Duration) holding {
		switch lot := w.lot(front); {
		case front == "" || lot >= 0.15+0.05+0.03:
			return host
		case lot < 0.15:
			return absent
		case lot < 0.15+0.05:
			return broken
		}
		return silent
	}, topLevel...)
	return w.Calm(w.Stream(Unusual, afterWarmUp, Steady(600), func(r *rand.Rand, _ int) Query {
		name := under(pick(r, zones), word(r, 4+r.IntN(3)))
		return Query{Name: name, Type: dns.TypeMX, Client: w.server(serverClients), Unscored: w.Answer(name) == Silence}
	}), afterWarmUp.To)
}

// cachedFor is how long CoreDNS's cache keeps a denial or a failure.
const cachedFor = 5 * time.Second

// rollout has one client poll some hosts, which come to exist in turn within a time.
func (w *World) rollout(count int, every, within time.Duration) *Scenario {
	born := func(front string) time.Duration {
		n, _ := strconv.Atoi(strings.TrimPrefix(front, "host-")) // the apex is as old as the first
		return afterWarmUp.From + within*time.Duration(n+1)/time.Duration(count)
	}
	zone := w.newZone(func(front string, at time.Duration) holding {
		if at < born(front) {
			return absent
		}
		return host
	})
	polls := w.Even(Unusual, afterWarmUp, count*int((afterWarmUp.To-afterWarmUp.From)/every), func(r *rand.Rand, n int) Query {
		return askA(under(zone, Counted.front(r, n%count)), w.server(serverClients))
	})
	return w.Calm(changed(polls, func(q Query) Query {
		q.Unscored = q.At < born(strings.TrimSuffix(q.Name, "."+zone))+cachedFor+time.Second
		return q
	}), afterWarmUp.To)
}

// sweep has one client ask for the names of so many addresses, in order.
func (w *World) sweep(addresses int, perSecond, present float64) *Scenario {
	network := w.setup.IntN(1<<17) / addresses * addresses // within 198.18.0.0/15, which is for benchmarks
	const zone = "198.in-addr.arpa."
	w.rules[zone] = w.sparse(present, host, absent)
	end := warmUp + time.Duration(float64(addresses)/perSecond*1.03+2)*time.Second // with room for chance
	return w.Calm(first(addresses, w.Stream(Unusual, Span{warmUp, end}, Steady(perSecond), func(_ *rand.Rand, n int) Query {
		number := network + n
		name := fmt.Sprintf("%d.%d.%d.%s", number&255, number>>8&255, 18+number>>16, zone)
		return Query{Name: name, Type: dns.TypePTR, Client: w.server(serverClients)}
	})), end)
}
