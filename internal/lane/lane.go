package lane

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"
)

const (
	batchSize = 64
	// watchInterval is short because a server loses queries until its lane opens.
	watchInterval = 10 * time.Millisecond
	checkInterval = 100 * time.Millisecond
	// drainPatience is how long CoreDNS itself waits for the queries in flight when it stops.
	drainPatience = 5 * time.Second
)

// QueueBytes is asked of the kernel for each direction of a lane's sockets: some 10,000 small packets.
// The server's own queues are left alone: a deeper one would serve an overload late, and hold its replies
// in memory. It is a variable so that a measurement can stand in for a lower net.core.rmem_max.
var QueueBytes = 4 << 20

var errTaken = errors.New("another process has the lane on this address")

// lane is the fast lane of one UDP address, open or shut. It outlives reloads.
type lane struct {
	plugin string
	pace   Pace
	log    Logger
	host   atomic.Pointer[host]
	state  atomic.Pointer[state]
	counts struct{ openings, answered, unanswered, relayed, lost atomic.Uint64 }

	// Workers read-lock relaying for a batch, so that nothing goes to a host once it has been replaced.
	relaying sync.RWMutex
	relay    *relay       // to the host, while the lane is open
	serving  atomic.Int64 // relayed queries inside ServeDNS, of any host

	parked     *atomic.Bool // its set's
	wake       chan struct{}
	stop, done chan struct{}

	// For the goroutine that keeps it.
	gauge    gauge
	refusals uint64
	unread   uint32
	metered  *host
}

// state is open while it has targets.
type state struct {
	targets []Target
	fault   error // why it last failed to open, or had to close
}

// follow turns to another host. It returns the relay to the last one, or nil.
func (l *lane) follow(h *host) (retired *relay) {
	l.relaying.Lock()
	defer l.relaying.Unlock()
	if l.host.Store(h); l.relay != nil {
		retired, l.relay = l.relay, newRelay(h, l.relay.send, &l.serving)
		retired.retire()
	}
	return retired
}

// keep opens and closes the lane until it is stopped. In peace it sleeps.
func (l *lane) keep() {
	defer close(l.done)
	for l.awaitFlood() {
		err := l.carry()
		if before := l.state.Swap(&state{fault: err}); err == nil {
			continue
		} else if before.fault == nil || before.fault.Error() != err.Error() {
			l.log.Warningf("The fast lane on %s is shut, and queries go the usual way: %v", l.host.Load().address, err)
		}
		retry := l.pace.Retry
		if errors.Is(err, errTaken) { // as in a rolling restart, where the other is about to leave
			retry = checkInterval
		}
		if !l.sleep(retry) {
			return
		}
	}
}

// sleep is false if the lane has been stopped.
func (l *lane) sleep(d time.Duration) bool {
	select {
	case <-l.stop:
		return false
	case <-time.After(d):
		return true
	}
}

func (l *lane) awaitFlood() bool {
	for l.metered = nil; ; {
		l.meter()
		refusals, unread := l.refusals, l.unread
		if !l.sleep(watchInterval) {
			return false
		}
		if l.meter(); l.gauge.isHeavy() {
			return true
		}
		if l.refusals == refusals && l.unread == unread && !l.park() {
			return false
		}
	}
}

// park sleeps until Wake. It is false if the lane has been stopped.
func (l *lane) park() bool {
	if errors.Is(l.state.Load().fault, errTaken) { // which says nothing of the next flood
		l.state.Store(new(state))
	}
	l.parked.Store(true)
	select {
	case <-l.stop:
		return false
	case <-l.wake:
		l.metered = nil
		return true
	}
}

// meter reads the refusals. Those of two hosts cannot be compared. A server that
// is short of CPU may never reach the rate, so what it leaves unread counts too.
func (l *lane) meter() {
	h, refusals := l.host.Load(), uint64(0)
	for _, b := range h.blocks {
		refusals += b.Refusals()
	}
	unread := h.unread()
	switch {
	case l.metered == nil:
		l.gauge = gauge{Pace: l.pace, read: time.Now()}
	case l.metered == h && refusals >= l.refusals:
		flood := refusals - l.refusals
		if unread > l.unread {
			flood += uint64(unread - l.unread)
		}
		l.gauge.add(flood, time.Now())
	}
	l.metered, l.refusals, l.unread = h, refusals, unread
}

// carry holds the lane open for as long as the flood lasts.
func (l *lane) carry() (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("internal error: %v", cause)
		}
	}()
	var ranks ranking
	h := l.host.Load()
	targets := ranks.rank(h.targets(), time.Now(), l.pace.Linger)
	if len(targets) == 0 {
		return nil
	}
	o, err := open(l, h, targets)
	if err != nil {
		return err
	}
	l.counts.openings.Add(1)
	l.log.Infof("Opened the fast lane on %s", h.address)
	defer func() {
		o.close()
		l.log.Infof("Closed the fast lane on %s", h.address)
	}()
	for len(targets) > 0 && !l.gauge.isOver() {
		if targets, err = o.steer(targets); err != nil {
			return err
		}
		l.state.Store(&state{targets: targets})
		if !l.sleep(checkInterval) {
			return nil
		}
		if err := o.check(); err != nil {
			return err
		}
		l.meter()
		targets = ranks.rank(l.host.Load().targets(), time.Now(), l.pace.Linger)
	}
	return nil
}

func (h *host) targets() (targets []Target) {
	for _, b := range h.blocks {
		targets = append(targets, b.Targets()...)
	}
	return targets
}
