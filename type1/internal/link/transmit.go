package link

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// host is the link as its medium access sees it.
type host struct{ *Link }

func (h host) Event(name common.EventName, detail common.Value) { h.services.Event(name, detail) }

func (h host) Begin(id frame.Tag) bool {
	h.giveUpReply()
	if h.Reserved = id != 0; h.Reserved {
		return h.services.BeginSlot(id)
	}
	h.Token++
	return true
}

func (h host) Awaits() bool { return h.asked != nil || h.Polled != 0 }

func (h host) Next(room time.Duration) (*frame.Frame, time.Duration, frame.Priority) {
	h.giveUpReply()
	h.room, h.need, h.priority, h.blocked = room, 0, 0, false
	switch {
	case h.Reserved && h.services.NextInSlot(), !h.Reserved && h.nextUnscheduled():
		return &h.Out, 0, 0
	case h.Reserved:
		return nil, 0, 0
	}
	return nil, h.need, h.priority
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
	if l.blocked = cost+l.Overhead() <= l.FreeTime; l.blocked || l.need == 0 {
		l.need, l.priority = cost, p
	}
	return false
}

// nextUnscheduled puts the most urgent frame in Out, and reports whether there is one.
func (l *Link) nextUnscheduled() bool {
	if l.retrying != nil {
		return l.Send(l.retrying)
	}
	if l.nextJob(ControlList) {
		return true
	}
	for p := frame.Urgent; p <= frame.Urgent && !l.blocked; p-- {
		// Repetitive sequences have every other token first, so neither they nor the rest starve.
		early := l.Token%2 == 0
		if early && l.services.NextRepetition(p) || l.nextTransfer(p) || !early && l.services.NextRepetition(p) {
			return true
		}
	}
	return false
}

func (l *Link) nextTransfer(p frame.Priority) bool {
	first := l.dataFirst
	if first && l.services.NextData(p) || l.nextJob(int(p)) || !first && l.services.NextData(p) {
		l.dataFirst = !first
		return true
	}
	return false
}

func (l *Link) nextJob(list int) bool {
	for j := range l.Jobs(list) {
		if l.sendable(j) {
			return l.Send(j)
		}
	}
	return false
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
	if !l.Fits(l.CostOf(f), f.Priority) {
		return false
	}
	if !j.numbered {
		f.Serial, j.numbered = l.NextSerial(), true
	} else if f.Has(frame.Ask) && !f.Has(frame.Again) {
		l.Counts.Repeated++
	}
	j.Attempts++
	j.tries--
	l.Out = *f
	l.Out.Data = append(l.outData[:0], f.Data...)
	switch {
	case f.Has(frame.Ask):
		l.asked = j
	case j.tries == 0:
		l.Finish(j, Sent, nil)
	}
	return true
}
