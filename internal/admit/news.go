package admit

import (
	"iter"
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
)

// Topic is a kind of change that other replicas should make too, since a
// client's next query may go to any of them.
type Topic uint8

const (
	Clients       Topic = iota // a client has a record
	Routines                   // an absent name is in use
	LookBalances               // under a signature, a look is in debt or has earned credit
	OtherBalances              // the same of another cohort
	Refusals                   // a try was refused
)

// Item is one change: the bits of a keyed hash that the tables use, and a small
// number. It holds no address and no name.
type Item [6]byte

func itemOf(hash, detail uint64) (item Item) {
	word := detail<<lockfree.HashBits | hash
	for i := range item {
		item[i] = byte(word >> (8 * i))
	}
	return item
}

func (item Item) split() (hash, detail uint64) {
	var word uint64
	for i, b := range item {
		word |= uint64(b) << (8 * i)
	}
	return word % (1 << lockfree.HashBits), word >> lockfree.HashBits
}

// News yields the changes that it has not yielded before. It reads them from the
// tables, so no query does any work for it. from is any number, for where to begin.
func (r *Records) News(topic Topic, from uint64, at time.Duration) iter.Seq[Item] {
	return func(yield func(Item) bool) {
		for hash, value := range [...]*lockfree.Table{r.clients, r.routine, r.accounts[Look], r.accounts[Attempt], r.tries}[topic].Changes(from) {
			detail, worthTelling := uint64(0), true
			switch topic {
			case LookBalances, OtherBalances:
				balance := balanceOf(value, at)
				detail, worthTelling = uint64((balance+maxDebt)*fadeSeconds), balance < 0 || balance >= 1
			case Refusals:
				detail, worthTelling = value%maxTries, at-tryTime(value) < briefMemory
			}
			if worthTelling && !yield(itemOf(hash, detail)) {
				return
			}
		}
	}
}

// Hear makes a change that another replica has made.
func (r *Records) Hear(topic Topic, item Item, at time.Duration) {
	switch hash, detail := item.split(); topic {
	case Clients:
		keep(r.clients, hash, seconds(at+recordLife), at)
	case Routines:
		keep(r.routine, hash, seconds(at+routineLife), at)
	case LookBalances, OtherBalances:
		// Credit shows that the cohort's names resolve, so it clears a debt. Only the replica that earned it may spend it.
		cohort := Cohort(topic - LookBalances)
		own, heard := r.balance(cohort, ID{now: hash}, at), min(float64(detail)/fadeSeconds-maxDebt, 0)
		if own <= 0 && (heard == 0 || heard < own) {
			r.setBalance(cohort, hash, heard, false, at)
		}
	case Refusals:
		// The news has been a while on its way, so the next query is another try.
		if number := detail % maxTries; r.tries.Get(hash)%maxTries <= number {
			r.putTry(hash, tryValue(uint8(number), at-tryGap), at)
		}
	}
}
