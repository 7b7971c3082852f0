package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// receiver is a DLCEP's receiving side.
type receiver struct {
	sink      *store
	criterion criterion
	window    window.Receiver
	// The latest DLSDU of an Ordered connection had the numbers from first up to end.
	delivered  bool
	first, end uint32

	stalled bool // a DLSDU waits for room in the queue
	resumed bool // it has found some, which the peer has yet to hear
	// A subscriber has asked so often for what it lacks, and asks again then.
	complaints int
	complainAt phl.Time
}

func (r *receiver) restart(seq uint32) {
	r.window.Start(seq)
	r.delivered, r.stalled, r.resumed = false, false, false
}

// takeData takes a Data frame, and returns the receipt if one is asked for.
func (e *Entity) takeData(f *frame.Frame) *frame.Frame {
	if j := e.asked; j != nil && j.frame.Kind == frame.Compel && j.frame.Destination == f.Source && j.frame.Room > 0 &&
		(j.cep != nil && f.Tag != 0 || j.cep == nil && f.From == j.frame.To && f.Part == 0 && f.Has(frame.Last)) {
		e.finish(j, answered, f)
	}
	if f.Broadcast() {
		e.takePublication(f)
		e.takePublished(f)
		return nil
	}
	c := e.tagged(f.Tag)
	switch {
	case c == nil || c.terms.Class != Publisher && (c.terms.Class != Peer || c.peer == 0 || c.remote.Node != f.Source):
		e.reply = frame.Frame{Kind: frame.Receipt, Destination: f.Source, Code: frame.Unknown, Tag: f.Tag}
		return &e.reply
	case !c.live() || c.doom != 0 || c.terms.Class == Peer && f.Epoch != c.epoch:
		return nil
	}
	if c.catchUp(); c.state != ready {
		return nil
	}
	if c.takeData(f); c.state != ready {
		return nil
	}
	c.in.resumed = false
	c.buildAccount(&e.reply)
	return &e.reply
}

// takePublished gives a publisher's frame to its subscribers here.
func (e *Entity) takePublished(f *frame.Frame) {
	for _, c := range e.ceps {
		if c.follows(f.Source, f.Tag) {
			if c.followReset(f.Epoch, UnknownOriginator, Unspecified, nil); f.Epoch == c.epoch {
				c.takeData(f)
			}
		} else if c.toDLCEP && c.state == ready && c.terms.Class == Subscriber && c.called == callingAddress(f) {
			c.suspect() // another publisher has the address now
		}
	}
}

func (c *cep) takeData(f *frame.Frame) {
	flow, w := &c.terms.Receive, &c.in.window
	switch c.heard = c.e.now; {
	case c.state == incoming && c.theirs.Send.Delivery.Reliable() || flow.Delivery.Reliable():
		c.holdReliable(f)
	case len(f.Data) == 0 || flow.Delivery == NoData:
	case c.state != ready:
		w.Skip(f.Seq + 1)
	case flow.Delivery == Ordered:
		c.holdOrdered(f)
	case f.Part == 0 && f.Has(frame.Last):
		c.hand(&window.Segment{Priority: f.Priority, Flags: f.Flags, Produced: f.Time, Data: f.Data}, NoInference)
	}
}

func (c *cep) holdReliable(f *frame.Frame) {
	w, end := &c.in.window, f.Seq
	if len(f.Data) > 0 {
		end++
	}
	if !w.Expect(end) {
		// The sender no longer has what is missing.
		if c.state == ready {
			c.failReset(SequenceError)
		}
		if c.theirs.Class != Publisher {
			return
		}
		w.Start(f.Seq)
	}
	if len(f.Data) == 0 {
		return
	}
	if w.Hold(f) {
		c.in.complaints = 0
	} else {
		c.e.counters.duplicates++
	}
	c.deliver()
}

