package lane

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/miekg/dns"
	"golang.org/x/net/bpf"
)

// The tests with real sockets cover clients, which x/net's machine cannot run.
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
		machine := machineOf(t, steering(lastSeats(1, 2), token{1}, []Target{{Zone: zones[0]}, {Zone: zones[1]}}), random.Uint32())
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

func TestEverySocketGetsAnEqualShareOfItsOwnKindOfQuery(t *testing.T) {
	at := seats{indices: []uint32{6, 1, 3, 4}, sockets: 7}
	for name, want := range map[string][]int{"x.victim.test.": {0, 3, 0, 3, 3, 0, 3}, "x.other.test.": {4, 0, 4, 0, 0, 4, 0}} {
		got := make([]int, at.sockets)
		for drawn := range uint32(12) {
			index, err := machineOf(t, steering(at, token{1}, []Target{{Zone: "victim.test."}}), drawn).Run(packed(t, name, withOptions()))
			if err != nil {
				t.Fatal(err)
			}
			got[index]++
		}
		if !slices.Equal(got, want) {
			t.Errorf("the sockets get %v of %s, want %v", got, name, want)
		}
	}
}

// machineOf runs a program with a given random number, which x/net's machine cannot draw.
func machineOf(t *testing.T, p program, drawn uint32) *bpf.VM {
	for i, instruction := range p {
		if instruction == (bpf.LoadExtension{Num: bpf.ExtRand}) {
			p[i] = bpf.LoadConstant{Val: drawn}
		}
	}
	machine, err := bpf.NewVM(p)
	if err != nil {
		t.Fatal(err)
	}
	return machine
}
