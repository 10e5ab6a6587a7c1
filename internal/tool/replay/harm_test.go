package replay

import "testing"

func TestAWildcardFloodDoesNotHideOtherHarm(t *testing.T) {
	r := mustRun(t, "", recordsOf(flood(0, 3, "example.org."), lookalikes(2, 3, "example.org."), traffic(3, 5, 5000, "r%d.example.net.", "NOERROR")))
	if len(r.ResolvedNames) != maxRows || r.LeftOut.ResolvedNames == 0 || r.ResolvedNames[0].Signature != "example.org." {
		t.Error(r.Text(10))
	}
	wantText(t, r, "has a wildcard", "more are left out")
}

func TestANameIsListedOnce(t *testing.T) {
	h, r := newHarm(), new(Report)
	h.add("www.example.org.", refusal{key: "example.org."})
	h.add("www.example.org.", refusal{key: "example.org.", surge: true})
	if h.list(r); len(r.ResolvedNames) != 1 || r.ResolvedNames[0].Refused != 2 {
		t.Errorf("got %+v", r.ResolvedNames)
	}
}
