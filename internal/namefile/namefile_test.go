package namefile

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/text/encoding/unicode"

	"github.com/coredns-watertight/watertight/internal/dnsname"
)

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func names(path, origin string) (string, error) {
	var found []string
	var zones []string
	for zone := range strings.FieldsSeq(cmp.Or(origin, ".")) {
		zones = append(zones, dns.Fqdn(zone))
	}
	_, err := Read(path, zones, func(name string, _ uint16) error { found = append(found, name); return nil })
	return strings.Join(slices.Compact(found), " "), err
}

func asWindowsSavesIt(text string) string {
	saved, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
	return saved
}

func TestListAndZoneGiveTheSameNames(t *testing.T) {
	const want = "example.org. www.example.org. *.apps.example.org. xn--bcher-kva.example.org."
	const list = "Just a list\nName\n\n# ours\nexample.org\nWWW.Example.ORG. ; the site\n*.apps.example.org\nBücher.example.org\n"
	const zone = "; ours\n$ORIGIN Example.ORG.\n@ IN SOA ns hostmaster (\n 1 2 3 4 5 )\n  NS ns\nWWW A 192.0.2.1\n*.apps CNAME www\nbücher A 192.0.2.1\n"
	coloured := strings.NewReplacer("WWW", "\x1b[01;31m\x1b[KWWW\x1b[m").Replace
	for _, text := range []string{list, zone, asWindowsSavesIt(list), asWindowsSavesIt(zone), "\ufeff" + zone, coloured(list), coloured(zone), strings.ReplaceAll(zone, " A ", "\u00a0A\u00a0")} {
		if got, err := names(write(t, t.TempDir(), "known", text), ""); got != want || err != nil {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestErrorsSayWhere(t *testing.T) {
	for text, want := range map[string]string{
		"a.example.org\n\nhttps://b.example.org/\n":             `known:3: "https://b.example.org/": expected one domain name`,
		"192.0.2.1\na.example.org\n":                            `known:1: "192.0.2.1": expected one domain name`,
		"a.example.org\nb..example.org\n":                       "known:2: ",
		"b\xfccher.example.org\n":                               "save the file as UTF-8",
		"a.example.org\n" + strings.Repeat("x", 70_000):         "known: line 2 is longer than the limit",
		"$TTL 60\n$GENERATE 1-9 h$. A (\n::$ )\nb. 192.0.2.1\n": `known:4: "192.0.2.1" is not a record's type`,
		"$TTL 60\na. TXT \"one\nb. TXT \"two\"\n":               "known:2: a quote is not closed",
		"$TTL 60\n\na. SOA ns h ( 1 2\nb. A 192.0.2.1\n":        "known:3: a parenthesis is not closed",
		"$TTL 60\n$GENERATE 9-1 h$. A 192.0.2.$\n":              `known:2: "9-1" is not a range`,
		"$TTL 60\n$GENERATE 1-9 h${x}. A 192.0.2.$\n":           `known:2: "h${x}." has a modifier`,
		"$GENERATE 0-2000000000 h$. NSEC3 x\n":                  "known:1: the range 0-2000000000 passes the limit",
		"$TTL 60\n$ORIGN example.org.\n":                        `known:2: "$ORIGN" is not`,
		"$TTL 60\nthese. are ours\n":                            `known:2: "are" is not a record's type`,
		"$TTL 60\nwww A 192.0.2.1\n":                            `known:2: the relative name "www" needs an origin`,
		"$INCLUDE absent example.org.\n":                        "known:1: open absent",
	} {
		if _, err := names(write(t, t.TempDir(), "known", text), "."); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %v, want %q", text, err, want)
		}
	}
	if _, err := names(filepath.Join(t.TempDir(), "absent"), ""); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
	if _, err := names(t.TempDir(), ""); err == nil {
		t.Error("a directory was read")
	}
}

func TestRelativeNamesAndHostsFiles(t *testing.T) {
	const (
		hosts = "127.0.0.1 localhost\nfe00::0 ip6-localnet\n192.0.2.1\tWeb.example.org web # ours\n2001:db8::1 a.example.org b.example.org\n"
		panel = "Type,Record name,Value,TTL\nA,@,192.0.2.1,300\nA,www,192.0.2.1,300\nTXT,_dmarc.mail,\"v=DMARC1; p=none\",300\nA,*.apps,192.0.2.2,300\n"
	)
	for _, test := range []struct{ file, zones, text, want string }{
		{"names", "example.org", "one\napi.dev\nfull.example.org\nexample.net.\n", "one.example.org. api.dev.example.org. full.example.org. example.net."},
		{"names", "example.org", "a.example.org\nb.example.net\n", "a.example.org. b.example.net."},
		{"names", "example.org 2.0.192.in-addr.arpa", "one", "one.example.org."},
		{"db.example.net", "example.org example.net", "one\n", "one.example.net."},
		{"names", "lan", "lan\nnas\n", "lan. nas.lan."},
		{"names", ".", "a.example.org\nwpad\nb.example.org\n", "a.example.org. b.example.org."},
		{"hosts", ".", hosts, "web.example.org. a.example.org. b.example.org."},
		{"hosts", "example.org", "192.0.2.1 one two\n", "one.example.org. two.example.org."},
		{"export.csv", "example.org", panel, "example.org. www.example.org. _dmarc.mail.example.org. *.apps.example.org."},
		{"export.txt", "example.org", "example.org 300 IN A 192.0.2.1\nwww.example.org 300 IN A 192.0.2.1\nmail 300 IN A 192.0.2.1\n", "example.org. www.example.org. mail.example.org."},
	} {
		for _, text := range []string{test.text, asWindowsSavesIt(test.text)} {
			if got, err := names(write(t, t.TempDir(), test.file, text), test.zones); got != test.want || err != nil {
				t.Errorf("%q in %s: got %q, %v", text, test.zones, got, err)
			}
		}
	}
	for _, zones := range []string{".", "example.org example.net"} {
		if _, err := names(write(t, t.TempDir(), "names", "one\ntwo\n"), zones); err == nil || !strings.Contains(err.Error(), `relative names such as "one"`) {
			t.Errorf("relative names in %s: %v", zones, err)
		}
	}
}

func TestAnEndlessListIsRefusedUnread(t *testing.T) {
	text := strings.Repeat("a\n", maxListLines+1)
	_, err := read(strings.NewReader(text), "names", nil, func(string, uint16) error { return errors.New("it was read") })
	if err == nil || !strings.Contains(err.Error(), "limit of 10000000 lines") {
		t.Error(err)
	}
}

func FuzzRead(f *testing.F) {
	for _, seed := range []string{
		"rank,name\n1,example.org\n", "www.example.org A\nMX example.org.\n", `a\.b\032.example.org # c`, "bücher.example\n",
		"192.0.2.1 a.example.org a\n::1 localhost\n", "Type,Name,Value\nA,@,192.0.2.1\nTXT,_dmarc.mail,x\n", "www.example.org A 192.0.2.1\n",
		"$ORIGIN example.org.\n@ SOA ns h (1 2 3 4 5)\n* TXT \"a;b\"\n", "$GENERATE 1-3 h$.example.org. A 192.0.2.$\n",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(strings.ToUpper(strings.ReplaceAll(text, "\x00", "")), "INCLUDE") {
			t.Skip("it would open a file that the fuzzer made up")
		}
		visits := 0
		_, _ = read(strings.NewReader(text), "db.example.org", []string{"."}, func(name string, _ uint16) error {
			if visits++; visits > 1000 {
				return errors.New("enough of a $GENERATE")
			}
			if again, err := dnsname.Canonical(name); again != name {
				t.Errorf("%q is not canonical: %q, %v", name, again, err)
			}
			return nil
		})
	})
}
