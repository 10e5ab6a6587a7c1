package main

import (
	"bytes"
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"slices"

	"github.com/coredns-watertight/watertight/internal/tool/replay"
)

func init() {
	commands["replay"] = command{
		summary:  "Say whether blocking is safe to turn on, from captures, dnstap files or query logs",
		operands: "FILE...",
		example:  "watertight replay -conf /etc/coredns/Corefile -html report.html yesterday.pcap.gz",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			r := new(replayCommand)
			r.recording.define(flags)
			r.setup.define(flags)
			flags.StringVar(&r.state, "state", "", "start from this state `file`, which is only read")
			flags.BoolVar(&r.json, "json", false, "print the whole report as one JSON object")
			flags.StringVar(&r.html, "html", "", "also write the whole report, with a timeline, to this `file`")
			flags.IntVar(&r.rows, "n", 10, "the most incidents, or `rows` of a table, to print")
			flags.StringVar(&r.failOn, "fail-on", "", "exit with 3 unless the verdict is safe, on this `finding`: resolved (a real name is refused), or refused (any query is)")
			return r.run
		},
	}
}

type replayCommand struct {
	recording           recordingFlags
	setup               setupFlags
	state, html, failOn string
	json                bool
	rows                int
}

func (r *replayCommand) run(ctx context.Context, c console, operands []string) error {
	if !slices.Contains([]string{"", "refused", "resolved"}, r.failOn) {
		return usageError("-fail-on must be refused or resolved")
	}
	if r.rows < 1 {
		return usageError("-n must be at least 1")
	}
	if r.html != "" {
		if err := checkOutput(r.html, checkHTML); err != nil {
			return err
		}
	}
	var report *replay.Report
	err := r.recording.read(c, operands, func(recording replay.Recording) error {
		setup, err := r.setup.read(recording.Port)
		if err == nil {
			report, err = replay.Run(ctx, recording, setup, r.state)
		}
		return err
	})
	if err != nil {
		return err
	}

	if r.failOn != "" && report.Queries == 0 { // a check must not pass because its input went missing
		printWarnings(c.err, report)
		return errors.New("the recording holds no queries, so -fail-on has nothing to judge")
	}

	if r.json {
		printWarnings(c.err, report)
		err = printJSON(c.out, report)
	} else {
		_, err = io.WriteString(c.out, report.Text(r.rows))
	}
	if r.html != "" {
		err = errors.Join(err, writeHTML(r.html, report))
	}
	if err == nil && (r.failOn != "" && report.Verdict != replay.Safe || r.failOn == "refused" && report.Refused > 0) {
		return errFinding
	}
	return err
}

func printWarnings(w io.Writer, report *replay.Report) {
	for _, file := range report.Files {
		for _, warning := range file.Warnings {
			printRemarks(w, "Warning: ", file.Path+": "+warning)
		}
	}
}

func writeHTML(path string, report *replay.Report) error {
	var page bytes.Buffer
	if err := report.WriteHTML(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}

// checkHTML keeps "replay -html *.pcap" from destroying the first capture.
func checkHTML(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, 64))
	if err == nil && !bytes.HasPrefix(bytes.ToLower(head), []byte("<!doctype html")) {
		return errors.New("it exists and is not an HTML page")
	}
	return err
}
