package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
	"github.com/coredns-watertight/watertight/internal/lane"

	"golang.org/x/sync/errgroup"
)

// heavyRow is a load, and the percent of right answers that watertight must give under it.
type heavyRow struct {
	name               string
	perSecond, clients int
	aim                func(*scenario.World) []string // names, in which the sender draws each _ anew
	other, popular     float64
	reloads            bool
}

const drawn = "____________"

func atVictim(w *scenario.World) []string { return []string{drawn + "." + w.Victim} }

var heavyRows = []heavyRow{
	{name: "60000", perSecond: 60_000, clients: 64, aim: atVictim, other: 99.5, popular: 99.5},
	{name: "150000", perSecond: 150_000, clients: 64, aim: atVictim, other: 99, popular: 97},
	{name: "domains", perSecond: 60_000, clients: 2000, aim: func(*scenario.World) []string { return []string{drawn + ".example."} }, other: 97, popular: 97},
	// These are held only to heavyMemory. Their cached names are an overload that is not blocked.
	{name: "cached", perSecond: 120_000, clients: 64, aim: func(w *scenario.World) []string { return []string{"www." + w.Others[0]} }},
	{name: "mixed", perSecond: 120_000, clients: 64, aim: func(w *scenario.World) []string { return append(atVictim(w), "www."+w.Victim, "api."+w.Victim) }},
	{name: "reloads", perSecond: 60_000, clients: 64, aim: atVictim, reloads: true},
}

const (
	heavyPeace  = 10 * time.Second
	heavyMemory = 170 << 20 // the limit of Kubernetes' stock pod
	heavyReload = 200 * time.Millisecond
	heavyACL    = "acl {\nallow net 127.0.0.0/8\nblock\n}\n"
)

// heavyOptions are the flags that only -heavy reads.
type heavyOptions struct {
	acl  bool
	rmem int
}

func (o *heavyOptions) addFlags(flags *flag.FlagSet) {
	flags.BoolVar(&o.acl, "acl", false, "with -heavy, put acl in the Corefile")
	flags.IntVar(&o.rmem, "rmem", 0, "with -heavy, let no server ask for a queue of more `bytes`, as net.core.rmem_max would; the kernel's default is 212992")
}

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
		for _, m := range entrants {
			if m.heavyRow = row; row.reloads && (m.server.name != ours || o.rmem > 0) { // only a stock build takes SIGUSR1
				continue
			}
			fmt.Fprintf(progress, "Playing %s to %s\n", row.name, m.label)
			if err := m.play(ctx, o, dir); err != nil {
				return err
			}
			results.add(m.cells()...)
			err = errors.Join(err, m.miss())
		}
	}
	fmt.Fprint(out, "\n", results.markdown("Row", "Server", "Sent, a second", "Other zones", "The victim's popular names",
		"Replies sent, a second", "for each second of CPU", "Resident MB: early, at the end, at most"))
	return err
}

func heavyEntrants(ctx context.Context, o options, dir string) (entrants []heavyMatch, err error) {
	if o.rmem < 0 || o.rmem > lane.QueueBytes || o.rmem > 0 && o.coredns != "" {
		return nil, fmt.Errorf("-rmem must be at most %d, and cannot go with -coredns", lane.QueueBytes)
	}
	servers, err := chooseServers(cmp.Or(o.servers, ours+",dnsdist"))
	if err != nil {
		return nil, err
	}
	for _, s := range servers {
		if s.name == ours && o.rmem > 0 { // only root could lower the kernel's limit, and then for the whole machine
			s.program, err = os.Executable()
			s.args = []string{"-rmem", strconv.Itoa(o.rmem), "-conf"}
		} else {
			err = s.locate(ctx, o.coredns, dir)
		}
		if err != nil {
			return nil, err
		}
		if s.name != ours {
			entrants = append(entrants, heavyMatch{server: s, label: s.name + " " + s.version})
			continue
		}
		s.config = "throughput.corefile"
		if entrants = append(entrants, heavyMatch{server: s, label: ours, directive: ours}); o.servers == "" {
			entrants = append(entrants, heavyMatch{server: s, label: "No plugin"})
		}
	}
	return entrants, nil
}

