// Command watertight is the operator's tool for the watertight plugin.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"os"
	"os/signal"
	"slices"
	"syscall"
)

// Exit codes, which scripts may rely on.
const (
	exitOK      = 0
	exitFailure = 1 // the command could not do its job
	exitUsage   = 2 // the command line is wrong
	exitFinding = 3 // the command ran, and found what it was asked to look for
)

// console is a command's standard streams.
type console struct {
	in       io.Reader
	out, err io.Writer
}

// command is one subcommand. Each registers itself from its own file.
type command struct {
	summary  string
	operands string // what follows the flags, for the usage line
	example  string
	// define declares the flags and returns the function that runs the command.
	define func(*flag.FlagSet) func(ctx context.Context, c console, operands []string) error
}

var commands = map[string]command{}

// usageError is a mistake on the command line.
type usageError string

func (e usageError) Error() string { return string(e) }

// errFinding ends a command that has printed its result with exitFinding.
var errFinding = errors.New("finding")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends a command that is stuck in a read
	os.Exit(run(ctx, console{os.Stdin, os.Stdout, os.Stderr}, os.Args[1:]))
}

func run(ctx context.Context, c console, args []string) int {
	if len(args) == 0 {
		listCommands(c.err)
		return exitUsage
	}
	name := args[0]
	if slices.Contains([]string{"help", "-h", "-help", "--help"}, name) {
		if len(args) > 1 && args[1] != name {
			return run(ctx, c, []string{args[1], "-h"})
		}
		listCommands(c.out)
		return exitOK
	}
	cmd, ok := commands[name]
	if !ok {
		fmt.Fprintf(c.err, "watertight: unknown command %q\n\n", name)
		listCommands(c.err)
		return exitUsage
	}

	flags := flag.NewFlagSet(name, flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	action := cmd.define(flags)
	operands, err := parseAnywhere(flags, args[1:])
	if err == nil {
		err = action(ctx, c, operands)
	}

	var usage usageError
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, flag.ErrHelp):
		fmt.Fprintf(c.out, "%s\n\nUsage: watertight %s [flags] %s\n\n", cmd.summary, name, cmd.operands)
		flags.SetOutput(c.out)
		flags.PrintDefaults()
		fmt.Fprintf(c.out, "\nExample:\n  %s\n", cmd.example)
		return exitOK
	case errors.Is(err, errFinding):
		return exitFinding
	case errors.As(err, &usage):
		fmt.Fprintf(c.err, "watertight %s: %v\nTry 'watertight %s -h'.\n", name, err, name)
		return exitUsage
	default:
		fmt.Fprintf(c.err, "watertight %s: %v\n", name, err)
		return exitFailure
	}
}

// parseAnywhere accepts flags after operands too. Everything after "--" is an operand.
func parseAnywhere(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for len(args) > 0 {
		if err := flags.Parse(args); errors.Is(err, flag.ErrHelp) {
			return nil, err
		} else if err != nil {
			return nil, usageError(err.Error())
		}
		rest := flags.Args()
		if parsed := len(args) - len(rest); len(rest) == 0 || parsed > 0 && args[parsed-1] == "--" {
			return append(operands, rest...), nil
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
	return operands, nil
}

func listCommands(w io.Writer) {
	fmt.Fprint(w, "Usage: watertight COMMAND [flags] [operands]\n\n")
	for _, name := range slices.Sorted(maps.Keys(commands)) {
		fmt.Fprintf(w, "  %-9s %s\n", name, commands[name].summary)
	}
	fmt.Fprint(w, "\n'watertight help COMMAND' gives a command's flags and an example.\n")
}
