package type28

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

const (
	// listenFrames is how long a management node listens for another before it starts.
	listenFrames = 3
	// settling is how long a network is new to a node, so that others may still be joining.
	settling clock.Tick = 16
	// oldestMessage keeps the frame numbers that are compared far from their wrap.
	oldestMessage = 1 << 24
)

// network is what a node knows from the beacons.
type network struct {
	following     bool // beacons are being heard, or sent
	epoch, former frame.Epoch
	manager       frame.NodeID
	frame         ofdm.FrameNumber
	// since is the first frame heard of the epoch. The node may have taken an
	// older message before a restart, so it refuses those.
	since   ofdm.FrameNumber
	settled clock.Tick
	members frame.NodeSet
	grants  []frame.Grant
	// silence is when the lack of beacons ends the network, or starts one.
	silence phl.Time
}

// Members returns the nodes on the network, or none if this one is not.
func (e *Entity) Members() frame.NodeSet { return e.network.members }

// hear takes a block, and reports whether it may have changed anything.
func (e *Entity) hear(ev *phl.Event) bool {
	at, payload, err := ofdm.Decode(ev.Data)
	if err != nil || ev.Fault != phl.NoFault {
		e.damaged(at)
		return false
	}
	if frame.Decode(payload, &e.in) != nil {
		e.counters.malformed++
		return false
	}
	e.counters.blocksReceived++
	switch {
	case e.in.Kind == frame.KindBeacon:
		e.hearBeacon(ev.Start, at.Frame)
	case !e.Joined() || e.in.Epoch != e.network.epoch:
		return false
	case e.in.Kind == frame.KindTraffic:
		return e.hearTraffic(ev.Start, at.Frame)
	case e.manager != nil:
		e.admit(&e.in.Access)
	default:
		return false
	}
	return true
}

func (e *Entity) hearBeacon(heard phl.Time, number ofdm.FrameNumber) {
	n, b := &e.network, &e.in.Beacon
	if e.params.State == frame.Offline || !e.acceptBeacon(number) {
		return
	}
	var span time.Duration
	if n.epoch != e.in.Epoch || n.manager != e.in.Source {
		e.enterEpoch(e.in.Epoch, e.in.Source, number)
	} else if e.exact && n.following {
		span = e.frames(int(number - n.frame))
	}
	e.setClock(heard, frame.TimeInfo{Time: b.Time, Precision: b.Precision}, span)
	e.tick++
	if e.takeAdmissions(b); e.Joined() && !b.Members.Has(e.address) {
		e.lose("the management node has taken this node for offline")
	}
	n.following, n.silence = true, e.now.Add(e.frames(int(cmp.Or(b.Timeout, math.MaxUint8))+1))
	e.enterFrame(number, b)
}

// acceptBeacon reports whether the node follows the beacon just heard.
func (e *Entity) acceptBeacon(number ofdm.FrameNumber) bool {
	n, in := &e.network, &e.in
	same := in.Epoch == n.epoch && in.Source == n.manager
	switch {
	case e.manager != nil:
		if !same && cmp.Or(cmp.Compare(in.Source, e.address), cmp.Compare(in.Epoch, n.epoch)) < 0 {
			e.lose(fmt.Sprintf("node %d manages the network", in.Source))
			e.standBy()
		}
		return false
	case e.params.Role == frame.ManagementNode:
		e.standBy()
		return false
	case in.Beacon.Symbol != e.profile.Symbol:
		e.obstruct(EventClash, common.Number(in.Source), DLMSClashConfig,
			fmt.Sprintf("the network's symbols last %v, and this node's %v", in.Beacon.Symbol, e.profile.Symbol))
		e.listen(math.MaxUint8)
		return false
	case !n.following:
		return true
	case same:
		return n.frame.Before(number)
	case in.Source != n.manager || in.Epoch == n.former:
		return false
	}
	e.lose("the management node has restarted")
	return true
}

// standBy keeps a management node silent while it hears another.
func (e *Entity) standBy() {
	e.obstruct(EventClash, common.Number(e.in.Source), DLMSClashConfig, fmt.Sprintf("node %d already manages the network", e.in.Source))
	e.listen(int(cmp.Or(e.in.Beacon.Timeout, math.MaxUint8)))
}

// listen has a node that follows no network start one, if its role allows, after
// so many silent frames. Of nodes that may take either role, the lowest is first.
func (e *Entity) listen(frames int) {
	switch {
	case e.network.following:
	case e.params.State == frame.Offline || e.params.Role == frame.TerminalNode:
		e.network.silence = phl.Never
	case e.params.Role == frame.AnyRole:
		e.network.silence = e.now.Add(e.frames(frames + int(e.address) + 1))
	default:
		e.network.silence = e.now.Add(e.frames(frames))
	}
}

func (e *Entity) silenced() {
	if e.network.following {
		e.lose("the management node has fallen silent")
	} else {
		e.takeOver()
	}
}

func (e *Entity) enterEpoch(epoch frame.Epoch, manager frame.NodeID, first ofdm.FrameNumber) {
	n := &e.network
	n.former, n.epoch, n.manager, n.since, n.settled = n.epoch, epoch, manager, first, e.tick+settling
	e.reassembly.Reset()
}

// enterFrame begins the frame that a beacon opens, in any node.
func (e *Entity) enterFrame(number ofdm.FrameNumber, b *frame.Beacon) {
	n := &e.network
	if n.frame, n.grants = number, append(n.grants[:0], b.Grants...); n.since.Before(number - oldestMessage) {
		n.since = number - oldestMessage
	}
	if !e.Joined() {
		e.contend(b)
		return
	}
	e.setMembers(b.Members)
	e.counters.reassemblyFailures += common.Counter(e.reassembly.Expire(e.tick))
	e.retireEnds()
	e.runTimers()
	e.tendStreams()
	e.layOutSlots(b)
}

func (e *Entity) setMembers(members frame.NodeSet) {
	before := e.network.members
	if members == before {
		return
	}
	e.network.members = members
	for n := range before.Without(members).All() {
		e.forget(n)
		e.event(EventNodeOffline, common.Number(n))
	}
	for n := range members.Without(before).All() {
		if n != e.address {
			e.event(EventNodeOnline, common.Number(n))
		}
	}
}

// lose takes the node off its network, and has it look for one again.
func (e *Entity) lose(reason string) {
	joined := e.Joined()
	e.network.following, e.network.members, e.manager = false, frame.NodeSet{}, nil
	e.params.State, e.uplink, e.health.measured = frame.Initializing, uplink{}, false
	e.abandon(reason)
	e.tickets.CloseFunc(func(*ticket.Ticket[question]) bool { return true })
	e.dropEnds(func(*end) bool { return true })
	e.streams = streams{}
	e.stopInterrupts()
	if joined {
		e.health.warn(uint32(DTSErrConnect))
		e.event(EventLost, common.Text(reason))
	}
	e.startJoining()
}

// damaged counts a bad block, and notes whose grant it lay in.
func (e *Entity) damaged(at ofdm.Place) {
	e.counters.damaged++
	for _, g := range e.network.grants {
		if g.Place(e.network.frame, at.Modes) == at {
			e.blame(g.Node)
		}
	}
}
