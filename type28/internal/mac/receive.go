package mac

import (
	"math"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/reassembly"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// Hear takes a block, and reports whether it may have changed anything.
func (m *MAC) Hear(ev *phl.Event) bool {
	at, payload, err := ofdm.Decode(ev.Data)
	if err != nil || ev.Fault != phl.NoFault {
		if m.damaged(at); ev.Fault == phl.Collision {
			m.joining.contended()
		}
		return false
	}
	if frame.Decode(payload, &m.in) != nil {
		m.Counters.Malformed++
		return false
	}
	m.Counters.BlocksReceived++
	switch {
	case m.in.Kind == frame.KindBeacon:
		m.hearBeacon(ev.Start, at.Frame)
	case !m.Joined() && m.in.Kind == frame.KindAccess && m.in.Access.Wish != frame.NoNode && m.in.Epoch == m.network.epoch:
		m.joining.contended()
		return false
	case !m.Joined() || m.in.Epoch != m.network.epoch:
		return false
	case m.in.Kind == frame.KindTraffic:
		return m.hearTraffic(ev.Start, at.Frame)
	case m.Manager != nil:
		m.Manager.Admit(&m.in.Access)
	default:
		return false
	}
	return true
}

// damaged counts a bad block, and notes whose grant it lay in.
func (m *MAC) damaged(at ofdm.Place) {
	m.Counters.Damaged++
	for _, g := range m.network.grants {
		if g.Place(m.Frame, at.Modes) == at {
			m.Outbox.Blame(g.Node)
		}
	}
}

// hearTraffic takes the block just decoded, and reports whether any of it was for this node.
func (m *MAC) hearTraffic(arrival phl.Time, number ofdm.FrameNumber) (concerned bool) {
	from, t := m.in.Source, &m.in.Traffic
	if from == m.Address || !m.Members.Has(from) {
		return false
	}
	if concerned = m.Manager != nil; concerned {
		m.Manager.Supervise(arrival, number, from, t)
	}
	for _, d := range t.Delays {
		if d.Node == m.Address && from == m.ManagerID {
			m.SetDelay(d.Delay)
			concerned = true
		}
	}
	for i := range t.Acks {
		if a := &t.Acks[i]; a.To == m.Address && m.Outbox.Acknowledged(from, a) {
			concerned = true
		}
	}
	for i := range t.Segments {
		// A segment can end the sender's membership, or this node's.
		if s := &t.Segments[i]; m.addressed(from, &s.Header) && m.Members.Has(from) {
			m.takeSegment(from, s)
			concerned = true
		}
	}
	return concerned
}

func (m *MAC) addressed(from frame.NodeID, h *frame.Header) bool {
	switch {
	case !h.To.IsGroup():
		return h.To == m.Address
	case h.Service == frame.Publication: // 4.3.4.2
		return m.Wants(from, h) || m.Outbox.Awaits(from, h)
	}
	return h.To == frame.Broadcast || m.Params.GroupMembers(h.To).Has(m.Address) || m.Wants(from, h)
}

func (m *MAC) takeSegment(from frame.NodeID, s *frame.Segment) {
	f := result.FamilyOf(s.Service)
	// No member misses so many beacons. Such a frame number would make its lane's later messages stale.
	if (m.Frame + math.MaxUint8 + 1).Before(s.Born) {
		m.Counters.Malformed++
		return
	}
	if !m.network.since.Before(s.Born) {
		m.acknowledge(from, s, f.Offline, 0)
		return
	}
	verdict, lane, data := m.Reassembly.Take(m.Tick, from, s)
	var status frame.Code
	var have uint16
	switch verdict {
	case reassembly.Stale:
		m.Counters.Duplicates++
		return
	case reassembly.Partial:
		m.Outbox.Arriving(from, &s.Header, lane.Gathered())
		m.acknowledge(from, s, 0, lane.Have())
		return
	case reassembly.Repeated:
		m.Counters.Duplicates++
		if status = lane.Status; !s.Last() || status == f.Success && s.Service.Replied() && !m.replyIsComing(from, s.ID) {
			return
		}
	case reassembly.NoRoom:
		status = f.NoRoom
		m.Counters.ReassemblyFailures++
		m.Warn(uint32(status))
		m.Outbox.Overflowed(from, &s.Header)
	case reassembly.Complete:
		if status = m.Deliver(from, &s.Header, data); status == f.NoRoom && s.Service == frame.CMDTA {
			have = s.Total // so that a stream waits
		}
	}
	if status == f.Success || !s.Service.Persistent() {
		lane.Status = status
	}
	m.acknowledge(from, s, status, have)
}

func (m *MAC) replyIsComing(from frame.NodeID, id frame.MessageID) bool {
	return m.Outbox.Remind(from, id) || m.Owes(from, id) || m.Manager != nil && m.Manager.Owes(from, id)
}

// acknowledge answers a message, once its last segment has been seen or it is complete.
// The answer to a CLMDTRRNA only has its sender wait for the response.
func (m *MAC) acknowledge(to frame.NodeID, s *frame.Segment, status frame.Code, have uint16) {
	taken := result.Succeeded(status)
	if m.Joined() && (s.Service.Acked() && (s.Last() || taken) || s.Service == frame.CLMDTRRNA && taken) {
		m.Uplink.Acknowledge(frame.Ack{To: to, ID: s.ID, Status: status, Have: have})
	}
}
