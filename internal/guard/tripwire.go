package guard

import (
	"net"
	"slices"

	"github.com/coredns/caddy"
)

// Tripwire tells of the moment in a reload when the new servers serve and the old
// ones are about to stop. Caddy has no callback for it: the next come seconds
// later if a query is slow, and not at all if another plugin's fails.
//
// It poses as a server with no socket, since caddy stops an instance's servers in
// their order. If it could not put itself first, it would only trip later.
type Tripwire struct {
	Instance *caddy.Instance // or nil, which never trips
	Tripped  func()
	listed   bool
}

// Arm puts the tripwire first. It is for the goroutine that reloads, as Disarm is.
func (t *Tripwire) Arm() {
	if t.Instance == nil {
		return
	}
	if !t.listed {
		t.Instance.SaveServer(socketless{t}, nil)
		t.listed = true
	}
	if servers := t.Instance.Servers(); !isSocketless(servers[0]) {
		rotate(servers, len(servers)-1)
	}
}

// Disarm gives the servers their places back, for a program that finds its port by them.
func (t *Tripwire) Disarm() {
	if t.listed && isSocketless(t.Instance.Servers()[0]) {
		rotate(t.Instance.Servers(), 1)
	}
}

func isSocketless(s caddy.ServerListener) bool { return s.Addr() == nil && s.LocalAddr() == nil }

func rotate(servers []caddy.ServerListener, first int) {
	copy(servers, slices.Concat(servers[first:], servers[:first]))
}

type socketless struct{ *Tripwire }

var _ caddy.GracefulServer = socketless{}

func (s socketless) Stop() error { s.Tripped(); return nil }

func (socketless) Address() string                          { return "" }
func (socketless) Listen() (net.Listener, error)            { return nil, nil }
func (socketless) ListenPacket() (net.PacketConn, error)    { return nil, nil }
func (socketless) Serve(net.Listener) error                 { return nil }
func (socketless) ServePacket(net.PacketConn) error         { return nil }
func (socketless) WrapListener(l net.Listener) net.Listener { return l }
