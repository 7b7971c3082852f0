package connection

import (
	"cmp"
	"errors"

	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Start has a DLCEP whose terms are set request or accept the connection, with its user's data.
func (c *End) Start(data []byte) {
	c.note = append(c.note, data...)
	c.begin(c.State)
	c.proceedAfter(0)
}

// ErrConnected is why a DLCEP with another connection cannot be merged with.
var ErrConnected = errors.New("the DLCEP to merge with has another connection")

// Merge hands an indicated connection to an existing DLCEP.
func (c *End) Merge(into *End, data []byte) error {
	terms, err := Agree(&into.Terms, &c.Theirs)
	switch {
	case into.Linked(c.Remote, c.peer): // the other end has merged them already
		c.Release()
	case err != nil:
		return err
	case into.Terms.Class == frame.Publisher:
		f := into.OfferFrame(frame.Accept, data)
		f.Flags, f.Tag = frame.Ask, c.peer
		c.Remote.Reach(&f)
		into.subscribed, into.Audience = true, into.Audience|c.Remote.Link.Set()
		c.part(&f)
	case into.State != Outgoing || into.peer != 0:
		return ErrConnected
	default:
		into.Terms, into.Theirs, into.Remote, into.peer = terms, c.Theirs, c.Remote, c.peer
		into.note, into.epoch = append(into.note[:0], data...), c.epoch
		into.in.window = c.in.window // with what a publisher has sent meanwhile
		into.acceptInstead()
		c.Release()
	}
	return nil
}

// acceptInstead has a DLCEP with a request of its own answer the other end's.
func (c *End) acceptInstead() {
	c.dropJob()
	c.taken, c.heard = false, c.link.Now
	c.proceedAfter(0)
}

// OfferFrame returns a Connect or an Accept, without its destination.
func (c *End) OfferFrame(kind frame.Kind, data []byte) frame.Frame {
	return frame.Frame{Kind: kind, Source: c.Shared, From: c.From, Peer: c.Tag, Terms: c.Terms, Data: data}
}

func (c *End) proceedToConnect() {
	var f frame.Frame
	switch {
	case c.job != nil:
		return
	case c.peer != 0 && c.Terms.Class == frame.Subscriber:
		c.establish()
		return
	case c.peer != 0:
		f = c.OfferFrame(frame.Accept, c.note)
		f.Flags, f.Tag = frame.Ask, c.peer
		c.Remote.Reach(&f)
	case c.Called == link.Address{} && c.Terms.Class == frame.Publisher:
		f = c.OfferFrame(frame.Accept, c.note) // to the subscribers that are waiting
		f.From = c.Own
	case c.Called == link.Address{}:
		return
	case c.taken && !c.ToDLCEP:
		f = c.control(frame.Probe)
	default:
		f = c.OfferFrame(frame.Connect, c.note)
		if f.Set(frame.Stream, c.Stream); c.AfterHole {
			f.Epoch = 1
		}
		c.Called.Aim(&f, true)
	}
	c.post(&f)
}

var rejections = map[frame.Code]frame.Reason{
	frame.Unknown: frame.AddressUnknown, frame.NoResources: frame.NoQoSTransient, frame.NoQoS: frame.NoQoSPermanent,
}

// offerEnded takes the end of the DLCEP's Connect or Accept.
func (c *End) offerEnded(j *link.Job, end link.Ending, code, refusal frame.Code) {
	accepts, failed := j.Frame.Kind == frame.Accept, end == link.Unanswered || code != frame.OK
	c.unanswered = c.unanswered || end == link.Unanswered
	switch {
	// A publisher goes ahead whatever has become of a subscriber (6.2.3.6).
	case c.Terms.Class == frame.Publisher && (accepts || !failed || c.ToDLCEP || c.subscribed), accepts && !failed:
		c.establish()
	case accepts && end == link.Unanswered:
		c.retry()
	case accepts && code == frame.Unknown:
		c.vanish()
	case end == link.Sent: // to a group, which cannot say that it has heard
	case !failed, c.ToDLCEP && (end == link.Unanswered || code == frame.Unknown):
		c.taken = !failed
		c.proceedAfter(link.AskInterval)
	case end == link.Unanswered:
		c.abortFor(refusal, frame.UnreachableTransient)
	default:
		c.indicateEnd(RemoteProvider, cmp.Or(rejections[code], frame.UnreachablePermanent), "", nil)
		c.Release()
	}
}

// establish ends the establishment well.
func (c *End) establish() {
	requested := c.State == Outgoing
	if c.Terms.Class == frame.Publisher {
		c.Audience |= c.Remote.Link.Set()
		c.peer, c.Remote = 0, link.Address{}
	}
	c.becomeReady()
	c.User.Connected(requested, c.answerNote)
}

// Learn notes who the other end is, from its Connect or Accept.
func (c *End) Learn(f *frame.Frame) {
	c.Remote, c.peer, c.Theirs, c.heard = link.Calling(f), f.Peer, f.Terms, c.link.Now
	c.answerNote = append(c.answerNote[:0], f.Data...)
	if f.Terms.Class == frame.Publisher {
		c.epoch = f.Epoch
		c.in.window.Start(f.Seq)
	}
}

// join agrees terms with the end that sent the frame.
func (c *End) join(f *frame.Frame) error {
	terms, err := Agree(&c.Terms, &f.Terms)
	if err == nil {
		c.Terms = terms
		c.Learn(f)
	}
	return err
}

// TakeConnect answers a call to a DLCEP-address, which no user is asked about (6.5.2.2.1).
func (c *End) TakeConnect(f *frame.Frame) frame.Code {
	switch {
	case c.Linked(link.Calling(f), f.Peer):
		return frame.OK
	case c.Doom != 0 || c.Terms.Class == frame.Publisher && !c.Established():
		return frame.Unknown
	case c.Terms.Class == frame.Publisher:
		return c.admit(f)
	case c.State != Outgoing || c.peer != 0 || c.Called != link.Address{} && !c.link.Local(c.Called).Sent(f):
		return frame.NoResources
	case c.join(f) != nil:
		return frame.NoQoS
	}
	c.acceptInstead()
	return frame.OK
}

// admit tells a subscriber that called the publisher's DLCEP-address where the data stands.
func (c *End) admit(f *frame.Frame) frame.Code {
	if _, err := Agree(&c.Terms, &f.Terms); err != nil {
		return frame.NoQoS
	}
	accept := c.OfferFrame(frame.Accept, nil)
	accept.Flags, accept.Tag = frame.Ask, f.Peer
	link.Calling(f).Reach(&accept)
	c.Audience |= f.FromLink.Set()
	if c.link.Find(func(j *link.Job) bool { return j.Frame.Kind == frame.Accept && j.Frame.Tag == f.Peer }) == nil && !c.link.PushCourtesy(&accept, c.table) {
		return frame.NoResources
	}
	return frame.OK
}

func (t *Table) takeAccept(f *frame.Frame) frame.Code {
	if f.Broadcast() {
		t.takeAnnouncement(f)
		return frame.OK
	}
	switch c := t.Tagged(f.Tag); {
	case c == nil || !c.Live() || c.Doom != 0 || f.Peer == 0:
		return frame.Unknown
	case c.Linked(link.Calling(f), f.Peer) && c.State != Outgoing:
		return frame.OK
	// Of a group's members, the first to respond wins (6.5.2.2.1).
	case c.State != Outgoing || c.peer != 0 && !c.Linked(link.Calling(f), f.Peer) || !c.Remote.Group && !t.link.Local(c.Remote).Sent(f):
		return frame.Unknown
	default:
		return c.takeAccept(f)
	}
}

func (c *End) takeAccept(f *frame.Frame) frame.Code {
	if err := c.join(f); err != nil {
		c.indicateEnd(LocalProvider, frame.NoQoSPermanent, err.Error(), nil)
		c.Release()
		return frame.NoQoS
	}
	c.establish()
	return frame.OK
}

// takeAnnouncement takes the news of a publisher at a DLCEP-address.
func (t *Table) takeAnnouncement(f *frame.Frame) {
	for _, c := range t.Ends {
		switch {
		case !c.ToDLCEP || t.link.Local(c.Called) != link.Calling(f) || c.Terms.Class != frame.Subscriber || c.Doom != 0 || f.Peer == 0:
		case c.State == Outgoing:
			c.takeAccept(f)
		case c.Established() && c.peer != f.Peer:
			c.suspect()
		}
	}
}
