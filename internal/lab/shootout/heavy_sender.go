package main

import (
	"context"
	"math/rand/v2"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"

	"github.com/miekg/dns"
	"golang.org/x/net/ipv4"
)

const (
	heavyBatch = 64
	// heavyLag is the most that the sender makes up for when it has had to wait for a core.
	heavyLag = 25 * time.Millisecond
)

// sender floods at a rate that the player cannot reach: from the
// world's flooding clients, with sendmmsg, reading no replies.
type sender struct {
	world   *scenario.World
	home    netip.AddrPort // all the clients have its port
	clients []*ipv4.PacketConn
	sent    atomic.Int64
}

// newSender aims at a server that this command has started.
func newSender(world *scenario.World, server netip.AddrPort) (_ *sender, err error) {
	s := &sender{world: world}
	if s.home, err = coretest.FreeAddr(); err != nil {
		return nil, err
	}
	random, taken := rand.New(rand.NewPCG(world.Seed, 2)), map[netip.Addr]bool{}
	for len(taken) < world.Flooders {
		client := world.Flooder(random)
		if taken[client] {
			continue
		}
		taken[client] = true
		conn, err := net.DialUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(client, s.home.Port())), net.UDPAddrFromAddrPort(server))
		if err != nil {
			s.close()
			return nil, err
		}
		_ = conn.SetReadBuffer(1) // so that the kernel soon drops, and counts, each reply
		s.clients = append(s.clients, ipv4.NewPacketConn(conn))
	}
	return s, nil
}

func (s *sender) close() {
	for _, client := range s.clients {
		client.Close()
	}
}

// replies is how many have reached the clients, but for the first few of each.
func (s *sender) replies() int { return socketDrops(s.home) }

// flood sends until ctx ends. It draws the underscores that a name begins with anew for each query.
func (s *sender) flood(ctx context.Context, names []string, perSecond int) error {
	const alphabet, labelAt = "abcdefghijklmnopqrstuvwxyz0123456789", 13
	batch := make([]ipv4.Message, heavyBatch)
	for i := range batch {
		packet, err := new(dns.Msg).SetQuestion(names[i%len(names)], dns.TypeA).Pack()
		if err != nil {
			return err
		}
		batch[i].Buffers = [][]byte{packet}
	}
	random := rand.New(rand.NewPCG(s.world.Seed, 3))
	due := time.Now()
	for turn := 0; ctx.Err() == nil; turn++ {
		if early := time.Until(due); early > 0 {
			time.Sleep(early)
		} else if -early > heavyLag {
			due = time.Now().Add(-heavyLag)
		}
		for at, m := range batch {
			for i := range strings.Count(names[at%len(names)], "_") {
				m.Buffers[0][labelAt+i] = alphabet[random.IntN(len(alphabet))]
			}
		}
		n, err := s.clients[turn%len(s.clients)].WriteBatch(batch, 0)
		if err != nil {
			return err
		}
		s.sent.Add(int64(n))
		due = due.Add(time.Duration(n) * time.Second / time.Duration(perSecond))
	}
	return nil
}
