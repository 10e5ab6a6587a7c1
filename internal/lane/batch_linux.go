package lane

import (
	"encoding/binary"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// message is the kernel's mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// slot holds one packet, first as a query and then as its reply.
type slot struct {
	vector unix.Iovec
	client unix.RawSockaddrInet6 // or the shorter one of IPv4
	// On a wildcard socket, where the query arrived.
	control struct {
		unix.Cmsghdr
		info unix.Inet6Pktinfo // or the shorter one of IPv4
	}
	packet [packetSize]byte
}

// batch is the memory for recvmmsg and sendmmsg. It stands in for x/net's
// ReadBatch, which allocates for each packet and needs the network poller.
type batch struct {
	socket   *socket // that it was read from
	received int
	replies  int
	in, out  [batchSize]message
	slots    [batchSize]slot
}

func newBatch() *batch {
	b := &batch{received: batchSize}
	for i := range b.slots {
		slot, m := &b.slots[i], &b.in[i]
		slot.vector.Base = &slot.packet[0]
		m.Name, m.Control, m.Iov = (*byte)(unsafe.Pointer(&slot.client)), (*byte)(unsafe.Pointer(&slot.control)), &slot.vector
		m.SetIovlen(1)
	}
	return b
}

// receive reads what is queued, without waiting, and returns how many packets that is.
func (b *batch) receive(s *socket) (int, error) {
	b.socket = s
	for i := range b.received {
		b.slots[i].vector.SetLen(packetSize)
		b.in[i].Namelen = unix.SizeofSockaddrInet6
		b.in[i].SetControllen(int(unsafe.Sizeof(b.slots[i].control)))
	}
	n, errno := b.transfer(unix.SYS_RECVMMSG, b.in[:])
	if b.received = n; errno != 0 && errno != unix.EAGAIN && errno != unix.EINTR {
		return 0, os.NewSyscallError("recvmmsg", errno)
	}
	return n, nil
}

// transfer never blocks, so the scheduler need not hear of it.
func (b *batch) transfer(call uintptr, messages []message) (int, unix.Errno) {
	n, _, errno := unix.RawSyscall6(call, uintptr(b.socket.fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(n), 0
}

func (b *batch) packet(i int) []byte { return b.slots[i].packet[:b.in[i].length] }

// client is IPv4-mapped on an IPv6 socket, as the server's own sockets give it.
func (b *batch) client(i int) netip.Addr {
	raw := &b.slots[i].client
	if b.socket.ipv6 {
		return netip.AddrFrom16(raw.Addr)
	}
	return netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(raw)).Addr)
}

func (b *batch) peer(i int) (p peer) {
	slot := &b.slots[i]
	p.client = netip.AddrPortFrom(b.client(i), binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&slot.client.Port))[:]))
	if b.socket.ipv6 {
		p.scope = slot.client.Scope_id
	}
	switch {
	case b.in[i].Controllen == 0:
	case b.socket.ipv6:
		p.local = netip.AddrFrom16(slot.control.info.Addr)
	default:
		p.local = netip.AddrFrom4(slot.info4().Spec_dst)
	}
	return p
}

func (s *slot) info4() *unix.Inet4Pktinfo {
	return (*unix.Inet4Pktinfo)(unsafe.Pointer(&s.control.info))
}

// answer turns a query into its reply, for flush to send.
func (b *batch) answer(i int, reply *Reply, q *Query) {
	slot := &b.slots[i]
	slot.vector.SetLen(reply.overwrite(&slot.packet, q))
	// The reply keeps the query's local address, but the routing table picks its interface.
	if b.socket.ipv6 {
		slot.control.info.Ifindex = 0
	} else {
		slot.info4().Ifindex = 0
	}
	b.out[b.replies] = b.in[i]
	b.replies++
}

// flush sends the replies, and returns how many of them the kernel did not take.
func (b *batch) flush() (unsent int) {
	for rest := b.out[:b.replies]; len(rest) > 0; {
		n, errno := b.transfer(unix.SYS_SENDMMSG, rest)
		if errno != 0 { // such as a forged source with no route
			n, unsent = 1, unsent+1
		}
		rest = rest[n:]
	}
	b.replies = 0
	return unsent
}
