package engine

import (
	"net/netip"
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/whitelist"

	"github.com/miekg/dns"
)

// Question is what a client asks.
type Question struct {
	// Name is fully qualified, in miekg/dns's presentation form, and in any case.
	Name        string
	Type, Class uint16 // 0 stands for an ordinary type, and for IN
	Client      netip.Addr
}

// isOdd reports whether the type or class is so unusual that the question counts as a name
// of its own. A cache holds all the assigned types of a name, but not 65,000 types in as many classes.
func (q *Question) isOdd() bool {
	if q.Class > dns.ClassINET {
		return true
	}
	if q.Type <= dns.TypeHTTPS {
		return false
	}
	_, assigned := dns.TypeToString[q.Type]
	return !assigned
}

func (q *Question) typeAndClass() uint64 { return uint64(q.Class)<<16 | uint64(q.Type) }

// Query is a query on its way through the engine.
type Query struct {
	Question
	Decision
}

// Reason is why a query got its verdict.
type Reason uint8

const (
	Outside   Reason = iota // not in the protected zones
	Allowed                 // the operator allows it
	Known                   // the name has resolved before
	Routine                 // the name does not resolve, but is asked for in peace too
	Ordered                 // an allow order covers it
	Failsafe                // the engine is not fit to judge
	Uncovered               // a new name that no signature covers
	Labelled                // a common label directly under a signature
	Admitted                // one of its cohorts had credit
	Reported                // under a signature in the cluster domain, which blocks nothing
	Flood                   // blocked by a zone's signature
	Searched                // the same, under a search suffix
	Flooder                 // blocked by its client's signature
	Slowed                  // thinned out by a ration
	Spread                  // blocked by the server's signature

	// Reasons is the number of reasons.
	Reasons
)

func (r Reason) String() string {
	return [Reasons]string{
		"outside", "allowed", "known", "routine", "order", "failsafe", "no_signature", "label", "admitted", "cluster",
		"flood", "search", "client", "share", "server",
	}[r]
}

// Blocks reports whether a query with this reason must not be passed on.
func (r Reason) Blocks() bool { return r >= Flood }

// Decision is the verdict on a query, and all that its outcome will need.
type Decision struct {
	Reason   Reason
	area     Area
	standing whitelist.Standing
	try      admit.Try
	loan     admit.Loan

	odd     bool
	teaches bool // the engine needs its outcome

	zone      int32
	index     int32  // among its beat's flights
	weight    uint32 // the queries that it stands for, if it is followed
	standsFor uint32 // the refusals that it stands for, if it is a trial
	hash      uint64 // in the known names
	asked     time.Duration
	settings  *settings
	sig       *signature
	beat      *beat // if it is followed
}

// Blocked reports whether the query must not be passed on.
func (d *Decision) Blocked() bool { return d.Reason.Blocks() }

// New reports whether the name was counted as one never seen before.
func (d *Decision) New() bool { return d.Reason >= Uncovered }

// NeedsReport reports whether the query's outcome is of any use to the engine.
func (d *Decision) NeedsReport() bool { return d.teaches }

// Signature returns the key whose signature covers a new name, or "".
func (d *Decision) Signature() string {
	if d.sig == nil {
		return ""
	}
	return dnsname.Printable(d.sig.key.name)
}

// BlockedZone returns the zone whose signature covers a new name, or "".
func (d *Decision) BlockedZone() string {
	if d.sig == nil {
		return ""
	}
	return d.sig.zoneText
}

// Zone returns the configured zone that holds the name, or "".
func (d *Decision) Zone() string {
	if d.settings == nil {
		return ""
	}
	return d.settings.Zones[d.zone]
}
