package mac

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// Reply is the host's answer to a request. Its data must fit the request's addresses.
type Reply struct {
	Result frame.Result
	Data   []byte
}

// responder is the answering side of message transfer (6.4.2, Table 4).
type responder struct {
	request  frame.Frame // the latest, without its data
	kept     bool        // its reply is there, or on its way, for a retry
	deferred bool        // the host has yet to give the reply
	sending  bool        // the reply is due from earliest, and by latest
	earliest phl.Time
	latest   phl.Time

	reply  Reply
	octets []byte
	buffer [frame.MaxSize]byte
}

// hold calls off the reply, because the line has moved on, but keeps it for a retry.
func (r *responder) hold() { r.sending = false }

func (r *responder) release() { r.kept, r.deferred, r.sending = false, false, false }

func (r *responder) due() phl.Time {
	switch {
	case !r.sending:
		return phl.Never
	case r.deferred:
		return r.latest
	default:
		return r.earliest
	}
}

// repeats reports whether f is a retry of the request whose reply is kept.
func (r *responder) repeats(f *frame.Frame) bool {
	count, last := f.FC.Count(), &r.request
	return r.kept && f.FC.Function().Counted() && count.Valid() && count.Bit() == last.FC.Count().Bit() &&
		f.SA == last.SA && f.SSegment == last.SSegment && f.DSegment == last.DSegment
}

// serve takes any frame that a station without the token hears.
func (m *MAC) serve(f *frame.Frame) {
	r := &m.responder
	if f.Kind == frame.SC {
		return
	}
	if f.Kind == frame.SD4 || !m.addressed(f) {
		r.release()
		return
	}
	function := f.FC.Function()
	switch {
	case !f.FC.IsRequest():
		r.release()
		if f.DA == frame.Broadcast && f.FC.Result().HasData() {
			m.host.Accept(f, m.line.end)
		}
	case function.Reserved():
		r.release()
	case !function.Answered():
		r.release()
		m.host.Accept(f, m.line.end)
	case f.DA == frame.Broadcast || m.isOwn(f.SA, f.SSegment): // never answered (6.3.1, 7.5)
		r.release()
	case r.repeats(f):
		m.Counters.Repeats++
		m.scheduleReply()
	default:
		m.answer(f)
	}
}

// isOwn reports whether a source is this station, and not its namesake in another segment (6.3.3).
func (m *MAC) isOwn(a frame.Address, segment frame.Segment) bool {
	return a == m.config.Address && (segment == frame.Segment{} || segment == m.config.Segment)
}

// addressed is the address check of 6.3.3.
func (m *MAC) addressed(f *frame.Frame) bool {
	return (f.DA == m.config.Address || f.DA == frame.Broadcast) &&
		(f.DSegment == frame.Segment{} || f.DSegment == m.config.Segment)
}

func (m *MAC) answer(f *frame.Frame) {
	r := &m.responder
	r.request, r.kept, r.reply = *f, f.FC.Function().Counted(), Reply{}
	r.request.Data = nil
	r.deferred = f.FC.Function() != frame.RequestStatus && !m.host.Answer(f, m.line.end, &r.reply)
	if !r.deferred {
		m.encodeReply(&r.reply)
	}
	m.scheduleReply()
}

func (m *MAC) scheduleReply() {
	r := &m.responder
	r.sending, r.earliest, r.latest = true, m.line.end.Add(m.spans.minTSDR), m.line.end.Add(m.spans.answer)
}

// AwaitsReply reports whether the reply that the host put off is still wanted.
func (m *MAC) AwaitsReply() bool { return m.responder.deferred }

// Respond gives the reply that the host put off, while [MAC.AwaitsReply].
func (m *MAC) Respond(reply *Reply) {
	m.responder.deferred = false
	m.encodeReply(reply)
}

func (m *MAC) encodeReply(reply *Reply) {
	r := &m.responder
	request := &r.request
	f := frame.Frame{DA: request.SA, SA: m.config.Address, FC: frame.Response(reply.Result, m.stationType())}
	switch function := request.FC.Function(); {
	case reply.Result.HasData():
		f.DSegment, f.SSegment, f.DSAP, f.SSAP, f.Data = request.SSegment, request.DSegment, request.SSAP, request.DSAP, reply.Data
		if function == frame.MSRD {
			f.DA = frame.Broadcast
		}
	case reply.Result == frame.NR, reply.Result == frame.OK && function != frame.RequestStatus:
		f = frame.Frame{Kind: frame.SC}
	}
	r.octets = m.line.encode(r.buffer[:0], &f)
}

func (m *MAC) stationType() frame.StationType {
	switch {
	case m.state == PassiveIdle:
		return frame.Slave
	case m.state == ListenToken:
		return frame.MasterNotReady
	case m.InRing():
		return frame.MasterInRing
	default:
		return frame.MasterReady
	}
}

func (m *MAC) sendReply() {
	r := &m.responder
	if r.deferred {
		r.reply = Reply{}
		m.host.Overdue(&r.reply)
		m.Respond(&r.reply)
	}
	r.sending = false
	// After the slot time the master has moved on, and a reply would collide.
	// The strict slot time is too short to judge a real process by.
	judged := m.line.link.Exact || m.config.Bus.Profile != timing.Strict
	if judged && m.now.Sub(r.earliest) > m.spans.slot || !m.line.checkIdle && m.line.stream.Busy() {
		m.missReply()
		return
	}
	if m.sitsOut() {
		return
	}
	m.token.passing = false
	m.conduct.ready = !m.line.link.Exact && r.request.FC.Function() == frame.RequestStatus && m.stationType() == frame.MasterReady
	m.line.sendOctets(m.now, r.octets)
}

// missReply follows a reply that is not sent, because the master has moved on.
func (m *MAC) missReply() {
	m.Counters.MissedReplies++
	if m.responder.hold(); !m.responder.deferred {
		m.tooLate(clearSign)
	}
}
