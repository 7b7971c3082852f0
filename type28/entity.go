package type28

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/reassembly"
)

// Entity is a node as a state machine, with no goroutine, clock or lock: the
// DLDE, DLCE and DLME of the standard. It implements common.Provider. Programs
// use a [Station]; simulations run many entities on one goroutine.
//
// Each method that takes a common.RequestID is a request primitive. It either
// refuses at once, with an error that has a [Status], or leads to one confirm.
// The Data of a management confirm is a frame.Body, for frame.DecodeBody.
// Management indications are events.
type Entity struct {
	sealed.Mark
	config  Config
	params  frame.Parameters
	profile *ofdm.Profile
	exact   bool // symbols are places on a cable, not names in datagrams
	user    common.User
	now     phl.Time
	tick    clock.Tick
	random  *rand.Rand // nil until the entity is first given the time

	address frame.NodeID
	network network
	joining joining
	manager *manager // nil unless the node manages the network
	clock   clock.Clock

	outbox     outbox
	uplink     uplink
	reassembly *reassembly.Table
	saps       saps
	tickets    ticket.Table[question]
	ends       []*end
	streams    streams
	interrupt  interrupt
	health     health
	deadline   phl.Time

	capabilities common.Capabilities
	management   common.Management
	counters     counters

	in, out    frame.PDU
	payload    []byte
	block      phl.Frame
	confirm    common.Confirm
	indication common.Indication
}

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for an OFDM bus or a medium of datagrams. It
// starts to join, or to manage, when it is first given the time.
func NewEntity(link phl.Info, config Config) (*Entity, error) {
	config = config.complete(&link)
	if err := config.validate(&link); err != nil {
		return nil, fmt.Errorf("type28: %w", err)
	}
	e := &Entity{
		config: config, params: *config.Parameters, exact: link.Framing == phl.OFDM, user: common.NoUser{}, address: config.Address,
		reassembly: reassembly.New(config.ReassemblyLimit), capabilities: capabilities(), block: phl.Frame{Peer: ofdm.Everyone(&link)},
	}
	e.profile, e.params.Version = &e.config.Profile, Version
	e.outbox.expiry, e.network.silence = phl.Never, phl.Never
	if e.joining.paused = e.params.State == frame.Paused; e.params.State != frame.Offline {
		e.params.State = frame.Initializing
	}
	e.declareManagement()
	return e, nil
}

func capabilities() common.Capabilities {
	size := common.SameSize(common.MaxDLSDU)
	return common.Capabilities{
		Type: 28,
		Offers: []common.Offer{
			{Service: common.Send, Name: "CLMDTNA", MaxSize: size},
			{Service: common.SendAcked, Name: "CLMDTA", MaxSize: size},
			{Service: common.Exchange, Name: "CLMDTRA", MaxSize: size, AnswerTime: responseWait},
			{Service: common.Multicast, Name: "CLMDTNA", MaxSize: size},
			{Service: common.Publish, Name: "CLMDTRRNA", MaxSize: size},
			{Service: common.Stream, Name: "CMDTA", MaxSize: size},
			{Service: common.NetworkTime, Name: "DLCSS"},
		},
		Priorities: []common.Priority{common.TimeAvailable, common.Normal, common.High, common.Urgent},
		Everyone:   address(frame.Broadcast, frame.DefaultSAP),
	}
}

// Attach implements common.Provider.
func (e *Entity) Attach(u common.User) { e.user = u }

// Node implements common.Provider. It is zero until a node without an address is given one.
func (e *Entity) Node() common.Node { return common.Node(e.address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider.
func (e *Entity) Management() *common.Management { return &e.management }

// Joined reports whether the node is on a network, running or paused.
func (e *Entity) Joined() bool {
	return e.params.State == frame.Running || e.params.State == frame.Paused
}

// setTime takes the time. The first time seeds the entity, so that one which
// restarts does not repeat its identifiers.
func (e *Entity) setTime(now phl.Time) {
	if e.now = now; e.random != nil {
		return
	}
	mac := binary.BigEndian.Uint64(append([]byte{0, 0}, e.config.MAC[:]...))
	e.random = rand.New(rand.NewPCG(e.config.Seed^mac<<16, uint64(now)))
	e.outbox.lastID = frame.MessageID(e.random.Uint32())
	e.startJoining()
}

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.setTime(now)
	switch ev.Kind {
	case phl.Received:
		if !e.hear(ev) {
			return e.deadline
		}
	case phl.SendFailed:
		e.sendFailed(ev)
	case phl.LinkDown:
		e.event(common.LinkDown, nil)
	case phl.LinkUp:
		e.event(common.LinkUp, nil)
	}
	e.settle()
	return e.plan()
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.setTime(now)
	if now >= e.outbox.expiry {
		e.expire()
	}
	if now >= e.network.silence {
		e.silenced()
	}
	e.raiseInterrupts()
	e.settle()
	if e.manager != nil && now >= e.manager.nextFrame {
		return e.sendBeacon(), now
	}
	if f := e.useSlots(); f != nil {
		return f, now
	}
	return nil, e.plan()
}

// plan returns the next deadline.
func (e *Entity) plan() phl.Time {
	e.deadline = min(e.nextSlot(), e.outbox.expiry, e.network.silence, e.nextInterrupt())
	if e.manager != nil {
		e.deadline = min(e.deadline, e.manager.nextFrame)
	}
	return e.deadline
}

// transmit encodes the outgoing PDU as a block.
func (e *Entity) transmit(at ofdm.Place, kind frame.Kind) *phl.Frame {
	e.out.Kind, e.out.Source, e.out.Epoch = kind, e.address, e.network.epoch
	e.payload = e.out.Append(e.payload[:0])
	e.block.Data = ofdm.Append(e.block.Data[:0], at, e.payload)
	e.counters.blocksSent++
	return &e.block
}

func (e *Entity) event(name common.EventName, detail common.Value) {
	e.user.Event(common.Event{Name: name, Time: e.now, Detail: detail})
}

// ticks returns the number of frames that cover a time.
func (e *Entity) ticks(t frame.Microseconds) clock.Tick {
	return clock.Tick((t.Duration() + e.profile.Frame() - 1) / e.profile.Frame())
}

// frames returns the time that so many frames take.
func (e *Entity) frames(n int) time.Duration { return time.Duration(n) * e.profile.Frame() }
