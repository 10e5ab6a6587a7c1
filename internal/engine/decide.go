package engine

import (
	"net/netip"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Ask is Decide for a caller that has the time at hand.
func (e *Engine) Ask(question Question, now Instant) Decision {
	q := Query{Question: question}
	e.Decide(&q, func() Instant { return now })
	return q.Decision
}

// Decide sets a query's Decision, which must be zero. On a busy server most known
// names do not make it ask for the time.
func (e *Engine) Decide(q *Query, now func() Instant) {
	if dnsname.HasUpper(q.Name) {
		e.decideFolding(q, now)
	} else {
		e.decide(q, q.Name, now)
	}
}

// decideFolding keeps the buffer out of the frame of names that need none.
//
//go:noinline
func (e *Engine) decideFolding(q *Query, now func() Instant) {
	var buf dnsname.Buffer
	e.decide(q, buf.Fold(q.Name), now)
}

func (e *Engine) decide(q *Query, name string, now func() Instant) {
	if !e.screen(q, name) {
		return
	}
	client := e.records.Client(q.Client)
	orders := e.orders.Load()
	allowed := orders != nil && orders.allows(name, q.Client)
	// In a flood the name is most likely new, so the work for that is done while its entry is fetched.
	flooded := e.signatures.any()
	if !flooded && e.isKnown(q, name) {
		e.passKnown(q, name, client, now)
		return
	}
	v := verdict{client: client}
	e.locate(q, &v, name)
	at, sound := e.clock.at(now())
	switch q.asked = at; {
	case flooded && e.isKnown(q, name):
		q.sig = nil
		e.passKnown(q, name, client, now)
	case allowed: // it counts against no key, but is learned if it resolves
		q.Reason, q.teaches, q.sig = Ordered, true, nil
	case !sound:
		q.Reason, q.sig = Failsafe, nil
	default:
		e.judge(q, &v, name)
		e.commit(q, &v, name)
	}
}

// screen reports whether a folded name is protected. If it is not, the query has its reason: Outside or Allowed.
func (e *Engine) screen(q *Query, name string) (protected bool) {
	s, l := e.settings.Load(), e.lists.Load()
	q.odd = q.isOdd()
	if q.hash = l.Secret.Hash(name); q.odd {
		q.hash = lockfree.Mix(q.hash, q.typeAndClass())
	}
	lockfree.Prefetch(l.Names.Address(q.hash))
	zone := s.scope.zones.Longest(name)
	if zone < 0 || name == "" {
		return false
	}
	q.Reason, q.zone, q.settings = Allowed, int32(zone), s
	return !s.scope.allowsAny || !s.allows(name, q.Client)
}

// isKnown reports whether a screened query's name is known, and if so gives it that reason.
func (e *Engine) isKnown(q *Query, name string) bool {
	if q.standing = e.standingOf(e.lists.Load(), name, q.hash, q.odd); q.standing == whitelist.Absent {
		return false
	}
	q.Reason, q.teaches = Known, q.standing == whitelist.Stale
	return true
}

// passKnown gives a known name's client a record, and follows the name in case it is lost.
func (e *Engine) passKnown(q *Query, name string, client admit.ID, now func() Instant) {
	ticked := e.clock.ticked.Load()
	e.records.Record(client, ticked)
	if !e.flights.wants(true, lockfree.Mix(q.hash^client.Hash(), uint64(ticked))) {
		return
	}
	q.area, _ = q.settings.place(name, int(q.zone))
	if at, sound := e.clock.at(now()); sound {
		q.asked = at
		e.flights.follow(q, name)
	}
}

// idOf returns a new name's ID in the records.
func (e *Engine) idOf(q *Query, name string) admit.ID {
	if q.odd {
		return e.records.Name(name).With(q.typeAndClass())
	}
	return e.records.Name(name)
}

// verdict is what judge has found out about a new name, for commit.
type verdict struct {
	path
	name, client admit.ID
	scope        admit.ID // of the narrowest signature's cohorts
	look         admit.Looks
	over         [maxKeys + 1]*signature // on its path, narrowest first, with room for a network that an order blocks
	signatures   int
	cohorts      admit.Cohorts // under the narrowest signature
	thinnedBy    *signature
}

// locate finds where a name lies and what covers it, and starts to fetch what judge will read.
func (e *Engine) locate(q *Query, v *verdict, name string) {
	v.name = e.idOf(q, name)
	e.records.ExpectName(v.name)
	q.trace(&v.path, name)
	if e.cover(q, v, name); q.sig != nil {
		v.scope = e.scopeUnder(q.sig, q, v, name)
		e.records.ExpectParty(v.scope, v.client)
		v.look = e.lookOf(q, &v.path, name)
	}
}

// judge gives a new name its reason. It changes nothing but q and v, so that Explain can run it too.
func (e *Engine) judge(q *Query, v *verdict, name string) {
	q.Reason, q.teaches = Uncovered, true
	if e.records.IsRoutine(v.name, q.asked) {
		q.Reason = Routine
		return
	}
	q.try = e.records.Try(v.name, q.asked)
	switch {
	case q.sig == nil:
	case q.area == Cluster:
		q.Reason = Reported
	case e.isLabelled(q, name):
		q.Reason = Labelled
	default:
		e.admit(q, v, name)
	}
}

// cover finds the signatures on a name's path.
func (e *Engine) cover(q *Query, v *verdict, name string) {
	add := func(k *key) {
		if sig := k.blocked(); sig != nil {
			v.over[v.signatures] = sig
			v.signatures++
		}
	}
	if e.signatures.has(zoneKey) {
		for _, start := range v.zones() {
			add(e.keys.find(e.secret.Hash(name[start:])))
		}
	}
	if q.area == Ordinary {
		if e.signatures.has(clientKey) {
			for _, network := range networksOf(q.Client, new([2]netip.Prefix)) {
				add(e.keys.find(e.hashOf(network)))
			}
			add(e.blockedNetwork(q.Client))
		}
		add(e.server)
	}
	q.sig = v.over[0]
}

// isLabelled reports whether a name is a common label directly under its blocked zone.
func (e *Engine) isLabelled(q *Query, name string) bool {
	label, parent := dnsname.Cut(name)
	return q.sig.key.sort == zoneKey && len(parent) == len(q.sig.key.name) && !q.odd && e.Learned().Labels.Has(label)
}

// admit decides on a new name under signatures. One of its cohorts must have credit under
// the narrowest, and it must get past the rations of all. Failing that, it may be a trial.
func (e *Engine) admit(q *Query, v *verdict, name string) {
	v.cohorts = admit.CohortsOf(v.look, v.scope, v.client, q.try)
	chance := lockfree.Mix(q.hash, uint64(q.asked))
	if q.loan = e.records.Offer(&q.sig.gate, &v.cohorts, q.asked); !q.loan.Granted() {
		q.Reason = q.sig.refusal(q.area)
	} else if v.thinnedBy = e.thins(q, v, name, chance); v.thinnedBy != nil {
		q.Reason, q.sig = Slowed, v.thinnedBy
	} else {
		q.Reason = Admitted
		return
	}
	if q.standsFor = q.sig.cost.offerTrial(e.records.Replicas(), chance, q.asked); q.standsFor > 0 {
		q.Reason, q.loan = Admitted, admit.Loan{Trial: true}
	}
}

// scopeUnder returns where the balances of a name's client and try apply: in its registered domain, or everywhere.
func (e *Engine) scopeUnder(sig *signature, q *Query, v *verdict, name string) admit.ID {
	if sig.key.sort == zoneKey && !sig.key.public { // or a flood could have a scope for each name
		return e.records.Name(e.domainOf(q, &v.path, name))
	}
	return e.records.Everywhere()
}

func (e *Engine) busyUnder(sig *signature, q *Query, v *verdict, name string) admit.Busy {
	cohorts := admit.CohortsOf(v.look, e.scopeUnder(sig, q, v, name), v.client, q.try)
	return e.records.BusyOf(&cohorts, q.Client.Unmap(), q.asked)
}

// thins returns the signature whose ration thins a name out, if any does.
func (e *Engine) thins(q *Query, v *verdict, name string, chance uint64) *signature {
	for _, sig := range v.over[:v.signatures] {
		if ration := sig.ration.Load(); ration != nil {
			passes := ration.Chance(e.busyUnder(sig, q, v, name), q.asked)
			if float64(lockfree.Mix(chance, sig.key.hash))*0x1p-64 >= passes {
				return sig
			}
			q.loan.Thin(passes)
		}
	}
	return nil
}

// commit counts a name that has been judged, and spends the credit that it was offered.
func (e *Engine) commit(q *Query, v *verdict, name string) {
	if q.Reason == Routine {
		return
	}
	e.records.Note(v.name, q.try, q.Blocked(), q.asked)
	switch {
	case q.loan.Trial:
		q.sig.cost.takeTrial(e.records.Replicas(), q.asked)
	case q.Reason == Admitted:
		e.records.Borrow(&q.sig.gate, q.loan, q.asked)
		e.countRationed(q, v, name)
	case q.Reason == Slowed:
		e.countRationed(q, v, name)
	}
	if q.Blocked() && !q.loan.Earned {
		e.records.Refuse(&v.cohorts, q.asked)
	}
	if q.Blocked() {
		e.countRefused(q, v, name)
	} else if e.flights.wants(false, lockfree.Mix(q.hash, uint64(q.asked))) {
		e.flights.follow(q, name)
	}
}

// countRationed counts a name in each ration that it has met.
func (e *Engine) countRationed(q *Query, v *verdict, name string) {
	for _, sig := range v.over[:v.signatures] {
		if ration := sig.ration.Load(); ration != nil {
			ration.Count(e.busyUnder(sig, q, v, name), sig != v.thinnedBy, q.asked)
		}
		if sig == v.thinnedBy {
			return
		}
	}
}

func (e *Engine) countRefused(q *Query, v *verdict, name string) {
	k := q.sig.key
	q.sig.refused.Inc()
	e.noteRefusal(q)
	if q.Reason != Slowed && !q.try.Repeat {
		q.sig.useless.Inc()
	}
	q.settings.sampleOf(k.sort).Add(k.hash, v.name.Hash())
	e.noteCulprit(k, q, &v.path, name, q.asked)
}

// refusal is the reason for a name that a signature has no cohort for.
func (sig *signature) refusal(area Area) Reason {
	if area == Search {
		return Searched
	}
	return [...]Reason{zoneKey: Flood, clientKey: Flooder, serverKey: Spread}[sig.key.sort]
}
