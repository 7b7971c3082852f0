// Package mac is Type 1's medium access: every station's use of the token, and
// the link scheduler that one link master runs. docs/type1-encoding.md has the
// procedures.
package mac

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// The events.
const (
	Joined           common.EventName = "joined"
	Dropped          common.EventName = "dropped"
	NewScheduler     common.EventName = "new_scheduler"
	SchedulerLost    common.EventName = "scheduler_lost"
	NodeAdded        common.EventName = "node_added"
	NodeRemoved      common.EventName = "node_removed"
	DuplicateAddress common.EventName = "duplicate_address"
)

// Host is the rest of the station.
type Host interface {
	// Begin says that the station has the medium: for a reservation, or for
	// unscheduled frames if id is 0, while others have frames of the priority
	// floor waiting. It reports whether it knows the reservation.
	Begin(id frame.Tag, floor frame.Priority) bool
	// Next returns a frame that costs at most room, and takes it for sent. Or it
	// returns the cost and priority of one that does not fit, or nothing.
	Next(room time.Duration) (f *frame.Frame, need time.Duration, p frame.Priority)
	// Take is given a frame for the station, and returns any reply.
	Take(f *frame.Frame) *frame.Frame
	// Awaits reports whether the reply to the latest frame from Next is still due.
	Awaits() bool
	// Arrived says that a station is joining the link or taking office, so it may have restarted.
	Arrived(frame.Node)
	Event(name common.EventName, detail common.Value)
}

// Config is a station's part in medium access.
type Config struct {
	Timing
	Address    frame.Node
	LinkMaster bool
	// FreeTime is the gap that the schedule must keep for unscheduled frames.
	FreeTime time.Duration
	Source   frame.TimeSource
	// Everyone is where frames go on a medium with addresses.
	Everyone phl.Addr
}

// Counters are the statistics of medium access.
type Counters struct {
	Sent, Received, Malformed, SendFailures, Unencodable common.Counter
	Tokens, TokensLost, Takeovers                        common.Counter
	Runs, RunsMissed                                     common.Counter
}

// MAC is one station's medium access.
type MAC struct {
	Config
	Counters Counters
	// Scheduler is the address of the link scheduler, or 0 if none is known.
	Scheduler frame.Node
	Live      frame.LiveList
	// Shared are the further addresses that the station answers at, and may send from.
	Shared []frame.Node
	// Joined says that the station is being lent the token.
	Joined bool
	// Synchronized says that Offset, DL-time less local time, is valid.
	Synchronized bool
	Offset       time.Duration
	Origin       frame.TimeSource
	// ClockSet is when the scheduler last sent the time, and Jumped says that it was of a new time base.
	ClockSet phl.Time
	Jumped   bool
	Table    Table

	host      Host
	term      frame.Tag      // names the scheduler's time in office
	stands    frame.Priority // the scheduler's standing
	ledUntil  phl.Time       // until when it counts as present
	claimAt   phl.Time       // the earliest that a better source of time may take its place
	unheard   int            // collisions since anything was heard
	company   phl.Time       // when it last heard another station
	snubs     int            // invitations to all that it has answered in vain
	deafUntil phl.Time
	down      bool
	heard     phl.Time // the end of the latest activity, own or not
	free      phl.Time // the earliest start of a frame
	lastSent  phl.Time
	warned    phl.Time // until when a duplicate address is not reported again
	hold      hold
	las       scheduler

	// introduced says that the station has sent a frame that tells of its start.
	introduced bool

	reply   frame.Frame
	replyBy phl.Time
	replies bool

	in, own frame.Frame
	out     phl.Frame
	kept    [frame.MaxData]byte // the reply's data
}

// New returns a station that listens once it is started.
func New(config Config, host Host) *MAC {
	return &MAC{Config: config, host: host, out: phl.Frame{Peer: config.Everyone}}
}

// Start begins listening.
func (m *MAC) Start(now phl.Time) {
	m.heard, m.free, m.warned, m.deafUntil, m.company = now, now, now, now, now
}

// Receive takes a report from the medium.
func (m *MAC) Receive(now phl.Time, ev *phl.Event) {
	switch ev.Kind {
	case phl.Activity:
		if m.Line {
			m.heard, m.free = now, now.Add(m.Slot)
		}
	case phl.Received:
		m.heard, m.free = max(m.heard, now), max(m.lastSent, now).Add(m.Gap)
		m.unheard, m.deafUntil, m.company = 0, now, now
		m.receive(now, ev)
	case phl.SendFailed:
		m.Counters.SendFailures++
		if (ev.Fault == phl.Collision || ev.Fault == phl.NoEcho) && m.las.active {
			m.collided(now, ev.Fault)
		}
	case phl.LinkDown:
		m.down = true
		m.Resign(now)
		m.host.Event(common.LinkDown, nil)
		m.lose()
	case phl.LinkUp:
		m.down, m.heard = false, now
		m.host.Event(common.LinkUp, nil)
	case phl.Sent:
	}
}

