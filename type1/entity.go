package type1

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

// Entity is a station as a state machine, with no goroutine, clock or lock. It
// implements common.Provider, and has each of the standard's requests and
// responses as a method; indications and confirms go to [Entity.Observe].
// Programs use a [Station]; simulations run many entities on one goroutine.
//
// A method that returns an error has changed nothing, and no confirm follows;
// the error carries a [Status]. Otherwise a request with a common.RequestID gets
// exactly one confirm, never from within the call that made it. After a call,
// have the entity advanced, as for any provider.
type Entity struct {
	sealed.Mark
	config  Config
	mac     *mac.MAC
	user    common.User
	observe func(*Primitive)
	// forgotten is told when a released DLCEP has nothing more to send.
	forgotten func(CEPID)
	// unscheduled is told when a sequence has ended.
	unscheduled func(ScheduleID)

	started bool
	now     phl.Time
	wake    phl.Time // no timer is due before it
	clock   clock
	lastID  uint32
	// Tags and serial numbers start anew at each power on, far from the old ones.
	tagBase frame.Tag
	serial  uint32

	stores     map[StoreID]*store
	saps       map[SAPID]*sap
	selectors  map[Selector]occupant
	groups     []*sap // those that hear groups
	every      *sap   // the common binding for every access point
	followers  []*sap // the common subscribers
	tickets    []*ticket
	lastTicket common.Ticket
	ceps       []*cep // oldest first; the idle ones until the next sweep
	cepByID    map[CEPID]*cep
	stalled    bool // a DLCEP holds data for a full queue
	sequences  []*sequence
	later      []Primitive // confirms of requests that were done at once

	outbox
	sources [1 << 8]*history.Source

	defaults     settings
	capabilities common.Capabilities
	management   common.Management
	counters     counters

	up         Primitive
	confirmed  common.Confirm
	indication common.Indication
	reply      frame.Frame
}

// occupant is what has a selector: an access point, a DLCEP, or else a sequence.
type occupant struct {
	sap *sap
	cep *cep
}

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for a medium: a line of Manchester frames, or
// datagrams over IP. It goes on line when it is first given the time.
func NewEntity(link phl.Info, config Config) (*Entity, error) {
	config, timing := config.complete(&link)
	if err := config.validate(&link, &timing); err != nil {
		return nil, fmt.Errorf("type1: %w", err)
	}
	config.Retries = max(0, config.Retries)
	e := &Entity{
		config: config, user: common.NoUser{}, observe: func(*Primitive) {}, wake: phl.Never,
		forgotten: func(CEPID) {}, unscheduled: func(ScheduleID) {},
		stores: map[StoreID]*store{}, saps: map[SAPID]*sap{}, selectors: map[Selector]occupant{}, cepByID: map[CEPID]*cep{},
		defaults: usualSettings(), capabilities: capabilities(),
	}
	e.mac = mac.New(config.mac(&link, timing), host{e})
	e.declareManagement()
	return e, nil
}

// Observe sets the user of the type's own services. The function is called in
// the middle of the entity's work, also from within a request that ends earlier
// ones. It must not call the entity, and its argument is valid only during the call.
func (e *Entity) Observe(user func(*Primitive)) { e.observe = user }

// Attach implements common.Provider. That user also gets the management events.
func (e *Entity) Attach(u common.User) { e.user = u }

// Node implements common.Provider.
func (e *Entity) Node() common.Node { return common.Node(e.config.Address) }

// Capabilities implements common.Provider.
func (e *Entity) Capabilities() *common.Capabilities { return &e.capabilities }

// Management implements common.Provider.
func (e *Entity) Management() *common.Management { return &e.management }

// Joined reports whether the station is on the live list and has DL-time.
func (e *Entity) Joined() bool { return e.mac.Joined && e.mac.Synchronized }

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	e.runTimers(now)
	e.mac.Receive(now, ev)
	return min(e.mac.Deadline(), e.wake)
}

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if e.at(now); e.stalled {
		e.resumeDelivery()
	}
	for {
		e.runTimers(now)
		if f := e.mac.Advance(now); f != nil || now < e.wake {
			return f, min(e.mac.Deadline(), e.wake)
		}
	}
}

// at sets the time of whatever the entity does next.
func (e *Entity) at(now phl.Time) {
	if e.now = now; !e.started {
		e.start()
	}
}

func (e *Entity) start() {
	random := rand.NewPCG(uint64(e.now), uint64(e.config.Address))
	e.started, e.tagBase, e.serial = true, frame.Tag(random.Uint64()), uint32(random.Uint64())
	e.mac.Start(e.now)
}

// arm has the timers looked at no later than t, and returns t.
func (e *Entity) arm(t phl.Time) phl.Time {
	e.wake = min(e.wake, t)
	return t
}

// due reports whether t has come, and otherwise has the timers looked at then.
func (e *Entity) due(t phl.Time) bool { return e.now >= t || e.now >= e.arm(t) }

func (e *Entity) runTimers(now phl.Time) {
	for e.at(now); now >= e.wake; {
		e.wake = phl.Never
		for i := range e.later {
			e.later[i].Time = now
			e.observe(&e.later[i])
		}
		e.later = e.later[:0]
		e.expireJobs()
		for _, c := range e.ceps {
			c.runTimers()
		}
		for _, q := range e.sequences {
			q.runTimers()
		}
		e.ceps = slices.DeleteFunc(e.ceps, func(c *cep) bool { return c.state == idle })
		e.sequences = slices.DeleteFunc(e.sequences, func(q *sequence) bool { return q.over })
	}
}

// newID returns an identifier that no object has, and whose tag is not 0.
func (e *Entity) newID() uint32 {
	for {
		e.lastID++
		id := e.lastID
		if id != 0 && e.tagOf(id) != 0 && e.stores[StoreID(id)] == nil && e.saps[SAPID(id)] == nil &&
			e.cepByID[CEPID(id)] == nil && e.sequence(ScheduleID(id)) == nil {
			return id
		}
	}
}

func (e *Entity) tagOf(id uint32) frame.Tag { return e.tagBase + frame.Tag(id) }

// checkCount refuses one more object where there are so many.
func (e *Entity) checkCount(count int, what string) error {
	if count >= e.config.MaxObjects {
		return NumberConstraint.errorf("the station has %d %s, which is max_objects", count, what)
	}
	return nil
}

// checkSelector refuses a selector that cannot be given out.
func (e *Entity) checkSelector(s Selector) error {
	if _, taken := e.selectors[s]; taken {
		return status.ClassErrorf(InvalidAddress, common.ErrInUse, "selector %d is in use", s)
	}
	return e.local(s).check()
}

func (e *Entity) local(s Selector) Address { return Address{Node: e.config.Address, Selector: s} }

// host is the entity as its medium access sees it.
type host struct{ *Entity }

func (h host) Event(name common.EventName, detail common.Value) {
	h.user.Event(common.Event{Name: name, Time: h.now, Detail: detail})
	switch name {
	case NewScheduler:
		h.renewSchedule()
	case SchedulerLost:
		h.loseSchedule()
	}
}
