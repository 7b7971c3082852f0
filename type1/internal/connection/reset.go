package connection

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// resetting is a reset under way. Between peers it is complete when each end
// has sent a Reset with the flag Ready, and has had the other's.
type resetting struct {
	reason    frame.Reason
	peerReady bool
}

// Reset starts a reset for the user.
func (c *End) Reset(reason frame.Reason, data []byte) {
	c.originateReset(OwnReset, reason)
	c.note = append(c.note, data...)
}

// RespondToReset takes the user's response.
func (c *End) RespondToReset(data []byte) {
	c.note = append(c.note[:0], data...)
	c.begin(ResetCompleting)
	c.dropJob()
	c.proceedAfter(0)
}

// originateReset starts a reset at this end.
func (c *End) originateReset(s State, reason frame.Reason) {
	if c.Terms.Class == frame.Subscriber {
		c.enterReset(s, reason, c.epoch, c.in.window.End)
	} else {
		c.enterReset(s, reason, c.epoch+1, 0)
	}
}

// enterReset discards all data, and expects segment seq of an epoch next.
func (c *End) enterReset(s State, reason frame.Reason, epoch uint8, seq uint32) {
	c.link.Counts.Resets++
	c.flush()
	c.dropJob()
	c.in.restart(seq)
	c.epoch, c.reset, c.note, c.answerNote = epoch, resetting{reason: reason}, c.note[:0], c.answerNote[:0]
	if c.begin(s); s == OtherReset {
		c.deadline = phl.Never // the user's response takes what time it takes
	}
	c.proceedAfter(0)
}

// FailReset is a reset by this provider. A stream has no user to answer one, and ends.
func (c *End) FailReset(reason frame.Reason) {
	if c.Stream {
		c.Abort(frame.TransientFailure, "")
		return
	}
	c.originateReset(OtherReset, reason)
	c.indicateReset(LocalProvider, reason, nil)
}

func (c *End) indicateReset(by Originator, reason frame.Reason, data []byte) {
	if c.User.ResetBegun(by, reason, data); c.AnswersResets {
		c.RespondToReset(nil)
	}
}

func (c *End) proceedToReset() {
	switch {
	case c.job != nil:
	case c.Terms.Class == frame.Subscriber || c.taken && (c.Terms.Class == frame.Publisher || c.reset.peerReady):
		c.completeReset()
	case c.taken:
		c.suspect()
	default:
		f := c.control(frame.Reset)
		f.Priority, f.Epoch, f.Reason, f.Data = c.Terms.Priority, c.epoch, c.reset.reason, c.note
		f.Set(frame.Ready, c.State != OtherReset)
		c.post(&f)
	}
}

// awaitReset completes the reset if both ends are done, and otherwise waits for the other.
func (c *End) awaitReset() {
	if c.taken && (c.Terms.Class == frame.Publisher || c.reset.peerReady) {
		c.completeReset()
	} else {
		c.proceedAfter(link.AskInterval)
	}
}

// completeReset returns to state 5, unless the user has yet to respond.
func (c *End) completeReset() {
	if requested := c.State == OwnReset; requested || c.State == ResetCompleting {
		c.becomeReady()
		c.User.ResetDone(requested, c.answerNote)
	}
}

// catchUp takes a frame that a peer sends only in state 5 as the
// acknowledgement of this end's Accept or Reset, should that have been lost.
func (c *End) catchUp() {
	if c.State == Outgoing || c.State == Completing {
		c.establish()
	} else if c.reset.peerReady {
		c.completeReset()
	}
}

func (t *Table) takeReset(f *frame.Frame) frame.Code {
	if !f.Reason.Resets() {
		return frame.Refused
	}
	if f.Broadcast() {
		for _, c := range t.Ends {
			if c.Follows(link.Calling(f), f.Peer) {
				c.followReset(f.Epoch, originator(f.Reason), f.Reason, f.Data)
			}
		}
		return frame.OK
	}
	c := t.Tagged(f.Tag)
	if c == nil || !c.Linked(link.Calling(f), f.Peer) || c.Terms.Class != frame.Peer {
		return frame.Unknown
	}
	if c.Live() && c.Doom == 0 {
		c.takeReset(f)
	}
	return frame.OK
}

func (c *End) takeReset(f *frame.Frame) {
	if c.heard = c.link.Now; f.Epoch == c.epoch+1 {
		c.catchUp()
	}
	switch {
	case c.Stream:
		c.FailReset(f.Reason)
	case f.Epoch == c.epoch+1 && c.State == Ready:
		c.enterReset(OtherReset, f.Reason, f.Epoch, 0)
		c.reset.peerReady, c.taken = f.Has(frame.Ready), true
		c.proceedAfter(link.AskInterval)
		c.indicateReset(originator(f.Reason), f.Reason, f.Data)
	case f.Epoch == c.epoch && c.State > Ready && f.Has(frame.Ready):
		c.reset.peerReady, c.answerNote = true, append(c.answerNote[:0], f.Data...)
		if c.taken {
			c.completeReset()
		}
	}
}

// followReset takes a subscriber into its publisher's epoch, if that is a later one.
func (c *End) followReset(epoch uint8, by Originator, reason frame.Reason, data []byte) {
	switch {
	case int8(epoch-c.epoch) <= 0:
	case c.State == Ready:
		c.enterReset(OtherReset, reason, epoch, 0)
		c.indicateReset(by, reason, data)
	default: // its user has not begun yet, or is in a reset that covers this one
		c.epoch = epoch
		c.in.restart(0)
	}
}
