package replay

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestBusiestZones(t *testing.T) {
	// The burst is over, and its nearness forgotten by the engine, long before the end.
	r := mustRun(t, "", logOf(traffic(6, 7, 150, "r%d.near.example.com.", "NXDOMAIN"), traffic(0, 40, 80, "c%d.cdn.example.net.", "NOERROR"),
		lookups(40, 40, "bl.example.info.", 4), flood(20, 22, "store.example.org.")))
	var names []string
	for _, z := range r.Zones {
		names = append(names, z.Zone)
	}
	if len(names) < 3 || names[0] != "near.example.com." || names[1] != "cdn.example.net." || names[2] != "bl.example.info." {
		t.Fatal(r.Text(10))
	}
	near, cdn := r.Zones[0], r.Zones[1]
	if near.Nearness < 0.5 || near.Nearness >= 1 || near.Failing < 0.8 || cdn.Nearness > 0.2 || cdn.Failing != 0 || cdn.Estimate < 650 || cdn.Estimate > 1000 {
		t.Errorf("got %+v and %+v", near, cdn)
	}
	for _, name := range names {
		if related(name, "example.org.") {
			t.Errorf("%s was flooded", name)
		}
	}
}

func TestAZoneThatIsNeverAnsweredFails(t *testing.T) {
	for _, seconds := range []float64{2, 30} {
		lost := traffic(0, seconds, 10, "r%d.example.org.", "")
		for _, text := range []string{recordsOf(peace(40), lost), strings.ReplaceAll(logOf(peace(40), lost), `"  qr,rd 114`, `" - - 0`)} {
			r := mustRun(t, "", text)
			if at := slices.IndexFunc(r.Zones, func(z *Zone) bool { return z.Zone == "example.org." }); at < 0 || r.Zones[at].Failing < 0.95 {
				encoded, _ := json.Marshal(r.Zones)
				t.Errorf("for %v s: got %s", seconds, encoded)
			}
		}
	}
}

func TestZonesAreBounded(t *testing.T) {
	p, err := newPlayer(DefaultSetup(), "")
	if err != nil || p.start(1) != nil {
		t.Fatal(err)
	}
	for i := range 3 * maxRows {
		name := fmt.Sprintf("z%d.example.", i)
		p.zones.seen[name] = &Zone{Zone: name, Names: Names{Estimate: float64(i)}}
	}
	p.zones.ask(p.blocks[0], "www.example.org.")
	p.zones.sample(p.blocks[0], 1)
	r := new(Report)
	if p.zones.list(r); len(p.zones.seen) != maxRows || len(r.Zones) != listedZones || r.LeftOut.Zones == 0 || r.Zones[0].Zone != "z2999.example." {
		t.Errorf("holds %d, and lists %d from %+v", len(p.zones.seen), len(r.Zones), r.Zones[0])
	}
}
