package type4

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Entity is a node as a state machine, with no goroutine, clock or lock: one DLE
// for each link, and the DLS-user that routes between them and pairs responses
// with requests. It implements common.Provider. Programs use a [Station];
// simulations run many entities on one goroutine.
type Entity struct {
	sealed.Mark
	links    []*link
	user     common.User
	listener func(*Indication)
	now      phl.Time

	saps     map[common.SAP]*common.DLSAP
	everySAP *common.DLSAP
	tickets  ticket.Table[exchange]

	capabilities common.Capabilities
	management   common.Management
	counters     counters
	confirm      common.Confirm
	response     Response // of the confirm in hand
	indication   common.Indication
}

var _ common.Provider = (*Entity)(nil)

// link is the entity on one of its links, and the host of that link's DLE.
type link struct {
	entity       *Entity
	number       phl.Link
	dle          *dle.DLE
	responseTime time.Duration
	depth        int

	calls      []call
	rests      map[likeness]phl.Time // when each ends
	callExpiry phl.Time              // no call or rest is due earlier
	lastTag    Address               // from 1 to tagCount; 0 before the first
	indication Indication
}

// The owners of queued DLPDUs.
const (
	ownRequest    dle.Owner = iota // of Submit
	commonRequest                  // of Request
	ownResponse                    // of an access point
	primitive                      // of Unitdata
	routed                         // of another node
)

// NewEntity returns an entity for a port's links: one, and one more for each of
// config.Links. It goes on line when it is first given the time.
func NewEntity(links []phl.Info, config Config) (*Entity, error) {
	all, err := config.settleAll(links)
	if err != nil {
		return nil, fmt.Errorf("type4: %w", err)
	}
	e := &Entity{user: common.NoUser{}, saps: map[common.SAP]*common.DLSAP{}}
	for i, s := range all {
		l := &link{entity: e, number: phl.Link(i), responseTime: s.responseTime, depth: s.depth, rests: map[likeness]phl.Time{}, callExpiry: phl.Never}
		l.dle = dle.New(s.Variables, links[i], s.depth, l)
		e.links = append(e.links, l)
	}
	e.updateCapabilities()
	e.declareManagement()
	return e, nil
}

func (e *Entity) updateCapabilities() {
	passive := !e.links[0].dle.Variables().Normal
	offer := func(s common.Service, name string, least int) common.Offer {
		return common.Offer{Service: s, Name: name, MinSize: least, MaxSize: common.SameSize(frame.MaxData), Passive: passive}
	}
	exchange := offer(common.Exchange, "Confirmed", frame.MinRequestData)
	exchange.AnswerTime = e.links[0].answerTime()
	e.capabilities = common.Capabilities{
		Type: 4,
		Offers: []common.Offer{
			offer(common.Send, "Unconfirmed", 0),
			offer(common.SendAcked, "Confirmed", frame.MinRequestData),
			exchange,
			offer(common.Multicast, "Unconfirmed", frame.MinRequestData),
		},
		Priorities: []common.Priority{common.TimeAvailable, common.Normal, common.High, common.Urgent},
		Everyone:   common.Address{Node: common.Node(frame.Broadcast), Group: true},
	}
}

// Attach implements common.Provider.
func (e *Entity) Attach(u common.User) { e.user = u }

// Node implements common.Provider. It is the address on the first link.
func (e *Entity) Node() common.Node { return common.Node(e.links[0].dle.Variables().Address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider. The link access counters are read as
// of the latest time that the entity was given.
func (e *Entity) Management() *common.Management { return &e.management }

// NetworkTime implements common.Provider.
func (e *Entity) NetworkTime(phl.Time) (phl.Time, error) {
	return 0, common.Errorf(errors.ErrUnsupported, "Type 4 has no network time")
}

// Joined reports whether the node has link-access synchronisation on every
// link (4.6). In full duplex it needs none, and in simple class it never has it.
func (e *Entity) Joined() bool {
	return !slices.ContainsFunc(e.links, func(l *link) bool { return !l.dle.InSync() })
}

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.now = now
	if int(ev.Link) < len(e.links) {
		e.links[ev.Link].dle.Receive(now, ev)
	}
	return e.deadline(now)
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.now = now
	for {
		for _, l := range e.links {
			l.expireCalls(now)
			if f := l.dle.Advance(now); f != nil {
				f.Link = l.number
				return f, now
			}
		}
		// What ended on one link may have given another something to send.
		if deadline := e.deadline(now); deadline > now {
			return nil, deadline
		}
	}
}

func (e *Entity) deadline(now phl.Time) phl.Time {
	deadline := phl.Never
	for _, l := range e.links {
		deadline = min(deadline, l.dle.Deadline(now), l.callExpiry)
	}
	return deadline
}

func (e *Entity) link(number phl.Link) (*link, error) {
	if int(number) >= len(e.links) {
		return nil, invalid("link is %d; allowed: 0 to %d", number, len(e.links)-1)
	}
	return e.links[number], nil
}

func (l *link) onIP() bool { return l.dle.Link().Framing == phl.Datagram }

// Event implements dle.Host.
func (l *link) Event(name common.EventName, detail common.Value) {
	if name == common.LinkDown {
		l.abandon()
	}
	l.entity.user.Event(common.Event{Name: common.EventName(l.prefix()) + name, Time: l.entity.now, Detail: detail})
}

// abandon gives up the responses that are awaited, and those that are owed.
func (l *link) abandon() {
	l.closeTickets(func(*exchangeTicket) bool { return true })
	for len(l.calls) > 0 {
		l.giveUp(0, Disconnected)
	}
}
