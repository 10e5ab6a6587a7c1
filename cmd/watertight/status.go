package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/status"
)

func init() {
	commands["status"] = command{
		summary: "Show what a running server blocks, who floods, what that costs in real names, and the orders",
		example: "watertight status -addr 127.0.0.1:8053",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			server := newStatusClient(flags)
			verbose := flags.Bool("v", false, "add the settings, intervals, heaviest zones, tables and what it has learned")
			return func(ctx context.Context, c console, operands []string) error {
				if len(operands) > 0 {
					return usageError("takes no operands: give the server's address with -addr")
				}
				var report status.Report
				return server.show(ctx, c.out, status.ReportPath, &report, func(s *statusScreen) { s.report(report, *verbose) })
			}
		},
	}
}

// statusRows bounds each list but the live signatures. The JSON has more.
const statusRows = 10

func firstRows[T any](list []T, n int) []T { return list[:min(n, len(list))] }

func (s *statusScreen) report(r status.Report, verbose bool) {
	s.verbose = verbose
	s.linef("watertight %s", cmp.Or(r.Version, "of an unknown version"))
	for _, b := range r.Blocks {
		s.linef("")
		if verbose {
			s.linef("%s, threshold %d in %v, %s", blockTitle(b.Identity), b.Threshold, statusDuration(b.WindowSeconds), statusTolerances(b))
		} else {
			s.linef("%s", blockTitle(b.Identity))
		}
		if b.Action == "observe" {
			s.linef("Nothing is blocked: REFUSED is what another action would have refused.")
		}
		if b.PeacetimeSeconds > 0 {
			s.linef("Peacetime: it only learns for another %v.", statusDuration(b.PeacetimeSeconds))
		}
		if b.Fleet != nil {
			s.fleet(*b.Fleet)
		}
		s.liveSignatures(b, r.Time)
		s.leaks(b.Leaks)
		s.section("Orders", orderRows(b.Orders, r.Time))
		s.slowedClients(b)
		s.suspects(b)
		s.recentSignatures(b, r.Time)
		if verbose {
			s.heaviestZones(b)
			s.learned(b)
		}
		s.lanes(b.Lanes)
	}
}

// statusTolerances are written as in a Corefile. Clients have their own where it has threshold and no tolerate.
func statusTolerances(b status.BlockReport) string {
	written := func(rate, burst float64) string {
		if rate == 0 {
			return "0"
		}
		return fmt.Sprintf("%.0f %.0f", rate, burst)
	}
	plain, ambiguous := written(b.TolerateRate, b.TolerateBurst), written(b.AmbiguousRate, b.AmbiguousBurst)
	text := "tolerate " + plain
	if ambiguous != plain && b.AmbiguousRate > 0 {
		text += ", ambiguous " + ambiguous
	}
	if clients := written(b.ClientTolerateRate, b.ClientTolerateBurst); clients != plain && clients != ambiguous {
		text += ", for clients " + clients
	}
	return text
}

func (s *statusScreen) fleet(f status.Fleet) {
	switch {
	case f.Totals:
		s.linef("Fleet %s: connected, replicas: %d. The figures are the whole fleet's.", f.Name, f.Replicas)
	case f.Connected:
		s.linef("Fleet %s: connected, replicas: %d. The figures are this replica's: %s", f.Name, f.Replicas, cmp.Or(f.Error, "it has no others"))
	default:
		s.linef("Fleet %s: going by its own view: %s", f.Name, cmp.Or(f.Error, "not connected yet"))
	}
	for _, settings := range f.Incompatible {
		s.linef("Replicas with other settings count apart: %s", settings)
	}
}

