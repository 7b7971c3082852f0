package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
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

// sap is a bound address, of the type's own services or of the common ones.
type sap struct {
	SAPConfig
	e              *Entity
	id             SAPID
	sinks, sources [frame.Urgent + 1]*store
	// full, if not nil, reports that the user can take no indication now.
	full func() bool
	// shared is set for a common binding.
	shared *common.DLSAP
	// following is set for a common subscriber.
	following *following
}

// BindSAP is DL-BIND (5.4.3).
func (e *Entity) BindSAP(c SAPConfig) (SAPID, error) {
	if !c.Address.Group && c.Address.Node == frame.All {
		c.Address.Node = e.config.Address
	}
	if err := e.checkBinding(&c); err != nil {
		return 0, err
	}
	s := &sap{SAPConfig: c, e: e}
	if err := s.attachStores(); err != nil {
		s.detachStores()
		return 0, err
	}
	if c.Role == Group {
		e.groups = append(e.groups, s)
	} else {
		e.selectors[c.Address.Selector] = occupant{sap: s}
	}
	s.id = SAPID(e.newID())
	e.saps[s.id] = s
	return s.id, nil
}

func (e *Entity) checkBinding(c *SAPConfig) error {
	switch {
	case c.Role > UnconstrainedResponder:
		return RoleNotSupported.errorf("role is %d; allowed: 0 to %d", c.Role, UnconstrainedResponder)
	case c.Address.Group != (c.Role == Group):
		return InconsistentWithRole.errorf("a group address and the role Group go together")
	case !c.Address.valid():
		return c.Address.check()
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
	if err := checkLevels(d.Priority, d.Authentication, d.Policy); err != nil {
		return err
	}
	if err := checkDelays(d.ControlDelay, d.DataDelay); err != nil {
		return err
	}
	return checkDelays(d.RemoteDelay, d.LocalDelay)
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
		if q := s.sources[p]; q != nil && q.queue != nil {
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

// UnbindSAP is DL-UNBIND (5.4.4). It first disconnects the address's DLCEPs
// and ends its requests. An unknown identifier is ignored.
func (e *Entity) UnbindSAP(now phl.Time, id SAPID) {
	if s := e.saps[id]; s != nil && s.shared == nil {
		e.at(now)
		s.unbind()
	}
}

func (s *sap) unbind() {
	e := s.e
	for _, c := range e.ceps {
		if c.sap == s && c.live() {
			c.indicateEnd(LocalProvider, PermanentFailure, "the local address was unbound", nil)
			c.close(Unbound, nil)
		}
	}
	e.finishAll(withdrawn, func(j *job) bool { return j.sap == s })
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
}

// own returns an address that the type's own services bound, or nil.
func (e *Entity) own(id SAPID) *sap {
	if s := e.saps[id]; s != nil && s.shared == nil {
		return s
	}
	return nil
}

// hears reports whether a frame to a group is for this access point.
func (s *sap) hears(f *frame.Frame) bool {
	if s.shared == nil {
		return s.Address == calledAddress(f)
	}
	bound, taken := s.e.selectors[f.To]
	return f.Source != s.e.config.Address && (bound.sap == s || !taken && s.shared.EverySAP) &&
		(f.Destination == frame.All || slices.Contains(s.shared.Groups, common.Node(f.Destination)))
}

func (s *sap) isFull() bool { return s.full != nil && s.full() }

// primitive starts an indication at the address.
func (s *sap) primitive(kind Kind, remote Address) *Primitive {
	p := s.e.primitive(kind)
	p.SAP, p.User, p.Local, p.Remote = s.id, s.User, s.Address, remote
	return p
}

// keep puts a frame's data into the store for its priority, and returns that.
// It returns nil if there is none, or no room.
func (s *sap) keep(remote Address, f *frame.Frame) *store {
	sink := s.sinks[f.Priority]
	switch {
	case sink == nil:
	case sink.queue != nil:
		if sink.enqueue(Item{SAP: s.id, User: s.User, Remote: remote, Priority: fromWire(f.Priority)}, f.Data) {
			return sink
		}
	case sink.buffer.Put(s.e.now, common.Sample{Data: f.Data}) == nil:
		sink.written, sink.stamped, sink.sinkOf = byExchange, false, nil
		return sink
	}
	s.e.counters.discarded++
	return nil
}
