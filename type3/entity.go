package type3

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// Entity is a station as a state machine, with no goroutine, clock or lock: the
// FLC and DLM of Annex A over its medium access. It implements common.Provider.
// Programs use a [Station]; simulations run many entities on one goroutine.
type Entity struct {
	sealed.Mark
	memoUser
	config        Config
	link          phl.Info
	inRingDesired bool
	redundant     bool
	mac           *mac.MAC
	user          common.User
	now           phl.Time

	saps     sapList
	deferred deferredReply
	clock    clock
	search   rateSearch

	applications applications

	capabilities common.Capabilities
	management   common.Management
	counters     counters
	confirm      common.Confirm
	indication   common.Indication
	scratch      [frame.MaxDataUnit]byte
}

// memoUser lets the entities of a simulation decode a frame once between them.
type memoUser = memo.User

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for a medium. It goes on line when it is first
// given the time.
func NewEntity(link phl.Info, config Config) (*Entity, error) {
	config = config.complete(&link)
	if err := config.validate(&link); err != nil {
		return nil, fmt.Errorf("type3: %w", err)
	}
	if config.AutoRate && link.Tuner == nil {
		return nil, fmt.Errorf("type3: %w", invalid("%s cannot change its rate; name the bus's rate in place of auto", link.Name))
	}
	config.Isochronous.Synch = slices.Clone(config.Isochronous.Synch)
	e := &Entity{config: config, link: link, inRingDesired: config.Role == Master, user: common.NoUser{}}
	e.mac = mac.New(config.mac(e.inRingDesired), link, config.QueueDepth, host{e})
	e.memoUser = memo.UserOf(e, e.mac.Share)
	if e.clock.configure(e); !config.AutoRate {
		e.search.deadline = phl.Never
	}
	e.capabilities = capabilities(&config)
	e.declareManagement()
	return e, nil
}

func capabilities(c *Config) common.Capabilities {
	// Both SAPs may be named, and each takes an octet.
	size, slave := common.SameSize(frame.MaxDataUnit-2), c.Role == Slave
	offers := []common.Offer{
		{Service: common.Send, Name: "SDN", MinSize: 1, MaxSize: size, Passive: slave},
		{Service: common.SendAcked, Name: "SDA", MinSize: 1, MaxSize: size, Passive: slave},
		{Service: common.Exchange, Name: "SRD", MaxSize: size, Passive: slave},
		{Service: common.Multicast, Name: "SDN", MinSize: 1, MaxSize: size, Passive: slave},
		{Service: common.Publish, Name: "MSRD", MaxSize: size, Passive: slave},
	}
	if c.Clock.Interval > 0 {
		offers = append(offers, common.Offer{Service: common.NetworkTime, Name: "CS"})
	}
	return common.Capabilities{Type: 3, Offers: offers, Priorities: []common.Priority{Low, High}, Everyone: address(Broadcast, common.SAP{})}
}

// Attach implements common.Provider.
func (e *Entity) Attach(u common.User) { e.user = u }

// Node implements common.Provider.
func (e *Entity) Node() common.Node { return common.Node(e.config.Address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider.
func (e *Entity) Management() *common.Management { return &e.management }

// Joined reports whether the station is a member of the token ring.
func (e *Entity) Joined() bool { return e.mac.InRing() }

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.now = now
	if !e.config.AutoRate {
		return min(e.mac.Receive(now, ev), e.clock.deadline, e.applications.deadline())
	}
	if ev.Kind != phl.Received || now > e.search.since {
		e.mac.Receive(now, ev)
		e.heardRate()
	}
	return now
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.now = now
	for {
		if now >= e.clock.deadline {
			e.clock.advance(now)
		}
		if now >= e.search.deadline {
			e.tryNextRate(now)
		}
		e.applications.advance(now)
		f, deadline := e.mac.Advance(now)
		if above := min(e.clock.deadline, e.search.deadline, e.applications.deadline()); f != nil || now < above {
			return f, min(deadline, above)
		}
	}
}

// host is the entity as its medium access sees it.
type host struct{ *Entity }

func (h host) Event(name common.EventName, detail common.Value) {
	h.user.Event(common.Event{Name: name, Time: h.now, Detail: detail})
}

func address(station Address, sap common.SAP) common.Address {
	return common.Address{Node: common.Node(station), SAP: sap, Group: station == Broadcast}
}

func priority(high bool) common.Priority {
	if high {
		return High
	}
	return Low
}
