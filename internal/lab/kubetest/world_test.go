package kubetest

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lockfree"

	"github.com/miekg/dns"
)

const (
	victim      = "victim.example.com"
	inherited   = "corp.example.org" // the node's search suffix
	outsideIP   = "198.18."          // how every outside address begins
	floodPrefix = "f-"               // lets the upstream count flood names
)

// upstreamCap is what some clouds allow a node to send to their resolver.
var upstreamCap = lockfree.PerSecond(1024, 256)

// world is the DNS outside the cluster: a mock upstream, in which a name exists once it is created.
type world struct {
	*coretest.Upstream
	names sync.Map // a name is true, and an empty non-terminal false

	capped   atomic.Bool
	capacity lockfree.Bucket
	began    time.Time
	// lag holds the cap's clock back, so that on a slow machine a flood still outruns it.
	lag atomic.Int64

	ignoresBareFlood   atomic.Bool // single-label flood names take no capacity
	ignoresSearchFlood atomic.Bool // nor do those under the inherited suffix

	flood, dropped atomic.Int64 // queries
	floodNames     atomic.Int64 // without forward's second tries
	floodSeen      sync.Map

	isEarly      atomic.Bool // what passed before the block still loads the upstream
	droppedEarly sync.Map    // of names
}

func newWorld(t *testing.T) *world {
	w := &world{began: time.Now()}
	var err error
	w.Upstream, err = coretest.StartUpstream(w.respond)
	check(t, err)
	t.Cleanup(func() { check(t, w.Stop()) })
	return w
}

// listenOnGateway makes the world answer where the node's resolv.conf says.
func (w *world) listenOnGateway(t *testing.T) {
	conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(gateway), Port: 53})
	check(t, err)
	t.Cleanup(func() { conn.Close() })
	check(t, conn.SetReadBuffer(4<<20))
	go func() {
		_ = dns.ActivateAndServe(nil, conn, dns.HandlerFunc(func(asker dns.ResponseWriter, query *dns.Msg) {
			if reply := w.respond(query); reply != nil {
				_ = asker.WriteMsg(reply) // it may have given up
			}
		})) // until conn closes
	}()
}

// create makes a name exist, and returns it.
func (w *world) create(name string) string {
	w.names.Store(name+".", true)
	for _, start := range dns.Split(name)[1:] {
		w.names.LoadOrStore(name[start:]+".", false)
	}
	return name
}

func (w *world) respond(query *dns.Msg) *dns.Msg {
	name := strings.ToLower(query.Question[0].Name)
	if strings.HasPrefix(name, floodPrefix) {
		if w.ignoresBareFlood.Load() && dns.CountLabel(name) == 1 || w.ignoresSearchFlood.Load() && dns.IsSubDomain(inherited+".", name) {
			return coretest.Deny(query, dns.RcodeNameError, ".")
		}
		w.flood.Add(1)
		if _, seen := w.floodSeen.Swap(name, true); !seen {
			w.floodNames.Add(1)
		}
	}
	if w.capped.Load() && !w.capacity.Take(upstreamCap, time.Since(w.began)-time.Duration(w.lag.Load())) {
		w.dropped.Add(1)
		if w.isEarly.Load() {
			w.droppedEarly.Store(name, true)
		}
		return nil
	}
	switch hasRecords, exists := w.names.Load(name); {
	case !exists:
		return coretest.Deny(query, dns.RcodeNameError, ".")
	case hasRecords.(bool):
		return resolve(query, name)
	}
	return coretest.Deny(query, dns.RcodeSuccess, ".")
}

// resolve gives each host its own address. With one for all, a zone would look like a wildcard.
func resolve(query *dns.Msg, name string) *dns.Msg {
	reply, own := coretest.Resolve(query), binary.BigEndian.AppendUint32(nil, crc32.ChecksumIEEE([]byte(name)))
	for _, record := range reply.Answer {
		switch record := record.(type) {
		case *dns.A:
			record.A = net.IPv4(198, 18, own[0], own[1])
		case *dns.AAAA:
			record.AAAA = slices.Concat(record.AAAA[:12], own)
		}
	}
	return reply
}

// labels makes labels that do not repeat, the same ones in every run.
type labels struct{ random *rand.Rand }

func newLabels(seed uint64) labels { return labels{rand.New(rand.NewPCG(seed, seed))} }

func (l labels) next() string {
	label := make([]byte, 12)
	for i := range label {
		label[i] = 'a' + byte(l.random.IntN(26))
	}
	return string(label)
}
