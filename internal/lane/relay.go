package lane

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
)

// relay gives packets to the server as if it had read them itself. They go through
// a dns.Server like CoreDNS's own, which rejects malformed ones and verifies TSIG.
type relay struct {
	host    *host
	send    func(reply []byte, to *peer) error
	serving *atomic.Int64 // queries inside ServeDNS
	queue   chan *parcel
	done    chan struct{} // it has been retired, and has answered all
	retired time.Time
}

// peer is the two ends of a query.
type peer struct {
	client netip.AddrPort
	scope  uint32     // the interface, for a link-local client
	local  netip.Addr // where the query arrived, on a wildcard socket
}

// parcel is a packet on its way to the server. It poses as the packet's source
// address, which is all that dns.Server hands from its reader to its handler.
type parcel struct {
	peer
	packet []byte
	escort Escort
}

func (*parcel) Network() string  { return "udp" }
func (p *parcel) String() string { return p.client.String() }

func newRelay(h *host, send func([]byte, *peer) error, serving *atomic.Int64) *relay {
	r := &relay{host: h, send: send, serving: serving, queue: make(chan *parcel, batchSize), done: make(chan struct{})}
	conn := &relayConn{relay: r, local: net.UDPAddrFromAddrPort(h.address)}
	server := &dns.Server{PacketConn: conn, Handler: r, TsigSecret: h.secrets, MsgAcceptFunc: h.accept}
	go func() {
		defer close(r.done)
		_ = server.ActivateAndServe() // ends with io.EOF, once its queries are answered
	}()
	return r
}

// retire takes no more packets.
func (r *relay) retire() {
	r.retired = time.Now()
	close(r.queue)
}

// drain waits until a retired relay has answered what it had, or has run out of time.
func (r *relay) drain() {
	select {
	case <-r.done:
	case <-time.After(drainPatience - time.Since(r.retired)):
	}
}

// ServeDNS implements dns.Handler.
func (r *relay) ServeDNS(w dns.ResponseWriter, m *dns.Msg) {
	r.serving.Add(1)
	defer r.serving.Add(-1)
	p := w.RemoteAddr().(*parcel)
	w = &relayWriter{w, p.udpAddr()}
	if p.escort != nil {
		p.escort.Escort(r.host.context, r.host.server, w, m)
	} else {
		r.host.server.ServeDNS(r.host.context, w, m)
	}
}

func (p *peer) udpAddr() *net.UDPAddr {
	addr := net.UDPAddrFromAddrPort(p.client)
	if p.scope != 0 {
		addr.Zone = zoneOf(p.scope)
	}
	return addr
}

var zoneNames sync.Map // by the interface's index

func zoneOf(index uint32) string {
	if name, ok := zoneNames.Load(index); ok {
		return name.(string)
	}
	link, err := net.InterfaceByIndex(int(index))
	if err != nil {
		return ""
	}
	zoneNames.Store(index, link.Name)
	return link.Name
}

// accept is the server's own test of a header.
func (h *host) accept(header dns.Header) dns.MsgAcceptAction {
	action := dns.DefaultMsgAcceptFunc(header)
	if _, allowed := h.opcodes[int(header.Bits>>11)&0xf]; !allowed || action != dns.MsgRejectNotImplemented {
		return action
	}
	if header.Qdcount != 1 {
		return dns.MsgReject
	}
	return dns.MsgAccept
}

// relayWriter shows plugins the client's address in the parcel's place.
type relayWriter struct {
	dns.ResponseWriter
	client *net.UDPAddr
}

func (w *relayWriter) RemoteAddr() net.Addr { return w.client }

// relayConn is the queue as a net.PacketConn.
type relayConn struct {
	*relay
	local *net.UDPAddr
}

func (c *relayConn) ReadFrom(buffer []byte) (int, net.Addr, error) {
	if p, ok := <-c.queue; ok {
		return copy(buffer, p.packet), p, nil
	}
	return 0, nil, io.EOF
}

func (c *relayConn) WriteTo(reply []byte, to net.Addr) (int, error) {
	if err := c.send(reply, &to.(*parcel).peer); err != nil {
		return 0, err
	}
	return len(reply), nil
}

func (c *relayConn) LocalAddr() net.Addr            { return c.local }
func (*relayConn) Close() error                     { return nil }
func (*relayConn) SetDeadline(time.Time) error      { return nil }
func (*relayConn) SetReadDeadline(time.Time) error  { return nil }
func (*relayConn) SetWriteDeadline(time.Time) error { return nil }
