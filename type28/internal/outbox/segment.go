package outbox

import (
	"cmp"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

const (
	// userLanes leaves lanes for answers and management, so that two nodes whose
	// requests await each other's replies cannot lock up.
	userLanes = 128
	// overdue is the age from which the oldest message has a share of the blocks,
	// so that no priority starves.
	overdue clock.Tick = 64
	// fairShare is that share: one block in so many.
	fairShare = 4
	// longestStall is for how many frames with a grant a DLSDU may stand still
	// before it starts again, since its recipient gives it up after 256.
	longestStall = 192
)

// answered reports whether the message gets an acknowledgement or a reply.
func (m *Message) answered() bool { return m.Service.Acked() || m.Service.Replied() }

// sendable reports whether a message has a segment that may go.
func (o *Outbox) sendable(m *Message) bool {
	switch {
	case m.phase != queued || m.local:
		return m.phase == sending
	case o.lanesHeld == len(o.lanes) || o.lacksPeer(m):
		return false
	case !m.Service.CarriesData():
		return true
	case o.Paused() || o.lanesHeld >= userLanes && m.answered():
		return false
	}
	// On a new network, those who should hear a DLSDU may be about to join.
	return m.Service != frame.CLMDTNA || o.Tick >= o.Settled || o.Members.Has(m.To)
}

// Pick returns the best message and the oldest for a block that ends at that time,
// on a channel or, if that is zero, in a grant. In a grant one may interrupt another.
// On a channel none begins before the one before is acknowledged, or can arrive
// before it; only the DLSDUs to other access points pass one that is held.
func (o *Outbox) Pick(channel frame.ChannelID, end phl.Time) (best, oldest *Message) {
	var held [math.MaxUint8 + 1]bool
	for m := range o.messages() {
		switch ordered := channel != 0; {
		case !m.onChannel(channel):
		case ordered && m.phase == sending:
			return m, m
		case m.phase == waiting && m.held:
			held[m.DSAP] = true
		case ordered && (m.phase == waiting || m.phase == leaving && m.sent > end):
			return nil, nil
		case (best == nil || m.rank < best.rank) && !held[m.DSAP] && o.sendable(m):
			best, oldest = m, cmp.Or(oldest, m)
		}
	}
	return best, oldest
}

// Fill appends the segments that fit into such a block, and returns the room that is left.
func (o *Outbox) Fill(t *frame.Traffic, channel frame.ChannelID, end phl.Time, room int) int {
	publication := o.overduePublication(channel)
	for counted, fair := false, false; room >= frame.SegmentSize; {
		m, oldest := o.Pick(channel, end)
		if publication != nil && publication.phase <= sending {
			m = publication
		}
		if m != oldest && o.Tick-oldest.posted >= overdue {
			if !counted {
				oldest.passed++
				counted, fair = true, oldest.passed%fairShare == 0
			}
			if fair {
				m = oldest
			}
		}
		if m == nil || room == frame.SegmentSize && m.offset < int(m.Total) {
			break
		}
		if m.phase == queued {
			o.begin(m)
		}
		m.stalled = 0
		size := min(int(m.Total)-m.offset, room-frame.SegmentSize)
		t.Segments = append(t.Segments, frame.Segment{Header: m.Header, Offset: uint16(m.offset), Data: m.request.Data[m.offset:][:size]})
		if room, m.offset = room-frame.SegmentSize-size, m.offset+size; m.offset == int(m.Total) {
			o.transmitted(m, end)
		}
	}
	return room
}

// overduePublication returns, for every second grant, the oldest publication that
// has waited. A CLMDTRRNA is never repeated, so it cannot outwait a backlog (4.3.4).
func (o *Outbox) overduePublication(channel frame.ChannelID) *Message {
	if channel != 0 || o.Answers == 0 {
		return nil
	}
	m := o.list.Find(func(m *Message) bool {
		return m.Service == frame.Publication && o.Tick-m.posted >= UsualWait && o.sendable(m)
	})
	if o.publishing = m != nil && !o.publishing; !o.publishing {
		return nil
	}
	return m
}

// stall counts a frame with a grant against a DLSDU that nobody would miss.
func (m *Message) stall() {
	if m.stalled++; m.stalled == longestStall && !m.Service.Acked() {
		m.offset, m.stalled = 0, 0
	}
}

// begin gives a message its identifier, its lane, its age and its recipients.
func (o *Outbox) begin(m *Message) {
	o.LastID++
	m.ID, m.Lane = o.LastID, uint8(slices.Index(o.lanes[:], false))
	o.lanes[m.Lane] = true
	o.lanesHeld++
	if m.phase, m.started, m.Born = sending, true, o.Frame; m.answered() {
		m.awaiting = o.Recipients(m.To)
		m.awaiting.Remove(o.Address)
	}
	switch timeout := o.Params.Timeouts.Discovery; {
	case m.Service == frame.Query && timeout > 0:
		m.end, m.Limit = o.Tick+o.Ticks(timeout)+1, Unlimited
	case m.Service == frame.CMDTA && m.awaiting == frame.NodeSet{}:
		o.fail(m, result.Data.Absent, "the mapping table puts no other node of the network into group %d", m.To)
	}
}

// transmitted follows a message's last segment, whose block ends at that time.
func (o *Outbox) transmitted(m *Message, end phl.Time) {
	m.attempts++
	m.sent, m.damaged = end, false
	switch {
	case m.phase == done:
	case m.awaiting == frame.NodeSet{}:
		m.phase, o.Deadline = leaving, min(o.Deadline, end)
	case m.Early && m.request.ID != 0:
		o.SetDeadline(m, end)
		fallthrough
	default:
		o.await(m)
	}
}
