package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"

	"golang.org/x/sync/errgroup"
)

// heavyRow is a load, and the percent of right answers that watertight must give under it.
type heavyRow struct {
	name               string
	perSecond, clients int
	aim                func(*scenario.World) []string // names, in which the sender draws each _ anew
	other, popular     float64
	reloads, acl       bool
	only               []string // the entrants that play it, if not all
}

const drawn = "____________"

func atVictim(w *scenario.World) []string { return []string{drawn + "." + w.Victim} }

var heavyRows = []heavyRow{
	{name: "60000", perSecond: 60_000, clients: 64, aim: atVictim, other: 99.5, popular: 99.5},
	{name: "150000", perSecond: 150_000, clients: 64, aim: atVictim, other: 99, popular: 97},
	{name: "domains", perSecond: 60_000, clients: 2000, aim: func(*scenario.World) []string { return []string{drawn + ".example."} }, other: 97, popular: 97},
	{name: "acl", perSecond: 60_000, clients: 64, aim: atVictim, other: 99.5, popular: 99.5, acl: true, only: []string{ours}},
	// These are held only to heavyMemory. Their cached names are an overload that is not blocked.
	{name: "cached", perSecond: 120_000, clients: 64, aim: func(w *scenario.World) []string { return []string{"www." + w.Others[0]} }, only: []string{ours, stock}},
	{name: "mixed", perSecond: 120_000, clients: 64, aim: func(w *scenario.World) []string { return append(atVictim(w), "www."+w.Victim, "api."+w.Victim) }, only: []string{ours}},
	{name: "reloads", perSecond: 60_000, clients: 64, aim: atVictim, reloads: true, only: []string{ours}},
}

const (
	heavyPeace  = 10 * time.Second
	heavyMemory = 170 << 20 // the limit of Kubernetes' stock pod
	heavyReload = 200 * time.Millisecond
	heavyACL    = "acl {\nallow net 127.0.0.0/8\nblock\n}\n"
)

// heavy plays each heavy flood to one server at a time, since each needs the whole machine.
func heavy(ctx context.Context, o options, dir string, out, progress io.Writer) (err error) {
	if runtime.GOOS != "linux" {
		return errors.New("-heavy needs Linux")
	}
	if o.length < 2*scenario.Onset || o.length > time.Hour {
		return fmt.Errorf("-length must be from %v to an hour", 2*scenario.Onset)
	}
	rows, err := chooseHeavyRows(o.rows)
	if err != nil {
		return err
	}
	entrants, err := heavyEntrants(ctx, o, dir)
	if err != nil {
		return err
	}
	var results table
	for _, row := range rows {
		for _, entrant := range entrants {
			if row.only != nil && !slices.Contains(row.only, entrant.name) {
				continue
			}
			fmt.Fprintf(progress, "Playing %s to %s\n", row.name, entrant.label)
			m, played := playMedian(ctx, heavyMatch{heavyRow: row, entrant: entrant}, o, dir)
			if played != nil {
				return played
			}
			results.add(m.cells()...)
			err = errors.Join(err, m.miss())
		}
	}
	fmt.Fprint(out, "\n", results.markdown("Row", "Server", "Sent, a second", "Other zones", "The victim's popular names",
		"Replies for each second of CPU", "Resident MB: early, at the end, at most"))
	return err
}

// playMedian plays a row that has a target on -runs seeds, and returns the middle run by right answers.
func playMedian(ctx context.Context, m heavyMatch, o options, dir string) (*heavyMatch, error) {
	runs := []heavyMatch{m}
	if m.entrant.directive != "" && m.other > 0 {
		runs = slices.Repeat(runs, max(o.runs, 1))
	}
	for i := range runs {
		if err := runs[i].play(ctx, o.seed+uint64(i), o.length, dir); err != nil {
			return nil, err
		}
	}
	slices.SortFunc(runs, func(a, b heavyMatch) int { return cmp.Compare(a.margin(), b.margin()) })
	return &runs[len(runs)/2], nil
}

func chooseHeavyRows(list string) (rows []heavyRow, err error) {
	if list == "" {
		return heavyRows, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(heavyRows, func(row heavyRow) bool { return row.name == name })
		if i < 0 {
			return nil, fmt.Errorf("no heavy row is called %q; there are 60000, 150000, domains, acl, cached, mixed and reloads", name)
		}
		rows = append(rows, heavyRows[i])
	}
	return rows, nil
}

