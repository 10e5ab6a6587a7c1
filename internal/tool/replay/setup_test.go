package replay

import (
	"strings"
	"testing"
)

const blocks = `
example.org {
	watertight
}
open.example.org 192.0.2.0/24 {
	whoami
}
. {
	watertight
}
example.net:5353 {
	watertight
}
dns://.:53 {
	bind 192.0.2.1
	watertight
}`

func TestRouting(t *testing.T) {
	path := fileOf(t, blocks)
	for _, c := range []struct {
		only int
		port uint16
		want map[string]string // the first key of the block that gets each name
	}{
		{0, 53, map[string]string{
			"a.example.org.": "example.org", "a.open.example.org.": "", "1.2.0.192.in-addr.arpa.": "", "a.example.net.": ".", "notexample.org.": ".",
		}},
		{0, 5353, map[string]string{"a.example.net.": "example.net:5353", "a.example.org.": ""}},
		{3, 53, map[string]string{"a.example.net.": "example.net:5353", "a.example.com.": ""}},
		{4, 53, map[string]string{"a.example.net.": "dns://.:53", "a.example.org.": ""}},
	} {
		setup, err := ReadSetup(path, c.only, c.port)
		if err != nil {
			t.Fatal(err)
		}
		for name, want := range c.want {
			got := ""
			if i := setup.route(name); i != unprotected {
				got = setup.blocks[i].Keys[0]
			}
			if got != want {
				t.Errorf("block %d, port %d: %s went to %q, want %q", c.only, c.port, name, got, want)
			}
		}
	}
	if _, err := ReadSetup(path, 5, 53); err == nil || !strings.Contains(err.Error(), "only 1 (example.org), 2 (.)") {
		t.Errorf("got %v", err)
	}
}

func TestEachBlockJudgesItsOwn(t *testing.T) {
	r := mustRun(t, blocks, logOf(flood(0, 1, "open.example.org."), flood(0, 1, "store.example.org."), flood(0, 1, "example.net.")))
	if r.Outside != 1000 || len(r.Signatures) != 2 {
		t.Error(r.Text(10))
	}
	wantText(t, r, "-block 3 chooses it", "-block 4 chooses it")
}
