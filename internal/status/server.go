// Package status is the plugin's read-only HTTP view of its engines.
//
// The JSON is a promise: fields are added, never renamed or removed. Each is
// copied by name from the engine or the settings, so that no secret can slip in.
package status

import (
	"net"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/fleet"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/reply"

	"github.com/coredns/coredns/plugin/pkg/reuseport"
)

// Whoever can reach the port must not be able to take the DNS server's memory
// or file descriptors.
const (
	maxConnections = 64
	maxHeaderBytes = 8 << 10
	readTimeout    = 5 * time.Second // also for an idle connection
	writeTimeout   = 10 * time.Second
)

// Block is a server block to report on.
type Block struct {
	Keys []string // as CoreDNS normalises them: dns://example.org.:53
	// Addresses are where the block listens: dns://127.0.0.1:53. Without them,
	// blocks on one port are taken to share a socket.
	Addresses []string
	View      string
	Config    *config.Config
	Engine    *engine.Engine
	Now       func() engine.Instant // the engine's clock
	Replies   *reply.Chooser
	Fleet     *fleet.Link       // or nil
	Lanes     func() []Lane     // or nil
	Leaks     func() []Leak     // or nil
	Orders    func() order.Book // or nil
}

// Server serves the status of some blocks.
type Server struct {
	http    *http.Server
	addr    net.Addr
	running sync.WaitGroup // the accept loop and each connection

	mu   sync.Mutex
	open []connection // the oldest first
}

type connection struct {
	net.Conn
	busy bool // with a request
}

// Listen shares addr as CoreDNS shares its own ports, so that in a rolling restart
// the next process can start beside this one.
func Listen(addr string) (net.Listener, error) { return reuseport.Listen("tcp", addr) }

// Serve listens on addr until Close.
func Serve(addr string, blocks []Block) (*Server, error) {
	listener, err := Listen(addr)
	if err != nil {
		return nil, err
	}
	host, _, _ := net.SplitHostPort(addr)
	s := &Server{addr: listener.Addr()}
	s.http = &http.Server{
		Handler:                      handler{host: host, blocks: blocks},
		DisableGeneralOptionsHandler: true,
		MaxHeaderBytes:               maxHeaderBytes,
		ReadTimeout:                  readTimeout,
		WriteTimeout:                 writeTimeout,
		ConnState:                    s.track,
	}
	s.running.Go(func() { _ = s.http.Serve(listener) })
	return s, nil
}

func (s *Server) track(conn net.Conn, state http.ConnState) {
	s.mu.Lock()
	defer s.mu.Unlock()
	at := slices.IndexFunc(s.open, func(c connection) bool { return c.Conn == conn })
	switch {
	case state == http.StateNew:
		s.running.Add(1)
		s.makeRoom()
		s.open = append(s.open, connection{Conn: conn})
	case state == http.StateClosed:
		s.running.Done()
		if at >= 0 {
			s.open = slices.Delete(s.open, at, at+1)
		}
	case at >= 0:
		s.open[at].busy = state == http.StateActive
	}
}

// makeRoom cuts the oldest connection, an idle one if there is any. If a new one
// had to wait instead, those that ask nothing could keep out all that do.
func (s *Server) makeRoom() {
	if len(s.open) == maxConnections {
		at := max(slices.IndexFunc(s.open, func(c connection) bool { return !c.busy }), 0)
		s.open[at].Close()
		s.open = slices.Delete(s.open, at, at+1)
	}
}

// Close frees the address and waits for the server's goroutines. It cuts open
// connections, so that no client can hold up a reload.
func (s *Server) Close() error {
	defer s.running.Wait()
	return s.http.Close()
}
