package type28

import (
	"fmt"
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
)

// unlimited is a number of retries that is never reached.
const unlimited = math.MaxInt

// retryLimit returns how often a message is sent again (Table 23). What frees
// symbols is never given up while its recipient is on the network.
func (e *Entity) retryLimit(s frame.Service) int {
	t := &e.params.Timeouts
	requests := func(most uint8) int {
		if most == 0 {
			return unlimited
		}
		return int(most) - 1
	}
	switch s {
	case frame.CLMDTRRNA:
		return 0
	case frame.CLMDTRA:
		return int(t.RequestRetries)
	case frame.Reply:
		return int(t.ResponseRetries)
	case frame.Establish:
		return requests(t.EstablishRequests)
	case frame.Update:
		return requests(t.UpdateRequests)
	case frame.Release, frame.Revoke:
		return unlimited
	}
	return int(t.Retries)
}

// answerWait returns T1 in frames, from within the present one. If T1 is off, it
// is so only for what a user waits for.
func (e *Entity) answerWait(m *message) clock.Tick {
	switch t1 := e.params.Timeouts.T1; {
	case t1 > 0:
		return e.ticks(t1) + 1
	case m.request == 0 || m.early:
		return usualWait
	}
	return clock.Never / 2
}

// await starts T1.
func (e *Entity) await(m *message) { m.phase, m.due = waiting, e.tick+e.answerWait(m) }

// recipients returns the members that an address stands for.
func (e *Entity) recipients(to frame.NodeID) frame.NodeSet {
	switch {
	case to == frame.Broadcast:
		return e.network.members
	case to.IsGroup():
		return e.params.GroupMembers(to).Intersect(e.network.members)
	}
	return frame.Nodes(to)
}

// lacksPeer reports whether a message is for a node that is not on the network,
// and cannot end without it.
func (e *Entity) lacksPeer(m *message) bool {
	return !m.To.IsGroup() && !e.network.members.Has(m.To) && (m.Service.Acked() || m.Service.Replied())
}

// runTimers runs the timers that count frames.
func (e *Entity) runTimers() {
	for _, m := range e.outbox.messages {
		switch {
		case m.local || m.phase == done:
		case m.phase == queued && m.Service.CarriesData() && e.params.State == frame.Paused:
			e.finish(m, failure(DTSErrConnect, "the node is paused"))
		case m.phase == queued:
			e.awaitPeer(m)
		case e.tick >= m.end:
			e.queryTimedOut(m)
		case e.tick < m.due:
		case m.phase == parked:
			e.finish(m, outcome{status: DTSFailed})
		case m.phase == waiting && !e.retry(m):
			e.giveUp(m)
		}
	}
}

// awaitPeer lets a user's request wait for a node that may be about to join.
func (e *Entity) awaitPeer(m *message) {
	if !e.lacksPeer(m) {
		m.due = clock.Never
		return
	}
	if m.due = min(m.due, e.tick+e.ticks(e.params.Timeouts.Discovery)); e.tick >= m.due || m.request == 0 {
		e.finish(m, failure(familyOf(m.Service).absent, "node %d is not on the network", m.To))
	}
}

// retry has a message sent again from what its recipient lacks, if it may be.
func (e *Entity) retry(m *message) bool {
	if m.retries >= m.limit {
		return false
	}
	m.retries++
	e.resend(m)
	return true
}

func (e *Entity) resend(m *message) {
	m.phase, m.offset = sending, m.resume
	e.counters.retries++
	e.checkChannel(m)
}

func (e *Entity) giveUp(m *message) {
	f := familyOf(m.Service)
	switch {
	case m.Service == frame.Reply:
		m.phase, m.due = parked, e.tick+e.answerWait(m)*clock.Tick(1+int(max(e.params.Timeouts.RequestRetries, e.params.Timeouts.Retries)))
		return
	case m.damaged:
		e.finish(m, failure(f.damaged, "only damaged blocks came from %v, in %d attempts", m.awaiting, m.attempts))
	case m.To.IsGroup():
		e.finish(m, failure(f.failed, "no answer from %v after %d attempts", m.awaiting, m.attempts))
	default:
		e.finish(m, failure(f.failed, "no answer after %d attempts", m.attempts))
	}
	e.health.warn(uint32(m.outcome.status))
}

