package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// noiseLimit is the count of garbled replies at which a master gives up the
// token; each adds 2 and each sound one takes 1. Row 118 gives no value.
const noiseLimit = 32

// Header is a request without its data. Its fields have been validated.
type Header struct {
	To         frame.Address
	Segment    frame.Segment
	DSAP, SSAP common.SAP
	Function   frame.Function
}

// Ending is how a request ended.
type Ending uint8

// The endings.
const (
	Sent         Ending = iota // it needs no answer
	Acknowledged               // by SC
	Answered                   // by Outcome.Response
	Unanswered
	Disconnected // the station is out of the ring, or lost the token
	Expired      // its confirm delay ran out while it waited
)

// Outcome is the end of a request.
type Outcome struct {
	ID common.RequestID
	Header
	Ending   Ending
	Response *frame.Frame
	Attempts int
	// Sent is the end of the last attempt.
	Sent phl.Time
	// Why says what was heard in place of a reply, or why the station is off line.
	Why string
}

// initiator is the sending side of message transfer (6.4.2, 6.7.1).
type initiator struct {
	current  *pending.Request[Header]
	queue    *pending.List[Header] // that current came from
	request  frame.Frame
	attempts int
	noise    int
	outcome  Outcome
	probe    probe
	fences   int // sent ahead of the request
	// counts holds the frame count of the next request to each responder, by
	// segment. Zero is a first request: the responder is new or non-operational.
	counts map[frame.Segment]*[frame.Broadcast]frame.Count
	local  [frame.Broadcast]frame.Count
}

func (i *initiator) forget() { i.counts, i.local, i.noise = nil, [frame.Broadcast]frame.Count{}, 0 }

func (i *initiator) count(h *Header) *frame.Count {
	if h.Segment == (frame.Segment{}) {
		return &i.local[h.To]
	}
	if i.counts == nil {
		i.counts = map[frame.Segment]*[frame.Broadcast]frame.Count{}
	}
	if i.counts[h.Segment] == nil {
		i.counts[h.Segment] = new([frame.Broadcast]frame.Count)
	}
	return &i.counts[h.Segment][h.To]
}

// Frame returns the frame that a request will be sent as, but for its count.
func (m *MAC) Frame(h *Header, data []byte) frame.Frame {
	f := frame.Frame{
		DA: h.To, SA: m.config.Address, FC: frame.Request(h.Function, frame.Uncounted),
		DSegment: h.Segment, DSAP: h.DSAP, SSAP: h.SSAP, Data: data,
	}
	if h.Segment != (frame.Segment{}) {
		f.SSegment = m.config.Segment
	}
	return f
}

// Admission is the answer to [MAC.Submit].
type Admission uint8

// The answers.
const (
	Queued Admission = iota
	QueueFull
	NotInRing
)

// Submit queues a request.
func (m *MAC) Submit(now phl.Time, id common.RequestID, deadline phl.Time, h *Header, high bool, data []byte) Admission {
	m.tick(now)
	queue := m.low
	if high {
		queue = m.high
	}
	switch {
	case !m.acceptsRequests():
		return NotInRing
	case !queue.Push(id, deadline, *h, data):
		return QueueFull
	}
	return Queued
}

// Cancel withdraws a request that is still waiting.
func (m *MAC) Cancel(id common.RequestID) bool { return m.high.Cancel(id) || m.low.Cancel(id) }

// Amend replaces the data of a request that is still waiting, if the new data fits.
func (m *MAC) Amend(id common.RequestID, data []byte) bool {
	for _, queue := range [...]*pending.List[Header]{m.high, m.low} {
		for i := range queue.Len() {
			if r := queue.At(i); r.ID == id {
				f := m.Frame(&r.Header, data)
				if f.Validate() != nil {
					return false
				}
				r.Data = append(r.Data[:0], data...)
				return true
			}
		}
	}
	return false
}

func (m *MAC) acceptsRequests() bool {
	return m.InRing() || m.config.AwaitRing && (m.state == ListenToken || m.state == ActiveIdle)
}

// LeftOut reports whether a master has heard others at work, and waits to be admitted.
func (m *MAC) LeftOut() bool { return !m.InRing() && m.acceptsRequests() && m.proof != 0 }

func (m *MAC) failWaiting() {
	for _, queue := range [...]*pending.List[Header]{m.high, m.low} {
		for queue.Len() > 0 {
			m.confirmUnsent(queue, queue.Take(0), Disconnected)
		}
	}
}

func (m *MAC) expireWaiting() {
	for _, queue := range [...]*pending.List[Header]{m.high, m.low} {
		for r := queue.Expired(m.now); r != nil; r = queue.Expired(m.now) {
			m.confirmUnsent(queue, r, Expired)
		}
	}
}

func (m *MAC) confirmUnsent(queue *pending.List[Header], r *pending.Request[Header], ending Ending) {
	m.initiator.outcome = Outcome{ID: r.ID, Header: r.Header, Ending: ending, Why: m.why}
	queue.Release(r)
	m.host.Confirm(&m.initiator.outcome)
}

