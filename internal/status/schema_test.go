package status

import (
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// promised may gain fields, and must never lose one.
var promised = map[reflect.Type]string{
	reflect.TypeFor[Report](): "time version blocks",
	reflect.TypeFor[BlockReport](): `keys view action zones threshold window_seconds tolerate_per_second tolerate_burst
		client_tolerate_per_second client_tolerate_burst ambiguous_tolerate_per_second ambiguous_tolerate_burst hold_seconds peacetime_remaining_seconds signatures recent_signatures
		client_signatures recent_client_signatures server_signatures recent_server_signatures suspects orders slowed_clients heaviest_zones learned tables lanes leaks fleet`,
	reflect.TypeFor[Fleet]():        "name connected replicas incompatible error totals",
	reflect.TypeFor[Leak]():         "signature passed why",
	reflect.TypeFor[Lane]():         "server open why_shut steered openings answered unanswered relayed lost",
	reflect.TypeFor[Suspect]():      "zone client server area cause names names_per_second baseline sample_names clients zones",
	reflect.TypeFor[Zone]():         "zone share",
	reflect.TypeFor[Signature]():    "zone client server area cause names names_per_second baseline sample_names clients zones blocked_for start end blocked standby ration_per_second blocked_per_second peak_per_second real_names replicas",
	reflect.TypeFor[RealNames]():    "tried existed names share low high exact",
	reflect.TypeFor[Order]():        "order kind key by why given until met void",
	reflect.TypeFor[Refusal]():      "time client",
	reflect.TypeFor[Slowed]():       "client demand_per_second share_per_second namespace pod",
	reflect.TypeFor[Count]():        "estimate low high",
	reflect.TypeFor[Baseline]():     "resolving_per_second failing_per_second",
	reflect.TypeFor[Client]():       "address share namespace pod",
	reflect.TypeFor[Load]():         "zone names names_per_second failing baseline nearness",
	reflect.TypeFor[Learned]():      "known_names preloaded_names baselines labels",
	reflect.TypeFor[ZoneBaseline](): "zone baseline",
	reflect.TypeFor[Table]():        "name entries capacity",
	reflect.TypeFor[Explanation]():  "name type client blocks",
	reflect.TypeFor[Verdict]():      "keys view action verdict reason answer area signature blocked_for cohort suspects orders depends_on_client refused_for last_refusal outcome why advice",
	reflect.TypeFor[Failure]():      "error",
}

func TestFieldsAreAsPromisedAndDocumented(t *testing.T) {
	manual, err := os.ReadFile("../../docs/json.md")
	if err != nil {
		t.Fatal(err)
	}
	snakeCase := regexp.MustCompile(`^[a-z]+(_[a-z]+)*$`)
	for object, want := range promised {
		var names []string
		for _, field := range reflect.VisibleFields(object) {
			if field.Anonymous {
				continue
			}
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			names = append(names, name)
			if !snakeCase.MatchString(name) || !strings.Contains(string(manual), "`"+name+"`") {
				t.Errorf("%v.%s: %q is not in snake case, or not in the manual", object, field.Name, name)
			}
			inner := field.Type
			if kind := inner.Kind(); kind == reflect.Slice || kind == reflect.Pointer {
				inner = inner.Elem()
			}
			if inner.Kind() == reflect.Struct && strings.Contains(inner.PkgPath(), "watertight") && promised[inner] == "" {
				t.Errorf("%v.%s serves %v, whose fields are not listed here", object, field.Name, inner)
			}
		}
		if !slices.Equal(names, strings.Fields(want)) {
			t.Errorf("%v has the fields %v, want %s", object, names, want)
		}
	}
}
