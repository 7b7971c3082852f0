package link

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

const (
	// mostPassed is on how many tokens in a row more urgent frames may keep a priority out.
	mostPassed = 4
	// gapWait is how long a request waits for a gap that holds its longest reply.
	gapWait = 2 * time.Second
)

// host is the link as its medium access sees it.
type host struct{ *Link }

func (h host) Event(name common.EventName, detail common.Value) {
	if name == mac.Joined {
		h.joinedAt = h.Now
	}
	h.services.Event(name, detail)
}

func (h host) Arrived(n frame.Node) { h.services.Arrived(n) }

func (h host) Begin(id frame.Tag, floor frame.Priority) bool {
	h.giveUpReply()
	if h.inSlot = id != 0; h.inSlot {
		return h.services.BeginSlot(id)
	}
	h.Token, h.floor, h.lesserSent = h.Token+1, floor, false
	h.transfersFirst, h.runsLast, h.ranOnToken = h.repeatedLast, h.ranOnToken, false
	for p := range h.passed {
		h.passed[p]++
	}
	return true
}

func (h host) Awaits() bool { return h.asked != nil || h.Polled != 0 }

func (h host) Next(room time.Duration) (*frame.Frame, time.Duration, frame.Priority) {
	h.giveUpReply()
	h.room, h.need, h.priority, h.blocked = room, 0, 0, false
	for h.next() {
		if h.ready() {
			return &h.Out, 0, 0
		}
	}
	if h.inSlot {
		return nil, 0, 0
	}
	return nil, h.need, h.priority
}

// next puts the next frame in Out, and reports whether there is one.
func (l *Link) next() bool {
	switch l.Reserved = l.inSlot; {
	case l.inSlot:
		return l.services.NextInSlot()
	case l.runsLast:
		return l.nextUnscheduled() || l.nextOverdue()
	}
	return l.nextOverdue() || l.nextUnscheduled()
}

// nextOverdue goes on with a run on a token. On a line there is none, for a slot has room for every wait.
func (l *Link) nextOverdue() bool {
	if l.Line {
		return false
	}
	l.Reserved = true // the run's steps read it
	if !l.services.NextInSlot() {
		l.Reserved = false
		return false
	}
	l.ranOnToken = !l.runsLast
	return true
}

// ready puts Out in a relay if it is for another link, and reports whether it is
// to be sent now. A bridge's own frame may leave by another of its links.
func (l *Link) ready() bool {
	if l.Out.ToLink == 0 {
		l.copyOut(&l.Out)
		return true
	}
	j := l.originate(&l.Out, class(&l.Out))
	return j != nil && j.Owner == carrier{l} && l.Send(j)
}

// giveUpReply takes the reply that is still due for lost.
func (l *Link) giveUpReply() {
	j := l.asked
	switch l.asked, l.Polled = nil, 0; {
	case j == nil:
	case j.tries == 0:
		l.Counts.Unanswered++
		l.Finish(j, Unanswered, nil)
	case l.retrying == nil:
		l.retrying = j
	}
}

// Fits reports whether a frame may be sent now. One that must wait for the next
// token holds up those behind it, unless the schedule may never leave room for it.
func (l *Link) Fits(cost time.Duration, p frame.Priority) bool {
	if l.blocked || cost <= l.room {
		return !l.blocked
	}
	if l.blocked = l.assured(cost); l.blocked || l.need == 0 {
		l.need, l.priority = cost, p
	}
	return false
}

// assured reports whether every schedule leaves a gap for a transfer of that cost.
func (l *Link) assured(cost time.Duration) bool { return cost+l.Overhead() <= l.FreeTime }

// nextUnscheduled puts the most urgent frame in Out, or one of a priority that is
// overdue, and reports whether there is one.
func (l *Link) nextUnscheduled() bool {
	if j := l.retrying; j != nil {
		if sent := l.Send(j); sent || l.blocked {
			return sent
		}
		l.retrying = nil
	}
	for p := frame.Urgent; p <= frame.Urgent; p-- {
		if l.passed[p] > mostPassed && l.nextAt(p) {
			return true
		}
	}
	if l.nextJob(ControlList) {
		return true
	}
	for p := frame.Urgent; p <= frame.Urgent && !l.blocked; p-- {
		if p < l.floor && l.lesserSent {
			l.room = 0
		}
		if l.nextAt(p) {
			return true
		}
	}
	return false
}

