package type28

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/roster"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

const (
	// maxAdmissions bounds those that wait for room in a beacon.
	maxAdmissions = 8 * frame.MaxAdmissions
	// collisionLimit is how many beacons in a row must collide to show that
	// another management node sends in step with this one.
	collisionLimit = 4
	// longestRelisten is the most frames that it then listens for the other.
	longestRelisten = 32
)

// manager is what only the management node has.
type manager struct {
	roster     *roster.Roster
	table      *schedule.Table
	granter    schedule.Granter
	jobs       []*job
	admissions []frame.Admission

	downlink   ofdm.Place
	accessLeft int // periods
	nextFrame  phl.Time
	offset     time.Duration // of network time from local time

	collisions int
	collided   clock.Tick
}

// Managing reports whether the node is the management node of a network.
func (e *Entity) Managing() bool { return e.manager != nil }

// mayManage reports whether the node manages the network or is about to.
func (e *Entity) mayManage() bool { return e.manager != nil || e.params.Role == frame.ManagementNode }

// takeOver starts a network. If the node has been on one, its time runs on.
func (e *Entity) takeOver() {
	m := &manager{roster: roster.New(e.address, e.config.MAC), table: schedule.NewTable(e.profile)}
	if e.tick > 0 {
		m.offset = e.clock.Network(e.now).Sub(e.now)
	}
	m.offset = max(m.offset, -time.Duration(e.now))
	_ = m.configure(&e.params, frame.ResourceConfig, e.profile) // validation has tried this on an empty grid
	number, start := e.frameAt(e.now)
	m.nextFrame = start.Add(e.profile.Frame())
	e.manager, e.clock, e.health.measured = m, clock.Clock{}, true
	e.setClock(start, frame.TimeInfo{Time: start.Add(m.offset), Precision: e.config.Precision}, 0)
	e.enterEpoch(frame.Epoch(e.random.Uint32()), e.address, number)
	e.network.following, e.network.silence, e.network.frame, e.network.members = true, phl.Never, number, m.roster.Members
	e.join()
}

// configure puts parameters into force, or refuses them.
func (m *manager) configure(p *frame.Parameters, kind frame.ConfigKind, profile *ofdm.Profile) error {
	switch kind {
	case frame.AddressConfig:
		if err := m.roster.Check(p); err != nil {
			return refuse(DLMSClashConfig, "%v", err)
		}
	case frame.BasisConfig:
		return m.table.Configure(m.table.Layout(), p.Modes)
	case frame.ResourceConfig:
		if err := m.table.Configure(&p.Layout, p.Modes); err != nil {
			return err
		}
		m.downlink, _ = beaconPlace(&p.Layout, profile)
		m.accessLeft = int(p.Layout.AccessUses)
	}
	return nil
}

// frameAt returns the frame in which a management node's local time lies, and its start.
func (e *Entity) frameAt(t phl.Time) (ofdm.FrameNumber, phl.Time) {
	period := phl.Time(e.profile.Frame())
	start := t - (t%period+period)%period
	return ofdm.FrameNumber(start / period), start
}

// sendBeacon opens a frame. If the node was held up, it opens the present one.
func (e *Entity) sendBeacon() *phl.Frame {
	m, b, timeouts := e.manager, &e.out.Beacon, &e.params.Timeouts
	number, start := e.frameAt(e.now)
	m.nextFrame = start.Add(e.profile.Frame())
	e.tick++
	b.Time, b.Precision, b.Symbol, b.Modes = min(e.now.Add(m.offset), frame.MaxTime), e.config.Precision, e.profile.Symbol, e.params.Modes
	if b.Timeout = timeouts.Heartbeat; timeouts.T3 == 0 {
		b.Timeout = 0
	}
	e.setClock(e.now, frame.TimeInfo{Time: b.Time, Precision: b.Precision}, 0)
	for n := range m.roster.Silent(e.tick, clock.Tick(b.Timeout)).All() {
		e.expel(n)
	}
	e.runJobs()
	m.offerAccess(number, b)
	told := min(len(m.admissions), frame.MaxAdmissions)
	b.Members, b.Admissions = m.roster.Members, append(b.Admissions[:0], m.admissions[:told]...)
	m.admissions = slices.Delete(m.admissions, 0, told)
	if urgency, more := e.backlog(); more {
		m.roster.Expect(e.address, urgency)
	}
	free, demand := m.table.Free(number), m.roster.Demand()
	b.Grants = m.granter.Grant(b.Grants[:0], e.profile, b.Modes, &free, &demand)
	m.roster.Granted(e.tick, e.ticks(timeouts.T3), b.Grants)
	e.enterFrame(number, b)
	m.downlink.Frame = number
	return e.transmit(m.downlink, frame.KindBeacon)
}

