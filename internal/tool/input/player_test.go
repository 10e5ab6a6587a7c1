package input

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/coredns-watertight/watertight/internal/outcome"
)

func TestMatching(t *testing.T) {
	const a, b, c = "a.example.org.", "b.example.org.", "c.example.org."
	const found, missing = dns.RcodeSuccess, dns.RcodeNameError
	for name, test := range map[string]struct {
		packets []packet
		want    string
	}{
		"out of order":     {[]packet{ask(0, 1, a), ask(1, 2, b), answer(2, 2, b, missing), answer(3, 1, a, found)}, "ra"},
		"one ID":           {[]packet{ask(0, 1, a), ask(1, 1, b), answer(2, 1, a, found), answer(3, 1, b, missing)}, "ra"},
		"one name":         {[]packet{ask(0, 1, a), ask(1, 2, a), answer(2, 1, a, found), answer(3, 2, a, missing)}, "ra"},
		"retransmitted":    {[]packet{ask(0, 1, a), ask(900, 1, a), answer(950, 1, a, found), ask(9000, 2, b)}, "rru"},
		"no question":      {[]packet{ask(0, 1, a), ask(1, 2, b), answer(2, 1, "", dns.RcodeRefused)}, "fu"},
		"late and stray":   {[]packet{answer(0, 9, c, found), ask(0, 1, a), ask(1, 2, b), answer(5001, 2, b, found), answer(5002, 1, a, found)}, "xr"},
		"only queries":     {[]packet{ask(0, 1, a), ask(6000, 2, b), ask(12000, 3, c)}, "uuu"},
		"only what enters": {[]packet{ask(0, 1, a), answer(1, 77, a, found), ask(6000, 2, b), answer(6001, 78, b, found)}, "uu"},
	} {
		got := play(t, captureOf(test.packets...))
		blind := strings.Trim(test.want, "u") == ""
		if got.outcomes() != test.want || got.HasCodes == blind || got.says("no response codes") != blind {
			t.Errorf("%s: got %s, want %s; %+v", name, got.outcomes(), test.want, got.Summary)
		}
		for i, end := range got.ends {
			if wait := end.Time.Sub(got.queries[i].Time); end.Kind == Expiry && wait != DefaultTimeout || blind && wait != 0 {
				t.Errorf("%s: query %d ended after %v", name, i, wait)
			}
		}
	}
}

func TestResponsesWithNoQueryAreWarnedOf(t *testing.T) {
	packets := []packet{answer(0, 1, "a.example.", 0), answer(1, 2, "b.example.", 3)}
	for _, more := range [][]packet{nil, {ask(2, 3, "c.example."), answer(3, 3, "c.example.", 0)}} {
		if got := play(t, captureOf(append(packets, more...)...)); got.Unread != 2 || !strings.Contains(fmt.Sprint(got.Warnings), "2 responses had no query") {
			t.Errorf("got %+v", got.Summary)
		}
	}
}

func TestResponsesThatStartLate(t *testing.T) {
	var packets []packet
	for i := range 200 {
		packets = append(packets, ask(100*i, uint16(i), "example.org."))
	}
	packets = append(packets, answer(19950, 199, "example.org.", 0), ask(20000, 200, "example.org."), answer(20001, 200, "example.org.", 0))
	if got := play(t, captureOf(packets...)); got.outcomes() != strings.Repeat("u", 200)+"r" || !got.says("its first 200 queries") {
		t.Errorf("got %s, %q", got.outcomes(), got.Assumptions)
	}
}

func TestThePendingLimit(t *testing.T) {
	queries := 0
	p := newPlayer(Options{Timeout: time.Second}, func(e *Event) {
		if e.Kind == Query {
			queries++
		}
	})
	p.newSource("")
	p.add(&record{name: []byte("example.org."), role: exchange, Result: outcome.Result{Outcome: outcome.Resolved}})
	var r record
	for i := 0; p.err == nil && i <= MaxPending; i++ {
		r.name = fmt.Appendf(r.name[:0], "h%d.example.org.", i)
		p.add(&r)
	}
	if !errors.Is(p.err, ErrTooManyPending) || queries != 1+MaxPending {
		t.Errorf("got %v after %d queries", p.err, queries)
	}
}
