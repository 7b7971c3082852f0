package type1

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// resetting is a reset under way. Between peers it is complete when each end
// has sent a Reset with the flag Ready, and has had the other's.
type resetting struct {
	request   request
	reason    Reason
	peerReady bool
}

// Reset is the DL-RESET request (6.7.3), with one of a user's reasons and up to
// a frame's worth of data. Data requests that are still unconfirmed fail before
// the call returns. A subscriber's reset concerns only itself.
func (e *Entity) Reset(now phl.Time, id common.RequestID, at CEPID, reason Reason, data []byte) error {
	c, err := e.cepIn(now, at, ready)
	if err != nil {
		return err
	}
	if !reason.ByUser() || !reason.Resets() {
		return invalid("%q is no reason for a user to reset", reason)
	}
	if err := IncorrectAmount.checkSize(data, 0, c.terms.Priority.Limit()); err != nil {
		return err
	}
	c.originateReset(ownReset, reason)
	c.reset.request, c.note = request{ResetConfirm, id}, append(c.note, data...)
	return nil
}

// ResetResponse is the DL-RESET response. A [ResetCompleted] follows. The data
// reaches a peer whose user asked for the reset.
func (e *Entity) ResetResponse(now phl.Time, at CEPID, data []byte) error {
	c, err := e.cepIn(now, at, otherReset)
	if err == nil {
		err = IncorrectAmount.checkSize(data, 0, c.terms.Priority.Limit())
	}
	if err == nil {
		c.respondToReset(data)
	}
	return err
}

func (c *cep) respondToReset(data []byte) {
	c.note = append(c.note[:0], data...)
	c.begin(resetCompleting)
	c.e.drop(c.job)
	c.proceedAfter(0)
}

// originateReset starts a reset at this end.
func (c *cep) originateReset(s state, reason Reason) {
	if c.terms.Class == Subscriber {
		c.enterReset(s, reason, c.epoch, c.in.window.End)
	} else {
		c.enterReset(s, reason, c.epoch+1, 0)
	}
}

// enterReset discards all data, and expects segment seq of an epoch next.
func (c *cep) enterReset(s state, reason Reason, epoch uint8, seq uint32) {
	c.e.counters.resets++
	c.flush(ResetOrDisconnection)
	c.e.drop(c.job)
	c.in.restart(seq)
	c.epoch, c.reset, c.note, c.answerNote = epoch, resetting{reason: reason}, c.note[:0], c.answerNote[:0]
	if c.begin(s); s == otherReset {
		c.deadline = phl.Never // the user's response takes what time it takes
	}
	c.proceedAfter(0)
}

// failReset is a reset by this provider. A stream has no user to answer one, and ends.
func (c *cep) failReset(reason Reason) {
	if c.stream {
		c.abort(TransientFailure, "")
		return
	}
	c.originateReset(otherReset, reason)
	c.indicateReset(LocalProvider, reason, nil)
}

func (c *cep) indicateReset(by Originator, reason Reason, data []byte) {
	p := c.primitive(ResetIndication)
	p.Originator, p.Reason, p.Data = by, reason, data
	if c.e.observe(p); c.answersResets {
		c.respondToReset(nil)
	}
}

func (c *cep) proceedToReset() {
	switch {
	case c.job != nil:
	case c.terms.Class == Subscriber || c.taken && (c.terms.Class == Publisher || c.reset.peerReady):
		c.completeReset()
	case c.taken:
		c.suspect()
	default:
		f := c.control(frame.Reset)
		f.Priority, f.Epoch, f.Reason, f.Data = c.terms.Priority, c.epoch, c.reset.reason, c.note
		f.Set(frame.Ready, c.state != otherReset)
		c.post(&f)
	}
}

// awaitReset completes the reset if both ends are done, and otherwise waits for the other.
func (c *cep) awaitReset() {
	if c.taken && (c.terms.Class == Publisher || c.reset.peerReady) {
		c.completeReset()
	} else {
		c.proceedAfter(askInterval)
	}
}

// completeReset returns to state 5, unless the user has yet to respond.
func (c *cep) completeReset() {
	switch c.state {
	case ownReset:
		r := c.reset.request
		c.reset.request = request{}
		c.becomeReady()
		c.e.confirm(r, c, outcome{reply: &frame.Frame{Data: c.answerNote}})
	case resetCompleting:
		c.becomeReady()
		c.e.observe(c.primitive(ResetCompleted))
	default:
	}
}

// catchUp takes a frame that a peer sends only in state 5 as the
// acknowledgement of this end's Accept or Reset, should that have been lost.
func (c *cep) catchUp() {
	if c.state == outgoing || c.state == completing {
		c.establish()
	} else if c.reset.peerReady {
		c.completeReset()
	}
}

func (e *Entity) takeReset(f *frame.Frame) frame.Code {
	if !f.Reason.Resets() {
		return frame.Refused
	}
	if f.Broadcast() {
		for _, c := range e.ceps {
			if c.follows(f.Source, f.Peer) {
				c.followReset(f.Epoch, originator(f.Reason), f.Reason, f.Data)
			}
		}
		return frame.OK
	}
	c := e.tagged(f.Tag)
	if c == nil || !c.linked(f.Source, f.Peer) || c.terms.Class != Peer {
		return frame.Unknown
	}
	if c.live() && c.doom == 0 {
		c.takeReset(f)
	}
	return frame.OK
}

func (c *cep) takeReset(f *frame.Frame) {
	if c.heard = c.e.now; f.Epoch == c.epoch+1 {
		c.catchUp()
	}
	switch {
	case c.stream:
		c.failReset(f.Reason)
	case f.Epoch == c.epoch+1 && c.state == ready:
		c.enterReset(otherReset, f.Reason, f.Epoch, 0)
		c.reset.peerReady, c.taken = f.Has(frame.Ready), true
		c.proceedAfter(askInterval)
		c.indicateReset(originator(f.Reason), f.Reason, f.Data)
	case f.Epoch == c.epoch && c.state > ready && f.Has(frame.Ready):
		c.reset.peerReady, c.answerNote = true, append(c.answerNote[:0], f.Data...)
		if c.taken {
			c.completeReset()
		}
	}
}

// followReset takes a subscriber into its publisher's epoch, if that is a later one.
func (c *cep) followReset(epoch uint8, by Originator, reason Reason, data []byte) {
	switch {
	case int8(epoch-c.epoch) <= 0:
	case c.state == ready:
		c.enterReset(otherReset, reason, epoch, 0)
		c.indicateReset(by, reason, data)
	default: // its user has not begun yet, or is in a reset that covers this one
		c.epoch = epoch
		c.in.restart(0)
	}
}
