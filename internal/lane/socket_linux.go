package lane

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socket is one of a lane's members of a server's SO_REUSEPORT group. It is kept
// out of Go's network poller, which would wake a thread for each packet of a flood.
type socket struct {
	fd   int
	self unix.Sockaddr // where its beacons go
	ipv6 bool

	lowest atomic.Uint32 // the least index of the beacons that it has heard since the last check

	closing sync.RWMutex // keeps a late reply from a descriptor that has been reused
	closed  bool
}

// beaconLoopback reaches a wildcard socket, even where 127.0.0.1 has a server of its own.
var beaconLoopback = netip.AddrFrom4([4]byte{127, 119, 116, 1})

const (
	noBeacon = math.MaxUint32

	// A lane must hold what arrives while it waits for a core. Where net.core.rmem_max
	// allows one socket less than this, the lane takes several.
	enoughQueue = 4 << 20
	maxSockets  = 8
)

// joinEnough opens a lane's sockets, and returns how many packets they hold together.
func joinEnough(server *net.UDPConn) (sockets []*socket, capacity int, err error) {
	for len(sockets) < maxSockets && capacity < enoughQueue/packetCharge {
		s, err := join(server)
		if err != nil {
			closeAll(sockets)
			return nil, 0, err
		}
		state, _ := queueOf(s.fd) // systemFault has tried it
		sockets, capacity = append(sockets, s), capacity+int(state.receiveLimit/packetCharge)
	}
	return sockets, capacity, nil
}

// closeAll begins with the last, so that the kernel renumbers none of them.
func closeAll(sockets []*socket) {
	for _, s := range slices.Backward(sockets) {
		s.close()
	}
}

// join opens a socket like the server's own.
func join(server *net.UDPConn) (_ *socket, err error) {
	var bound unix.Sockaddr
	if err := withDescriptor(server, func(fd int) (err error) {
		bound, err = unix.Getsockname(fd)
		return os.NewSyscallError("getsockname", err)
	}); err != nil {
		return nil, err
	}
	_, ipv6 := bound.(*unix.SockaddrInet6)
	s, family := &socket{self: bound, ipv6: ipv6}, unix.AF_INET
	type option struct{ level, name, value int }
	options := []option{{unix.SOL_SOCKET, unix.SO_REUSEPORT, 1}, {unix.SOL_SOCKET, unix.SO_SNDBUF, QueueBytes}}
	localAddress := option{unix.IPPROTO_IP, unix.IP_PKTINFO, 1}
	if ipv6 {
		family, localAddress = unix.AF_INET6, option{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1}
		options = append(options, option{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0})
	}
	if local := server.LocalAddr().(*net.UDPAddr); local.IP.IsUnspecified() {
		options = append(options, localAddress)
		s.self = s.sockaddr(&peer{client: netip.AddrPortFrom(beaconLoopback, uint16(local.Port))})
	}

	if s.fd, err = unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	defer func() {
		if err != nil {
			s.close()
		}
	}()
	for _, o := range options {
		if err := unix.SetsockoptInt(s.fd, o.level, o.name, o.value); err != nil {
			return nil, os.NewSyscallError("setsockopt", err)
		}
	}
	s.deepen()
	s.lowest.Store(noBeacon)
	if err := unix.Bind(s.fd, bound); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	return s, nil
}

func withDescriptor(conn *net.UDPConn, use func(fd int) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	closed := raw.Control(func(fd uintptr) { err = use(int(fd)) })
	return errors.Join(closed, err)
}

func (s *socket) close() {
	s.closing.Lock()
	defer s.closing.Unlock()
	s.closed = true
	unix.Close(s.fd)
}

func (s *socket) sockaddr(p *peer) unix.Sockaddr {
	if s.ipv6 {
		return &unix.SockaddrInet6{Port: int(p.client.Port()), Addr: p.client.Addr().As16(), ZoneId: p.scope}
	}
	return &unix.SockaddrInet4{Port: int(p.client.Port()), Addr: p.client.Addr().As4()}
}

// send sends one reply, from the address that its query came to.
func (s *socket) send(reply []byte, to *peer) error {
	var source []byte
	switch {
	case !to.local.IsValid():
	case s.ipv6:
		source = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: to.local.As16()})
	default:
		source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: to.local.As4()})
	}
	s.closing.RLock()
	defer s.closing.RUnlock()
	if s.closed {
		return net.ErrClosed
	}
	return os.NewSyscallError("sendmsg", unix.Sendmsg(s.fd, reply, source, s.sockaddr(to), unix.MSG_DONTWAIT))
}

func (s *socket) sendBeacon(packet []byte) error {
	return os.NewSyscallError("sendto", unix.Sendto(s.fd, packet, unix.MSG_DONTWAIT, s.self))
}

func (s *socket) heard(index uint32) {
	for lowest := s.lowest.Load(); index < lowest && !s.lowest.CompareAndSwap(lowest, index); {
		lowest = s.lowest.Load()
	}
}

// await returns when there is something to read, or soon anyway.
func await(sockets []*socket) {
	const patience = 20 * time.Millisecond
	polled := make([]unix.PollFd, 0, maxSockets)
	for _, s := range sockets {
		polled = append(polled, unix.PollFd{Fd: int32(s.fd), Events: unix.POLLIN})
	}
	_, _ = unix.Poll(polled, int(patience.Milliseconds())) // the next read reports any fault
}

// isBehind is true while either queue is half full. Sending is most of what a
// refusal costs, so without it the lane catches up before a real query is lost.
func (s *socket) isBehind() bool {
	state, _ := queueOf(s.fd) // systemFault has tried it
	return state.received > state.receiveLimit/2 || state.sending > state.sendLimit/2
}

// queueState is the start of what SO_MEMINFO returns.
type queueState struct {
	received, receiveLimit uint32 // in bytes, with the kernel's overhead
	sending, sendLimit     uint32
	_                      [4]uint32
	drops                  uint32
}

func queueOf(fd int) (state queueState, err error) {
	size := uint32(unsafe.Sizeof(state))
	if _, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&state)), uintptr(unsafe.Pointer(&size)), 0); errno != 0 {
		return state, fmt.Errorf("SO_MEMINFO: %w", errno)
	}
	return state, nil
}

// deepen gives the socket as much of QueueBytes as the process may have, unless that is less than it has.
func (s *socket) deepen() {
	if state, _ := queueOf(s.fd); int(state.receiveLimit) >= 2*QueueBytes { // the kernel doubles what it is asked for
		return
	}
	if unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, QueueBytes) != nil && deepens() {
		_ = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, QueueBytes)
	}
}

// deepens reports whether SO_RCVBUF makes a spare socket's queue deeper.
// It is capped by net.core.rmem_max, which may be less than rmem_default.
func deepens() bool {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	before, _ := queueOf(fd)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, QueueBytes)
	after, _ := queueOf(fd)
	return after.receiveLimit > before.receiveLimit
}

// unread is how many packets wait at the server's own sockets, or have found them full. It wraps around.
func (h *host) unread() (sum uint32) {
	for _, conn := range h.sockets {
		_ = withDescriptor(conn, func(fd int) error { // a reload may have closed it
			state, err := queueOf(fd)
			sum += state.drops + state.received/packetCharge
			return err
		})
	}
	return sum
}