func (s *statusScreen) liveSignatures(b status.BlockReport, now time.Time) {
	s.linef("")
	live := slices.Concat(b.ServerSignatures, b.Signatures, b.ClientSignatures)
	if len(live) == 0 {
		s.linef("No live signatures.")
		return
	}
	s.linef("Live signatures")
	rows := [][]string{append([]string{"KEY", "BLOCKED FOR", "AGE", "USELESS", "REFUSING", "REFUSED", "REAL"}, s.detailTitles()...)}
	for _, sig := range live {
		rows = append(rows, append([]string{
			statusKey(sig.Suspect), sig.BlockedFor, max(0, now.Sub(sig.Start)).String(),
			statusRate(sig.NamesRate), statusRate(sig.Rate), strconv.FormatUint(sig.Blocked, 10), statusReal(sig.Real),
		}, s.details(sig.Suspect)...))
	}
	s.table(rows)

	// Those that refuse real names come first, so that the cut hides none of them.
	slices.SortStableFunc(live, func(a, b status.Signature) int { return cmp.Compare(min(b.Real.Existed, 1), min(a.Real.Existed, 1)) })
	for _, sig := range firstRows(live, statusRows) {
		if !s.culprits(sig.Suspect) {
			continue
		}
		if sig.Ration > 0 {
			s.linef("    ration:  %s", statusRate(sig.Ration))
		}
		if s.verbose {
			s.wrap("    cost:   ", incident.RealNames(sig.Real).String())
		}
		if len(sig.Real.Names) > 0 {
			s.wrap("    real:   ", strings.Join(sig.Real.Names, " "))
		}
	}
}

// culprits says who floods a key and with what, and reports whether that is known.
func (s *statusScreen) culprits(of status.Suspect) bool {
	if len(of.Samples) == 0 {
		return false
	}
	s.linef("")
	if s.linef("  %s", statusKey(of)); of.Client == "" || len(of.Clients) > 1 || len(of.Clients) == 1 && of.Clients[0].Pod != "" {
		s.wrap("    clients:", statusClients(of.Clients, 5))
	}
	if of.Zone == "" {
		s.wrap("    zones:  ", statusZones(of.Zones, 5))
	}
	s.wrap("    names:  ", strings.Join(of.Samples, " "))
	return true
}

// statusKey names an area in which a signature does not take the Corefile's action.
func statusKey(s status.Suspect) string {
	if s.Area == "" || s.Area == "ordinary" {
		return s.Key()
	}
	return s.Key() + " (" + s.Area + ")"
}

func (s *statusScreen) detailTitles() []string {
	if !s.verbose {
		return nil
	}
	return []string{"CAUSE", "BASELINE", "IN THE WINDOW (95%)"}
}

func (s *statusScreen) details(of status.Suspect) []string {
	if !s.verbose {
		return nil
	}
	return []string{of.Cause, statusBaseline(of.Baseline), statusCount(of.Names)}
}

func (s *statusScreen) slowedClients(b status.BlockReport) {
	rows := [][]string{{"CLIENT", "ASKS FOR", "GETS"}}
	for _, c := range firstRows(b.Slowed, statusRows) {
		rows = append(rows, []string{c.Client + statusPod(c.Namespace, c.Pod), statusRate(c.Demand), statusRate(c.Passed)})
	}
	s.section("Slowed on this server, because the upstream has been losing queries", rows)
}

func (s *statusScreen) suspects(b status.BlockReport) {
	rows := [][]string{append([]string{"KEY", "USELESS", "TOP CLIENT", "FOR EXAMPLE"}, s.detailTitles()...)}
	for _, suspect := range firstRows(b.Suspects, statusRows) {
		rows = append(rows, append([]string{
			statusKey(suspect), statusRate(suspect.NamesRate), statusClients(suspect.Clients, 1), statusList(firstRows(suspect.Samples, 1)),
		}, s.details(suspect)...))
	}
	if s.section("Suspects, which are not blocked", rows); s.verbose {
		for _, suspect := range firstRows(b.Suspects, statusRows) {
			s.culprits(suspect)
		}
	}
}

func (s *statusScreen) recentSignatures(b status.BlockReport, now time.Time) {
	recent := slices.Concat(b.Recent, b.RecentClients, b.RecentServer)
	slices.SortStableFunc(recent, func(a, b status.Signature) int { return b.End.Compare(a.End) })
	rows := [][]string{append([]string{"KEY", "BLOCKED FOR", "ENDED", "LASTED", "PEAK", "REFUSED", "REAL", "TOP CLIENT"}, s.detailTitles()...)}
	for _, sig := range firstRows(recent, statusRows) {
		rows = append(rows, append([]string{
			statusKey(sig.Suspect), sig.BlockedFor, max(0, now.Sub(sig.End)).String() + " ago", sig.End.Sub(sig.Start).String(),
			statusRate(sig.PeakRate), strconv.FormatUint(sig.Blocked, 10), statusReal(sig.Real), statusClients(sig.Clients, 1),
		}, s.details(sig.Suspect)...))
	}
	s.section("Recent signatures", rows)
}

