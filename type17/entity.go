package type17

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Entity is a station as a state machine, with no goroutine, clock or lock. It
// implements common.Provider. Programs use a [Station]; simulations run many
// entities on one goroutine.
//
// Have it advanced after reading from a full queue, as after any other call:
// that is when ASS data that has waited for room comes in.
type Entity struct {
	sealed.Mark
	config   Config
	services transfer.Config
	links    []phl.Info
	net      *network.Node
	sender   *transfer.Sender
	receiver *transfer.Receiver
	user     common.User
	settled  func() // is told when no DLSDU of an ASS sequence is unacknowledged any more
	now      phl.Time

	queues queueList
	saps   sapList
	quotas [common.Urgent + 1]transfer.Quota

	capabilities common.Capabilities
	management   common.Management
	counters     transfer.Counters
	received     frame.Frame
	confirm      common.Confirm
	indication   common.Indication
}

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for the primary network, or for that and the
// secondary. It starts when it is first given the time.
func NewEntity(links []phl.Info, config Config) (*Entity, error) {
	config = config.complete()
	if err := errors.Join(config.validate(len(links)), config.checkLinks(links)); err != nil {
		return nil, fmt.Errorf("type17: %w", err)
	}
	// A clock may start at the same value each time, so only a seed tells the runs apart.
	if config.Seed == 0 && (len(config.Keys) > 0 || !links[0].Exact) {
		config.Seed = rand.Uint64()
	}
	e := &Entity{config: config, services: config.transfer(), links: links, user: common.NoUser{}, settled: func() {}}
	e.net = network.New(config.network(), links, host{e}.Event)
	e.sender = transfer.NewSender(&e.services, &e.counters, e.net, host{e})
	e.receiver = transfer.NewReceiver(&e.counters, e.net, host{e})
	e.queues.byID, e.saps.bySAP = map[QueueID]*queue{}, map[common.SAP]*access{}
	for i := range e.quotas {
		e.quotas[i].Depth = config.QueueDepth
	}
	e.capabilities = capabilities(config.MaxDatagram - frame.MaxOverhead)
	e.declareManagement()
	return e, nil
}

func (c *Config) checkLinks(links []phl.Info) error {
	for _, link := range links {
		if link.Framing != phl.Datagram || !link.Local.IP.IsValid() {
			return invalid("%s is not a UDP/IP network", link.Name)
		}
		if link.MaxFrame != 0 && link.MaxFrame < c.MaxDatagram {
			return invalid("datagram is %d, and %s carries at most %d octets", c.MaxDatagram, link.Name, link.MaxFrame)
		}
	}
	return nil
}

func capabilities(maxSize int) common.Capabilities {
	c := common.Capabilities{
		Type: 17, Everyone: common.Address{Node: Everyone, Group: true},
		Priorities: []common.Priority{common.TimeAvailable, common.Normal, common.High, common.Urgent},
	}
	for s := UUS; s <= MUS; s++ {
		c.Offers = append(c.Offers, common.Offer{Service: s.common(), Name: s.String(), MinSize: 1, MaxSize: common.SameSize(maxSize)})
	}
	c.Offers = append(c.Offers, common.Offer{Service: common.NetworkTime, Name: "network time"})
	return c
}

// Attach implements common.Provider.
func (e *Entity) Attach(u common.User) { e.user = u }

// Node implements common.Provider.
func (e *Entity) Node() common.Node { return common.Node(e.config.Address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider.
func (e *Entity) Management() *common.Management { return &e.management }

// Respond implements common.Provider. Type 17 has no exchange to respond to.
func (e *Entity) Respond(phl.Time, *common.Response) error {
	return common.Errorf(errors.ErrUnsupported, "Type 17 has no exchange, so there is nothing to respond to")
}

// NetworkTime implements common.Provider.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	e.setTime(now)
	t, ok := e.net.Time()
	if !ok {
		return 0, common.Errorf(common.ErrState, "no time master has answered; one station needs time=master")
	}
	return t, nil
}

func (e *Entity) setTime(now phl.Time) {
	e.now = now
	e.net.SetTime(now)
}

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.setTime(now)
	f := &e.received
	switch peer, arrival := e.net.Receive(ev, f); {
	case arrival == network.Nothing:
	case arrival == network.Twin:
		e.receiver.TakeTwin(now, f)
	case f.Kind.IsData():
		e.receiver.Receive(now, peer, f)
	default:
		e.sender.Acknowledged(now, peer, f)
	}
	return e.deadline()
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.setTime(now)
	for {
		if f := e.net.Next(); f != nil {
			return f, now
		}
		if deadline := e.deadline(); deadline > now && !e.receiver.HasRoom() {
			return nil, deadline
		}
		e.net.Advance()
		e.receiver.Advance(now)
		e.sender.Advance(now)
		e.sender.Transmit()
	}
}

func (e *Entity) deadline() phl.Time {
	return max(e.now, min(e.net.Deadline(), e.sender.Deadline(), e.receiver.Deadline()))
}

// leave does what a node owes the others before it stops.
func (e *Entity) leave(now phl.Time) {
	e.setTime(now)
	e.receiver.Settle(now)
	e.sender.Leave(now)
	e.net.Yield()
}

// host is the entity as its data services see it.
type host struct{ *Entity }

func (h host) Event(name common.EventName, detail common.Value) {
	h.user.Event(common.Event{Name: name, Time: h.now, Detail: detail})
}

func (h host) Settled() { h.settled() }
