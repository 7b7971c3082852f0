// Package uplink knows when in a frame a node may send, and fills its blocks.
package uplink

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
)

// maxAcks bounds the acknowledgements that wait for a grant.
const maxAcks = 1024

// slot is a place in this frame where the node may send one block.
type slot struct {
	place         ofdm.Place
	at            phl.Time
	end           *channel.End // nil in a grant
	probe, access bool
}

// Uplink is what the node may send in this frame, and what it has to besides messages.
type Uplink struct {
	*node.State
	// Heartbeat has one sent in the next grant.
	Heartbeat bool

	outbox *outbox.Outbox
	slots  []slot   // those to come, in the order of time
	next   int      // the first that has not passed
	due    phl.Time // of the slot that the node has asked to be woken for
	acks   []frame.Ack
}

// New returns an uplink that has no slots.
func New(o *outbox.Outbox) Uplink { return Uplink{State: o.State, outbox: o} }

// Clear begins a frame.
func (u *Uplink) Clear() { u.slots, u.next = u.slots[:0], 0 }

// AddAccess adds a slot in which to ask to join.
func (u *Uplink) AddAccess(at ofdm.Place) { u.add(slot{place: at, access: true}) }

// LayOut adds the node's grants, and the symbols of its channels in pieces that
// one code block can fill.
func (u *Uplink) LayOut(b *frame.Beacon, ends []*channel.End) {
	for _, g := range b.Grants {
		if g.Node == u.Address {
			u.add(slot{place: g.Place(u.Frame, b.Modes), probe: g.Probe})
		}
	}
	for _, end := range ends {
		if end.From == u.Address {
			u.addBlock(end, end.Blocks[0])
			u.addBlock(end, end.Blocks[1])
		}
	}
	slices.SortStableFunc(u.slots, func(a, b slot) int { return cmp.Compare(a.at, b.at) })
}

func (u *Uplink) addBlock(end *channel.End, b frame.Block) {
	for at := range b.In(u.Frame, end.Period) {
		longest := u.Profile.Longest(at.Bands, at.Modes)
		for stop := at.Start + at.Count; at.Start < stop; at.Start += at.Count {
			at.Count = min(stop-at.Start, longest)
			u.add(slot{place: at, end: end})
		}
	}
}

func (u *Uplink) add(s slot) {
	s.at = u.Clock.Local(u.Clock.Sent().Add(u.Profile.Duration(s.place.Start)))
	u.slots, u.due = append(u.slots, s), u.Clock.Heard().Add(-u.Clock.Delay)
}

// missed reports whether a slot has passed. With datagrams a late block does no
// harm, so a slot that the node was late to be woken for is still used.
func (u *Uplink) missed(s *slot) bool {
	return u.Now.Sub(s.at) > u.Profile.Guard()/8 && (u.Exact || s.at < u.due)
}

func (u *Uplink) endOf(s *slot) phl.Time { return s.at.Add(u.Profile.Duration(s.place.Count)) }

// Plan returns the time of the first slot in which there is something to send.
func (u *Uplink) Plan() phl.Time {
	for u.next < len(u.slots) && u.missed(&u.slots[u.next]) {
		u.next++
	}
	if u.due = phl.Never; u.next == len(u.slots) {
		return u.due
	}
	_, more := u.Backlog()
	for i := u.next; i < len(u.slots) && u.due == phl.Never; i++ {
		s := &u.slots[i]
		if s.probe || s.access || s.end == nil && more || s.end != nil && u.hasData(s) {
			u.due = s.at
		}
	}
	return u.due
}

func (u *Uplink) hasData(s *slot) bool {
	m, _ := u.outbox.Pick(s.end.ID, u.endOf(s))
	return m != nil && s.end.Usable(s.place)
}

// Use returns the place of a slot that has come, with the kind of PDU to send in
// it, or zero if there is none. For traffic it fills t.
func (u *Uplink) Use(t *frame.Traffic) (ofdm.Place, frame.Kind) {
	for u.next < len(u.slots) && u.slots[u.next].at <= u.Now {
		s := &u.slots[u.next]
		switch u.next++; {
		case u.missed(s):
		case s.access:
			return s.place, frame.KindAccess
		case u.compose(s, t):
			return s.place, frame.KindTraffic
		}
	}
	return ofdm.Place{}, 0
}

// Backlog reports whether the node needs a grant, and how urgently.
func (u *Uplink) Backlog() (urgency frame.Priority, more bool) {
	if len(u.acks) > 0 || u.Heartbeat || u.Roster != nil && len(u.Roster.Delays) > 0 {
		return 0, true
	}
	if m, _ := u.outbox.Pick(0, 0); m != nil {
		return m.Priority, true
	}
	return 0, false
}

// Acknowledge queues an acknowledgement, in place of any earlier one of that message.
func (u *Uplink) Acknowledge(ack frame.Ack) {
	if i := slices.IndexFunc(u.acks, func(a frame.Ack) bool { return a.To == ack.To && a.ID == ack.ID }); i >= 0 {
		u.acks[i] = ack
	} else if len(u.acks) < maxAcks {
		u.acks = append(u.acks, ack)
	}
}

// compose fills t for a slot, and reports whether it holds anything.
func (u *Uplink) compose(s *slot, t *frame.Traffic) bool {
	*t = frame.Traffic{Delays: t.Delays[:0], Acks: t.Acks[:0], Segments: t.Segments[:0]}
	capacity := u.Profile.Capacity(s.place) - frame.TrafficSize
	switch {
	case s.end == nil:
		if u.outbox.Fill(t, 0, u.endOf(s), u.composeUpkeep(s, t, capacity)) == capacity {
			return false
		}
	case !s.end.Usable(s.place) || u.outbox.Fill(t, s.end.ID, u.endOf(s), capacity) == capacity:
		return false
	default:
		s.end.Use(s.place, u.Tick)
	}
	t.Urgency, t.More = u.Backlog()
	return true
}

// composeUpkeep adds what only a grant carries, and returns the room that is left.
func (u *Uplink) composeUpkeep(s *slot, t *frame.Traffic, room int) int {
	if (s.probe || u.Heartbeat) && room >= frame.HeartbeatSize {
		t.HasHeartbeat, u.Heartbeat, room = true, false, room-frame.HeartbeatSize
		t.Heartbeat = frame.Heartbeat{Elapsed: min(max(u.Clock.Elapsed(u.Now), 0), frame.Unmeasured), Delay: frame.Unmeasured, State: u.Params.State}
		if u.Clock.Measured {
			t.Heartbeat.Delay = u.Clock.Delay
		}
	}
	if u.Roster != nil {
		t.Delays, room = move(t.Delays, &u.Roster.Delays, room, frame.DelaySize)
	}
	t.Acks, room = move(t.Acks, &u.acks, room, frame.AckSize)
	return room
}

// move takes from a list as many items of a size as there is room for.
func move[T frame.Delay | frame.Ack](to []T, from *[]T, room, size int) ([]T, int) {
	n := min(len(*from), max(room, 0)/size, frame.MaxItems)
	to, *from = append(to, (*from)[:n]...), slices.Delete(*from, 0, n)
	return to, room - n*size
}
