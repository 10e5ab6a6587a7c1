package input

import (
	"errors"
	"io"
	"reflect"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/coredns-watertight/watertight/internal/textfile"
)

func TestTextAsPeopleSaveIt(t *testing.T) {
	utf16 := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder()
	for _, file := range []string{"coredns.log", "coredns-json.log", "bind.log", "unbound.log", "dnsmasq.log"} {
		clean := string(sample(t, file))
		windows, _ := utf16.String(strings.ReplaceAll(clean, "\n", "\r\n"))
		for _, saved := range []string{windows, "\ufeff" + clean, strings.ReplaceAll(clean, "\n", " \n\n"), strings.TrimSpace(clean)} {
			if got, want := play(t, saved), play(t, clean); !reflect.DeepEqual(got.ends, want.ends) || got.Unreadable != want.Unreadable {
				t.Errorf("%s as %.40q: got %+v", file, saved, got)
			}
		}
	}
}

func TestLists(t *testing.T) {
	for text, format := range map[string]Format{
		"www.example.org\nxn--bcher-kva.example\n":                                      NameList,
		"Top names\r\nrank,name\r\n1,WWW.EXAMPLE.ORG\r\n2,Bücher.example":               NameList,
		"domain,status\nwww.example.org,live\nbücher.example,parked\n":                  NameList,
		"; for dnsperf\nwww.example.org A\n\nbücher.example. a\n":                       Dnsperf,
		"A www.example.org.\nA bücher.example.\n":                                       Dnsperf,
		strings.Repeat("# a long licence\n", 300) + "www.example.org\nbücher.example\n": NameList,
	} {
		got := play(t, text)
		if got.Format != format || got.outcomes() != "uu" || got.HasTimes || got.HasClients || got.HasCodes || len(got.Warnings) > 0 ||
			got.queries[0].Name != "www.example.org." || got.queries[1].Name != "xn--bcher-kva.example." {
			t.Errorf("%q: got %+v", text, got)
		}
	}
}

func TestUnreadableLines(t *testing.T) {
	got := play(t, "a.example\n\nb.example\n\x1b[2J not a name\nc.example\nd..example\n")
	if got.Queries != 3 || got.Unreadable != 2 || got.FirstUnreadable != 4 ||
		!got.says(`2 lines could not be read; the first is line 4: "\x1b[2J not a name"`) {
		t.Errorf("got %+v", got.Summary)
	}
}

func TestALogMayStartWithManyOtherLines(t *testing.T) {
	got := play(t, strings.Repeat("Dec 21 12:00:00 host systemd[1]: Device eth0 is up\n", 500)+string(sample(t, "bind-iso.log")))
	if got.Format != BINDLog || got.Queries != 10 || got.OtherLines != 500 || len(got.Warnings) > 0 {
		t.Errorf("got %+v, %v", got.Summary, got.err)
	}
}

func TestOneForeignLineDoesNotChooseTheFormat(t *testing.T) {
	const record = `{"domain":"www.example.org","rcode":"NXDOMAIN"}`
	for _, foreign := range []string{`host: {"hostname":"laptop.example"}`, `{"name":"job.daily","host":"a.example","time":"soon, or 12:00"}`, bindLine, "laptop.example"} {
		for _, own := range []string{corednsLine + "\n", record + "\n"} {
			for _, between := range []int{0, 3 * sniffLines} {
				for _, count := range []int{2, 100} {
					got := play(t, foreign+"\n"+strings.Repeat("starting up now\n", between)+strings.Repeat(own, count))
					if got.outcomes() != strings.Repeat("a", count) || got.OtherLines+got.Unreadable != int64(1+between) {
						t.Errorf("%s, %d others and %d of %s: got %+v, %v", foreign, between, count, own, got.Summary, got.err)
					}
				}
			}
		}
	}
}

func TestALineLikeAHeaderLosesNoQuery(t *testing.T) {
	for before := range 4 {
		if got := play(t, strings.Repeat(corednsLine+"\n", before)+"time,status\n"+corednsLine); got.outcomes() != strings.Repeat("a", before+1) {
			t.Errorf("after %d queries: got %+v, %v", before, got.Summary, got.err)
		}
	}
	if got := play(t, bindLine+"\ntime,name\n"+recordTime+",a.example"); got.Format != Table || got.Queries != 1 {
		t.Errorf("a table after a foreign line: got %+v, %v", got.Summary, got.err)
	}
}

