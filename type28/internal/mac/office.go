package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/manager"
)

// office is the timing of a node that manages the network.
type office struct {
	nextFrame phl.Time
	offset    time.Duration // of network time from local time
	rivalry
}

// takeOver starts a network. If the node has been on one, its time runs on.
func (m *MAC) takeOver() {
	number, start := m.frameAt()
	m.office = office{nextFrame: start.Add(m.Profile.Frame())}
	if m.Tick > 0 {
		m.office.offset = m.Clock.Network(m.Now).Sub(m.Now)
	}
	m.office.offset = max(m.office.offset, -time.Duration(m.Now))
	m.Manager, m.Clock = manager.New(m.Outbox, m.config.MAC, m.setMembers), clock.Clock{Measured: true}
	for n := range m.devices.seen.All() {
		m.Roster.Remember(m.Tick, n, m.devices.macs[n])
	}
	m.setClock(start, start.Add(m.office.offset), m.config.Precision, 0)
	m.enterEpoch(frame.Epoch(m.Random.Uint32()), m.Address, number)
	m.Manager.Table.ChooseFrom(m.network.epoch)
	m.network.following, m.network.silence, m.Frame, m.Members = true, phl.Never, number, m.Roster.Members
	m.join()
}

// SetTime sets the management node's network time, from the next frame on.
func (m *MAC) SetTime(t phl.Time) { m.office.offset = t.Sub(m.Now) }

// frameAt returns the frame in which a management node's local time lies, and its start.
func (m *MAC) frameAt() (ofdm.FrameNumber, phl.Time) {
	period := phl.Time(m.Profile.Frame())
	start := m.Now - (m.Now%period+period)%period
	return ofdm.FrameNumber(start / period), start
}

// openFrame writes a beacon. If the node was held up, it opens the present frame.
func (m *MAC) openFrame() {
	b := &m.out.Beacon
	number, start := m.frameAt()
	m.office.nextFrame = start.Add(m.Profile.Frame())
	m.Tick++
	b.Time, b.Precision = min(m.Now.Add(m.office.offset), frame.MaxTime), m.config.Precision
	m.setClock(m.Now, b.Time, b.Precision, 0)
	m.Manager.Open(number, b, m.Uplink.Backlog)
	m.enterFrame(number, b)
}