// heavyMatch is one server under one heavy flood.
type heavyMatch struct {
	heavyRow
	entrant entrant

	run *wire.Run
	// When the flood began, when its onset was over, and when it ended.
	began, steady, ended reading
	peak                 int // resident bytes
}

// reading is the sender's and the server's totals at one moment.
type reading struct {
	at            time.Time
	sent, replies int
	cpu           time.Duration
	resident      int // bytes
}

func (m *heavyMatch) play(ctx context.Context, seed uint64, length time.Duration, dir string) error {
	world := scenario.NewWorld(seed)
	world.Flooders = m.clients
	during := scenario.Span{From: heavyPeace, To: heavyPeace + length.Truncate(time.Second)}
	s := world.Attack(scenario.Merge(), during)
	player, err := wire.NewPlayer(world)
	if err != nil {
		return err
	}
	defer player.Close()
	directive := m.entrant.directive
	if m.acl {
		directive = heavyACL + directive
	}
	process, addr, err := m.entrant.server.start(ctx, dir, settings{Scenario: s, Upstream: player.Upstream.Addr, Directive: directive})
	if err != nil {
		return err
	}
	defer process.stop()
	sender, err := newSender(world, addr)
	if err != nil {
		return err
	}
	defer sender.close()

	// The flood keeps to the player's schedule, which slips on a busy machine.
	group, ctx := errgroup.WithContext(ctx)
	flooding, stop := context.WithCancel(ctx)
	readings := map[time.Duration]*reading{during.From: &m.began, during.From + scenario.Onset: &m.steady, during.To: &m.ended}
	m.run, err = player.Play(ctx, s, wire.Options{Servers: []netip.AddrPort{addr}, Progress: func(elapsed time.Duration, _ *scenario.Result) {
		if r := readings[elapsed]; r != nil {
			*r = reading{at: time.Now(), sent: int(sender.sent.Load()), replies: sender.replies()}
			r.cpu, r.resident = usage(process.cmd.Process.Pid)
		}
		switch elapsed {
		case during.From:
			group.Go(func() error { return sender.flood(flooding, m.aim(world), m.perSecond) })
			if m.reloads {
				group.Go(func() error { return keepReloading(flooding, process) })
			}
		case during.To:
			stop()
		}
	}})
	stop()
	m.peak = peakResident(process.cmd.Process.Pid)
	return cmp.Or(process.alive(), group.Wait(), err)
}

func keepReloading(ctx context.Context, p *process) error {
	for pause(ctx, heavyReload) == nil {
		if err := p.cmd.Process.Signal(syscall.SIGUSR1); err != nil {
			return err
		}
	}
	return nil
}

func (m *heavyMatch) right(class scenario.Class) float64 { return m.run.Scored(class).PercentRight() }

// margin is by how many points the run is above the nearer of its targets.
func (m *heavyMatch) margin() float64 {
	return min(m.right(scenario.Other)-m.other, m.right(scenario.Popular)-m.popular)
}

func (m *heavyMatch) cells() []string {
	thousands := func(count int, per time.Duration) string {
		return fmt.Sprintf("%.0f,000", float64(count)/per.Seconds()/1000)
	}
	return []string{
		m.name, m.entrant.label, thousands(m.ended.sent, m.ended.at.Sub(m.began.at)),
		scenario.Percent(m.right(scenario.Other)), scenario.Percent(m.right(scenario.Popular)),
		thousands(m.ended.replies-m.steady.replies, m.ended.cpu-m.steady.cpu),
		fmt.Sprintf("%.0f, %.0f, %.0f", float64(m.steady.resident)/1e6, float64(m.ended.resident)/1e6, float64(m.peak)/1e6),
	}
}

func (m *heavyMatch) miss() error {
	switch {
	case m.entrant.directive == "":
	case m.peak > heavyMemory:
		return fmt.Errorf("in %s, %s must stay within %d Mi", m.name, m.entrant.label, heavyMemory>>20)
	case m.margin() < 0:
		return fmt.Errorf("in %s, %s must answer %v%% for other zones, and %v%% for popular names", m.name, m.entrant.label, m.other, m.popular)
	}
	return nil
}
