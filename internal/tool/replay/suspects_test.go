package replay

import (
	"encoding/json"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/coredns-watertight/watertight/internal/incident"
)

func from(client string, all []exchange) []exchange {
	for i := range all {
		all[i].client = netip.MustParseAddr(client)
	}
	return all
}

func fromSeven(all []exchange) []exchange {
	for i := range all {
		all[i].client = netip.AddrFrom4([4]byte{192, 0, 2, byte(i % 7)})
	}
	return all
}

// wantEverywhere looks for a text in the report for a terminal, in its JSON under a key, and in its page.
func wantEverywhere(t *testing.T, r *Report, title, key, text string) {
	t.Helper()
	wantText(t, r, title, text)
	var lists map[string]json.RawMessage
	encoded, _ := json.Marshal(r)
	if err := json.Unmarshal(encoded, &lists); err != nil || !strings.Contains(string(lists[key]), text) {
		t.Errorf("%s is %s, %v", key, lists[key], err)
	}
	var page strings.Builder
	err := r.WriteHTML(&page)
	if _, after, _ := strings.Cut(page.String(), title); err != nil || !strings.Contains(after, text) {
		t.Errorf("no %q after %q in the page: %v", text, title, err)
	}
}

func TestASlowFloodIsOnlyASuspect(t *testing.T) {
	log := logOf(traffic(0, 20, 100, "r%d.example.org.", "NXDOMAIN"))
	r := mustRun(t, "", log)
	if r.Refused+r.Undecided > 0 || len(r.Floods()) > 0 || len(r.Suspects) != 1 || len(r.Allow) > 0 {
		t.Fatal(r.Text(10))
	}
	wantText(t, r, "Safe to turn on", "Nothing would have been refused")
	wantEverywhere(t, r, "Suspects: reported", "suspects", "example.org.")

	for _, option := range []string{"tolerate 0", "threshold 200", "tolerate 20 300"} {
		corefile := "watertight {\n" + option + "\n}"
		if r := mustRun(t, corefile, log); r.Refused < 1000 || len(r.Signatures) != 1 || len(r.Suspects) > 0 {
			t.Errorf("%s:\n%s", option, r.Text(10))
		}
		if _, r, err := Learn(t.Context(), recordingOf(log), setupOf(t, corefile), Lessons{}); err != nil || len(r.Signatures) != 1 {
			t.Errorf("learning with %s: %v", option, err)
		}
	}
}

func TestAFloodingClient(t *testing.T) {
	r := mustRun(t, "", logOf(from("2001:db8::7", traffic(0, 5, 3000, "made-up-%d.com.", "NXDOMAIN"))))
	if r.Refused < 1500 || len(r.Signatures) > 0 || len(r.ClientSignatures) != 1 || r.ClientSignatures[0].Refused != r.Refused {
		t.Fatal(r.Text(10))
	}
	wantEverywhere(t, r, "Incidents", "client_signatures", "2001:db8::7")
}

func TestAFloodSpreadOverZonesAndClients(t *testing.T) {
	spread := traffic(0, 6, 3000, "r%d.", "NXDOMAIN")
	for i := range spread {
		spread[i].name += fmt.Sprintf("zone%d.org.", i%20)
	}
	r := mustRun(t, "", logOf(peace(6), fromSeven(spread)))
	if len(r.Incidents) != 1 || len(r.Signatures)+len(r.ClientSignatures) > 0 || r.Verdict != Safe {
		t.Fatal(r.Text(10))
	}
	got := r.Incidents[0]
	if got.Kind != incident.OnServer || got.BlockedFor != "group" || got.Refused != uint64(r.Refused) || r.Refused < 5000 || len(got.Zones) != 10 || len(got.Clients) != 7 {
		t.Fatalf("got %+v", got)
	}
	wantText(t, r, "Incidents", "The whole server", "zones "+got.Zones[0].Zone, "clients "+got.Clients[0].Address.String())
	wantEverywhere(t, r, "Incidents", "incidents", got.Zones[0].Zone)
	if len(r.Suspects) > 0 {
		t.Errorf("the flood's parts are listed as suspects too:\n%s", r.Text(10))
	}
}

func TestASlowedClient(t *testing.T) {
	hog := from("192.0.2.66", traffic(5, 12, 1500, "www.site%d.com.", "NOERROR"))
	others := traffic(0, 12, 200, "%d", "NOERROR")
	for i := range others {
		others[i].name = "www.zone" + string(rune('a'+i%23)) + string(rune('a'+i%7)) + ".org."
	}
	all := inOrder([][]exchange{hog, others})
	for i := range all {
		if all[i].at >= hog[0].at && i%5 < 2 {
			all[i].rcode = "-"
		}
	}
	r := mustRun(t, "", logOf(all))
	if r.Slowed == 0 || len(r.SlowedClients) != 1 || r.SlowedClients[0].Refused != r.Slowed || r.SlowedClients[0].RefusedResolved == 0 || r.Refused < r.Slowed {
		t.Fatal(r.Text(10))
	}
	wantEverywhere(t, r, "Clients that would have been slowed", "slowed_clients", "192.0.2.66")
}

func TestEveryClassAndTypeIsJudged(t *testing.T) {
	for _, question := range []string{`"A CH`, `"AXFR IN`, `"TYPE4000 ANY`} {
		if r := mustRun(t, "", strings.ReplaceAll(logOf(flood(0, 2, "example.org.")), `"A IN`, question)); r.Outside > 0 || r.Refused < 1000 {
			t.Errorf("%s:\n%s", question, r.Text(10))
		}
	}
}

func TestAnyOrderGivesTheSameReport(t *testing.T) {
	log := harmful("example.org.")
	lines := slices.Collect(strings.Lines(log))
	slices.Reverse(lines)
	want := mustRun(t, "", log)
	got, err := Run(t.Context(), Recording{Paths: []string{fileOf(t, strings.Join(lines, ""))}}, DefaultSetup(), "")
	if err != nil {
		t.Fatal(err)
	}
	if got.Files = want.Files; got.Text(100) != want.Text(100) {
		t.Errorf("newest first:\n%s\nin order:\n%s", got.Text(10), want.Text(10))
	}
}

func TestWarningsFollowTheVerdict(t *testing.T) {
	r, err := Run(t.Context(), recordingOf(logOf(peace(5))+corednsCutShort), DefaultSetup(), "")
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, r, "Safe to turn on", "Warning: standard input: 1 line could not be read", "What was read")
}

const corednsCutShort = `[INFO] 192.0.2.7:4000 - 1 "A IN www.exa`
