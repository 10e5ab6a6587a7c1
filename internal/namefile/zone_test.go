package namefile

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

func TestOrigin(t *testing.T) {
	const relative = "www 60 IN A 192.0.2.1\n"
	for _, test := range []struct{ file, origin, text, want string }{
		{"db.example.net", "example.org", relative, "www.example.org."},
		{"db.example.net", ".", relative, "www.example.net."},
		{"Example.NET.zone", "", relative, "www.example.net."},
		{"example.net.db.signed", "", relative, "www.example.net."},
		{"db.example.net", "example.org", "$ORIGIN example.com.\n" + relative, "www.example.com."},
		{"db.example.net", "example.org", "example.com. SOA ns h 1 2 3 4 5\n" + relative, "example.com. www.example.com."},
		{"names", "", "www.example.org. A 192.0.2.1\n", "www.example.org."},
		{"root.zone", ".", ". SOA a. b. 1 2 3 4 5\norg NS a.\n", ". org."},
		{"db.local", "", relative, ""},
		{"names.txt", "", relative, ""},
	} {
		got, err := names(write(t, t.TempDir(), test.file, test.text), test.origin)
		if got != test.want || (err != nil) != (test.want == "") {
			t.Errorf("%+v: got %q, %v", test, got, err)
		}
	}
}

func TestIncludeAndGenerate(t *testing.T) {
	dir := t.TempDir()
	inner := write(t, dir, "inner", "deep A 192.0.2.1\n")
	write(t, dir, "part", asWindowsSavesIt("mail A 192.0.2.1\n$INCLUDE inner\n"))
	path := write(t, dir, "zone", "$INCLUDE part\n$INCLUDE "+inner+" lab\n$GENERATE 1-2 h$ A 192.0.2.$\n")
	const want = "mail.example.org. deep.example.org. deep.lab.example.org. h1.example.org. h2.example.org."
	if got, err := names(path, "example.org."); got != want || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := names(write(t, dir, "loop", "$INCLUDE loop\n"), "example.org."); err == nil {
		t.Error("a file that includes itself was read")
	}
}

// bindZone uses what BIND's syntax allows, and data that other parsers turn down.
const bindZone = `$ORIGIN example.org.
$TTL 1h30m
@ 1W in soa ns h\.master ( ; a comment with a " and a (
	1 1d 1h 1w 1h )
	NS ns
ns IN 60 A 192.0.2.53
"quoted" TXT "a ; b ( c" "d\"e" unquoted\;text
a\.b\032c WKS 192.0.2.1 6 25
old A6 0 2001:db8::1
raw CLASS1 TYPE65280 \# 1 ( 00
	)
0p9mhaveqvm6t7vbl5lop2u3t2rp3tom NSEC3 1 0 0 - 2t7b4g4vsa5smi47k61mv5bv1a22bojr A
$GENERATE 1-5/4 pc$ 60 IN MX "10 ns"
$GENERATE 9-10 ${-8,3}-${0,2,x}-${0,0,o}$$\$ TXT x
$GENERATE 26-26 ${0,5,n}.${0,4,N}rev PTR ns
$GENERATE 1-3 pool A 192.0.2.$
$INCLUDE "a part" lab ; with a comment
$ORIGIN sub
last AAAA ::1`

func TestWhateverBINDLoads(t *testing.T) {
	dir := t.TempDir()
	write(t, dir, "a part", "@ A 192.0.2.1\n$ORIGIN deeper\nwww TXT"+strings.Repeat(` "`+strings.Repeat(`\000`, 200)+`"`, 100)+"\n")
	path := write(t, dir, "zone", bindZone+"\n")
	want := []string{"example.org."}
	for _, name := range []string{
		"ns", "quoted", `a\.b\ c`, "old", "raw", "pc1", "pc5", "001-09-11$$", "002-0a-12$$", "a.1.0.a.1.rev", "pool", "lab", "www.deeper.lab", "last.sub",
	} {
		want = append(want, name+".example.org.")
	}
	if got, err := names(path, ""); got != strings.Join(want, " ") || err != nil {
		t.Fatalf("got %q, %v", got, err)
	}

	if _, err := exec.LookPath("named-compilezone"); err != nil {
		t.Skip("no named-compilezone to compare with")
	}
	compile := exec.Command("named-compilezone", "-q", "-k", "ignore", "-i", "none", "-o", "-", "example.org", path)
	compile.Dir = dir
	compiled, err := compile.Output()
	if err != nil {
		t.Fatalf("%v: %s", err, compiled)
	}
	got, err := names(write(t, dir, "compiled", string(compiled)), "")
	sorted := func(text string) []string { return slices.Sorted(strings.FieldsSeq(text)) }
	if !slices.Equal(sorted(got), sorted(strings.Join(want, " "))) || err != nil {
		t.Errorf("BIND has %q, %v", got, err)
	}
}

func TestProvidersOwnTypes(t *testing.T) {
	const zone = "@ 300 IN ALIAS lb.example.net.\ngo 300 IN URL301 https://example.net/\ncdn 60 AWS ALIAS A d1.example.net. Z1\npc [AGE:3636307] 1200 A 192.0.2.1\n"
	const want = "example.org. go.example.org. cdn.example.org. pc.example.org."
	for lines := range 4 {
		got, err := names(write(t, t.TempDir(), "known", strings.Join(strings.SplitAfter(zone, "\n")[:lines+1], "")), "example.org")
		if got != strings.Join(strings.Fields(want)[:lines+1], " ") || err != nil {
			t.Errorf("got %q, %v", got, err)
		}
	}
}