// startRequest is Use_Token (8.2.8), for the oldest request of a queue.
func (m *MAC) startRequest(queue *pending.List[Header]) {
	i := &m.initiator
	i.current, i.queue, i.attempts = queue.Take(0), queue, 0
	m.line.noise.clear()
	h := &i.current.Header
	i.request = m.Frame(h, i.current.Data)
	if h.Function.Counted() {
		count := *i.count(h)
		if !count.Valid() {
			count = frame.FirstCount
		}
		i.request.FC = frame.Request(h.Function, count)
	}
	m.state = UseToken
	if h.Function.Answered() {
		m.state = AwaitDataResponse
	}
	if !m.fence() {
		m.sendRequest()
	}
}

func (m *MAC) sendRequest() {
	i := &m.initiator
	if i.attempts++; countsAsSent(i.current.Header.Function) {
		m.Counters.sent(i.request.DA, i.attempts > 1)
	}
	m.transmit(&i.request)
}

// finishSend follows the last bit of a frame that gets no answer.
func (m *MAC) finishSend() {
	if m.initiator.current != nil {
		m.confirm(Sent, nil)
	}
	m.resume(m.spans.idle2)
}

// resume enters Check_Access_Time, to go on after so much idle line.
func (m *MAC) resume(idle time.Duration) { m.state, m.token.idle = CheckAccessTime, idle }

func (m *MAC) confirm(ending Ending, response *frame.Frame) {
	i := &m.initiator
	r := i.current
	i.outcome = Outcome{ID: r.ID, Header: r.Header, Ending: ending, Response: response, Attempts: i.attempts, Sent: m.line.sentEnd, Why: m.why}
	if ending == Unanswered {
		i.outcome.Why = m.whyUnanswered(r.Header.To)
	}
	i.probe, i.fences = noProbe, 0
	if r.Header.Function.Counted() {
		next := frame.Uncounted
		if ending == Acknowledged || ending == Answered {
			next = i.request.FC.Count().Next()
		}
		*i.count(&r.Header) = next
	}
	i.current = nil
	i.queue.Release(r)
	m.host.Confirm(&i.outcome)
}

// abandon fails the request in progress, if there is one.
func (m *MAC) abandon() {
	if m.initiator.current != nil {
		m.confirm(Disconnected, nil)
	}
}

// takeResponse is Await_Data_Response (8.2.9).
func (m *MAC) takeResponse(f *frame.Frame) {
	i := &m.initiator
	function := i.current.Header.Function
	published := f.DA == frame.Broadcast && function == frame.MSRD
	switch {
	case !m.line.link.Exact && m.probeTakes(f):
		return
	case f.Kind == frame.SC && function == frame.RequestStatus:
		return // not permitted (Table 3): the slot timer deals with it as with noise
	case f.Kind == frame.SC:
		m.takeReply(m.spans.idle1, Acknowledged, nil)
	case f.Kind == frame.SD4 || f.FC.IsRequest() || f.DA != m.config.Address && !published:
		m.secondToken(f)
	case !mirrors(f, &i.request): // row 115
		m.dropToken()
	case f.FC.Result().Reserved():
		return
	case published:
		m.host.Accept(f, m.line.readAt)
		m.takeReply(m.spans.idle2, Answered, f)
	default:
		m.takeReply(m.spans.idle1, Answered, f)
	}
	i.noise = max(0, i.noise-1)
}

func (m *MAC) takeReply(idle time.Duration, ending Ending, response *frame.Frame) {
	m.inTime(m.initiator.request.DA)
	m.resume(idle)
	m.confirm(ending, response)
	m.repeatWorked(m.initiator.attempts)
}

// mirrors reports whether a response comes from where the request went.
func mirrors(response, request *frame.Frame) bool {
	bare := response.DSAP.IsDefault() && response.SSAP.IsDefault()
	return response.SA == request.DA && (bare || response.DSAP == request.SSAP && response.SSAP == request.DSAP)
}

// noResponse follows silence or a garbled reply. Only a request with a valid
// count is repeated: the responder could not recognise any other (6.4.2).
func (m *MAC) noResponse() {
	i := &m.initiator
	h := &i.current.Header
	if m.probeExpired() {
		return
	}
	if countsAsSent(h.Function) {
		m.Counters.PerStation[h.To].fail()
	}
	if m.line.heard {
		i.noise += 2
	}
	m.giveUp(h.To, h.Function != frame.RequestStatus)
	dropsLate := m.config.Isochronous.Mode == DropCycle && i.queue == m.high // rows 121 and 127
	switch {
	case i.noise > noiseLimit:
		i.noise = 0
		m.dropToken()
	case i.request.FC.Count().Valid() && i.attempts <= m.config.Bus.Retries && !dropsLate:
		m.sendRequest()
	case m.mayLinger(h):
		i.probe = listening
	default:
		m.endUnanswered()
	}
}

func (m *MAC) endUnanswered() {
	m.resume(m.spans.idle1)
	m.confirm(Unanswered, nil)
}
