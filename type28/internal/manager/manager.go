// Package manager is what only the management node does: it writes the beacons,
// admits and expels members, and carries out the orders for channels.
package manager

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
	"github.com/fieldbus/fieldbus/type28/internal/roster"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

// maxAdmissions bounds those that wait for room in a beacon.
const maxAdmissions = 8 * frame.MaxAdmissions

// Manager is one run of a management node.
type Manager struct {
	*node.State
	Table *schedule.Table
	// Downlink is the beacon's place in each frame.
	Downlink ofdm.Place

	outbox     *outbox.Outbox
	setMembers func(frame.NodeSet)
	granter    schedule.Granter
	jobs       []*job
	admissions []frame.Admission
	accessLeft int // periods
}

// New gives the node a roster. It calls setMembers when it has expelled one.
func New(o *outbox.Outbox, mac frame.MAC, setMembers func(frame.NodeSet)) *Manager {
	m := &Manager{State: o.State, Table: schedule.NewTable(o.Profile), outbox: o, setMembers: setMembers}
	m.Roster = roster.New(m.Address, mac)
	_ = m.Configure(&m.Params, frame.ResourceConfig) // validation has tried this on an empty grid
	return m
}

// Configure puts parameters into force, or refuses them.
func (m *Manager) Configure(p *frame.Parameters, kind frame.ConfigKind) error {
	switch kind {
	case frame.AddressConfig:
		return m.Roster.Check(p)
	case frame.BasisConfig:
		return m.Table.Configure(m.Table.Layout(), p.Modes)
	case frame.ResourceConfig:
		if err := m.Table.Configure(&p.Layout, p.Modes); err != nil {
			return err
		}
		m.Downlink, _ = schedule.BeaconPlace(&p.Layout, m.Profile)
		m.accessLeft = int(p.Layout.AccessUses)
	}
	return nil
}

// Open writes all of a frame's beacon but its time. Backlog is the node's own.
func (m *Manager) Open(number ofdm.FrameNumber, b *frame.Beacon, backlog func() (frame.Priority, bool)) {
	timeouts := &m.Params.Timeouts
	if b.Symbol, b.Modes, b.Timeout = m.Profile.Symbol, m.Params.Modes, timeouts.Heartbeat; timeouts.T3 == 0 {
		b.Timeout = 0
	}
	for n := range m.Roster.Silent(m.Tick, clock.Tick(b.Timeout)).All() {
		m.Expel(n)
	}
	m.runJobs()
	m.offerAccess(number, b)
	told := min(len(m.admissions), frame.MaxAdmissions)
	b.Members, b.Admissions = m.Roster.Members, append(b.Admissions[:0], m.admissions[:told]...)
	m.admissions = slices.Delete(m.admissions, 0, told)
	if urgency, more := backlog(); more {
		m.Roster.Expect(m.Address, urgency)
	}
	free, demand := m.Table.Free(number), m.Roster.Demand()
	b.Grants = m.granter.Grant(b.Grants[:0], m.Profile, b.Modes, &free, &demand)
	m.Roster.Granted(m.Tick, m.Ticks(timeouts.T3), b.Grants)
	m.Downlink.Frame = number
}

// offerAccess puts the random access resource into a beacon, and counts its uses.
func (m *Manager) offerAccess(number ofdm.FrameNumber, b *frame.Beacon) {
	l := m.Table.Layout()
	limited := l.AccessUses > 0
	if limited && m.accessLeft == 0 && l.Access.Count > 0 {
		m.Table.CloseAccess()
	}
	b.Access, b.AccessPeriod, b.AccessTurns = l.Access, l.AccessPeriod, 0
	for range l.Access.In(number, l.AccessPeriod) {
		if !limited || m.accessLeft > 0 {
			b.AccessTurns, m.accessLeft = b.AccessTurns+1, max(m.accessLeft-1, 0)
		}
	}
}

// Admit answers a request for access. A new session of a member's MAC address
// means that it has restarted, and what it held is taken back first.
func (m *Manager) Admit(a *frame.Access) {
	if len(m.admissions) == maxAdmissions {
		return
	}
	holder := m.Roster.Holder(a.MAC)
	n, err := holder, error(nil)
	if holder == frame.NoNode || holder == m.Address || m.Roster.Member(holder).Session != a.Session {
		if n, err = m.Roster.Choose(a, &m.Params); err == nil && holder != frame.NoNode {
			m.Expel(holder)
		}
		if err == nil && a.Bandwidth > 0 {
			err = m.Table.Fits(cmp.Or(a.LoopTime, ofdm.FrameSymbols), a.Bandwidth)
		}
		if err == nil {
			m.Roster.Add(m.Tick, n, a)
		}
	}
	m.admissions = append(m.admissions, frame.Admission{MAC: a.MAC, Session: a.Session, Node: n, Status: result.Of(err).Status})
}

// Expel ends a membership, and takes back the node's channels.
func (m *Manager) Expel(n frame.NodeID) {
	m.Roster.Remove(n)
	m.admissions = slices.DeleteFunc(m.admissions, func(a frame.Admission) bool { return a.Node == n })
	m.setMembers(m.Members.Without(frame.Nodes(n)))
	m.reclaim(n)
}

// Supervise takes what another member's block tells the management node.
func (m *Manager) Supervise(arrival phl.Time, number ofdm.FrameNumber, from frame.NodeID, t *frame.Traffic) {
	confirmed := m.Roster.Member(from).Confirmed
	if m.Heard(from, t); !t.HasHeartbeat {
		return
	}
	if number == m.Frame {
		// The beacon went there and the heartbeat came back (4.4.2).
		delay, tolerance := (arrival.Sub(m.Clock.Heard())-t.Heartbeat.Elapsed)/2, 20*time.Nanosecond
		if !m.Exact {
			tolerance = m.Profile.Symbol // or the noise of a datagram's timing would cause traffic
		}
		m.Roster.Measure(from, min(max(delay, 0), m.Profile.Frame()), t.Heartbeat.Delay, tolerance)
	}
	if !confirmed && len(m.Params.Groups) > 0 {
		m.outbox.PostBody(0, frame.Header{Service: frame.Config, To: from}, &frame.Setting{Kind: frame.MappingConfig, Parameters: m.Params})
	}
}

// Heard takes any block, the node's own too. The next frame gives grants to its
// sender if that has more, and to the nodes that owe it an answer.
func (m *Manager) Heard(from frame.NodeID, t *frame.Traffic) {
	m.Roster.Heard(m.Tick, from, t)
	for i := range t.Segments {
		if s := &t.Segments[i]; s.Last() && (s.Service.Acked() || s.Service.Replied()) {
			for n := range m.Recipients(s.To).All() {
				m.Roster.Expect(n, s.Priority)
			}
		}
	}
}
