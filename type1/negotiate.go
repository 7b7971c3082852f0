package type1

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
)

var (
	counterpart = [...]Class{Peer: Peer, Publisher: Subscriber, Subscriber: Publisher}
	// upgraded is the one change that negotiation may make to a direction's features (6.3.2.2).
	upgraded = [...]Delivery{Unordered: Ordered, Ordered: Ordered, Disordered: Classical, Classical: Classical, NoData: NoData}
)

// offer sets the DLCEP's terms from its user's QoS, and binds its stores. The
// indicated terms are nil for a request. After a failure the DLCEP must be released.
func (c *cep) offer(q QoS, indicated *frame.Terms) error {
	d := c.sap.defaults()
	if indicated != nil {
		q.match(indicated, &d)
	}
	q.fill(&d)
	c.terms = frame.Terms{Class: q.Class, Priority: q.Priority.wire(), Authentication: q.Authentication, Stamped: q.TimeOfProduction}
	t := &c.terms
	t.ControlDelay, t.DataDelay = wireDelay(q.ControlDelay), wireDelay(q.DataDelay)
	if t.ControlDelay > 0 && (t.DataDelay == 0 || t.DataDelay > t.ControlDelay) {
		t.DataDelay = t.ControlDelay
	}
	var err error
	if c.out.source, err = c.offerFlow(&t.Send, &q.Send, common.Reader, &c.out.criterion); err != nil {
		return err
	}
	if c.in.sink, err = c.offerFlow(&t.Receive, &q.Receive, common.Writer, &c.in.criterion); err != nil {
		return err
	}
	if c.out.explicit = q.Policy == Explicit || t.Send.Buffered; c.out.source != nil {
		c.out.source.readers = append(c.out.source.readers, c)
	}
	if t.Stamped && t.Send.Timeliness == NoTimeliness {
		return errors.New("the time of production needs a sender's timeliness class")
	}
	return nil
}

// match takes what a response leaves open from the indication.
func (q *QoS) match(t *frame.Terms, d *Defaults) {
	q.Class = cmp.Or(q.Class, counterpart[t.Class])
	q.Priority = min(cmp.Or(q.Priority, Urgent), fromWire(t.Priority))
	q.Authentication = max(cmp.Or(q.Authentication, d.Authentication), t.Authentication)
	q.Send.match(&t.Receive)
	q.Receive.match(&t.Send)
}

func (f *Flow) match(theirs *frame.Flow) {
	if f.Delivery == 0 || upgraded[f.Delivery] == theirs.Delivery {
		f.Delivery = theirs.Delivery
	}
	f.MaxSize, f.Residual = cmp.Or(f.MaxSize, int(theirs.MaxSize)), f.Residual || theirs.Residual
}

func (q *QoS) fill(d *Defaults) {
	q.Class, q.Priority = cmp.Or(q.Class, Peer), cmp.Or(q.Priority, d.Priority)
	q.Authentication, q.Policy = cmp.Or(q.Authentication, d.Authentication), cmp.Or(q.Policy, d.Policy)
	q.ControlDelay, q.DataDelay = cmp.Or(q.ControlDelay, d.ControlDelay), cmp.Or(q.DataDelay, d.DataDelay)
	switch q.Class {
	case Publisher:
		q.Receive.Delivery = cmp.Or(q.Receive.Delivery, NoData)
	case Subscriber:
		q.Send.Delivery = cmp.Or(q.Send.Delivery, NoData)
	default:
	}
}

func wireDelay(d time.Duration) time.Duration {
	return (max(d, 0) + time.Millisecond - 1).Truncate(time.Millisecond)
}

// upstream reports whether this end's direction runs from subscriber to publisher.
func (c *cep) upstream(d common.Direction) bool {
	return c.terms.Class == Subscriber && d == common.Reader || c.terms.Class == Publisher && d == common.Writer
}

