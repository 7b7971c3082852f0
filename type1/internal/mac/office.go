package mac

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// Scheduling reports whether this station is the link scheduler.
func (m *MAC) Scheduling() bool { return m.las.active }

// Stations counts those on the live list.
func (m *MAC) Stations() int { return count(m.Live[:]) }

// Retire is Resign for a station that is not to claim the office back.
func (m *MAC) Retire(now phl.Time) {
	m.Resign(now)
	m.claimAt = phl.Never
}

// Resign ends the station's time as the scheduler. It waits longer than any
// other link master before it takes over again.
func (m *MAC) Resign(now phl.Time) {
	if m.las.active {
		m.las.active, m.hold.active, m.Scheduler = false, false, frame.All
		m.las.barred, m.claimAt = now.Add(m.Takeover(255)+m.Slot), now.Add(loyalty)
	}
}

// setClock takes DL-time and the live list from a frame that began at start.
func (m *MAC) setClock(start phl.Time, f *frame.Frame) {
	m.Jumped = (f.Time.Sub(start) - m.Offset).Abs() >= TimeJump
	m.Offset, m.Origin, m.Synchronized, m.stands = f.Time.Sub(start), f.Origin, true, f.Priority
	m.ClockSet, m.Live = start, frame.LiveList{}
	copy(m.Live[:], f.Data)
	if m.Table.keepOwners(&m.Live); m.Jumped {
		m.Table = Table{} // its times are those of another time base
	}
	m.Table.forgetSilent(f.Time)
	m.setJoined(start, m.Live.Has(m.Address))
	if f.Tag != m.term {
		m.term = f.Tag
		m.host.Arrived(f.Source)
		m.host.Event(NewScheduler, common.Number(f.Source))
	}
}

func (m *MAC) setJoined(now phl.Time, joined bool) {
	if joined == m.Joined {
		return
	}
	if m.Joined = joined; joined {
		m.snubs, m.claimAt = 0, now.Add(loyalty) // by then it has been shown the schedule
		m.host.Event(Joined, nil)
	} else {
		m.host.Event(Dropped, nil)
	}
}

// silenceEnd returns when a silent medium means that there is no scheduler.
func (m *MAC) silenceEnd() phl.Time {
	switch {
	case m.LinkMaster:
		return max(m.heard.Add(m.Takeover(m.Address)), m.las.barred, m.deafUntil)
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
	m.las.since = now
	if count(m.Live[:]) == 1 {
		// A scheduler that is alone may be there, and will answer.
		m.las.announced, m.las.contested = true, true
	}
	for _, n := range m.Live.Nodes() {
		m.las.members = append(m.las.members, member{address: n, heard: now})
	}
	switch {
	case !m.Synchronized:
		m.Origin, m.Offset, m.Table = m.Source, 0, Table{}
	case m.Source != frame.LockedUTC || m.Offset != 0:
		m.Origin = min(m.Origin, frame.DriftingUTC) // nothing keeps it to UTC any more
	}
	m.Scheduler, m.Synchronized, m.Jumped = m.Address, true, false
	m.term = frame.Tag(m.Time(now)>>10)<<8 | frame.Tag(m.Address)
	m.Table.resume(m.Time(now))
	m.setJoined(now, true)
	m.host.Event(NewScheduler, common.Number(m.Address))
}

// slewRatio is the time in which DL-time is steered by one unit.
const slewRatio = 5000

// claims reports whether the station should take the scheduler's place, to keep a drifting DL-time to UTC.
// It lets a run that has been put off go first, which a new scheduler would leave out.
func (m *MAC) claims(now phl.Time) bool {
	return m.LinkMaster && !m.las.active && m.Synchronized && m.standing() == byTime && m.stands == byMembers &&
		now >= m.claimAt && !slices.ContainsFunc(m.Table.slots, func(s slot) bool { return s.waits(m.Time(now)) })
}

// steer brings DL-time towards the station's own clock, if that is kept to UTC.
// It does so in steps too small to upset the schedule.
func (m *MAC) steer(now phl.Time) {
	step := min(now.Sub(m.ClockSet), clockInterval) / slewRatio
	if m.Offset.Abs() <= step+m.Gap/16 { // only the last step may be more than the others' granularity allows for
		step += m.Gap / 16
	}
	if m.standing() != byTime || m.gap(now) < m.clockCost()+step {
		return
	}
	m.Offset -= min(max(m.Offset, -step), step)
	if m.ClockSet, m.Origin = now, frame.DriftingUTC; m.Offset == 0 {
		m.Origin = frame.LockedUTC
	}
}
