// Package outbox carries a node's messages from their request to their confirm:
// it orders them, cuts them into segments, repeats them, and takes their answers.
package outbox

import (
	"iter"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/pending"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/node"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// ToManager is the destination of a message for a management node that is not known yet.
const ToManager frame.NodeID = 254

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
	leaveRank rank = iota + 1
	dataRank
)

// Message is a DLSDU on its way out. Whoever posts it may set the exported fields.
type Message struct {
	frame.Header
	// Then is called when the message has ended, before its confirm.
	Then func(*Message)
	// Limit is the number of retries.
	Limit int
	// Early has the message confirmed once it is sent. It then carries on unattended.
	Early   bool
	Outcome result.Outcome
	Reply   []byte

	request *pending.Request[Message] // its ID is zero if no user waits for a confirm
	phase   phase
	rank    rank

	local   bool // it is for this node, and never meets the medium
	stream  bool // the entity finds its channel
	started bool // it holds a lane, unless it is local
	held    bool // its recipient has all of it, and no room in the queue
	refused bool // for certain: it has not been delivered
	damaged bool // a recipient's block was, since the latest transmission
	// A CLMDTRRNA's recipient has had a grant, and has said that it will respond.
	answerable, promised bool

	awaiting          frame.NodeSet
	offset            int // of the next segment
	resume, best      int // what the recipient has now, and the most that it has had
	gathered          int // the most that has been held of its answer
	attempts, retries int
	passed, stalled   int // blocks that went to others while it was overdue; frames since its latest segment
	replyPriority     frame.Priority

	posted       clock.Tick
	due, end     clock.Tick // the phase's timer, and that of a query
	joinBy, sent phl.Time
}

// StandsAlone reports whether a node can serve itself without a network.
func StandsAlone(s frame.Service) bool {
	return s == frame.Config || s == frame.Query || s == frame.Diagnose || s == frame.Reply
}

func (m *Message) standalone() bool { return m.local && StandsAlone(m.Service) }

func (m *Message) isAnswer() bool { return m.Service == frame.Reply || m.Service == frame.Publication }

func (m *Message) family() *result.Family { return result.FamilyOf(m.Service) }

// Host is what the outbox needs of the rest of the node.
type Host interface {
	// Deliver takes a DLSDU, and returns the status to acknowledge it with.
	Deliver(from frame.NodeID, h *frame.Header, data []byte) frame.Code
	HasChannel(frame.ChannelID) bool
	// Silent takes a node that has not answered a query.
	Silent(frame.NodeID)
}

// Outbox holds a node's messages in the order in which they were posted. Ending
// one only marks it; Settle confirms it, so a user is never called in mid-step.
type Outbox struct {
	*node.State
	// LastID is the identifier of the latest message that has begun. Recipients
	// tell by it which of two is the later.
	LastID frame.MessageID
	// Requests counts the messages that await a confirm, and Answers those that answer others.
	Requests, Answers int
	// Deadline is when Expire must be called next.
	Deadline phl.Time

	host       Host
	joinWait   time.Duration
	list       *pending.List[Message]
	lanes      [math.MaxUint8 + 1]bool
	lanesHeld  int
	marks      map[Stream]frame.Code // for the next DLSDU of each
	unsettled  bool                  // a message is local or done
	publishing bool                  // the latest grant went to a publication out of turn
	confirm    common.Confirm
}

// New returns an outbox whose messages wait so long for the node to join. Those
// who post bound it.
func New(s *node.State, joinWait time.Duration, host Host) *Outbox {
	return &Outbox{State: s, Deadline: phl.Never, host: host, joinWait: joinWait, list: pending.NewList[Message](math.MaxInt), marks: map[Stream]frame.Code{}}
}

func (o *Outbox) messages() iter.Seq[*Message] { return o.list.Headers() }

// Post queues a copy of data. With the id zero there is no confirm.
func (o *Outbox) Post(id common.RequestID, h frame.Header, data []byte) *Message {
	h.Total = uint16(len(data))
	o.list.Push(id, phl.Never, Message{Header: h, Limit: o.RetryLimit(h.Service), posted: o.Tick, due: clock.Never, end: clock.Never, joinBy: phl.Never}, data)
	r := o.list.At(o.list.Len() - 1)
	m := &r.Header
	if m.request = r; h.Service.CarriesData() {
		m.rank = dataRank + rank(h.Priority)
	} else if h.Service == frame.Leave {
		m.rank = leaveRank
	}
	if id != 0 {
		o.Requests++
	}
	if m.isAnswer() {
		o.Answers++
	}
	if o.route(m); !o.Joined() {
		o.awaitJoining(m)
	}
	return m
}

