package reply

import (
	"sync/atomic"

	"github.com/coredns-watertight/watertight/internal/config"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/engine"

	"github.com/miekg/dns"
)

// Pass is the choice for a blocked query that has to be passed on after all.
const Pass = config.Observe

// Asked is what matters about a query besides its question.
type Asked struct {
	DO  bool // it asks for DNSSEC records
	UDP bool // it came over plain UDP
	// OwedReply is set if its transport cannot leave it unanswered.
	OwedReply bool
	// ForAlias is set if a plugin asks in order to follow an alias, and would pass a denial off as its own.
	ForAlias bool
}

// Chooser picks what the blocked queries of one server block get.
type Chooser struct {
	action    config.Action
	search    dnsname.Set
	searches  bool
	transfers bool
	denials   *Denials
	known     atomic.Pointer[engine.Preload]
}

// NewChooser returns a block's chooser. transfers says whether the block serves zone transfers.
func NewChooser(cfg *config.Config, transfers bool, denials *Denials) *Chooser {
	search := cfg.Engine.Search
	return &Chooser{action: cfg.Action, search: dnsname.NewSet(search), searches: len(search) > 0, transfers: transfers, denials: denials}
}

// SetKnown replaces what the known files say, which may be nil.
func (c *Chooser) SetKnown(known *engine.Preload) { c.known.Store(known) }

// Choose returns the action for a blocked query, with a denial if that is
// NXDomain. It allocates nothing.
func (c *Chooser) Choose(q *engine.Query, asked Asked, now func() engine.Instant) (config.Action, *Denial) {
	action := c.action
	switch {
	case action == config.Observe:
		return Pass, nil
	case !isLookup(q):
		if c.IsExempt(q, asked) {
			return Pass, nil
		}
	case c.searches && c.isSearched(q):
		if action, denial := c.deny(q, asked, now); action == config.NXDomain {
			return action, denial
		}
		return Pass, nil // a stub resolver's search goes on only at NXDOMAIN
	case action == config.NXDomain:
		return c.deny(q, asked, now)
	}
	if action == config.NXDomain || action == config.Truncate && !asked.UDP || action == config.Drop && asked.OwedReply {
		action = config.Refuse
	}
	return action, nil
}

// deny returns NXDomain where there are grounds for it, Refuse where the name may
// well exist, and Pass where only the real answer will do.
func (c *Chooser) deny(q *engine.Query, asked Asked, now func() engine.Instant) (config.Action, *Denial) {
	if q.Reason != engine.Flood && q.Reason != engine.Searched || asked.ForAlias {
		return config.Refuse, nil
	}
	var buf dnsname.Buffer
	name, apex := buf.Fold(q.Name), ""
	if known := c.known.Load(); known != nil {
		var covered bool
		if apex, covered = known.Locate(name); covered {
			return config.Refuse, nil
		}
	}
	return c.denials.deny(q.Signature(), name, apex, asked.DO, now())
}

// WhyPassed says why Choose has passed a query that is neither exempt nor observed.
func (c *Chooser) WhyPassed(q *engine.Query, asked Asked) string {
	switch searched := c.searches && c.isSearched(q); {
	case searched && asked.DO:
		return "under a search suffix only NXDOMAIN will do, and for a query with DO there is no unsigned one to copy"
	case searched:
		return "under a search suffix only NXDOMAIN will do, and nothing shows that these names do not exist"
	case asked.DO:
		return "its queries set DO, and there is no unsigned NXDOMAIN to copy; action refuse would stop it"
	}
	return "there is no NXDOMAIN to copy; action refuse would stop it"
}

// IsExempt reports whether a blocked query is one that servers need of each
// other: a real zone transfer, or the question who a server is.
func (c *Chooser) IsExempt(q *engine.Query, asked Asked) bool {
	if isLookup(q) {
		return false
	}
	var buf dnsname.Buffer
	name := buf.Fold(q.Name)
	if IsTransfer(q.Type) {
		return name == q.Zone() || name == q.Signature() || c.transfers && !asked.UDP
	}
	switch name {
	case "version.bind.", "hostname.bind.", "authors.bind.", "version.server.", "id.server.":
		return q.Class == dns.ClassCHAOS && (q.Type == dns.TypeTXT || q.Type == dns.TypeANY)
	}
	return false
}

// Wants reports whether Learn needs the real response to a query that is passed on.
func (c *Chooser) Wants(q *engine.Query) bool {
	if c.action != config.NXDomain && (!c.searches || c.action == config.Observe) || !isLookup(q) || q.Signature() == "" {
		return false
	}
	return c.action == config.NXDomain || c.isSearched(q)
}

// Learn takes the real response to a query that Wants asked for, or nil if none came.
func (c *Chooser) Learn(q *engine.Query, do bool, response *dns.Msg, now engine.Instant) {
	c.denials.learn(q.Signature(), dnsname.Fold(q.Name), do, response, now)
}

func (c *Chooser) isSearched(q *engine.Query) bool {
	var buf dnsname.Buffer
	return c.search.Longest(buf.Fold(q.Name)) >= 0
}

// isLookup is true of what a stub resolver asks: class IN, and no transfer.
func isLookup(q *engine.Query) bool { return q.Class == dns.ClassINET && !IsTransfer(q.Type) }

// IsTransfer reports whether a type asks for a whole zone.
func IsTransfer(qtype uint16) bool { return qtype == dns.TypeAXFR || qtype == dns.TypeIXFR }