// offerAccess puts the random access resource into a beacon, and counts its uses.
func (m *manager) offerAccess(number ofdm.FrameNumber, b *frame.Beacon) {
	l := m.table.Layout()
	limited := l.AccessUses > 0
	if limited && m.accessLeft == 0 && l.Access.Count > 0 {
		m.table.CloseAccess()
	}
	b.Access, b.AccessPeriod, b.AccessTurns = l.Access, l.AccessPeriod, 0
	for range l.Access.In(number, l.AccessPeriod) {
		if limited {
			if m.accessLeft == 0 {
				break
			}
			m.accessLeft--
		}
		b.AccessTurns++
	}
}

// admit answers a request for access. A new session of a member's MAC address
// means that it has restarted, and what it held is taken back first.
func (e *Entity) admit(a *frame.Access) {
	m := e.manager
	if len(m.admissions) == maxAdmissions {
		return
	}
	holder := m.roster.Holder(a.MAC)
	n, err := holder, error(nil)
	if holder == frame.NoNode || holder == e.address || m.roster.Member(holder).Session != a.Session {
		if n, err = m.roster.Choose(a, &e.params); err == nil && holder != frame.NoNode {
			e.expel(holder)
		}
		if err == nil && a.Bandwidth > 0 {
			err = m.table.Fits(cmp.Or(a.LoopTime, ofdm.FrameSymbols), a.Bandwidth)
		}
		if err == nil {
			m.roster.Add(e.tick, n, a)
		}
	}
	m.admissions = append(m.admissions, frame.Admission{MAC: a.MAC, Session: a.Session, Node: n, Status: frame.Code(managementOutcome(err).status)})
}

// expel ends a membership, and takes back the node's channels.
func (e *Entity) expel(n frame.NodeID) {
	m := e.manager
	m.roster.Remove(n)
	m.admissions = slices.DeleteFunc(m.admissions, func(a frame.Admission) bool { return a.Node == n })
	members := e.network.members
	members.Remove(n)
	e.setMembers(members)
	e.reclaim(n)
}

// supervise takes what any member's block tells the management node.
func (e *Entity) supervise(arrival phl.Time, number ofdm.FrameNumber, from frame.NodeID, t *frame.Traffic) {
	r := e.manager.roster
	confirmed := r.Member(from).Confirmed
	r.Heard(e.tick, from, t)
	e.expectAnswers(t)
	if !t.HasHeartbeat {
		return
	}
	if number == e.network.frame {
		// The beacon went there and the heartbeat came back (4.4.2).
		delay := (arrival.Sub(e.clock.Heard()) - t.Heartbeat.Elapsed) / 2
		r.Measure(from, min(max(delay, 0), e.profile.Frame()), t.Heartbeat.Delay, e.delayTolerance())
	}
	if !confirmed && len(e.params.Groups) > 0 {
		e.postBody(0, frame.Header{Service: frame.Config, To: from}, &frame.Setting{Kind: frame.MappingConfig, Parameters: e.params})
	}
}

// delayTolerance keeps the noise of a datagram's timing from causing traffic.
func (e *Entity) delayTolerance() time.Duration {
	if e.exact {
		return 20 * time.Nanosecond
	}
	return e.profile.Symbol
}

// expectAnswers has the next frame give grants to the nodes that owe an answer.
func (e *Entity) expectAnswers(t *frame.Traffic) {
	for i := range t.Segments {
		if s := &t.Segments[i]; s.Last() && (s.Service.Acked() || s.Service.Replied()) {
			for n := range e.recipients(s.To).All() {
				e.manager.roster.Expect(n, s.Priority)
			}
		}
	}
}

func (e *Entity) sendFailed(ev *phl.Event) {
	if ev.Fault != phl.Collision {
		e.counters.unsent++
		return
	}
	e.counters.collisions++
	m := e.manager
	if m == nil || ev.Start.Sub(e.clock.Heard()).Abs() > e.profile.Guard() {
		return
	}
	if m.collided != e.tick-1 {
		m.collisions = 0
	}
	if m.collided, m.collisions = e.tick, m.collisions+1; m.collisions == collisionLimit {
		e.lose("the beacons collide with another management node's")
		e.listen(listenFrames + e.random.IntN(longestRelisten))
	}
}

// Member is what the management node knows of a node.
type Member struct {
	Node  frame.NodeID
	MAC   frame.MAC
	State frame.State
	Needs frame.Needs
	// Delay is zero until it has been measured.
	Delay frame.Measurement
}

// Roster returns the management node's record of the terminal nodes, with those
// that have gone offline. On any other node it is empty.
func (e *Entity) Roster() (members []Member) {
	for n := frame.NodeID(1); e.manager != nil && n <= frame.MaxNode; n++ {
		if m := e.manager.roster.Member(n); n != e.address && m.MAC != (frame.MAC{}) {
			members = append(members, Member{n, m.MAC, m.State, m.Needs, m.Delay})
		}
	}
	return members
}
