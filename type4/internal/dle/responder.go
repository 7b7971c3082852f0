package dle

import (
	"bytes"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// stretchedAnswerIdle replaces AnswerIdle where times are rough, and leaves the
// Acknowledge more time to arrive before RetryIdle.
const stretchedAnswerIdle phl.BitTimes = 20

type responderState uint8

const (
	quiet      responderState = iota
	waitingFor                // the user's request or response primitive
	replyDue
)

// responder answers the latest DLPDU for this node (4.1.2.5).
type responder struct {
	state   responderState
	serial  uint64
	request frame.Frame
	reply   []byte
	// repeatable says that the same route again is a retry (4.3.1.3).
	repeatable bool
	// missed says that the reply never left.
	missed bool
	// ended is when the request did, or its reply.
	ended phl.Time
}

func (d *DLE) answerIdle() phl.BitTimes {
	if d.stretched() {
		return stretchedAnswerIdle
	}
	return AnswerIdle
}

// takeRequest takes a Confirmed or Unconfirmed DLPDU that is addressed to this node.
func (d *DLE) takeRequest(f *frame.Frame) {
	if !d.vars.Normal && f.Format != frame.Simple {
		d.Counters.Unsupported++
		return
	}
	r, acknowledged := &d.responder, d.acknowledges(f)
	retry := acknowledged && d.isRetry(f)
	if r.ended = d.token.idleSince; retry {
		d.Counters.Duplicates++
		r.state = replyDue
		return
	}
	d.Counters.Received++
	r.serial++
	data := append(r.request.Data[:0], f.Data...)
	r.request, r.repeatable, r.missed, r.state = *f, acknowledged, false, quiet
	r.request.Data = data
	own := 1
	if f.Format == frame.IP {
		own = 2
	}
	d.indication = Indication{
		Destination: f.Destination.Drop(own), Source: f.Source, Control: f.Control, Info: f.Info, Data: f.Data,
		Confirm: f.Kind() == frame.Confirmed, Broadcast: f.Destination.Contains(frame.Broadcast), Serial: r.serial,
	}
	if acknowledged {
		if r.state = waitingFor; !d.indication.Confirm {
			d.Acknowledge()
		}
	}
	d.host.Indicate(&d.indication)
}

// isRetry applies 4.3.1.3 and 4.3.2.3. The idle time cannot show that the token
// has stayed where times are rough, another signal has come in between, or the
// DLPDU comes too soon for a retry, so there the content must be the same too.
func (d *DLE) isRetry(f *frame.Frame) bool {
	last := &d.responder.request
	if !d.responder.repeatable || f.Format != last.Format || f.Destination != last.Destination || f.Source != last.Source {
		return false
	}
	pause := d.token.idleSince.Sub(d.responder.ended) - d.link.Duration(d.receiver.length)
	undisturbed := !d.stretched() && pause >= d.link.Rate.Duration(AnswerIdle) && pause <= d.link.Rate.Duration(TokenIdle)
	return undisturbed || f.Control == last.Control && f.Info == last.Info && bytes.Equal(f.Data, last.Data)
}

// Waiting returns the serial number and source route of the indication that the
// user can still answer at once. The number is 0 if there is none.
func (d *DLE) Waiting() (serial uint64, source frame.Route) {
	if d.responder.state != waitingFor {
		return 0, frame.Route{}
	}
	return d.responder.serial, d.responder.request.Source
}

// Reply forms the Immediate-reply to the indication that is waiting (4.4.1.1).
func (d *DLE) Reply(control frame.ControlStatus, info frame.Info, data []byte) error {
	r := &d.responder
	f := frame.Frame{
		Format: frame.Immediate, Source: frame.RouteOf(r.request.Sender()), Destination: frame.RouteOf(d.vars.Address),
		Control: control, Info: info, Data: data,
	}
	reply, err := f.Append(r.reply[:0], d.vars.Check)
	if err != nil {
		return refusal(&f)
	}
	r.reply, r.state = reply, replyDue
	return nil
}

// Acknowledge forms the Acknowledge to the indication that is waiting, if one is (4.4.2.1).
func (d *DLE) Acknowledge() {
	if d.responder.state != waitingFor {
		return
	}
	code := frame.Wait
	if d.vars.Normal {
		code = frame.RCL
	}
	_ = d.Reply(d.responder.request.Control.WithStatus(code), 0, nil) // without data it cannot be refused
}

func (d *DLE) replyDeadline() phl.Time {
	switch d.responder.state {
	case waitingFor:
		return d.idleAt(d.answerIdle())
	case replyDue:
		return d.token.idleSince.Add(d.link.Rate.Duration(ReplyIdle))
	}
	return phl.Never
}

// respond sends the reply when it is due, or acknowledges for a user that is late (4.4.3).
func (d *DLE) respond(now phl.Time) (sending bool) {
	r := &d.responder
	switch {
	case now < d.replyDeadline():
		return false
	case d.idleFor(now) >= RetryIdle:
		d.missReply()
		return false
	}
	d.Acknowledge()
	r.state, r.missed = quiet, false
	r.ended = d.transmit(now, r.reply, phl.Addr{})
	if !d.token.inSync {
		// Its own reply may be the only Sync SPDU that a busy link ever carries.
		d.hearSync(r.request.Sender())
	}
	return true
}

// missReply gives up a reply whose time has passed. It is kept for a retry.
func (d *DLE) missReply() {
	if r := &d.responder; r.state != quiet {
		d.Acknowledge()
		r.state, r.missed = quiet, true
		d.Counters.MissedReplies++
	}
}

// tokenMoved ends the time in which a DLPDU can be a retry. A process that was
// held up reads a retry late, so there a missed reply keeps that time open.
func (d *DLE) tokenMoved() {
	d.missReply()
	r := &d.responder
	r.repeatable = r.repeatable && r.missed && d.stretched()
	r.missed = false
}
