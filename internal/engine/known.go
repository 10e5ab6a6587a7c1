package engine

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Firm names have quotas, so that whatever resolves in bulk (a CDN, a crawler,
// a wildcard flood within the tolerance) only ever displaces its like.
var (
	firmPerZone   = lockfree.PerSecond(0.2, 2000)
	firmPerServer = lockfree.PerSecond(5, 200_000)
	firmOnReturn  = lockfree.PerSecond(5, 100_000) // for names that come back in a later hour
)

// These bound the work for a name learned in bulk.
const (
	provisionalAncestors = 8
	provisionalBytes     = 1024 // hashed for all of them
)

type quotas struct {
	firm, returning lockfree.Bucket
	domains         [1024]lockfree.Bucket // by their hashes
}

// standingOf looks a question up by its hash in l. An odd one is known only once it has itself resolved.
func (e *Engine) standingOf(l *lists, name string, hash uint64, odd bool) whitelist.Standing {
	if standing := l.Names.Lookup(hash); standing != whitelist.Absent || odd {
		return standing
	}
	if preloaded := e.preloaded.Load(); preloaded != nil && preloaded.has(name) {
		return whitelist.Fresh
	}
	if l.earlier != nil && l.earlier.Names.Lookup(l.earlier.Secret.Hash(name)) != whitelist.Absent {
		return whitelist.Stale
	}
	return whitelist.Absent
}

func (e *Engine) knows(name string) bool {
	l := e.lists.Load()
	return e.standingOf(l, name, l.Secret.Hash(name), false) != whitelist.Absent
}

// remember makes a new name that resolved known.
func (e *Engine) remember(q *Query, p *path, name string, at time.Duration) {
	if q.odd {
		e.Learned().Names.Add(q.hash, false)
		return
	}
	domain := e.domainOf(q, p, name)
	quota := &e.quotas.domains[e.secret.Hash(domain)%uint64(len(e.quotas.domains))]
	firm := (domain == "" || quota.Take(firmPerZone, at)) && e.quotas.firm.Take(firmPerServer, at)
	e.enter(name, q.hash, firm, true)
	e.tell(Lesson{Firm: firm}, name, domain)
}

// renew keeps a known name that has resolved again.
func (e *Engine) renew(q *Query, name string, at time.Duration) {
	switch names := e.Learned().Names; {
	case q.standing == whitelist.Fresh || names.Lookup(q.hash) == whitelist.Fresh:
		e.retell(q, name)
	case q.odd:
		names.Add(q.hash, false)
	default:
		firm := e.quotas.returning.Take(firmOnReturn, at)
		e.enter(name, q.hash, firm, false)
		e.tell(Lesson{Returning: true, Firm: firm}, name, "")
	}
}

// enter adds a name and its ancestors to the known names.
func (e *Engine) enter(name string, hash uint64, firm, first bool) {
	learned := e.Learned()
	learned.Names.Add(hash, firm)

	label, ancestor := dnsname.Cut(name)
	if firm && first && dnsname.Parent(ancestor) != dnsname.Root {
		learned.Labels.Add(label, 1)
	}
	// Resolvers that minimise their queries ask for each ancestor on the way down.
	// Under a search suffix, a forgotten one would get NXDOMAIN, which denies all below it.
	all := firm || e.settings.Load().scope.search.Longest(name) >= 0
	for n := 0; ancestor != dnsname.Root && (all || n < provisionalAncestors && n*len(name) < provisionalBytes); n++ {
		hash := learned.Secret.Hash(ancestor)
		if learned.Names.Lookup(hash) == whitelist.Fresh {
			return
		}
		learned.Names.Add(hash, firm)
		ancestor = dnsname.Parent(ancestor)
	}
}
