package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/user"
	"strconv"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/control"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/order"
	"github.com/coredns-watertight/watertight/internal/status"
)

func init() {
	commands["allow"] = command{
		summary:  "Let a name, a zone or a client pass on a running server and its fleet, for a time",
		operands: "NAME|ADDRESS|NETWORK",
		example:  `watertight allow shop.example.org -for 1h -why "ticket 4711"`,
		define:   defineOrder(control.Allow),
	}
	commands["block"] = command{
		summary:  "Put a signature on a zone or a client, for a time; known and real names still pass",
		operands: "-zone ZONE | ADDRESS|NETWORK",
		example:  "watertight block -zone slow.example.net -for 30m",
		define:   defineOrder(control.Block),
	}
	commands["revoke"] = command{
		summary:  "End the orders on a name, a zone or a client",
		operands: "NAME|ADDRESS|NETWORK",
		example:  "watertight revoke shop.example.org",
		define:   defineOrder(control.Revoke),
	}
	commands["orders"] = command{
		summary: "List who ordered what, until when, and how many queries it has met",
		example: "watertight orders",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			server := newControlClient(flags)
			return func(ctx context.Context, c console, operands []string) error {
				if len(operands) > 0 {
					return usageError("takes no operands: give the server's socket with -control")
				}
				response, err := server.ask(ctx, control.Request{Command: control.Orders})
				if err != nil {
					return err
				}
				return server.show(c.out, response, func(s *statusScreen, r control.Result) {
					if len(r.Orders) == 0 {
						s.linef("No orders are in force.")
					} else {
						s.table(orderRows(r.Orders, response.Time))
					}
				})
			}
		},
	}
}

func defineOrder(verb control.Command) func(*flag.FlagSet) func(context.Context, console, []string) error {
	return func(flags *flag.FlagSet) func(context.Context, console, []string) error {
		server, request := newControlClient(flags), control.Request{Command: verb}
		zone := flags.Bool("zone", false, "the name stands for a zone: itself and all that is below it")
		flags.StringVar(&request.Why, "why", "", "the `reason`, for the log and the list of orders")
		flags.StringVar(&request.By, "by", "", "`who` gives it (default USER@HOST)")
		if verb != control.Revoke {
			flags.DurationVar(&request.Length, "for", order.DefaultLength, fmt.Sprintf("how long it lasts, up to %.0fh", order.MaxLength.Hours()))
		}
		return func(ctx context.Context, c console, operands []string) (err error) {
			if len(operands) != 1 {
				return usageError("expected one name, address or network; a reason goes after -why, in quotes")
			}
			if request.Target, err = order.ParseTarget(operands[0], *zone); err == nil && verb != control.Revoke {
				err = order.CheckLength(request.Length)
			}
			if err != nil {
				return usageError(dnsname.Printable(err.Error()))
			}
			request.By = cmp.Or(request.By, operator())
			response, err := server.ask(ctx, request)
			if err != nil {
				return err
			}
			return server.show(c.out, response, func(s *statusScreen, r control.Result) {
				for _, o := range r.Orders {
					if verb == control.Revoke {
						s.linef("Revoked: %s %s %s", o.Order, o.Kind, o.Key)
					} else {
						s.linef("In force: %s", describeOrder(o))
					}
				}
				if r.Fleet != nil && r.Fleet.Connected {
					s.linef("The other replicas of fleet %s follow within 3 s.", r.Fleet.Name)
				}
			})
		}
	}
}

// operator names whoever runs the command. A container may have no name for its user.
func operator() string {
	name := cmp.Or(os.Getenv("SUDO_USER"), os.Getenv("USER"))
	if account, err := user.Current(); name == "" && err == nil {
		name = account.Username
	}
	host, _ := os.Hostname()
	by := dnsname.Printable(cmp.Or(name, strconv.Itoa(os.Getuid())) + "@" + host)
	return by[:min(len(by), order.MaxBy)]
}

func describeOrder(o status.Order) string {
	text := fmt.Sprintf("%s %s %s until %s, by %s", o.Order, o.Kind, o.Key, clockTime(o.Until), o.By)
	if o.Why != "" {
		text += " (" + o.Why + ")"
	}
	return text
}

func clockTime(t time.Time) string { return t.UTC().Format(time.DateTime) + " UTC" }

func orderRows(orders []status.Order, now time.Time) [][]string {
	rows := [][]string{{"ORDER", "ON", "UNTIL (UTC)", "LEFT", "MET", "BY", "WHY"}}
	for _, o := range orders {
		if o.Void != "" {
			o.Why = strings.TrimSpace(o.Why + " [no effect here: " + o.Void + "]")
		}
		rows = append(rows, []string{
			o.Order, o.Kind + " " + o.Key, o.Until.UTC().Format(time.DateTime), max(0, o.Until.Sub(now)).String(), strconv.FormatUint(o.Met, 10), o.By, o.Why,
		})
	}
	return rows
}

// controlClient is statusClient for the control socket.
type controlClient struct {
	path string
	json bool
}

func newControlClient(flags *flag.FlagSet) *controlClient {
	c := new(controlClient)
	flags.StringVar(&c.path, "control", config.DefaultControl, "the `path` of the control line in the server's Corefile")
	flags.BoolVar(&c.json, "json", false, "print JSON")
	return c
}

func (c *controlClient) ask(ctx context.Context, request control.Request) (control.Response, error) {
	response, err := control.Ask(ctx, c.path, request)
	if err != nil {
		err = errors.New(dnsname.Printable(err.Error()))
	}
	return response, err
}

// show prints a response as JSON, or each block's part by write.
func (c *controlClient) show(out io.Writer, response control.Response, write func(*statusScreen, control.Result)) error {
	var screen statusScreen
	if c.json {
		body, err := json.Marshal(response)
		if err != nil {
			return err
		}
		screen.json(body)
		response.Blocks = nil
	}
	for i, result := range response.Blocks {
		if i > 0 {
			screen.linef("")
		}
		if len(response.Blocks) > 1 {
			screen.linef("%s", blockTitle(result.Identity))
		}
		write(&screen, result)
		for _, note := range result.Notes {
			screen.linef("%s", note)
		}
	}
	_, err := screen.text.WriteTo(out)
	return err
}
