package main

import (
	"bytes"
	"context"
	"embed"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"text/template"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"
	"github.com/coredns-watertight/watertight/internal/lab/scenario"
)

//go:embed config
var configFiles embed.FS

var configs = template.Must(template.ParseFS(configFiles, "config/*"))

// server is a contender.
type server struct {
	name    string
	config  string   // the template's name
	args    []string // the last is followed by the configuration's file name
	askWho  string   // the flag that prints its version
	program string   // set by locate
	version string   // set by locate
}

const ours = "watertight"

var contenders = []server{
	{name: ours, config: "resolver.corefile", args: []string{"-conf"}, askWho: "-version"},
	{name: "dnsdist", config: "dnsdist.lua", args: []string{"--supervised", "--disable-syslog", "-C"}, askWho: "--version"},
	{name: "unbound", config: "unbound.conf", args: []string{"-d", "-c"}, askWho: "-V"},
}

// locate finds the server's program. For ours, that is coredns, or else a new build in dir.
func (s *server) locate(ctx context.Context, coredns, dir string) (err error) {
	switch {
	case s.name != ours:
		if s.program, err = exec.LookPath(s.name); err != nil {
			if s.program, err = exec.LookPath("/usr/sbin/" + s.name); err != nil {
				return fmt.Errorf("%[1]s is not installed: install it (on Debian, apt-get install %[1]s), or leave it out of -servers", s.name)
			}
		}
	case coredns != "":
		if s.program, err = filepath.Abs(coredns); err != nil {
			return err
		}
	default:
		s.program = filepath.Join(dir, "coredns")
		build := exec.CommandContext(ctx, "go", "build", "-o", s.program, "github.com/coredns-watertight/watertight/cmd/coredns")
		if output, err := build.CombinedOutput(); err != nil {
			return fmt.Errorf("building cmd/coredns (run from the checkout, or give -coredns): %w\n%s", err, output)
		}
	}
	output, err := exec.CommandContext(ctx, s.program, s.askWho).Output()
	if err != nil {
		return fmt.Errorf("%s %s: %w", s.program, s.askWho, err)
	}
	s.version = string(regexp.MustCompile(`\d+\.\d+\.\d+`).Find(output))
	return nil
}

// settings fill in a template.
type settings struct {
	Scenario         *scenario.Scenario
	Listen, Upstream netip.AddrPort
	// For Unbound: the zones for which it asks Authority as it would an authoritative server.
	Stubs     []string
	Authority netip.AddrPort
	// For the measurements of actions, throughput and the soak.
	Action, Directive string
	Metrics           netip.AddrPort
}

// start runs the server in dir on a free port, which it returns.
func (s server) start(ctx context.Context, dir string, with settings) (p *process, addr netip.AddrPort, err error) {
	if with.Listen, err = coretest.FreeAddr(); err != nil {
		return nil, addr, err
	}
	var config bytes.Buffer
	if err := configs.ExecuteTemplate(&config, s.config, with); err != nil {
		return nil, addr, err
	}
	if err := os.WriteFile(filepath.Join(dir, s.config), config.Bytes(), 0o600); err != nil {
		return nil, addr, err
	}
	p, err = startProcess(ctx, dir, with.Listen, s.program, append(slices.Clip(s.args), s.config)...)
	return p, with.Listen, err
}
