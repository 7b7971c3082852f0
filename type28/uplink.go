package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	// userLanes leaves lanes for answers and management, so that two nodes
	// whose requests await each other's replies cannot lock up.
	userLanes = 128
	// maxAcks bounds the acknowledgements that wait for a grant.
	maxAcks = 1024
)

// slot is a place in this frame where the node may send one block.
type slot struct {
	place         ofdm.Place
	at            phl.Time
	end           *end // nil in a grant
	probe, access bool
}

// uplink is what the node may send in this frame, and what it has to besides messages.
type uplink struct {
	slots []slot // in the order of time
	next  int
	// due is the time of the slot that the node has asked to be woken for.
	due       phl.Time
	acks      []frame.Ack
	heartbeat bool
}

func (e *Entity) layOutSlots(b *frame.Beacon) {
	u, number := &e.uplink, e.network.frame
	u.slots, u.next = u.slots[:0], 0
	for _, g := range b.Grants {
		if g.Node == e.address {
			e.addSlot(slot{place: g.Place(number, b.Modes), probe: g.Probe})
		}
	}
	for _, end := range e.ends {
		if end.From == e.address {
			e.addBlock(end, end.Blocks[0])
			e.addBlock(end, end.Blocks[1])
		}
	}
	slices.SortStableFunc(u.slots, func(a, b slot) int { return cmp.Compare(a.at, b.at) })
}

// addBlock adds a channel's symbols, cut into pieces that one code block can fill.
func (e *Entity) addBlock(end *end, b frame.Block) {
	for at := range b.In(e.network.frame, end.Period) {
		longest := e.profile.Longest(at.Bands, at.Modes)
		for stop := at.Start + at.Count; at.Start < stop; at.Start += at.Count {
			at.Count = min(stop-at.Start, longest)
			e.addSlot(slot{place: at, end: end})
		}
	}
}

func (e *Entity) addSlot(s slot) {
	s.at = e.clock.Local(e.clock.Sent().Add(e.profile.Duration(s.place.Start)))
	e.uplink.slots, e.uplink.due = append(e.uplink.slots, s), e.clock.Heard().Add(-e.clock.Delay)
}

// missed reports whether a slot has passed. With datagrams a late block does no
// harm, so a slot that the node was late to be woken for is still used.
func (e *Entity) missed(s *slot) bool {
	return e.now.Sub(s.at) > e.profile.Guard()/8 && (e.exact || s.at < e.uplink.due)
}

// nextSlot returns the time of the first slot in which there is something to send.
func (e *Entity) nextSlot() phl.Time {
	u := &e.uplink
	for u.next < len(u.slots) && e.missed(&u.slots[u.next]) {
		u.next++
	}
	if u.due = phl.Never; u.next == len(u.slots) {
		return u.due
	}
	_, more := e.backlog()
	for i := u.next; i < len(u.slots) && u.due == phl.Never; i++ {
		if s := &u.slots[i]; s.probe || s.access || s.end == nil && more || s.end != nil && e.pickOnChannel(s) != nil {
			u.due = s.at
		}
	}
	return u.due
}

// useSlots returns the block for a slot that has come, if there is one to send.
func (e *Entity) useSlots() *phl.Frame {
	for u := &e.uplink; u.next < len(u.slots) && u.slots[u.next].at <= e.now; {
		s := &u.slots[u.next]
		u.next++
		switch {
		case e.missed(s):
		case s.access:
			return e.requestAccess(s.place)
		case e.compose(s):
			return e.transmit(s.place, frame.KindTraffic)
		}
	}
	return nil
}

// backlog reports whether the node needs a grant, and how urgently.
func (e *Entity) backlog() (urgency frame.Priority, more bool) {
	if len(e.uplink.acks) > 0 || e.uplink.heartbeat || e.manager != nil && len(e.manager.roster.Delays) > 0 {
		return 0, true
	}
	if m := e.pickForGrant(); m != nil {
		return m.Priority, true
	}
	return 0, false
}

// sendable reports whether a message has a segment that may go.
func (e *Entity) sendable(m *message) bool {
	switch {
	case m.phase != queued || m.local:
		return m.phase == sending
	case e.outbox.lanesHeld == len(e.outbox.lanes) || e.lacksPeer(m):
		return false
	case !m.Service.CarriesData():
		return true
	case e.params.State == frame.Paused || e.outbox.lanesHeld >= userLanes && m.Service.Acked():
		return false
	}
	// On a new network, those who should hear a DLSDU may be about to join.
	return m.Service != frame.CLMDTNA || e.tick >= e.network.settled || e.network.members.Has(m.To)
}