func (m *MAC) receive(now phl.Time, ev *phl.Event) {
	f := &m.in
	if ev.Fault != phl.NoFault || f.Decode(ev.Data) != nil {
		m.Counters.Malformed++
		m.las.garbled = true
		m.backOff(now)
		return
	}
	m.Counters.Received++
	if f.Source == m.Address {
		if now >= m.warned {
			m.warned = now.Add(clockInterval)
			m.host.Event(DuplicateAddress, common.Number(f.Source))
		}
		return
	}
	if f.Kind.FromScheduler() && !m.follow(now, f) {
		return
	}
	if m.las.active {
		m.overhear(now, f)
	}
	if f.Kind == frame.Clock {
		m.setClock(ev.Start, f)
	}
	if f.Kind == frame.Join && m.working() && !m.Live.Has(f.Destination) {
		m.Live.Add(frame.All) // this link is senior to one that is still being formed
	}
	if f.Kind == frame.Join || f.Kind == frame.Return && f.Has(frame.NoTime) {
		m.host.Arrived(f.Source)
	}
	m.dispatch(now, f)
}

// dispatch acts on another station's frame, or on an own one that concerns this station too.
func (m *MAC) dispatch(now phl.Time, f *frame.Frame) {
	m.act(now, f)
	// On a line, whatever the station sends is its answer. A datagram may be an old one.
	if f.Source == m.hold.awaited && (m.Line || !m.host.Awaits()) {
		m.hold.awaited = frame.All
	}
}

func (m *MAC) act(now phl.Time, f *frame.Frame) {
	switch f.Kind {
	case frame.Token, frame.Run:
		if f.Kind == frame.Run && !m.las.active {
			m.Table.heard(m.Time(now), f.Destination, f.Tag)
		}
		if f.Destination == m.Address {
			m.takeToken(now, f)
		}
		return
	case frame.Invite:
		if !m.Joined && f.Low <= m.Address && m.Address <= f.High {
			m.join(now, f)
		}
		return
	case frame.Return, frame.Join, frame.Clock:
		return
	case frame.Grant:
		if f.Code == frame.OK && m.LinkMaster && !m.las.active {
			m.Table.copy(m.Time(now), f.Slot)
		}
	case frame.Release:
		if f.Source == f.Slot.Owner || f.Source == m.Scheduler {
			m.Table.remove(f.Slot.Owner, f.Slot.ID)
		}
	default:
	}
	if m.Owns(f.Destination) || f.Broadcast() {
		if reply := m.host.Take(f); reply != nil && f.Has(frame.Ask) {
			m.answer(now, reply)
			m.reply.Source = f.Destination
		}
	}
}

// Owns reports whether an address is the station's own, or a shared one that it holds.
func (m *MAC) Owns(n frame.Node) bool { return n == m.Address || slices.Contains(m.Shared, n) }

func (m *MAC) answer(now phl.Time, f *frame.Frame) {
	m.reply, m.replies, m.replyBy = *f, true, max(now, m.lastSent).Add(m.Slot)
	m.reply.Data = append(m.kept[:0], f.Data...)
}

// Time returns DL-time at a local instant.
func (m *MAC) Time(now phl.Time) phl.Time { return now.Add(m.Offset) }

// Deadline returns when Advance has something to do.
func (m *MAC) Deadline() phl.Time {
	due := m.free
	switch {
	case m.down:
		return phl.Never
	case m.replies:
	case m.hold.active && m.hold.awaited != frame.All:
		due = min(m.heard.Add(m.hold.wait), m.runAt())
	case m.hold.active:
	case m.las.active:
		due = min(m.schedulerDue(), m.runAt())
	default:
		due = m.silenceEnd()
	}
	return max(due, m.free)
}

// Advance returns a frame to send now, or nil if the deadline has not come.
func (m *MAC) Advance(now phl.Time) *phl.Frame {
	for now >= m.Deadline() {
		var f *frame.Frame
		switch {
		case m.replies:
			if m.replies = false; now < m.replyBy || !m.Line {
				f = &m.reply
			}
		case m.hold.active && now < m.runAt():
			f = m.useToken(now)
		case m.las.active:
			m.hold.active = false
			f = m.schedule(now)
		default:
			m.afterSilence(now)
		}
		if f != nil && m.send(now, f) {
			return &m.out
		}
	}
	return nil
}

func (m *MAC) send(now phl.Time, f *frame.Frame) bool {
	if !m.Owns(f.Source) {
		f.Source = m.Address
	}
	var err error
	if m.out.Data, err = f.Append(m.out.Data[:0]); err != nil {
		m.Counters.Unencodable++
		return false
	}
	m.Counters.Sent++
	if m.lastSent = now; m.Line {
		m.lastSent = now.Add(m.link.Duration(len(m.out.Data)))
	}
	m.heard, m.free = m.lastSent, m.lastSent.Add(m.Gap)
	// A medium does not hand a station its own frames, but its users may talk to each other.
	forOwn := m.Owns(f.Destination)
	if f.Broadcast() {
		forOwn = f.Kind >= frame.Unitdata
	}
	if forOwn && m.in.Decode(m.out.Data) == nil {
		m.dispatch(m.lastSent, &m.in)
	}
	return true
}
