package engine

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/admit"
	"github.com/coredns-watertight/watertight/internal/detect"
	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/internal/outcome"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Report is Settle for a question that went through Ask.
func (e *Engine) Report(question Question, d Decision, result outcome.Result, now Instant) {
	e.Settle(&Query{question, d}, result, now)
}

// Settle gives the engine the outcome of a query that was passed on. One that needs
// a report and gets none is taken for lost. A blocked query may have been passed on
// all the same: its name is learned if it resolves.
func (e *Engine) Settle(q *Query, result outcome.Result, now Instant) {
	at, sound := e.clock.at(now)
	switch {
	case !sound || !q.teaches:
	case dnsname.HasUpper(q.Name):
		e.settleFolding(q, result, at)
	default:
		e.settle(q, q.Name, result, at)
	}
	q.teaches = false // a second outcome would give the credit back twice
}

//go:noinline
func (e *Engine) settleFolding(q *Query, result outcome.Result, at time.Duration) {
	var buf dnsname.Buffer
	e.settle(q, buf.Fold(q.Name), result, at)
}

func (e *Engine) settle(q *Query, name string, result outcome.Result, at time.Duration) {
	var p path
	q.trace(&p, name)
	overdue := q.beat != nil && e.flights.land(q, result.Outcome, e.serversOf(q, &p, name), at)
	if isAnswer(result.Outcome) && q.area != Cluster && at-e.answered.Load() > detect.Beat/8 { // seldom, to spare the cache line
		e.answered.Store(at)
	}
	resolved := result.Outcome == outcome.Resolved
	if q.Reason == Known {
		if resolved {
			e.renew(q, name, at)
		}
		return
	}

	known := e.Learned().Names.Lookup(q.hash) == whitelist.Fresh // as when it was asked twice at once, for A and AAAA
	denied := result.Outcome == outcome.Absent || result.Outcome == outcome.Empty && !known
	if denied && (q.Reason == Routine || q.Reason == Uncovered && q.try.Again) {
		e.records.AddRoutine(e.idOf(q, name), at)
	}
	exists := resolved
	switch {
	case q.Reason == Routine || q.Reason == Ordered:
	case q.Blocked():
		exists = resolved && (!q.sig.isWildcard() || !e.isStock(q, &p, name, result, at))
		if q.settings.Observe && result.Outcome != outcome.Unknown {
			q.sig.cost.count(name, exists, 1)
		}
	case overdue && !resolved: // it has been booked as lost
	case overdue:
		q.loan, q.standsFor = admit.Loan{}, 0
		fallthrough
	default:
		exists = e.book(q, &p, name, result, known, at)
	}
	if exists && !known {
		e.remember(q, &p, name, at)
	}
}

func isAnswer(o outcome.Outcome) bool {
	return o == outcome.Resolved || o == outcome.Empty || o == outcome.Absent
}

// book counts a new name's outcome once: for the keys on its path, and for its cohorts. It reports whether the name exists.
func (e *Engine) book(q *Query, p *path, name string, result outcome.Result, known bool, at time.Duration) (exists bool) {
	look, worth := e.lookOf(q, p, name), admit.Neither
	switch result.Outcome {
	case outcome.Unknown:
	case outcome.Resolved, outcome.Empty:
		if exists = result.Outcome == outcome.Resolved; !known {
			worth, exists = e.worthOfAnswer(q, p, name, result, at)
		}
	default:
		worth = e.worthOfFailure(q, p, name, look, isAnswer(result.Outcome), at)
	}

	if q.sig != nil {
		e.records.Repay(&q.sig.gate, q.loan, worth, at)
		if q.loan.Trial && !q.settings.Observe && result.Outcome != outcome.Unknown {
			q.sig.cost.count(name, exists, float64(q.standsFor))
		}
	}
	if worth != admit.Neither {
		e.pay(q, p, name, look, worth, at)
	}
	return exists
}

func (e *Engine) worthOfAnswer(q *Query, p *path, name string, result outcome.Result, at time.Duration) (_ admit.Worth, exists bool) {
	worth := admit.Hit
	if e.isStock(q, p, name, result, at) {
		worth = admit.StockHit
		usual := !q.try.Repeat && e.weigh(q, p, name, detect.Stock, false, at)
		switch {
		case !q.sig.isWildcard():
		case usual:
			worth = admit.Neither
		default:
			return e.records.StockFailure(), false
		}
	}
	if exists = result.Outcome == outcome.Resolved; !exists || q.odd {
		worth = admit.Neither
	}
	return worth, exists
}

// isStock counts a name's answer, and reports whether dozens of others in its domain have got it too.
func (e *Engine) isStock(q *Query, p *path, name string, result outcome.Result, at time.Duration) bool {
	domain := e.domainOf(q, p, name)
	if domain == "" || result.Outcome == outcome.Resolved && result.Answer == 0 {
		return false
	}
	answer, names := lockfree.Mix(e.secret.Hash(domain), uint64(result.Answer)), uint64(1)
	if q.try.Repeat {
		names = 0
	}
	stock := e.answers.IsStock(answer, names, e.records.Replicas(), at)
	if stock && q.sig.isWildcard() {
		e.answers.Renew(answer, e.records.Replicas(), at)
	}
	return stock
}

func (e *Engine) worthOfFailure(q *Query, p *path, name string, look admit.Looks, answered bool, at time.Duration) admit.Worth {
	if q.try.Repeat {
		return admit.RepeatedFailure
	}
	if e.records.InCredit(look, at) {
		return admit.Failure // paid for, so it counts against no key
	}
	kind := detect.Plain
	if domain := e.domainOf(q, p, name); IsReverse(name) || domain != "" && detect.IsLookup(name[:len(name)-len(domain)]) {
		kind = detect.Ambiguous
	}
	// An outage of the whole upstream is no client's doing.
	inOutage := !answered && q.asked < e.silent.Load()+detect.Beat
	if e.weigh(q, p, name, kind, inOutage, at) {
		return admit.Neither
	}
	return admit.Failure
}

// pay books an outcome's worth to a name's cohorts, in peace too.
func (e *Engine) pay(q *Query, p *path, name string, look admit.Looks, worth admit.Worth, at time.Duration) {
	client := e.records.Client(q.Client)
	if worth == admit.Hit {
		e.records.Record(client, at)
	}
	e.records.PayLook(look, q.loan, worth, at)
	cohorts := admit.CohortsOf(look, e.records.Everywhere(), client, q.try)
	e.records.PayOthers(&cohorts, q.loan, worth, at)
	if domain := e.domainOf(q, p, name); domain != "" {
		cohorts = admit.CohortsOf(look, e.records.Name(domain), client, q.try)
		e.records.PayHabit(&cohorts, q.loan, worth, at)
		e.records.PayOthers(&cohorts, q.loan, worth, at)
	}
}
