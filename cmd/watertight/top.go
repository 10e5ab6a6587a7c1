package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"

	"github.com/coredns-watertight/watertight/internal/tool/input"
	"github.com/coredns-watertight/watertight/internal/tool/replay"
	"github.com/coredns-watertight/watertight/internal/tool/top"
)

func init() {
	commands["top"] = command{
		summary:  "Rank a recording's zones and clients by distinct names, or one column of CSV or TSV by another",
		operands: "FILE...",
		example:  "watertight top -rho 0.1 yesterday.pcap.gz\n  watertight top -key destination -subkey source flows.csv",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			t := new(topCommand)
			t.recording.defineFormat(flags)
			flags.IntVar(&t.rows, "n", 20, "the most `rows` to print")
			flags.BoolVar(&t.json, "json", false, "print one JSON object")
			flags.Float64Var(&t.size.Rho, "rho", 0, "the `weight` of every query or row, from 0 to 1, on top of 1 for each distinct one")
			flags.IntVar(&t.size.Keys, "keys", top.DefaultSize.Keys, "the `number` of keys that the sketch holds")
			flags.IntVar(&t.size.Buckets, "buckets", top.DefaultSize.Buckets, "the `number` of buckets for a key; the error is about 1/sqrt(2*number)")
			flags.IntVar(&t.labels, "labels", 0, "take a name's last `N` labels as its zone (default its domain, or the busy part of that)")
			flags.StringVar(&t.table.Key, "key", "", "read CSV or TSV, and rank this `column`: a name in the header, or a number from 1")
			flags.StringVar(&t.table.Subkey, "subkey", "", "the `column` whose distinct values are counted")
			flags.StringVar((*string)(&t.table.Header), "header", string(top.GuessHeader), "whether numbered columns have a header: `yes|no|auto`")
			flags.BoolVar(&t.table.KeepCase, "keep-case", false, "tell upper from lower case in the columns")
			return t.run
		},
	}
}

type topCommand struct {
	recording    recordingFlags
	size         top.Size
	table        top.Table
	rows, labels int
	json         bool
}

func (t *topCommand) check() error {
	belowOne := func(column string) bool {
		number, err := strconv.Atoi(column)
		return err == nil && number < 1
	}
	switch {
	case t.rows < 1:
		return usageError("-n must be at least 1")
	case math.IsNaN(t.size.Rho) || t.size.Rho < 0 || t.size.Rho > 1:
		return usageError("-rho must be from 0 to 1")
	case t.size.Keys < 1 || t.size.Keys > 1<<20:
		return usageError("-keys must be from 1 to 1048576")
	case t.size.Buckets < 2 || t.size.Buckets > 1<<16:
		return usageError("-buckets must be from 2 to 65536")
	case t.labels < 0:
		return usageError("-labels must be at least 1")
	case (t.table.Key == "") != (t.table.Subkey == ""):
		return usageError("-key and -subkey go together")
	case t.table.Key != "" && t.labels > 0:
		return usageError("-labels is for zones, not for columns")
	case belowOne(t.table.Key) || belowOne(t.table.Subkey):
		return usageError("columns are numbered from 1")
	case !slices.Contains([]top.Header{top.GuessHeader, top.HasHeader, top.NoHeader}, t.table.Header):
		return usageError("-header must be yes, no or auto")
	}
	return nil
}

func (t *topCommand) run(ctx context.Context, c console, operands []string) error {
	if err := t.check(); err != nil {
		return err
	}
	var ranking *top.Ranking
	err := t.recording.read(c, operands, func(r replay.Recording) (err error) {
		if t.table.Key != "" {
			ranking, err = top.Columns(ctx, r.Paths, r.Options, t.size, t.table, t.rows)
		} else {
			ranking, err = top.Zones(ctx, r.Paths, r.Options, t.size, t.labels, t.rows)
		}
		return err
	})
	if errors.Is(err, input.ErrUnknownFormat) && t.table.Key == "" {
		return fmt.Errorf("%w; to rank any CSV or TSV, name two columns with -key and -subkey", err)
	} else if err != nil {
		return err
	}
	printRemarks(c.err, "Note: ", ranking.Assumptions...)
	printRemarks(c.err, "Warning: ", ranking.Warnings...)
	if t.json {
		return printJSON(c.out, ranking)
	}
	_, err = io.WriteString(c.out, ranking.Text())
	return err
}
