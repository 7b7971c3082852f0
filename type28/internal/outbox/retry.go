package outbox

import (
	"cmp"
	"fmt"
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

const (
	// Unlimited is a number of retries that is never reached.
	Unlimited = math.MaxInt
	// UsualWait is the default T1 and T3, where that fits their range.
	UsualWait clock.Tick = 16
	// ResponseWait is how long a user has for a response.
	ResponseWait frame.Microseconds = 2_000_000
)

// RetryLimit returns how often a message is sent again (Table 23). What frees
// symbols is never given up while its recipient is on the network.
func (o *Outbox) RetryLimit(s frame.Service) int {
	switch t := &o.Params.Timeouts; s {
	case frame.CLMDTRRNA:
		return 0
	case frame.CLMDTRA:
		return int(t.RequestRetries)
	case frame.Reply:
		return int(t.ResponseRetries)
	case frame.Establish:
		return cmp.Or(int(t.EstablishRequests), Unlimited) - 1
	case frame.Update:
		return cmp.Or(int(t.UpdateRequests), Unlimited) - 1
	case frame.Release, frame.Revoke:
		return Unlimited
	default:
		return int(t.Retries)
	}
}

// answerWait returns T1 in frames, from within the present one. If T1 is off, it
// is so only for what a user waits for.
func (o *Outbox) answerWait(m *Message) clock.Tick {
	switch t1 := o.Params.Timeouts.T1; {
	case t1 > 0 && m.promised:
		return o.Ticks(t1+ResponseWait) + 1
	case t1 > 0:
		return o.Ticks(t1) + 1
	case m.request.ID == 0 || m.Early:
		return UsualWait
	}
	return clock.Never / 2
}

// await starts T1.
func (o *Outbox) await(m *Message) { m.phase, m.due = waiting, o.Tick+o.answerWait(m) }

// RunTimers runs the timers that count frames. Ungranted holds the members that
// have no grant in this one.
func (o *Outbox) RunTimers(ungranted frame.NodeSet) {
	for m := range o.messages() {
		switch {
		case m.local || m.phase == done:
		case m.phase == queued && m.Service.CarriesData() && o.Paused():
			o.fail(m, result.Data.Offline, "the node is paused")
		case m.phase == queued:
			o.awaitPeer(m)
		case o.Tick >= m.end: // 5.3.3.1
			o.fail(m, result.Management.Absent, "no answer from %v within Max_Discovery_Timeout", m.awaiting)
			for n := range m.awaiting.All() {
				o.host.Silent(n)
			}
		case m.phase == sending && !ungranted.Has(o.Address):
			m.stall()
		case m.phase == waiting && m.Service == frame.CLMDTRRNA && !m.answerable:
			// It has one try, so T1 starts when its recipient can first answer.
			m.answerable = !ungranted.Has(m.To)
			m.due = max(m.due, o.Tick+o.answerWait(m)-1)
		case o.Tick < m.due:
		case m.held:
			o.resend(m)
		case m.phase == parked:
			o.Finish(m, result.Outcome{Status: result.Data.Failed})
		case m.phase == waiting && !o.retry(m):
			o.giveUp(m)
		}
	}
}

// Expire runs the timers in local time.
func (o *Outbox) Expire() {
	o.Deadline = phl.Never
	for m := range o.messages() {
		switch f, r := m.family(), m.request; {
		case m.phase == done:
		case m.phase == leaving && o.Now >= m.sent:
			o.succeed(m)
		case m.phase == leaving:
			o.Deadline = min(o.Deadline, m.sent)
		case o.Now >= r.Deadline && m.Early:
			r.Deadline = phl.Never
			o.confirmRequest(m, result.Outcome{Status: f.Success})
		case o.Now >= r.Deadline:
			o.fail(m, f.Failed, "the confirm delay ran out")
		case o.Now >= m.joinBy:
			o.Finish(m, f.Disconnected(fmt.Sprintf("not on a network after %v: %s", o.joinWait, o.Obstacle)))
		default:
			o.Deadline = min(o.Deadline, r.Deadline, m.joinBy)
		}
	}
}

// retry has a message sent again from what its recipient lacks, if it may be.
func (o *Outbox) retry(m *Message) bool {
	if m.retries >= m.Limit {
		return false
	}
	m.retries++
	o.resend(m)
	return true
}

func (o *Outbox) resend(m *Message) {
	m.phase, m.offset, m.held = sending, m.resume, false
	o.Counters.Retries++
	o.checkChannel(m)
}

func (o *Outbox) giveUp(m *Message) {
	switch f, t := m.family(), &o.Params.Timeouts; {
	case m.Service == frame.Reply:
		m.phase, m.due = parked, o.Tick+o.answerWait(m)*clock.Tick(1+int(max(t.RequestRetries, t.Retries)))
		return
	case m.damaged:
		o.fail(m, f.Damaged, "only damaged blocks came from %v, in %d attempts", m.awaiting, m.attempts)
	case m.To.IsGroup():
		o.fail(m, f.Failed, "no answer from %v after %d attempts", m.awaiting, m.attempts)
	default:
		o.fail(m, f.Failed, "no answer after %d attempts", m.attempts)
	}
	o.Warn(uint32(m.Outcome.Status))
}

// Blame notes that a node's block was damaged, which may have held an answer.
func (o *Outbox) Blame(n frame.NodeID) {
	for m := range o.messages() {
		m.damaged = m.damaged || m.phase == waiting && m.awaiting.Has(n)
	}
}

// Acknowledged takes an acknowledgement, and reports whether a message awaited it.
func (o *Outbox) Acknowledged(from frame.NodeID, a *frame.Ack) bool {
	m := o.list.Find(func(m *Message) bool { return m.ID == a.ID && m.phase != done && m.awaiting.Has(from) })
	if m != nil {
		o.acknowledged(m, a, from)
	}
	return m != nil
}

func (o *Outbox) acknowledged(m *Message, a *frame.Ack, from frame.NodeID) {
	f := m.family()
	slow := m.stream && !m.local && a.Status == f.NoRoom && a.Have == m.Total
	if slow {
		m.best, m.retries = 0, 0
	}
	switch status := f.Read(a.Status); {
	case a.Status == 0:
		o.partlyArrived(m, int(a.Have))
	case status == f.Success && m.Service.Replied():
		if !m.To.IsGroup() {
			m.resume, m.promised = int(m.Total), m.Service == frame.CLMDTRRNA
			o.progressed(m)
		}
	case status == f.Success:
		o.lastWord(m, from, result.Outcome{Status: status})
	case slow || m.Service.Persistent() && status != f.Offline && m.retries < m.Limit:
		if m.resume = 0; m.phase == waiting {
			m.due, m.held = min(m.due, o.Tick+UsualWait), slow
		}
	default:
		m.refused = !m.To.IsGroup() && status != f.Offline && !m.Service.Persistent()
		o.lastWord(m, from, refusal(f, status, from))
	}
}

// refusal explains a negative acknowledgement.
func refusal(f *result.Family, status frame.Code, from frame.NodeID) result.Outcome {
	switch status {
	case f.NoRoom:
		return f.Full("node %d has no room for the data", from)
	case f.Offline:
		return f.Disconnected(fmt.Sprintf("node %d is paused, has restarted, or does not know the channel", from))
	case result.Data.Absent:
		return result.Outcome{Status: status, Class: common.ErrNoSAP, Reason: fmt.Sprintf("the access point of node %d is not bound for this service", from)}
	}
	return result.Outcome{Status: status}
}

// partlyArrived sends the rest at once. A round that gained something is not
// counted as a retry, so a long DLSDU gets through a noisy medium.
func (o *Outbox) partlyArrived(m *Message, have int) {
	if m.phase != waiting || m.To.IsGroup() || have >= int(m.Total) {
		return
	}
	if m.resume = have; have > m.best {
		m.best, m.retries = have, 0
	}
	if !o.retry(m) {
		m.due = o.Tick
	}
}

// progressed restarts the wait for a reply that is known to be coming.
func (o *Outbox) progressed(m *Message) {
	m.retries = 0
	o.prolong(m)
}

// prolong restarts T1, if it is running.
func (o *Outbox) prolong(m *Message) {
	if m.phase == waiting {
		o.await(m)
	}
}

// lastWord takes one recipient's answer. The first failure is the message's.
func (o *Outbox) lastWord(m *Message, from frame.NodeID, outcome result.Outcome) {
	if m.Outcome.Status == 0 || m.Outcome.Succeeded() {
		m.Outcome = outcome
	}
	if m.awaiting.Remove(from); m.awaiting == (frame.NodeSet{}) {
		o.Finish(m, m.Outcome)
	} else {
		m.gathered = 0
		o.prolong(m)
	}
}