// pickForGrant returns the best connectionless message. It may interrupt another.
func (e *Entity) pickForGrant() (best *message) {
	for _, m := range e.outbox.messages {
		if (best == nil || m.rank < best.rank) && m.onChannel(0) && e.sendable(m) {
			best = m
		}
	}
	return best
}

// pickOnChannel returns the message for a channel's slot. To keep their order,
// none begins before the one before is acknowledged, or can arrive before it.
func (e *Entity) pickOnChannel(s *slot) (best *message) {
	if !s.end.usable(s.place) {
		return nil
	}
	for _, m := range e.outbox.messages {
		switch {
		case !m.onChannel(s.end.ID):
		case m.phase == sending:
			return m
		case m.phase == waiting, m.phase == leaving && m.sent > e.slotEnd(s):
			return nil
		case (best == nil || m.rank < best.rank) && e.sendable(m):
			best = m
		}
	}
	return best
}

func (e *Entity) slotEnd(s *slot) phl.Time { return s.at.Add(e.profile.Duration(s.place.Count)) }

// compose fills the outgoing PDU for a slot, and reports whether it holds anything.
func (e *Entity) compose(s *slot) bool {
	t := &e.out.Traffic
	*t = frame.Traffic{Delays: t.Delays[:0], Acks: t.Acks[:0], Segments: t.Segments[:0]}
	capacity := e.profile.Capacity(s.place) - frame.TrafficSize
	room := capacity
	if s.end == nil {
		room = e.composeUpkeep(s, room)
	}
	if room = e.composeSegments(s, room); room == capacity {
		return false
	}
	if s.end != nil {
		s.end.use(s.place, e.tick)
	}
	if t.Urgency, t.More = e.backlog(); e.manager != nil {
		e.manager.roster.Heard(e.tick, e.address, t)
		e.expectAnswers(t)
	}
	return true
}

// composeUpkeep adds what only a grant carries, and returns the room that is left.
func (e *Entity) composeUpkeep(s *slot, room int) int {
	t, u := &e.out.Traffic, &e.uplink
	if (s.probe || u.heartbeat) && room >= frame.HeartbeatSize {
		t.HasHeartbeat, u.heartbeat, room = true, false, room-frame.HeartbeatSize
		t.Heartbeat = frame.Heartbeat{Elapsed: min(max(e.clock.Elapsed(e.now), 0), frame.Unmeasured), Delay: frame.Unmeasured, State: e.params.State}
		if e.health.measured {
			t.Heartbeat.Delay = e.clock.Delay
		}
	}
	if e.manager != nil {
		t.Delays, room = move(t.Delays, &e.manager.roster.Delays, room, frame.DelaySize)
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

func (e *Entity) composeSegments(s *slot, room int) int {
	for t := &e.out.Traffic; room >= frame.SegmentSize; {
		var m *message
		if s.end == nil {
			m = e.pickForGrant()
		} else {
			m = e.pickOnChannel(s)
		}
		if m == nil || room == frame.SegmentSize && m.offset < len(m.data) {
			break
		}
		if m.phase == queued {
			e.begin(m)
		}
		size := min(len(m.data)-m.offset, room-frame.SegmentSize)
		t.Segments = append(t.Segments, frame.Segment{Header: m.Header, Offset: uint16(m.offset), Data: m.data[m.offset:][:size]})
		if room, m.offset = room-frame.SegmentSize-size, m.offset+size; m.offset == len(m.data) {
			e.transmitted(m, e.slotEnd(s))
		}
	}
	return room
}

// begin gives a message its lane, its age and its recipients.
func (e *Entity) begin(m *message) {
	o := &e.outbox
	m.Lane = uint8(slices.Index(o.lanes[:], false))
	o.lanes[m.Lane] = true
	o.lanesHeld++
	m.phase, m.started, m.holdsLane, m.Born = sending, true, true, e.network.frame
	if m.Service.Acked() || m.Service.Replied() {
		m.awaiting = e.recipients(m.To)
		m.awaiting.Remove(e.address)
	}
	switch timeout := e.params.Timeouts.Discovery; {
	case m.Service == frame.Query && timeout > 0:
		m.end, m.limit = e.tick+e.ticks(timeout)+1, unlimited
	case m.Service == frame.CMDTA && m.awaiting == frame.NodeSet{}:
		e.finish(m, failure(DTSNoEntity, "the mapping table puts no other node of the network into group %d", m.To))
	}
}

// transmitted follows a message's last segment, whose block ends at that time.
func (e *Entity) transmitted(m *message, end phl.Time) {
	m.attempts++
	m.sent, m.damaged = end, false
	switch {
	case m.phase == done:
	case m.awaiting == frame.NodeSet{}:
		m.phase = leaving
		e.wakeAt(end)
	case m.early && m.request != 0:
		m.expiry = end
		e.wakeAt(end)
		e.await(m)
	default:
		e.await(m)
	}
}
