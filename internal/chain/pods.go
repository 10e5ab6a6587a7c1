package chain

import (
	"context"
	"net"
	"net/netip"

	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/metadata"
	"github.com/coredns/coredns/request"
	"github.com/miekg/dns"
)

// podsOf asks the kubernetes plugin what the metadata plugin would, since queries in the
// fast lane pass neither. Only `pods verified` makes it watch pods.
func podsOf(kubernetes plugin.Handler) func(netip.Addr) engine.Pod {
	provider, ok := kubernetes.(metadata.Provider)
	if !ok {
		return nil
	}
	return func(client netip.Addr) engine.Pod {
		query := &dns.Msg{Question: []dns.Question{{Name: "invalid.", Qtype: dns.TypeA, Qclass: dns.ClassINET}}}
		ctx := provider.Metadata(metadata.ContextWithMetadata(context.Background()), request.Request{W: sender{client: client}, Req: query})
		namespace, name := metadata.ValueFunc(ctx, "kubernetes/client-namespace"), metadata.ValueFunc(ctx, "kubernetes/client-pod-name")
		if namespace == nil || name == nil {
			return engine.Pod{}
		}
		return engine.Pod{Namespace: namespace(), Name: name()}
	}
}

// sender is a writer that only tells who asks.
type sender struct {
	dns.ResponseWriter
	client netip.Addr
}

func (s sender) RemoteAddr() net.Addr {
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.client, 0))
}
