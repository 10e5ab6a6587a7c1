package replay

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/coredns-watertight/watertight/internal/engine"
)

// noClient stands for the clients of a recording that has no addresses.
const noClient = "unknown"

// slowed keeps the first clients whose names a ration thinned out.
type slowed struct {
	clients map[string]*SlowedClient
	full    bool
}

// note counts a query that was thinned out.
func (s *slowed) note(address netip.Addr, now engine.Instant) *SlowedClient {
	key := noClient
	if address.IsValid() {
		key = address.String()
	}
	c := s.clients[key]
	if c == nil {
		if c = (&SlowedClient{Client: key, Start: now.Time()}); len(s.clients) < maxRows {
			s.clients[key] = c
		} else {
			s.full = true
		}
	}
	c.End = now.Time()
	c.Refused++
	return c
}

func (s *slowed) list(r *Report) {
	r.SlowedClients = append(r.SlowedClients, slices.SortedFunc(maps.Values(s.clients), func(a, b *SlowedClient) int {
		return cmp.Or(cmp.Compare(b.Refused, a.Refused), cmp.Compare(a.Client, b.Client))
	})...)
	if s.full {
		r.LeftOut.SlowedClients = 1
	}
}
