package monitoring_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/lab/coretest"

	"sigs.k8s.io/yaml"
)

type alert struct{ Alert, Expr string }

func readAlerts(t *testing.T) []alert {
	t.Helper()
	var file struct{ Groups []struct{ Rules []alert } }
	if err := yaml.Unmarshal([]byte(read(t, "alerts.yaml")), &file); err != nil || len(file.Groups) != 1 {
		t.Fatalf("want one group of rules: %v", err)
	}
	return file.Groups[0].Rules
}

type dashboard struct {
	Templating struct {
		List []struct{ Type, Query string }
	}
	Panels []struct {
		Title   string
		Targets []struct{ Expr, LegendFormat string }
	}
}

func (d dashboard) query(title string) string {
	for _, panel := range d.Panels {
		if panel.Title == title {
			return panel.Targets[0].Expr
		}
	}
	return ""
}

// What the rig does not bring about: these alerts must be silent, and these
// lines of the dashboard at zero. All else must be above zero.
var (
	silentAlerts = []string{"WatertightSignatureTableFull", "WatertightNotJudging", "WatertightInternalErrors", "WatertightFleetIncompatible"}
	flatLines    = []string{
		"Peacetime left: left", "Internal errors: errors", "Signatures started: no room",
		"Floods and their baselines: {{signature}} baseline", "Fleet: incompatible settings", "Fast lane: {{fate}}",
	}
)

var (
	grafanaVariables = strings.NewReplacer("$job", "coredns", "$instance", ".*", "$__rate_interval", "5m", "$__range", "1h")
	selector         = regexp.MustCompile(metricName.String() + `(\{[^}]*\})?`)
	legendLabel      = regexp.MustCompile(`\{\{(\w+)\}\}`)
	labelValues      = regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
)

func TestQueriesOnAFloodedServer(t *testing.T) {
	if testing.Short() {
		t.Skip("runs Prometheus")
	}
	var board dashboard
	if err := json.Unmarshal([]byte(read(t, "dashboard.json")), &board); err != nil || len(board.Panels) == 0 {
		t.Fatalf("no panels: %v", err)
	}
	rig := startRig(t)
	p := startPrometheus(t, rig)
	// A counter's increase shows only if it was scraped before.
	eventually(t, func() error { return p.expect("up", aboveZero) })
	rig.flood(t)
	rig.allow(t)
	rig.spread(t)
	rig.hog(t)

	eventually(t, func() error {
		var wrong []error
		for _, alert := range readAlerts(t) {
			want := aboveZero
			if slices.Contains(silentAlerts, alert.Alert) {
				want = noData
			}
			wrong = append(wrong, p.expect(alert.Expr, want), p.expect(fmt.Sprintf("ALERTS{alertname=%q}", alert.Alert), want))
			// A silent alert could be silent for a misspelt name or label.
			for _, series := range selector.FindAllString(alert.Expr, -1) {
				wrong = append(wrong, p.expect("count("+series+")", aboveZero))
			}
		}
		for _, panel := range board.Panels {
			for _, line := range panel.Targets {
				want := aboveZero
				if slices.Contains(flatLines, panel.Title+": "+line.LegendFormat) {
					want = zero
				}
				var labels []string
				for _, match := range legendLabel.FindAllStringSubmatch(line.LegendFormat, -1) {
					labels = append(labels, match[1])
				}
				wrong = append(wrong, p.expect(line.Expr, want, labels...))
			}
		}
		for _, variable := range board.Templating.List {
			if match := labelValues.FindStringSubmatch(variable.Query); match != nil {
				wrong = append(wrong, p.expect(match[1], aboveZero, match[2]))
			} else if variable.Type == "query" {
				t.Fatalf("cannot run %s", variable.Query)
			}
		}
		for _, reason := range []string{"flood", "search", "client", "share", "server"} {
			wrong = append(wrong, p.expect(fmt.Sprintf("%s and on (reason) coredns_watertight_queries_total{reason=%q}", board.query("Why queries are blocked"), reason), aboveZero))
		}
		return errors.Join(append(wrong, p.expect(`ALERTS{signature=~".*(cluster.local|corp.example.net)."}`, noData))...)
	})
}

// prometheus is the address of a running one.
type prometheus string

func startPrometheus(t *testing.T, rig *rig) prometheus {
	t.Helper()
	dir, addr := t.TempDir(), must(coretest.FreeAddr())(t).String()
	config := fmt.Sprintf(`
global: {scrape_interval: 1s, evaluation_interval: 1s}
rule_files: [%q]
scrape_configs: [{job_name: coredns, static_configs: [{targets: [%q]}]}]
`, must(filepath.Abs("alerts.yaml"))(t), rig.metrics)
	if err := os.WriteFile(filepath.Join(dir, "prometheus.yaml"), []byte(config), 0o600); err != nil {
		t.Fatal(err)
	}
	server := program(t, "prometheus", "--config.file=prometheus.yaml", "--storage.tsdb.path=data", "--web.listen-address="+addr, "--log.level=warn")
	server.Dir, server.Stderr = dir, t.Output()
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = server.Wait() }) // the end of the test's context kills it
	return prometheus(addr)
}

type result string

const (
	noData    result = "no data"
	zero      result = "zero"
	aboveZero result = "a value above zero"
)

// expect runs a query, each of whose series must have the labels.
func (p prometheus) expect(query string, want result, labels ...string) error {
	response, err := http.PostForm("http://"+string(p)+"/api/v1/query", url.Values{"query": {grafanaVariables.Replace(query)}})
	if err != nil {
		return err
	}
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct {
			Result []struct {
				Metric map[string]string
				Value  [2]any
			}
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s: %s %s", query, response.Status, answer.Error)
	}

	got := noData
	for _, series := range answer.Data.Result {
		value, err := strconv.ParseFloat(fmt.Sprint(series.Value[1]), 64)
		switch {
		case slices.ContainsFunc(labels, func(label string) bool { return series.Metric[label] == "" }):
			return fmt.Errorf("%s: %v lacks one of the labels %v", query, series.Metric, labels)
		case err == nil && value > 0:
			got = aboveZero
		case err != nil || value != 0:
			return fmt.Errorf("%s: %v is %v", query, series.Metric, series.Value[1])
		case got == noData:
			got = zero
		}
	}
	if got != want {
		return fmt.Errorf("%s: got %s, want %s", query, got, want)
	}
	return nil
}
