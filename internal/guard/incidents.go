package guard

import (
	"slices"
	"sync"
	"time"

	"github.com/coredns-watertight/watertight/internal/engine"
	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/state"
)

// incidents is the records of a block's signatures that have ended.
type incidents struct {
	mu      sync.Mutex
	records []incident.Record
	unsaved bool // a signature has started or ended

	file sideFile
}

func (in *incidents) note(event engine.Event) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if in.unsaved = true; event.Ended {
		in.records = incident.Merge(in.records, []incident.Record{event.Record()})
	}
}

// Incidents returns the block's records, with those of its live signatures, in the order in which they began.
func (c *Core) Incidents() []incident.Record {
	live := c.liveRecords()
	c.incidents.mu.Lock()
	defer c.incidents.mu.Unlock()
	all := incident.Merge(c.incidents.records, live)
	for i, r := range all {
		if r.Interrupted && slices.ContainsFunc(live, r.IsOf) {
			all[i].End, all[i].Interrupted = time.Time{}, false
		}
	}
	return all
}

// liveRecords are what would be left of the live signatures if the server died.
func (c *Core) liveRecords() (records []incident.Record) {
	for _, sig := range c.Engine.Signatures() {
		r := sig.Record()
		r.End, r.Interrupted = Now().Time(), true
		records = append(records, r)
	}
	return records
}

// saveIncidents keeps live signatures on the disk too, since a server may be killed in a flood.
func (b *Block) saveIncidents() {
	in, path := &b.incidents, b.Config.State
	in.file.mu.Lock()
	defer in.file.mu.Unlock()
	if path == "" {
		return
	}
	live := b.liveRecords()
	in.mu.Lock()
	records, due := in.records, in.unsaved || in.file.isStale(path) || len(live) > 0 && time.Since(in.file.tried) > minSaveInterval
	in.unsaved = false
	in.mu.Unlock()
	if !due {
		return
	}
	saved, synced := state.SyncIncidents(path, incident.Merge(records, live))
	in.file.report("incidents", path, synced)
	in.mu.Lock()
	defer in.mu.Unlock()
	in.records = incident.Merge(in.records, saved)
}

// closeIncidents logs and records the live signatures of an engine that has no successor.
func (b *Block) closeIncidents() {
	b.Engine.Tick(Now()) // for the events that are waiting
	for _, sig := range b.Engine.Signatures() {
		sig.End, sig.Interrupted = Now().Time(), true
		b.noteSignature(engine.Event{Signature: sig, Ended: true})
	}
	b.saveIncidents()
}

func (b *Block) noteSignature(event engine.Event) {
	b.incidents.note(event)
	b.Journal.record(event, b.Config.Action)
}
