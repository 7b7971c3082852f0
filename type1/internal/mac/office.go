package mac

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Scheduling reports whether this station is the link scheduler.
func (m *MAC) Scheduling() bool { return m.las.active }

// follow takes a scheduler's frame, and reports whether to obey it. Of two
// schedulers, the lower address stays.
func (m *MAC) follow(now phl.Time, f *frame.Frame) bool {
	if m.las.active {
		if f.Source > m.Address {
			m.las.clockAt = now
			return false
		}
		m.Resign(now)
	}
	if f.Source != m.hold.lender || f.Turn != m.hold.turn || f.Destination != m.Address {
		m.hold.active = false
	}
	m.Scheduler = f.Source
	return true
}

// Resign ends the station's time as the scheduler. It waits longer than any
// other link master before it takes over again.
func (m *MAC) Resign(now phl.Time) {
	if m.las.active {
		m.las.active, m.hold.active, m.Scheduler = false, false, frame.All
		m.las.barred = now.Add(m.Takeover(255) + m.Slot)
	}
}

// setClock takes DL-time and the live list from a frame that began at start.
func (m *MAC) setClock(start phl.Time, f *frame.Frame) {
	m.Offset, m.Origin, m.Synchronized = f.Time.Sub(start), f.Origin, true
	m.ClockSet, m.Live = start, frame.LiveList{}
	copy(m.Live[:], f.Data)
	m.Table.keepOwners(&m.Live)
	m.setJoined(m.Live.Has(m.Address))
	if f.Tag != m.term {
		m.term = f.Tag
		m.host.Event(NewScheduler, common.Number(f.Source))
	}
}

func (m *MAC) setJoined(joined bool) {
	if joined == m.Joined {
		return
	}
	if m.Joined = joined; joined {
		m.host.Event(Joined, nil)
	} else {
		m.host.Event(Dropped, nil)
	}
}

// silenceEnd returns when a silent medium means that there is no scheduler.
func (m *MAC) silenceEnd() phl.Time {
	switch {
	case m.LinkMaster:
		return max(m.heard.Add(m.Takeover(m.Address)), m.las.barred)
	case m.Scheduler != frame.All:
		return m.heard.Add(2 * m.Takeover(255))
	}
	return phl.Never
}

func (m *MAC) afterSilence(now phl.Time) {
	if m.LinkMaster {
		m.takeOver(now)
	} else {
		m.lose()
	}
}

func (m *MAC) lose() {
	m.hold.active, m.replies = false, false
	if m.Scheduler != frame.All || m.Joined {
		m.Scheduler, m.Joined, m.Synchronized, m.term = frame.All, false, false, 0
		m.host.Event(SchedulerLost, nil)
	}
}

// takeOver makes the station the scheduler, with the time, live list and
// schedule that it has learnt.
func (m *MAC) takeOver(now phl.Time) {
	m.Counters.Takeovers++
	m.las = scheduler{active: true, members: m.las.members[:0], clockAt: now, inviteAt: now, restEnd: now, low: 1, width: everyAddress}
	m.Live.Add(m.Address)
	for _, n := range m.Live.Nodes() {
		m.las.members = append(m.las.members, member{address: n, heard: now})
	}
	if !m.Synchronized {
		m.Origin = m.Source
	}
	m.Scheduler, m.Synchronized = m.Address, true
	m.term = frame.Tag(m.Time(now)>>10)<<8 | frame.Tag(m.Address)
	m.Table.resume(m.Time(now))
	m.setJoined(true)
	m.host.Event(NewScheduler, common.Number(m.Address))
}
