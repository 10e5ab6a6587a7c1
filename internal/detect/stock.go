package detect

import (
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
)

const (
	stockNames = 48 // an answer is stock once more names than this have got it
	// An answer's count loses a name this often, and holds at most so many.
	stockLeak = 200 * time.Millisecond
	stockMost = 8 * stockNames
)

// Answers finds stock answers: a wildcard's, or an empty one. It takes 64 KB at
// most, and is safe for concurrent use.
type Answers struct {
	runsOut *lockfree.Table // when each count will have leaked away
}

// NewAnswers returns a table that has seen none.
func NewAnswers() Answers { return Answers{lockfree.NewTable(1 << 13)} }

// IsStock counts more names for an answer, given as the keyed hash of it and its zone, and reports
// whether it is stock. Each of n replicas sees only its part of the names, so its counts leak n times slower.
func (a Answers) IsStock(answer, names uint64, replicas int, at time.Duration) bool {
	now, before, each := uint64(at/stockLeak), a.runsOut.Get(answer), uint64(replicas)
	runsOut := min(max(before, now)+names*each, now+stockMost*each)
	if names > 0 && runsOut != before {
		a.runsOut.Put(answer, runsOut, now, lockfree.MaxValue)
	}
	return runsOut > now+stockNames*each
}

// Renew keeps an answer stock for another minute. Under a signature few names get through to show that it is.
func (a Answers) Renew(answer uint64, replicas int, at time.Duration) {
	a.IsStock(answer, stockMost, replicas, at)
}
