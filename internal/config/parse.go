package config

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/coredns-watertight/watertight/internal/detect"

	"github.com/coredns/caddy/caddyfile"
)

// maxSketchBytes bounds the four sketches' buckets together.
const maxSketchBytes = 256 << 20

// option is one line of the block.
type option struct {
	usage            string
	minArgs, maxArgs int // no maximum is -1; such an option may also be repeated
	apply            func(p *parser, args []string) error
}

var options = map[string]option{
	"action":    {"action refuse|nxdomain|servfail|drop|truncate|observe", 1, 1, (*parser).action},
	"threshold": {"threshold COUNT [WINDOW]", 1, 2, (*parser).threshold},
	"tolerate":  {"tolerate [ambiguous] RATE [BURST]", 1, -1, (*parser).tolerate},
	"hold":      {"hold DURATION", 1, 1, (*parser).hold},
	"sketch":    {"sketch KEYS BUCKETS [RHO]", 2, 3, (*parser).sketch},
	"peacetime": {"peacetime DURATION", 1, 1, (*parser).peacetime},
	"allow":     {"allow zone|label|client VALUE...", 2, -1, (*parser).allow},
	"known":     {"known FILE...", 1, -1, (*parser).known},
	"search":    {"search SUFFIX...", 1, -1, (*parser).search},
	"state":     {"state FILE", 1, 1, (*parser).state},
	"status":    {"status ADDRESS", 1, 1, (*parser).status},
	"control":   {"control [PATH]", 0, 1, (*parser).control},
	"lane":      {"lane on|off", 1, 1, (*parser).lane},
	"fleet":     {"fleet redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE][?PARAMETERS]", 1, 1, (*parser).fleet},
}

type parser struct {
	*Config
	tokens *caddyfile.Dispenser
	root   string
	// These are nil unless the Corefile writes them.
	plain, ambiguous *detect.Tolerance
}

// Parse reads a block's watertight directive. keys are the block's own, and
// root is its root directive's path. Parse touches no file.
func Parse(tokens *caddyfile.Dispenser, keys []string, root string) (*Config, error) {
	p := &parser{Config: Default(), tokens: tokens, root: root}
	if !tokens.Next() {
		return nil, errors.New("no watertight directive")
	}
	if err := p.zones(tokens.RemainingArgs(), keys); err != nil {
		return nil, tokens.Errf("%v; expected: watertight [ZONES...]", err)
	}

	seen := make(map[string]bool)
	for tokens.NextBlock() {
		name := tokens.Val()
		opt, ok := options[name]
		if !ok {
			return nil, tokens.Errf("unknown option %s; expected one of: %s", quote(name), strings.Join(slices.Sorted(maps.Keys(options)), ", "))
		}
		if seen[name] && opt.maxArgs >= 0 {
			return nil, tokens.Errf("%s is given twice; expected it once", name)
		}
		seen[name] = true
		if err := p.line(opt); err != nil {
			return nil, tokens.Errf("%s: %v; expected: %s", name, err, opt.usage)
		}
	}
	p.settleTolerances(seen["threshold"])
	if tokens.Next() {
		if tokens.Val() == Directive {
			return nil, tokens.Err("watertight is given twice; expected it once in a server block")
		}
		return nil, tokens.Errf("unexpected %s; expected the end of the line", quote(tokens.Val()))
	}
	return p.Config, nil
}

func (p *parser) line(opt option) error {
	args := p.tokens.RemainingArgs()
	switch {
	case slices.Contains(args, "}"):
		return errors.New("the closing brace needs a line of its own")
	case p.tokens.NextArg():
		return errors.New("it takes no block")
	case len(args) < opt.minArgs:
		return errors.New("too few arguments")
	case opt.maxArgs >= 0 && len(args) > opt.maxArgs:
		return errors.New("too many arguments")
	}
	return opt.apply(p, args)
}

func (p *parser) zones(args, keys []string) error {
	if len(args) == 0 {
		if zones := canonicalZones(keys); len(zones) > 0 {
			p.Engine.Zones = zones
		}
		return nil
	}
	for _, arg := range args {
		// Taken for a zone, it would leave the real ones unprotected without a word.
		if _, isOption := options[arg]; isOption {
			return fmt.Errorf("the option %s goes on a line of its own, inside braces (the zone of that name is %q)", arg, arg+".")
		}
	}
	p.Engine.Zones, p.Engine.ZonesNamed = nil, true
	return appendZones(&p.Engine.Zones, args)
}

