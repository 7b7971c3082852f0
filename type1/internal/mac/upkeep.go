package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	everyAddress = 255
	// seniorAge is how long a scheduler is a newcomer.
	seniorAge = 250 * time.Millisecond
)

// upkeep returns a frame that was due by then and fits the gap: an invitation,
// the time, or a slot for the link masters to copy.
func (m *MAC) upkeep(now, then phl.Time, gap time.Duration) *frame.Frame {
	s := &m.las
	searching := s.low > 1 || s.width < everyAddress
	// The others must not take a scheduler that has nothing to do for a dead one.
	quiet, interval := now.Sub(m.heard) >= 3*m.Slot, m.inviteInterval()
	if m.Line && len(s.members) == 1 && now.Sub(max(m.company, s.since)) >= 2*seniorAge {
		quiet, interval = false, clockInterval // it may be deaf, and must not jam the line
	}
	switch {
	case then >= s.clockAt && !searching && gap >= m.clockCost():
		return m.clock(now)
	case (then >= s.inviteAt || quiet) && gap >= m.invitation():
		s.inviteAt, s.inviting, s.garbled = now.Add(interval), m.Line, false
		m.own = frame.Frame{Kind: frame.Invite, Low: frame.Node(s.low), High: frame.Node(min(s.low+s.width-1, everyAddress))}
	case s.unshared > 0 && then == now && m.Table.Len() > 0 && gap >= m.bare(frame.Grant):
		s.shared, s.unshared = m.Table.after(s.shared), s.unshared-1
		m.own = frame.Frame{Kind: frame.Grant, Slot: s.shared.Reservation}
	default:
		return nil
	}
	return &m.own
}

func (m *MAC) clockCost() time.Duration { return m.Cost(frame.Clock.Size(len(m.Live.Octets())), 0) }

// clock returns the frame that distributes DL-time and the live list.
func (m *MAC) clock(now phl.Time) *frame.Frame {
	m.las.clockAt, m.las.unshared = now.Add(clockInterval), max(m.las.unshared, 1)
	m.las.answerBy = now.Add(m.clockCost() + m.Slot)
	m.steer(now)
	m.own = frame.Frame{Kind: frame.Clock, Priority: m.standing(), Tag: m.term, Time: m.Time(now), Origin: m.Origin, Data: m.Live.Octets()}
	return &m.own
}

// endInvitation halves the range if several stations answered at once, and
// otherwise moves on to the next.
func (m *MAC) endInvitation(now phl.Time) {
	s := &m.las
	s.inviting, s.restEnd = false, now
	if s.garbled && s.width > 1 {
		s.width /= 2
	} else {
		s.low, s.width = s.low+s.width, min(2*s.width, everyAddress)
	}
	if s.low > everyAddress {
		s.low, s.width = 1, everyAddress
	} else {
		s.inviteAt = now.Add(-clockInterval)
	}
}

func (m *MAC) admitNode(now phl.Time, address frame.Node) {
	s := &m.las
	s.clockAt, s.unshared = min(s.clockAt, now), m.Table.Len()
	if s.member(address) == nil {
		if len(s.members) == 1 {
			s.since, s.served, m.Live[0] = now, false, m.Live[0]&^1 // it is a new link
		}
		s.members = append(s.members, member{address: address, heard: now})
		m.Live.Add(address)
		m.host.Event(NodeAdded, common.Number(address))
	}
}
