package type28

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// NetworkTime implements common.Provider. It is the management node's clock, which
// a terminal node has once it has joined and been told its delay.
func (e *Entity) NetworkTime(now phl.Time) (phl.Time, error) {
	if !e.health.measured {
		return 0, refuse(DLCSSNoClock, "the node is not synchronised")
	}
	return e.clock.Network(now), nil
}

// setClock takes the start of a frame.
func (e *Entity) setClock(heard phl.Time, t frame.TimeInfo, span time.Duration) {
	expected := e.clock.Network(heard).Add(-e.clock.Delay)
	e.clock.Set(heard, t.Time, span)
	if e.health.precision = t.Precision; t.Time.Sub(expected).Abs() > e.profile.Frame() {
		e.aimInterrupt(e.clock.Network(e.now))
	}
}

func (e *Entity) setDelay(d time.Duration) {
	if d <= e.profile.Frame() {
		e.clock.Delay, e.health.measured = d, true
	}
}

// SetTime sets network time, from the next frame on. Only the management node may.
func (e *Entity) SetTime(now, t phl.Time) error {
	e.setTime(now)
	switch {
	case t < 0 || t > frame.MaxTime:
		return refuse(DLCSSErrTime, "the time is %d ns; allowed: 0 to %d", t, frame.MaxTime)
	case !e.Joined():
		return refuse(DLCSSNoClock, "the node is not on a network")
	case e.manager == nil:
		return refuse(DLCSSClashSync, "node %d is the source of time", e.network.manager)
	}
	e.manager.offset = t.Sub(now)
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
	e.uplink.heartbeat = e.Joined() && e.manager == nil
	e.post(id, h, nil)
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
	e.postBody(id, h, e.timeInfo())
	return nil
}

// addressClock checks and completes the destination of a clock service.
func (e *Entity) addressClock(now phl.Time, h *frame.Header) error {
	if err := e.check(now, h.Service, h.To); err != nil {
		return err
	}
	switch {
	case h.To != frame.NoNode && h.To == e.address, h.To == frame.NoNode && e.mayManage():
		return refuse(DLCSSErrPara, "the destination is this node; allowed: another")
	case h.To == frame.NoNode:
		h.To = toManager
	case !e.mayManage() && (h.To.IsGroup() || e.Joined() && h.To != e.network.manager):
		return refuse(DLCSSNotSupport, "a terminal node measures and synchronises only with the management node")
	}
	return nil
}

func (e *Entity) timeInfo() *frame.TimeInfo {
	return &frame.TimeInfo{Time: e.clock.Sent(), Precision: e.health.precision}
}

func (e *Entity) synchronizeAsked(from frame.NodeID, h *frame.Header) {
	t := e.timeInfo()
	e.answerManagement(from, h, outcome{status: DLCSSSuccess}, t)
	e.event(EventSynchronized, common.List{int64(from), int64(t.Time), int64(t.Precision)})
}

// measureAsked answers a measurement. The heartbeat that measures travels in the
// terminal node's block, ahead of its request or its reply.
func (e *Entity) measureAsked(from frame.NodeID, h *frame.Header) Status {
	var result frame.Body
	if e.manager == nil {
		e.uplink.heartbeat = true
	} else {
		result = &e.manager.roster.Member(from).Delay
	}
	e.answerManagement(from, h, outcome{status: DLCSSSuccess}, result)
	e.event(EventMeasured, common.List{int64(from), int64(uint16(h.Ref))})
	return DLCSSSuccess
}

// measured completes a measurement that has been answered.
func (e *Entity) measured(m *message) {
	var result frame.Measurement
	switch {
	case m.To.IsGroup() || !e.Joined():
	case e.manager != nil:
		m.reply = frame.AppendBody(m.reply[:0], &e.manager.roster.Member(m.To).Delay)
	case frame.DecodeBody(m.reply, &result) == nil:
		e.setDelay(result.Average)
	}
}
