package state

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/coredns-watertight/watertight/internal/incident"
	"github.com/coredns-watertight/watertight/internal/order"
)

func TestFilesBesideTheState(t *testing.T) {
	now := time.Now()
	// Each syncs what one process has, which is the entries from..to, and returns how many there are then.
	for suffix, sync := range map[string]func(path string, from, to int) (int, Synced){
		OrdersSuffix: func(path string, from, to int) (int, Synced) {
			var book order.Book
			for i := from; i < to; i++ {
				book, _ = book.Give(order.Order{Verb: order.Allow, Target: order.Target{Kind: order.OnName, Key: fmt.Sprintf("n%d.example.", i)}}, time.Hour, now)
			}
			book, synced := SyncOrders(path, book, now)
			return len(book), synced
		},
		IncidentsSuffix: func(path string, from, to int) (int, Synced) {
			var records []incident.Record
			for i := from; i < to; i++ {
				records = append(records, incident.Record{Key: fmt.Sprint(i), Start: now, End: now})
			}
			records, synced := SyncIncidents(path, records)
			return len(records), synced
		},
	} {
		path := filepath.Join(t.TempDir(), "state")
		if sync(path, 0, 0); func() bool { _, err := os.Stat(path + suffix); return err == nil }() {
			t.Errorf("%s is made for nothing", suffix)
		}
		sync(path, 0, 2)
		if n, synced := sync(path, 1, 3); n != 3 || synced != (Synced{}) {
			t.Errorf("%s of two processes: %d, %v", suffix, n, synced)
		}

		write := func(content string) {
			if err := os.WriteFile(path+suffix, []byte(content), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		write(`{"version":1,"ord`)
		n, synced := sync(path, 0, 1)
		if aside, _ := os.ReadFile(path + suffix + ".damaged"); n != 1 || !errors.Is(synced.Damage, ErrDamaged) || synced.Err != nil || len(aside) == 0 {
			t.Errorf("%s damaged: %d, %v", suffix, n, synced)
		}
		const newer = `{"version":2}`
		write(newer)
		n, synced = sync(path, 0, 1)
		if kept, _ := os.ReadFile(path + suffix); n != 1 || !errors.Is(synced.Err, ErrNewer) || string(kept) != newer {
			t.Errorf("%s of a newer release: %d, %v", suffix, n, synced)
		}
		if n, synced = sync(filepath.Join(path, "no", "state"), 0, 1); n != 1 || synced.Err == nil {
			t.Errorf("%s with no folder: %d, %v", suffix, n, synced)
		}
	}
}
