package deploytest

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"github.com/coredns/caddy/caddyfile"
	"github.com/coredns/coredns/plugin"
	"github.com/coredns/coredns/plugin/pkg/parse"
	"github.com/miekg/dns"
)

// local are the directives that touch no network and no file. Any other must
// have a rule in sandbox.directive, so that no example reaches past loopback.
var local = strings.Fields(`acl any autopath bufsize cache cancel chaos debug errors header loadbalance
	log loop metadata minimal multisocket nsid rewrite template timeouts view whoami`)

// sandbox moves one Corefile onto loopback and into a temporary folder.
type sandbox struct {
	t             *testing.T
	dir           string
	upstream, api string
	moved         map[string]netip.AddrPort // an address used twice is still one address
	endpoints     []endpoint
}

// endpoint is where a block should now answer, and for what.
type endpoint struct {
	transport, zone string
	addr            netip.AddrPort
	directives      []string
}

// line is a directive, or an option in its block.
type line []string

var variable = regexp.MustCompile(`\{[$%](\w+)%?\}`)

// rewrite returns the Corefile with every option as it was, but for addresses and paths.
func (s *sandbox) rewrite(corefile shown) string {
	text := variable.ReplaceAllStringFunc(corefile.text, func(name string) string {
		if strings.Contains(name, "PORT") {
			return "53"
		}
		return "example" // and never this machine's value
	})
	text = strings.ReplaceAll(text, "__PILLAR__DNS__DOMAIN__", "cluster.local") // NodeLocal's other placeholders are addresses
	blocks, err := caddyfile.Parse(corefile.where, strings.NewReader(text), nil)
	check(s.t, err)

	var out strings.Builder
	for _, block := range blocks {
		names := slices.Sorted(maps.Keys(block.Tokens))
		hosts := fmt.Sprint(linesOf(block.Tokens["bind"]))
		var keys, zones []string
		for _, key := range block.Keys {
			transport, host := parse.Transport(key)
			keyZones, port, err := plugin.SplitHostPort(host)
			check(s.t, err)
			addr := s.move(hosts + transport + cmp.Or(port, "53"))
			for _, zone := range keyZones {
				zones = append(zones, dns.Fqdn(zone))
				keys = append(keys, fmt.Sprintf("%s://%s:%d", transport, zone, addr.Port()))
				s.endpoints = append(s.endpoints, endpoint{transport, dns.Fqdn(zone), addr, names})
			}
		}
		fmt.Fprintf(&out, "%s {\nbind 127.0.0.1\n", strings.Join(keys, " "))
		for _, name := range names {
			for _, lines := range occurrences(linesOf(block.Tokens[name])) {
				for _, l := range s.directive(lines, zones[0]) {
					fmt.Fprintln(&out, l)
				}
			}
		}
		out.WriteString("}\n")
	}
	return out.String()
}

// directive rewrites a directive's first line and the lines of its block, without their braces.
func (s *sandbox) directive(lines []line, zone string) []line {
	head, options := lines[0], lines[1:]
	switch name := head[0]; name {
	case "bind":
		return nil
	case "prometheus", "health", "ready", "pprof":
		head, options = line{name, s.move(fmt.Sprint(head)).String()}, without(options, "lameduck")
	case "reload":
		head = line{name, "1h"} // there is no file to watch
	case "root":
		head = line{name, s.dir}
	case "forward":
		head, options = line{name, head[1], s.upstream}, without(options, "tls", "tls_servername")
	case "kubernetes":
		options = append(without(options, "endpoint", "kubeconfig", "tls"), line{"endpoint", s.api}, line{"startup_timeout", "1m"})
	case "file":
		head[1] = s.file(head[1], zoneFile(slices.Concat(head[2:], line{zone})[0]))
	case "dnstap":
		head[1] = "unix://" + filepath.Join(s.dir, "dnstap")
	case "tls":
		cert, key := certificate(s.t)
		head, options = line{name, s.file("cert.pem", cert), s.file("key.pem", key)}, nil
	case "watertight":
		for i, option := range options {
			if slices.Equal(option, line{"control"}) {
				options[i] = line{"control", "control"}
			}
			s.option(options[i], zone)
		}
	default:
		if !slices.Contains(local, name) {
			s.t.Fatalf("the directive %s is new to this test: import its plugin, and add it to local or give it a rule", name)
		}
	}
	if len(options) == 0 {
		return []line{head}
	}
	return slices.Concat([]line{append(head, "{")}, options, []line{{"}"}})
}

