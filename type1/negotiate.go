package type1

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
)

// offer sets the DLCEP's terms from its user's QoS, and binds its stores. The
// indicated terms are nil for a request. After a failure the DLCEP must be released.
func (c *cep) offer(q QoS, indicated *frame.Terms) error {
	d := c.sap.defaults()
	if indicated != nil {
		q.match(indicated, &d)
	}
	q.fill(&d)
	c.Terms = frame.Terms{Class: q.Class, Priority: q.Priority.wire(), Authentication: q.Authentication, Stamped: q.TimeOfProduction}
	t := &c.Terms
	t.ControlDelay, t.DataDelay = wireDelay(q.ControlDelay), wireDelay(q.DataDelay)
	if t.ControlDelay > 0 && (t.DataDelay == 0 || t.DataDelay > t.ControlDelay) {
		t.DataDelay = t.ControlDelay
	}
	var err error
	if c.source, err = c.offerFlow(&t.Send, &q.Send, common.Reader, &c.out); err != nil {
		return err
	}
	if c.sink, err = c.offerFlow(&t.Receive, &q.Receive, common.Writer, c.in); err != nil {
		return err
	}
	if c.Explicit = q.Policy == Explicit || t.Send.Buffered; c.source != nil {
		c.source.readers = append(c.source.readers, c)
	}
	if t.Stamped && t.Send.Timeliness == NoTimeliness {
		return errors.New("the time of production needs a sender's timeliness class")
	}
	return nil
}

// match takes what a response leaves open from the indication.
func (q *QoS) match(t *frame.Terms, d *Defaults) {
	q.Class = cmp.Or(q.Class, connection.Counterpart[t.Class])
	q.Priority = min(cmp.Or(q.Priority, Urgent), fromWire(t.Priority))
	q.Authentication = max(cmp.Or(q.Authentication, d.Authentication), t.Authentication)
	q.Send.match(&t.Receive)
	q.Receive.match(&t.Send)
}

func (f *Flow) match(theirs *frame.Flow) {
	if f.Delivery == 0 || connection.Upgraded[f.Delivery] == theirs.Delivery {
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
	return c.Terms.Class == Subscriber && d == common.Reader || c.Terms.Class == Publisher && d == common.Writer
}

var commonClasses = [...]common.TimelinessClass{
	NoTimeliness: common.NoTimeliness, Residence: common.Residence, Update: common.Update,
	Synchronized: common.Synchronized, Transparent: common.Transparent,
}

func (c *cep) offerFlow(to *frame.Flow, f *Flow, d common.Direction, judge *common.DLSAP) (*store, error) {
	e, limit := c.e, c.Terms.Priority.Limit()
	s, err := e.attach(f.Store, d, BufferR, Queue)
	if err != nil {
		return nil, err
	}
	size := min(cmp.Or(f.MaxSize, limit), e.defaults.maxSize)
	switch {
	case c.upstream(d):
		size = min(size, limit)
	case c.Terms.Class != Subscriber: // whose priority is the publisher's to choose
		size = min(size, frame.MaxSegments*limit)
	}
	if s != nil {
		size = min(size, s.MaxSize)
	}
	*to = frame.Flow{Delivery: cmp.Or(f.Delivery, Unordered), Buffered: s != nil && s.Buffer != nil, Timeliness: f.Timeliness.Class, MaxSize: uint16(size)}
	switch {
	case to.Delivery == NoData:
		to.MaxSize = 0
	case !c.upstream(d):
		to.Residual = f.Residual || e.defaults.residual || c.Terms.Authentication == Maximal
		// Segments need sequence numbers, and so do datagrams, which overtake each other (Table 10).
		if d == common.Reader && to.Delivery == Unordered && (size > limit || !e.link.Line) {
			to.Delivery = Ordered
		}
	case to.Delivery != Unordered:
		return s, errors.New("from subscriber to publisher, delivery is Unordered or NoData")
	}
	c.criteria[d], judge.Timeliness = f.Timeliness, common.Timeliness{Class: commonClasses[f.Timeliness.Class], Window: f.Timeliness.Window}
	if synchronizer := e.cep(f.Timeliness.Synchronizer); synchronizer != nil {
		judge.Synchronised = &synchronizer.transferred
	}
	switch {
	case to.Buffered && to.Delivery.Reliable():
		return s, fmt.Errorf("%v delivery cannot use a buffer", to.Delivery)
	case !to.Buffered && to.Timeliness != NoTimeliness:
		return s, errors.New("a timeliness class needs a buffer")
	case (to.Timeliness == Update || to.Timeliness == Synchronized) && judge.Synchronised == nil:
		return s, fmt.Errorf("there is no DLCEP %d to synchronize with", f.Timeliness.Synchronizer)
	}
	return s, nil
}

// qos returns what holds at this end.
func (c *cep) qos() QoS {
	q := describe(&c.Terms)
	q.Policy, q.Send.Timeliness, q.Receive.Timeliness = Implicit, c.criteria[common.Reader], c.criteria[common.Writer]
	if c.Explicit {
		q.Policy = Explicit
	}
	if c.source != nil {
		q.Send.Store = c.source.id
	}
	if c.sink != nil {
		q.Receive.Store = c.sink.id
	}
	return q
}
