package guard

import (
	"context"
	"strings"
	"sync"

	"github.com/coredns/coredns/plugin/metrics"
)

// Server is a block on one of its addresses, all of which share one plugin chain.
type Server struct {
	address string
	// Plain is set for dns://, whose UDP clients can fall back on TCP. Those of QUIC cannot.
	Plain bool
	// OwesReply is set where each query has a stream of its own, which silence would leave open or fill with an error.
	OwesReply bool
	// Rows are made at the first query, since a reload may fail before it.
	Rows func() *ServerRows
}

// prepareServers has serving called once a query shows that the block is in use.
func (b *Block) prepareServers(serving func()) {
	addresses := b.Addresses
	if len(addresses) == 0 {
		addresses = []string{"dns://"}
	}
	for _, address := range addresses {
		transport, _, _ := strings.Cut(address, "://")
		b.servers = append(b.servers, &Server{
			address: address, Plain: transport == "dns", OwesReply: transport != "dns" && transport != "tls",
			Rows: sync.OnceValue(func() *ServerRows {
				if serving != nil {
					go serving()
				}
				return b.Counters.Of(address, b.Config.Engine.Zones)
			}),
		})
	}
}

// ServerOf returns the server that a query came to.
func (b *Block) ServerOf(ctx context.Context) *Server {
	if len(b.servers) > 1 {
		address := metrics.WithServer(ctx)
		for _, s := range b.servers {
			if s.address == address {
				return s
			}
		}
	}
	return b.servers[0]
}
