package mac

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/result"
	"github.com/fieldbus/fieldbus/type28/internal/uplink"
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
	// since is the first frame heard of the epoch. The node may have taken an
	// older message before a restart, so it refuses those.
	since  ofdm.FrameNumber
	grants []frame.Grant
	// silence is when the lack of beacons ends the network, or starts one.
	silence phl.Time
}

func (m *MAC) hearBeacon(heard phl.Time, number ofdm.FrameNumber) {
	n, b := &m.network, &m.in.Beacon
	if m.Params.State == frame.Offline || !m.acceptBeacon(number) {
		return
	}
	var span time.Duration
	if n.epoch != m.in.Epoch || m.ManagerID != m.in.Source {
		m.enterEpoch(m.in.Epoch, m.in.Source, number)
	} else if m.Exact && n.following {
		span = m.Frames(int(number - m.Frame))
	}
	m.setClock(heard, b.Time, b.Precision, span)
	m.Tick++
	if m.takeAdmissions(b); m.Joined() && !b.Members.Has(m.Address) {
		m.Lose("the management node has taken this node for offline")
	}
	n.following, n.silence = true, m.Now.Add(m.Frames(int(cmp.Or(b.Timeout, math.MaxUint8))+1))
	m.enterFrame(number, b)
}

// acceptBeacon reports whether the node follows the beacon just heard.
func (m *MAC) acceptBeacon(number ofdm.FrameNumber) bool {
	n, in := &m.network, &m.in
	same := in.Epoch == n.epoch && in.Source == m.ManagerID
	switch {
	case m.Manager != nil:
		if same || !m.yields(number) {
			return false
		}
		m.Lose(fmt.Sprintf("node %d manages the network", in.Source))
		return m.acceptBeacon(number)
	case m.Params.Role == frame.ManagementNode && in.Source == m.Address && !n.following:
		m.standBy()
		return false
	case in.Beacon.Symbol != m.Profile.Symbol:
		m.obstruct(Clash, common.Number(in.Source), result.Management.Clash,
			fmt.Sprintf("the network's symbols last %v, and this node's %v", in.Beacon.Symbol, m.Profile.Symbol))
		m.listen(math.MaxUint8)
		return false
	case !n.following:
		if deposed := m.ManagerID == m.Address && m.Params.Role == frame.AnyRole; !same && (deposed || m.Params.Role == frame.ManagementNode) {
			m.Event(Clash, common.Number(in.Source))
		}
		return true
	case same:
		return m.Frame.Before(number)
	case in.Source != m.ManagerID && !m.Joined() && m.joining.prefers(&in.Beacon):
		ignored := m.joining.ignored // the other may be deaf too
		m.Start()
		m.joining.ignored, m.joining.switched = ignored, ignored
		return true
	case in.Source != m.ManagerID || in.Epoch == n.former:
		return false
	}
	m.Lose("the management node has restarted")
	return true
}

// standBy keeps a management node silent while it hears another with its address.
func (m *MAC) standBy() {
	m.obstruct(Clash, common.Number(m.in.Source), result.Management.Clash, fmt.Sprintf("node %d already manages the network", m.in.Source))
	m.listen(int(cmp.Or(m.in.Beacon.Timeout, math.MaxUint8)))
}

// listen has a node that follows no network start one, if its role allows, after
// so many silent frames. Of nodes that may take either role, the lowest is first.
func (m *MAC) listen(frames int) {
	switch {
	case m.network.following:
	case m.Params.State == frame.Offline || m.Params.Role == frame.TerminalNode:
		m.network.silence = phl.Never
	case m.Params.Role == frame.AnyRole:
		m.network.silence = m.Now.Add(m.Frames(frames + int(m.Address) + 1))
	default:
		m.network.silence = m.Now.Add(m.Frames(frames))
	}
}

// setClock takes the start of a frame.
func (m *MAC) setClock(heard, sent phl.Time, precision uint8, span time.Duration) {
	expected := m.Clock.Network(heard).Add(-m.Clock.Delay)
	m.Clock.Set(heard, sent, span)
	if m.Clock.Precision = precision; sent.Sub(expected).Abs() > m.Profile.Frame() {
		m.ClockStepped()
	}
}

// SetDelay takes the node's delay from the management node.
func (m *MAC) SetDelay(d time.Duration) {
	if d <= m.Profile.Frame() {
		m.Clock.Delay, m.Clock.Measured = d, true
	}
}

func (m *MAC) enterEpoch(epoch frame.Epoch, manager frame.NodeID, first ofdm.FrameNumber) {
	n := &m.network
	n.former, n.epoch, n.since, m.ManagerID, m.Settled = n.epoch, epoch, first, manager, m.Tick+settling
	m.devices.present = frame.NodeSet{}
	m.Reassembly.Reset()
}

// enterFrame begins the frame that a beacon opens, in any node.
func (m *MAC) enterFrame(number ofdm.FrameNumber, b *frame.Beacon) {
	n := &m.network
	if m.Frame, n.grants = number, append(n.grants[:0], b.Grants...); n.since.Before(number - oldestMessage) {
		n.since = number - oldestMessage
	}
	m.identify(b)
	if m.Uplink.Clear(); !m.Joined() {
		m.contend(b)
		return
	}
	m.setMembers(b.Members)
	ungranted := m.Members
	for _, g := range b.Grants {
		ungranted.Remove(g.Node)
	}
	m.Counters.ReassemblyFailures += common.Counter(m.Reassembly.Expire(m.Tick, ungranted))
	m.Ends.Retire()
	m.Outbox.RunTimers(ungranted)
	m.Ends.TendStreams()
	m.Uplink.LayOut(b, m.Ends.All)
}

func (m *MAC) setMembers(members frame.NodeSet) {
	before := m.Members
	if m.Members = members; members == before {
		return
	}
	for n := range before.Without(members).All() {
		m.Outbox.Forget(n)
		m.Event(NodeOffline, common.Number(n))
	}
	for n := range members.Without(before).Without(frame.Nodes(m.Address)).All() {
		m.Event(NodeOnline, common.Number(n))
	}
}

// Lose takes the node off its network, and has it look for one again.
func (m *MAC) Lose(reason string) {
	joined := m.Joined()
	m.network.following, m.Members, m.Manager, m.Roster = false, frame.NodeSet{}, nil, nil
	m.Params.State, m.Uplink, m.Clock.Measured = frame.Initializing, uplink.New(m.Outbox), false
	m.Outbox.Abandon(reason)
	m.Ends.Reset()
	if m.Lost(); joined {
		m.Warn(uint32(result.Data.Offline))
		m.Event(Lost, common.Text(reason))
	}
	m.Start()
}
