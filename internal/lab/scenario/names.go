package scenario

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"
)

const (
	letters  = "abcdefghijklmnopqrstuvwxyz"
	alphabet = letters + "0123456789"
)

// Label returns random letters and digits.
func Label(r *rand.Rand, length int) string { return draw(r, length, alphabet) }

// word returns something pronounceable, one of 80^syllables.
func word(r *rand.Rand, syllables int) string {
	return draw(r, 2*syllables, "bcdfghklmnprstvz", "aeiou")
}

// draw takes characters from each of the sets in turn.
func draw(r *rand.Rand, length int, sets ...string) string {
	text := make([]byte, length)
	for i := range text {
		set := sets[i%len(sets)]
		text[i] = set[r.IntN(len(set))]
	}
	return string(text)
}

// MixCase capitalises each letter or not at random, as a resolver that uses 0x20 encoding does.
func MixCase(r *rand.Rand, name string) string {
	mixed := []byte(name)
	for i, c := range mixed {
		if 'a' <= c && c <= 'z' && r.IntN(2) == 0 {
			mixed[i] -= 'a' - 'A'
		}
	}
	return string(mixed)
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func under(zone, front string) string {
	if front == "" {
		return zone
	}
	return front + "." + zone
}

func reversedAddress(r *rand.Rand) string {
	return fmt.Sprintf("%d.%d.%d.%d", r.IntN(256), r.IntN(256), r.IntN(256), 1+r.IntN(223))
}

func askA(name string, client netip.Addr) Query {
	return Query{Name: name, Type: dns.TypeA, Client: client}
}

// numbered returns a generator that depends on n alone, for what a Source must draw more than once.
func numbered(seed uint64, n int) *rand.Rand {
	return rand.New(rand.NewPCG(seed, uint64(n)*0x9e3779b97f4a7c15))
}

// Flooding has the flooding clients ask for the names that a function makes.
func (w *World) Flooding(name func(*rand.Rand) string) Source {
	return func(r *rand.Rand, _ int) Query { return askA(name(r), w.Flooder(r)) }
}

// RandomNames is the classic flood: 12 random characters under the victim, or under any of zones.
func (w *World) RandomNames(zones ...string) Source {
	if len(zones) == 0 {
		zones = []string{w.Victim}
	}
	return w.Flooding(func(r *rand.Rand) string { return under(pick(r, zones), Label(r, labelLength)) })
}

// Form is a way to make the labels in front of a zone.
type Form string

// The forms.
const (
	Random  Form = ""        // k3j9x0q2m7ab
	Words   Form = "words"   // bakote, of which there are so few that some recur
	Coined  Form = "coined"  // bakotelumisa
	Middle  Form = "middle"  // www.k3j9x0q2m7ab
	Deep    Form = "deep"    // x7k2.m0q9zt.a81bc
	Ragged  Form = "ragged"  // 5 to 30 random characters
	Hashes  Form = "hashes"  // 32 hexadecimal digits
	Counted Form = "counted" // host-1234
	Address Form = "address" // 7.2.0.192
	Domain  Form = "domain"  // bakotelu.com
	Outside Form = "outside" // www.bakotelu.com
	Varied  Form = "varied"  // any of Forms, for each name
)

// Forms lists all but Words and Varied.
var Forms = []Form{Random, Coined, Middle, Deep, Ragged, Hashes, Counted, Address, Domain, Outside}

var topLevel = []string{"com", "net", "org"}

// front makes the labels of the nth name.
func (f Form) front(r *rand.Rand, n int) string {
	switch f {
	case Random:
		return Label(r, labelLength)
	case Words:
		return word(r, 3)
	case Coined:
		return word(r, 6)
	case Middle:
		return "www." + Label(r, labelLength)
	case Deep:
		return Label(r, 4+r.IntN(7)) + "." + Label(r, 4+r.IntN(7)) + "." + Label(r, 4+r.IntN(7))
	case Ragged:
		return Label(r, 5+r.IntN(26))
	case Hashes:
		return draw(r, 32, "0123456789abcdef")
	case Counted:
		return "host-" + strconv.Itoa(n)
	case Address:
		return reversedAddress(r)
	case Domain:
		return word(r, 4+r.IntN(3)) + "." + pick(r, topLevel)
	case Outside:
		return pick(r, otherHosts[1:]) + "." + Domain.front(r, n)
	case Varied:
		return pick(r, Forms).front(r, n)
	}
	panic("no such form: " + f)
}

var (
	services = []string{"db", "vpn", "shop", "wiki", "build", "portal", "billing", "checkout", "dashboard"}
	places   = []string{"eu", "us", "dev", "prod", "tokyo", "berlin", "staging"}
)

// chosenLabel returns the nth of the names that people gave to the victim's hosts.
func chosenLabel(r *rand.Rand, n int) string {
	return fmt.Sprintf("%s-%s-%d", pick(r, services), pick(r, places), n+1)
}

func isChosen(label string) bool {
	service, rest, _ := strings.Cut(label, "-")
	place, number, _ := strings.Cut(rest, "-")
	return slices.Contains(services, service) && slices.Contains(places, place) && number != "" && strings.Trim(number, "0123456789") == ""
}