func chooseHeavyRows(list string) (rows []heavyRow, err error) {
	if list == "" {
		return heavyRows, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(heavyRows, func(row heavyRow) bool { return row.name == name })
		if i < 0 {
			return nil, fmt.Errorf("no heavy row is called %q; there are 60000, 150000, domains, cached, mixed and reloads", name)
		}
		rows = append(rows, heavyRows[i])
	}
	return rows, nil
}

// heavyMatch is one server under one heavy flood.
type heavyMatch struct {
	heavyRow
	server           server
	label, directive string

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

func (m *heavyMatch) play(ctx context.Context, o options, dir string) error {
	world := scenario.NewWorld(o.seed)
	world.Flooders = m.clients
	during := scenario.Span{From: heavyPeace, To: heavyPeace + o.length.Truncate(time.Second)}
	s := world.Attack(scenario.Merge(), during)
	player, err := wire.NewPlayer(world)
	if err != nil {
		return err
	}
	defer player.Close()
	if o.acl {
		m.directive = heavyACL + m.directive
	}
	process, addr, err := m.server.start(ctx, dir, settings{Scenario: s, Upstream: player.Upstream.Addr, Directive: m.directive, Queue: o.rmem})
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

func peakResident(pid int) int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // a server that has ended is reported as such
	_, after, _ := strings.Cut(string(status), "VmHWM:")
	var kibibytes int
	_, _ = fmt.Sscan(after, &kibibytes)
	return kibibytes << 10
}

func usage(pid int) (cpu time.Duration, resident int) {
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid)) // a server that has ended is reported as such
	return parseUsage(string(stat))
}

// parseUsage reads utime, stime and rss, the fields 14, 15 and 24 of proc_pid_stat(5).
func parseUsage(stat string) (cpu time.Duration, resident int) {
	const tick, afterName = 10 * time.Millisecond, 3
	fields := strings.Fields(stat[strings.LastIndexByte(stat, ')')+1:])
	field := func(number int) (value int) {
		if number-afterName < len(fields) {
			value, _ = strconv.Atoi(fields[number-afterName])
		}
		return value
	}
	return time.Duration(field(14)+field(15)) * tick, field(24) * os.Getpagesize()
}

func (m *heavyMatch) right(class scenario.Class) float64 { return m.run.Scored(class).PercentRight() }

func (m *heavyMatch) cells() []string {
	rate := func(count int, per time.Duration) string { return fmt.Sprintf("%.0f", float64(count)/per.Seconds()) }
	refusals := m.ended.replies - m.steady.replies
	return []string{
		m.name, m.label, rate(m.ended.sent, m.ended.at.Sub(m.began.at)),
		scenario.Percent(m.right(scenario.Other)), scenario.Percent(m.right(scenario.Popular)),
		rate(refusals, m.ended.at.Sub(m.steady.at)), rate(refusals, m.ended.cpu-m.steady.cpu),
		fmt.Sprintf("%.0f, %.0f, %.0f", float64(m.steady.resident)/1e6, float64(m.ended.resident)/1e6, float64(m.peak)/1e6),
	}
}

func (m *heavyMatch) miss() error {
	switch {
	case m.label != ours:
	case m.peak > heavyMemory:
		return fmt.Errorf("in %s watertight must stay within %d Mi", m.name, heavyMemory>>20)
	case m.right(scenario.Other) < m.other || m.right(scenario.Popular) < m.popular:
		return fmt.Errorf("in %s watertight must answer %v%% for other zones, and %v%% for popular names", m.name, m.other, m.popular)
	}
	return nil
}
