// Package admit says which new names pass under a signature.
//
// A new name belongs to a few cohorts, and passes if any of them can answer for
// it should it fail. A name that exists pays for failures of the same look, in
// peace too. Refusals keep the flood's own cohorts dry, so whatever differs from
// it in any one way gets through. See [Gate]. Where the servers behind are
// overloaded, a [Ration] thins out the names whose cohorts are busiest.
//
// Times are durations since any fixed moment, at least a day in the past.
package admit

import (
	"sync/atomic"
	"time"

	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/sketch"
)

const (
	recordLife  = time.Hour
	routineLife = 24 * time.Hour

	// Queries closer together than this are one try: A and AAAA, or copies.
	tryGap = 400 * time.Millisecond
	// After this long, which outlasts a stub resolver's timeout, a name is tried afresh.
	tryMemory = 10 * time.Second
	// A flood that fills the table displaces no name younger than this, so some are kept until they are retried.
	briefMemory = 1500 * time.Millisecond
	// A name that is asked again after this long is not being retried, but is in use.
	routineGap = 2500 * time.Millisecond
	// The table grows to remember names for this long, since NXDOMAIN is cached for a while.
	routineMemory = 5 * time.Minute

	// A try is kept as its time in these units, and its number.
	tryUnit  = 50 * time.Millisecond
	maxTries = 8
)

// Records is what is remembered of clients, recent names and cohorts, across all
// signatures, in 2 MB at most. It is safe for concurrent use.
type Records struct {
	secrets  atomic.Pointer[secrets]
	replicas atomic.Int64
	clients  *lockfree.Table // until when each has a record
	tries    *lockfree.Table // each new name's latest try
	routine  *lockfree.Table // until when an absent name is taken to be in use
	// The balances of looks, and of the other cohorts. They are apart so that made-up clients displace no look.
	accounts [2]*lockfree.Table
}

// NewRecords returns empty records.
func NewRecords(secret sketch.Secret) *Records {
	r := &Records{
		clients: lockfree.NewTable(1 << 15), tries: lockfree.NewTable(1 << 17),
		routine: lockfree.NewTable(1 << 14), accounts: [...]*lockfree.Table{lockfree.NewTable(1 << 15), lockfree.NewTable(1 << 15)},
	}
	r.secrets.Store(&secrets{ID: ID{now: uint64(secret)}})
	r.SetReplicas(1)
	return r
}

// SetReplicas divides each gate's pools and trials among so many.
func (r *Records) SetReplicas(n int) { r.replicas.Store(int64(max(1, n))) }

// Replicas returns 1 for a server that is alone.
func (r *Records) Replicas() int { return int(r.replicas.Load()) }

func seconds(at time.Duration) uint64 { return uint64(at / time.Second) }

// keep stores in a table whose values are the second at which they expire.
func keep(t *lockfree.Table, hash, value uint64, at time.Duration) {
	t.Put(hash, value, seconds(at), lockfree.MaxValue)
}

// HasRecord reports whether the client has asked for a real name in the last hour.
func (r *Records) HasRecord(client ID, at time.Duration) bool {
	return client.in(r.clients) > seconds(at)
}

// Record notes that a client has asked for a real name. It seldom writes.
func (r *Records) Record(client ID, at time.Duration) {
	if r.clients.Get(client.now) <= seconds(at+recordLife*9/10) {
		keep(r.clients, client.now, seconds(at+recordLife)|lockfree.Changed, at)
	}
}

// Try is where a query stands among those for its name.
type Try struct {
	number uint8 // from 0; it wraps, so that a name which keeps failing counts now and then
	// Repeat is set if the name has been counted lately.
	Repeat bool
	// Again is set if the name was asked a good while ago too.
	Again bool
	noted bool // the latest try is this one
}

// IsRetry reports whether the query is a later try than the first.
func (t Try) IsRetry() bool { return t.number > 0 }

func tryValue(number uint8, at time.Duration) uint64 {
	return uint64(at/tryUnit)*maxTries + uint64(number)
}

func tryTime(value uint64) time.Duration { return time.Duration(value/maxTries) * tryUnit }

// ExpectName starts to fetch what Try will read.
func (r *Records) ExpectName(name ID) { r.tries.Expect(name.now) }

// Try looks a new name up.
func (r *Records) Try(name ID, at time.Duration) Try {
	value := name.in(r.tries)
	gap := at - tryTime(value)
	if value == 0 || gap > tryMemory {
		return Try{Again: value != 0}
	}
	t := Try{number: uint8(value % maxTries), Repeat: true, Again: gap >= routineGap, noted: gap < tryGap}
	if !t.noted {
		t.number = (t.number + 1) % maxTries
		t.Repeat = t.number > 0
	}
	return t
}

// Note remembers a try. A refused one is news, since the next may go to another replica.
func (r *Records) Note(name ID, t Try, refused bool, at time.Duration) {
	value := tryValue(t.number, at)
	if refused {
		value |= lockfree.Changed
	}
	if !t.noted {
		r.putTry(name.now, value, at)
	}
}

func (r *Records) putTry(hash, value uint64, at time.Duration) {
	r.tries.Put(hash, value, tryValue(0, at-routineMemory), tryValue(0, at-briefMemory))
}

// IsRoutine reports whether a name was found to be in use, though it does not resolve.
func (r *Records) IsRoutine(name ID, at time.Duration) bool { return name.in(r.routine) > seconds(at) }

// AddRoutine makes a name routine for a day.
func (r *Records) AddRoutine(name ID, at time.Duration) {
	keep(r.routine, name.now, seconds(at+routineLife)|lockfree.Changed, at)
}
