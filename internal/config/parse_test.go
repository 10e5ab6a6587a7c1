package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/coredns-watertight/watertight/internal/detect"

	"github.com/coredns/caddy/caddyfile"
)

func parseText(text string, keys ...string) (*Config, error) {
	tokens := caddyfile.NewDispenser("Corefile", strings.NewReader(text))
	return Parse(&tokens, keys, "/etc/coredns")
}

const everyOption = `watertight Example.ORG 10.1.0.0/16 {
	action truncate
	threshold 500 30s
	tolerate 50 70
	hold 2m
	sketch 2000 64 0.1
	peacetime 1h
	allow zone bl.example.org bücher.example
	allow label _ACME-challenge
	allow client 192.0.2.7/24 ::ffff:198.51.100.1
	allow client 2001:db8::1
	search corp.example.org
	state learned.state
	status :8053
}`

func TestEveryOption(t *testing.T) {
	got, err := parseText(everyOption, "dns://.:53")
	if err != nil {
		t.Fatal(err)
	}
	want := &Config{
		Action: Truncate, State: "/etc/coredns/learned.state", Status: "127.0.0.1:8053",
		Engine: engine.Config{
			Zones: []string{"example.org.", "1.10.in-addr.arpa."}, ZonesNamed: true,
			Threshold: 500, Window: 30 * time.Second, Hold: 2 * time.Minute, Peacetime: time.Hour,
			Tolerance: detect.Tolerance{Rate: 50, Burst: 70}, ClientTolerance: detect.Tolerance{Rate: 50, Burst: 70},
			Ambiguous: detect.Tolerance{Rate: 50, Burst: 70}, ServerTolerance: detect.Tolerance{Rate: 50, Burst: 70},
			Sketch:      engine.SketchSize{Keys: 2000, Buckets: 64, Rho: 0.1},
			AllowZones:  []string{"bl.example.org.", "xn--bcher-kva.example."},
			AllowLabels: []string{"_acme-challenge"},
			AllowClients: []netip.Prefix{
				netip.MustParsePrefix("192.0.2.0/24"), netip.MustParsePrefix("198.51.100.1/32"), netip.MustParsePrefix("2001:db8::1/128"),
			},
			Search: []string{"corp.example.org."}, ClusterDomains: []string{"cluster.local."},
		},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestBareLineTakesTheBlocksZones(t *testing.T) {
	got, err := parseText("watertight", "dns://com.:53", "tls://com.:853", "dns://example.org.:53")
	want := Default()
	want.Engine.Zones = []string{"com.", "example.org."}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
}

var wrongLines = map[string]string{
	"treshold 5":                     `unknown option "treshold"; expected one of: action, allow,`,
	"action":                         "action: too few arguments; expected: action refuse|nxdomain|",
	"action block":                   `unknown action "block"`,
	"action drop refuse":             "too many arguments",
	"action drop }":                  "closing brace needs a line of its own",
	"action drop {":                  "takes no block",
	"threshold many":                 `COUNT must be a whole number from 10 to 1000000, not "many"`,
	"threshold 0":                    "COUNT must be",
	"threshold 99999999999999999999": "COUNT must be",
	"threshold 200 10":               `WINDOW must be a duration with a unit, from 1s to 10m0s, not "10"`,
	"hold -5s":                       "DURATION must be",
	"peacetime 1y":                   "DURATION must be",
	"sketch 100":                     "too few arguments",
	"sketch 1 64":                    "KEYS must be",
	"sketch 100 1":                   "BUCKETS must be",
	"sketch 65536 4096":              "over the limit of 256 MiB",
	"sketch 100 64 NaN":              "RHO must be a number from 0 to 1",
	"allow example.org":              "too few arguments",
	"allow name example.org":         `unknown kind "name"`,
	"allow zone a..b":                "is not a domain name",
	"allow zone *.example.org":       "leave out the *",
	"allow zone a.example,b.test":    "it holds ','",
	"allow zone 10.0.0.0/33":         "is not a domain name",
	"allow label www.example":        "is not a single label",
	"allow label .":                  "is not a single label",
	"allow client example.org":       "is not an IP address",
	"search .":                       "the root is not a search suffix",
	"known":                          "too few arguments",
	`state ""`:                       "the path is empty",
	"status localhost":               "the port must be",
	"status :70000":                  "the port must be",
	"status http://localhost:80":     "is not [HOST]:PORT",
	"flete redis://:hunter2@host":    "unknown option",
	"hold redis://:hunter2@host":     "a value with an @ in it",
}

func TestAMistakeNamesTheFileTheLineAndWhatWasExpected(t *testing.T) {
	check := func(text, where, want string) {
		t.Helper()
		_, err := parseText(text)
		if err == nil || !strings.HasPrefix(err.Error(), where+" - ") || !strings.Contains(err.Error(), want) ||
			!strings.Contains(err.Error(), "expected") || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%q: got %v, want %s and %q", text, err, where, want)
		}
	}
	for line, want := range wrongLines {
		check("watertight {\n allow label a\n "+line+"\n}", "Corefile:3", want)
	}
	check("watertight {\n hold 1m\n hold 2m\n}", "Corefile:3", "hold is given twice")
	check("watertight\nwatertight", "Corefile:2", "watertight is given twice")
	check("watertight example..org", "Corefile:1", "is not a domain name")
	check("watertight {\n} extra", "Corefile:2", `unexpected "extra"`)
	check("watertight action observe", "Corefile:1", "goes on a line of its own, inside braces")
}

func FuzzParse(f *testing.F) {
	f.Add(everyOption)
	for line := range wrongLines {
		f.Add("watertight {\n" + line + "\n}")
	}
	located := regexp.MustCompile(`^Corefile:\d+ - |^no watertight directive$`)
	f.Fuzz(func(t *testing.T, text string) {
		cfg, err := parseText(text, "dns://.:53")
		if err != nil {
			if !located.MatchString(err.Error()) {
				t.Errorf("no file and line in %q", err)
			}
			return
		}
		e := cfg.Engine
		if len(e.Zones) == 0 || e.Threshold < 10 || e.Window < time.Second || e.Hold < time.Second || 16*e.Sketch.Keys*e.Sketch.Buckets > maxSketchBytes {
			t.Errorf("accepted %+v", e)
		}
	})
}

func TestReadCorefile(t *testing.T) {
	read := func(text string) ([]Block, error) {
		path := filepath.Join(t.TempDir(), "Corefile")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return ReadCorefile(path)
	}
	blocks, err := read("\ufeffexample.org {\r\n whoami\r\n}\r\n.:53 {\r\n kubernetes k8s.test in-addr.arpa {\r\n pods insecure\r\n }\r\n watertight\r\n}\r\n")
	if err != nil || len(blocks) != 1 || !reflect.DeepEqual(blocks[0].Engine.ClusterDomains, []string{"cluster.local.", "k8s.test."}) {
		t.Errorf("a whole Corefile: %+v, %v", blocks, err)
	}
	blocks, err = read("# settings\nwatertight {\n threshold 50\n}\n")
	if err != nil || len(blocks) != 1 || blocks[0].Engine.Threshold != 50 {
		t.Errorf("the directive alone: %+v, %v", blocks, err)
	}
	if _, err = read(". {\n whoami\n}"); err == nil || !strings.Contains(err.Error(), "has no watertight directive") {
		t.Errorf("no directive: %v", err)
	}
}

func TestTolerate(t *testing.T) {
	of := func(rate, burst float64) detect.Tolerance { return detect.Tolerance{Rate: rate, Burst: burst} }
	none, plain, ambiguous := of(0, 0), of(200, 600), of(1000, 6000)
	// For a zone's plain names and its ambiguous ones, for a client, and for the server.
	for lines, want := range map[string][4]detect.Tolerance{
		"":                             {plain, ambiguous, ambiguous, ambiguous},
		"threshold 60":                 {none, of(240, 100), plain, plain},
		"threshold 60\ntolerate 0":     {none, of(240, 100), none, plain},
		"tolerate 50":                  {of(50, 150), of(50, 150), of(50, 150), of(50, 150)},
		"threshold 50\ntolerate 10 20": {of(10, 20), of(10, 20), of(10, 20), of(10, 20)},
		"tolerate 10 20\nthreshold 50": {of(10, 20), of(10, 20), of(10, 20), of(10, 20)},
		"tolerate ambiguous 500":       {plain, of(500, 3000), of(500, 3000), of(500, 3000)},
		"tolerate ambiguous 0":         {plain, none, none, plain},
		"tolerate ambiguous 300 400\ntolerate 50":  {of(50, 150), of(300, 400), of(300, 400), of(300, 400)},
		"threshold 50\ntolerate ambiguous 300 400": {none, of(300, 400), of(300, 400), of(300, 400)},
	} {
		cfg, err := parseText("watertight {\n"+lines+"\n}", "dns://.:53")
		if err != nil {
			t.Fatal(err)
		}
		if e := cfg.Engine; [...]detect.Tolerance{e.Tolerance, e.Ambiguous, e.ClientTolerance, e.ServerTolerance} != want {
			t.Errorf("%q: got %+v", lines, e)
		}
	}
	for _, args := range []string{"", "-1", "lots", "0 5", "5 -1", "1 2 3", "1000001", "ambiguous", "ambiguous 1 2 3", "5\ntolerate 6", "ambiguous 5\ntolerate ambiguous 6"} {
		if _, err := parseText("watertight {\ntolerate "+args+"\n}", "dns://.:53"); err == nil || !strings.Contains(err.Error(), "expected: tolerate [ambiguous] RATE [BURST]") {
			t.Errorf("tolerate %s: %v", args, err)
		}
	}
}
