package type1

import (
	"cmp"
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// ConnectRequest is the parameters of a DL-CONNECT request (6.5.2).
type ConnectRequest struct {
	User UserID
	// From is the calling address, which has the role Basic.
	From SAPID
	// To is the called address. A peer or publisher that has a DLCEP-address may
	// leave it unknown: the peer then waits to be called, and the publisher starts at once.
	To Address
	// ToDLCEP says that To is a DLCEP-address. The request then waits for that
	// DLCEP to exist, and no user there gets an indication.
	ToDLCEP bool
	// DLCEP is this end's own DLCEP-address. Zero is none.
	DLCEP Selector
	QoS   QoS
	// Data is up to 128 octets for the called user.
	Data []byte
}

// ConnectResponse is the parameters of a DL-CONNECT response (6.5.2).
type ConnectResponse struct {
	User UserID
	// From is the responding address, which has the role Basic. Zero is the one that was called.
	From SAPID
	// Merge is an existing publisher, or a DLCEP of any class with a crossing
	// request, that takes the connection over (6.5.2.2.3). Only Data applies
	// then, and the indicated DLCEP ends without another primitive.
	Merge CEPID
	// DLCEP is this end's own DLCEP-address. Zero is none.
	DLCEP Selector
	QoS   QoS
	// Data is up to 128 octets for a calling peer or subscriber.
	Data []byte
}

func checkNote(data []byte) error { return IncorrectAmount.checkSize(data, 0, frame.MaxUserData) }

// Connect is the DL-CONNECT request. It returns an error only for a value out of
// range and for one DLCEP too many. Otherwise a [ConnectConfirm] or a
// [DisconnectIndication] follows, also if this provider itself rejects the request.
func (e *Entity) Connect(now phl.Time, r *ConnectRequest) (CEPID, error) {
	e.at(now)
	if err := cmp.Or(r.QoS.check(), checkNote(r.Data), e.checkCount(len(e.cepByID), "DLCEPs")); err != nil {
		return 0, err
	}
	c := e.newCEP(e.own(r.From), outgoing)
	c.user, c.called, c.remote, c.toDLCEP, c.note = r.User, r.To, r.To, r.ToDLCEP, append(c.note, r.Data...)
	unknown := r.To == Address{}
	switch {
	case c.sap == nil || c.sap.Role != Basic:
		c.condemn(InvalidCalling, "the calling address is not bound with the role Basic")
	case unknown && (r.DLCEP == 0 || r.QoS.Class == Subscriber):
		c.condemn(AddressUnknown, "only a peer or publisher with a DLCEP-address may leave the called address unknown")
	case !unknown && !r.To.valid() || r.ToDLCEP && r.To.Group:
		c.condemn(AddressUnknown, "the called address is invalid")
	case c.take(r.DLCEP, r.QoS, nil):
		c.begin(outgoing)
		c.proceedAfter(0)
	}
	return c.id, nil
}

// take gives the DLCEP its address and terms, or has it rejected.
func (c *cep) take(address Selector, q QoS, indicated *frame.Terms) bool {
	if address != 0 {
		if err := c.e.checkSelector(address); err != nil {
			c.condemn(InvalidCalling, err.Error())
			return false
		}
		c.own, c.e.selectors[address] = address, occupant{cep: c}
	}
	err := c.offer(q, indicated)
	if err == nil && indicated != nil {
		c.terms, err = agree(&c.terms, indicated)
	}
	switch {
	case errors.Is(err, common.ErrInUse):
		c.condemn(NoQoSTransient, err.Error())
	case err != nil:
		c.condemn(NoQoSPermanent, err.Error())
	}
	return err == nil
}

// ConnectResponse is the DL-CONNECT response. Unless it merges, a
// [ConnectionEstablished] or a [DisconnectIndication] follows.
func (e *Entity) ConnectResponse(now phl.Time, id CEPID, r *ConnectResponse) error {
	c, err := e.cepIn(now, id, incoming)
	if err = cmp.Or(err, r.QoS.check(), checkNote(r.Data)); err != nil {
		return err
	}
	if r.Merge != 0 {
		return c.merge(e.cep(r.Merge), r.Data)
	}
	s := e.own(cmp.Or(r.From, c.sap.id))
	if s == nil || s.Role != Basic {
		return InvalidCallingID.errorf("the responding address is not bound with the role Basic")
	}
	c.sap, c.user, c.state, c.note = s, r.User, completing, append(c.note, r.Data...)
	if c.take(r.DLCEP, r.QoS, &c.theirs) {
		c.begin(completing)
		c.proceedAfter(0)
	}
	return nil
}

// merge hands an indicated connection to an existing DLCEP.
func (c *cep) merge(into *cep, data []byte) error {
	if into == nil || into.doom != 0 || into.state == incoming {
		return IncompatibleState.errorf("there is no DLCEP to merge with")
	}
	terms, err := agree(&into.terms, &c.theirs)
	switch {
	case into.linked(c.remote.Node, c.peer): // the other end has merged them already
		c.release()
	case err != nil:
		return status.ClassErrorf(QoSUnavailable, common.ErrInvalid, "%v", err)
	case into.terms.Class == Publisher:
		f := into.offerFrame(frame.Accept, data)
		f.Flags, f.Destination, f.Tag = frame.Ask, c.remote.Node, c.peer
		into.subscribed = true
		c.part(&f)
	case into.state != outgoing || into.peer != 0:
		return IncompatibleState.errorf("the DLCEP to merge with has another connection")
	default:
		into.terms, into.theirs, into.remote, into.peer = terms, c.theirs, c.remote, c.peer
		into.note, into.epoch = append(into.note[:0], data...), c.epoch
		into.in.window = c.in.window // with what a publisher has sent meanwhile
		into.acceptInstead()
		c.release()
	}
	return nil
}

// acceptInstead has a DLCEP with a request of its own answer the other end's.
func (c *cep) acceptInstead() {
	c.e.drop(c.job)
	c.taken, c.heard = false, c.e.now
	c.proceedAfter(0)
}

// Invite is the DL-CONNECT request of an existing publisher, for more
// subscribers (6.5.2.2.2 b). Its [InviteConfirm] says that the invitation has
// reached the station, or has gone out to the group.
func (e *Entity) Invite(now phl.Time, id common.RequestID, at CEPID, to Address, data []byte) error {
	c, err := e.readyPublisher(now, at)
	if err = cmp.Or(err, to.check(), checkNote(data), e.checkRoom(frame.TimeAvailable)); err != nil {
		return err
	}
	f := c.offerFrame(frame.Connect, data)
	to.aim(&f, true)
	j := e.push(int(f.Priority), &f, e.deadline(c.terms.ControlDelay))
	j.request, j.cep = request{InviteConfirm, id}, c
	return nil
}

func invitationOutcome(j *job, end ending, reply *frame.Frame) outcome {
	if end == withdrawn {
		return outcome{status: Disconnection, attempts: j.attempts}
	}
	return j.outcome(end, reply)
}

// offerFrame returns a Connect or an Accept, without its destination.
func (c *cep) offerFrame(kind frame.Kind, data []byte) frame.Frame {
	f := frame.Frame{Kind: kind, From: c.out.from, Peer: c.tag, Terms: c.terms, Data: data}
	if c.sap != nil {
		f.From = c.sap.Address.Selector
	}
	return f
}

func (c *cep) proceedToConnect() {
	var f frame.Frame
	switch {
	case c.job != nil:
		return
	case c.peer != 0 && c.terms.Class == Subscriber:
		c.establish()
		return
	case c.peer != 0:
		f = c.offerFrame(frame.Accept, c.note)
		f.Flags, f.Destination, f.Tag = frame.Ask, c.remote.Node, c.peer
	case c.called == Address{} && c.terms.Class == Publisher:
		f = c.offerFrame(frame.Accept, c.note) // to the subscribers that are waiting
		f.From = c.own
	case c.called == Address{}:
		return
	case c.taken && !c.toDLCEP:
		f = c.control(frame.Probe)
	default:
		f = c.offerFrame(frame.Connect, c.note)
		f.Set(frame.Stream, c.stream)
		c.called.aim(&f, true)
	}
	c.post(&f)
}

var rejections = map[frame.Code]Reason{
	frame.Unknown: AddressUnknown, frame.NoResources: NoQoSTransient, frame.NoQoS: NoQoSPermanent,
}

// offerEnded takes the end of the DLCEP's Connect or Accept.
func (c *cep) offerEnded(j *job, end ending, code frame.Code) {
	accepts, failed := j.frame.Kind == frame.Accept, end == unanswered || code != frame.OK
	switch {
	// A publisher goes ahead whatever has become of a subscriber (6.2.3.6).
	case c.terms.Class == Publisher && (accepts || !failed || c.toDLCEP || c.subscribed), accepts && !failed:
		c.establish()
	case accepts && end == unanswered:
		c.retry()
	case accepts && code == frame.Unknown:
		c.vanish()
	case end == sent: // to a group, which cannot say that it has heard
	case !failed, c.toDLCEP && (end == unanswered || code == frame.Unknown):
		c.taken = !failed
		c.proceedAfter(askInterval)
	case end == unanswered:
		c.abort(UnreachableTransient, "the station does not answer")
	default:
		c.indicateEnd(RemoteProvider, cmp.Or(rejections[code], UnreachablePermanent), "", nil)
		c.release()
	}
}

// establish ends the establishment well.
func (c *cep) establish() {
	kind := ConnectionEstablished
	if c.state == outgoing {
		kind = ConnectConfirm
	}
	if c.terms.Class == Publisher {
		c.peer, c.remote = 0, Address{}
	}
	if c.becomeReady(); c.stream {
		return
	}
	p := c.primitive(kind)
	if p.Remote, p.QoS = c.remote, c.qos(); c.theirs.Class != 0 {
		p.Offer = describe(&c.theirs)
	}
	if kind == ConnectConfirm {
		p.Data = c.answerNote
	}
	c.e.observe(p)
}
