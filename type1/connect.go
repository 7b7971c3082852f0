package type1

import (
	"cmp"
	"errors"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/status"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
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
	return e.connect(now, r, 0)
}

// connect gives the DLCEP a tag, unless that is 0 or in use.
func (e *Entity) connect(now phl.Time, r *ConnectRequest, tag frame.Tag) (CEPID, error) {
	e.at(now)
	if err := cmp.Or(r.QoS.check(), checkNote(r.Data), e.checkCount(e.ends.Len(), "DLCEPs")); err != nil {
		return 0, err
	}
	id := uint32(tag - e.tagBase)
	if !e.vacant(id) {
		id = e.newID()
	}
	c := e.addCEP(id, e.own(r.From), connection.Outgoing)
	c.user, c.Called, c.Remote, c.ToDLCEP = r.User, link.Address(r.To), link.Address(r.To), r.ToDLCEP
	unknown := r.To == Address{}
	switch {
	case c.sap == nil || c.sap.Role != Basic:
		c.Condemn(InvalidCalling, "the calling address is not bound with the role Basic")
	case unknown && (r.DLCEP == 0 || r.QoS.Class == Subscriber):
		c.Condemn(AddressUnknown, "only a peer or publisher with a DLCEP-address may leave the called address unknown")
	case !unknown && !r.To.valid() || r.ToDLCEP && r.To.Group:
		c.Condemn(AddressUnknown, "the called address is invalid")
	case c.take(r.DLCEP, r.QoS, nil):
		c.Start(r.Data)
	}
	return c.id, nil
}

// take gives the DLCEP its address and terms, or has it rejected.
func (c *cep) take(address Selector, q QoS, indicated *frame.Terms) bool {
	if c.From = c.sap.Address.Selector; address != 0 {
		if err := c.e.checkSelector(address); err != nil {
			c.Condemn(InvalidCalling, err.Error())
			return false
		}
		c.Own, c.e.selectors[address] = address, occupant{cep: c}
	}
	err := c.offer(q, indicated)
	if err == nil && indicated != nil {
		c.Terms, err = connection.Agree(&c.Terms, indicated)
	}
	switch {
	case errors.Is(err, common.ErrInUse):
		c.Condemn(NoQoSTransient, err.Error())
	case err != nil:
		c.Condemn(NoQoSPermanent, err.Error())
	}
	return err == nil
}

// ConnectResponse is the DL-CONNECT response. Unless it merges, a
// [ConnectionEstablished] or a [DisconnectIndication] follows.
func (e *Entity) ConnectResponse(now phl.Time, id CEPID, r *ConnectResponse) error {
	c, err := e.cepIn(now, id, connection.Incoming)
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
	c.sap, c.user, c.State = s, r.User, connection.Completing
	if c.take(r.DLCEP, r.QoS, &c.Theirs) {
		c.Start(r.Data)
	}
	return nil
}

// merge hands an indicated connection to an existing DLCEP.
func (c *cep) merge(into *cep, data []byte) error {
	if into == nil || into.Doom != 0 || into.State == connection.Incoming {
		return IncompatibleState.errorf("there is no DLCEP to merge with")
	}
	switch err := c.Merge(into.End, data); {
	case errors.Is(err, connection.ErrConnected):
		return IncompatibleState.errorf("%v", err)
	case err != nil:
		return status.ClassErrorf(QoSUnavailable, common.ErrInvalid, "%v", err)
	}
	return nil
}

// Invite is the DL-CONNECT request of an existing publisher, for more
// subscribers (6.5.2.2.2 b). Its [InviteConfirm] says that the invitation has
// reached the station, or has gone out to the group.
func (e *Entity) Invite(now phl.Time, id common.RequestID, at CEPID, to Address, data []byte) error {
	c, err := e.readyPublisher(now, at)
	if err = cmp.Or(err, to.check(), checkNote(data), e.checkRoom(frame.TimeAvailable)); err != nil {
		return err
	}
	f := c.OfferFrame(frame.Connect, data)
	to.aim(&f, true)
	c.Audience |= to.Link.Set()
	e.submit(id, &f, e.link.After(c.Terms.ControlDelay), c)
	return nil
}

func (e *Entity) takeConnect(f *frame.Frame) frame.Code {
	switch c := e.selectors[f.To].cep; {
	case f.Peer == 0:
		return frame.Refused
	case c != nil && !f.Broadcast():
		return c.TakeConnect(f)
	}
	return e.eachCalled(f, (*sap).takeConnect)
}

// takeConnect indicates a connection at a DLSAP-address or a group address.
func (s *sap) takeConnect(f *frame.Frame) frame.Code {
	e := s.e
	switch {
	case s.shared && (!f.Has(frame.Stream) || f.Broadcast()), s.Role > Group:
		return frame.WrongRole
	case s.findCEP(func(c *cep) bool { return c.Linked(link.Calling(f), f.Peer) && c.Called == link.Called(f) }) != nil:
		return frame.OK
	case s.shared:
		return s.acceptStream(f)
	case e.ends.Len() >= e.config.MaxObjects || s.isFull():
		return frame.NoResources
	}
	c := e.newCEP(s, connection.Incoming)
	c.Called = link.Called(f)
	c.Learn(f)
	p := s.primitive(ConnectIndication, callingAddress(f))
	p.CEP, p.Offer, p.Data = c.id, describe(&c.Theirs), f.Data
	if p.Offer.Receive.MaxSize = min(p.Offer.Receive.MaxSize, e.defaults.maxSize); c.Theirs.Class != Publisher {
		p.Offer.Send.MaxSize = min(p.Offer.Send.MaxSize, e.defaults.maxSize)
	}
	s.issue(p)
	return frame.OK
}

