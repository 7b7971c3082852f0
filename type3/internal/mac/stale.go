package mac

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// On a real port a reply can be read after its request was given up, and nothing
// in it says which request it answers. Replies do keep their order, though, and a
// status reply names its station. So a status request serves as a fence.

// probe is the status request that stands before or after the request in hand.
type probe uint8

const (
	noProbe probe = iota
	// Before the request: its station may still owe a reply to an earlier one.
	fencing
	fenced // the status reply has come, so nothing older can follow
	// After it: an SC has come, which may be another station's.
	unsure    // it came too early, and a true reply may follow
	toVerify  // the station is to be asked whether it is there
	verifying // and has been
	crossed   // its true reply has run into that question
	// listening is no probe: the slot time is over, and a late reply is only to be measured.
	listening
)

// debts is the replies that may be on their way.
type debts struct {
	alive stations // have replied in time
	// minimal holds those that ignored a fence to its end, and answered the request behind it.
	minimal stations
	// until is, for a living station with an unanswered request, how long it is
	// fenced off if it does not answer the fence. Otherwise it is zero.
	until [frame.Broadcast]phl.Time
	// statusReplies of the station fenced last are unaccounted for, and none can come after statusUntil.
	fenced        frame.Address
	statusReplies int
	statusUntil   phl.Time
	staleAt       phl.Time // one came then, and the true reply may be behind it

	// Until doubtUntil an SC may be the late reply of doubted, or of any of
	// several stations if that is Broadcast.
	doubted    frame.Address
	doubtUntil phl.Time
}

// owe notes a request that has had no reply in its slot time.
func (m *MAC) owe(from frame.Address) {
	d := &m.debts
	possibleUntil := m.line.sentEnd.Add(max(lateSlots*m.spans.slot, 2*m.spans.reply))
	switch {
	case !d.alive.has(from):
		d.minimal.remove(from)
	case d.minimal.has(from) && m.hearing.lateBy == 0: // nothing would end the wait sooner
		d.until[from] = min(possibleUntil, m.now.Add(timing.MaxLatency))
	default:
		d.until[from] = m.now.Add(timing.MaxLatency)
	}
	if m.now < d.doubtUntil && d.doubted != from {
		from = frame.Broadcast
	}
	d.doubted, d.doubtUntil = from, possibleUntil
}

// fence sends a status request ahead of the request in hand, if that needs one.
func (m *MAC) fence() bool {
	i, d := &m.initiator, &m.debts
	h := &i.current.Header
	if !h.Function.Counted() || h.Segment != (frame.Segment{}) || d.until[h.To] == 0 {
		return false
	}
	if d.fenced != h.To || m.now >= d.statusUntil {
		d.fenced, d.statusReplies = h.To, 0
	}
	i.probe = fencing
	i.fences++
	d.statusReplies++
	m.transmit(m.statusRequest(h.To))
	d.statusUntil = m.line.sentEnd.Add(max(timing.MaxLatency, lateSlots*m.spans.slot))
	return true
}

// probeExpired takes the end of the wait, and reports whether it was a probe's.
func (m *MAC) probeExpired() bool {
	i, d := &m.initiator, &m.debts
	to := i.request.DA
	switch i.probe {
	case fencing:
		idle := m.alone() && m.high.Len()+m.low.Len() == 0 && m.config.Isochronous.Cycle == 0
		switch {
		case m.now >= d.until[to]: // it is gone, or does not answer status requests
			d.until[to], d.statusReplies, i.probe = 0, 0, noProbe
			d.alive.remove(to)
			d.minimal.add(to)
			m.sendRequest()
		case idle || i.fences <= m.config.Bus.Retries:
			m.fence()
		default:
			m.endUnanswered()
		}
	case fenced:
		i.probe = noProbe
		m.sendRequest()
	case unsure, toVerify:
		i.probe = verifying
		m.transmit(m.statusRequest(to))
	case verifying, crossed: // after the status request, a retry would look new
		m.giveUp(to, true)
		m.endUnanswered()
	case listening:
		// A station that was deaf to a status request may have woken by the time of its first data.
		if m.hearing.lingeredOnce = true; i.request.FC.Function() != frame.RequestStatus {
			m.hearing.lingered.add(to)
		}
		m.hearing.late.remove(to)
		m.endUnanswered()
	default:
		return false
	}
	return true
}

// probeTakes reports whether a response is dealt with here, and is not the request's reply.
func (m *MAC) probeTakes(f *frame.Frame) bool {
	i, d := &m.initiator, &m.debts
	if f.Kind == frame.SC {
		return m.doubtsSC()
	}
	if f.Kind == frame.SD4 || f.IsRequest() || f.SA != i.request.DA {
		return false
	}
	status := f.FC.Result() == frame.OK
	stale := status && f.SA == d.fenced && d.statusReplies > 0 && m.now < d.statusUntil && i.request.FC.Function().Counted()
	if stale {
		d.statusReplies, d.staleAt = d.statusReplies-1, m.now
		d.minimal.remove(f.SA)
		m.line.noise.clear()
	}
	switch {
	case i.probe == fencing && status:
		m.inTime(f.SA)
		if d.until[f.SA], i.probe = 0, fenced; d.doubted == f.SA {
			d.doubtUntil = 0
		}
	case i.probe == verifying && status:
		m.takeReply(m.spans.idle1, Acknowledged, nil)
	case i.probe == verifying:
		i.probe = crossed
	case i.probe != fencing && i.probe != fenced && i.probe != crossed && !stale:
		d.statusReplies = 0 // those came before this, or never will
		return false
	}
	return true
}

// doubtsSC reports whether an SC, which names no station, may have been meant
// for an earlier request.
func (m *MAC) doubtsSC() bool {
	i, d := &m.initiator, &m.debts
	others := m.now < d.doubtUntil && d.doubted != i.request.DA
	switch {
	case i.probe != noProbe && i.probe != unsure:
	case !i.request.FC.Function().Counted() || i.request.DSegment != frame.Segment{}:
		return false
	case m.line.impossible(), others && m.line.pacing == phl.MaybePaced && m.line.early():
		i.probe = unsure
	case others:
		m.line.follow()
		i.probe = toVerify
	default:
		return false
	}
	return true
}
