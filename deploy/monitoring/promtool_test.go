package monitoring_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var metricName = regexp.MustCompile(`coredns_watertight_\w+`)

func TestAlertRules(t *testing.T) {
	for _, args := range []string{"check rules --lint-fatal alerts.yaml", "test rules alerts_test.yaml"} {
		if output, err := program(t, "promtool", strings.Fields(args)...).CombinedOutput(); err != nil {
			t.Errorf("promtool %s: %v\n%s", args, err, output)
		}
	}
}

func TestEachAlertIsTestedAndDocumented(t *testing.T) {
	tests, manual := read(t, "alerts_test.yaml"), read(t, "../../docs/operations.md")
	for _, alert := range readAlerts(t) {
		if !strings.Contains(tests, "alertname: "+alert.Alert+"\n") || !strings.Contains(manual, "`"+alert.Alert+"`") {
			t.Errorf("%s lacks a test in which it fires, or a line in the manual", alert.Alert)
		}
	}
}

func TestMetricsPassPromtool(t *testing.T) {
	check := program(t, "promtool", "check", "metrics")
	rig := startRig(t)
	rig.flood(t)
	rig.allow(t)
	rig.spread(t)
	rig.hog(t)
	var source string
	for _, file := range must(filepath.Glob("../../metrics*.go"))(t) {
		source += read(t, file)
	}
	declared := regexp.MustCompile(`= (?:counter|gauge)\("(\w+)"`).FindAllStringSubmatch(source, -1)
	if len(declared) == 0 {
		t.Fatal("found no metric in the source")
	}
	var page string
	eventually(t, func() error {
		page = rig.scrape(t)
		for _, name := range declared {
			if !strings.Contains(page, "\ncoredns_watertight_"+name[1]+"{") {
				return fmt.Errorf("the server has no %s to check", name[1])
			}
		}
		return nil
	})
	if escaped := strings.NewReplacer(`\`, `\\`, `"`, `\"`).Replace(oddZone); !strings.Contains(page, escaped) {
		t.Errorf("no signature on %s in:\n%s", oddZone, page)
	}

	check.Stdin = strings.NewReader(page)
	if output, err := check.CombinedOutput(); err != nil {
		t.Errorf("promtool check metrics: %v\n%s", err, output)
	}
}

func read(t *testing.T, path string) string {
	t.Helper()
	return string(must(os.ReadFile(path))(t))
}
