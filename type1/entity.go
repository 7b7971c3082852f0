package type1

import (
	"math/rand/v2"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/sealed"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/schedule"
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
	user    common.User
	observe func(*Primitive)

	link      *link.Link
	ends      *connection.Table
	sequences *schedule.Table

	// ports is nil on one medium. Otherwise the first is this entity's, and a bridge has an entity for each other link.
	ports []*port
	// distributors are all of a bridge's, and outputs those that publish on this entity's link.
	distributors, outputs []*distributor

	started bool
	latest  phl.Time // the DL-time that a user was last told
	lastID  uint32
	// Tags start anew at each power on, far from the old ones.
	tagBase frame.Tag

	stores    map[StoreID]*store
	saps      map[SAPID]*sap
	selectors map[Selector]occupant
	groups    []*sap // those that hear groups
	every     *sap   // the common binding for every access point
	followers []*sap // the common subscribers
	holes     holes
	tickets   ticket.Table[question]
	later     []Primitive // confirms of requests that were done at once

	defaults     settings
	capabilities common.Capabilities
	management   common.Management

	up         Primitive
	confirmed  common.Confirm
	indication common.Indication
}

// object is what an address, a DLCEP and a sequence have in common.
type object struct {
	e    *Entity
	user UserID
	// face is what a Station has made of it, or nil.
	face interface {
		indicate(*Primitive)
		forget()
	}
	hidden bool // it is a bridge's own, and only its face hears of it
}

// issue gives the user a primitive about the object.
func (o *object) issue(p *Primitive) {
	if p.User = o.user; o.face == nil || p.Kind >= DataConfirm && !o.hidden {
		o.e.observe(p)
	}
	if o.face != nil {
		o.face.indicate(p)
	}
}

// Forget says that the object is gone.
func (o *object) Forget() {
	o.e.link.Arm(o.e.link.Now) // a sequence may have named it
	if o.face != nil {
		o.face.forget()
	}
}

// occupant is what has a selector: an access point, a DLCEP, or else a sequence.
type occupant struct {
	sap *sap
	cep *cep
}

var _ common.Provider = (*Entity)(nil)

// NewEntity returns an entity for a medium: a line of Manchester frames, or
// datagrams over IP. It goes on line when it is first given the time.
func NewEntity(medium phl.Info, config Config) (*Entity, error) {
	return NewExtendedEntity([]phl.Info{medium}, config)
}

func newEntity(medium *phl.Info, config Config) (*Entity, error) {
	config, timing := config.complete(medium)
	if err := config.validate(medium, &timing); err != nil {
		return nil, err
	}
	e := &Entity{
		config: config, user: common.NoUser{}, observe: func(*Primitive) {},
		stores: map[StoreID]*store{}, saps: map[SAPID]*sap{}, selectors: map[Selector]occupant{},
		defaults: usualSettings(), capabilities: capabilities(),
	}
	e.link = link.New(config.mac(medium, timing), max(0, config.Retries), host{e})
	e.link.Extend(config.Link, config.QueueDepth)
	e.ends, e.sequences = connection.NewTable(e.link), schedule.NewTable(e.link)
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
func (e *Entity) Joined() bool { return e.link.Joined && e.link.Synchronized }

// Receive implements phl.Entity.
func (e *Entity) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if e.ports != nil {
		return e.receiveOnPorts(now, ev)
	}
	e.receive(now, ev)
	return e.deadline()
}

func (e *Entity) receive(now phl.Time, ev *phl.Event) {
	e.runTimers(now)
	e.link.Receive(now, ev)
}

func (e *Entity) deadline() phl.Time { return min(e.link.Deadline(), e.link.Wake) }

// Advance implements phl.Entity.
func (e *Entity) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if e.ports != nil {
		return e.advancePorts(now)
	}
	return e.advance(now)
}

func (e *Entity) advance(now phl.Time) (*phl.Frame, phl.Time) {
	e.at(now)
	e.ends.ResumeDelivery()
	for {
		e.runTimers(now)
		if f := e.link.Advance(now); f != nil || now < e.link.Wake {
			return f, e.deadline()
		}
	}
}

// at sets the time of whatever the entity does next.
func (e *Entity) at(now phl.Time) {
	for i := 1; i < len(e.ports); i++ {
		e.ports[i].at(now)
	}
	if e.link.Now = now; !e.started {
		random := rand.NewPCG(uint64(now), uint64(e.config.Link)<<8|uint64(e.config.Address))
		e.started, e.tagBase = true, frame.Tag(random.Uint64())
		e.link.Start(uint32(random.Uint64()))
	}
}

func (e *Entity) runTimers(now phl.Time) {
	for e.at(now); now >= e.link.Wake; {
		e.link.Wake = phl.Never
		for i := range e.later {
			e.later[i].Time = now
			e.observe(&e.later[i])
		}
		e.later = e.later[:0]
		e.link.Expire()
		e.ends.RunTimers()
		e.sequences.RunTimers()
	}
}

// newID returns an identifier that no object has, and whose tag is not 0.
func (e *Entity) newID() uint32 {
	for {
		if e.lastID++; e.vacant(e.lastID) {
			return e.lastID
		}
	}
}

func (e *Entity) vacant(id uint32) bool {
	return id != 0 && e.tagOf(id) != 0 && e.stores[StoreID(id)] == nil && e.saps[SAPID(id)] == nil &&
		e.ends.Tagged(e.tagOf(id)) == nil && e.sequences.Find(e.tagOf(id)) == nil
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

// host is the entity as its link sees it.
type host struct{ *Entity }

func (h host) BeginSlot(id frame.Tag) bool          { return h.sequences.BeginSlot(id) }
func (h host) NextInSlot() bool                     { return h.sequences.NextInSlot() }
func (h host) NextRepetition(p frame.Priority) bool { return h.sequences.NextRepetition(p) }
func (h host) Arrived(n Node)                       { h.ends.Suspect(n) }
func (h host) NextData(p frame.Priority) bool       { return h.ends.NextData(p) }

func (h host) Passed(f *frame.Frame, v link.Verdict) { h.ends.Passed(f, v) }

func (h host) Event(name common.EventName, detail common.Value) {
	h.user.Event(common.Event{Name: name, Time: h.link.Now, Detail: detail})
	switch name {
	case NewScheduler:
		if h.link.Jumped {
			h.sequences.Lose() // their times are those of another time base
		}
		h.sequences.Renew()
	case Joined:
		h.sequences.Renew()
	case SchedulerLost:
		h.sequences.Lose()
	}
}

// Take gives a frame to the service that it belongs to.
func (h host) Take(f *frame.Frame) *frame.Frame {
	code := frame.OK
	switch {
	case f.Kind >= frame.Claim:
		h.takeUpkeep(f)
	case len(h.outputs) > 0 && h.misdirected(f):
		code = frame.Unknown
	case f.Kind == frame.Unitdata:
		code = h.eachCalled(f, (*sap).takeUnitdata)
	case f.Kind == frame.Exchange:
		return h.takeExchange(f)
	case f.Kind == frame.Compel && f.Tag == 0 && f.To != frame.NoSelector:
		return h.takePublish(f)
	case f.Kind == frame.Query:
		code = h.takeQuery(f)
	case f.Kind == frame.Present:
		h.takePresent(f)
	case f.Kind == frame.Reserve:
		return h.sequences.TakeReserve(f)
	case f.Kind == frame.Release:
		h.sequences.TakeRelease(f)
	case f.Kind == frame.Connect:
		code = h.takeConnect(f)
	default:
		h.takePublication(f)
		return h.ends.Take(f)
	}
	return h.link.Answer(f, code)
}
