package outbox

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

func (o *Outbox) awaitJoining(m *Message) {
	m.joinBy = min(m.joinBy, o.Now.Add(o.joinWait))
	o.Deadline = min(o.Deadline, m.joinBy)
}

// PostJoin posts a request that ends when the node has joined, or is refused.
func (o *Outbox) PostJoin(id common.RequestID) {
	m := o.Post(id, frame.Header{Service: frame.Query, To: ToManager}, nil)
	if m.phase = unjoined; o.Joined() {
		o.succeed(m)
	}
}

// EndJoins ends the requests to join.
func (o *Outbox) EndJoins(outcome result.Outcome) {
	for m := range o.messages() {
		if m.phase == unjoined {
			o.Finish(m, outcome)
		}
	}
}

// Resume follows the node's joining.
func (o *Outbox) Resume() {
	o.EndJoins(result.Of(nil))
	for m := range o.messages() {
		m.joinBy = phl.Never
		o.route(m)
	}
}

// Abandon ends what cannot outlast the network. Data that has not begun waits for the next.
func (o *Outbox) Abandon(reason string) {
	for m := range o.messages() {
		switch {
		case m.standalone(), m.phase == unjoined, m.phase == leaving:
		case m.phase == queued && m.stream:
			m.Ref = 0
			o.awaitJoining(m)
		case m.phase == queued && (m.joinBy != phl.Never || m.Service.CarriesData() && !m.Service.OnChannel()):
			o.awaitJoining(m)
		case m.Service == frame.Leave:
			o.succeed(m)
		default:
			o.Finish(m, m.family().Disconnected(reason))
		}
	}
}

// Disconnect ends all that needs a network.
func (o *Outbox) Disconnect(reason string) {
	for m := range o.messages() {
		if !m.standalone() {
			o.Finish(m, m.family().Disconnected(reason))
		}
	}
}

// Forget ends what is under way with a node that has gone.
func (o *Outbox) Forget(n frame.NodeID) {
	for m := range o.messages() {
		if m.phase != done && (m.awaiting.Has(n) || m.To == n && m.request.ID == 0) {
			o.lastWord(m, n, result.Failure(m.family().Absent, "node %d has gone offline", n))
		}
	}
}

// Replaced fails the messages to an address that may have passed to another device.
func (o *Outbox) Replaced(n frame.NodeID) {
	for m := range o.messages() {
		if m.To == n && m.phase != leaving && !m.standalone() {
			o.fail(m, m.family().Absent, "node %d has joined again, and is not known to be the same device", n)
		}
	}
}

// lacksPeer reports whether a message is for a node that is not on the network,
// and cannot end without it.
func (o *Outbox) lacksPeer(m *Message) bool {
	return !m.To.IsGroup() && !o.Members.Has(m.To) && m.answered()
}

// awaitPeer lets a user's request wait for a node that may be about to join. The
// wait runs on in the next network, or one that keeps starting again would make it endless.
func (o *Outbox) awaitPeer(m *Message) {
	if !o.lacksPeer(m) {
		m.due = clock.Never
	} else if m.due = min(m.due, o.Tick+o.Ticks(o.Params.Timeouts.Discovery)); o.Tick >= m.due || m.request.ID == 0 {
		o.fail(m, m.family().Absent, "node %d is not on the network", m.To)
	}
}
