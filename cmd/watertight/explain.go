package main

import (
	"context"
	"flag"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/status"
)

func init() {
	commands["explain"] = command{
		summary:  "Say what a running server would do with a name, and why",
		operands: "NAME",
		example:  "watertight explain -client 192.0.2.7 shop.example.org",
		define: func(flags *flag.FlagSet) func(context.Context, console, []string) error {
			server := newStatusClient(flags)
			client := flags.String("client", "", "the IP `address` that would ask")
			qtype := flags.String("type", "", "the query's `type`, such as MX or TYPE65280 (default A)")
			return func(ctx context.Context, c console, operands []string) error {
				query, err := explainQuery(operands, *qtype, *client)
				if err != nil {
					return err
				}
				var x status.Explanation
				return server.show(ctx, c.out, status.ExplainPath+"?"+query.Encode(), &x, func(s *statusScreen) { s.explanation(x) })
			}
		},
	}
}

func explainQuery(operands []string, qtype, client string) (url.Values, error) {
	if len(operands) != 1 {
		return nil, usageError("expected one NAME; a client goes after -client, and a type after -type")
	}
	// Addresses and links are valid names too, and would get a reassuring answer about the wrong one.
	typed := strings.TrimSpace(operands[0])
	if link, err := url.Parse(typed); err == nil && link.Hostname() != "" {
		typed = link.Hostname()
	}
	if _, err := netip.ParseAddr(typed); err == nil {
		return nil, usageError(fmt.Sprintf("%q is an address: expected a NAME; a client goes after -client", typed))
	}
	name, err := dnsname.Canonical(typed)
	if err != nil {
		return nil, usageError(err.Error())
	}
	query := url.Values{"name": {name}}
	if qtype != "" {
		if _, err := status.ParseType(qtype); err != nil {
			return nil, usageError("-type: " + err.Error())
		}
		query.Set("type", qtype)
	}
	if client != "" {
		if _, err := netip.ParseAddr(client); err != nil {
			return nil, usageError(fmt.Sprintf("-client: %q is not an IP address", client))
		}
		query.Set("client", client)
	}
	return query, nil
}

func (s *statusScreen) explanation(x status.Explanation) {
	subject := x.Name
	if x.Type != "" && x.Type != "A" {
		subject += " " + x.Type
	}
	if x.Client.IsValid() {
		subject += " from " + x.Client.String()
	}
	if len(x.Blocks) == 0 {
		s.linef("%s would reach none of the server blocks that report to this status address.", subject)
	}
	if len(x.Blocks) > 1 {
		s.linef("Which of these %d blocks gets the query depends on its view, address or port.", len(x.Blocks))
	}
	for _, v := range x.Blocks {
		if len(x.Blocks) > 1 {
			s.linef("")
		}
		if v.DependsOnClient && v.Verdict == "passed" && len(v.RefusedFor) > 0 {
			s.linef("%s: depends on the client", subject)
		} else {
			s.linef("%s: %s (%s)", subject, v.Verdict, v.Reason)
		}
		s.wrap("  block:", blockTitle(v.Identity))
		s.wrap("  what: ", v.Outcome)
		s.wrap("  why:  ", v.Why)
		if last := v.LastRefusal; last != nil {
			s.wrap("  past: ", lastRefusal(*last, v.Action))
		}
		for _, o := range v.Orders {
			s.wrap("  order:", describeOrder(o))
		}
		for _, advice := range v.Advice {
			if sentence, command, ok := strings.Cut(advice, status.CommandMark); ok { // on a line of its own, never wrapped
				s.wrap("  -", sentence+":")
				s.linef("      watertight %s", command)
			} else {
				s.wrap("  -", advice)
			}
		}
	}
}

func lastRefusal(last status.Refusal, action string) string {
	text := "This server last refused it"
	if action == "observe" {
		text = "This server would last have refused it"
	}
	if text += " at " + clockTime(last.Time); last.Client.IsValid() {
		text += ", for " + last.Client.String()
	}
	return text + "."
}
