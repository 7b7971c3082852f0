package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Role is the DL(SAP)-role of 5.4.3.2.3.
type Role uint8

// The roles.
const (
	Basic                  Role = iota // unitdata and connections
	Group                              // receives unitdata and connect indications at a group address
	Initiator                          // starts exchanges
	ConstrainedResponder               // answers the exchanges of one initiator
	UnconstrainedResponder             // answers those of any
)

// Stores names a buffer or queue for each priority. Zero is none.
type Stores struct{ TimeAvailable, Normal, Urgent StoreID }

// Defaults is the quality of service that requests at an address have unless
// they say otherwise (5.4.3.2.6). A zero field takes management's default.
type Defaults struct {
	Priority       Priority
	Authentication Authentication
	Policy         Policy
	// The maximum confirm delays (4.3.2): of connect, reset and subscriber query; of
	// data; of locally confirmed unitdata; and of remotely confirmed unitdata and exchanges.
	ControlDelay, DataDelay, LocalDelay, RemoteDelay time.Duration
}

// SAPConfig describes a DL(SAP)-address to bind.
type SAPConfig struct {
	User UserID
	// Address is a group's for the role [Group]. Otherwise its Node is the station's or zero.
	Address Address
	Role    Role
	// IndicateNull has an exchange indicated even if it carried no data either way.
	IndicateNull bool
	// Remote is the initiator of a [ConstrainedResponder].
	Remote        Address
	Receive, Send Stores
	Defaults      Defaults
}

// sap is a bound address. That of the type's own services has its DLSAP's inbox
// as the implicit queue, and may have stores besides.
type sap struct {
	SAPConfig
	object
	id    SAPID
	dlsap *common.DLSAP
	// shared says that the common services bound it, and follower is set for their subscribers.
	shared         bool
	follower       *connection.Follower
	sinks, sources [frame.Urgent + 1]*store
	// busy, if not nil, reports that the user can take nothing now.
	busy func() bool
}

// BindSAP is DL-BIND (5.4.3).
func (e *Entity) BindSAP(c SAPConfig) (SAPID, error) {
	if !c.Address.Group && c.Address.Node == frame.All {
		c.Address.Node = e.config.Address
	}
	if err := e.checkBinding(&c); err != nil {
		return 0, err
	}
	s := &sap{SAPConfig: c, object: object{e: e, user: c.User}, dlsap: e.implicitQueue()}
	if err := s.attachStores(); err != nil {
		s.detachStores()
		return 0, err
	}
	if c.Role == Group {
		e.groups = append(e.groups, s)
	} else {
		e.selectors[c.Address.Selector] = occupant{sap: s}
	}
	return s.enlist(), nil
}

// implicitQueue returns the DLSAP of an address or DLCEP of the type's own services.
func (e *Entity) implicitQueue() *common.DLSAP {
	d, _ := common.NewDLSAP(common.Binding{}, &e.capabilities, MaxDLSDU) // the zero binding is never refused
	return d
}

func (s *sap) enlist() SAPID {
	s.id = SAPID(s.e.newID())
	s.e.saps[s.id] = s
	return s.id
}

func (e *Entity) checkBinding(c *SAPConfig) error {
	switch {
	case c.Role > UnconstrainedResponder:
		return RoleNotSupported.errorf("role is %d; allowed: 0 to %d", c.Role, UnconstrainedResponder)
	case c.Address.Group != (c.Role == Group):
		return InconsistentWithRole.errorf("a group address and the role Group go together")
	case !c.Address.valid():
		return c.Address.check()
	case c.Address.Link != 0:
		return InvalidAddress.errorf("%v has a link; an address is bound without one", c.Address)
	case !c.Address.Group && c.Address.Node != e.config.Address:
		return InvalidAddress.errorf("%v is not of this station, which is %d", c.Address, e.config.Address)
	case c.Role == ConstrainedResponder && !c.Remote.individual():
		return InvalidRemoteAddress.errorf("the initiator is %v; allowed: one station's address", c.Remote)
	case c.Role != ConstrainedResponder && c.Remote != Address{}:
		return InconsistentWithRole.errorf("only a constrained responder has a remote address")
	case c.Role < Initiator && c.IndicateNull:
		return InconsistentWithRole.errorf("only an initiator or a responder has null exchanges")
	case c.Role == Group && c.Send != Stores{}:
		return InvalidBinding.errorf("a group address cannot send")
	case c.Defaults != c.Defaults.relevant(c.Role):
		return InconsistentWithRole.errorf("a default is given that the role has no use for (5.4.3.2.6)")
	}
	if err := c.Defaults.check(); err != nil {
		return err
	}
	if err := e.checkSelector(c.Address.Selector); err != nil && !c.Address.Group {
		return err
	}
	return e.checkCount(len(e.saps), "bound addresses")
}

