package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/state"
	"github.com/coredns-watertight/watertight/internal/status"
)

func init() {
	commands["incidents"] = command{
		summary: "Print the record of each signature that a server has had",
		example: "watertight incidents -since 24h",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			server := newControlClient(flags)
			since := flags.String("since", "", "only those that were live since `when`: a duration such as 24h, a date, or a time in RFC 3339")
			file := flags.String("state", "", "read the records beside this state `file`, with no server")
			return func(ctx context.Context, c console, operands []string) error {
				if len(operands) > 0 {
					return usageError("takes no operands: give the server's socket with -control, or its state file with -state")
				}
				from, err := parseSince(*since, time.Now())
				if err != nil {
					return err
				}
				var response control.Response
				if *file != "" {
					response, err = savedIncidents(*file)
				} else {
					response, err = server.ask(ctx, control.Request{Command: control.Incidents})
				}
				if err != nil {
					return err
				}
				for i := range response.Blocks {
					b := &response.Blocks[i]
					b.Incidents = slices.DeleteFunc(b.Incidents, func(r incident.Record) bool { return !r.End.IsZero() && r.End.Before(from) })
				}
				return server.show(c.out, response, (*statusScreen).incidents)
			}
		},
	}
}

func parseSince(text string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(text); err == nil && ago >= 0 {
		return now.Add(-ago), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly} {
		if at, err := time.Parse(layout, text); err == nil {
			return at, nil
		}
	}
	if text == "" {
		return time.Time{}, nil
	}
	return time.Time{}, usageError(fmt.Sprintf("-since: %q is not a duration such as 24h, a date such as 2026-03-04, or a time in RFC 3339", text))
}

func savedIncidents(path string) (control.Response, error) {
	records, err := state.LoadIncidents(path)
	if errors.Is(err, fs.ErrNotExist) { // a server that has had none leaves only its state
		_, err = os.Stat(path)
	}
	if err != nil {
		return control.Response{}, errors.New(dnsname.Printable(err.Error()))
	}
	result := control.Result{Identity: status.Identity{Keys: []string{}}, Incidents: append([]incident.Record{}, records...)}
	return control.Response{Blocks: []control.Result{result}}, nil
}

func (s *statusScreen) incidents(r control.Result) {
	if len(r.Incidents) == 0 {
		s.linef("No incidents.")
	}
	for i, record := range r.Incidents {
		if i > 0 {
			s.linef("")
		}
		s.text.WriteString(record.Text())
	}
	if r.Fleet != nil {
		s.linef("")
		s.linef("These are one replica's records. Each replica of fleet %s has its own.", r.Fleet.Name)
	}
}
