package type28

import (
	"errors"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Own is the [Implementation] of this module's nodes.
func Own(link phl.Info, setup Setup, user User) (Provider, error) {
	entity, err := type28.NewEntity(link, type28.Config{
		Address: setup.Node, MAC: setup.MAC, Needs: setup.Needs, Precision: setup.Precision, SilentUpdates: setup.Unresponsive, Seed: setup.Seed,
	})
	if err != nil {
		return nil, err
	}
	u := &ownUser{user: user, pending: map[common.RequestID]Request{}}
	entity.Attach(u)
	o := &own{Entity: entity, user: u, defect: setup.Defect}
	if !setup.NoUser {
		if o.sap, err = entity.Bind(0, common.Binding{Role: common.Answerer}); err != nil {
			return nil, err
		}
	}
	return o, nil
}

type own struct {
	*type28.Entity
	user   *ownUser
	sap    *common.DLSAP
	defect Defect
}

func (o *own) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	f, deadline := o.Entity.Advance(now)
	if f != nil && o.defect != NoDefect {
		f = o.defect.spoil(*f)
	}
	return f, deadline
}

func (o *own) Request(now phl.Time, id common.RequestID, r Request) error {
	c, local, err := o.local(now, r)
	if !local {
		if err = o.submit(now, id, r); err == nil {
			o.user.pending[id] = r
			return nil
		}
	}
	if err != nil {
		status, ok := errors.AsType[type28.Status](err)
		if !ok {
			return err
		}
		c.Status = Status(status)
	}
	o.user.user.Confirm(id, c)
	return nil
}

// local carries out a request for which the entity has no confirm.
func (o *own) local(now phl.Time, r Request) (c Confirm, local bool, err error) {
	switch r := r.(type) {
	case SetTime:
		return Confirm{Status: clockSuccess}, true, o.SetTime(now, r.Time)
	case Interrupt:
		return Confirm{Status: clockSuccess}, true, o.Interrupt(now, type28.InterruptType(r.Type), type28.InterruptUnit(r.Unit), r.Count)
	case Read:
		value, err := o.Read(type28.Index(r.Index))
		return Confirm{Status: dlmsSuccess, Value: value}, true, err
	case Write:
		return Confirm{Status: dlmsSuccess}, true, o.Write(now, type28.Index(r.Index), r.Value)
	}
	return Confirm{}, false, nil
}

func (o *own) submit(now phl.Time, id common.RequestID, r Request) error {
	switch r := r.(type) {
	case Data:
		return o.Submit(now, id, r.Service, &type28.Request{To: r.To, Channel: r.Channel, Priority: r.Priority, Data: r.Octets})
	case Measure:
		return o.Measure(now, id, r.To, r.Sequence)
	case Synchronize:
		return o.Synchronize(now, id, r.To)
	case Config:
		return o.Configure(now, id, r.To, &r.Setting)
	case Discover:
		return o.Discover(now, id, r.To, type28.DiscoveryCommand(r.Command))
	case Maintain:
		return o.Maintain(now, id, r.To, type28.MaintenanceCommand(r.Command), r.ErrorCode)
	case Establish:
		return o.Establish(now, id, frame.Order{Channel: r.Channel})
	case Release:
		return o.Release(now, id, r.Channel, r.Sequence)
	case Update:
		return o.Update(now, id, frame.Order{Channel: r.Channel, Mode: r.Mode})
	}
	return errors.ErrUnsupported
}

func (o *own) Respond(now phl.Time, r common.Response) error { return o.Entity.Respond(now, &r) }

// rebind gives the user a new access point, for its habits. One that serves all requests has the role.
func (o *own) rebind(now phl.Time, role common.Role) (err error) {
	if o.sap != nil {
		o.Unbind(now, o.sap)
	}
	h := o.user.habits
	binding := common.Binding{Role: [...]common.Role{AllRequests: role, OnlyCLMDTRA: common.Responder, NoRequests: common.Basic}[h.Serves], Depth: h.Places}
	if h.Lifetime != 0 && role == common.Publisher {
		binding.Timeliness = common.Timeliness{Class: common.Residence, Window: h.Lifetime}
	}
	o.sap, err = o.Bind(now, binding)
	return err
}

func (o *own) Prepare(now phl.Time, data []byte) error {
	if o.user.habits.Serves == NoRequests {
		return errors.New("a user who serves no requests has no data to identify")
	}
	if err := o.rebind(now, common.Publisher); err != nil || data == nil {
		return err
	}
	return o.sap.Buffer.Put(now, common.Sample{Data: data, Timely: true})
}

