package lane

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// systemFault tries what a lane needs on a socket that is bound to nothing, so
// that status can tell before any flood.
var systemFault = sync.OnceValue(func() error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	shared := os.NewSyscallError("SO_REUSEPORT", unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1))
	_, measured := queueOf(fd)
	_, listed := os.Stat(socketTable)
	if err := cmp.Or(shared, attach(fd, steering(lastSeats(1, 2), token{}, []Target{{Zone: "example.org."}})), measured, listed); err != nil {
		return fmt.Errorf("the kernel says no: %w", err)
	}
	return nil
})

// growFileTable makes room for the sockets that forward opens at a flood's start. The kernel stalls each
// thread that opens one while it doubles the table, which delays the signature by about a third.
var growFileTable = sync.OnceFunc(func() {
	const files = 4096
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return
	}
	defer unix.Close(fd)
	if last, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, files-1); err == nil { // else the limit is lower
		unix.Close(last)
	}
})

const socketTable = "/proc/net/udp"

// claim makes this the one lane on an address, since a group has one program.
// An abstract socket's name has the port's scope, and is freed when its process dies.
func claim(address netip.AddrPort) (io.Closer, error) {
	conn, err := net.ListenPacket("unixgram", "@watertight-lane-"+address.String())
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, errTaken
	}
	return conn, err
}

// attach replaces the program of the group that a socket is in.
func attach(fd int, p program) error {
	raw, err := bpf.Assemble(p)
	if err != nil {
		return err
	}
	if len(raw) > unix.BPF_MAXINSNS {
		return unix.ENOMEM
	}
	filter := unix.SockFprog{Len: uint16(len(raw)), Filter: (*unix.SockFilter)(unsafe.Pointer(&raw[0]))}
	return os.NewSyscallError("SO_ATTACH_REUSEPORT_CBPF", unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &filter))
}

// detach leaves the choice of socket to the kernel again.
func detach(fd int) error {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_REUSEPORT_BPF, 0) == nil {
		return nil
	}
	return attach(fd, program{bpf.RetConstant{Val: math.MaxUint32}}) // before Linux 5.3: no such socket
}

// census counts the sockets in the group, those of other processes too.
func (s *socket) census() (uint32, error) {
	var stat unix.Stat_t
	if err := unix.Fstat(s.fd, &stat); err != nil {
		return 0, os.NewSyscallError("fstat", err)
	}
	path := socketTable
	if s.ipv6 {
		path += "6"
	}
	// The table comes in pieces, and a read may skip or repeat a line while other sockets come and go.
	for range 5 {
		table, err := os.ReadFile(path)
		if err != nil {
			return 0, err
		}
		if sockets := countAlike(string(table), fmt.Sprint(stat.Ino)); sockets > 0 {
			return sockets, nil
		}
	}
	return 0, fmt.Errorf("%s does not list the lane's socket", path)
}

// countAlike counts the sockets with the same two addresses as the one with that inode.
func countAlike(table, inode string) uint32 {
	const local, remote, inodeAt = 1, 2, 9
	ends := map[string][2]string{} // by inode, since a line may come twice
	for line := range strings.Lines(table) {
		if fields := strings.Fields(line); len(fields) > inodeAt {
			ends[fields[inodeAt]] = [2]string{fields[local], fields[remote]}
		}
	}
	var sockets uint32
	for _, theirs := range ends {
		if theirs == ends[inode] {
			sockets++
		}
	}
	return sockets
}
