package admit

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// A pool is counted in failures.
const (
	poolSize     = 128
	poolRate     = 1            // a second
	debtorsReach = poolSize / 4 // the most of a pool that a cohort in debt may use
)

// Gate is one signature's pools. Each bounds what all cohorts of one kind may fail
// together, which holds a flood that varies itself in that way. Its zero value is
// full, and it is safe for concurrent use.
type Gate struct {
	pools [Newcomer + 1]lockfree.Bucket
}

// Loan is what lets a name through a signature. The zero value lets none.
type Loan struct {
	Cohort  Cohort
	Trial   bool // no cohort answers for it: it is tried whatever it is
	Earned  bool // hits have paid for it
	pooled  bool
	thinned float32 // names like it that a ration has refused, and that it stands for
}

// Granted reports whether the name passes.
func (l Loan) Granted() bool { return l.Trial || l.Earned || l.pooled }

// Thin notes that a ration gave the name only some chance. Without that, a ration
// that favours a look's real names would make all of the look seem real.
func (l *Loan) Thin(chance float64) {
	l.thinned = float32(min((1+float64(l.thinned))/chance, credit) - 1)
}

// ExpectParty starts to fetch what Offer will read of a client.
func (r *Records) ExpectParty(scope, client ID) {
	r.accountsOf(Party).Expect(scope.and(client).now)
	r.clients.Expect(client.now)
}

// Offer finds a cohort that can answer for a name, should it fail. It changes no record.
func (r *Records) Offer(g *Gate, c *Cohorts, at time.Duration) Loan {
	hasRecord := r.HasRecord(c.client, at)
	for cohort := range Newcomer {
		balance, pool := r.balance(cohort, c.ids[cohort], at), cohort
		switch c.balances[cohort] = balance; {
		case balance <= -credit:
			continue
		case cohort == Look && balance >= 1:
			return Loan{Earned: true}
		case cohort == Party && !hasRecord:
			pool = Newcomer
		}
		if g.pools[pool].Has(r.reach(balance), at) {
			return Loan{Cohort: pool, pooled: true}
		}
	}
	if hasRecord && r.balance(Party, c.habit(), at) >= 1 {
		return Loan{Cohort: Party, Earned: true}
	}
	return Loan{}
}

// reach returns how much of a pool a cohort may use: the deeper it is in debt, the less.
func (r *Records) reach(balance float64) lockfree.Rate {
	replicas := r.Replicas()
	// No less than half, since a cohort has failed on all replicas only a second after it has on one.
	size := poolSize / float64(min(replicas, 2))
	switch {
	case balance <= -0.5:
		size = debtorsReach * (1 + balance/credit) / float64(replicas)
	case balance < 1:
		size *= 0.75
	}
	return lockfree.Rate{Every: time.Second / poolRate * time.Duration(replicas), Burst: int(size)}
}

// Borrow takes the loan that Offer found out of its pool.
func (r *Records) Borrow(g *Gate, l Loan, at time.Duration) {
	if l.pooled {
		g.pools[l.Cohort].Take(r.reach(savings), at)
	}
}

// Repay gives back what a name borrowed, unless it failed. One that exists makes
// up for another's failure too, but never so that a cohort deep in debt can reach it.
func (r *Records) Repay(g *Gate, l Loan, w Worth, at time.Duration) {
	if !l.pooled || w.others < 0 {
		return
	}
	pool := &g.pools[l.Cohort]
	pool.Refund(r.reach(savings), 1)
	if w.others > 0 && !pool.Has(lockfree.Rate{Every: r.reach(savings).Every, Burst: debtorsReach / 2}, at) {
		pool.Refund(r.reach(savings), 1)
	}
}

// Refuse follows Offer, and charges a refused name to its cohorts, which keeps the flood's dry.
// A look or a try that is not in debt is spared: it only met an empty pool. A party is
// always charged, since parties are so many that they would otherwise keep their pool empty.
func (r *Records) Refuse(c *Cohorts, at time.Duration) {
	for cohort := range Newcomer {
		if balance := c.balances[cohort]; cohort == Party || balance < -1 {
			r.addTo(balance, cohort, c.ids[cohort], -1, true, at)
		}
	}
}