// relevant returns the defaults that a role may have.
func (d Defaults) relevant(r Role) Defaults {
	switch r {
	case Basic:
		return d
	case Group:
		return Defaults{}
	case Initiator:
		d.Priority, d.Policy = 0, 0
		return d
	default:
		return Defaults{Authentication: d.Authentication}
	}
}

func (d *Defaults) check() error {
	return cmp.Or(checkLevels(d.Priority, d.Authentication, d.Policy), checkDelays(d.ControlDelay, d.DataDelay), checkDelays(d.RemoteDelay, d.LocalDelay))
}

// attachStores binds what Table 5 allows the role.
func (s *sap) attachStores() (err error) {
	sinks, sources := []Queuing{Queue}, []Queuing{Queue}
	if s.Role >= Initiator {
		sinks, sources = []Queuing{Queue, BufferR, BufferNR}, []Queuing{BufferR, BufferNR}
	}
	for p, id := range [...]StoreID{s.Receive.TimeAvailable, s.Receive.Normal, s.Receive.Urgent} {
		if s.sinks[p], err = s.e.attach(id, common.Writer, sinks...); err != nil {
			return err
		}
	}
	for p, id := range [...]StoreID{s.Send.TimeAvailable, s.Send.Normal, s.Send.Urgent} {
		if s.sources[p], err = s.e.attach(id, common.Reader, sources...); err != nil {
			return err
		}
		if q := s.sources[p]; q != nil && q.Inbox != nil {
			if q.ofAddress = true; q.Attached(common.Writer) {
				return InvalidBinding.errorf("queue %d takes received data, which would have no destination", id)
			}
		}
	}
	return nil
}

func (s *sap) detachStores() {
	for p := range s.sinks {
		s.sinks[p].detach(common.Writer)
		s.sources[p].detach(common.Reader)
	}
}

// Bind implements common.Provider. The access point takes unitdata and streams
// and, by its role, exchanges. A subscriber takes no selector.
func (e *Entity) Bind(now phl.Time, b common.Binding) (*common.DLSAP, error) {
	e.at(now)
	dlsap, err := common.NewDLSAP(b, &e.capabilities, MaxDLSDU)
	if err != nil {
		return nil, err
	}
	if b.Role != common.Subscriber { // the others send theirs in one frame
		if dlsap.Buffer, err = common.NewBuffer(common.Retentive, frame.MaxData); err != nil {
			return nil, err
		}
	}
	selector, err := selectorOf(b.SAP)
	for _, group := range b.Groups {
		if _, groupErr := AddressOf(common.Address{Node: group, Group: true}); err == nil {
			err = groupErr
		}
	}
	if err = cmp.Or(err, e.checkCount(len(e.saps), "bound addresses")); err != nil {
		return nil, err
	}
	s := &sap{SAPConfig: SAPConfig{Address: e.local(selector)}, object: object{e: e}, dlsap: dlsap, shared: true}
	if err := s.occupy(); err != nil {
		return nil, err
	}
	s.enlist()
	return dlsap, nil
}

// occupy gives a common binding its place among those that frames are for.
func (s *sap) occupy() (err error) {
	switch e := s.e; {
	case s.dlsap.Role == common.Subscriber:
		if s.Remote, err = AddressOf(s.dlsap.Remote); err != nil || s.Remote.Group {
			return InvalidRemoteAddress.errorf("the publisher is %v; allowed: station 1 to 255, with SAP 1 to %d or the default one", s.dlsap.Remote, MaxSelector)
		}
		e.followers, s.follower = append(e.followers, s), new(connection.Follower)
	case s.dlsap.EverySAP && e.every != nil:
		return status.ClassErrorf(InvalidAddress, common.ErrInUse, "there is a binding for every SAP already")
	case s.dlsap.EverySAP:
		e.every, e.groups = s, append(e.groups, s)
	default:
		if err = e.checkSelector(s.Address.Selector); err == nil {
			e.selectors[s.Address.Selector], e.groups = occupant{sap: s}, append(e.groups, s)
		}
	}
	return err
}