func (l *Link) nextAt(p frame.Priority) bool {
	sends := true
	switch first := l.transfersFirst[p]; {
	case first && l.nextTransfer(p):
		l.repeatedLast[p] = false
	case l.services.NextRepetition(p):
		l.repeatedLast[p] = true
	case !first && l.nextTransfer(p):
		l.repeatedLast[p] = false
	default:
		sends = false
	}
	if sends || !l.blocked {
		l.passed[p] = 0
	}
	l.lesserSent = l.lesserSent || sends && p < l.floor
	return sends
}

func (l *Link) nextTransfer(p frame.Priority) bool {
	if l.Waiting(relayLists+int(p)) == 0 {
		return l.nextOwn(p)
	}
	first := l.relayFirst
	if first && l.nextJob(relayLists+int(p)) || l.nextOwn(p) || !first && l.nextJob(relayLists+int(p)) {
		l.relayFirst = !first
		return true
	}
	return false
}

func (l *Link) nextOwn(p frame.Priority) bool {
	first := l.dataFirst
	if first && l.services.NextData(p) || l.nextJob(int(p)) || !first && l.services.NextData(p) {
		l.dataFirst = !first
		return true
	}
	return false
}

func (l *Link) nextJob(list int) bool {
	for j := range l.Jobs(list) {
		if sends := l.sendable(j) && l.Send(j); sends || l.blocked {
			return sends
		}
	}
	return false
}

// narrow has a request allow only so long a reply that it is assured of a gap, if there is such a length.
func (l *Link) narrow(f *frame.Frame) {
	for trial := *f; trial.Room > 0; trial.Room-- {
		if l.assured(l.CostOf(&trial)) {
			f.Room = trial.Room
			return
		}
	}
}

// sendable reports whether a job is waiting only for the medium.
func (l *Link) sendable(j *Job) bool {
	if j.Deferred || l.Now < j.notBefore {
		return false
	}
	if j.Frame.Kind == frame.Reserve || j.Frame.Kind == frame.Release {
		return l.Synchronized && l.Scheduler != frame.All
	}
	return true
}

// Send puts a job's frame in Out if it fits, and takes it for sent.
func (l *Link) Send(j *Job) bool {
	f := &j.Frame
	if j.Owner != nil && !j.numbered {
		j.Owner.Prepare(j)
	}
	// The station may have learnt its link's number since the request.
	if f.ToLink == l.Number && !j.numbered && j.tries > 0 {
		f.ToLink = 0
	}
	if f.ToLink != 0 && !l.farTurn(j) || !l.Admits(f) {
		return false
	}
	if j.Attempts == 0 && l.CutShort() && l.Token-j.queuedOn > mostPassed && l.Now.Sub(j.queued) >= gapWait && l.CostOf(f) > l.room {
		l.narrow(f)
	}
	if !l.Fits(l.CostOf(f), f.Priority) {
		return false
	}
	if !j.numbered {
		f.Serial, j.numbered, j.first = l.NextSerial(), true, l.Now
	} else if f.Has(frame.Ask) && !f.Has(frame.Again) {
		l.Counts.Repeated++
	}
	j.Attempts++
	j.tries--
	l.Out, l.OutBuffered = *f, false
	l.outData = append(l.outData[:0], f.Data...)
	switch l.Out.Data = l.outData; {
	case f.Has(frame.Ask) && f.ToLink != 0:
		l.awaitFar(j)
	case f.Has(frame.Ask):
		l.asked = j
	case f.Kind == frame.Unitdata && f.ToLink != 0: // it ends with its relay
	case j.tries == 0:
		l.Finish(j, Sent, nil)
	}
	return true
}