func TestColoursAreIgnored(t *testing.T) {
	coloured := strings.NewReplacer("NXDOMAIN", "\x1b[01;31m\x1b[KNXDOMAIN\x1b[m\x1b[K", "www.", "\x1b[32mwww\x1b[0m.").Replace
	for _, text := range []string{
		coloured(corednsLine), coloured(corednsJSON), coloured("name,rcode\nwww.example.org,NXDOMAIN"),
		`{"log":` + strings.ReplaceAll(coloured(strconv.Quote(corednsLine)), "\x1b", `\u001b`) + `}`,
	} {
		if got := play(t, text); got.outcomes() != "a" || got.ends[0].Name != "www.example.org." {
			t.Errorf("%q: got %+v", text, got)
		}
	}
}

func TestALongLineIsRefused(t *testing.T) {
	got := play(t, "example.org\n"+strings.Repeat("x", textfile.MaxLine+1))
	if !errors.Is(got.err, textfile.ErrLongLine) || !strings.Contains(got.err.Error(), "line 2") {
		t.Errorf("got %v", got.err)
	}
}

// endless repeats a text for ever.
type endless string

func (e endless) Read(p []byte) (n int, _ error) {
	for n+len(e) <= len(p) || n == 0 {
		n += copy(p[n:], e)
	}
	return n, nil
}

func TestEndlessNothingIsRefused(t *testing.T) {
	if testing.Short() {
		t.Skip("reads millions of lines")
	}
	for _, test := range []struct{ start, filler, want string }{
		{"", "\n", "limit"},
		{"", "# comment\n", "no query in the first 1000000 lines"},
		{corednsLine + "\n", " \r\n", "blank lines in a row pass the limit of 4 MiB"},
		{"[{}", " ", "blank lines in a row"},
		{`[{"a":`, "[", "record 1 is longer than the limit"},
	} {
		got := playFiles(t, Options{Stdin: io.MultiReader(strings.NewReader(test.start), endless(test.filler))}, "-")
		if got.err == nil || !strings.Contains(got.err.Error(), test.want) {
			t.Errorf("%q, then %q: got %v", test.start, test.filler, got.err)
		}
	}
}

func TestOnlyLostQueriesAreWarnedOf(t *testing.T) {
	for line, lost := range map[string]bool{
		"CoreDNS-1.11.1":            false,
		"[INFO] Reloading complete": false,
		"[INFO] plugin/ready: Still waiting on: \"kubernetes\"":                                   false,
		"[ERROR] plugin/errors: 2 a.example. A: read udp 192.0.2.2:4->192.0.2.53:53: i/o timeout": false,
		"[WARNING] plugin/health: Local health request took more than 1s: 1.2s":                   false,
		corednsLine[:50]: true,
		bindLine:         true,
		"[INFO] 192.0.2.7 www.example.org. NOERROR": true,
	} {
		if got := play(t, corednsLine+"\n"+line); got.Queries != 1 || got.Unreadable+got.OtherLines != 1 || (len(got.Warnings) > 0) != lost {
			t.Errorf("%s: got %+v, %v", line, got.Summary, got.err)
		}
	}
	if got := play(t, strings.Repeat(corednsLine+"\n", manyQueries)); !got.says("none of its queries resolved") {
		t.Errorf("a log of failures alone: got %+v", got.Summary)
	}
}

func TestAdvice(t *testing.T) {
	for text, want := range map[string]string{
		".:53\nCoreDNS-1.12.0\nlinux/arm64, go1.23.3, 51e11f1\n":                                                                `add the line "log"`,
		`{"log":"CoreDNS-1.12.0\n","host":"node1.example.org","time":"2026-05-01T08:00:00Z"}`:                                   `add the line "log"`,
		"08:00:00.250000 IP6 ::1.4000 > ::1.53: 7+ MX? example.com. (29)\n":                                                     "-w FILE",
		"5/1/2026 8:00:00 AM 0A10 PACKET  00000001 UDP Rcv 198.51.100.4 0007   Q [0001   D   NOERROR] MX (7)example(3)com(0)\n": "Windows DNS debug log",
		"May  1 08:00:00 ns named[7]: all zones loaded\n":                                                                       "rndc querylog on",
		`{"at":"2026-05-01T08:00:00Z","asked":"example.com"}`:                                                                   `keys ["at" "asked"]: name the right ones as in -fields`,
		"2026-05-01T08:00:00Z,198.51.100.4,example.com,MX\n":                                                                    "a table with no header",
		"time,client,name\n": "a header and no rows",
	} {
		if got := play(t, text); !errors.Is(got.err, ErrUnknownFormat) || !strings.Contains(got.err.Error(), want) {
			t.Errorf("%s: got %v", text, got.err)
		}
	}
}
