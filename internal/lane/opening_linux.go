package lane

import (
	"crypto/rand"
	"errors"
	"io"
	"math"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

const (
	noBeacon        = math.MaxUint32
	checksPerCensus = 10
)

// opening is a lane from when it opens until it closes. One goroutine calls its methods.
type opening struct {
	lane     *lane
	claim    io.Closer
	socket   *socket
	capacity int // of the socket's queue, in packets
	token    token

	workers sync.WaitGroup
	stopBy  atomic.Pointer[time.Time]
	fault   atomic.Pointer[error]
	lowest  atomic.Uint32 // the least index of the beacons heard since the last check

	followed *host
	seat     seat
	wanted   []Target
	steered  []Target // as many of wanted as the kernel had room for
	checks   int
	unheard  time.Duration // grows while beacons are missed, and shrinks more slowly
	handled  uint64
	drops    uint32
}

func open(l *lane, h *host, targets []Target) (_ *opening, err error) {
	o := &opening{lane: l, followed: h}
	o.lowest.Store(noBeacon)
	rand.Read(o.token[:])
	if o.claim, err = claim(h.address); err != nil {
		return nil, err
	}
	if o.socket, err = join(h.sockets[0]); err != nil {
		o.claim.Close()
		return nil, err
	}
	// From here on the socket gets queries, with or without a program.
	state, _ := queueOf(o.socket.fd) // systemFault has tried it
	o.capacity = int(state.receiveLimit / packetCharge)
	l.relaying.Lock()
	l.relay = newRelay(l.host.Load(), o.socket.send, &l.serving)
	l.relaying.Unlock()
	for range min(len(h.sockets), runtime.GOMAXPROCS(0)) {
		o.workers.Go((&worker{opening: o, batch: newBatch(o.socket)}).run)
	}
	if err := o.takeLastSeat(targets); err != nil {
		o.close()
		return nil, err
	}
	return o, nil
}

// takeLastSeat steers before it counts. Counting is slow while a flood has the
// server open thousands of sockets, and other processes are seldom in the group.
func (o *opening) takeLastSeat(targets []Target) error {
	own := uint32(len(o.followed.sockets))
	o.seat, o.wanted = seat{own, own + 1}, targets
	if err := o.attach(); err != nil {
		return err
	}
	sockets, err := o.socket.census()
	if err == nil && sockets > o.seat.sockets {
		o.seat = seat{sockets - 1, sockets}
		err = o.attach()
	}
	return errors.Join(err, o.sendBeacons())
}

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
		if err := attach(o.socket.fd, steering(o.seat, o.token, o.steered)); !errors.Is(err, unix.ENOMEM) || len(o.steered) <= 1 {
			return err
		}
	}
}

// sendBeacons sends one to each socket of the group. The kernel gives a beacon for
// a socket that has gone to any other, so the lowest that arrives is the lane's.
func (o *opening) sendBeacons() error {
	for index := range o.seat.sockets {
		if err := o.socket.sendBeacon(o.token.beacon(index)); err != nil && !errors.Is(err, unix.EAGAIN) {
			return err
		}
	}
	return nil
}

func (o *opening) heard(index uint32) {
	for lowest := o.lowest.Load(); index < lowest && !o.lowest.CompareAndSwap(lowest, index); {
		lowest = o.lowest.Load()
	}
}

// check follows reloads, and the lane's seat as other sockets come and go.
func (o *opening) check() (err error) {
	if fault := o.fault.Load(); fault != nil {
		return *fault
	}
	overrun := o.isOverrun()
	found := seat{o.lowest.Swap(noBeacon), o.seat.sockets}
	missed := found.index == noBeacon
	if missed {
		found.index = o.seat.index
	}
	h := o.lane.host.Load()
	if o.checks++; found != o.seat || h != o.followed || o.checks%checksPerCensus == 0 {
		if found.sockets, err = o.socket.census(); err != nil {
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
	if found.sockets = max(found.sockets, found.index+1, uint32(len(h.sockets))+1); found != o.seat || missed {
		o.seat = found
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
	if state, err := queueOf(o.socket.fd); err == nil {
		o.lane.counts.lost.Add(uint64(state.drops - o.drops))
		o.drops = state.drops
	}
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

	// The program must outlast the socket, or the kernel would pick that again. So
	// one of the server's sockets detaches it, unless they have all closed.
	servers := o.lane.host.Load().sockets
	if len(servers) == 0 || withDescriptor(servers[0], func(int) error { return nil }) != nil {
		_ = detach(o.socket.fd)
	}
	o.socket.close()
	if len(servers) > 0 {
		_ = withDescriptor(servers[0], detach)
	}
	o.claim.Close()
}
