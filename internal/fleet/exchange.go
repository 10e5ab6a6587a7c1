package fleet

import (
	"context"
	"encoding/binary"
	"errors"
	"maps"
	"math"
	"time"
)

// staleSeconds is the age at which a summary would pass for a burst, and at which
// notes that are not archived mean nothing any more.
const staleSeconds = 3

var errRekeyed = errors.New("the fleet's secret keeps changing")

// call runs one operation of the script. If the fleet has another secret, the
// operation has not been done: call adopts the secret and returns errRekeyed.
func (l *Link) call(ctx context.Context, operation string, args ...any) (reply, error) {
	secret := binary.BigEndian.AppendUint64(nil, uint64(l.member.secret()))
	age := int64(l.since(l.born) / time.Second)
	raw, err := l.script.Run(ctx, l.client, l.keys, append([]any{operation, l.shape, secret, age}, args...)...).StringSlice()
	if err != nil {
		return reply{}, err
	}
	r, err := decodeReply(raw)
	if err != nil {
		return r, err
	}
	now := l.now()
	l.born, l.secondEnds = now.Add(-r.fleetAge), now.Add(time.Second-r.into)
	if r.emptied != l.emptied { // new replicas depend on the names that Redis holds
		l.emptied = r.emptied
		l.member.engine.Retell()
	}
	if r.secret != l.member.secret() {
		l.member.rekey(r.secret)
		l.lastRead, l.warmth = 0, warmth{}
		return r, errRekeyed
	}
	return r, nil
}

// outgoing returns the summary and then each topic's notes, as the script takes them.
func (l *Link) outgoing(replicas int) (args []any, summary []record, sizes [topicCount]int) {
	summary = l.member.summary()
	if l.since(l.lastSent) > staleSeconds*time.Second {
		summary = nil
	}
	l.lastSent = l.now()
	args = []any{encodeZones(summary)}
	for topic := range topicCount {
		// A replica may use four times its equal part, since few have notes on every topic.
		room := topics[topic].room - batchHeadBytes
		room = min(room, max(4*room/replicas, 256))
		l.member.gather(topic, room)
		notes := l.member.queues[topic].oldest(room)
		args, sizes[topic] = append(args, []byte(notes)), len(notes)
		if !waits(topic) {
			l.member.queues[topic].drop(math.MaxInt)
		}
	}
	return args, summary, sizes
}

// waits reports whether a topic's notes are kept until Redis has room for them.
func waits(topic topic) bool { return topics[topic].life > 0 && topic != bulkNames }

// send hands Redis what the replica has seen since the last call.
func (l *Link) send(ctx context.Context) error {
	args, summary, sizes := l.outgoing(l.Status().Replicas)
	r, err := l.call(ctx, "send", append([]any{binary.BigEndian.AppendUint64(nil, l.id)}, args...)...)
	if err != nil {
		return err
	}
	maps.DeleteFunc(l.sent, func(second int64, _ []record) bool { return second < r.second-staleSeconds || second > r.second })
	l.sent[r.second] = append(l.sent[r.second], summary...)
	full := (&reader{rest: r.body}).number(2)
	for topic := range topicCount {
		if waits(topic) && full&(1<<topic) == 0 {
			l.member.queues[topic].drop(sizes[topic])
		}
	}
	return nil
}

// read takes in the seconds that have been sealed since the last call, and
// returns the latest, if there is any.
func (l *Link) read(ctx context.Context) (latest *sealed, err error) {
	if l.since(l.lastHeard) > (keptSeconds-staleSeconds)*time.Second {
		l.warmth = warmth{} // notes may have been missed
	}
	l.lastHeard = l.now()
	// Names come before signatures, or a new replica would refuse real ones.
	if err := l.warm(ctx); err != nil {
		return nil, err
	}
	for range keptSeconds {
		r, err := l.call(ctx, "read", l.lastRead)
		if err != nil || len(r.body) == 0 {
			return latest, err
		}
		s, err := decodeSealed(r.body, l.member.buckets)
		behind := r.second - 1 - s.second
		if l.lastRead = s.second; behind < 0 || behind >= keptSeconds {
			l.lastRead, err = r.second-1, errRubbish
		}
		if err != nil {
			return nil, err
		}
		l.absorb(&s, time.Duration(behind)*time.Second+r.into, r.fleetAge)
		if latest = &s; behind == 0 {
			break
		}
	}
	return latest, nil
}

func (l *Link) absorb(s *sealed, ago, fleetAge time.Duration) {
	l.member.setReplicas(s.replicas)
	l.member.engine.HearAge(fleetAge)
	for _, b := range s.batches {
		if b.replica != l.id && (topics[b.topic].life > 0 || ago < staleSeconds*time.Second) {
			l.member.hear(b.topic, b.notes)
		}
	}
	if ago < (staleSeconds-1)*time.Second {
		l.member.hearRecords(s.zones, l.sent[s.second])
	}
}

// warmth is how far the archives have been read.
type warmth struct{ archive, page int }

// warm reads the archives, from where it last stopped.
func (l *Link) warm(ctx context.Context) error {
	for w := &l.warmth; w.archive < len(archives); {
		r, err := l.call(ctx, "recall", w.archive, w.page)
		if err != nil {
			return err
		}
		a := archives[w.archive]
		l.member.hear(a.readAs, r.body)
		if w.page++; len(r.body) == 0 || w.page*pageNotes >= a.size {
			*w = warmth{archive: w.archive + 1}
		}
	}
	return nil
}
