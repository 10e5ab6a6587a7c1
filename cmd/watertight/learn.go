package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/state"
	"github.com/coredns-watertight/watertight/internal/tool/replay"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

func init() {
	commands["learn"] = command{
		summary:  "Learn names and baselines from a recording of peaceful traffic, and write a state file for the plugin",
		operands: "-o STATE FILE...",
		example:  "watertight learn -o watertight.state monday.pcap.gz tuesday.pcap.gz",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			l := new(learnCommand)
			l.recording.define(flags)
			l.setup.define(flags)
			flags.StringVar(&l.output, "o", "", "the state `file` to write; it replaces only another state file")
			flags.BoolVar(&l.strict, "strict", false, "write nothing and exit with 3 if the recording seems to hold a flood")
			flags.BoolVar(&l.trust.Blocked, "all", false, "learn as normal even what would have been blocked, such as a lookup service with no hits")
			flags.BoolVar(&l.trust.Unanswered, "trust", false, "learn every name of a log or capture that records no responses, such as BIND's, as real")
			return l.run
		},
	}
}

// maxFloodWarnings bounds the zones and clients that are named.
const maxFloodWarnings = 10

type learnCommand struct {
	recording recordingFlags
	setup     setupFlags
	output    string
	strict    bool
	trust     replay.Lessons
}

func (l *learnCommand) run(ctx context.Context, c console, operands []string) error {
	if l.output == "" {
		return usageError("name the state file to write with -o")
	}
	if err := checkOutput(l.output, checkState); err != nil {
		return err
	}
	var learned *engine.Learned
	var report *replay.Report
	err := l.recording.read(c, operands, func(recording replay.Recording) error {
		setup, err := l.setup.read(recording.Port)
		if err == nil {
			learned, report, err = replay.Learn(ctx, recording, setup, l.trust)
		}
		return err
	})
	if errors.Is(err, replay.ErrNoEvidence) {
		return fmt.Errorf("%w, and nothing was written; record the responses too, or give -trust if you know that it holds no flood", err)
	} else if err != nil {
		return err
	}

	l.printNotes(c.err, report)
	printWarnings(c.err, report)
	if learned == nil {
		return errors.New("there is no query to learn from in the protected zones, so nothing was written")
	}
	noteSuspects(c.err, report)
	if l.warnOfFloods(c.err, report) && l.strict {
		fmt.Fprintln(c.err, "Nothing was written, because of -strict.")
		return errFinding
	}
	if err := state.Save(l.output, learned); err != nil {
		return err
	}
	queries := report.Queries - report.Outside
	if !l.trust.Blocked {
		queries -= report.Refused + report.Undecided
	}
	_, err = fmt.Fprintf(c.out, "Wrote %s: %s, %s and %s, from %s.\n", terminal.Printable(l.output),
		terminal.Count(learned.Names.Len(), "known name", "known names"), terminal.Count(learned.Labels.Len(), "label", "labels"),
		terminal.Count(learned.Zones.Len(), "baseline", "baselines"), terminal.Count(queries, "query", "queries"))
	return err
}

func checkState(path string) error {
	if _, err := state.Load(path); err != nil {
		return fmt.Errorf("it exists and does not load as a state file (%w)", err)
	}
	return nil
}

func (l *learnCommand) printNotes(w io.Writer, report *replay.Report) {
	for _, file := range report.Files {
		notes := slices.Clone(file.Assumptions)
		switch {
		case len(notes) == 0:
			continue
		case !file.HasCodes && !file.IsList() && !l.trust.Unanswered:
			notes = append(notes, "nothing was learned from it")
		case !file.HasCodes:
			notes = append(notes, "all its names were learned as real, and it teaches no baseline")
		case !file.HasTimes:
			notes = append(notes, "the baselines are only as true as -rate")
		}
		printRemarks(w, "Note: ", file.Path+": "+strings.Join(notes, "; "))
	}
}

// noteSuspects names the zones whose failing names become their baselines.
func noteSuspects(w io.Writer, report *replay.Report) {
	zones := slices.DeleteFunc(slices.Clone(report.Suspects), func(s *replay.Suspect) bool { return s.Zone == "" })
	for _, s := range zones[:min(len(zones), maxFloodWarnings)] {
		printRemarks(w, "Note: ", fmt.Sprintf("%s is a suspect within the tolerance, with %s useless names in a window; that is learned as normal",
			s.Zone, terminal.Number(int64(s.Estimate))))
	}
}

// warnOfFloods reports whether there were any.
func (l *learnCommand) warnOfFloods(w io.Writer, report *replay.Report) bool {
	floods := report.Floods()
	if len(floods) == 0 {
		return false
	}
	shown := floods[:min(len(floods), maxFloodWarnings)]
	for _, sig := range shown {
		printRemarks(w, "Warning: ", fmt.Sprintf("%s looks flooded %v into the recording, with %s useless names in a window",
			sig.Key(), sig.Start.Sub(report.Start).Round(time.Second), terminal.Number(int64(sig.Estimate))))
	}
	if more := len(floods) - len(shown) + report.LeftOut.Incidents + report.LeftOut.Surges; more > 0 {
		printRemarks(w, "Warning: ", terminal.Count(more, "more signature is", "more signatures are")+" left out; watertight replay lists them")
	}
	if l.trust.Blocked {
		fmt.Fprintln(w, "With -all that traffic is learned as normal. If it was a flood, the plugin will let the next one through.")
	} else {
		fmt.Fprintf(w, "Left out: %s that would have been blocked, and the baselines of their zones. Real names among them are learned.\n"+
			"If that was a lookup service that you use, give -all. To keep those zones' baselines, choose a peaceful time with -from and -to.\n",
			terminal.Count(report.Refused+report.Undecided, "query", "queries"))
	}
	return true
}
