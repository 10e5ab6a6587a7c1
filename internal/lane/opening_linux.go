package lane

import (
	"crypto/rand"
	"errors"
	"io"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const checksPerCensus = 10

// opening is a lane from when it opens until it closes. One goroutine calls its methods.
type opening struct {
	lane     *lane
	claim    io.Closer
	sockets  []*socket // any of them can send, and speak for the group
	capacity int       // of their queues, in packets
	token    token

	workers sync.WaitGroup
	stopBy  atomic.Pointer[time.Time]
	fault   atomic.Pointer[error]

	followed *host
	seats    seats
	wanted   []Target
	steered  []Target // as many of wanted as the kernel had room for
	checks   int
	unheard  time.Duration // grows while beacons are missed, and shrinks more slowly
	handled  uint64
	drops    uint32
}

func open(l *lane, h *host, targets []Target) (_ *opening, err error) {
	o := &opening{lane: l, followed: h}
	rand.Read(o.token[:])
	if o.claim, err = claim(h.address); err != nil {
		return nil, err
	}
	if o.sockets, o.capacity, err = joinEnough(h.sockets[0]); err != nil {
		o.claim.Close()
		return nil, err
	}
	// From here on the sockets get queries, with or without a program.
	l.relaying.Lock()
	l.relay = newRelay(l.host.Load(), o.sockets[0].send, &l.serving)
	l.relaying.Unlock()
	for range min(len(h.sockets), runtime.GOMAXPROCS(0)) {
		o.workers.Go((&worker{opening: o, batch: newBatch()}).run)
	}
	if err := o.takeLastSeats(targets); err != nil {
		o.close()
		return nil, err
	}
	return o, nil
}

// takeLastSeats steers before it counts. Counting is slow while a flood has the
// server open thousands of sockets, and other processes are seldom in the group.
func (o *opening) takeLastSeats(targets []Target) error {
	o.seats, o.wanted = lastSeats(len(o.sockets), o.fewestSockets()), targets
	if err := o.attach(); err != nil {
		return err
	}
	sockets, err := o.sockets[0].census()
	if err == nil && sockets > o.seats.sockets {
		o.seats = lastSeats(len(o.sockets), sockets)
		err = o.attach()
	}
	return errors.Join(err, o.sendBeacons())
}

func (o *opening) fewestSockets() uint32 { return uint32(len(o.followed.sockets) + len(o.sockets)) }

func (o *opening) fail(err error) { o.fault.CompareAndSwap(nil, &err) }

// steer changes the targets, of which the first matter most. It returns those that are steered.
func (o *opening) steer(targets []Target) ([]Target, error) {
	if len(targets) == len(o.wanted) && !slices.ContainsFunc(targets, func(t Target) bool { return !slices.Contains(o.wanted, t) }) {
		return o.steered, nil
	}
	o.wanted = targets
	err := o.attach()
	return o.steered, err
}

// attach gives up the lesser targets if the program is over the kernel's limit.
func (o *opening) attach() error {
	for o.steered = o.wanted; ; o.steered = o.steered[:len(o.steered)*3/4] {
		if err := attach(o.sockets[0].fd, steering(o.seats, o.token, o.steered)); !errors.Is(err, unix.ENOMEM) || len(o.steered) <= 1 {
			return err
		}
	}
}

// sendBeacons sends one to each socket of the group. The kernel gives a beacon for
// a socket that has gone to any other, so the lowest that arrives is a socket's own.
func (o *opening) sendBeacons() error {
	for index := range o.seats.sockets {
		if err := o.sockets[0].sendBeacon(o.token.beacon(index)); err != nil && !errors.Is(err, unix.EAGAIN) {
			return err
		}
	}
	return nil
}

// findSeats goes by the beacons. A socket that has missed its own is taken to be where it was.
func (o *opening) findSeats() (found seats, missed bool) {
	found = seats{slices.Clone(o.seats.indices), o.seats.sockets}
	for i, s := range o.sockets {
		if index := s.lowest.Swap(noBeacon); index == noBeacon {
			missed = true
		} else {
			found.indices[i] = index
		}
	}
	return found, missed
}

// check follows reloads, and the lane's seats as other sockets come and go.
func (o *opening) check() (err error) {
	if fault := o.fault.Load(); fault != nil {
		return *fault
	}
	overrun := o.isOverrun()
	found, missed := o.findSeats()
	h := o.lane.host.Load()
	if o.checks++; !found.equal(o.seats) || h != o.followed || o.checks%checksPerCensus == 0 {
		if found.sockets, err = o.sockets[0].census(); err != nil {
			return err
		}
	}
	o.followed = h
	if !missed {
		o.unheard = max(o.unheard-checkInterval/3, 0)
	} else if !overrun {
		if o.unheard += checkInterval; o.unheard > o.lane.pace.Patience {
			return errors.New("the kernel does not steer its test packets to it")
		}
	}
	// After a miss too, since something may have replaced the program.
	if found.sockets = max(found.sockets, slices.Max(found.indices)+1, o.fewestSockets()); !found.equal(o.seats) || missed {
		o.seats = found
		if err := o.attach(); err != nil {
			return err
		}
	}
	return o.sendBeacons()
}

// isOverrun reports whether the workers are reading, and yet the queue overflows. That loses beacons too.
func (o *opening) isOverrun() bool {
	counts, drops, handled := &o.lane.counts, o.drops, o.handled
	o.handled = counts.answered.Load() + counts.unanswered.Load() + counts.relayed.Load()
	o.countDrops()
	return o.drops != drops && o.handled != handled
}

func (o *opening) countDrops() {
	var drops uint32
	for _, s := range o.sockets {
		state, _ := queueOf(s.fd) // systemFault has tried it
		drops += state.drops
	}
	o.lane.counts.lost.Add(uint64(drops - o.drops))
	o.drops = drops
}

// close first steers everything away, and then answers what it has.
func (o *opening) close() {
	const settle = 5 * time.Millisecond // for packets that the old program has already steered
	deadline := time.Now().Add(drainPatience)
	o.wanted = nil
	_ = o.attach() // if the kernel says no, nothing was steered
	for time.Sleep(settle); o.lane.serving.Load() > 0 && time.Now().Before(deadline); {
		time.Sleep(settle)
	}
	stopBy := time.Now().Add(time.Second)
	o.stopBy.Store(&stopBy)
	o.workers.Wait()
	o.lane.relaying.Lock()
	last := o.lane.relay
	o.lane.relay = nil
	o.lane.relaying.Unlock()
	last.retire()
	last.drain()
	o.countDrops()

	// The program must outlast the sockets, or the kernel would pick those again. So
	// one of the server's sockets detaches it, unless they have all closed.
	servers := o.lane.host.Load().sockets
	if len(servers) == 0 || withDescriptor(servers[0], func(int) error { return nil }) != nil {
		_ = detach(o.sockets[0].fd)
	}
	closeAll(o.sockets)
	if len(servers) > 0 {
		_ = withDescriptor(servers[0], detach)
	}
	o.claim.Close()
}