// findCEP returns the address's first DLCEP that matches, also a parting one, or nil.
func (s *sap) findCEP(matches func(*cep) bool) *cep {
	for _, end := range s.e.ends.Ends {
		if c := end.User.(*cep); c.sap == s && matches(c) {
			return c
		}
	}
	return nil
}

// Disconnect is the DL-DISCONNECT request (6.6): it releases a DLCEP in any
// state, which also rejects an indication or abandons a request. The reason is
// one of a user's, and the data up to 128 octets. Requests that are still
// unconfirmed fail before the call returns.
func (e *Entity) Disconnect(now phl.Time, id CEPID, reason Reason, data []byte) error {
	e.at(now)
	c := e.cep(id)
	switch {
	case c == nil:
		return IncompatibleState.errorf("there is no DLCEP %d", id)
	case !reason.ByUser() || !reason.Disconnects():
		return invalid("%q is no reason for a user to disconnect", reason)
	}
	if err := checkNote(data); err != nil {
		return err
	}
	c.EndRequests(Unspecified)
	c.withdraw()
	c.Close(reason, data)
	return nil
}

// Reset is the DL-RESET request (6.7.3), with one of a user's reasons and up to
// a frame's worth of data. Data requests that are still unconfirmed fail before
// the call returns. A subscriber's reset concerns only itself.
func (e *Entity) Reset(now phl.Time, id common.RequestID, at CEPID, reason Reason, data []byte) error {
	c, err := e.cepIn(now, at, connection.Ready)
	if err != nil {
		return err
	}
	if !reason.ByUser() || !reason.Resets() {
		return invalid("%q is no reason for a user to reset", reason)
	}
	if err := IncorrectAmount.checkSize(data, 0, c.Terms.Priority.Limit()); err != nil {
		return err
	}
	c.Reset(reason, data)
	c.resetting, c.resetID = true, id
	return nil
}

// ResetResponse is the DL-RESET response. A [ResetCompleted] follows. The data
// reaches a peer whose user asked for the reset.
func (e *Entity) ResetResponse(now phl.Time, at CEPID, data []byte) error {
	c, err := e.cepIn(now, at, connection.OtherReset)
	if err == nil {
		err = IncorrectAmount.checkSize(data, 0, c.Terms.Priority.Limit())
	}
	if err == nil {
		c.RespondToReset(data)
	}
	return err
}

// Data is the DL-DATA request (6.7.1). Between peers with Classical or Disordered
// delivery, the confirm says that the remote entity has delivered the data;
// otherwise that it was sent. At a DLCEP that sends a buffer, the request
// fails, and the provider releases the connection.
func (e *Entity) Data(now phl.Time, id common.RequestID, at CEPID, data []byte) error {
	c, err := e.cepIn(now, at, connection.Ready)
	switch {
	case err != nil:
		return err
	case c.Terms.Send.Buffered:
		c.Condemn(PermanentFailure, "a data request was made at a DLCEP that sends a buffer")
		return IncompatibleState.errorf("the DLCEP sends a buffer, so the request ends the connection (6.7.1.2.4.1)")
	case c.Terms.Send.Delivery == NoData:
		return IncompatibleState.errorf("the DLCEP's delivery as a sender is NoData")
	}
	if err := IncorrectAmount.checkSize(data, 1, int(c.Terms.Send.MaxSize)); err != nil {
		return err
	}
	return c.enqueue(id, e.link.After(c.Terms.DataDelay), c.Terms.Priority, data)
}

func (c *cep) enqueue(id common.RequestID, deadline phl.Time, p frame.Priority, data []byte) error {
	err := checkDepth(c.Waiting(), c.e.config.QueueDepth)
	if c.source != nil {
		err = checkDepth(c.Waiting()+c.source.Inbox.Len(), c.source.Depth)
	}
	if err == nil {
		c.Send(id, deadline, p, data)
	}
	return err
}

func checkDepth(unconfirmed, depth int) error {
	if unconfirmed >= depth {
		return QueueFull.errorf("%d requests are unconfirmed, which is the queue's depth", unconfirmed)
	}
	return nil
}

// NextSequenceNumber is DL-GET-NEXT-SEQUENCE-NUMBER (Table 12): the number of the
// next new segment that the DLCEP sends. It counts from 0 after each reset.
func (e *Entity) NextSequenceNumber(now phl.Time, at CEPID) (uint32, error) {
	c, err := e.cepIn(now, at, connection.Ready)
	if err != nil {
		return 0, err
	}
	_, seq := c.Position()
	return seq, nil
}
