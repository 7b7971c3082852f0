package type28

import (
	"fmt"
	"math"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

// toManager is the destination of a message for a management node that is not known yet.
const toManager frame.NodeID = 254

// phase is where a message stands.
type phase uint8

const (
	queued   phase = iota // none of it has been sent
	sending               // its segments are going out, the first time or again
	leaving               // it needs no answer, and its last block is on the medium
	waiting               // for an acknowledgement or a reply
	parked                // a reply out of retries, kept in case its request is repeated
	unjoined              // not a DLSDU, but a request to join
	done                  // it is about to be confirmed
)

// rank orders a node's messages: management, then Leave, then data by priority.
type rank uint16

const (
	managementRank rank = iota
	leaveRank
	dataRank
)

// message is a DLSDU on its way out, with the request that it serves.
type message struct {
	frame.Header
	data     []byte
	request  common.RequestID // zero if no user waits for a confirm
	job      *job             // that it is a step of
	streamTo frame.NodeID     // the node to which it asks for a stream's channel
	phase    phase
	rank     rank

	local     bool // it is for this node, and never meets the medium
	stream    bool // the entity finds its channel
	started   bool
	early     bool // it is confirmed once sent, and then carries on unattended
	rejoin    bool // it is a Leave after which the node joins afresh
	holdsLane bool
	refused   bool // for certain: it has not been delivered
	damaged   bool // a recipient's block was, since the latest transmission

	awaiting       frame.NodeSet
	offset         int // of the next segment
	resume, best   int // what the recipient has now, and the most that it has had
	attempts       int
	retries, limit int

	// due is the phase's timer, and end that of a query.
	due, end             clock.Tick
	expiry, joinBy, sent phl.Time

	outcome       outcome
	reply         []byte
	replyPriority frame.Priority
}

// standalone reports whether the message can be served without a network.
func (m *message) standalone() bool { return m.local && standsAlone(m.Service) }

func standsAlone(s frame.Service) bool {
	return s == frame.Config || s == frame.Query || s == frame.Diagnose || s == frame.Reply
}

func (m *message) isAnswer() bool { return m.Service == frame.Reply || m.Service == frame.Publication }

// onChannel reports whether the message goes on that channel, or in grants if it is zero.
func (m *message) onChannel(id frame.ChannelID) bool {
	if m.Service.OnChannel() {
		return id != 0 && m.Ref == uint32(id)
	}
	return id == 0
}

// outbox holds a node's messages in the order in which they were posted. Ending
// one only marks it; settle confirms it, so a user is never called in mid-step.
type outbox struct {
	messages, spare []*message
	lastID          frame.MessageID
	lanes           [math.MaxUint8 + 1]bool
	lanesHeld       int
	requests        int // of the user
	answers         int
	unsettled       bool     // a message is local or done
	expiry          phl.Time // no timer in local time is earlier
}

// room refuses a request that the node cannot take.
func (e *Entity) room(now phl.Time, service frame.Service) error {
	if e.setTime(now); e.outbox.requests >= e.config.QueueDepth {
		return outcome{familyOf(service).noRoom, common.ErrNoResources, fmt.Sprintf("%d requests are waiting already", e.outbox.requests)}.err()
	}
	return nil
}

// ready is room for a request that needs the network.
func (e *Entity) ready(now phl.Time, service frame.Service) error {
	if e.params.State == frame.Offline {
		return familyOf(service).disconnected("the node is offline").err()
	}
	return e.room(now, service)
}

// post queues a copy of data.
func (e *Entity) post(id common.RequestID, h frame.Header, data []byte) *message {
	o := &e.outbox
	var m *message
	if last := len(o.spare) - 1; last >= 0 {
		m, o.spare = o.spare[last], o.spare[:last]
	} else {
		m = new(message)
	}
	o.lastID++
	h.ID, h.Total = o.lastID, uint16(len(data))
	*m = message{
		Header: h, data: append(m.data[:0], data...), reply: m.reply[:0], request: id, limit: e.retryLimit(h.Service),
		due: clock.Never, end: clock.Never, expiry: phl.Never, joinBy: phl.Never,
	}
	if h.Service.CarriesData() {
		m.rank = dataRank + rank(h.Priority)
	}
	if id != 0 {
		o.requests++
	}
	if m.isAnswer() {
		o.answers++
	}
	o.messages = append(o.messages, m)
	if e.route(m); !e.Joined() {
		e.awaitJoining(m)
	}
	return m
}

func (e *Entity) postBody(id common.RequestID, h frame.Header, body frame.Body) *message {
	return e.post(id, h, frame.AppendBody(nil, body))
}

// route finds out what it can of a message's destination.
func (e *Entity) route(m *message) {
	if m.To == toManager && e.Joined() {
		m.To = e.network.manager
	}
	if m.local = m.local || m.To == frame.NoNode || m.To == e.address; m.local {
		e.outbox.unsettled = true
	}
}

func (e *Entity) awaitJoining(m *message) {
	m.joinBy, m.due = min(m.joinBy, e.now.Add(e.config.JoinWait)), clock.Never
	e.wakeAt(m.joinBy)
}

func (e *Entity) wakeAt(t phl.Time) { e.outbox.expiry = min(e.outbox.expiry, t) }

// finish ends a message, unless it has ended.
func (e *Entity) finish(m *message, o outcome) {
	if m.phase != done {
		m.phase, m.outcome, e.outbox.unsettled = done, o, true
	}
}

// abandon ends what cannot outlast the network. Data that has not begun waits for the next.
func (e *Entity) abandon(reason string) {
	for _, m := range e.outbox.messages {
		m.job = nil
		switch {
		case m.standalone(), m.phase == unjoined, m.phase == leaving:
		case m.phase == queued && m.stream:
			m.Ref = 0
			e.awaitJoining(m)
		case m.phase == queued && (m.joinBy != phl.Never || m.Service.CarriesData() && !m.Service.OnChannel()):
			e.awaitJoining(m)
		case m.Service == frame.Leave:
			e.finish(m, outcome{status: DLMSSuccess})
		default:
			e.finish(m, familyOf(m.Service).disconnected(reason))
		}
	}
}

// settle delivers the local messages and concludes those that are done.
func (e *Entity) settle() {
	o := &e.outbox
	for o.unsettled {
		o.unsettled = false
		for i := 0; i < len(o.messages); i++ { // the list changes under the loop
			m := o.messages[i]
			if m.local && m.phase == queued && (e.Joined() || m.standalone()) {
				e.loopBack(m)
			}
			if m.phase == done {
				o.messages = slices.Delete(o.messages, i, i+1)
				i--
				e.conclude(m)
			}
		}
	}
}

func (e *Entity) loopBack(m *message) {
	m.To, m.phase, m.started, m.attempts, m.sent, m.awaiting = e.address, waiting, true, 1, e.now, frame.Nodes(e.address)
	status := e.deliver(e.address, &m.Header, m.data)
	if m.early || !m.Service.Acked() && !m.Service.Replied() {
		e.finish(m, outcome{status: familyOf(m.Service).success})
	} else if !status.succeeded() || !m.Service.Replied() {
		m.limit = 0
		e.acknowledged(m, &frame.Ack{Status: frame.Code(status)}, e.address)
	}
}

// conclude confirms a message that is done, and does what follows from it.
func (e *Entity) conclude(m *message) {
	o := &e.outbox
	if m.holdsLane {
		o.lanes[m.Lane] = false
		o.lanesHeld--
	}
	if m.isAnswer() {
		o.answers--
	}
	switch {
	case m.job != nil:
		e.stepDone(m.job, m.outcome)
	case m.Service == frame.Leave:
		e.left(m.rejoin)
	case m.streamTo != frame.NoNode:
		e.streamOpened(m)
	case m.Service == frame.Publication && !m.local && m.outcome.status.succeeded():
		e.published(e.address, &m.Header, m.data)
	case m.Service == frame.Measure && m.outcome.status.succeeded():
		e.measured(m)
	}
	e.confirmRequest(m, m.outcome)
	o.spare = append(o.spare, m)
}

func (e *Entity) confirmRequest(m *message, o outcome) {
	if m.request == 0 {
		return
	}
	e.confirm = common.Confirm{
		ID: m.request, Reason: o.reason, Class: o.class,
		Result: common.Result{Status: boxed[o.status], Data: m.reply, Priority: commonPriority(m.replyPriority), Attempts: m.attempts, Sent: m.sent},
	}
	if !o.status.succeeded() {
		e.confirm.MaybeSent, e.confirm.Data = m.started && !m.refused, nil
		e.counters.failures++
	}
	m.request = 0
	e.outbox.requests--
	e.user.Confirm(&e.confirm)
}

// boxed holds each status as an interface, so that a confirm allocates nothing.
var boxed = func() map[Status]common.Status {
	all := map[Status]common.Status{}
	for s := range statuses {
		all[s] = s
	}
	return all
}()

// Cancel implements common.Provider, for the requests of every service. Leaving
// and Release take effect here before they are sent, so they are not withdrawn.
func (e *Entity) Cancel(now phl.Time, id common.RequestID) bool {
	e.setTime(now)
	for _, m := range e.outbox.messages {
		if m.request == id && id != 0 && (m.phase == queued || m.phase == unjoined) && m.Service != frame.Leave && m.Service != frame.Release {
			m.request = 0
			e.outbox.requests--
			e.finish(m, outcome{status: DTSFailed})
			return true
		}
	}
	return false
}
