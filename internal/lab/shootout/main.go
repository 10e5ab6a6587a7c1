// Command shootout plays the scenarios over real UDP against CoreDNS with the plugin, dnsdist and
// Unbound, all of which it starts itself on loopback. docs/results.md describes it.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/coredns-watertight/watertight/internal/lab/scenario"
	"github.com/coredns-watertight/watertight/internal/lab/scenario/wire"
)

// actionsRow stands in -rows for the measurement of each action on an authoritative server.
const actionsRow = "actions"

// longRow takes 39 minutes, so it is simulated unless -rows names it.
const longRow = "ramp"

type options struct {
	rows, servers          string
	seed                   uint64
	parallel, runs         int
	coredns, plot          string
	docs, throughput, soak bool
	heavy                  bool
	length                 time.Duration
	conf                   string
	rmem                   int
}

func main() {
	var o options
	flags := flag.NewFlagSet("shootout", flag.ExitOnError) // CoreDNS has put its own flags in the default set
	flags.StringVar(&o.rows, "rows", "", "comma-separated `names` from "+docsPage+", or "+actionsRow+" (default all, with "+longRow+" on simulated time)")
	flags.StringVar(&o.servers, "servers", "", "comma-separated `names` (default watertight,dnsdist,unbound)")
	flags.Uint64Var(&o.seed, "seed", 1, "picks the names, addresses and times")
	flags.IntVar(&o.parallel, "parallel", 6, "how many floods to play at once; lighter rows count for less")
	flags.IntVar(&o.runs, "runs", 1, "play each flood against watertight on so many seeds, an odd `number`, and report the median run")
	flags.StringVar(&o.coredns, "coredns", "", "`path` of a built cmd/coredns (default build it)")
	flags.StringVar(&o.plot, "plot", "shootout.svg", "`file` for the plot of the first row; empty for none")
	flags.BoolVar(&o.docs, "docs", false, "rewrite the tables in "+docsPage+", and its plot")
	flags.BoolVar(&o.throughput, "throughput", false, "measure whole servers with dnsperf instead; see docs/performance.md")
	flags.BoolVar(&o.soak, "soak", false, "run the ten-minute soak instead; see docs/performance.md")
	flags.BoolVar(&o.heavy, "heavy", false, "play the heavy floods instead, whose rows and servers docs/lane.md names")
	flags.DurationVar(&o.length, "length", 30*time.Second, "how long a heavy flood lasts")
	flags.StringVar(&o.conf, "conf", "", "serve this `Corefile` on loopback; -throughput starts its servers so")
	flags.IntVar(&o.rmem, "rmem", 0, "with -conf, let the lane ask for a queue of no more `bytes`, as net.core.rmem_max would")
	_ = flags.Parse(os.Args[1:]) // exits on an error
	if flags.NArg() > 0 {
		flags.Usage()
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	err := run(ctx, o, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "shootout:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, o options, out, progress io.Writer) error {
	if err := o.check(); err != nil {
		return err
	}
	if o.conf != "" {
		return serveCorefile(ctx, o.conf, o.rmem)
	}
	dir, err := os.MkdirTemp("", "shootout")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	switch {
	case o.throughput:
		return throughput(ctx, o, dir, out)
	case o.heavy:
		return heavy(ctx, o, dir, out, progress)
	case o.soak:
		return soak(ctx, o, dir, out)
	}
	return playRows(ctx, o, dir, out, progress)
}

func playRows(ctx context.Context, o options, dir string, out, progress io.Writer) error {
	servers, err := chooseServers(o.servers)
	if err != nil {
		return err
	}
	if _, err := pair(o, servers); err != nil { // a wrong row should not wait for the build
		return err
	}
	if !wire.ManyAddresses() {
		fmt.Fprintln(progress, "On this system all clients share 127.0.0.1, so fresh and relayed may miss their targets.")
	}
	for i := range servers {
		fmt.Fprintln(progress, "Preparing", servers[i].name)
		if err := servers[i].locate(ctx, o.coredns, dir); err != nil {
			return err
		}
	}
	matches, err := pair(o, servers)
	if err != nil {
		return err
	}
	if err := playAll(ctx, matches, o.parallel, dir, progress); err != nil {
		return err
	}

	matches = medians(matches)
	sections := report(matches, servers, o)
	for _, s := range sections {
		if s.markdown != "" {
			fmt.Fprint(out, "\n", s.markdown)
		}
	}
	if o.docs {
		o.plot = docsFigure
		err = rewriteDocs(sections)
	}
	if o.plot != "" && matches[0].behind == nil {
		fmt.Fprintln(progress, "Writing", o.plot)
		err = errors.Join(err, os.WriteFile(o.plot, []byte(figure(matches)), 0o644))
	}
	if misses := len(ourMisses(matches)); misses > 0 {
		err = errors.Join(err, fmt.Errorf("watertight missed a target in %d of its rows", misses))
	}
	return err
}

func (o options) check() error {
	switch {
	case o.parallel < 1 || o.parallel > 1000:
		return errors.New("-parallel must be from 1 to 1000")
	case o.runs < 0 || o.runs > 99 || o.runs > 0 && o.runs%2 == 0:
		return errors.New("-runs must be an odd number from 1 to 99")
	case o.rmem < 0 || o.rmem > 0 && o.conf == "":
		return errors.New("-rmem takes a number of bytes, and goes with -conf; -heavy has the server " + limited)
	case o.docs && o.rows+o.servers+o.coredns != "":
		return errors.New("-docs needs a full run of a new build: leave out -rows, -servers and -coredns")
	case o.docs: // a fault in the page should not wait for the run
		page, err := os.ReadFile(docsPage)
		if err != nil {
			return fmt.Errorf("-docs runs from the root of the checkout: %w", err)
		}
		_, err = fillIn(string(page), report(nil, nil, o))
		return err
	}
	return nil
}

func chooseServers(list string) (servers []server, err error) {
	if list == "" {
		return slices.Clone(contenders), nil
	}
	for name := range strings.SplitSeq(list, ",") {
		s, ok := named(contenders, name)
		if !ok {
			return nil, fmt.Errorf("no server is called %q; there are watertight, dnsdist and unbound", name)
		}
		servers = append(servers, s)
	}
	return servers, nil
}

func named(servers []server, name string) (server, bool) {
	if i := slices.IndexFunc(servers, func(s server) bool { return s.name == name }); i >= 0 {
		return servers[i], true
	}
	return server{}, false
}

// pair makes a match of each chosen row and server, in the order of the report.
func pair(o options, servers []server) (matches []*match, err error) {
	coredns, haveOurs := named(servers, ours)
	resolver, haveResolver := named(servers, "unbound")
	names := strings.Split(o.rows, ",")
	if o.rows == "" {
		names = nil
		for _, row := range scenario.Rows() {
			names = append(names, row.Name)
		}
		if haveOurs && haveResolver {
			names = append(names, actionsRow)
		}
	}
	for _, name := range names {
		if name == actionsRow {
			if !haveOurs || !haveResolver {
				return nil, errors.New("the row actions needs both watertight and unbound in -servers")
			}
			for _, action := range actions {
				behind := &authority{server: coredns, action: action}
				matches = append(matches, &match{row: name, scenario: actionScenario(o.seed), server: resolver, behind: behind})
			}
			continue
		}
		row, err := scenario.Find(name)
		if err != nil {
			return nil, err
		}
		simulated := name == longRow && o.rows == ""
		for _, s := range servers {
			if simulated && s.name != ours {
				continue
			}
			first := &match{row: name, scenario: row.New(o.seed), server: s, simulated: simulated}
			matches = append(matches, first)
			for run := 1; run < o.runs && s.name == ours && len(first.scenario.Floods) > 0; run++ {
				matches = append(matches, &match{row: name, scenario: row.New(o.seed + uint64(run)), server: s, simulated: simulated, repeat: true})
			}
		}
	}
	return matches, nil
}
