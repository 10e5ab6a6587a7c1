package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"runtime/debug"
	"time"

	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/internal/tool/replay"
	"github.com/coredns-watertight/watertight/internal/tool/terminal"
)

// recordingFlags are those of the commands that read recordings.
type recordingFlags struct {
	port     uint
	rate     float64
	timeout  time.Duration
	fields   input.Fields
	from, to replay.Moment
	flags    *flag.FlagSet
}

func (f *recordingFlags) defineFormat(flags *flag.FlagSet) {
	f.rate, f.timeout, f.flags = input.DefaultRate, input.DefaultTimeout, flags
	flags.Var(&f.fields, "fields", "the keys or columns of JSON, CSV or TSV records, as a `list` such as name=host,time=at,client=3,type=qt,code=result")
	flags.UintVar(&f.port, "port", input.DefaultPort, "the DNS server's `port` in a capture")
}

func (f *recordingFlags) define(flags *flag.FlagSet) {
	f.defineFormat(flags)
	flags.Float64Var(&f.rate, "rate", f.rate, "`queries` a second to assume where a file has no times; if given, also where they cannot be read")
	flags.DurationVar(&f.timeout, "timeout", f.timeout, "how long a query waits for its response before it counts as failed")
	flags.Var(&f.from, "from", "leave out the queries before this `time`: \"2026-03-04 13:00\" in UTC, RFC 3339, or 90m after the first")
	flags.Var(&f.to, "to", "leave out the queries from this `time` on")
}

// read calls play with the recording that the operands name, under a progress bar.
func (f *recordingFlags) read(c console, operands []string, play func(replay.Recording) error) error {
	switch {
	case f.port < 1 || f.port > math.MaxUint16:
		return usageError("-port must be from 1 to 65535")
	case math.IsNaN(f.rate) || f.rate < 0.001 || f.rate > 1e9:
		return usageError("-rate must be from 0.001 to 1e9")
	case f.timeout <= 0 || f.timeout > time.Hour:
		return usageError("-timeout must be above 0 and at most 1h")
	case len(operands) == 0 && !isRedirected(c.in):
		return usageError("name a FILE to read, or - for standard input")
	case len(operands) == 0:
		operands = []string{"-"}
	}
	// The heap is mostly fixed tables, which are cheap to collect and need no room to double.
	defer debug.SetGCPercent(debug.SetGCPercent(50))
	bar := terminal.NewBar(c.err)
	defer bar.Clear()
	opts := input.Options{Port: uint16(f.port), Timeout: f.timeout, Fields: f.fields, Stdin: c.in, Progress: bar.Update}
	f.flags.Visit(func(given *flag.Flag) {
		if given.Name == "rate" {
			opts.Rate = f.rate
		}
	})
	err := play(replay.Recording{Paths: operands, Options: opts, From: f.from, To: f.to})
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}

// isRedirected is false for a terminal and for the null device, where a command
// with no operands has lost its file and must not report that all is well.
func isRedirected(in io.Reader) bool {
	file, ok := in.(*os.File)
	if !ok {
		return in != nil
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice == 0
}

// setupFlags choose the plugin's settings.
type setupFlags struct {
	corefile string
	block    int
}

func (f *setupFlags) define(flags *flag.FlagSet) {
	flags.StringVar(&f.corefile, "conf", "", "take the settings from this `Corefile` (default a bare watertight line)")
	flags.IntVar(&f.block, "block", 0, "use only the Corefile's `N`th watertight block, from 1")
}

func (f *setupFlags) read(port uint16) (*replay.Setup, error) {
	switch {
	case f.corefile != "":
		return replay.ReadSetup(f.corefile, f.block, port)
	case f.block != 0:
		return nil, usageError("-block needs -conf")
	}
	return replay.DefaultSetup(), nil
}

// checkOutput finds, before any time is spent, an output that cannot be written
// or would replace something else. isOurs vets a file that is there and not empty.
func checkOutput(path string, isOurs func(path string) error) error {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		_, err = os.Stat(filepath.Dir(path))
	case err != nil:
	case !info.Mode().IsRegular():
		err = errors.New("it is not a regular file")
	case info.Size() > 0:
		err = isOurs(path)
	}
	if err != nil {
		return fmt.Errorf("will not write %s: %w", path, err)
	}
	return nil
}

func printJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func printRemarks(w io.Writer, prefix string, remarks ...string) {
	for _, remark := range remarks {
		fmt.Fprintln(w, prefix+terminal.Printable(remark))
	}
}
