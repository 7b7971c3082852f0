package gateway

import "slices"

// ring is a queue of items in memory, which grows as it needs to.
type ring struct {
	slots        []item
	head, length int
}

func (r *ring) push(it *item) {
	if r.length == len(r.slots) {
		r.slots, r.head = slices.Concat(r.slots[r.head:], r.slots[:r.head], make([]item, max(1, r.length))), 0
	}
	r.slots[(r.head+r.length)%len(r.slots)] = *it
	r.length++
}

func (r *ring) pop(into *item) {
	*into, r.slots[r.head] = r.slots[r.head], item{}
	r.head, r.length = (r.head+1)%len(r.slots), r.length-1
}
