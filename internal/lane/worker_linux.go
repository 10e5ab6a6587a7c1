package lane

import (
	"bytes"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/coredns-watertight/watertight/internal/dnsname"
)

const (
	// nap lets a batch gather. Waking for each packet would cost more than answering it.
	nap = time.Millisecond
	// packetCharge is about what a small packet takes of a socket's queue.
	packetCharge = 1024
)

// worker reads a lane's sockets.
type worker struct {
	*opening
	batch     *batch
	host      *host
	judges    map[*route]Judge
	ledger    ledger
	query     Query
	applicant applicant
	folded    dnsname.Buffer
	// Not yet added to the lane's counts.
	answered, unanswered, relayed int
}

// run ends once it has been told to and has found the queues empty, or has run out of time.
func (w *worker) run() {
	gathered := 0 // since the last rest
	for {
		stopBy, most := w.stopBy.Load(), 0
		for _, s := range w.sockets {
			n, err := w.batch.receive(s)
			if err != nil {
				w.fail(err)
				return
			}
			if n > 0 {
				w.serve(n, s.isBehind())
			}
			gathered, most = gathered+n, max(most, n)
		}
		if stopBy != nil && (most == 0 || time.Now().After(*stopBy)) {
			return
		}
		if most == batchSize {
			continue
		}
		if gathered > 0 && gathered < w.capacity/4 {
			time.Sleep(nap)
		} else {
			await(w.sockets)
		}
		gathered = 0
	}
}

func (w *worker) serve(packets int, behind bool) {
	w.lane.relaying.RLock()
	defer w.lane.relaying.RUnlock()
	if h := w.lane.host.Load(); h != w.host {
		w.host, w.judges = h, map[*route]Judge{}
		w.ledger = ledger{server: h.server.Addr, plugin: w.lane.plugin, accounts: map[entry]*account{}}
	}
	trusted := w.fault.Load() == nil
	for i := range packets {
		if index, ok := w.token.beaconFor(w.batch.packet(i)); ok {
			w.batch.socket.heard(index)
			continue
		}
		var escort Escort
		if trusted {
			var blocked bool
			if blocked, escort = w.judge(i, behind); blocked {
				continue
			}
		}
		w.relayed++
		w.lane.relay.queue <- &parcel{peer: w.batch.peer(i), packet: bytes.Clone(w.batch.packet(i)), escort: escort}
	}
	unsent := w.batch.flush()
	w.lane.counts.answered.Add(uint64(w.answered - unsent))
	w.lane.counts.unanswered.Add(uint64(w.unanswered + unsent))
	w.lane.counts.relayed.Add(uint64(w.relayed))
	w.answered, w.unanswered, w.relayed = 0, 0, 0
}

// judge deals with a packet if it is a blocked query. After a panic it is not.
func (w *worker) judge(i int, behind bool) (blocked bool, escort Escort) {
	defer func() {
		if cause := recover(); cause != nil {
			w.fail(fmt.Errorf("internal error: %v", cause))
			w.lane.log.Debugf("%s", debug.Stack())
		}
	}()
	q := &w.query
	if !q.parse(w.batch.packet(i)) {
		return false, nil
	}
	r := w.host.routeOf(q, &w.folded)
	if r == nil {
		return false, nil
	}
	q.Client, q.udpSize = w.batch.client(i).Unmap(), min(q.udpSize, r.maxUDPSize)
	if r.acl != nil && !w.applicant.passes(w.host.context, r.acl, q) {
		return false, nil
	}
	judge := w.judges[r]
	if judge == nil {
		judge = r.block.NewJudge()
		w.judges[r] = judge
	}
	verdict := judge.Judge(q)
	reply := verdict.Reply
	if reply == nil {
		return false, verdict.Escort
	}
	if behind {
		reply = Silence
	}
	if r.counted {
		w.ledger.record(r, q, reply)
	}
	if reply == Silence {
		w.unanswered++
	} else {
		w.batch.answer(i, reply, q)
		w.answered++
	}
	return true, nil
}
