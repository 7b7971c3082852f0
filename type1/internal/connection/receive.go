package connection

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/window"
)

// receiver is a DLCEP's receiving side.
type receiver struct {
	window window.Receiver
	// The latest DLSDU of an Ordered connection had the numbers from first up to end.
	delivered  bool
	first, end uint32

	partial bool // the reply to the latest compel was not its DLSDU's last segment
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
func (t *Table) takeData(f *frame.Frame) *frame.Frame {
	if f.Broadcast() {
		t.takePublished(f)
		return nil
	}
	c := t.addressed(f)
	switch {
	case c == nil:
		if !f.Has(frame.Ask) {
			t.disown(f)
		}
		t.link.Reply = frame.Frame{Kind: frame.Receipt, Destination: f.Source, Code: frame.Unknown, Tag: f.Tag}
		return &t.link.Reply
	case !c.Live() || c.Doom != 0 || c.Terms.Class == frame.Peer && f.Epoch != c.epoch:
		return nil
	}
	if c.catchUp(); c.State != Ready {
		return nil
	}
	if c.takeData(f); c.State != Ready {
		return nil
	}
	c.in.resumed = false
	c.buildAccount(&t.link.Reply)
	return &t.link.Reply
}

// takePublished gives a publisher's frame to its subscribers here.
func (t *Table) takePublished(f *frame.Frame) {
	for _, c := range t.Ends {
		if c.Follows(link.Calling(f), f.Tag) {
			if c.followReset(f.Epoch, UnknownOriginator, frame.Unspecified, nil); f.Epoch == c.epoch {
				c.takeData(f)
			}
		} else if c.ToDLCEP && c.State == Ready && c.Terms.Class == frame.Subscriber && t.link.Local(c.Called) == link.Calling(f) {
			c.suspect() // another publisher has the address now
		}
	}
}

func (c *End) takeData(f *frame.Frame) {
	flow, w := &c.Terms.Receive, &c.in.window
	switch c.heard = c.link.Now; {
	case c.State == Incoming && c.Theirs.Send.Delivery.Reliable() || flow.Delivery.Reliable():
		c.holdReliable(f)
	case len(f.Data) == 0 || flow.Delivery == frame.NoData:
	case c.State != Ready:
		w.Skip(f.Seq + 1)
	case flow.Delivery == frame.Ordered:
		c.holdOrdered(f)
	case f.Part == 0 && f.Has(frame.Last):
		c.hand(&window.Segment{Priority: f.Priority, Flags: f.Flags, Produced: f.Time, Data: f.Data}, NoInference)
	}
}

func (c *End) holdReliable(f *frame.Frame) {
	w, end := &c.in.window, f.Seq
	repairs := window.Before(f.Seq, w.End)
	if len(f.Data) > 0 {
		end++
	}
	if !w.Expect(end) {
		// The sender no longer has what is missing.
		if c.State == Ready {
			c.FailReset(frame.SequenceError)
		}
		if c.Theirs.Class != frame.Publisher {
			return
		}
		w.Start(f.Seq)
	}
	if len(f.Data) == 0 {
		return
	}
	switch {
	case !w.Hold(f):
		c.link.Counts.Duplicates++
	case repairs: // the next loss must not wait, for the publisher keeps only a window
		c.in.complaints, c.in.complainAt = 0, 0
	default:
		c.in.complaints = 0
	}
	c.deliver()
}

func (c *End) holdOrdered(f *frame.Frame) {
	r := &c.in
	if c.Theirs.Send.Buffered && (!r.delivered && c.Terms.Class == frame.Subscriber || r.delivered && c.Terms.Receive.Buffered) {
		r.rewind(f)
	}
	if dlsdu, inference := r.newest(f, &c.link.Counts.Duplicates); dlsdu != nil {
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
func (c *End) deliver() {
	r, delivery := &c.in, c.Terms.Receive.Delivery
	for c.State == Ready && delivery.Reliable() {
		dlsdu, first, end := r.window.Whole(delivery == frame.Classical)
		switch {
		case dlsdu == nil:
			return
		case len(dlsdu.Data) > int(c.Terms.Receive.MaxSize):
			c.FailReset(frame.Inconsistency)
		case c.User.Full():
			r.stalled, c.table.stalled = true, true
			return
		default:
			c.hand(dlsdu, NoInference)
			r.window.Done(first, end)
			r.stalled, r.resumed = false, r.resumed || r.stalled
		}
	}
}

// ResumeDelivery looks whether the users have made room.
func (t *Table) ResumeDelivery() {
	if !t.stalled {
		return
	}
	t.stalled = false
	for _, c := range t.Ends {
		if c.in.stalled {
			c.deliver()
		}
	}
}

// hand gives a DLSDU to the user, or drops it if there is no room (6.7.1.2.4.2).
func (c *End) hand(dlsdu *window.Segment, inference Inference) {
	if len(dlsdu.Data) > int(c.Terms.Receive.MaxSize) || c.User.Full() {
		c.link.Counts.Discarded++
	} else {
		c.User.Deliver(*dlsdu, inference)
	}
}

// Follower is how far a common subscriber has followed its publisher. It makes
// no connection: it listens to whatever is published at the address.
type Follower struct {
	receiver
	tag   frame.Tag // 0 for a common publisher
	epoch uint8
}

// Take returns the DLSDU that a frame completes, unless a later one has come before it.
func (s *Follower) Take(f *frame.Frame, duplicates *common.Counter) *window.Segment {
	behind := s.window.End - f.Seq
	switch {
	case f.Tag == s.tag && int8(f.Epoch-s.epoch) < 0:
		return nil
	// A common publisher's numbers are serial numbers, which start anew with its station.
	case f.Tag != s.tag || f.Epoch != s.epoch || f.Tag == 0 && (!s.delivered || behind > history.Depth):
		s.tag, s.epoch = f.Tag, f.Epoch
		s.restart(f.Seq)
	}
	s.rewind(f)
	dlsdu, _ := s.newest(f, duplicates)
	return dlsdu
}
