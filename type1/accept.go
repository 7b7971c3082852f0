package type1

import (
	"slices"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// learn notes who the other end is, from its Connect or Accept.
func (c *cep) learn(f *frame.Frame) {
	c.remote, c.peer, c.theirs, c.heard = callingAddress(f), f.Peer, f.Terms, c.e.now
	c.answerNote = append(c.answerNote[:0], f.Data...)
	if f.Terms.Class == Publisher {
		c.epoch = f.Epoch
		c.in.window.Start(f.Seq)
	}
}

// join agrees terms with the end that sent the frame.
func (c *cep) join(f *frame.Frame) error {
	terms, err := agree(&c.terms, &f.Terms)
	if err == nil {
		c.terms = terms
		c.learn(f)
	}
	return err
}

func (e *Entity) takeConnect(f *frame.Frame) frame.Code {
	switch c := e.selectors[f.To].cep; {
	case f.Peer == 0:
		return frame.Refused
	case c != nil && !f.Broadcast():
		return c.takeConnect(f)
	}
	return e.eachCalled(f, (*sap).takeConnect)
}

// takeConnect indicates a connection at a DLSAP-address or a group address.
func (s *sap) takeConnect(f *frame.Frame) frame.Code {
	e := s.e
	switch {
	case s.shared != nil && (!f.Has(frame.Stream) || f.Broadcast()), s.Role > Group:
		return frame.WrongRole
	case slices.ContainsFunc(e.ceps, func(c *cep) bool { return c.linked(f.Source, f.Peer) && c.called == calledAddress(f) && c.sap == s }):
		return frame.OK
	case s.shared != nil:
		return s.acceptStream(f)
	case len(e.cepByID) >= e.config.MaxObjects || s.isFull():
		return frame.NoResources
	}
	c := e.newCEP(s, incoming)
	c.called = calledAddress(f)
	c.learn(f)
	p := s.primitive(ConnectIndication, c.remote)
	p.CEP, p.Offer, p.Data = c.id, describe(&c.theirs), f.Data
	if p.Offer.Receive.MaxSize = min(p.Offer.Receive.MaxSize, e.defaults.maxSize); c.theirs.Class != Publisher {
		p.Offer.Send.MaxSize = min(p.Offer.Send.MaxSize, e.defaults.maxSize)
	}
	e.observe(p)
	return frame.OK
}

// takeConnect answers a call to a DLCEP-address, which no user is asked about (6.5.2.2.1).
func (c *cep) takeConnect(f *frame.Frame) frame.Code {
	switch {
	case c.linked(f.Source, f.Peer):
		return frame.OK
	case c.doom != 0 || c.terms.Class == Publisher && !c.established():
		return frame.Unknown
	case c.terms.Class == Publisher:
		return c.admit(f)
	case c.state != outgoing || c.peer != 0 || c.called != Address{} && c.called.Node != f.Source:
		return frame.NoResources
	case c.join(f) != nil:
		return frame.NoQoS
	}
	c.acceptInstead()
	return frame.OK
}

// admit tells a subscriber that called the publisher's DLCEP-address where the data stands.
func (c *cep) admit(f *frame.Frame) frame.Code {
	if _, err := agree(&c.terms, &f.Terms); err != nil {
		return frame.NoQoS
	}
	accept := c.offerFrame(frame.Accept, nil)
	accept.Flags, accept.Destination, accept.Tag = frame.Ask, f.Source, f.Peer
	if c.e.findJob(func(j *job) bool { return j.frame.Kind == frame.Accept && j.frame.Tag == f.Peer }) == nil && !c.e.pushCourtesy(&accept) {
		return frame.NoResources
	}
	return frame.OK
}

func (e *Entity) takeAccept(f *frame.Frame) frame.Code {
	if f.Broadcast() {
		e.takeAnnouncement(f)
		return frame.OK
	}
	switch c := e.tagged(f.Tag); {
	case c == nil || !c.live() || c.doom != 0 || f.Peer == 0:
		return frame.Unknown
	case c.linked(f.Source, f.Peer) && c.state != outgoing:
		return frame.OK
	// Of a group's members, the first to respond wins (6.5.2.2.1).
	case c.state != outgoing || c.peer != 0 && !c.linked(f.Source, f.Peer) || !c.remote.Group && c.remote.Node != f.Source:
		return frame.Unknown
	default:
		return c.takeAccept(f)
	}
}

func (c *cep) takeAccept(f *frame.Frame) frame.Code {
	if err := c.join(f); err != nil {
		c.indicateEnd(LocalProvider, NoQoSPermanent, err.Error(), nil)
		c.release()
		return frame.NoQoS
	}
	c.establish()
	return frame.OK
}

// takeAnnouncement takes the news of a publisher at a DLCEP-address.
func (e *Entity) takeAnnouncement(f *frame.Frame) {
	for _, c := range e.ceps {
		switch {
		case !c.toDLCEP || c.called != callingAddress(f) || c.terms.Class != Subscriber || c.doom != 0 || f.Peer == 0:
		case c.state == outgoing:
			c.takeAccept(f)
		case c.established() && c.peer != f.Peer:
			c.suspect()
		}
	}
}
