package mac

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// The standings of a scheduler, which are the priority of its Clock frames.
const (
	byAddress = frame.TimeAvailable // it yields to any lower address, and to no other
	byMembers = frame.Normal        // it yields as outranked says
	byTime    = frame.Urgent        // so it does, and its own clock is kept to UTC
)

const (
	// loyalty is how long after its scheduler's latest frame a station ignores a stranger.
	loyalty = 2 * clockInterval
	// A scheduler that has had so many collisions and heard nothing is silent for
	// so long, or until it hears. Each further collision doubles the pause, so many times.
	deafCollisions = 4
	deafPause      = 2 * time.Second
	deafDoublings  = 5
	// mostSnubs is how many invitations to all a station answers before it takes the scheduler for deaf.
	mostSnubs = 10
	// challengeSlots is how many slot times pass before a rival that has not answered is challenged again.
	challengeSlots = 32
)

func (m *MAC) standing() frame.Priority {
	if m.Source == frame.LockedUTC && m.Origin >= frame.DriftingUTC {
		return byTime
	}
	return byMembers
}

// outranked reports whether the link's scheduler must yield to the sender of a
// Clock frame. The longer live list stays, then the senior, the better
// time, and the lower address.
func (m *MAC) outranked(standing frame.Priority, f *frame.Frame) bool {
	if standing == byAddress || f.Priority == byAddress {
		return f.Source < m.Scheduler
	}
	return cmp.Or(count(f.Data)-count(m.Live[:]), seniority(f.Data)-seniority(m.Live[:]), cmp.Compare(f.Priority, standing), cmp.Compare(m.Scheduler, f.Source)) > 0
}

func count(live []byte) (stations int) {
	for _, octet := range live {
		stations += bits.OnesCount8(octet)
	}
	return stations - seniority(live)
}

// seniority is 1 if a live list has station 0, which says that its scheduler is no newcomer.
func seniority(live []byte) int {
	if len(live) == 0 {
		return 0
	}
	return int(live[0] & 1)
}

// working reports whether the token has passed between the link's scheduler and a member.
func (m *MAC) working() bool {
	if m.las.active {
		return m.las.served
	}
	return m.Joined && m.hold.lender == m.Scheduler
}

// follow takes a scheduler's frame, and reports whether to obey it.
func (m *MAC) follow(now phl.Time, f *frame.Frame) bool {
	// A station that has had no Clock frame knows nothing that speaks for its scheduler.
	stranger := m.Synchronized && m.Scheduler != frame.All && f.Source != m.Scheduler && !m.Live.Has(f.Source)
	if stranger && !m.las.active && now.Sub(m.ClockSet) >= seniorAge && count(m.Live[:]) > 1 {
		m.Live.Add(frame.All) // its scheduler has become senior since it last said so
	}
	switch {
	case m.las.active && m.yields(now, f):
		m.Resign(now)
	case m.las.active:
		m.contest(now, f)
		return false
	case stranger && now < m.ledUntil && (f.Kind != frame.Clock || !m.outranked(m.stands, f)):
		return false
	}
	if f.Source != m.hold.lender || f.Turn != m.hold.turn || f.Destination != m.Address {
		m.hold.active = false
	}
	m.Scheduler, m.ledUntil = f.Source, now.Add(f.Span+loyalty)
	return true
}

// yields reports whether a rival's frame ends the station's time as the scheduler.
// Unless that has members and the station none, it must show by answering that it can hear.
func (m *MAC) yields(now phl.Time, f *frame.Frame) bool {
	alone := len(m.las.members) == 1
	if f.Kind != frame.Clock {
		return alone && f.Kind != frame.Invite && f.Destination != f.Source
	}
	return m.outranked(m.standing(), f) && (f.Priority == byAddress || alone && count(f.Data) > 1 || now.Add(-m.CostOf(f)) < m.las.answerBy || m.claimedBy(f))
}

// claimedBy reports whether a Clock frame is that of a better time, in answer to the token.
func (m *MAC) claimedBy(f *frame.Frame) bool {
	c := m.las.member(f.Source)
	return f.Priority > m.standing() && f.Source == m.las.lent && m.las.lentFor == 0 && c != nil && c.misses == 0 && !c.rival
}

// contest has the scheduler answer a rival's frame with a Clock frame.
func (m *MAC) contest(now phl.Time, f *frame.Frame) {
	s := &m.las
	if c := s.member(f.Source); c != nil {
		c.rival = true
	}
	// A rival that never answers must not keep the scheduler from its work.
	s.contested = s.contested || f.Kind == frame.Clock || now >= s.answerBy.Add(challengeSlots*m.Slot)
	// On a line, only a Clock frame is sure to be followed by a pause.
	if f.Kind == frame.Clock || !m.Line {
		m.reclaim(now)
		s.inviting, m.hold.active = false, false
	}
	if s.contested && m.Line {
		// Several may answer, so each draws one of eight places in a slot time. The better are first.
		place := rand.NewPCG(uint64(now), uint64(m.Address)).Uint64() % 4
		if f.Kind == frame.Clock && m.outranked(m.standing(), f) {
			place += 4
		}
		m.free = m.free.Add((m.Slot - m.Gap) * time.Duration(place) / 8)
	}
}

// collided has a scheduler challenge the rival that may have spoilt its frame. One whose
// frames keep colliding or lack their echo while it hears nobody is deaf, and leaves the line.
func (m *MAC) collided(now phl.Time, fault phl.Fault) {
	m.las.contested, m.las.answerBy = true, 0
	m.backOff(now)
	if m.unheard++; fault == phl.NoEcho {
		// The pause does not grow: there may be no other link master to end it.
		m.unheard = min(m.unheard, deafCollisions)
	}
	if m.unheard >= deafCollisions {
		m.Resign(now)
		m.lose()
		m.Live, m.deafUntil = frame.LiveList{}, now.Add(deafPause<<min(m.unheard-deafCollisions, deafDoublings))
	}
}

// backOff has a scheduler with rivals wait after a damaged frame, so that the lowest address is heard.
func (m *MAC) backOff(now phl.Time) {
	if m.las.active && m.las.contested && m.Line {
		m.free = now.Add(m.Slot + m.stagger(m.Address))
	}
}

// join answers an invitation. A scheduler that can hear admits the station or
// narrows the range; one that does neither is replaced.
func (m *MAC) join(now phl.Time, invite *frame.Frame) {
	if m.snubs++; invite.Low > 1 || invite.High < everyAddress {
		m.snubs = 0
	}
	if m.snubs > mostSnubs {
		if m.ledUntil = now; m.LinkMaster {
			m.takeOver(now)
			return
		}
	}
	m.introduced = true
	m.answer(now, &frame.Frame{Kind: frame.Join, Destination: invite.Source})
}