func (p *parser) action(args []string) error {
	p.Action = Action(strings.ToLower(args[0]))
	p.Engine.Observe = p.Action == Observe
	if !slices.Contains([]Action{Refuse, NXDomain, ServFail, Drop, Truncate, Observe}, p.Action) {
		return fmt.Errorf("unknown action %s", quote(args[0]))
	}
	return nil
}

func (p *parser) lane(args []string) error {
	if p.LaneOff = strings.EqualFold(args[0], "off"); !p.LaneOff && !strings.EqualFold(args[0], "on") {
		return fmt.Errorf("unknown setting %s", quote(args[0]))
	}
	return nil
}

func (p *parser) threshold(args []string) (err error) {
	if p.Engine.Threshold, err = integer("COUNT", args[0], 10, 1_000_000); err == nil && len(args) > 1 {
		p.Engine.Window, err = duration("WINDOW", args[1], time.Second, 10*time.Minute)
	}
	return err
}

func (p *parser) hold(args []string) (err error) {
	p.Engine.Hold, err = duration("DURATION", args[0], time.Second, 24*time.Hour)
	return err
}

func (p *parser) peacetime(args []string) (err error) {
	p.Engine.Peacetime, err = duration("DURATION", args[0], 0, 7*24*time.Hour)
	return err
}

func (p *parser) sketch(args []string) (err error) {
	size := &p.Engine.Sketch
	if size.Keys, err = integer("KEYS", args[0], 16, 65536); err != nil {
		return err
	}
	if size.Buckets, err = integer("BUCKETS", args[1], 16, 4096); err != nil {
		return err
	}
	if bytes := 16 * int64(size.Keys) * int64(size.Buckets); bytes > maxSketchBytes {
		return fmt.Errorf("16 bytes times KEYS times BUCKETS is %d MiB, over the limit of %d MiB", bytes>>20, maxSketchBytes>>20)
	}
	if len(args) > 2 {
		size.Rho, err = fraction("RHO", args[2])
	}
	return err
}

func (p *parser) allow(args []string) error {
	switch kind, values := args[0], args[1:]; kind {
	case "zone":
		return appendZones(&p.Engine.AllowZones, values)
	case "label":
		return appendEach(&p.Engine.AllowLabels, values, label)
	case "client":
		return appendEach(&p.Engine.AllowClients, values, network)
	default:
		return fmt.Errorf("unknown kind %s", quote(kind))
	}
}

func (p *parser) known(args []string) error {
	return appendEach(&p.Known, args, func(arg string) (KnownFile, error) {
		path, err := p.path(arg)
		return KnownFile{Path: path, where: fmt.Sprintf("%s:%d", p.tokens.File(), p.tokens.Line())}, err
	})
}

func (p *parser) search(args []string) error {
	return appendEach(&p.Engine.Search, args, func(arg string) (string, error) {
		if arg == "." {
			return "", errors.New("the root is not a search suffix")
		}
		return zoneName(arg)
	})
}

func (p *parser) state(args []string) (err error) {
	p.State, err = p.path(args[0])
	return err
}

func (p *parser) status(args []string) (err error) {
	p.Status, err = ListenAddress(args[0])
	return err
}

func (p *parser) control(args []string) (err error) {
	// A socket's address holds 103 bytes on some systems, and the socket is first made in a folder beside it.
	const maxPath, maxFolder = 103, 89
	if p.Control = DefaultControl; len(args) > 0 {
		p.Control, err = p.path(args[0])
	}
	if len(p.Control) > maxPath || len(filepath.Dir(p.Control)) > maxFolder {
		return fmt.Errorf("%s is too long for a socket: at most %d bytes, and %d for its folder", quote(p.Control), maxPath, maxFolder)
	}
	return err
}

func (p *parser) path(arg string) (string, error) {
	if arg == "" {
		return "", errors.New("the path is empty")
	}
	return absolute(p.root, arg)
}