var (
	redisHost     = regexp.MustCompile(`^(rediss?://(?:.*@)?)[^/?]*`)
	redisResolver = regexp.MustCompile(`([?&]resolver=)[^&]*`)
	redisCA       = regexp.MustCompile(`([?&]ca=)[^&]*`)
)

// option rewrites a line of the watertight block in place.
func (s *sandbox) option(l line, zone string) {
	for i, arg := range l[1:] {
		switch l[0] {
		case "state":
			arg = s.path(arg)
		case "control": // a socket's path must be short
			dir, err := os.MkdirTemp("", "control")
			check(s.t, err)
			s.t.Cleanup(func() { os.RemoveAll(dir) })
			arg = filepath.Join(dir, "socket")
		case "known":
			if base := filepath.Base(arg); strings.HasPrefix(base, "db.") || strings.HasSuffix(base, ".zone") {
				arg = s.file(arg, zoneFile(zone))
			} else {
				arg = s.file(arg, "www.example.org\n")
			}
		case "status":
			arg = s.move("status " + arg).String()
		case "fleet": // nothing listens there, and the plugin must serve all the same
			arg = redisHost.ReplaceAllString(arg, "${1}"+s.move("redis").String())
			arg = redisResolver.ReplaceAllString(arg, "${1}"+s.upstream)
			if redisCA.MatchString(arg) {
				cert, _ := certificate(s.t)
				arg = redisCA.ReplaceAllString(arg, "${1}"+s.file("ca.pem", cert))
			}
		}
		l[1+i] = arg
	}
}

func (s *sandbox) move(address string) netip.AddrPort {
	if _, ok := s.moved[address]; !ok {
		free, err := coretest.FreeAddr()
		check(s.t, err)
		s.moved[address] = free
	}
	return s.moved[address]
}

// path keeps different paths different.
func (s *sandbox) path(original string) string {
	path := filepath.Join(s.dir, filepath.Clean("/"+original))
	check(s.t, os.MkdirAll(filepath.Dir(path), 0o700))
	return path
}

// file makes a stand-in. Of file and known, file comes first and knows the origin best.
func (s *sandbox) file(original, content string) string {
	path := s.path(original)
	if _, err := os.Stat(path); err != nil {
		check(s.t, os.WriteFile(path, []byte(content), 0o600))
	}
	return path
}

func zoneFile(origin string) string {
	return "$ORIGIN " + dns.Fqdn(origin) + `
$TTL 60
@   IN SOA ns hostmaster 1 3600 600 86400 60
@   IN NS  ns
ns  IN A   192.0.2.53
www IN A   192.0.2.1
`
}

func linesOf(tokens []caddyfile.Token) (lines []line) {
	for i, token := range tokens {
		if i == 0 || token.Line != tokens[i-1].Line {
			lines = append(lines, nil)
		}
		lines[len(lines)-1] = append(lines[len(lines)-1], token.Text)
	}
	return lines
}

// occurrences groups lines by directive, and drops each directive's own braces.
func occurrences(lines []line) (groups [][]line) {
	depth := 0
	for _, l := range lines {
		top := depth == 0
		switch l[len(l)-1] {
		case "{":
			if depth++; top {
				l = l[:len(l)-1]
			}
		case "}":
			if depth--; depth == 0 && len(l) == 1 {
				continue
			}
		}
		if top {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], l)
	}
	return groups
}

func without(options []line, names ...string) []line {
	return slices.DeleteFunc(options, func(l line) bool { return slices.Contains(names, l[0]) })
}

// String quotes as the Corefile's lexer expects: only a quote is escaped.
func (l line) String() string {
	words := slices.Clone(l)
	for i, word := range words {
		if word == "" || strings.ContainsAny(word, " \t\n#\"") {
			words[i] = `"` + strings.ReplaceAll(word, `"`, `\"`) + `"`
		}
	}
	return strings.Join(words, " ")
}
