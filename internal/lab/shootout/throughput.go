package main

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lane"

	"github.com/coredns/coredns/core/dnsserver"
	_ "github.com/coredns/coredns/plugin/acl"
	"github.com/miekg/dns"
)

const (
	// A machine's speed drifts within seconds, so many short rounds beat a few long ones.
	throughputRounds = 250
	roundLength      = 200 * time.Millisecond
	namesPerRound    = 50_000 // more than a round can send, so every query is a cache miss
	floodedZone      = "victim.example."
)

// serveCorefile is a CoreDNS that differs from a stock build. In the plugin's stead, acl takes
// its place behind cache. And a lane asks for a queue of rmem bytes, if that is not 0.
func serveCorefile(ctx context.Context, path string, rmem int) error {
	corefile, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if !strings.Contains(string(corefile), ours) {
		order := slices.DeleteFunc(dnsserver.Directives, func(name string) bool { return name == "acl" })
		dnsserver.Directives = slices.Insert(order, slices.Index(order, "cache")+1, "acl")
	}
	lane.QueueBytes = cmp.Or(rmem, lane.QueueBytes)
	server, err := coretest.Start(string(corefile))
	if err != nil {
		return err
	}
	<-ctx.Done()
	return server.Stop()
}

// contest is one load on the plugin, on the CoreDNS that it is held to, and on dnsdist.
type contest struct {
	load, rival, directive string
	name                   func(*rand.Rand) string
	refused                bool
}

var contests = []contest{
	{load: "Peace: every name new and resolving, in 5,000 zones", rival: "without the plugin", name: func(r *rand.Rand) string {
		return fmt.Sprintf("%s.z%d.example.", scenario.Label(r, 12), r.IntN(5000))
	}},
	{load: "Flood", rival: "`acl` blocking all", directive: "acl {\nblock\n}", refused: true, name: func(r *rand.Rand) string {
		return scenario.Label(r, 12) + "." + floodedZone
	}},
}

// throughput prints how many queries a second whole servers answer, and the most memory that they hold.
func throughput(ctx context.Context, o options, dir string, out io.Writer) error {
	if o.rows == lightRow {
		return lightLoad(ctx, o, dir, out)
	} else if o.rows != "" {
		return fmt.Errorf("with -throughput, -rows can only be %s", lightRow)
	}
	upstream, err := coretest.StartUpstream(func(query *dns.Msg) *dns.Msg {
		if strings.HasSuffix(query.Question[0].Name, floodedZone) {
			return coretest.Deny(query, dns.RcodeNameError, floodedZone)
		}
		reply := coretest.Resolve(query)
		for _, rr := range reply.Answer {
			if a, ok := rr.(*dns.A); ok { // names that all had one address would be a flood under a wildcard
				a.A = binary.BigEndian.AppendUint32(nil, 10<<24|crc32.ChecksumIEEE([]byte(a.Hdr.Name))>>8)
			}
		}
		return reply
	})
	if err != nil {
		return err
	}
	defer func() { _ = upstream.Stop() }()
	fmt.Fprint(out, "| Load | watertight | Against | Queries a second | Ratio (quartiles) | dnsdist | Resident MB, with and against |\n|---|---|---|---|---|---|---|\n")
	for _, c := range contests {
		if err := c.run(ctx, dir, upstream.Addr, out); err != nil {
			return fmt.Errorf("%s: %w", c.load, err)
		}
	}
	return nil
}

func (c contest) run(ctx context.Context, dir string, upstream netip.AddrPort, out io.Writer) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	coredns := server{program: self, config: "throughput.corefile", args: []string{"-conf"}}
	dnsdist, _ := named(contenders, "dnsdist")
	if err := dnsdist.locate(ctx, "", dir); err != nil {
		return err
	}
	var addrs []netip.AddrPort
	var pids []int
	for i, s := range []server{coredns, coredns, dnsdist} {
		p, addr, err := s.start(ctx, dir, settings{Upstream: upstream, Directive: []string{ours, c.directive, ""}[i]})
		if err != nil {
			return err
		}
		defer p.stop()
		addrs, pids = append(addrs, addr), append(pids, p.cmd.Process.Pid)
	}

	// The servers take turns, so that a noisy machine disturbs all alike. The
	// first rounds, in which a flood is yet to be detected, do not count.
	const warmUp = 15
	names, random := filepath.Join(dir, "names"), rand.New(rand.NewPCG(1, 1))
	var rates, megabytes [3][]float64
	var ratios []float64
	for round := range warmUp + throughputRounds {
		if err := writeNames(names, namesPerRound, func() string { return c.name(random) }); err != nil {
			return err
		}
		var got [3]blast
		for _, i := range random.Perm(len(addrs)) {
			if got[i], err = dnsperf(ctx, addrs[i], names, roundLength); err != nil {
				return err
			}
		}
		if round < warmUp {
			continue
		}
		if share := got[0].refused / got[0].answered; c.refused && share < 0.99 || !c.refused && share > 0 {
			return fmt.Errorf("the plugin refused %.2f%% of the queries", 100*share)
		}
		for i := range got {
			_, resident := usage(pids[i])
			rates[i], megabytes[i] = append(rates[i], got[i].perSecond), append(megabytes[i], float64(resident)/1e6)
		}
		ratios = append(ratios, got[0].perSecond/got[1].perSecond)
	}
	fmt.Fprintf(out, "| %s | %.0f | %s | %.0f | %.2f (%.2f to %.2f) | %.0f | %.0f, %.0f |\n", c.load, quartile(rates[0], 2),
		c.rival, quartile(rates[1], 2), quartile(ratios, 2), quartile(ratios, 1), quartile(ratios, 3), quartile(rates[2], 2),
		slices.Max(megabytes[0]), slices.Max(megabytes[1]))
	return nil
}

func quartile(values []float64, which int) float64 {
	return slices.Sorted(slices.Values(values))[len(values)*which/4]
}
