package mac

import (
	"github.com/fieldbus/fieldbus/internal/memo"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// With exact times nearly every event is one sound frame after an idle line, and
// nearly every frame is for another station. This file takes those in a straight
// line. It does what [MAC.receiveAny] would, and leaves any other event to that.

// reading is what an event says, whichever station it is given to.
type reading struct {
	frame frame.Frame
	sound bool // the event is one frame, and nothing else
	// needsIdle says that the frame is a request or a token (7.1.1).
	needsIdle bool
}

func (r *reading) read(ev *phl.Event) {
	if r.sound = ev.Kind == phl.Received && ev.Fault == phl.NoFault && ev.End >= ev.Start && looksWhole(ev.Data); r.sound {
		n, err := r.frame.Decode(ev.Data)
		r.sound = err == nil && n == len(ev.Data)
		r.needsIdle = r.frame.Kind == frame.SD4 || r.frame.IsRequest()
	}
}

// looksWhole spares Decode the pieces of frames, for which it would word an error.
func looksWhole(b []byte) bool {
	if len(b) == 0 {
		return false
	}
	switch frame.Kind(b[0]) {
	case frame.SD2:
		return len(b) > 1 && len(b) == int(b[1])+6
	case frame.SD1:
		return len(b) == 6
	case frame.SD3:
		return len(b) == 14
	case frame.SD4:
		return len(b) == 3
	default:
		return frame.Kind(b[0]) == frame.SC
	}
}

// Share has the station keep its reading in a memo, which others may use too.
func (m *MAC) Share(shared *memo.Memo) { m.memo, m.reading = shared, memo.Value[reading](shared) }

// Receive implements phl.Entity.
func (m *MAC) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if !m.standingBy && (!m.line.usual || m.state == Offline || m.line.stream.Pending()) {
		return m.receiveAny(now, ev)
	}
	if !m.memo.Holds(ev) {
		m.reading.read(ev)
		m.memo.Made(ev)
	}
	s, r := &m.line, m.reading
	idle, busySince := ev.Start.Sub(s.end), ev.Start
	if idle < s.leastSyn {
		if busySince = s.busySince; r.needsIdle || idle <= s.frameGap {
			return m.receiveAny(now, ev)
		}
	}
	end, f := ev.End, &r.frame
	if !r.sound || end.Sub(busySince) > s.synInterval {
		return m.receiveAny(now, ev)
	}
	m.now, s.end, s.readAt, s.busySince, s.read = now, end, end, busySince, s.read+len(ev.Data)
	if own := m.config.Address; f.DA == own || f.SA == own || f.DA == frame.Broadcast || f.Kind == frame.SD4 && m.state != PassiveIdle {
		return m.takePart(ev, f)
	}
	if !m.standingBy && !m.standBy(f) {
		return m.takePart(ev, f)
	}
	m.Counters.Frames.count()
	if m.prove(f); m.state == PassiveIdle {
		return end + phl.Time(m.spans.slaveTimeout)
	}
	return min(end.Add(m.spans.timeout), m.high.Deadline(), m.low.Deadline())
}

// standBy does what the first of a run of frames for other stations does, and the
// rest need not repeat. It reports whether the state and the frame let such a run begin.
func (m *MAC) standBy(f *frame.Frame) bool {
	switch {
	case f.Kind == frame.SC: // it leaves a reply kept
		return false
	case m.state == ActiveIdle && m.config.Isochronous.Mode == NoSynch:
		m.ring.expectRepeat = false
	case m.state != PassiveIdle:
		return false
	}
	m.standingBy, m.timedOut, m.line.synchronised, m.line.heard, m.conduct.badToken = true, false, false, true, 0
	m.responder.release()
	return true
}

// takePart takes a sound frame that concerns the station.
func (m *MAC) takePart(ev *phl.Event, f *frame.Frame) phl.Time {
	m.standingBy, m.line.synchronised, m.line.heard = false, false, true
	if m.state == AwaitDataResponse {
		m.line.noise.add(ev)
	}
	m.activity()
	m.Counters.Frames.count()
	if !m.line.heldUp(f) {
		m.received(f)
	}
	return m.deadline()
}
