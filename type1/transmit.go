package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// outbox decides what the station sends while the medium is lent to it.
type outbox struct {
	jobs  [controlList + 1][]*job
	spare []*job
	// Whose reply is due, if anybody's.
	asked  *job
	polled *cep
	// retrying goes before all other jobs, because a destination keeps only its latest reply.
	retrying *job

	reserved bool      // the medium is lent for a slot
	running  *sequence // that slot's, if it is known
	token    uint64    // counts the tokens for unscheduled frames
	// Jobs and connections take turns, and so do the connections among themselves.
	dataFirst bool
	nextCEP   int

	// The search for the next frame.
	room, need time.Duration
	priority   frame.Priority
	blocked    bool

	out     frame.Frame
	outData [frame.MaxData]byte
}

// Begin implements mac.Host.
func (h host) Begin(id frame.Tag) bool {
	h.giveUpReply()
	if h.reserved, h.running = id != 0, nil; h.reserved {
		return h.beginSlot(id)
	}
	h.token++
	return true
}

// Awaits implements mac.Host.
func (h host) Awaits() bool { return h.asked != nil || h.polled != nil }

// Next implements mac.Host.
func (h host) Next(room time.Duration) (*frame.Frame, time.Duration, frame.Priority) {
	h.giveUpReply()
	h.room, h.need, h.priority, h.blocked = room, 0, 0, false
	switch {
	case h.reserved && h.running != nil && h.running.perform(), !h.reserved && h.nextUnscheduled():
		return &h.out, 0, 0
	case h.reserved:
		return nil, 0, 0
	}
	return nil, h.need, h.priority
}

// giveUpReply takes the reply that is still due for lost.
func (e *Entity) giveUpReply() {
	j := e.asked
	switch e.asked, e.polled = nil, nil; {
	case j == nil:
	case j.tries == 0:
		e.counters.unanswered++
		e.finish(j, unanswered, nil)
	case e.retrying == nil:
		e.retrying = j
	}
}

// fits reports whether a frame may be sent now. One that must wait for the next
// token holds up those behind it, unless the schedule may never leave room for it.
func (e *Entity) fits(cost time.Duration, p frame.Priority) bool {
	if e.blocked || cost <= e.room {
		return !e.blocked
	}
	if e.blocked = cost+e.mac.Overhead() <= e.config.FreeTime; e.blocked || e.need == 0 {
		e.need, e.priority = cost, p
	}
	return false
}

// nextUnscheduled puts the most urgent frame in out, and reports whether there is one.
func (e *Entity) nextUnscheduled() bool {
	if e.retrying != nil {
		return e.sendJob(e.retrying)
	}
	if e.nextJob(controlList) {
		return true
	}
	for p := frame.Urgent; p <= frame.Urgent && !e.blocked; p-- {
		// Repetitive sequences have every other token first, so neither they nor the rest starve.
		early := e.token%2 == 0
		if early && e.nextRepetition(p) || e.nextTransfer(p) || !early && e.nextRepetition(p) {
			return true
		}
	}
	return false
}

func (e *Entity) nextTransfer(p frame.Priority) bool {
	first := e.dataFirst
	if first && e.nextData(p) || e.nextJob(int(p)) || !first && e.nextData(p) {
		e.dataFirst = !first
		return true
	}
	return false
}

func (e *Entity) nextJob(list int) bool {
	i := slices.IndexFunc(e.jobs[list], e.sendable)
	return i >= 0 && e.sendJob(e.jobs[list][i])
}

func (e *Entity) nextData(p frame.Priority) bool {
	for i := range e.ceps {
		at := (e.nextCEP + i) % len(e.ceps)
		if c := e.ceps[at]; c.state == ready && c.priority() == p && c.send(c.next()) {
			e.nextCEP = at + 1
			return true
		}
	}
	return false
}

// sendJob puts a job's frame in out if it fits, and takes it for sent.
func (e *Entity) sendJob(j *job) bool {
	f := &j.frame
	if j.attempts == 0 || !j.numbered {
		e.prepare(j)
	}
	if !e.fits(e.mac.CostOf(f), f.Priority) {
		return false
	}
	if !j.numbered {
		f.Serial, j.numbered = e.nextSerial(), true
	} else if f.Has(frame.Ask) && !f.Has(frame.Again) {
		e.counters.repeated++
	}
	j.attempts++
	j.tries--
	e.out = *f
	e.out.Data = append(e.outData[:0], f.Data...)
	switch {
	case f.Has(frame.Ask):
		e.asked = j
	case j.tries == 0:
		e.finish(j, sent, nil)
	}
	return true
}

func (e *Entity) nextSerial() uint32 {
	e.serial++
	return e.serial
}

// prepare fills in what must be as it is at the moment of sending.
func (e *Entity) prepare(j *job) {
	switch f := &j.frame; {
	case f.Kind == frame.Exchange && j.sap != nil:
		j.sap.prepareExchange(j)
	case j.sequence != nil:
		j.sequence.prepare(f)
	case f.Terms.Class == Publisher:
		if c := e.tagged(f.Peer); c != nil {
			f.Epoch, f.Seq = c.epoch, c.out.window.Next
		}
	}
}
