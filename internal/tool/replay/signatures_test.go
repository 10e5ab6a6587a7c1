package replay

import (
	"testing"
	"time"
)

func TestTheSignaturesThatMatterAreKept(t *testing.T) {
	var all signatures
	for i := range 5 * maxRows {
		sig := &Signature{Suspect: Suspect{Zone: "example.org.", Start: epoch.Add(time.Duration(i))}, Counts: Counts{Refused: int64(i)}, decided: true}
		if i == 0 {
			sig.real = 1
		}
		if all.add(sig); len(all.ended) > 2*maxRows {
			t.Fatalf("holds %d", len(all.ended))
		}
	}
	r := &Report{Totals: Totals{Queries: 1}}
	all.list(r, 0)
	if len(r.Signatures) != maxRows || r.LeftOut.Signatures != 4*maxRows || r.Signatures[0].Refused != 0 || r.Signatures[1].Refused != 4*maxRows+1 {
		t.Fatalf("kept %d, from %+v", len(r.Signatures), r.Signatures[:2])
	}
	wantText(t, r, "at least 4,990 more")
}
