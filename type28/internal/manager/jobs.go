package manager

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
	"github.com/fieldbus/fieldbus/type28/internal/outbox"
	"github.com/fieldbus/fieldbus/type28/internal/result"
	"github.com/fieldbus/fieldbus/type28/internal/schedule"
)

const (
	// maxJobs bounds the orders that the management node has yet to finish.
	maxJobs = 1024
	// releaseWait is how long an order that does not fit waits for the symbols
	// that are being released.
	releaseWait clock.Tick = 64
	// turnWait is how long an Establish or Update waits for its channel's earlier jobs.
	turnWait clock.Tick = 1024
)

// job is the management node's work on one order. Symbols are taken before the
// ends are told, and freed only after they have acknowledged or gone, so no two
// nodes ever hold the same. The jobs of one channel run one after another.
type job struct {
	service  frame.Service
	order    frame.Order
	request  outbox.Question
	owed     bool // a reply
	started  bool
	undoing  bool
	accepted clock.Tick
	untold   int // messages to the ends
	outcome  result.Outcome
}

// Accept takes an Establish, Update or Release.
func (m *Manager) Accept(q outbox.Question, o *frame.Order) frame.Code {
	if len(m.jobs) >= maxJobs {
		return result.Management.NoRoom
	}
	m.jobs = append(m.jobs, &job{service: q.Service, order: *o, request: q, owed: q.Service.Replied(), accepted: m.Tick})
	m.runJobs()
	return result.Management.Success
}

// Owes reports whether an order is yet to be answered.
func (m *Manager) Owes(from frame.NodeID, id frame.MessageID) bool {
	return slices.ContainsFunc(m.jobs, func(j *job) bool { return j.owed && j.request.From == from && j.request.ID == id })
}

// reclaim releases the channels of a node that has gone, and drops its orders.
func (m *Manager) reclaim(n frame.NodeID) {
	m.jobs = slices.DeleteFunc(m.jobs, func(j *job) bool {
		j.owed = j.owed && j.request.From != n
		return j.request.From == n && !j.started
	})
	for _, ch := range m.Table.Channels() {
		queued := func(j *job) bool {
			return j.service == frame.Release && j.request.From == m.Address && j.order.ID == ch.ID && j.order.Sequence == 0
		}
		if ch.HasEnd(n) && !slices.ContainsFunc(m.jobs, queued) {
			m.jobs = append(m.jobs, &job{service: frame.Release, order: frame.Order{Channel: frame.Channel{ID: ch.ID}}, request: outbox.Question{From: m.Address}})
		}
	}
	m.runJobs()
}

// runJobs starts the jobs whose turn it is.
func (m *Manager) runJobs() {
	for i := 0; i < len(m.jobs); {
		j := m.jobs[i]
		switch {
		case j.started:
		case j.order.ID == 0 || !m.blocked(i):
			m.start(j)
		case j.owed && m.Tick-j.accepted > turnWait:
			j.started = true
			m.answer(j, result.Failure(result.Management.Failed, "an end of channel %d has yet to answer an earlier order", j.order.ID))
		}
		if j.started && j.untold == 0 {
			m.jobs = slices.Delete(m.jobs, i, i+1)
		} else {
			i++
		}
	}
}

// blocked reports whether another job of the same channel is earlier or running.
func (m *Manager) blocked(index int) bool {
	for i, o := range m.jobs {
		if o.order.ID == m.jobs[index].order.ID && (i < index || o.started) {
			return true
		}
	}
	return false
}

func (m *Manager) start(j *job) {
	ch, err := m.allocate(j)
	releasing := func(o *job) bool { return o.service == frame.Release && o.started }
	if (errors.Is(err, schedule.ErrClash) || errors.Is(err, schedule.ErrFull)) && m.Tick-j.accepted < releaseWait && slices.ContainsFunc(m.jobs, releasing) {
		return
	}
	if j.started = true; err != nil {
		m.answer(j, result.Of(err))
		return
	}
	j.order.Channel = ch
	m.tellEnds(j)
}

