package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"strings"
)

// Two entrants play only heavy floods.
const (
	stock   = "stock"
	limited = "limited" // ours, where net.core.rmem_max is the kernel's default
)

// entrant is a server as it meets a heavy flood.
type entrant struct {
	name, label string
	server      server
	directive   string // in the plugin's place
}

func heavyEntrants(ctx context.Context, o options, dir string) (entrants []entrant, err error) {
	coredns, _ := named(contenders, ours)
	coredns.config = "throughput.corefile"
	if err := coredns.locate(ctx, o.coredns, dir); err != nil {
		return nil, err
	}
	for name := range strings.SplitSeq(cmp.Or(o.servers, strings.Join([]string{ours, limited, stock, "dnsdist"}, ",")), ",") {
		e := entrant{name: name, label: name, server: coredns}
		switch name {
		case ours:
			e.directive = ours
		case limited: // only root could lower the kernel's limit, and then for the whole machine
			e.directive, e.server.args = ours, []string{"-rmem", "212992", "-conf"}
			e.server.program, err = os.Executable()
		case stock:
		case "dnsdist", "unbound":
			e.server, _ = named(contenders, name)
			err = e.server.locate(ctx, "", dir)
			e.label += " " + e.server.version
		default:
			err = fmt.Errorf("with -heavy no server is called %q; there are %s, %s, %s, dnsdist and unbound", name, ours, limited, stock)
		}
		if err != nil {
			return nil, err
		}
		entrants = append(entrants, e)
	}
	return entrants, nil
}
