package fleet

import (
	"iter"
	"sync"
	"sync/atomic"
)

// topic is a kind of note from one replica to the others. Each has its own room,
// so that a flood of one kind displaces no other.
type topic uint8

const (
	returningNames topic = iota // names that resolved again in a later hour
	firstNames                  // names that resolved for the first time
	bulkNames                   // the same, in a zone that has very many
	clientNews                  // this and the next four stand for each admit.Topic, in its order
	routineNews
	lookNews
	balanceNews
	refusalNews
	topicCount
)

// notes is a series of notes, each a byte of length and then so many bytes.
type notes []byte

// all stops at a note that is cut off.
func (n notes) all() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for len(n) > 0 && int(n[0]) < len(n) && yield(n[1:1+int(n[0])]) {
			n = n[1+int(n[0]):]
		}
	}
}

const (
	maxQueueBytes = 32 << 10
	maxNoteBytes  = 255
)

// queue holds a topic's notes until they are sent. Once it is full, more are
// lost, and adding one takes no lock.
type queue struct {
	full  atomic.Bool
	mu    sync.Mutex
	notes notes
}

// add returns the bytes that are queued.
func (q *queue) add(head []byte, text string) int {
	size := len(head) + len(text)
	if q.full.Load() {
		return maxQueueBytes
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.notes)+1+size > maxQueueBytes {
		q.full.Store(true)
		return maxQueueBytes
	}
	if size <= maxNoteBytes {
		q.notes = append(append(append(q.notes, byte(size)), head...), text...)
	}
	return len(q.notes)
}

// oldest returns a copy of the oldest notes, up to so many bytes.
func (q *queue) oldest(limit int) notes {
	q.mu.Lock()
	defer q.mu.Unlock()
	end := 0
	for note := range q.notes.all() {
		if end+1+len(note) > limit {
			break
		}
		end += 1 + len(note)
	}
	return append(notes(nil), q.notes[:end]...)
}

// drop forgets up to so many bytes of the oldest notes.
func (q *queue) drop(bytes int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.notes = q.notes[:copy(q.notes, q.notes[min(bytes, len(q.notes)):])]
	q.full.Store(false)
}
