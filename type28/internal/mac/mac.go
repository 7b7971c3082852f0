// Package mac keeps a node on its network. It follows the beacons or sends them,
// joins and leaves, takes the blocks that it hears, and gives the other machines
// their turns in each frame.
package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/manager"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/reassembly"
	"github.com/fieldbus/fieldbus/type28/internal/uplink"
)

// The events. Package type28 documents them.
const (
	Joined       common.EventName = "joined"
	Lost         common.EventName = "lost"
	AccessFailed common.EventName = "access_failed"
	Clash        common.EventName = "clash"
	NodeOnline   common.EventName = "node_online"
	NodeOffline  common.EventName = "node_offline"
)

// Config is the part of type28.Config that the machines need, already validated.
type Config struct {
	Address         frame.NodeID
	MAC             frame.MAC
	Needs           frame.Needs
	Streams         []channel.Stream
	Precision       uint8
	ReassemblyLimit int
	JoinWait        time.Duration
	Everyone        phl.Addr
}

// Host is the service layer above the MAC.
type Host interface {
	// Wants reports whether an access point takes a message to a group.
	Wants(from frame.NodeID, h *frame.Header) bool
	// Deliver takes a whole DLSDU, and returns the status to acknowledge it with.
	Deliver(from frame.NodeID, h *frame.Header, data []byte) frame.Code
	// Owes reports whether the user is yet to respond to a request.
	Owes(from frame.NodeID, id frame.MessageID) bool
	// ClockStepped follows a jump of network time, and Lost the loss of the network.
	ClockStepped()
	Lost()
}

// MAC is one node's medium access control, with the machines that it drives.
type MAC struct {
	*node.State
	Outbox     *outbox.Outbox
	Uplink     uplink.Uplink
	Ends       *channel.Ends
	Reassembly *reassembly.Table
	// Manager is nil unless the node manages the network.
	Manager *manager.Manager

	Host
	config  Config
	network network
	joining joining
	office  office
	devices devices
	deafAt  clock.Tick // when the node last left the cable for lack of an echo

	in, out frame.PDU
	payload []byte
	block   phl.Frame
}

// New returns a MAC that does nothing before [MAC.Start].
func New(s *node.State, c Config, host Host) *MAC {
	m := &MAC{State: s, Reassembly: reassembly.New(c.ReassemblyLimit), Host: host, config: c, block: phl.Frame{Peer: c.Everyone}}
	m.Outbox = outbox.New(s, c.JoinWait, m)
	m.Uplink, m.Ends = uplink.New(m.Outbox), channel.New(m.Outbox, c.Streams)
	m.Address, m.network.silence, m.deafAt = c.Address, phl.Never, clock.Never
	if m.joining.paused = m.Paused(); m.Params.State != frame.Offline {
		m.Params.State = frame.Initializing
	}
	return m
}

// HasChannel implements outbox.Host.
func (m *MAC) HasChannel(id frame.ChannelID) bool { return m.Ends.Find(id, 0) != nil }

// Silent implements outbox.Host.
func (m *MAC) Silent(n frame.NodeID) {
	if m.Manager != nil {
		m.Manager.Expel(n)
	}
}

// Expire runs the timers that are due.
func (m *MAC) Expire() {
	if m.Now >= m.Outbox.Deadline {
		m.Outbox.Expire()
	}
	switch {
	case m.Now < m.network.silence:
	case m.network.following:
		m.Lose("the management node has fallen silent")
	default:
		m.takeOver()
	}
}

// Plan returns the next deadline.
func (m *MAC) Plan() phl.Time {
	deadline := min(m.Uplink.Plan(), m.Outbox.Deadline, m.network.silence)
	switch {
	case m.Manager == nil:
		return deadline
	case len(m.office.knocks) > 0:
		return m.Now
	}
	return min(deadline, m.office.nextFrame)
}

// Transmit returns a block that is due, or nil.
func (m *MAC) Transmit() *phl.Frame {
	if m.Manager != nil && m.Now >= m.office.nextFrame {
		m.openFrame()
		return m.encode(m.Manager.Downlink, frame.KindBeacon, m.network.epoch)
	}
	if knocks := m.office.knocks; m.Manager != nil && len(knocks) > 0 {
		m.office.knocks = knocks[1:]
		m.requestAccess()
		return m.encode(knocks[0].at, frame.KindAccess, knocks[0].epoch)
	}
	at, kind := m.Uplink.Use(&m.out.Traffic)
	switch {
	case kind == 0:
		return nil
	case kind == frame.KindAccess:
		m.requestAccess()
	case m.Manager != nil:
		m.Manager.Heard(m.Address, &m.out.Traffic)
	}
	return m.encode(at, kind, m.network.epoch)
}

func (m *MAC) encode(at ofdm.Place, kind frame.Kind, epoch frame.Epoch) *phl.Frame {
	m.out.Kind, m.out.Source, m.out.Epoch = kind, m.Address, epoch
	m.payload = m.out.Append(m.payload[:0])
	m.block.Data = ofdm.Append(m.block.Data[:0], at, m.payload)
	m.Counters.BlocksSent++
	return &m.block
}
