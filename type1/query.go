package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// ListenerQuery is the DL-LISTENER-QUERY request (7.5.3). It succeeds when some
// station has bound the address, and otherwise asks again until the delay runs
// out, or fails with [NoRoute] or [BridgeFull]. A delay of zero takes management's default.
func (e *Entity) ListenerQuery(now phl.Time, id common.RequestID, to Address, delay time.Duration) error {
	e.at(now)
	if err := cmp.Or(to.check(), checkDelays(delay, 0), e.checkRoom(frame.TimeAvailable)); err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Query, Tag: e.tagOf(e.newID())}
	to.aim(&f, true)
	e.submit(id, &f, e.link.After(cmp.Or(delay, e.defaults.RemoteDelay)), host{e})
	return nil
}

// SubscriberQuery is the DL-SUBSCRIBER-QUERY request of a publisher (6.7.4). It
// succeeds when a subscriber answers, and otherwise asks again until the DLCEP's
// control delay runs out.
func (e *Entity) SubscriberQuery(now phl.Time, id common.RequestID, at CEPID) error {
	c, err := e.readyPublisher(now, at)
	if err == nil {
		err = e.checkRoom(c.Terms.Priority)
	}
	if err != nil {
		return err
	}
	f := frame.Frame{Kind: frame.Query, Priority: c.Terms.Priority, To: frame.NoSelector, Tag: e.tagOf(e.newID()), Peer: c.Tag}
	f.Copies = c.Audience
	e.submit(id, &f, e.link.After(c.Terms.ControlDelay), c)
	return nil
}

func (e *Entity) queryEnded(kind Kind, c *cep, j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	status := Success
	switch {
	case end == link.Expired:
		status = Timeout
	case end == link.Withdrawn:
		status = Disconnection
	case end == link.Answered && (reply.Code == frame.NoRoute || reply.Code == frame.BridgeFull):
		status = replyStatuses[reply.Code]
	case end != link.Answered || reply.Code != frame.OK:
		return e.link.Again(j, min(link.AskInterval, time.Duration(j.Attempts)*link.RoundPause))
	}
	e.confirm(kind, c, verdict(j.ID, status, false))
	return false
}

func (e *Entity) takeQuery(f *frame.Frame) frame.Code {
	code := frame.Unknown
	if f.Peer == 0 {
		code = e.eachCalled(f, func(*sap, *frame.Frame) frame.Code { return frame.OK })
	} else if slices.ContainsFunc(e.ends.Ends, func(c *connection.End) bool { return c.Follows(link.Calling(f), f.Peer) && c.Established() }) {
		code = frame.OK
	}
	if code == frame.OK && f.Broadcast() && e.link.Find(func(j *link.Job) bool { return j.Frame.Kind == frame.Present && j.Frame.Tag == f.Tag }) == nil {
		present := frame.Frame{Kind: frame.Present, Flags: frame.Ask, Priority: f.Priority, Tag: f.Tag}
		link.Calling(f).Reach(&present)
		e.link.PushCourtesy(&present, nil)
	}
	return code
}

func (e *Entity) takePresent(f *frame.Frame) {
	if j := e.link.Find(func(j *link.Job) bool { return j.Frame.Kind == frame.Query && j.Frame.Tag == f.Tag }); j != nil {
		e.link.Finish(j, link.Answered, e.link.Answer(f, frame.OK))
	}
}
