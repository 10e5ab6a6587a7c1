package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/sim"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
)

// match is one row played against one server, with an upstream of its own.
type match struct {
	row      string
	scenario *scenario.Scenario
	server   server
	behind   *authority // if set, server is a resolver in front of it
	// simulated is set for a row that is too long to play in real time.
	simulated bool
	repeat    bool // of the match before it, on another seed

	run      *wire.Run
	dropped  int // queries that found a server's or the mock's socket full
	replayed bool
}

// maxSlip is how far behind its schedule a run may fall, in percent, and still have had its rates.
const maxSlip = 2

func (m *match) slip() float64 { return 100 * m.run.Slipped.Seconds() / m.scenario.Duration.Seconds() }

// disturbed reports whether the run measured the machine rather than the server. It does not look
// at the score.
func (m *match) disturbed() bool { return m.dropped > 0 || m.slip() > maxSlip }

func (m *match) String() string {
	if m.behind != nil {
		return "action " + m.behind.action
	}
	return m.row + " on " + m.server.name
}

func (m *match) play(ctx context.Context, parent string) error {
	dir, err := os.MkdirTemp(parent, "")
	if err != nil {
		return err
	}
	world := m.scenario.World
	player, err := wire.NewPlayer(world)
	if err != nil {
		return err
	}
	defer player.Close()

	with := settings{Scenario: m.scenario, Upstream: player.Upstream.Addr, Authority: player.Upstream.Addr, Stubs: world.Tested()}
	if m.behind != nil {
		if err := m.behind.start(ctx, dir, &with); err != nil {
			return err
		}
		defer m.behind.stop()
	}
	process, addr, err := m.server.start(ctx, dir, with)
	if err != nil {
		return err
	}
	defer process.stop()
	if m.server.name == ours {
		if err := pause(ctx, m.scenario.Idle); err != nil {
			return err
		}
	}
	if m.run, err = player.Play(ctx, m.scenario, wire.Options{Servers: []netip.AddrPort{addr}}); err != nil {
		return err
	}
	m.dropped = socketDrops(addr) + socketDrops(player.Upstream.Addr)
	if m.behind != nil {
		m.dropped += socketDrops(with.Authority)
		err = m.behind.measure(ctx)
	}
	return errors.Join(err, process.alive())
}

// medians keeps the middle one of each match and its repeats, by the targets that they missed and then by the flood that they stopped.
func medians(matches []*match) (kept []*match) {
	for len(matches) > 0 {
		count := 1
		for count < len(matches) && matches[count].repeat {
			count++
		}
		runs := slices.SortedStableFunc(slices.Values(matches[:count]), func(a, b *match) int {
			return cmp.Or(cmp.Compare(len(a.run.Misses()), len(b.run.Misses())), cmp.Compare(b.run.Stopped(), a.run.Stopped()))
		})
		kept, matches = append(kept, runs[count/2]), matches[count:]
	}
	return kept
}

// usualLoad is the mean queries a second of an ordinary flood row: the unit of -parallel.
const usualLoad = 1850

// load estimates what the match asks of the machine, in queries a second.
func (m *match) load() int64 {
	var queries int64
	for range m.scenario.Traffic {
		queries++
	}
	if m.behind != nil {
		queries *= 6 // the resolver passes on the whole flood, and retries
	}
	return queries / int64(m.scenario.Duration/time.Second)
}

// playAll plays every match, and then those that were disturbed once more, fewer at a time.
func playAll(ctx context.Context, matches []*match, parallel int, dir string, progress io.Writer) error {
	var live []*match
	for _, m := range matches {
		if !m.simulated {
			live = append(live, m)
			continue
		}
		run, err := sim.Play(m.scenario, sim.Options{})
		if err != nil {
			return err
		}
		m.run = &wire.Run{Result: run.Result}
	}
	fmt.Fprintf(progress, "Playing %d runs in real time\n", len(live))
	if err := playRound(ctx, live, parallel, dir, progress); err != nil {
		return err
	}
	var again []*match
	for _, m := range live {
		if m.replayed = m.disturbed(); m.replayed {
			again = append(again, m)
		}
	}
	if len(again) > 0 {
		fmt.Fprintf(progress, "Playing %d again, as the machine did not keep up with them\n", len(again))
	}
	return playRound(ctx, again, max(parallel/2, 1), dir, progress)
}

// playRound runs as many matches at once as add up to parallel ordinary floods, the longest first.
func playRound(ctx context.Context, matches []*match, parallel int, dir string, progress io.Writer) error {
	matches = slices.Clone(matches)
	slices.SortStableFunc(matches, func(a, b *match) int { return cmp.Compare(b.scenario.Duration, a.scenario.Duration) })
	budget := int64(parallel) * usualLoad * 102 / 100 // rates vary a little with the seed
	machine := semaphore.NewWeighted(budget)
	group, running := errgroup.WithContext(ctx)
	var mu sync.Mutex
	done := 0
	for _, m := range matches {
		load := min(m.load(), budget)
		if machine.Acquire(running, load) != nil {
			break
		}
		group.Go(func() error {
			defer machine.Release(load)
			if err := m.play(running, dir); err != nil {
				return fmt.Errorf("%s: %w", m, err)
			}
			mu.Lock()
			defer mu.Unlock()
			done++
			figures := m.run.String()
			if m.behind != nil { // the mock is not this flood's upstream, so the usual figures say nothing
				figures = fmt.Sprintf("%.0f queries over UDP, %.0f over TCP", m.behind.queries["udp"], m.behind.queries["tcp"])
			}
			if m.disturbed() {
				figures += fmt.Sprintf(" (%d dropped at the socket, %.0f%% behind schedule)", m.dropped, m.slip())
			}
			fmt.Fprintf(progress, "[%d/%d] %s: %s\n", done, len(matches), m, figures)
			return nil
		})
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
