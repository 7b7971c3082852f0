package connection

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// MaxCompels bounds the transmissions that one buffer can be owed.
const MaxCompels = 256

// Room is the most data in one frame that the DLCEP receives.
func (c *End) Room() int { return min(int(c.Terms.Receive.MaxSize), c.Terms.Priority.Limit()) }

// ReleaseData has the buffer sent once more, or ends the deferral of the oldest DLSDU.
func (c *End) ReleaseData() bool {
	s := &c.out
	switch {
	case !c.Explicit || c.Terms.Send.Delivery == frame.NoData || s.compelled == MaxCompels:
		return false
	case c.Terms.Send.Buffered:
		s.compelled++
		return true
	}
	for i := s.inFlight; i < s.requests.Len(); i++ {
		if h := &s.requests.At(i).Header; !h.released {
			h.released = true
			return true
		}
	}
	return c.relay()
}

// SendReleased sends the first segment of a DLSDU that it releases, or the next
// of one that has begun. It reports whether it did, and whether more follow.
func (c *End) SendReleased(begun bool) (sends, more bool) {
	if begun && c.out.offset == 0 || !begun && !c.ReleaseData() || !c.hasSegment() {
		return false, false
	}
	sends = c.send(segment)
	return sends, sends && c.out.offset > 0
}

// PushCompel queues the frame that has the other end send. In a sequence, it sends at once.
func (c *End) PushCompel(scheduled bool) *link.Job {
	f := c.compel(scheduled)
	return c.link.Push(int(f.Priority), &f, c.link.After(c.Terms.DataDelay), c)
}

// FetchSize is the data of a compel that fetches a further segment: the tag.
const FetchSize = 4

// PushFetch queues a compel for the next segment, or returns nil if the latest
// reply has left none. Its tag is in its data, so that a station that does not
// know this form refuses it, and does not release another DLSDU.
func (c *End) PushFetch() *link.Job {
	if !c.in.partial || c.Remote.Link != 0 {
		return nil
	}
	f := c.compel(true)
	f.Tag, f.Data = 0, binary.BigEndian.AppendUint32(c.table.outData[:0], uint32(c.peer))
	return c.link.Push(int(f.Priority), &f, c.link.After(c.Terms.DataDelay), c)
}

func (c *End) compel(scheduled bool) frame.Frame {
	f := frame.Frame{
		Kind: frame.Compel, Flags: frame.Ask, Priority: c.Terms.Priority,
		From: frame.NoSelector, To: frame.NoSelector, Tag: c.peer,
	}
	// From another link the data cannot come as the reply, within the slot.
	if c.Remote.Reach(&f); scheduled && f.ToLink == 0 {
		f.Flags, f.Floor, f.Room = f.Flags|frame.Scheduled, f.Priority, uint16(c.Room())
	}
	return f
}

// TakeCompel releases a DLSDU, and makes its first segment the reply if there is
// room. For the common service, whose confirm has the data, that must be all of it.
func (c *End) TakeCompel(f *frame.Frame) *frame.Frame {
	fetches := f.Tag == 0 && f.To == frame.NoSelector
	if f.Has(frame.Scheduled) {
		c.out.burst = 0
	}
	if c.State == Ready && c.Doom == 0 && (fetches && c.out.offset > 0 || !fetches && c.ReleaseData()) && f.Room > 0 && c.hasSegment() {
		c.build(segment, &c.link.Reply)
		if whole := c.link.Reply.Part == 0 && c.link.Reply.Has(frame.Last); len(c.link.Reply.Data) <= int(f.Room) && (whole || f.Tag != 0 || fetches) {
			c.link.Reply.Flags &^= frame.Ask
			c.commit(segment, &c.link.Reply)
			return &c.link.Reply
		}
	}
	return c.link.Answer(f, frame.OK)
}
