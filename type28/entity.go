package type28

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/channel"
	"github.com/fieldbus/fieldbus/type28/internal/mac"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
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
	node    node.State
	mac     *mac.MAC
	outbox  *outbox.Outbox
	saps    saps
	streams map[outbox.Stream]bool // of which a DLSDU has been indicated
	claims  claims
	tickets ticket.Table[question]

	interrupt    interrupt
	announcement *frame.Announcement // the latest heard
	deadline     phl.Time

	capabilities common.Capabilities
	management   common.Management
	indication   common.Indication
}

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for an OFDM bus or a medium of datagrams. It
// starts to join, or to manage, when it is first given the time.
func NewEntity(link phl.Info, config Config) (*Entity, error) {
	config = config.complete(&link)
	if err := config.validate(&link); err != nil {
		return nil, fmt.Errorf("type28: %w", err)
	}
	e := &Entity{config: config, capabilities: capabilities(), streams: map[outbox.Stream]bool{}}
	e.node = node.State{
		Params: *config.Parameters, Profile: &e.config.Profile, Exact: link.Framing == phl.OFDM, User: common.NoUser{},
		Status: func(c frame.Code) common.Status { return boxed[c] },
	}
	own := mac.Config{
		Address: config.Address, MAC: config.MAC, Needs: config.Needs, Precision: config.Precision,
		ReassemblyLimit: config.ReassemblyLimit, JoinWait: config.JoinWait, Everyone: ofdm.Everyone(&link),
	}
	for _, s := range config.Streams {
		own.Streams = append(own.Streams, channel.Stream(s))
	}
	e.mac = mac.New(&e.node, own, host{e})
	e.outbox, e.node.Params.Version = e.mac.Outbox, Version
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
			{Service: common.Exchange, Name: "CLMDTRA", MaxSize: size, AnswerTime: outbox.ResponseWait.Duration()},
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
func (e *Entity) Attach(u common.User) { e.node.User = u }

// Node implements common.Provider. It is zero until a node without an address is given one.
func (e *Entity) Node() common.Node { return common.Node(e.node.Address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider.
func (e *Entity) Management() *common.Management { return &e.management }

// Joined reports whether the node is on a network, running or paused.
func (e *Entity) Joined() bool { return e.node.Joined() }

// Members returns the nodes on the network, or none if this one is not.
func (e *Entity) Members() frame.NodeSet { return e.node.Members }

// Managing reports whether the node is the management node of a network.
func (e *Entity) Managing() bool { return e.mac.Manager != nil }

// mayManage reports whether the node manages the network or is about to.
func (e *Entity) mayManage() bool {
	return e.Managing() || e.node.Params.Role == frame.ManagementNode && !e.Joined()
}

// setTime takes the time. The first time seeds the entity, so that one which
// restarts does not repeat its identifiers.
func (e *Entity) setTime(now phl.Time) {
	if e.node.Now = now; e.node.Random != nil {
		return
	}
	own := binary.BigEndian.Uint64(append([]byte{0, 0}, e.config.MAC[:]...))
	e.node.Random = rand.New(rand.NewPCG(e.config.Seed^own<<16, uint64(now)))
	e.outbox.LastID = frame.MessageID(e.node.Random.Uint32())
	e.mac.Start()
}

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.setTime(now)
	switch ev.Kind {
	case phl.Received:
		if !e.mac.Hear(ev) {
			return e.deadline
		}
	case phl.SendFailed:
		e.mac.SendFailed(ev)
	case phl.LinkDown:
		e.node.Event(common.LinkDown, nil)
	case phl.LinkUp:
		e.node.Event(common.LinkUp, nil)
	}
	e.outbox.Settle()
	return e.plan()
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.setTime(now)
	e.mac.Expire()
	e.expireTickets()
	e.raiseInterrupts()
	e.outbox.Settle()
	if f := e.mac.Transmit(); f != nil {
		return f, now
	}
	return nil, e.plan()
}

// plan returns the next deadline.
func (e *Entity) plan() phl.Time {
	e.deadline = min(e.mac.Plan(), e.tickets.Deadline(), e.nextInterrupt())
	return e.deadline
}

// host is the entity as its MAC sees it.
type host struct{ *Entity }

func (e host) ClockStepped() { e.aimInterrupt(e.node.Clock.Network(e.node.Now)) }

func (e host) Lost() {
	e.tickets.CloseFunc(func(*ticket.Ticket[question]) bool { return true })
	e.stopInterrupts()
}
