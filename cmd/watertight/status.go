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
		summary: "Show a running server's signatures and suspects, who floods, the heaviest zones and what it has learned",
		example: "watertight status -addr 127.0.0.1:8053",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			server := newStatusClient(flags)
			return func(ctx context.Context, c console, operands []string) error {
				if len(operands) > 0 {
					return usageError("takes no operands: give the server's address with -addr")
				}
				var report status.Report
				return server.show(ctx, c.out, status.ReportPath, &report, func(s *statusScreen) { s.report(report) })
			}
		},
	}
}

// statusRows bounds each list but the live signatures. The JSON has more.
const statusRows = 10

func firstRows[T any](list []T, n int) []T { return list[:min(n, len(list))] }

func (s *statusScreen) report(r status.Report) {
	s.linef("watertight %s", cmp.Or(r.Version, "of an unknown version"))
	for _, b := range r.Blocks {
		s.linef("")
		s.linef("%s, threshold %d in %v, %s", blockTitle(b.Identity), b.Threshold, statusDuration(b.WindowSeconds), statusTolerances(b))
		if b.Action == "observe" {
			s.linef("Nothing is blocked: BLOCKED is what another action would have blocked.")
		}
		if b.PeacetimeSeconds > 0 {
			s.linef("Peacetime: it only learns for another %v.", statusDuration(b.PeacetimeSeconds))
		}
		if b.Fleet != nil {
			s.fleet(*b.Fleet)
		}
		s.liveSignatures(b, r.Time)
		s.slowedClients(b)
		s.suspects(b)
		s.recentSignatures(b, r.Time)
		s.heaviestZones(b)
		s.learned(b)
		s.leaks(b.Leaks)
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
	if f.Connected {
		s.linef("Fleet %s: connected, replicas: %d.", f.Name, f.Replicas)
	} else {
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
	rows := [][]string{{"ZONE OR CLIENT", "AREA", "CAUSE", "FOR", "AGE", "NEW NAMES (95%)", "BASELINE", "BLOCKED"}}
	for _, sig := range live {
		rows = append(rows, []string{
			statusKey(sig.Suspect), sig.Area, sig.Cause, sig.BlockedFor, max(0, now.Sub(sig.Start)).String(),
			statusCount(sig.Names), statusBaseline(sig.Baseline, b), strconv.FormatUint(sig.Blocked, 10),
		})
	}
	s.table(rows)

	for _, sig := range firstRows(live, statusRows) {
		if len(sig.Samples) == 0 {
			continue
		}
		s.linef("")
		if s.linef("  %s", statusKey(sig.Suspect)); sig.Client == "" {
			s.wrap("    clients:", statusClients(sig.Clients, 5))
		}
		if sig.Zone == "" {
			s.wrap("    zones:  ", statusZones(sig.Zones, 5))
		}
		s.wrap("    names:  ", strings.Join(sig.Samples, " "))
	}
}

func statusKey(s status.Suspect) string { return cmp.Or(s.Zone, s.Client, "server") }

func (s *statusScreen) slowedClients(b status.BlockReport) {
	rows := [][]string{{"CLIENT", "ASKS FOR", "SHARE"}}
	for _, c := range firstRows(b.Slowed, statusRows) {
		rows = append(rows, []string{c.Client, fmt.Sprintf("%.0f/s", c.Demand), fmt.Sprintf("%.0f/s", c.Share)})
	}
	s.section("Slowed, because the upstream has been losing queries", rows)
}

func (s *statusScreen) suspects(b status.BlockReport) {
	rows := [][]string{{"ZONE OR CLIENT", "AREA", "CAUSE", "NEW NAMES (95%)", "BASELINE"}}
	for _, suspect := range firstRows(b.Suspects, statusRows) {
		rows = append(rows, []string{statusKey(suspect), suspect.Area, suspect.Cause, statusCount(suspect.Names), statusBaseline(suspect.Baseline, b)})
	}
	s.section("Suspects, which are not blocked", rows)
}

func (s *statusScreen) recentSignatures(b status.BlockReport, now time.Time) {
	recent := slices.Concat(b.Recent, b.RecentClients, b.RecentServer)
	slices.SortStableFunc(recent, func(a, b status.Signature) int { return b.End.Compare(a.End) })
	rows := [][]string{{"ZONE OR CLIENT", "AREA", "FOR", "ENDED", "LASTED", "PEAK (95%)", "BASELINE", "BLOCKED", "TOP CLIENT"}}
	for _, sig := range firstRows(recent, statusRows) {
		rows = append(rows, []string{
			statusKey(sig.Suspect), sig.Area, sig.BlockedFor, max(0, now.Sub(sig.End)).String() + " ago", sig.End.Sub(sig.Start).String(),
			statusCount(sig.Names), statusBaseline(sig.Baseline, b), strconv.FormatUint(sig.Blocked, 10), statusClients(sig.Clients, 1),
		})
	}
	s.section("Recent signatures", rows)
}

func (s *statusScreen) heaviestZones(b status.BlockReport) {
	rows := [][]string{{"ZONE", "NEW NAMES (95%)", "FAILING", "BASELINE", "NEARNESS"}}
	for _, load := range firstRows(b.Heaviest, statusRows) {
		rows = append(rows, []string{
			load.Zone, statusCount(load.Names), fmt.Sprintf("%.0f", load.Failing.Estimate),
			statusBaseline(load.Baseline, b), fmt.Sprintf("%.0f%%", 100*min(1, load.Nearness)),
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
		baselines = append(baselines, fmt.Sprintf("%s (%s)", zone.Zone, statusBaseline(zone.Baseline, b)))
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
			heavy = append(heavy, fmt.Sprintf("%s (%.0f%%)", c.Address, 100*c.Share))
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

// statusBaseline is in names a window, like the counts beside it.
func statusBaseline(usual status.Baseline, b status.BlockReport) string {
	return fmt.Sprintf("%.0f", (usual.Resolving+usual.Failing)*b.WindowSeconds)
}

func statusDuration(seconds float64) time.Duration {
	return time.Duration(seconds * float64(time.Second))
}