// blame notes that a node's block was damaged, which may have held an answer.
func (e *Entity) blame(n frame.NodeID) {
	for _, m := range e.outbox.messages {
		m.damaged = m.damaged || m.phase == waiting && m.awaiting.Has(n)
	}
}

// awaited returns the message with that identifier, if it awaits that node.
func (e *Entity) awaited(id frame.MessageID, from frame.NodeID) *message {
	for _, m := range e.outbox.messages {
		if m.ID == id && m.phase != done && m.awaiting.Has(from) {
			return m
		}
	}
	return nil
}

func (e *Entity) acknowledged(m *message, a *frame.Ack, from frame.NodeID) {
	f := familyOf(m.Service)
	switch status := f.read(a.Status); {
	case a.Status == 0:
		e.partlyArrived(m, int(a.Have))
	case status.succeeded() && m.Service.Replied():
		if !m.To.IsGroup() {
			m.resume = len(m.data)
			e.progressed(m)
		}
	case status.succeeded():
		e.answered(m, from, outcome{status: status})
	case m.Service.Persistent() && status != f.offline && m.retries < m.limit:
		if m.resume = 0; m.phase == waiting {
			m.due = min(m.due, e.tick+usualWait)
		}
	default:
		m.refused = !m.To.IsGroup() && status != f.offline && !m.Service.Persistent()
		e.answered(m, from, refusal(f, status, from))
	}
}

// refusal explains a negative acknowledgement.
func refusal(f *family, status Status, from frame.NodeID) outcome {
	switch status {
	case f.noRoom:
		return outcome{status, common.ErrNoResources, fmt.Sprintf("node %d has no room for the data", from)}
	case f.offline:
		return f.disconnected(fmt.Sprintf("node %d is paused, has restarted, or does not know the channel", from))
	case DTSNoEntity:
		return outcome{status, common.ErrNoSAP, fmt.Sprintf("the access point of node %d is not bound for this service", from)}
	}
	return outcome{status: status}
}

// partlyArrived sends the rest at once. A round that gained something is not
// counted as a retry, so a long DLSDU gets through a noisy medium.
func (e *Entity) partlyArrived(m *message, have int) {
	if m.phase != waiting || m.To.IsGroup() || have >= len(m.data) {
		return
	}
	if m.resume = have; have > m.best {
		m.best, m.retries = have, 0
	}
	if !e.retry(m) {
		m.due = e.tick
	}
}

// progressed restarts the wait for a reply that is known to be coming.
func (e *Entity) progressed(m *message) {
	if m.retries = 0; m.phase == waiting {
		e.await(m)
	}
}

// answered takes one recipient's last word. The first failure is the message's.
func (e *Entity) answered(m *message, from frame.NodeID, o outcome) {
	if m.outcome.status == 0 || m.outcome.status.succeeded() {
		m.outcome = o
	}
	if m.awaiting.Remove(from); m.awaiting == (frame.NodeSet{}) {
		e.finish(m, m.outcome)
	} else {
		e.progressed(m)
	}
}

// forget ends what is under way with a node that has gone.
func (e *Entity) forget(n frame.NodeID) {
	for _, m := range e.outbox.messages {
		if m.phase != done && (m.awaiting.Has(n) || m.To == n && m.request == 0) {
			e.answered(m, n, failure(familyOf(m.Service).absent, "node %d has gone offline", n))
		}
	}
}

// expire runs the timers in local time.
func (e *Entity) expire() {
	e.outbox.expiry = phl.Never
	for _, m := range e.outbox.messages {
		f := familyOf(m.Service)
		switch {
		case m.phase == done:
		case m.phase == leaving && e.now >= m.sent:
			e.finish(m, outcome{status: f.success})
		case m.phase == leaving:
			e.wakeAt(m.sent)
		case e.now >= m.expiry && m.early:
			m.expiry = phl.Never
			e.confirmRequest(m, outcome{status: f.success})
		case e.now >= m.expiry:
			e.finish(m, failure(f.failed, "the confirm delay ran out"))
		case e.now >= m.joinBy:
			e.finish(m, f.disconnected(fmt.Sprintf("not on a network after %v: %s", e.config.JoinWait, e.joining.obstacle)))
		default:
			e.wakeAt(min(m.expiry, m.joinBy))
		}
	}
	e.expireTickets()
}
