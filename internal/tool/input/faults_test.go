package input

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// Each of these holds six queries from three clients, in the form that its name gives.
func TestOperatorsFormats(t *testing.T) {
	const dir = "../../../../shared/data/faults"
	if _, err := os.Stat(dir); err != nil {
		t.Skipf("no samples beside the repository: %v", err)
	}
	for outcomes, files := range map[string]string{
		"rrrara": "adguard-querylog.json coredns-cloudwatch-text.log coredns-cloudwatch.csv coredns-custom-json.log coredns-fluentbit.json " +
			"coredns-gcp.json coredns-loki.jsonl coredns-newest-first.log coredns-two-pods.log coredns-first-line-untimed.log " +
			"coredns-own-docs-format.log dns-collector.log gcp-cloud-dns.json generic-qname.json querylog-with-codes.csv " +
			"route53-public.log route53-resolver.json suricata-eve.json zeek-dns.json zeek-dns.log " +
			"tshark-fields.csv eve-version-1.json bundle-hostname.log odd-names.json",
		"rrrfrf": "technitium.csv",
		"rrrlrl": "coredns-no-reply.log coredns-errors-mixed.log",
		"uuraua": "pihole-blocked.log",
		"uuuuuu": "bind-one-digit-day.log powerdns-auth.log pihole-api.json",
	} {
		for file := range strings.FieldsSeq(files) {
			got := playFiles(t, Options{}, filepath.Join(dir, file))
			clients := make(map[netip.Addr]bool)
			for _, q := range got.queries {
				clients[q.Client] = true
			}
			start, end := "Mar 4 13:01:23", "Mar 4 13:01:33"
			switch file {
			case "coredns-first-line-untimed.log":
				start = "Mar 4 13:01:25"
			case "coredns-own-docs-format.log":
				start, end = "Jan 1 00:00:00", "Jan 1 00:00:00"
			}
			const layout = "Jan 2 " + time.TimeOnly
			if got.outcomes() != outcomes || len(clients) != 3 || got.Start.Format(layout) != start || got.End.Format(layout) != end || len(got.Warnings) > 0 {
				t.Errorf("%s: got %s, %+v, %v", file, got.outcomes(), got.Summary, got.err)
			}
		}
	}
}