// PostBody posts a management message.
func (o *Outbox) PostBody(id common.RequestID, h frame.Header, body frame.Body) *Message {
	return o.Post(id, h, frame.AppendBody(nil, body))
}

// SetDeadline has a message fail at that time or, if it is Early, be confirmed.
func (o *Outbox) SetDeadline(m *Message, t phl.Time) {
	m.request.Deadline, o.Deadline = t, min(o.Deadline, t)
}

// route finds out what it can of a message's destination.
func (o *Outbox) route(m *Message) {
	if m.To == ToManager && o.Joined() {
		m.To = o.ManagerID
	}
	if m.local = m.local || m.To == frame.NoNode || m.To == o.Address; m.local {
		o.unsettled = true
	}
}

// Finish ends a message, unless it has ended.
func (o *Outbox) Finish(m *Message, outcome result.Outcome) {
	if m.phase == done {
		return
	}
	if m.phase, m.Outcome, o.unsettled = done, outcome, true; m.stream && !outcome.Succeeded() {
		o.hole(m)
	}
}

func (o *Outbox) fail(m *Message, status frame.Code, format string, args ...any) {
	o.Finish(m, result.Failure(status, format, args...))
}

func (o *Outbox) succeed(m *Message) { o.Finish(m, result.Outcome{Status: m.family().Success}) }

// Settle delivers the local messages and concludes those that are done.
func (o *Outbox) Settle() {
	for o.unsettled {
		o.unsettled = false
		for i := 0; i < o.list.Len(); i++ { // the list changes under the loop
			m := &o.list.At(i).Header
			if m.local && m.phase == queued && (o.Joined() || m.standalone()) {
				o.loopBack(m)
			}
			if m.phase == done {
				o.list.Take(i)
				i--
				o.conclude(m)
			}
		}
	}
}

func (o *Outbox) loopBack(m *Message) {
	o.LastID++
	m.ID, m.To, m.phase, m.started, m.attempts, m.sent, m.awaiting = o.LastID, o.Address, waiting, true, 1, o.Now, frame.Nodes(o.Address)
	status := o.host.Deliver(o.Address, &m.Header, m.request.Data)
	if m.Early || !m.answered() {
		o.succeed(m)
	} else if !result.Succeeded(status) || !m.Service.Replied() {
		m.Limit = 0
		o.acknowledged(m, &frame.Ack{Status: status}, o.Address)
	}
}

// conclude confirms a message that is done, and does what follows from it.
func (o *Outbox) conclude(m *Message) {
	if m.started && !m.local {
		o.lanes[m.Lane] = false
		o.lanesHeld--
	}
	if m.isAnswer() {
		o.Answers--
	}
	if m.Then != nil {
		m.Then(m)
	} else if m.Service == frame.Publication && !m.local && m.Outcome.Succeeded() {
		o.host.Deliver(o.Address, &m.Header, m.request.Data)
	}
	o.confirmRequest(m, m.Outcome)
	o.list.Release(m.request)
}

func (o *Outbox) confirmRequest(m *Message, outcome result.Outcome) {
	if m.request.ID == 0 {
		return
	}
	o.confirm = common.Confirm{
		ID: m.request.ID, Reason: outcome.Reason, Class: outcome.Class,
		Result: common.Result{Status: o.Status(outcome.Status), Data: m.Reply, Priority: CommonPriority(m.replyPriority), Attempts: m.attempts, Sent: m.sent},
	}
	if !outcome.Succeeded() {
		o.confirm.MaybeSent, o.confirm.Data = m.started && !m.refused, nil
		o.Counters.Failures++
	}
	m.request.ID = 0
	o.Requests--
	o.User.Confirm(&o.confirm)
}

// PriorityBand is how many of the type's priorities each common one stands for.
const PriorityBand = 64

// CommonPriority returns the common priority in whose band p lies.
func CommonPriority(p frame.Priority) common.Priority {
	return common.Urgent - common.Priority(p/PriorityBand)
}

// Cancel withdraws a request that has not begun, unless it is a Leave or a Release.
func (o *Outbox) Cancel(id common.RequestID) bool {
	for m := range o.messages() {
		if m.request.ID == id && id != 0 && (m.phase == queued || m.phase == unjoined) && m.Service != frame.Leave && m.Service != frame.Release {
			m.request.ID = 0
			o.Requests--
			o.Finish(m, result.Outcome{Status: result.Data.Failed})
			return true
		}
	}
	return false
}
