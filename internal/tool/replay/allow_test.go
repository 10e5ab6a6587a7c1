package replay

import "testing"

// strict blocks every suspect.
const strict = "watertight {\ntolerate 0\n}"

func TestABlockedBlocklistIsSuggested(t *testing.T) {
	log := logOf(lookups(60, 100, "quiet.example.net.", never), traffic(0, 60, 50, "c%d.cdn.example.biz.", "NOERROR"), flood(30, 33, "example.org."))
	r := mustRun(t, strict, log)
	if len(r.Allow) != 1 || r.Allow[0].Line != "allow zone quiet.example.net" {
		t.Fatal(r.Text(10))
	}
	wantText(t, r, "Worth adding", r.Allow[0].Line, "Incidents")
	after := mustRun(t, ". {\nwatertight {\ntolerate 0\n"+r.Allow[0].Line+"\n}\n}", log)
	if len(after.Signatures) != 1 || after.Signatures[0].Zone != "example.org." || len(after.Allow) != 0 {
		t.Errorf("with that line:\n%s", after.Text(10))
	}
}

func TestNoVictimIsSuggested(t *testing.T) {
	onePod, botnet := traffic(0, 60, 50, "r%d.example.org.", "NXDOMAIN"), lookups(60, 100, "example.org.", never)
	for i := range onePod {
		onePod[i].client = onePod[0].client
	}
	for i, x := range traffic(0, 60, 100, "%d", "") {
		botnet[i].client = x.client
	}
	for name, log := range map[string]string{
		"one client throughout":     logOf(onePod),
		"dressed as lookups":        logOf(botnet),
		"under the bar":             logOf(traffic(0, 60, 17, "r%d.example.org.", "NXDOMAIN")),
		"wildcard":                  logOf(traffic(0, 3, 2000, "r%d.example.org.", "NOERROR")),
		"a blocklist, then flooded": logOf(lookups(20, 100, "example.org.", never), flood(10, 20, "example.org.")),
		"a name that is syntax":     logOf(lookups(20, 100, "{$x}.example.org.", never)),
	} {
		if r := mustRun(t, strict, log); len(r.Allow) > 0 {
			t.Errorf("%s:\n%s", name, r.Text(10))
		}
	}
}

func TestBlocklistOf(t *testing.T) {
	for name, want := range map[string]string{
		"2.0.0.127.bl.example.org.": "bl.example.org.", "2.0.0.127.": "", "1.2.3.example.org.": "", "256.0.0.1.example.org.": "",
		"1.2.0.192.in-addr.arpa.": "", ".": "",
	} {
		if got := blocklistOf(name); got != want {
			t.Errorf("%s: got %q, want %q", name, got, want)
		}
	}
}
