package type28

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// NetworkTime implements common.Provider. It is the management node's clock, which
// a terminal node has once it has joined and been told its delay.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	if !e.node.Clock.Measured {
		return 0, refuse(DLCSSNoClock, "the node is not synchronised")
	}
	return e.node.Clock.Network(now), nil
}

// SetTime sets network time, from the next frame on. Only the management node may.
func (e *Entity) SetTime(now, t phl.Time) error {
	e.setTime(now)
	switch {
	case t < 0 || t > frame.MaxTime:
		return refuse(DLCSSErrTime, "the time is %d ns; allowed: 0 to %d", t, frame.MaxTime)
	case !e.Joined():
		return refuse(DLCSSNoClock, "the node is not on a network")
	case !e.Managing():
		return refuse(DLCSSClashSync, "node %d is the source of time", e.node.ManagerID)
	}
	e.mac.SetTime(t)
	return nil
}

// Measure is DLCE-Measurement (4.4.2). It measures the delay between the
// management node and a terminal node, and is confirmed with a frame.Measurement.
//
// A terminal node gives zero, or the management node's address. That node may
// also address a group or frame.Broadcast; then [Entity.Roster] has the results.
// The other side is told the sequence number.
func (e *Entity) Measure(now phl.Time, id common.RequestID, to frame.NodeID, sequence uint16) error {
	h := frame.Header{Service: frame.Measure, To: to, Ref: uint32(sequence)}
	if err := e.addressClock(now, &h); err != nil {
		return err
	}
	e.mac.Beat()
	e.outbox.Post(id, h, nil).Then = e.measured
	return nil
}

// Synchronize is DLCE-Synchronization (4.4.3), addressed as [Entity.Measure] is.
// For one node it is confirmed with that node's frame.TimeInfo of the frame in
// which it answered. Every beacon synchronises the nodes too.
func (e *Entity) Synchronize(now phl.Time, id common.RequestID, to frame.NodeID) error {
	h := frame.Header{Service: frame.Synchronize, To: to}
	if err := e.addressClock(now, &h); err != nil {
		return err
	}
	e.outbox.PostBody(id, h, e.timeInfo())
	return nil
}

// addressClock checks and completes the destination of a clock service.
func (e *Entity) addressClock(now phl.Time, h *frame.Header) error {
	if err := e.check(now, h.Service, h.To); err != nil {
		return err
	}
	switch {
	case h.To != frame.NoNode && h.To == e.node.Address, h.To == frame.NoNode && e.mayManage():
		return refuse(DLCSSErrPara, "the destination is this node; allowed: another")
	case h.To == frame.NoNode:
		h.To = outbox.ToManager
	case !e.mayManage() && (h.To.IsGroup() || e.Joined() && h.To != e.node.ManagerID):
		return refuse(DLCSSNotSupport, "a terminal node measures and synchronises only with the management node")
	}
	return nil
}

func (e *Entity) timeInfo() *frame.TimeInfo {
	return &frame.TimeInfo{Time: e.node.Clock.Sent(), Precision: e.node.Clock.Precision}
}

// measureAsked answers a measurement. The heartbeat that measures travels in the
// terminal node's block, ahead of its request or its reply.
func (e *Entity) measureAsked(q outbox.Question) {
	var delay frame.Body
	if e.mac.Beat(); e.Managing() {
		delay = &e.node.Roster.Member(q.From).Delay
	}
	e.outbox.AnswerBody(q, result.Outcome{Status: result.Clock.Success}, delay)
	e.node.Event(EventMeasured, common.List{int64(q.From), int64(uint16(q.Ref))})
}

// measured completes a measurement that has been answered.
func (e *Entity) measured(m *outbox.Message) {
	var delay frame.Measurement
	switch {
	case !m.Outcome.Succeeded() || m.To.IsGroup() || !e.Joined():
	case e.Managing():
		m.Reply = frame.AppendBody(m.Reply[:0], &e.node.Roster.Member(m.To).Delay)
	case frame.DecodeBody(m.Reply, &delay) == nil:
		e.mac.SetDelay(delay.Average)
	}
}
