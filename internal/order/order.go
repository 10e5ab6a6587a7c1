// Package order is an operator's allow or block, for a time, and the book that
// holds a block's orders. An order gets the same checks whether it comes from the
// control socket, a file or Redis.
package order

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/coredns-watertight/watertight/internal/dnsname"
)

// An order is for an incident. What has to last belongs in the Corefile.
const (
	DefaultLength = time.Hour
	MinLength     = time.Second
	MaxLength     = 7 * 24 * time.Hour
	MaxInForce    = 100

	MaxWhy = 200 // bytes
	MaxBy  = 64
	maxKey = 255

	// A wider block would be one on everybody.
	widestIPv4, widestIPv6 = 8, 16
	// maxSkew is how far ahead the clock of the replica that gave an order may be.
	maxSkew = 5 * time.Minute
)

// Verb is what an order does.
type Verb string

const (
	Allow Verb = "allow"
	Block Verb = "block"
)

// Kind is what an order is on.
type Kind string

const (
	OnName   Kind = "name"
	OnZone   Kind = "zone"
	OnClient Kind = "client"
)

// Target is what an order is on. Each has one order at most: the latest.
type Target struct {
	Kind Kind   `json:"kind"`
	Key  string `json:"key"` // a canonical name, an address or a network
}

// ParseTarget reads what an operator typed: an address or a network, or else a name, which may stand for a zone.
func ParseTarget(text string, zone bool) (Target, error) {
	if len(text) > maxKey {
		return Target{}, fmt.Errorf("the name is %d bytes long, over the limit of %d", len(text), maxKey)
	}
	if network, ok := parseNetwork(text); ok {
		if zone {
			return Target{}, fmt.Errorf("%q is an address, not a zone", text)
		}
		return Target{OnClient, NetworkText(network)}, nil
	}
	// These are legal in the DNS, but here they are slips that would silently match nothing.
	address, _, _ := strings.Cut(text, "/")
	switch _, isAddress := parseNetwork(address); {
	case strings.HasPrefix(text, "*"):
		return Target{}, fmt.Errorf("%q: leave out the *, and give the zone with -zone", text)
	case isAddress || strings.ContainsAny(text, ",: ") && !strings.Contains(text, `\`) || strings.Trim(text, "0123456789./") == "" && strings.Trim(text, ".") != "":
		return Target{}, fmt.Errorf("%q is not a name, an IP address or a network in CIDR notation", text)
	}
	name, err := dnsname.Canonical(text)
	if zone {
		return Target{OnZone, name}, err
	}
	return Target{OnName, name}, err
}

func parseNetwork(text string) (_ netip.Prefix, ok bool) {
	network, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil {
		network, err = addr.WithZone("").Prefix(addr.BitLen())
	}
	if network = network.Masked(); network.Addr().Is4In6() {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-96)
	}
	return network, err == nil
}

// NetworkText writes a single address without its length.
func NetworkText(network netip.Prefix) string {
	if network.IsSingleIP() {
		return network.Addr().String()
	}
	return network.String()
}

// Network returns a client's addresses.
func (t Target) Network() netip.Prefix {
	network, _ := parseNetwork(t.Key)
	return network
}

func (t Target) String() string { return string(t.Kind) + " " + t.Key }

// Check reports a target that ParseTarget would not have made.
func (t Target) Check() error {
	parsed, err := ParseTarget(t.Key, t.Kind == OnZone)
	if err == nil && parsed != t {
		err = fmt.Errorf("%q is not a %.20q in its canonical form", t.Key, t.Kind)
	}
	return err
}

// Order is in force from when it is given. One that has been revoked ends as it is given.
type Order struct {
	Verb Verb `json:"order"`
	Target
	By    string    `json:"by"` // as the giver claims; it is not verified
	Why   string    `json:"why"`
	Given time.Time `json:"given"`
	Until time.Time `json:"until"`
}

func (o Order) String() string { return string(o.Verb) + " " + o.Target.String() }

// InForce reports whether the order has neither expired nor been revoked.
func (o Order) InForce(now time.Time) bool { return !o.Revoked() && now.Before(o.Until) }

// Revoked reports whether the order only takes back an earlier one.
func (o Order) Revoked() bool { return o.Until.Equal(o.Given) }

// CheckLength reports a length that no order may have.
func CheckLength(length time.Duration) error {
	if length < MinLength || length > MaxLength {
		return fmt.Errorf("an order lasts from %v to %.0fh, not %v", MinLength, MaxLength.Hours(), length)
	}
	return nil
}

// Check reports what is wrong with the order on any server.
func (o Order) Check(now time.Time) error {
	if err := errors.Join(o.Target.Check(), checkText("the reason", o.Why, MaxWhy), checkText("the giver's name", o.By, MaxBy)); err != nil {
		return err
	}
	network := o.Network()
	switch {
	case o.Verb != Allow && o.Verb != Block:
		return fmt.Errorf("unknown order %.20q: expected allow or block", o.Verb)
	case o.Verb == Block && o.Kind == OnName:
		return fmt.Errorf("one name cannot be blocked: to block the new names under %s, give it with -zone", o.Key)
	case o.Verb == Block && (network.Addr().Is4() && network.Bits() < widestIPv4 || network.Addr().Is6() && network.Bits() < widestIPv6):
		return fmt.Errorf("%s is too wide to block: the widest is a /%d, or a /%d of IPv6", o.Key, widestIPv4, widestIPv6)
	case o.Given.After(now.Add(maxSkew)):
		return fmt.Errorf("%v was given at %s, which is yet to come: check the clocks", o, o.Given.UTC().Format(time.RFC3339))
	case o.Revoked():
		return nil
	}
	return CheckLength(o.Until.Sub(o.Given))
}

func checkText(what, text string, limit int) error {
	if len(text) > limit {
		return fmt.Errorf("%s is %d bytes long, over the limit of %d", what, len(text), limit)
	}
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return fmt.Errorf("%s holds a character that cannot be printed", what)
	}
	return nil
}
