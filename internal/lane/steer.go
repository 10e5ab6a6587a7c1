package lane

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"github.com/miekg/dns"
	"golang.org/x/net/bpf"
)

// seats is the places of a lane's sockets in their SO_REUSEPORT group. The kernel
// numbers sockets as they join, and moves the last into the place of one that leaves.
type seats struct {
	indices []uint32
	sockets uint32 // in the whole group
}

func lastSeats(taken int, sockets uint32) seats {
	at := seats{sockets: sockets}
	for i := range uint32(taken) {
		at.indices = append(at.indices, sockets-uint32(taken)+i)
	}
	return at
}

func (at seats) equal(other seats) bool {
	return at.sockets == other.sockets && slices.Equal(at.indices, other.indices)
}

// A beacon is a token and then the index of the socket that it is for. It is too
// short for a DNS header, so the server's own sockets ignore it.
type token [8]byte

const beaconSize = len(token{}) + 2

func (t token) beacon(index uint32) []byte { return binary.BigEndian.AppendUint16(t[:], uint16(index)) }

// beaconFor returns the index that a packet is a beacon for.
func (t token) beaconFor(packet []byte) (index uint32, ok bool) {
	if len(packet) != beaconSize || token(packet) != t {
		return 0, false
	}
	return uint32(binary.BigEndian.Uint16(packet[len(t):])), true
}

const (
	ipHeader  = 1<<32 - 0x100000 // SKF_NET_OFF; other offsets are in the UDP payload
	maxLabels = maxWireName / 2
	nameSlot  = 0 // in scratch memory: the length of the name's labels
)

// program is classic BPF that picks a socket of the group for each packet. It jumps
// only forward, and picks socket 0 if it reads past a packet's end.
type program []bpf.Instruction

// steering sends standard queries for the targets to the lane, and spreads all
// else over the other sockets. It may take a name for a target's that only
// resembles it, which costs that query nothing but the lane's queue.
func steering(at seats, t token, targets []Target) (p program) {
	toLane, toOthers := program{bpf.Jump{}}, spread(at)

	p = append(p, when(program{bpf.LoadAbsolute{Off: uint32(len(t)), Size: 2}, bpf.RetA{}},
		equals(uint32(beaconSize), bpf.LoadExtension{Num: bpf.ExtLen}),
		equals(binary.BigEndian.Uint32(t[:]), bpf.LoadAbsolute{Off: 0, Size: 4}),
		equals(binary.BigEndian.Uint32(t[4:]), bpf.LoadAbsolute{Off: 4, Size: 4}))...)
	p = append(p, when(toOthers, check{program{bpf.LoadAbsolute{Off: flagsAt, Size: 2}}, bpf.JumpBitsSet, flagsNotAQuery})...)

	var zones program
	for _, target := range targets {
		if target.Zone == "" {
			p = append(p, when(toLane, from(target.Client)...)...)
		} else if checks, ok := under(target.Zone); ok {
			zones = append(zones, when(toLane, checks...)...)
		}
	}
	if len(zones) > 0 {
		p = append(append(p, measureName()...), zones...)
	}
	p = append(p, toOthers...)
	for i := range p {
		if p[i] == toLane[0] { // now that it is known where that lies
			p[i] = bpf.Jump{Skip: uint32(len(p) - i - 1)}
		}
	}
	return append(p, anyOf(at.indices)...)
}

func draw(below uint32) program {
	return program{bpf.LoadExtension{Num: bpf.ExtRand}, bpf.ALUOpConstant{Op: bpf.ALUOpMod, Val: below}}
}

// anyOf picks one of some sockets.
func anyOf(indices []uint32) program {
	p := draw(uint32(len(indices)))
	for i, index := range indices[1:] {
		p = append(p, when(program{bpf.RetConstant{Val: index}}, equals(uint32(i)))...)
	}
	return append(p, bpf.RetConstant{Val: indices[0]})
}

