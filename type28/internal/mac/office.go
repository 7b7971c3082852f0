package mac

import (
	"cmp"
	"math/bits"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/manager"
)

const (
	// collisionLimit is how many beacons in a row must collide to show that
	// another management node sends in step with this one.
	collisionLimit = 4
	// A node with members holds out for so many more, which outlasts several lone
	// rivals in a row, and for two more each time that its members double.
	membersHold = 12
	// longestRelisten is the most frames that it then listens for the other.
	longestRelisten = 32
	// rivalBeacons is how many beacons a rival with a lower address and fewer
	// members may send, at gaps of up to rivalGap, before it is taken never to yield.
	rivalBeacons            = 16
	rivalGap     clock.Tick = 64
)

// office is the timing of a node that manages the network.
type office struct {
	nextFrame  phl.Time
	offset     time.Duration // of network time from local time
	collisions int
	collided   clock.Tick
	rivalled   int
	rivalHeard clock.Tick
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

// yields reports whether the node gives way to the management node just heard.
// The one with more members stays and, of equals, the one with the lower address.
// A rival may go by addresses alone, so the lower address prevails in the end.
func (m *MAC) yields() bool {
	o, more := &m.office, cmp.Compare(m.in.Beacon.Members.Len(), m.Members.Len())
	if cmp.Or(cmp.Compare(m.in.Source, m.Address), cmp.Compare(m.in.Epoch, m.network.epoch)) >= 0 {
		return more > 0
	}
	if m.Tick-o.rivalHeard > rivalGap {
		o.rivalled = 0
	}
	o.rivalled, o.rivalHeard = o.rivalled+1, m.Tick
	return more >= 0 || o.rivalled > rivalBeacons
}

// SendFailed takes a block that did not leave whole.
func (m *MAC) SendFailed(ev *phl.Event) {
	if ev.Fault != phl.Collision {
		m.Counters.Unsent++
		return
	}
	m.Counters.Collisions++
	o := &m.office
	if m.Manager == nil || ev.Start.Sub(m.Clock.Heard()).Abs() > m.Profile.Guard() {
		return
	}
	if o.collided != m.Tick-1 {
		o.collisions = 0
	}
	limit := collisionLimit
	if others := uint(m.Members.Len() - 1); others > 0 {
		limit += membersHold + 2*bits.Len(others)
	}
	if o.collided, o.collisions = m.Tick, o.collisions+1; o.collisions >= limit {
		m.Lose("the beacons collide with another management node's")
		m.listen(listenFrames + m.Random.IntN(longestRelisten))
	}
}
