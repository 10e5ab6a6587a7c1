package replay

import (
	"encoding/json"
	"testing"
)

func TestJSONListsAreNeverNull(t *testing.T) {
	text, err := json.Marshal(mustRun(t, "", ""))
	var fields map[string]any
	if err != nil || json.Unmarshal(text, &fields) != nil || fields["queries"] != 0.0 || fields["refused"] != 0.0 {
		t.Fatalf("got %s, %v", text, err)
	}
	for _, list := range []string{"cures", "doubts", "incidents", "signatures", "surges", "resolved_names", "zones", "allow", "files", "notes"} {
		if _, ok := fields[list].([]any); !ok {
			t.Errorf("%s is not a list in %s", list, text)
		}
	}
}