func (c *cep) offerFlow(to *frame.Flow, f *Flow, d common.Direction, judge *criterion) (*store, error) {
	e, limit := c.e, c.terms.Priority.Limit()
	s, err := e.attach(f.Store, d, BufferR, Queue)
	if err != nil {
		return nil, err
	}
	size := min(cmp.Or(f.MaxSize, limit), e.defaults.maxSize)
	switch {
	case c.upstream(d):
		size = min(size, limit)
	case c.terms.Class != Subscriber: // whose priority is the publisher's to choose
		size = min(size, frame.MaxSegments*limit)
	}
	if s != nil {
		size = min(size, s.MaxSize)
	}
	*to = frame.Flow{Delivery: cmp.Or(f.Delivery, Unordered), Buffered: s != nil && s.buffer != nil, Timeliness: f.Timeliness.Class, MaxSize: uint16(size)}
	switch {
	case to.Delivery == NoData:
		to.MaxSize = 0
	case !c.upstream(d):
		to.Residual = f.Residual || e.defaults.residual || c.terms.Authentication == Maximal
		// Segments need sequence numbers, and so do datagrams, which overtake each other (Table 10).
		if d == common.Reader && to.Delivery == Unordered && (size > limit || !e.mac.Line) {
			to.Delivery = Ordered
		}
	case to.Delivery != Unordered:
		return s, errors.New("from subscriber to publisher, delivery is Unordered or NoData")
	}
	*judge = criterion{f.Timeliness, e.cep(f.Timeliness.Synchronizer)}
	switch {
	case to.Buffered && to.Delivery.Reliable():
		return s, fmt.Errorf("%v delivery cannot use a buffer", to.Delivery)
	case !to.Buffered && to.Timeliness != NoTimeliness:
		return s, errors.New("a timeliness class needs a buffer")
	case (to.Timeliness == Update || to.Timeliness == Synchronized) && judge.synchronizer == nil:
		return s, fmt.Errorf("there is no DLCEP %d to synchronize with", f.Timeliness.Synchronizer)
	}
	return s, nil
}

// agree returns the terms that hold at one end, given both offers (6.5.2.3).
// The two ends of a connection come to the same result.
func agree(own, theirs *frame.Terms) (frame.Terms, error) {
	t := *own
	switch {
	case theirs.Class != counterpart[own.Class]:
		return t, fmt.Errorf("a %v cannot be connected to a %v", own.Class, theirs.Class)
	case own.Class == Publisher:
		_, err := agree(theirs, own)
		return t, err
	case own.Class == Subscriber:
		t.Priority, t.Authentication = theirs.Priority, theirs.Authentication
		err := subscribe(&t.Receive, &theirs.Send)
		if err == nil && t.Send.Delivery != NoData {
			err = agreeFlow(&t.Send, &theirs.Receive, true)
		}
		return t, err
	}
	t.Priority, t.Authentication = min(t.Priority, theirs.Priority), max(t.Authentication, theirs.Authentication)
	err := cmp.Or(agreeFlow(&t.Send, &theirs.Receive, true), agreeFlow(&t.Receive, &theirs.Send, false))
	return t, err
}

var errQueueToBuffer = errors.New("a queue cannot send to a buffer")

func agreeFlow(own, theirs *frame.Flow, sends bool) error {
	sender, receiver := own, theirs
	if !sends {
		sender, receiver = theirs, own
	}
	switch {
	case upgraded[own.Delivery] != upgraded[theirs.Delivery]:
		return fmt.Errorf("one end's delivery is %v, and the other's %v", own.Delivery, theirs.Delivery)
	case own.Delivery != NoData && !sender.Buffered && receiver.Buffered:
		return errQueueToBuffer
	case own.Delivery != theirs.Delivery:
		own.Delivery = upgraded[own.Delivery]
	}
	own.MaxSize, own.Residual = min(own.MaxSize, theirs.MaxSize), own.Residual || theirs.Residual
	return nil
}

// subscribe takes a publisher's flow as it is, if the subscriber's allows (6.3.2.8).
func subscribe(own, publisher *frame.Flow) error {
	switch {
	case own.Delivery != publisher.Delivery && upgraded[own.Delivery] != publisher.Delivery:
		return fmt.Errorf("the subscriber asks for %v delivery, and the publisher's is %v", own.Delivery, publisher.Delivery)
	case own.MaxSize < publisher.MaxSize:
		return fmt.Errorf("the subscriber takes %d octets, and the publisher sends up to %d", own.MaxSize, publisher.MaxSize)
	case own.Delivery != NoData && own.Buffered && !publisher.Buffered:
		return errQueueToBuffer
	}
	own.Delivery, own.MaxSize, own.Residual = publisher.Delivery, publisher.MaxSize, publisher.Residual
	return nil
}

// qos returns what holds at this end.
func (c *cep) qos() QoS {
	q := describe(&c.terms)
	q.Policy, q.Send.Timeliness, q.Receive.Timeliness = Implicit, c.out.criterion.Timeliness, c.in.criterion.Timeliness
	if c.out.explicit {
		q.Policy = Explicit
	}
	if c.out.source != nil {
		q.Send.Store = c.out.source.id
	}
	if c.in.sink != nil {
		q.Receive.Store = c.in.sink.id
	}
	return q
}
