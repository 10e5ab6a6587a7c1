package main

import (
	"testing"

	"github.com/coredns-watertight/watertight/internal/status"
)

func TestStatusLanes(t *testing.T) {
	screen := statusScreen{verbose: true}
	screen.lanes([]status.Lane{
		{Server: "dns://:53", Open: true, Steered: []string{"example.org.", "192.0.2.1/32"}, Openings: 1, Answered: 900, Unanswered: 80, Relayed: 7},
		{Server: "dns://:54", WhyShut: "a \x1b[2J fault"},
		{Server: "dns://:55"},
	})
	const want = `
Fast lane on dns://:53: open for example.org., 192.0.2.1/32
  blocked: 900 answered, 80 not; 7 relayed, 0 lost
Fast lane on dns://:54: shut: a \027[2J fault
Fast lane on dns://:55: ready.
`
	if got := screen.text.String(); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