// UnbindSAP is DL-UNBIND (5.4.4). It first disconnects the address's DLCEPs
// and ends its requests. An unknown identifier is ignored.
func (e *Entity) UnbindSAP(now phl.Time, id SAPID) {
	if s := e.own(id); s != nil {
		e.at(now)
		s.unbind()
	}
}

// Unbind implements common.Provider.
func (e *Entity) Unbind(now phl.Time, d *common.DLSAP) {
	e.at(now)
	for _, s := range e.saps {
		if s.dlsap == d {
			s.unbind()
			return
		}
	}
}

func (s *sap) unbind() {
	e := s.e
	for c := range e.ceps {
		if c.sap == s && c.Live() {
			c.Evict()
		}
	}
	e.link.FinishAll(link.Withdrawn, func(j *link.Job) bool { return j.Owner == s })
	s.detachStores()
	delete(e.saps, s.id)
	if e.selectors[s.Address.Selector].sap == s {
		delete(e.selectors, s.Address.Selector)
	}
	if e.every == s {
		e.every = nil
	}
	same := func(other *sap) bool { return other == s }
	e.groups, e.followers = slices.DeleteFunc(e.groups, same), slices.DeleteFunc(e.followers, same)
	s.Forget()
}

// own returns an address that the type's own services bound, or nil.
func (e *Entity) own(id SAPID) *sap {
	if s := e.saps[id]; s != nil && !s.shared {
		return s
	}
	return nil
}

// eachCalled offers a frame to every access point that it is addressed to. It
// returns the last one's answer.
func (e *Entity) eachCalled(f *frame.Frame, take func(*sap, *frame.Frame) frame.Code) frame.Code {
	code := frame.Unknown
	if !f.Has(frame.Group) {
		if s := e.called(f); s != nil {
			code = take(s, f)
		}
		return code
	}
	for _, s := range e.groups {
		if s.hears(f) {
			code = take(s, f)
		}
	}
	return code
}

// called returns the access point that a frame to this station alone is for, or nil.
func (e *Entity) called(f *frame.Frame) *sap {
	o, taken := e.selectors[f.To]
	switch {
	case f.Broadcast() || f.To == frame.NoSelector:
		return nil
	case taken:
		return o.sap
	}
	return e.every
}

// hears reports whether a frame to a group is for this access point.
func (s *sap) hears(f *frame.Frame) bool {
	if !s.shared {
		return s.Address == calledAddress(f)
	}
	bound, taken := s.e.selectors[f.To]
	return (f.Source != s.e.config.Address || f.FromLink != 0) && (bound.sap == s || !taken && s.dlsap.EverySAP) &&
		(f.Destination == frame.All || slices.Contains(s.dlsap.Groups, common.Node(f.Destination)))
}

func (s *sap) isFull() bool { return s.dlsap.Full() || s.busy != nil && s.busy() }

// primitive starts an indication at the address.
func (s *sap) primitive(kind Kind, remote Address) *Primitive {
	p := s.e.primitive(kind)
	p.SAP, p.Local, p.Remote = s.id, s.Address, remote
	return p
}

// deliver queues a frame's data at a common binding.
func (s *sap) deliver(service common.Service, f *frame.Frame, number common.Ticket) frame.Code {
	in := s.e.arrival(service, callingAddress(f), calledAddress(f), f.Priority, f.Data)
	if in.Ticket = number; s.dlsap.Deliver(s.e.user, in) != nil {
		s.e.link.Counts.Discarded++
		return frame.NoResources
	}
	return frame.OK
}

// keep is deliver for the type's own services, whose indication is p. It reports whether there was room.
func (s *sap) keep(p *Primitive, f *frame.Frame) bool {
	e, sink := s.e, s.sinks[f.Priority]
	if sink == nil && (p.Kind == ExchangeIndication || s.isFull()) {
		e.link.Counts.Discarded++
	} else if s.object.keep(p, e.arrival(common.Send, p.Remote, p.Local, f.Priority, f.Data), sink, s.dlsap) {
		p.Priority = fromWire(f.Priority)
	}
	return p.Priority != 0
}
