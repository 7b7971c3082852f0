// Package roster is what the management node knows of its members: their
// addresses, their heartbeats, their delays and who has something to send.
package roster

import (
	"errors"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/result"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

// The reasons for which a node gets no address.
var (
	ErrOutside = errors.New("the address is not among those given out")
	ErrTaken   = result.Failure(result.Management.Clash, "the address is another node's")
	ErrFull    = result.Failure(result.Management.NoRoom, "no address is free")
)

const (
	// leastProbes must go unanswered before a node is offline, however long it
	// has been silent: on a crowded grid it may not have been asked.
	leastProbes = 4
	// confirmWait is how long an admitted node has for its first heartbeat if
	// heartbeats are not watched.
	confirmWait clock.Tick = math.MaxUint8
	// smoothing is the weight of the average delay against a new measurement.
	smoothing = 8
)

// Member is one node. Its MAC address outlasts its membership.
type Member struct {
	frame.Access
	State frame.State
	// Confirmed says that the node has sent a heartbeat since its admission.
	Confirmed bool
	Measured  bool
	Delay     frame.Measurement

	heard, beat clock.Tick
	told        bool // its delay
	probes      int  // since it was last heard
	urgency     frame.Priority
}

// Roster holds the members, the management node among them.
type Roster struct {
	Members frame.NodeSet
	// Delays are those that their nodes have yet to be told.
	Delays []frame.Delay

	self  frame.NodeID
	nodes [frame.MaxNode + 1]Member
	busy  frame.NodeSet
}

// New returns a roster that holds only the management node.
func New(self frame.NodeID, mac frame.MAC) *Roster {
	r := &Roster{self: self, Members: frame.Nodes(self)}
	r.nodes[self] = Member{Access: frame.Access{MAC: mac}, State: frame.Running, Confirmed: true, Measured: true}
	return r
}

// Member returns the record of an address.
func (r *Roster) Member(n frame.NodeID) *Member { return &r.nodes[n] }

// Holder returns the member with a MAC address, or NoNode.
func (r *Roster) Holder(mac frame.MAC) frame.NodeID {
	for n := range r.Members.All() {
		if r.nodes[n].MAC == mac {
			return n
		}
	}
	return frame.NoNode
}

// Choose returns the address for a node that asks to join: the one that it asks
// for, the one kept for it, the one that it had, the lowest that nobody has had,
// or the one whose holder has been gone longest.
func (r *Roster) Choose(a *frame.Access, p *frame.Parameters) (frame.NodeID, error) {
	available := func(n frame.NodeID) bool {
		return p.Offers(n) && p.Permits(n, a.MAC) && (!r.Members.Has(n) || r.nodes[n].MAC == a.MAC)
	}
	switch {
	case a.Wish == r.self || a.MAC == r.nodes[r.self].MAC:
		return frame.NoNode, ErrTaken
	case a.Wish == frame.NoNode:
	case !p.Offers(a.Wish):
		return frame.NoNode, ErrOutside
	case !available(a.Wish):
		return frame.NoNode, ErrTaken
	default:
		return a.Wish, nil
	}
	best := frame.NoNode
	for n := frame.NodeID(1); n <= frame.MaxNode; n++ {
		switch {
		case !available(n):
		case r.nodes[n].MAC == a.MAC:
			return n, nil
		case best == frame.NoNode || r.nodes[n].heard < r.nodes[best].heard:
			best = n
		}
	}
	if best == frame.NoNode {
		return best, ErrFull
	}
	return best, nil
}

// Check refuses addresses that contradict those of the members.
func (r *Roster) Check(p *frame.Parameters) error {
	for n := range r.Members.All() {
		if mac := r.nodes[n].MAC; n != r.self && !p.Offers(n) || !p.Permits(n, mac) {
			return result.Failure(result.Management.Clash, "%v is on the network as node %d", mac, n)
		}
	}
	return nil
}

// Add makes a node a member.
func (r *Roster) Add(now clock.Tick, n frame.NodeID, a *frame.Access) {
	r.nodes[n] = Member{Access: *a, heard: now, beat: now}
	r.Members.Add(n)
	r.Expect(n, 0)
}

// Remember takes an address that a former network had given out. The MAC address may be zero.
func (r *Roster) Remember(now clock.Tick, n frame.NodeID, mac frame.MAC) {
	if n != r.self {
		r.nodes[n] = Member{Access: frame.Access{MAC: mac}, State: frame.Offline, heard: now}
	}
}

// Remove ends a membership.
func (r *Roster) Remove(n frame.NodeID) {
	r.Members.Remove(n)
	r.busy.Remove(n)
	r.nodes[n].State = frame.Offline
	r.withdrawDelay(n)
}

func (r *Roster) withdrawDelay(n frame.NodeID) {
	r.Delays = slices.DeleteFunc(r.Delays, func(d frame.Delay) bool { return d.Node == n })
}

// Expect notes that a node has something of that priority to send.
func (r *Roster) Expect(n frame.NodeID, urgency frame.Priority) {
	if !r.Members.Has(n) {
		return
	}
	if m := &r.nodes[n]; !r.busy.Has(n) || urgency < m.urgency {
		m.urgency = urgency
	}
	r.busy.Add(n)
}

// Heard takes a member's block.
func (r *Roster) Heard(now clock.Tick, n frame.NodeID, t *frame.Traffic) {
	m := &r.nodes[n]
	m.heard, m.probes = now, 0
	if t.HasHeartbeat {
		m.beat, m.State, m.Confirmed = now, t.Heartbeat.State, true
	}
	if r.busy.Remove(n); t.More {
		r.Expect(n, t.Urgency)
	}
}

// Measure takes a delay. The node is to be told the average if the one that it
// works with is further from that than the tolerance.
func (r *Roster) Measure(n frame.NodeID, current, inUse, tolerance time.Duration) {
	m := &r.nodes[n]
	if !m.Measured {
		m.Measured, m.Delay.Average = true, current
	}
	m.Delay.Current, m.told = current, inUse != frame.Unmeasured
	m.Delay.Average += (current - m.Delay.Average) / smoothing
	if r.withdrawDelay(n); (m.Delay.Average - inUse).Abs() > tolerance {
		r.Delays = append(r.Delays, frame.Delay{Node: n, Delay: m.Delay.Average})
	}
}

// Silent returns the members that have been silent for more than timeout. With
// a timeout of zero it returns only those that never confirmed their admission.
func (r *Roster) Silent(now, timeout clock.Tick) (silent frame.NodeSet) {
	for n := range r.Members.All() {
		m, limit := &r.nodes[n], timeout
		if limit == 0 && !m.Confirmed {
			limit = confirmWait
		}
		if limit > 0 && m.probes >= leastProbes && now-m.heard > limit {
			silent.Add(n)
		}
	}
	return silent
}

// Demand sorts the members for the next frame's grants.
func (r *Roster) Demand() schedule.Demand {
	d := schedule.Demand{Busy: r.busy, Idle: r.Members.Without(r.busy)}
	best := frame.Priority(math.MaxUint8)
	for n := range r.busy.All() {
		urgency := r.nodes[n].urgency
		if urgency < best {
			best, d.Urgent = urgency, frame.NodeSet{}
		}
		if urgency == best {
			d.Urgent.Add(n)
		}
	}
	return d
}

// Granted notes a frame's grants, and asks in them for the heartbeats that are
// due: of nodes that lack their delay, and one every cycle unless that is zero.
func (r *Roster) Granted(now, cycle clock.Tick, grants []frame.Grant) {
	var seen frame.NodeSet
	for i := range grants {
		n := grants[i].Node
		m := &r.nodes[n]
		if n != r.self && !seen.Has(n) && (!m.told || cycle > 0 && now-m.beat >= cycle) {
			grants[i].Probe = true
			m.probes = min(m.probes+1, leastProbes)
		}
		seen.Add(n)
	}
	r.busy = r.busy.Without(seen)
}
