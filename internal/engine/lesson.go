package engine

import (
	"strings"

	"github.com/coredns-watertight/watertight/internal/dnsname"
	"github.com/coredns-watertight/watertight/internal/lockfree"
	"github.com/coredns-watertight/watertight/whitelist"
)

// Lesson is a name that has become known, or a known one that has resolved again.
type Lesson struct {
	Name      string
	Zone      string // the one whose quota it took, or ""
	Returning bool
	Firm      bool
}

// OnLearn sets a listener, or with nil removes it. It is called with each Lesson as
// the outcome comes back, and reports whether it had room for it.
func (e *Engine) OnLearn(listener func(Lesson) bool) {
	if listener == nil {
		e.onLearn.Store(nil)
		e.retold.Store(nil)
	} else {
		e.onLearn.Store(&listener)
	}
}

func (e *Engine) tell(l Lesson, name, zone string) (taken bool) {
	listener := e.onLearn.Load()
	if listener == nil {
		return false
	}
	l.Name = strings.Clone(name)
	l.Zone = l.Name[len(name)-len(zone):]
	return (*listener)(l)
}

// Retell gives the listener each known name once more, when it is next used. Otherwise a name is told once an hour.
func (e *Engine) Retell() { e.retold.Store(lockfree.NewTable(1 << 15)) }

func (e *Engine) retell(q *Query, name string) {
	if told := e.retold.Load(); told != nil && !q.odd && told.Get(q.hash) == 0 && e.tell(Lesson{Returning: true, Firm: true}, name, "") {
		told.Put(q.hash, 1, 0, lockfree.MaxValue)
	}
}

// Teach makes a name known that has resolved on another replica.
func (e *Engine) Teach(name string, firm bool, now Instant) {
	at, _ := e.clock.at(now)
	l := e.lists.Load()
	hash := l.Secret.Hash(name)
	standing := e.standingOf(l, name, hash, false)
	if standing != whitelist.Fresh && e.settings.Load().scope.zones.Longest(name) >= 0 && isCanonical(name) {
		e.enter(name, hash, firm && e.quotas.firm.Take(firmPerServer, at), standing == whitelist.Absent)
	}
	if told := e.retold.Load(); told != nil {
		told.Put(hash, 1, 0, lockfree.MaxValue)
	}
}

func isCanonical(name string) bool {
	canonical, err := dnsname.Canonical(name)
	return err == nil && canonical == name
}
