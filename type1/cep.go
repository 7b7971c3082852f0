package type1

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// cep is a DLCEP with what its user has bound to it.
type cep struct {
	*connection.End
	object
	id           CEPID
	sap          *sap // nil at the sender of a stream
	source, sink *store
	// in has the implicit queue. It and out judge the buffers, as criteria has asked.
	in       *common.DLSAP
	out      common.DLSAP
	criteria [common.Reader + 1]Timeliness
	// transferred is when a buffer was last sent or received here.
	transferred phl.Time
	// resetting says that the user awaits the confirm of resetID.
	resetting bool
	resetID   common.RequestID
}

func (e *Entity) newCEP(s *sap, state connection.State) *cep {
	return e.addCEP(e.newID(), s, state)
}

func (e *Entity) addCEP(id uint32, s *sap, state connection.State) *cep {
	c := &cep{object: object{e: e}, id: CEPID(id), sap: s, in: e.implicitQueue(), transferred: phl.Never}
	c.End = e.ends.Add(e.tagOf(id), state, c)
	return c
}

// ceps yields the DLCEPs that are live.
func (e *Entity) ceps(yield func(*cep) bool) {
	for _, c := range e.ends.Ends {
		if c.Live() && !yield(c.User.(*cep)) {
			return
		}
	}
}

// cep returns a DLCEP that a user may name, or nil.
func (e *Entity) cep(id CEPID) *cep {
	if c := e.ends.Tagged(e.tagOf(uint32(id))); c != nil && c.Live() && !c.Stream {
		return c.User.(*cep)
	}
	return nil
}

// cepIn returns a DLCEP if it is in the state that a primitive needs.
func (e *Entity) cepIn(now phl.Time, id CEPID, need connection.State) (*cep, error) {
	e.at(now)
	switch c := e.cep(id); {
	case c == nil:
		return nil, IncompatibleState.errorf("there is no DLCEP %d", id)
	case c.Doom != 0:
		return nil, IncompatibleState.errorf("the DLCEP is being released")
	case c.State != need:
		return nil, IncompatibleState.errorf("the DLCEP is %s, not %s", c.State, need)
	default:
		return c, nil
	}
}

func (e *Entity) readyPublisher(now phl.Time, id CEPID) (*cep, error) {
	c, err := e.cepIn(now, id, connection.Ready)
	if err == nil && c.Terms.Class != Publisher {
		return nil, IncompatibleState.errorf("the DLCEP is a %v, not a publisher", c.Terms.Class)
	}
	return c, err
}

func (c *cep) primitive(kind Kind) *Primitive {
	p := c.e.primitive(kind)
	p.CEP = c.id
	return p
}

// The methods below implement connection.User.

func (c *cep) Connected(requested bool, data []byte) {
	p := c.primitive(ConnectionEstablished)
	if p.Remote, p.QoS = Address(c.Remote), c.qos(); c.Theirs.Class != 0 {
		p.Offer = describe(&c.Theirs)
	}
	if requested {
		p.Kind, p.Data = ConnectConfirm, data
	}
	c.issue(p)
}

// issue gives the user an indication, unless that is the stream service.
func (c *cep) issue(p *Primitive) {
	if !c.Stream {
		c.object.issue(p)
	}
}

func (c *cep) Released(by connection.Originator, reason Reason, detail string, data []byte) {
	if c.withdraw(); c.Stream && c.sap != nil && (reason != NormalEnd || c.AfterHole) && c.State == connection.Ready {
		c.e.holes.note(c.streamEnd())
	}
	p := c.primitive(DisconnectIndication)
	p.Originator, p.Reason, p.Detail, p.Data, p.Unanswered = Originator(by), reason, detail, data, c.State == connection.Incoming
	c.issue(p)
}

// withdraw fails the queries, the invitations and the reset that are outstanding (6.7.3.3).
func (c *cep) withdraw() {
	if c.e.link.FinishAll(link.Withdrawn, func(j *link.Job) bool { return j.Owner == c }); c.resetting {
		c.resetting = false
		c.e.confirm(ResetConfirm, c, verdict(c.resetID, Disconnection, false))
	}
}

