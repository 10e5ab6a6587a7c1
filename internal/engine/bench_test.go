package engine

import (
	"net/netip"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"
)

// BenchmarkMemory reports an engine's highest live heap, over 10 million queries at 20,000 a second
// on its own clock. Every query has a new client. A third have a new name in a new zone, a third fail
// in 3,000 zones, and a third are real names in 20,000 zones, new or known. Nothing is blocked in the
// first half, so that every table fills, and as much as can be in the second.
func BenchmarkMemory(b *testing.B) {
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc) / 1e6
	}
	for b.Loop() {
		before, now := heap(), Instant(0)
		cfg := DefaultConfig()
		cfg.Peacetime, cfg.Tolerance = 250*time.Second, detect.Tolerance{}
		cfg.Threshold = 10
		zonesOnly(&cfg)
		e, err := New(cfg, now)
		if err != nil {
			b.Fatal(err)
		}
		highest := 0.0
		for i := 1; i <= 10_000_000; i++ {
			label := strconv.Itoa(i)
			name, result := label+".junk"+label+".example.", fails
			switch i % 6 {
			case 1, 4:
				name = label + ".victim" + strconv.Itoa(i/1_000_000) + "-" + strconv.Itoa(i/3%(1+i/3%3000)) + ".example."
			case 2:
				name, result = "n"+label+".cdn"+strconv.Itoa(i/300%20_000)+".example.", resolves
			case 5:
				name, result = "www.cdn"+strconv.Itoa(i%20_000)+".example.", resolves
			}
			q := Question{Name: name, Client: netip.AddrFrom4([4]byte{byte(i >> 24), byte(i >> 16), byte(i >> 8), byte(i)})}
			now = now.Add(50 * time.Microsecond)
			e.Tick(now)
			if d := e.Ask(q, now); !d.Blocked() {
				e.Report(q, d, result, now)
			}
			if i%333_333 == 0 {
				highest = max(highest, heap()-before)
			}
		}
		b.ReportMetric(highest, "MB")
		b.Log(e.Stats().Tables)
	}
}
