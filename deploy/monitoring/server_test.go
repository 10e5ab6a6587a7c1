package monitoring_test

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/version"

	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"
)

// promised is each metric's labels besides server, view and zone. It may gain a metric, and must never lose one.
var promised = map[string]string{
	"queries_total": "reason verdict", "observed_resolved_total": "", "copies_answered_total": "", "internal_errors_total": "",
	"signatures": "area", "signatures_started_total": "", "signatures_no_room_total": "",
	"signature_distinct_names": "area signature", "signature_baseline_names": "area signature",
	"client_signatures": "", "client_signatures_started_total": "", "client_signature_distinct_names": "client",
	"suspects": "kind", "slowed_clients": "", "slowed_client_demand": "client",
	"table_entries": "table", "table_capacity": "table", "peacetime_remaining_seconds": "", "state_save_failing": "", "build_info": "version",
	"server_signature": "", "server_signatures_started_total": "", "rations": "",
	"signature_refused_total": "kind signature", "signature_tried_total": "kind signature", "signature_real_names_total": "kind signature",
	"signature_real_share": "kind signature", "signature_real_share_low": "kind signature", "signature_real_share_high": "kind signature",
	"orders": "order", "order_queries_total": "order",
	"fleet_connected": "", "fleet_replicas": "", "fleet_incompatible": "", "fleet_errors_total": "",
	"lane_open": "", "lane_available": "", "lane_openings_total": "", "lane_packets_total": "fate",
}

const seriesCap = 32

// page is a scrape, by the metrics' full names.
type page map[string]*dto.MetricFamily

func (r *rig) page(t *testing.T) page {
	t.Helper()
	parser := expfmt.NewTextParser(model.UTF8Validation)
	return must(parser.TextToMetricFamilies(strings.NewReader(r.scrape(t))))(t)
}

func labelsOf(m *dto.Metric) map[string]string {
	labels := make(map[string]string)
	for _, pair := range m.GetLabel() {
		labels[pair.GetName()] = pair.GetValue()
	}
	return labels
}

// sum adds up and counts the series that a selector such as "suspects kind=zone" picks.
func (p page) sum(selector string) (sum float64, series int) {
	words := strings.Fields(selector)
	for _, m := range p["coredns_watertight_"+words[0]].GetMetric() {
		if !slices.ContainsFunc(words[1:], func(word string) bool {
			label, value, _ := strings.Cut(word, "=")
			return labelsOf(m)[label] != value
		}) {
			sum, series = sum+m.GetGauge().GetValue()+m.GetCounter().GetValue(), series+1
		}
	}
	return sum, series
}

// within checks that there are such series, and their sum.
func (p page) within(selector string, least, most float64) error {
	if sum, series := p.sum(selector); series == 0 || sum < least || sum > most {
		return fmt.Errorf("%s: %d series add up to %v, want from %v to %v", selector, series, sum, least, most)
	}
	return nil
}

func (p page) has(selector string, want int) error {
	if _, series := p.sum(selector); series != want {
		return fmt.Errorf("%s: %d series, want %d", selector, series, want)
	}
	return nil
}

func (p page) keepsPromises() error {
	for _, name := range slices.Sorted(maps.Keys(promised)) {
		series := p["coredns_watertight_"+name].GetMetric()
		if len(series) == 0 {
			return fmt.Errorf("no %s", name)
		}
		got, want := slices.Sorted(maps.Keys(labelsOf(series[0]))), slices.Sorted(strings.FieldsSeq(promised[name]+" server view zone"))
		if !slices.Equal(got, want) {
			return fmt.Errorf("%s has the labels %v, want %v", name, got, want)
		}
	}
	return nil
}

func (r *rig) logs(t *testing.T, patterns ...string) error {
	t.Helper()
	text := read(t, r.log)
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			return fmt.Errorf("no %s in:\n%s", pattern, text)
		}
	}
	return nil
}

func TestMetricsAndLogFollowAFlood(t *testing.T) {
	const many = 1e9
	rig := startRig(t)
	p := rig.page(t)
	// An increase shows only from a series that was there before.
	for _, selector := range []string{
		"suspects kind=zone", "suspects kind=client", "client_signatures", "client_signatures_started_total", "slowed_clients",
		"queries_total verdict=blocked reason=client", "queries_total verdict=blocked reason=share", "queries_total verdict=observed reason=client",
	} {
		if err := p.within(selector, 0, 0); err != nil {
			t.Errorf("before any query: %v", err)
		}
	}

	rig.flood(t)
	p = rig.page(t)
	if err := errors.Join(
		p.within("build_info zone=. version="+version.String(), 1, 1),
		p.within("signatures zone=. area=ordinary", 2, 2),
		p.within("signatures_started_total zone=.", 4, 4),
		p.has("signature_distinct_names zone=.", 4),

		p.within("client_signatures zone=.", crowd, crowd),
		p.within("client_signatures_started_total zone=.", crowd, crowd),
		p.has("client_signature_distinct_names", seriesCap),
		p.within("queries_total zone=. verdict=blocked reason=client", crowd, many),

		p.within("suspects zone=example. kind=zone", 1, 1),
		p.within("suspects zone=example. kind=client", 1, 1),
		p.within("signatures zone=example.", 0, 0),
		p.within("client_signatures zone=example.", 0, 0),
		p.within("queries_total zone=example. verdict=blocked", 0, 0),
	); err != nil {
		t.Error(err)
	}

	stop := rig.hog(t)
	eventually(t, func() error {
		p := rig.page(t)
		return errors.Join(
			p.within("slowed_clients zone=test.", seriesCap+1, crowd),
			p.has("slowed_client_demand", seriesCap),
			p.within("queries_total zone=test. verdict=blocked reason=share", 1, many),
			p.keepsPromises(),
			rig.logs(t,
				`WARNING.* Signature on example.org. started: estimate \d+ new names \(failing\), baseline 0.0 a second, action refuse, for volume; clients 127.0.0.10 \(100%\)$`,
				`WARNING.* Signature on client 127.0.0.100 started: .* action refuse, for volume;`,
				`WARNING.* Known names are being lost to an overload, .* rationed to \d+ a second, the busiest first$`),
		)
	})
	if rig.logs(t, `Signature on (bl.example. |client 127.0.0.20 )`) == nil {
		t.Errorf("a suspect is logged as a signature:\n%s", read(t, rig.log))
	}

	stop()
	if err := rig.Reload(rig.corefile("1s", "allow zone example.org shop.test", "allow client 127.0.0.0/8")); err != nil {
		t.Fatal(err)
	}
	eventually(t, func() error {
		p := rig.page(t)
		return errors.Join(
			p.within("client_signatures", 0, 0), p.has("client_signature_distinct_names", 0),
			p.within("slowed_clients", 0, 0), p.has("slowed_client_demand", 0),
			p.has("signature_distinct_names signature=example.org.", 0),
			rig.logs(t,
				`INFO.* Signature on example.org. ended after \w+: [1-9]\d* queries refused`,
				`INFO.* Signature on client 127.0.0.100 ended after \w+: [1-9]\d* queries refused`,
				`INFO.* Signature on shop.test. ended after `),
		)
	})
}
