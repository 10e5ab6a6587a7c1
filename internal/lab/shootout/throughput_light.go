package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"

	"golang.org/x/sync/errgroup"
)

const (
	lightRow = "light"
	// lightPairs run at once, since each process has its own luck with the scheduler.
	lightPairs = 3
)

// lightLoad compares the CPU that servers with and without the plugin use on the scenarios'
// legitimate traffic alone. All run at the same time, so that a noisy machine disturbs them alike.
func lightLoad(ctx context.Context, o options, dir string, out io.Writer) error {
	if runtime.GOOS != "linux" {
		return errors.New("-rows light needs Linux")
	}
	if o.length < time.Second || o.length > time.Hour {
		return errors.New("-length must be from a second to an hour")
	}
	coredns, _ := named(contenders, ours)
	coredns.config = "throughput.corefile"
	if err := coredns.locate(ctx, o.coredns, dir); err != nil {
		return err
	}
	measured := scenario.Span{From: heavyPeace, To: heavyPeace + o.length.Truncate(time.Second)}
	var used [lightPairs][2]time.Duration
	group, ctx := errgroup.WithContext(ctx)
	for pair := range used {
		for i, directive := range []string{ours, ""} {
			world := scenario.NewWorld(o.seed + uint64(pair))
			player, err := wire.NewPlayer(world)
			if err != nil {
				return err
			}
			defer player.Close()
			process, addr, err := coredns.start(ctx, dir, settings{Upstream: player.Upstream.Addr, Directive: directive})
			if err != nil {
				return err
			}
			defer process.stop()
			group.Go(func() error {
				_, err := player.Play(ctx, world.Attack(scenario.Merge(), measured), wire.Options{Servers: []netip.AddrPort{addr}, Progress: func(elapsed time.Duration, _ *scenario.Result) {
					if elapsed == measured.From || elapsed == measured.To {
						used[pair][i] = timeOnCPU(process.cmd.Process.Pid) - used[pair][i]
					}
				}})
				return errors.Join(err, process.alive())
			})
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	fmt.Fprint(out, "| CPU with the plugin | Without | Ratio |\n|---|---|---|\n")
	for _, u := range used {
		fmt.Fprintf(out, "| %v | %v | %.3f |\n", u[0].Round(time.Millisecond), u[1].Round(time.Millisecond), u[0].Seconds()/u[1].Seconds())
	}
	return nil
}

// timeOnCPU is exact, where usage counts ticks of 10 ms. Go ends no threads, whose time would be lost.
func timeOnCPU(pid int) (sum time.Duration) {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", pid))
	for _, thread := range threads {
		stat, _ := os.ReadFile(thread) // a server that has ended is reported as such
		var nanoseconds int64
		_, _ = fmt.Sscan(string(stat), &nanoseconds)
		sum += time.Duration(nanoseconds)
	}
	return sum
}
