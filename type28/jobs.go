package type28

import (
	"cmp"
	"slices"

	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/clock"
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
	service   frame.Service
	order     frame.Order
	requester frame.NodeID
	request   frame.Header
	owed      bool // a reply
	started   bool
	undoing   bool
	accepted  clock.Tick
	untold    int // ends
	outcome   outcome
}

// acceptOrder takes an Establish, Update or Release.
func (e *Entity) acceptOrder(from frame.NodeID, h *frame.Header, o *frame.Order) Status {
	if len(e.manager.jobs) >= maxJobs {
		return DLMSNoResource
	}
	e.manager.jobs = append(e.manager.jobs, &job{
		service: h.Service, order: *o, requester: from, request: *h, owed: h.Service.Replied(), accepted: e.tick,
	})
	e.runJobs()
	return DLMSSuccess
}

// reclaim releases the channels of a node that has gone, and drops its orders.
func (e *Entity) reclaim(n frame.NodeID) {
	m := e.manager
	m.jobs = slices.DeleteFunc(m.jobs, func(j *job) bool {
		j.owed = j.owed && j.requester != n
		return j.requester == n && !j.started
	})
	for _, ch := range m.table.Channels() {
		queued := func(j *job) bool {
			return j.service == frame.Release && j.requester == e.address && j.order.ID == ch.ID && j.order.Sequence == 0
		}
		if ch.HasEnd(n) && !slices.ContainsFunc(m.jobs, queued) {
			m.jobs = append(m.jobs, &job{service: frame.Release, order: frame.Order{Channel: frame.Channel{ID: ch.ID}}, requester: e.address})
		}
	}
	e.runJobs()
}

// runJobs starts the jobs whose turn it is.
func (e *Entity) runJobs() {
	m := e.manager
	for i := 0; i < len(m.jobs); {
		j := m.jobs[i]
		switch {
		case j.started:
		case j.order.ID == 0 || !m.blocked(i):
			e.startJob(j)
		case j.owed && e.tick-j.accepted > turnWait:
			j.started = true
			e.answerJob(j, failure(DLMSFailed, "an end of channel %d has yet to answer an earlier order", j.order.ID))
		}
		if j.started && j.untold == 0 {
			m.jobs = slices.Delete(m.jobs, i, i+1)
		} else {
			i++
		}
	}
}

// blocked reports whether another job of the same channel is earlier or running.
func (m *manager) blocked(index int) bool {
	for i, o := range m.jobs {
		if o.order.ID == m.jobs[index].order.ID && (i < index || o.started) {
			return true
		}
	}
	return false
}

func (e *Entity) startJob(j *job) {
	ch, err := e.allocate(j)
	o := managementOutcome(err)
	releasing := func(o *job) bool { return o.service == frame.Release && o.started }
	if (o.status == DLMSClashConfig || o.status == DLMSNoResource) && e.tick-j.accepted < releaseWait && slices.ContainsFunc(e.manager.jobs, releasing) {
		return
	}
	if j.started = true; err != nil {
		e.answerJob(j, o)
		return
	}
	j.order.Channel = ch
	e.tellEnds(j)
}

// allocate changes the table as an order asks, and returns the resource concerned.
func (e *Entity) allocate(j *job) (frame.Channel, error) {
	table, o := e.manager.table, &j.order
	if j.service == frame.Establish {
		o.From, o.To, o.Mode = cmp.Or(o.From, j.requester), cmp.Or(o.To, j.requester), frame.CoverLocked
		if err := cmp.Or(e.checkAuthority(j.requester, &o.Channel), e.checkEnds(&o.Channel)); err != nil {
			return o.Channel, err
		}
		return table.Establish(o)
	}
	ch, found := table.Find(o.ID, o.Sequence)
	if !found {
		return ch, refuse(DLMSErrPara, "channel %d has no resource %d", o.ID, o.Sequence)
	}
	if err := e.checkAuthority(j.requester, &ch); err != nil || j.service == frame.Release {
		ch.Sequence = o.Sequence
		return ch, err
	}
	if err := checkUpdate(o, e.profile); err != nil {
		return ch, err
	}
	return table.Update(o)
}

func (e *Entity) checkAuthority(requester frame.NodeID, ch *frame.Channel) error {
	if requester != e.address && !ch.HasEnd(requester) {
		return refuse(DLMSNotSupport, "only the management node may ask for a channel between others")
	}
	return nil
}

func (e *Entity) checkEnds(ch *frame.Channel) error {
	if ch.From == ch.To || ch.From.IsGroup() || ch.To.IsGroup() && !e.params.HasGroup(ch.To) {
		return refuse(DLMSErrPara, "the channel leads from %d to %d; allowed: from a node to another or to a valid group", ch.From, ch.To)
	}
	for _, n := range [...]frame.NodeID{ch.From, ch.To} {
		if !n.IsGroup() && !e.network.members.Has(n) {
			return refuse(DLMSNoEntity, "node %d is not on the network", n)
		}
	}
	return nil
}

// tellEnds sends the job's order to those of the channel's ends that are on the network.
func (e *Entity) tellEnds(j *job) {
	service, limit := frame.Assign, e.retryLimit(j.service)
	if j.service == frame.Release {
		service = frame.Revoke
	} else if j.undoing {
		limit = unlimited
	}
	j.outcome = outcome{status: DLMSSuccess}
	for _, n := range [...]frame.NodeID{j.order.To, j.order.From} {
		if e.network.members.Has(n) {
			m := e.postBody(0, frame.Header{Service: service, To: n}, &j.order)
			m.job, m.limit = j, limit
			j.untold++
		}
	}
	if j.untold == 0 {
		e.endsTold(j)
	}
}

// stepDone takes the end of a message that tellEnds sent.
func (e *Entity) stepDone(j *job, o outcome) {
	if j.outcome.status.succeeded() {
		j.outcome = o
	}
	if j.untold--; j.untold == 0 {
		e.endsTold(j)
		e.runJobs()
	}
}

// endsTold completes a job or, if an end has not answered, takes it back.
func (e *Entity) endsTold(j *job) {
	table, o := e.manager.table, &j.order
	e.answerJob(j, j.outcome)
	switch {
	case j.service == frame.Release:
		table.Release(o.ID, o.Sequence)
	case j.undoing || j.outcome.status.succeeded():
		table.Settle(o.ID, o.Sequence)
	case j.service == frame.Establish:
		j.service = frame.Release
		e.tellEnds(j)
	default:
		j.undoing, o.Channel, o.Mode = true, table.Undo(o.ID, o.Sequence), frame.CoverLocked
		e.tellEnds(j)
	}
}

func (e *Entity) answerJob(j *job, o outcome) {
	if j.owed {
		j.owed = false
		e.answerManagement(j.requester, &j.request, o, &j.order.Channel)
	}
}
