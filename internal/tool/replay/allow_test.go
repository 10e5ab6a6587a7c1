package replay

import "testing"

func TestABlockedBlocklistIsSuggested(t *testing.T) {
	log := logOf(lookups(5, 3000, "quiet.example.net.", never), peace(5), flood(1, 4, "example.org."))
	r := mustRun(t, "", log)
	if len(r.Allow) != 1 || r.Allow[0].Line != "allow zone quiet.example.net" {
		t.Fatal(r.Text(10))
	}
	wantText(t, r, "Worth adding", r.Allow[0].Line, "Incidents")
	after := mustRun(t, ". {\nwatertight {\n"+r.Allow[0].Line+"\n}\n}", log)
	if len(after.Signatures) != 1 || after.Signatures[0].Zone != "example.org." || len(after.Allow) != 0 {
		t.Errorf("with that line:\n%s", after.Text(10))
	}
}

func TestNoVictimIsSuggested(t *testing.T) {
	onePod, botnet := traffic(0, 60, 50, "r%d.example.org.", "NXDOMAIN"), lookups(5, 3000, "example.org.", never)
	for i := range onePod {
		onePod[i].client = onePod[0].client
	}
	for i, x := range traffic(0, 5, 3000, "%d", "") {
		botnet[i].client = x.client
	}
	for name, log := range map[string]string{
		"one client throughout":     logOf(onePod),
		"dressed as lookups":        logOf(botnet),
		"under the bar":             logOf(traffic(0, 60, 17, "r%d.example.org.", "NXDOMAIN")),
		"wildcard":                  logOf(traffic(0, 3, 2000, "r%d.example.org.", "NOERROR")),
		"a blocklist, then flooded": logOf(lookups(5, 3000, "example.org.", never), flood(4, 10, "example.org.")),
		"a name that is syntax":     logOf(lookups(5, 3000, "{$x}.example.org.", never)),
	} {
		if r := mustRun(t, "watertight {\ntolerate 0\n}", log); len(r.Allow) > 0 {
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
