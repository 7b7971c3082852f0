package mac

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	// A station is dropped when it has missed so many tokens in a row, and has
	// been silent for so many slot times.
	missLimit   = 5
	silentSlots = 24
)

// member is a station on the live list.
type member struct {
	address frame.Node
	polled  uint64 // the turn in which it last had the token
	owed    uint64 // that in which a token was first too short for it, or 0
	heard   phl.Time
	misses  int
	rival   bool // it has acted as a scheduler since it last answered, so what it sends does not show that it hears
	// What it said that its next frame needs, if it has one.
	need     time.Duration
	priority frame.Priority
}

// scheduler is the state of the link scheduler.
type scheduler struct {
	active    bool
	since     phl.Time // it took office, or gained its first member
	served    bool     // a member has returned the token since
	announced bool     // it has sent its first frame
	answerBy  phl.Time // a rival's answer to the latest Clock frame has begun
	contested bool     // there may be another scheduler
	barred    phl.Time // from taking over, after resigning
	members   []member
	turn      uint64

	lent     frame.Node // who has the medium
	lentFor  frame.Tag  // the reservation, or 0
	lentSpan time.Duration
	lentEnd  phl.Time
	used     bool // it has sent something
	idle     int  // turns since anybody did
	rests    int  // and rounds
	restEnd  phl.Time

	clockAt, inviteAt phl.Time
	shared            slot // the latest that was shown to the link masters
	unshared          int  // how many more are to be
	inviting, garbled bool
	low, width        int // the addresses to invite
}

func (s *scheduler) member(address frame.Node) *member {
	for i := range s.members {
		if s.members[i].address == address {
			return &s.members[i]
		}
	}
	return nil
}

// runAt returns the local time of the next slot, if this station is the scheduler.
func (m *MAC) runAt() phl.Time {
	if !m.las.active {
		return phl.Never
	}
	return m.Table.due().Add(-m.Offset)
}

// gap returns the time until then.
func (m *MAC) gap(now phl.Time) time.Duration { return min(m.runAt(), now.Add(time.Hour)).Sub(now) }

func (m *MAC) schedulerDue() phl.Time {
	switch s := &m.las; {
	case s.lent != frame.All:
		return m.heard.Add(2 * m.Slot)
	case s.inviting:
		return m.heard.Add(m.Slot)
	default:
		return s.restEnd
	}
}

// schedule is called when the medium is the scheduler's, and returns its next frame.
func (m *MAC) schedule(now phl.Time) *frame.Frame {
	s := &m.las
	if s.lent != frame.All {
		m.reclaim(now)
	}
	if s.inviting {
		m.endInvitation(now)
	}
	return m.choose(now)
}

func (m *MAC) choose(now phl.Time) *frame.Frame {
	s := &m.las
	if now.Sub(s.since) >= seniorAge {
		m.Live.Add(frame.All)
	}
	if !s.announced {
		// Even at the cost of a run: in a silence, the next link master would take over too.
		s.announced = true
		return m.clock(now)
	}
	if now >= m.runAt() {
		return m.run(now)
	}
	gap := m.gap(now)
	if s.contested && gap >= m.clockCost() {
		if s.contested = false; m.Line {
			s.restEnd = now.Add(m.clockCost() + m.Slot)
		}
		return m.clock(now)
	}
	next := m.nextInRound(gap - m.Overhead())
	// A long frame may fit only at the very start of a gap, so upkeep waits a while for it.
	patience := time.Duration(0)
	if next != nil && next.need+m.Overhead() > gap/2 && next.need+m.Overhead() <= gap && next.need > 0 {
		patience = clockInterval
	}
	if f := m.upkeep(now, now.Add(-patience), gap); f != nil {
		return f
	}
	if next == nil || s.idle >= len(s.members) {
		s.idle, s.rests, s.restEnd = 0, s.rests+1, now.Add(m.rest(s.rests))
		return nil
	}
	f := m.lend(now, frame.Token, next.address, 0, min(gap-m.Overhead(), max(m.Hold(), min(next.need+time.Microsecond, m.longest()))))
	next.polled = s.turn
	for i := range s.members {
		if c := &s.members[i]; c != next {
			f.Priority = max(f.Priority, c.priority)
		}
	}
	if next.address == m.Address {
		m.hold.lender = frame.All
		m.takeToken(now.Add(-m.Gap), f)
		return nil
	}
	return f
}