// spread picks any socket but the lane's. Left to itself, the kernel would pick those too.
func spread(at seats) program {
	taken := slices.Compact(slices.Sorted(slices.Values(at.indices)))
	if at.sockets <= uint32(len(taken)) {
		return anyOf(taken)
	}
	p := draw(at.sockets - uint32(len(taken)))
	for _, index := range taken {
		p = append(p, bpf.JumpIf{Cond: bpf.JumpLessThan, Val: index, SkipTrue: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: 1})
	}
	return append(p, bpf.RetA{})
}

// measureName walks the question's labels, and stores their length in nameSlot.
func measureName() program {
	const step = 5
	p := program{bpf.LoadConstant{Dst: bpf.RegX}}
	for left := maxLabels; left > 0; left-- {
		// At the name's end, hop to the farthest step in reach, which finds the same.
		hop := min(left, math.MaxUint8/step)*step - 2
		p = append(p,
			bpf.LoadIndirect{Off: headerSize, Size: 1},
			bpf.JumpIf{Cond: bpf.JumpEqual, SkipTrue: uint8(hop)},
			bpf.ALUOpX{Op: bpf.ALUOpAdd},
			bpf.ALUOpConstant{Op: bpf.ALUOpAdd, Val: 1},
			bpf.TAX{})
	}
	return append(p, bpf.StoreScratch{Src: bpf.RegX, N: nameSlot})
}

// check compares what its instructions leave in register A with a value.
type check struct {
	load  program
	holds bpf.JumpTest
	value uint32
}

func equals(value uint32, load ...bpf.Instruction) check { return check{load, bpf.JumpEqual, value} }

// when runs then if all the checks hold, and otherwise goes on after it.
func when(then program, checks ...check) (p program) {
	rest := len(then)
	for _, c := range checks {
		rest += len(c.load) + 1
	}
	for _, c := range checks {
		rest -= len(c.load) + 1
		p = append(append(p, c.load...), bpf.JumpIf{Cond: c.holds, Val: c.value, SkipFalse: uint8(rest)})
	}
	return append(p, then...)
}

// under checks that the name ends in a zone's labels, in any case.
func under(zone string) (checks []check, ok bool) {
	var buffer [maxWireName]byte
	end, err := dns.PackDomainName(zone, buffer[:], 0, nil, false)
	if err != nil || end == 0 {
		return nil, false
	}
	labels := buffer[:end-1]
	length, size := uint32(len(labels)), 4
	if len(labels) < size {
		size = 1
	}
	checks = []check{{program{bpf.LoadScratch{Dst: bpf.RegA, N: nameSlot}}, bpf.JumpGreaterOrEqual, length}}
	load := program{bpf.ALUOpConstant{Op: bpf.ALUOpSub, Val: length}, bpf.TAX{}}
	for next := 0; next < len(labels); next += size {
		at := min(next, len(labels)-size)
		var want, caseBits uint32
		for _, b := range labels[at : at+size] {
			want, caseBits = want<<8|uint32(b), caseBits<<8|('a'-'A')
		}
		load = append(load, bpf.LoadIndirect{Off: uint32(headerSize + at), Size: size}, bpf.ALUOpConstant{Op: bpf.ALUOpOr, Val: caseBits})
		checks, load = append(checks, equals(want|caseBits, load...)), nil
	}
	return checks, true
}

// from checks a packet's source address.
func from(client netip.Prefix) []check {
	version, sourceAt := uint32(6), uint32(8)
	if client.Addr().Is4() {
		version, sourceAt = 4, 12
	}
	checks := []check{equals(version, bpf.LoadAbsolute{Off: ipHeader, Size: 1}, bpf.ALUOpConstant{Op: bpf.ALUOpShiftRight, Val: 4})}
	address := client.Masked().Addr().AsSlice()
	for bit := 0; bit < client.Bits(); bit += 32 {
		checks = append(checks, equals(binary.BigEndian.Uint32(address[bit/8:]),
			bpf.LoadAbsolute{Off: ipHeader + sourceAt + uint32(bit/8), Size: 4},
			bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: ^(uint32(math.MaxUint32) >> (client.Bits() - bit))}))
	}
	return checks
}
