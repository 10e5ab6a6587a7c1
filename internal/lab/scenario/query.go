// Package scenario defines seeded synthetic DNS traffic, the world that answers it, and the targets
// that a defence must meet on it. Package sim plays a scenario against the engine on simulated time,
// and package wire plays it against a real server over UDP.
//
// The rows are data, so a variation is one literal:
//
//	s := scenario.Plan{Rate: 700, Form: scenario.Words, Zones: 5, Clients: 20}.Scenario(scenario.NewWorld(seed))
package scenario

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/miekg/dns"
)

// Query is one question that a client sends.
type Query struct {
	At     time.Duration // since the scenario's start
	Name   string        // fully qualified, in the case in which it is sent
	Type   uint16
	QClass uint16     // 0 stands for IN
	Client netip.Addr // in 127.0.0.0/8, so that it can be a real source address
	Class  Class
	Try    int // from 1; a later try is sent only if Result.Wanted says so
	// Unscored is set where no one answer is right, as when a cache may give an old one. A refusal is still counted.
	Unscored bool
}

// Question returns what is sent.
func (q Query) Question() dns.Question {
	return dns.Question{Name: q.Name, Qtype: q.Type, Qclass: cmp.Or(q.QClass, dns.ClassINET)}
}

// Key returns what all copies of a question have in common.
func Key(q dns.Question) dns.Question {
	q.Name = strings.ToLower(q.Name)
	return q
}

// Class is a kind of traffic that is scored by itself.
type Class uint8

// The classes. All but Flood are legitimate.
const (
	Other   Class = iota // common names in a few hundred zones
	Popular              // the victim's best-known names
	Tail                 // the victim's obscure names, seen once in peace
	Fresh                // the victim's names never seen before
	Named                // the victim's new names as people choose them, from a flooding client
	Relayed              // as Fresh, but from a flooding client that retries
	CDN                  // always a new name, which resolves
	DNSBL                // always a new name, which mostly does not
	Unusual              // harmless traffic that resembles a flood
	Flood
	classCount
)

// Background lists the classes that run through every scenario.
var Background = []Class{Other, Popular, Tail, Fresh, Named, Relayed, CDN, DNSBL}

func (c Class) String() string {
	return [classCount]string{"other", "popular", "tail", "fresh", "named", "relayed", "cdn", "dnsbl", "unusual", "flood"}[c]
}

// Answer is what a query gets.
type Answer uint8

// The answers. The world gives all but Refused.
const (
	NXDomain Answer = iota
	Resolves
	NoData    // an empty NOERROR
	Silence   // no reply
	Refused   // turned away without asking the upstream
	Failed    // SERVFAIL, or any other error
	Rejected  // REFUSED by the upstream
	Truncated // nothing but the TC bit
)

func (a Answer) String() string {
	return [...]string{"NXDOMAIN", "an answer", "NODATA", "silence", "a refusal", "SERVFAIL", "REFUSED", "TC"}[a]
}

// Span is a stretch of a scenario's time. It includes From but not To, and is scored in whole seconds.
type Span struct{ From, To time.Duration }

func (s Span) contains(at time.Duration) bool { return s.From <= at && at < s.To }