// run starts the slot that is due, unless it would start later than was promised.
func (m *MAC) run(now phl.Time) *frame.Frame {
	if m.Table.giveWay() {
		return nil
	}
	slot, late := m.Table.take(m.Time(now))
	if late > slot.Jitter {
		m.Counters.RunsMissed++
		return nil
	}
	m.Counters.Runs++
	return m.lend(now, frame.Run, slot.Owner, slot.ID, max(0, slot.Length-m.Overhead()))
}

func (m *MAC) lend(now phl.Time, kind frame.Kind, to frame.Node, id frame.Tag, span time.Duration) *frame.Frame {
	s := &m.las
	s.turn++
	s.lent, s.lentFor, s.lentSpan, s.lentEnd, s.used = to, id, span.Truncate(time.Microsecond), now.Add(span+m.Overhead()), false
	m.own = frame.Frame{Kind: kind, Source: m.Address, Destination: to, Tag: id, Turn: uint8(s.turn), Span: s.lentSpan}
	return &m.own
}

// nextInRound returns the station whose turn it is. Each has the token once a
// round, whatever it said that it needs: it may have an urgent frame since. One
// whose token was too short goes first when there is room for its frame.
func (m *MAC) nextInRound(room time.Duration) *member {
	if room < m.Cost(frame.Unitdata.Size(1), 0) {
		return nil
	}
	var next, owed *member
	for i := range m.las.members {
		c := &m.las.members[i]
		if next == nil || c.polled < next.polled {
			next = c
		}
		if c.owed != 0 && c.need <= room && (owed == nil || c.owed < owed.owed) {
			owed = c
		}
	}
	return cmp.Or(owed, next)
}

// overhear is the scheduler's view of another station's frame.
func (m *MAC) overhear(now phl.Time, f *frame.Frame) {
	s := &m.las
	if c := s.member(f.Source); c != nil {
		if c.rival = c.rival && f.Kind != frame.Return && f.Kind != frame.Join; !c.rival {
			c.heard, c.misses = now, 0
		}
	}
	switch {
	case f.Kind == frame.Join && f.Destination == m.Address:
		m.admitNode(now, f.Source)
	case f.Kind == frame.Return:
		m.returned(now, f)
	case f.Source == s.lent:
		s.used = true
	}
}

func (m *MAC) returned(now phl.Time, f *frame.Frame) {
	s := &m.las
	if !s.active || f.Source != s.lent || f.Turn != uint8(s.turn) {
		return
	}
	if s.lent, s.restEnd = frame.All, now; f.Source == m.Address && s.used && !m.Line {
		// Datagrams take no time, so a scheduler that is alone would never let any pass.
		s.restEnd = now.Add(datagramCost)
	}
	s.served = s.served || f.Source != m.Address
	if f.Has(frame.NoTime) {
		s.clockAt, s.unshared = min(s.clockAt, now), m.Table.Len()
	}
	if f.Has(frame.Gone) {
		m.Table.remove(f.Source, s.lentFor)
	}
	c := s.member(f.Source)
	if c == nil || s.lentFor != 0 {
		return
	}
	c.need, c.priority = f.Span, f.Priority
	if c.owed = cmp.Or(c.owed, s.turn); s.used || !f.Has(frame.More) || c.need <= s.lentSpan {
		c.owed = 0
	}
	if s.idle++; s.used {
		s.idle, s.rests = 0, 0
	}
}

// reclaim takes the medium back from a station that did not return it.
func (m *MAC) reclaim(now phl.Time) {
	s := &m.las
	address := s.lent
	s.lent, s.restEnd = frame.All, now
	c := s.member(address)
	if c == nil {
		return
	}
	c.owed, c.need, c.priority = 0, 0, 0
	s.idle++
	if address == m.Address {
		return
	}
	m.Counters.TokensLost++
	if c.misses++; c.misses < missLimit || now.Sub(c.heard) < silentSlots*m.Slot {
		return
	}
	s.members = slices.DeleteFunc(s.members, func(c member) bool { return c.address == address })
	m.Live[address/8] &^= 1 << (address % 8)
	m.Table.keepOwners(&m.Live)
	s.clockAt = now
	m.host.Event(NodeRemoved, common.Number(address))
}
