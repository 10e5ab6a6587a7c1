package admit

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// A cohort's balance is counted in failures.
const (
	hitWorth = 14  // what a name that exists pays for, among those of its look
	credit   = 16  // what a cohort may owe before it is dry, and lets no name through
	savings  = 256 // the most that it can have in hand
	// Twice as deep as dry, so that the hits among a flood do not open its cohorts.
	maxDebt = 2 * credit

	// Debts and savings both shrink by one in so many seconds.
	fadeSeconds = 16
)

// Cohort is a way in which new names have something in common.
type Cohort uint8

const (
	Look     Cohort = iota // the same shape, under the nearest zone that is known
	Attempt                // first tries, second tries, and so on
	Party                  // one client's
	Newcomer               // the parties with no record, which anyone can make up
)

// Cohorts are those of one name, in the order in which they are asked to answer for it.
// The party comes last, so that a client keeps its credit for names that nothing else lets through.
type Cohorts struct {
	ids           [Newcomer]ID
	scope, client ID
	shape         uint64
	balances      [Newcomer]float64 // as Offer found them
}

// Looks is what a name looks like.
type Looks struct {
	id    ID
	shape uint64
}

// LookOf takes the nearest known zone of a name, and the labels in front of that.
func LookOf(zone ID, front string, oddQuestion bool) Looks {
	shape := shapeOf(front, oddQuestion)
	return Looks{zone.With(shape), shape}
}

// CohortsOf takes a name's registered domain as its scope, or else [Records.Everywhere].
func CohortsOf(look Looks, scope, client ID, try Try) Cohorts {
	return Cohorts{ids: [...]ID{look.id, scope.With(uint64(try.number)), scope.and(client)}, scope: scope, client: client, shape: look.shape}
}

// Worth is what an outcome adds to a name's look, and to its other cohorts.
type Worth struct{ look, others float64 }

var (
	Hit      = Worth{hitWorth, 1}
	StockHit = Worth{hitWorth, 0} // it speaks for the name's look, but not for its sender
	Neither  = Worth{}
	Failure  = Worth{-1, -1}
	// RepeatedFailure is a later query for a name that has been counted. A look counts each name once, hit or failure.
	RepeatedFailure = Worth{0, -1}
)

// StockFailure is the worth of a stock answer under a wildcard's signature. Before the signature
// such answers earned the look credit on every replica, so each costs one failure for each replica.
func (r *Records) StockFailure() Worth { return Worth{-float64(r.Replicas()), -1} }

// InCredit reports whether hits have paid for a look's next failure.
func (r *Records) InCredit(look Looks, at time.Duration) bool {
	return r.balance(Look, look.id, at) >= 1
}

// PayLook books an outcome to a name's look. The loan is the zero one in peace.
func (r *Records) PayLook(look Looks, loan Loan, w Worth, at time.Duration) {
	switch {
	case loan.Trial && w.look > 0: // one hit may be luck: it clears the debt, and earns nothing yet
		w.look = max(0, -r.balance(Look, look.id, at))
	case loan.Cohort != Look: // it is no fair sample of its look
		w.look = w.others
	case !loan.Granted() && w.look > 0: // earlier failures have counted against their keys, and are not paid for twice
		if debt := -r.balance(Look, look.id, at); debt < credit {
			w.look += max(0, debt)
		}
	default:
		w.look *= 1 + float64(loan.thinned)
	}
	r.add(Look, look.id, w.look, loan.Granted(), at)
}

// PayHabit books an outcome to the client's own names of a look. That keeps a
// blocklist's users going through a flood which looks like their lookups. Only a
// client in debt needs it, and only hits that are a fair sample earn it.
func (r *Records) PayHabit(c *Cohorts, loan Loan, w Worth, at time.Duration) {
	habit, fair := c.habit(), loan.Earned || loan.Cohort == Look && !loan.Trial
	if balance := r.balance(Party, habit, at); w.look < 0 {
		r.add(Party, habit, max(w.look, -balance), false, at)
	} else if fair && (balance > 0 || r.balance(Party, c.ids[Party], at) < -1) {
		r.add(Party, habit, w.look, false, at)
	}
}

func (c *Cohorts) habit() ID { return c.ids[Look].and(c.client) }

// PayOthers books an outcome to a name's other cohorts in one scope.
func (r *Records) PayOthers(c *Cohorts, loan Loan, w Worth, at time.Duration) {
	if loan.pooled && loan.Cohort == Look && w.others < 0 {
		return // its look has answered for it, and a few absent names must not shut their client out
	}
	for _, cohort := range [...]Cohort{Attempt, Party} {
		r.add(cohort, c.ids[cohort], w.others, loan.Granted(), at)
	}
}

func (r *Records) accountsOf(cohort Cohort) *lockfree.Table { return r.accounts[min(cohort, Attempt)] }

func (r *Records) balance(cohort Cohort, id ID, at time.Duration) float64 {
	return balanceOf(id.in(r.accountsOf(cohort)), at)
}

// add tells other replicas of the result if it is news.
func (r *Records) add(cohort Cohort, id ID, amount float64, news bool, at time.Duration) {
	r.addTo(r.balance(cohort, id, at), cohort, id, amount, news, at)
}

func (r *Records) addTo(before float64, cohort Cohort, id ID, amount float64, news bool, at time.Duration) {
	if after := min(max(before+amount, -maxDebt), savings); after != before {
		r.setBalance(cohort, id.now, after, news, at)
	}
}

// A balance is kept as the second at which it will have faded, and its sign. So
// a full table gives up the accounts that are nearest to nothing.
func (r *Records) setBalance(cohort Cohort, hash uint64, balance float64, news bool, at time.Duration) {
	value := (seconds(at) + uint64(max(balance, -balance)*fadeSeconds)) << 1
	if balance < 0 {
		value |= 1
	}
	if news {
		value |= lockfree.Changed
	}
	r.accountsOf(cohort).Put(hash, value, seconds(at)<<1|1, lockfree.MaxValue)
}

func balanceOf(value uint64, at time.Duration) float64 {
	left := float64(max(0, int64(value>>1)-int64(seconds(at)))) / fadeSeconds
	if value&1 != 0 {
		return -left
	}
	return left
}