// allocate changes the table as an order asks, and returns the resource concerned.
func (m *Manager) allocate(j *job) (frame.Channel, error) {
	o, requester := &j.order, j.request.From
	if j.service == frame.Establish {
		o.From, o.To, o.Mode = cmp.Or(o.From, requester), cmp.Or(o.To, requester), frame.CoverLocked
		if err := cmp.Or(m.checkAuthority(requester, &o.Channel), m.checkEnds(&o.Channel)); err != nil {
			return o.Channel, err
		}
		return m.Table.Establish(o)
	}
	ch, found := m.Table.Find(o.ID, o.Sequence)
	if !found {
		return ch, fmt.Errorf("channel %d has no resource %d", o.ID, o.Sequence)
	}
	if err := m.checkAuthority(requester, &ch); err != nil || j.service == frame.Release {
		ch.Sequence = o.Sequence
		return ch, err
	}
	if err := schedule.CheckUpdate(o, m.Profile); err != nil {
		return ch, err
	}
	return m.Table.Update(o)
}

func (m *Manager) checkAuthority(requester frame.NodeID, ch *frame.Channel) error {
	if requester != m.Address && !ch.HasEnd(requester) {
		return result.Failure(result.Management.Unsupported, "only the management node may ask for a channel between others")
	}
	return nil
}

func (m *Manager) checkEnds(ch *frame.Channel) error {
	if ch.From == ch.To || ch.From.IsGroup() || ch.To.IsGroup() && !m.Params.HasGroup(ch.To) {
		return fmt.Errorf("the channel leads from %d to %d; allowed: from a node to another or to a valid group", ch.From, ch.To)
	}
	for _, n := range [...]frame.NodeID{ch.From, ch.To} {
		if !n.IsGroup() && !m.Members.Has(n) {
			return result.Failure(result.Management.Absent, "node %d is not on the network", n)
		}
	}
	return nil
}

// tellEnds sends the job's order to those of the channel's ends that are on the network.
func (m *Manager) tellEnds(j *job) {
	service, limit, run := frame.Assign, m.outbox.RetryLimit(j.service), m.Roster
	if j.service == frame.Release {
		service = frame.Revoke
	} else if j.undoing {
		limit = outbox.Unlimited
	}
	told := func(step *outbox.Message) {
		if j.outcome.Succeeded() {
			j.outcome = step.Outcome
		}
		if j.untold--; j.untold == 0 && m.Roster == run { // or the network is gone
			m.endsTold(j)
			m.runJobs()
		}
	}
	j.outcome = result.Of(nil)
	resources, o := []frame.Channel{j.order.Channel}, j.order
	if j.service == frame.Update {
		resources = m.Table.Updated(o.ID)
	}
	for _, o.Channel = range resources {
		for _, n := range [...]frame.NodeID{o.To, o.From} {
			if m.Members.Has(n) {
				step := m.outbox.PostBody(0, frame.Header{Service: service, To: n}, &o)
				step.Then, step.Limit = told, limit
				j.untold++
			}
		}
	}
	if j.untold == 0 {
		m.endsTold(j)
	}
}

// endsTold completes a job or, if an end has not answered, takes it back.
func (m *Manager) endsTold(j *job) {
	m.answer(j, j.outcome)
	switch o := &j.order; {
	case j.service == frame.Release:
		m.Table.Release(o.ID, o.Sequence)
	case j.undoing || j.outcome.Succeeded():
		m.Table.Settle(o.ID)
	case j.service == frame.Establish:
		j.service = frame.Release
		m.tellEnds(j)
	default:
		m.Table.Undo(o.ID)
		j.undoing, o.Mode = true, frame.CoverLocked
		m.tellEnds(j)
	}
}

func (m *Manager) answer(j *job, o result.Outcome) {
	if j.owed {
		j.owed = false
		m.outbox.AnswerBody(j.request, o, &j.order.Channel)
	}
}