func (s *statusScreen) heaviestZones(b status.BlockReport) {
	rows := [][]string{{"ZONE", "USELESS", "BASELINE", "IN THE WINDOW (95%)", "FAILING", "NEARNESS"}}
	for _, load := range firstRows(b.Heaviest, statusRows) {
		rows = append(rows, []string{
			load.Zone, statusRate(load.NamesRate), statusBaseline(load.Baseline), statusCount(load.Names),
			fmt.Sprintf("%.0f", load.Failing.Estimate), fmt.Sprintf("%.0f%%", 100*min(1, load.Nearness)),
		})
	}
	s.section("Heaviest zones", rows)
}

func (s *statusScreen) section(title string, rows [][]string) {
	if len(rows) > 1 {
		s.linef("")
		s.linef("%s", title)
		s.table(rows)
	}
}

func (s *statusScreen) learned(b status.BlockReport) {
	var baselines, tables []string
	for _, zone := range firstRows(b.Learned.Baselines, statusRows) {
		baselines = append(baselines, fmt.Sprintf("%s (%s)", zone.Zone, statusBaseline(zone.Baseline)))
	}
	for _, table := range b.Tables {
		tables = append(tables, fmt.Sprintf("%s %d/%d", table.Name, table.Entries, table.Capacity))
	}
	s.linef("")
	s.linef("Learned")
	s.linef("  names:     %d known, %d more from files", b.Learned.KnownNames, b.Learned.PreloadedNames)
	s.wrap("  baselines:", statusList(baselines))
	s.wrap("  labels:   ", statusList(firstRows(b.Learned.Labels, statusRows)))
	s.wrap("  tables:   ", statusList(tables))
}

func statusList(items []string) string {
	if len(items) == 0 {
		return "none"
	}
	return strings.Join(items, ", ")
}

// statusClients leaves out the clients under 1%: in a spoofed flood they are chance picks.
func statusClients(clients []status.Client, n int) string {
	var heavy []string
	for _, c := range firstRows(clients, n) {
		if c.Share >= incident.NotableShare {
			heavy = append(heavy, fmt.Sprintf("%s%s (%.0f%%)", c.Address, statusPod(c.Namespace, c.Pod), 100*c.Share))
		}
	}
	if len(heavy) == 0 {
		return "none stands out"
	}
	return statusList(heavy)
}

func statusZones(zones []status.Zone, n int) string {
	var heavy []string
	for _, z := range firstRows(zones, n) {
		if z.Share >= incident.NotableShare {
			heavy = append(heavy, fmt.Sprintf("%s (%.0f%%)", z.Zone, 100*z.Share))
		}
	}
	return cmp.Or(strings.Join(heavy, ", "), "none stands out")
}

func statusCount(c status.Count) string {
	return fmt.Sprintf("%.0f (%.0f-%.0f)", c.Estimate, c.Low, c.High)
}

func statusBaseline(usual status.Baseline) string { return statusRate(usual.Resolving + usual.Failing) }

func statusRate(perSecond float64) string {
	if perSecond >= 0.05 && perSecond < 9.95 {
		return strings.TrimSuffix(fmt.Sprintf("%.1f", perSecond), ".0") + "/s"
	}
	return fmt.Sprintf("%.0f/s", perSecond)
}

func statusPod(namespace, pod string) string {
	if pod == "" {
		return ""
	}
	return " " + namespace + "/" + pod
}

// statusReal is how many of the names that were tried existed.
func statusReal(real status.RealNames) string {
	if real.Tried == 0 {
		return "-"
	}
	return fmt.Sprintf("%d of %d", real.Existed, real.Tried)
}

func statusDuration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second))
}