func (o *own) Adopt(now phl.Time, h Habits) error {
	if h.Serves > NoRequests {
		return errors.ErrUnsupported
	}
	o.user.habits = h
	return o.rebind(now, common.Answerer)
}

func (o *own) Take(_ phl.Time, count int) {
	if o.sap != nil {
		o.user.take(o.sap, count)
	}
}

func (o *own) View(now phl.Time) View {
	v := View{Node: frame.NodeID(o.Node()), Parameters: o.Parameters(), Members: o.Members(), Channels: o.Channels(), Time: phl.Never}
	v.Announcement, _ = o.Announcement()
	if t, err := o.NetworkTime(now); err == nil {
		v.Time = t
	}
	return v
}

type ownUser struct {
	user    User
	habits  Habits
	pending map[common.RequestID]Request
}

func (u *ownUser) Confirm(c *common.Confirm) {
	status, _ := c.Status.(type28.Status)
	out := Confirm{Status: Status(status)}
	body := out.bodyOf(u.pending[c.ID])
	// The entity tells a response's priority as one of the four common ones, so only those can be compared.
	if r, _ := u.pending[c.ID].(Data); r.Service.Replied() && out.Status.good() && r.Priority%64 == 0 {
		out.Priority = new(type28.PriorityOf(c.Priority))
	}
	delete(u.pending, c.ID)
	// A body that cannot be decoded stays as Data, and the case finds its member empty.
	if body == nil || frame.DecodeBody(c.Data, body) != nil {
		out.Data, out.Parameters = slices.Clone(c.Data), nil
	}
	u.user.Confirm(c.ID, out)
}

// bodyOf returns the member that the confirm of a request fills.
func (c *Confirm) bodyOf(r Request) frame.Body {
	switch r.(type) {
	case Config:
		c.Parameters = &frame.Parameters{}
		return c.Parameters
	case Measure:
		return &c.Delay
	case Synchronize:
		return &c.Time
	case Discover:
		return &c.Node
	case Maintain:
		return &c.Diagnosis
	case Establish, Update:
		return &c.Channel
	}
	return nil
}

func (u *ownUser) Indicate(d *common.DLSAP) {
	if u.habits.Places == 0 {
		u.take(d, d.Inbox.Len())
	}
}

func (u *ownUser) take(d *common.DLSAP, count int) {
	for range min(count, d.Inbox.Len()) {
		in := d.Inbox.Get()
		details := type28.DetailsOf(in)
		u.user.Indicate(Indication{From: frame.NodeID(in.From.Node), ID: details.ID, Ticket: in.Ticket, Data: Data{
			Service: details.Service, To: frame.NodeID(in.To.Node), Channel: details.Channel, Priority: details.Priority, Octets: slices.Clone(in.Data),
		}})
	}
}

// ownEvents says which numbers of an event's detail are the peer and the value of each kind, counting from 1.
var ownEvents = map[common.EventName][]struct {
	kind        EventKind
	peer, value int
}{
	type28.EventSynchronized: {{Synchronized, 1, 0}, {TimeHeard, 1, 2}, {PrecisionHeard, 1, 3}},
	type28.EventInterrupt:    {{Interrupted, 0, 1}, {InterruptStatus, 0, 2}},

	type28.EventMeasured: {{Measured, 1, 2}}, type28.EventConfigured: {{Configured, 1, 2}}, type28.EventQueried: {{Queried, 1, 0}},
	type28.EventAccessFailed: {{AccessFailed, 0, 1}}, type28.EventDiagnosed: {{Diagnosed, 1, 2}}, type28.EventAlarm: {{Alarmed, 1, 2}},
	type28.EventAnnouncement: {{Announced, 1, 0}}, type28.EventChannelEstablished: {{Established, 0, 1}},
	type28.EventChannelUpdated: {{Updated, 0, 1}}, type28.EventChannelReleased: {{Released, 0, 1}},
}

func (u *ownUser) Event(e common.Event) {
	detail, _ := e.Detail.(common.List)
	if n, ok := e.Detail.(common.Number); ok {
		detail = common.List{int64(n)}
	}
	if e.Name == type28.EventNodeStates {
		u.user.Event(Event{Kind: StatesHeard, Value: int64(len(detail))})
	}
	for _, m := range ownEvents[e.Name] {
		numbers := append([]int64{0}, detail...)
		u.user.Event(Event{Kind: m.kind, Peer: frame.NodeID(numbers[m.peer]), Value: numbers[m.value]})
	}
}
