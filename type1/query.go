package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// askInterval is the time between two inquiries about something that is not there yet.
const askInterval = time.Second

// ListenerQuery is the DL-LISTENER-QUERY request (7.5.3). It succeeds when some
// station has bound the address, and otherwise asks again until the delay runs
// out. A delay of zero takes management's default.
func (e *Entity) ListenerQuery(now phl.Time, id common.RequestID, to Address, delay time.Duration) error {
	e.at(now)
	if err := cmp.Or(to.check(), checkDelays(delay, 0), e.checkRoom(frame.TimeAvailable)); err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Query, Tag: e.tagOf(e.newID())}
	to.aim(&f, true)
	e.push(int(f.Priority), &f, e.deadline(cmp.Or(delay, e.defaults.RemoteDelay))).request = request{ListenerQueryConfirm, id}
	return nil
}

// SubscriberQuery is the DL-SUBSCRIBER-QUERY request of a publisher (6.7.4). It
// succeeds when a subscriber answers, and otherwise asks again until the DLCEP's
// control delay runs out.
func (e *Entity) SubscriberQuery(now phl.Time, id common.RequestID, at CEPID) error {
	c, err := e.readyPublisher(now, at)
	if err == nil {
		err = e.checkRoom(c.terms.Priority)
	}
	if err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Query, Priority: c.terms.Priority, To: frame.NoSelector, Tag: e.tagOf(e.newID()), Peer: c.tag}
	j := e.push(int(f.Priority), &f, e.deadline(c.terms.ControlDelay))
	j.request, j.cep = request{SubscriberQueryConfirm, id}, c
	return nil
}

func (e *Entity) queryEnded(j *job, end ending, reply *frame.Frame) (kept bool) {
	var o outcome
	switch {
	case end == expired:
		o.status = Timeout
	case end == withdrawn:
		o.status = Disconnection
	case end != answered || reply.Code != frame.OK:
		return e.again(j, min(askInterval, time.Duration(j.attempts)*roundPause))
	}
	e.confirm(j.request, j.cep, o)
	return false
}

func (e *Entity) takeQuery(f *frame.Frame) frame.Code {
	code := frame.Unknown
	if f.Peer == 0 {
		code = e.eachCalled(f, func(*sap, *frame.Frame) frame.Code { return frame.OK })
	} else if slices.ContainsFunc(e.ceps, func(c *cep) bool { return c.follows(f.Source, f.Peer) && c.established() }) {
		code = frame.OK
	}
	if code == frame.OK && f.Broadcast() && e.findJob(func(j *job) bool { return j.frame.Kind == frame.Present && j.frame.Tag == f.Tag }) == nil {
		e.pushCourtesy(&frame.Frame{Kind: frame.Present, Flags: frame.Ask, Priority: f.Priority, Destination: f.Source, Tag: f.Tag})
	}
	return code
}

func (e *Entity) takePresent(f *frame.Frame) {
	if j := e.findJob(func(j *job) bool { return j.frame.Kind == frame.Query && j.frame.Tag == f.Tag }); j != nil {
		e.finish(j, answered, e.answer(f, frame.OK))
	}
}
