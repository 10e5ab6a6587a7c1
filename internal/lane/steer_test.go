package lane

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/net/bpf"
)

// The tests with real sockets cover clients and the spread, which x/net's machine cannot run.
func TestSteeringFindsAZoneAtAnyDepthInAnyCase(t *testing.T) {
	const lane, other = 1, 0
	random := rand.New(rand.NewPCG(1, 2))
	name := func(labels, longest int) (name string) {
		for range labels {
			for range 1 + random.IntN(longest) {
				name += string(rune('a' + random.IntN(3)))
			}
			name += "."
		}
		return name
	}
	for range 300 {
		zones := []string{name(1+random.IntN(3), 3), name(1+random.IntN(3), 60)}
		p := steering(seat{lane, 2}, token{1}, []Target{{Zone: zones[0]}, {Zone: zones[1]}})
		for i, instruction := range p {
			if instruction == (bpf.LoadExtension{Num: bpf.ExtRand}) {
				p[i] = bpf.LoadConstant{Val: random.Uint32()}
			}
		}
		machine, err := bpf.NewVM(p)
		if err != nil {
			t.Fatal(err)
		}
		zone := zones[random.IntN(2)]
		for _, asked := range []string{
			".", zone, "x" + zone, zone + "x.", name(3, 3), name(random.IntN(4), 8) + strings.ToUpper(zone),
			strings.Repeat("x.", (254-len(zone))/2) + zone,
		} {
			want := other
			if dns.IsSubDomain(zones[0], asked) || dns.IsSubDomain(zones[1], asked) {
				want = lane
			}
			if got, err := machine.Run(packed(t, asked, withOptions())); got != want || err != nil {
				t.Fatalf("%s goes to socket %d (%v) with the zones %q", asked, got, err, zones)
			}
		}
		if got, _ := machine.Run(packed(t, zone, func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate })); got != other {
			t.Fatal("an UPDATE is steered")
		}
		if got, _ := machine.Run(token{1}.beacon(7)); got != 7 {
			t.Fatalf("a beacon for socket 7 goes to %d", got)
		}
	}
}