func (c *cep) Unbind() {
	if c.source != nil {
		c.source.readers = slices.DeleteFunc(c.source.readers, func(reader *cep) bool { return reader == c })
	}
	c.source.detach(common.Reader)
	c.sink.detach(common.Writer)
	delete(c.e.selectors, c.Own)
	// A synchronizer that has gone has no event (6.3.2.10.1.3).
	c.source, c.sink, c.transferred = nil, nil, phl.Never
}

func (c *cep) ResetBegun(by connection.Originator, reason Reason, data []byte) {
	p := c.primitive(ResetIndication)
	p.Originator, p.Reason, p.Data = Originator(by), reason, data
	c.issue(p)
}

func (c *cep) ResetDone(requested bool, data []byte) {
	p := c.primitive(ResetCompleted)
	if c.resetting = false; requested {
		p.Kind, p.Request, p.Data = ResetConfirm, c.resetID, data
	}
	c.issue(p)
}

func (c *cep) Confirm(id common.RequestID, end link.Ending, begun bool) {
	kind, status := DataConfirm, Success
	switch {
	case end == link.Expired:
		status = Timeout
	case c.Refusal != frame.OK:
		status = replyStatuses[c.Refusal]
	case end == link.Withdrawn && c.Stream && c.State == connection.Outgoing:
		status = cmp.Or(streamRejections[c.Cause], ResetOrDisconnection)
	case end == link.Withdrawn:
		status = ResetOrDisconnection
	}
	if c.Stream {
		kind = commonConfirm
	}
	if c.Stream && status == Success {
		c.told()
	} else if c.Stream && begun {
		c.e.holes.note(c.streamEnd())
	}
	c.e.confirm(kind, c, verdict(id, status, begun))
}

func (c *cep) Full() bool {
	if c.sink != nil {
		return c.sink.Full()
	}
	return c.in.Full()
}

// Deliver has had the size and the room checked, so nothing in it fails.
func (c *cep) Deliver(dlsdu window.Segment, inference connection.Inference) {
	e, p := c.e, c.primitive(DataIndication)
	switch in := e.arrival(common.Stream, Address(c.Remote), Address(c.Called), dlsdu.Priority, dlsdu.Data); {
	case c.Stream:
		if c.AfterHole {
			in.Status = ResetOrDisconnection
		}
		c.told()
		_ = c.in.Deliver(e.user, in)
	case c.Terms.Receive.Buffered:
		sample := common.Sample{Data: dlsdu.Data, Timely: dlsdu.Flags&frame.Timely != 0, Produced: dlsdu.Produced}
		_ = c.sink.write(in.Received, sample, c.in, dlsdu.Flags&frame.Stamped != 0)
		p.Kind, p.Inference, c.transferred = BufferReceived, Inference(inference), in.Received
		c.sink.name(p)
	default:
		c.keep(p, in, c.sink, c.in)
	}
	c.issue(p)
}

// Content judges the buffer by its writer's criterion and by the sender's (4.3.5).
func (c *cep) Content() (s common.Sample, stamped bool, writes uint64) {
	l, source := c.e.link, c.source
	s, _ = source.Read(l.Now)
	if s.Timely = s.Timely && c.out.Holds(s.Written, l.Now); source.put && !source.stamped {
		s.Produced = s.Written.Add(l.Clock().Offset)
	}
	return s, source.stamped || source.put && l.Synchronized, source.Buffer.Writes()
}

func (c *cep) ContentSent() {
	p := c.primitive(BufferSent)
	c.source.name(p)
	c.transferred = p.Time
	c.issue(p)
}

func (c *cep) Relayed() (data []byte, ok bool) {
	if c.source == nil || c.source.Queuing != Queue || c.source.Inbox.Len() == 0 {
		return nil, false
	}
	return c.source.Inbox.Get().Data, true
}

// Ended ends a round of a publisher's query or invitation.
func (c *cep) Ended(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	if j.Frame.Kind == frame.Query {
		return c.e.queryEnded(SubscriberQueryConfirm, c, j, end, reply)
	}
	o := outcome(j, end, reply)
	if end == link.Withdrawn {
		o.Status = Disconnection
	}
	c.e.confirm(InviteConfirm, c, o)
	return false
}
