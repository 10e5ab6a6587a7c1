package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"path/filepath"
	"syscall"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
	"github.com/coredns-watertight/watertight/internal/lane"

	"golang.org/x/sync/errgroup"
)

// A cycle is a flood and then a calm, long enough for the signature to lapse.
const (
	soakCycles   = 6
	soakPeace    = 10 * time.Second
	soakFlood    = 40 * time.Second
	soakCalm     = 60 * time.Second
	reloadPeriod = 7 * time.Second
)

// soak runs a server flat out for ten minutes under the scenarios' legitimate
// traffic, with reloads and floods that open the fast lane, and fails if it refuses more than the targets allow.
func soak(ctx context.Context, o options, dir string, out io.Writer) error {
	world := scenario.NewWorld(o.seed)
	full := world.NewFullZones(1000)
	var floods []scenario.Span
	var streams []scenario.Stream
	for from := soakPeace; len(floods) < soakCycles; from += soakFlood + soakCalm {
		floods = append(floods, scenario.Span{From: from, To: from + soakFlood})
		streams = append(streams, world.Flood(floods[len(floods)-1], scenario.Steady(2000), world.RandomNames()))
	}
	end := floods[soakCycles-1].To + soakCalm
	s := world.Attack(scenario.Merge(streams...), append(floods, scenario.Span{From: end, To: end})...)
	player, err := wire.NewPlayer(world)
	if err != nil {
		return err
	}
	defer player.Close()

	// dnsperf takes up the slack: with more flood, or with cached names and new real ones.
	random := rand.New(rand.NewPCG(o.seed, 1))
	flood, calm := filepath.Join(dir, "flood"), filepath.Join(dir, "calm")
	if err := errors.Join(
		writeNames(flood, 2_000_000, func() string { return scenario.Label(random, 14) + "." + world.Victim }),
		writeNames(calm, 500_000, func() string {
			return []string{scenario.Label(random, 10) + "." + full[random.IntN(len(full))], "www." + world.Others[random.IntN(len(world.Others))]}[random.IntN(2)]
		}),
	); err != nil {
		return err
	}

	coredns, _ := named(contenders, ours)
	coredns.config = "soak.corefile"
	metrics, err := coretest.FreeAddr()
	if err = errors.Join(err, coredns.locate(ctx, o.coredns, dir)); err != nil {
		return err
	}
	process, addr, err := coredns.start(ctx, dir, settings{Upstream: player.Upstream.Addr, Metrics: metrics})
	if err != nil {
		return err
	}
	defer process.stop()

	var run *wire.Run
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() (err error) {
		run, err = player.Play(ctx, s, wire.Options{Servers: []netip.AddrPort{addr}})
		return err
	})
	group.Go(func() error {
		for range end / reloadPeriod {
			if err := errors.Join(pause(ctx, reloadPeriod), process.cmd.Process.Signal(syscall.SIGUSR1)); err != nil {
				return err
			}
		}
		return nil
	})
	group.Go(func() error {
		fmt.Fprint(out, "| Cycle | Flood, a second | Calm, a second | Resident MB | Goroutines | Open files | Signatures started | Lane openings |\n|---|---|---|---|---|---|---|---|\n")
		began, opened := time.Now(), 0.0
		for i, span := range floods {
			if err := pause(ctx, span.From-time.Since(began)); err != nil {
				return err
			}
			if err := soakCycle(ctx, i+1, addr, metrics, flood, calm, &opened, out); err != nil {
				return err
			}
		}
		return nil
	})
	if err := errors.Join(group.Wait(), process.alive()); err != nil {
		return err
	}
	return reportSoak(run, floods, out)
}

func soakCycle(ctx context.Context, cycle int, addr, metrics netip.AddrPort, flood, calm string, opened *float64, out io.Writer) error {
	flooded, floodErr := dnsperf(ctx, addr, flood, soakFlood)
	calmed, calmErr := dnsperf(ctx, addr, calm, soakCalm-3*time.Second) // leaves time for the scrape
	if err := errors.Join(floodErr, calmErr, pause(ctx, time.Second)); err != nil {
		return err
	}
	if calmed.refused > 0 {
		return fmt.Errorf("%.0f harmless queries were refused", calmed.refused)
	}
	families, err := scrape(ctx, metrics)
	if err != nil && pause(ctx, time.Second) == nil { // a reload closes the listener for a moment
		families, err = scrape(ctx, metrics)
	}
	if err != nil {
		return err
	}
	value := func(name string) (sum float64) {
		for _, m := range families[name].GetMetric() {
			sum += m.GetGauge().GetValue() + m.GetCounter().GetValue()
		}
		return sum
	}
	openings := value("coredns_watertight_lane_openings_total")
	fmt.Fprintf(out, "| %d | %.0f | %.0f | %.0f | %.0f | %.0f | %.0f | %.0f |\n", cycle, flooded.perSecond, calmed.perSecond,
		value("process_resident_memory_bytes")/1e6, value("go_goroutines"), value("process_open_fds"), value("coredns_watertight_signatures_started_total"), openings)
	if value("coredns_watertight_lane_open") > 0 {
		return fmt.Errorf("the fast lane is still open at the end of cycle %d", cycle)
	}
	// On a busy machine, dnsperf may not reach the rate at which it opens.
	if openings == *opened && flooded.perSecond > lane.DefaultPace.Rate && value("coredns_watertight_lane_available") > 0 {
		return fmt.Errorf("the fast lane did not open in cycle %d", cycle)
	}
	*opened = openings
	return nil
}

func reportSoak(run *wire.Run, floods []scenario.Span, out io.Writer) (err error) {
	fmt.Fprint(out, "\n| Class | Lookups in the floods | Right | Target | Refusals in all |\n|---|---|---|---|---|\n")
	whole := []scenario.Span{{To: run.Scenario.Duration}}
	for _, class := range scenario.Background {
		got, target, refused := run.Total(floods, class), run.Scenario.Targets.Right[class], run.Total(whole, class).Refused
		fmt.Fprintf(out, "| %v | %d | %s | %v%% | %d |\n", class, got.Asked, scenario.Percent(got.PercentRight()), target, refused)
		// A server that runs flat out may lose a packet, which is no refusal.
		if got.PercentRight() < target && refused > 0 {
			err = errors.Join(err, fmt.Errorf("%v is under its target", class))
		}
	}
	return err
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
