package outbox

import (
	"strconv"

	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// maxReason bounds the words that come with a management refusal.
const maxReason = 200

// Question is a request from a node, which may be this one.
type Question struct {
	frame.Header
	From frame.NodeID
}

// Answer sends a reply, or for CLMDTRRNA a publication.
func (o *Outbox) Answer(q Question, status frame.Code, priority frame.Priority, data []byte) {
	h := frame.Header{Service: frame.Reply, To: q.From, Priority: priority, DSAP: q.SSAP, SSAP: q.DSAP, Ref: uint32(q.ID), Status: status}
	if q.Service == frame.CLMDTRRNA {
		if h.Service = frame.Publication; result.Succeeded(status) {
			h.To = frame.Broadcast
			o.supersede(&h)
		}
	}
	if m := o.Post(0, h, data); q.Service.CarriesData() {
		m.rank = dataRank + rank(h.Priority)
	}
}

// supersede withdraws an access point's publication that has not begun, so that
// one response serves all who have asked (4.3.4.1).
func (o *Outbox) supersede(h *frame.Header) {
	for m := range o.messages() {
		if m.Service == frame.Publication && m.phase == queued && m.To == h.To && m.SSAP == h.SSAP {
			h.Priority = min(h.Priority, m.Priority)
			o.Finish(m, result.Outcome{Status: result.Data.Failed})
		}
	}
}

// AnswerBody replies to a management request with a body, or with the reason for a failure.
func (o *Outbox) AnswerBody(q Question, outcome result.Outcome, body frame.Body) {
	data := []byte(outcome.Reason[:min(len(outcome.Reason), maxReason)])
	if outcome.Succeeded() && body != nil {
		data = frame.AppendBody(nil, body)
	}
	o.Answer(q, outcome.Status, 0, data)
}

// Remind takes a repeated request, and reports whether its reply is here and is
// yet to be sent. A reply that is out of retries is sent once more (4.3.3.1).
func (o *Outbox) Remind(from frame.NodeID, id frame.MessageID) bool {
	m := o.list.Find(func(m *Message) bool { return m.Service == frame.Reply && m.To == from && m.Ref == uint32(id) })
	if m != nil && m.phase == parked {
		o.resend(m)
		return false
	}
	return m != nil && m.phase <= sending
}

// awaits reports whether a reply or publication is the one for a message.
func (m *Message) awaits(from frame.NodeID, h *frame.Header) bool {
	switch {
	case m.phase == done || !m.awaiting.Has(from) || !m.Service.Replied():
		return false
	case h.Service == frame.Publication:
		return m.Service == frame.CLMDTRRNA && m.phase == waiting && m.DSAP == h.SSAP && (h.To.IsGroup() || h.Ref == uint32(m.ID))
	}
	return h.Service == frame.Reply && m.Service != frame.CLMDTRRNA && h.Ref == uint32(m.ID)
}

// Awaits reports whether any message awaits a reply or publication.
func (o *Outbox) Awaits(from frame.NodeID, h *frame.Header) bool {
	return o.list.Find(func(m *Message) bool { return m.awaits(from, h) }) != nil
}

// Arriving takes a part of a long answer, of which so many octets are now held.
// The requests keep waiting, but only an answer that grows gives them their retries back.
func (o *Outbox) Arriving(from frame.NodeID, h *frame.Header, gathered int) {
	for m := range o.messages() {
		switch {
		case !m.awaits(from, h):
		case gathered > m.gathered:
			m.gathered = gathered
			o.progressed(m)
		default:
			o.prolong(m)
		}
	}
}

// Overflowed fails the requests whose answer there is no room to reassemble.
func (o *Outbox) Overflowed(from frame.NodeID, h *frame.Header) {
	for m := range o.messages() {
		if m.awaits(from, h) {
			o.lastWord(m, from, m.family().Full("there is no room for a reply of %d octets", h.Total))
		}
	}
}

// Replied ends the requests that a reply or publication answers.
func (o *Outbox) Replied(from frame.NodeID, h *frame.Header, data []byte) {
	for m := range o.messages() {
		if !m.awaits(from, h) {
			continue
		}
		outcome := result.Outcome{Status: m.family().Read(h.Status)}
		switch {
		case outcome.Succeeded():
			if r := m.request; !m.To.IsGroup() { // the request's data has served
				r.Data = append(r.Data[:0], data...)
				m.Reply, m.replyPriority = r.Data, h.Priority
			}
		case outcome.Status == result.Data.Failed:
			outcome.Reason = "the remote user did not respond in time, or has no room"
		case m.Service.CarriesData():
			outcome = refusal(&result.Data, outcome.Status, from)
		default:
			quoted := strconv.QuoteToGraphic(string(data[:min(len(data), maxReason)]))
			outcome.Reason = quoted[1 : len(quoted)-1]
		}
		o.lastWord(m, from, outcome)
	}
}
