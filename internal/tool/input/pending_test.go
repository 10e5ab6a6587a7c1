package input

import (
	"fmt"
	"math/rand/v2"
	"testing"
)

func TestPendingAgreesWithAMap(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	table, model := newPending(), map[int]slotID{}
	peak := 0
	for step := range 50_000 {
		n := random.IntN(6000)
		r := &record{origin: origin{id: uint16(n % 50)}, name: fmt.Appendf(nil, "h%d.", n/50)}
		if got := table.match(r); got != model[n] {
			t.Fatalf("step %d: got %d, want %d", step, got, model[n])
		} else if got != 0 {
			table.remove(got)
			delete(model, n)
		} else {
			model[n] = table.add(r, int64(step))
		}
		peak = max(peak, len(model))
	}

	count, last := 0, int64(-1)
	for next := table.oldest; next != 0; next = table.at(next).newer {
		if table.at(next).asked <= last {
			t.Fatal("the queries are not in order of age")
		}
		count, last = count+1, table.at(next).asked
	}
	if count != len(model) || table.slots != peak {
		t.Errorf("%d queries in %d slots, want %d in %d", count, table.slots, len(model), peak)
	}
}
