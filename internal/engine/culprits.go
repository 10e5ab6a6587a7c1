package engine

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/sketch"
)

const (
	trackedCulprits = 32
	shownCulprits   = 10
	sampleNames     = 5
)

var (
	culpritSampling = lockfree.PerSecond(200, 200)
	nameSampling    = lockfree.PerSecond(0.2, sampleNames)
)

// culprits samples who floods a key, where and with what. A sample is enough to find
// the pod to fix, and keeps the lock off the flood's path.
type culprits struct {
	sampling lockfree.Bucket

	_       [64]byte
	mu      sync.Mutex
	naming  lockfree.Bucket
	clients *sketch.SpaceSaving[netip.Addr]
	zones   *sketch.SpaceSaving[string] // of a client or the server
	pods    map[netip.Addr]Pod
	sampled uint64
	names   []string
}

// ClientShare is a client and the share of a flood that it certainly sent, from 0 to 1.
type ClientShare struct {
	Client netip.Addr
	Share  float64
	Pod    Pod // as it was at the time
}

// ZoneShare is the same for a registered domain, or for the suffix under which domains are made up.
type ZoneShare struct {
	Zone  string
	Share float64
}

// noteCulprit samples a useless or refused name: for the server, for every blocked key, and for up to MaxSignatures others.
func (e *Engine) noteCulprit(k *key, q *Query, p *path, name string, at time.Duration) {
	c := k.culprits.Load()
	if c == nil {
		if k.blocked() == nil && k != e.server && e.sampledKeys.Add(1) > MaxSignatures {
			return
		}
		c = &culprits{clients: sketch.NewSpaceSaving[netip.Addr](trackedCulprits), zones: sketch.NewSpaceSaving[string](trackedCulprits)}
		k.culprits.Store(c)
	}
	if !c.sampling.Take(culpritSampling, at) {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.sampled++
	c.clients.Add(q.Client.Unmap(), 1)
	c.notePod(q.settings.PodOf, q.Client.Unmap())
	if k.sort != zoneKey {
		c.zones.Add(strings.Clone(cmp.Or(e.domainOf(q, p, name), dnsname.Parent(name))), 1)
	}
	if c.naming.Take(nameSampling, at) {
		c.names = append(c.names[max(0, len(c.names)+1-sampleNames):], dnsname.Printable(strings.Clone(name)))
	}
}

func (c *culprits) describe(s *Suspect) {
	if c == nil {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	s.Samples = slices.Clone(c.names)
	for _, top := range certainTop(c.clients) {
		if top.Key.IsValid() {
			s.Clients = append(s.Clients, ClientShare{top.Key, float64(top.Count) / float64(c.sampled), c.pods[top.Key]})
		}
	}
	for _, top := range certainTop(c.zones) {
		s.Zones = append(s.Zones, ZoneShare{dnsname.Printable(top.Key), float64(top.Count) / float64(c.sampled)})
	}
}

// certainTop returns the most frequent keys, by the counts that they certainly have.
func certainTop[K comparable](counts *sketch.SpaceSaving[K]) []sketch.Counted[K] {
	top := counts.Top(shownCulprits)
	for i := range top {
		top[i].Count -= top[i].Error
	}
	slices.SortStableFunc(top, func(a, b sketch.Counted[K]) int { return cmp.Compare(b.Count, a.Count) })
	return top
}
