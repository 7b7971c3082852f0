package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
)

const (
	// inboxDepth is how many DLSDUs or calls wait at an address or a connection without a queue.
	inboxDepth = common.DefaultDepth
	// spareNotices is how many indications are kept besides those of unread DLSDUs and their resets.
	spareNotices = 2*inboxDepth + 2
)

// inbox orders the indications that a user has yet to read. Their DLSDUs wait in
// a store, or else in the implicit queue.
type inbox struct {
	implicit *common.Queue
	waiting  []notice
	changed  station.Signal
}

// notice is an indication. If its DLSDU went to a bound queue, it was the nth there.
type notice struct {
	Primitive
	queue *store
	nth   uint64
}

func (n *notice) implicit() bool {
	return n.Store == 0 && (n.Kind == DataIndication || n.Kind == UnitdataIndication)
}

func (n *notice) unread() bool { return n.implicit() || n.queue.holds(n.nth) }

// add keeps a copy of an indication. The queues bound those of unread DLSDUs, so
// it is the oldest of the others that gives way.
func (b *inbox) add(p *Primitive, e *Entity) {
	n := notice{Primitive: *p}
	if s := e.stores[p.Store]; s != nil && s.Queuing == Queue {
		n.queue, n.nth = s, s.arrived
	}
	n.Data = slices.Clone(p.Data)
	b.waiting = append(b.waiting, n)
	b.changed.Raise()

	spare, oldest := 0, 0
	for i := len(b.waiting) - 1; i >= 0 && len(b.waiting) > spareNotices; i-- {
		if b.isSpare(i) {
			spare, oldest = spare+1, i
		}
	}
	if spare > spareNotices {
		if b.waiting[oldest].Kind == ExchangeIndication {
			e.link.Counts.Discarded++
		}
		b.waiting = slices.Delete(b.waiting, oldest, oldest+1)
	}
}

// isSpare reports whether an indication is neither of an unread DLSDU nor the only mark of a reset between two.
func (b *inbox) isSpare(i int) bool {
	if b.waiting[i].Kind == ResetIndication {
		return i+1 < len(b.waiting) && b.waiting[i+1].Kind == ResetIndication
	}
	return !b.waiting[i].unread()
}

func (b *inbox) take() (p Primitive, ok bool) {
	var n notice
	if ok = len(b.waiting) > 0; ok {
		n, b.waiting[0], b.waiting = b.waiting[0], notice{}, b.waiting[1:]
	}
	if n.implicit() {
		n.Data = slices.Clone(b.implicit.Get().Data)
	}
	return n.Primitive, ok
}