func (c *cep) holdOrdered(f *frame.Frame) {
	r := &c.in
	if c.theirs.Send.Buffered && (!r.delivered && c.terms.Class == Subscriber || r.delivered && c.terms.Receive.Buffered) {
		r.rewind(f)
	}
	if dlsdu, inference := r.newest(f, &c.e.counters.duplicates); dlsdu != nil {
		c.hand(dlsdu, inference)
	}
}

// rewind makes ready for a buffer's unchanged content, which comes again under its old numbers.
func (r *receiver) rewind(f *frame.Frame) {
	if f.Part == 0 && window.Before(f.Seq, r.window.Base) && (!r.delivered || f.Seq == r.first) {
		r.window.Start(f.Seq)
	}
}

// newest takes a segment, and returns its DLSDU if that is complete and no later one has been.
func (r *receiver) newest(f *frame.Frame, duplicates *common.Counter) (*window.Segment, Inference) {
	w := &r.window
	if w.Skip(f.Seq + 1 - window.Size); !w.Hold(f) {
		*duplicates++
		return nil, NoInference
	}
	expected := w.Base
	dlsdu, first, end := w.Whole(false)
	inference := NoInference
	switch {
	case dlsdu == nil:
		return nil, NoInference
	case r.delivered && first == r.first:
		inference = Duplicate
	case r.delivered && first != r.end, !r.delivered && first != expected:
		inference = Loss
	}
	r.delivered, r.first, r.end = true, first, end
	w.Skip(end)
	return dlsdu, inference
}

// deliver hands over the complete DLSDUs of a reliable connection, while there is room.
func (c *cep) deliver() {
	r, delivery := &c.in, c.terms.Receive.Delivery
	for c.state == ready && delivery.Reliable() {
		dlsdu, first, end := r.window.Whole(delivery == Classical)
		switch {
		case dlsdu == nil:
			return
		case len(dlsdu.Data) > int(c.terms.Receive.MaxSize):
			c.failReset(Inconsistency)
		case c.isFull():
			r.stalled, c.e.stalled = true, true
			return
		default:
			c.hand(dlsdu, NoInference)
			r.window.Done(first, end)
			r.stalled, r.resumed = false, r.resumed || r.stalled
		}
	}
}

// resumeDelivery looks whether the users have made room.
func (e *Entity) resumeDelivery() {
	e.stalled = false
	for _, c := range e.ceps {
		if c.in.stalled {
			c.deliver()
		}
	}
}

func (c *cep) isFull() bool {
	switch sink := c.in.sink; {
	case c.stream:
		return c.sap.shared.Full()
	case sink != nil:
		return sink.queue != nil && sink.queue.Free() == 0
	}
	return c.full != nil && c.full()
}

// hand gives a DLSDU to the user, or drops it if there is no room (6.7.1.2.4.2).
func (c *cep) hand(dlsdu *window.Segment, inference Inference) {
	e, sink := c.e, c.in.sink
	switch {
	case len(dlsdu.Data) > int(c.terms.Receive.MaxSize) || c.isFull():
		e.counters.discarded++
		return
	case c.stream:
		c.sap.indicate(common.Stream, c.remote, c.called, dlsdu.Priority, dlsdu.Data, 0)
		return
	}
	p := c.primitive(DataIndication)
	switch {
	case sink == nil:
		p.Data = dlsdu.Data
	case sink.queue != nil:
		sink.enqueue(Item{CEP: c.id, User: c.user}, dlsdu.Data)
		sink.name(p)
	default:
		// The connection's greatest size is within the buffer's.
		_ = sink.buffer.Put(e.now, common.Sample{Data: dlsdu.Data, Timely: dlsdu.Flags&frame.Timely != 0, Produced: dlsdu.Produced})
		sink.written, sink.stamped, sink.sinkOf, c.transferred = byDLCEP, dlsdu.Flags&frame.Stamped != 0, c, e.now
		p.Kind, p.Inference = BufferReceived, inference
		sink.name(p)
	}
	e.observe(p)
}
