package sketch

import (
	"cmp"
	"slices"
)

// slotHeap is a max-heap of the slots 0 to len()-1 whose priorities can only
// fall. Unlike container/heap it neither allocates nor calls through an
// interface.
type slotHeap struct {
	nodes    []heapNode
	position []int32 // by slot
	slots    int
}

type heapNode struct {
	priority uint64
	slot     int32
}

// newSlotHeap takes all its memory at once. A slotHeap{slots: n} takes it as it fills.
func newSlotHeap(slots int) slotHeap {
	return slotHeap{nodes: make([]heapNode, 0, slots), position: make([]int32, 0, slots), slots: slots}
}

func (h *slotHeap) len() int   { return len(h.nodes) }
func (h *slotHeap) full() bool { return len(h.nodes) == h.slots }
func (h *slotHeap) reset()     { h.nodes, h.position = h.nodes[:0], h.position[:0] }

func (h *slotHeap) priority(slot int) uint64 { return h.nodes[h.position[slot]].priority }

// top returns the slot with the highest priority.
func (h *slotHeap) top() (slot int, priority uint64) {
	return int(h.nodes[0].slot), h.nodes[0].priority
}

// push takes the next unused slot.
func (h *slotHeap) push(priority uint64) (slot int) {
	slot = len(h.nodes)
	node := heapNode{priority, int32(slot)}
	h.nodes, h.position = append(h.nodes, node), append(h.position, 0)
	at := slot
	for at > 0 && h.nodes[(at-1)/2].priority < priority {
		h.place(at, h.nodes[(at-1)/2])
		at = (at - 1) / 2
	}
	h.place(at, node)
	return slot
}

// lower reduces a slot's priority, unless it is that low already.
func (h *slotHeap) lower(slot int, priority uint64) {
	at := int(h.position[slot])
	if priority >= h.nodes[at].priority {
		return
	}
	for child := 2*at + 1; child < len(h.nodes); child = 2*at + 1 {
		if child+1 < len(h.nodes) && h.nodes[child+1].priority > h.nodes[child].priority {
			child++
		}
		if h.nodes[child].priority <= priority {
			break
		}
		h.place(at, h.nodes[child])
		at = child
	}
	h.place(at, heapNode{priority, int32(slot)})
}

func (h *slotHeap) place(at int, node heapNode) {
	h.nodes[at] = node
	h.position[node.slot] = int32(at)
}

// heaviest reports the n heaviest of the items 0 to total-1, heaviest first, in
// memory proportional to n.
func heaviest[T any](n, total int, weight func(item int) uint64, report func(item int) T) []T {
	n = min(n, total)
	if n <= 0 {
		return nil
	}
	kept, items := newSlotHeap(n), make([]int, n)
	for item := range total {
		lightness := ^weight(item)
		if !kept.full() {
			items[kept.push(lightness)] = item
		} else if slot, lightest := kept.top(); lightness < lightest {
			items[slot] = item
			kept.lower(slot, lightness)
		}
	}
	slices.SortFunc(kept.nodes, func(a, b heapNode) int {
		return cmp.Or(cmp.Compare(a.priority, b.priority), cmp.Compare(items[a.slot], items[b.slot]))
	})
	reports := make([]T, n)
	for i, node := range kept.nodes {
		reports[i] = report(items[node.slot])
	}
	return reports
}
