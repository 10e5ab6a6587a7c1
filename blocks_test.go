package watertight_test

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/miekg/dns"
)

// BenchmarkLightBlocks reports what the plugin adds to the live heap of a server with many
// blocks, each of which gets 200 new names, half of them real. Go lets a heap double.
func BenchmarkLightBlocks(b *testing.B) {
	upstream := must(coretest.StartUpstream(func(query *dns.Msg) *dns.Msg {
		if strings.HasPrefix(query.Question[0].Name, "real") {
			return coretest.Resolve(query)
		}
		return coretest.Deny(query, dns.RcodeNameError, "test.")
	}))(b)
	defer func() { _ = upstream.Stop() }()
	heap := func() float64 {
		var stats runtime.MemStats
		debug.FreeOSMemory()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapInuse+stats.StackInuse) / 1e6
	}
	held := func(blocks int, directive string) float64 {
		var corefile strings.Builder
		for i := range blocks {
			fmt.Fprintf(&corefile, "z%d.test:%s {\nbind 127.0.0.1\n%s\nforward . %v\n}\n", i, coretest.Port, directive, upstream.Addr)
		}
		before, server := heap(), must(coretest.Start(corefile.String()))(b)
		defer func() { _ = server.Stop() }()
		conn := must(dns.Dial("udp", server.Addr.String()))(b)
		defer conn.Close()
		for i := range 200 * blocks {
			name := fmt.Sprintf("%s%d.z%d.test.", [...]string{"real", "typo"}[i/blocks%2], i, i%blocks)
			if _, _, err := new(dns.Client).ExchangeWithConn(question(name), conn); err != nil {
				b.Fatal(err)
			}
		}
		return heap() - before
	}
	for _, blocks := range []int{50, 500} {
		b.Run(fmt.Sprint(blocks), func(b *testing.B) {
			for b.Loop() {
				without := held(blocks, "")
				b.ReportMetric(held(blocks, "watertight")-without, "MB")
			}
		})
	}
}
