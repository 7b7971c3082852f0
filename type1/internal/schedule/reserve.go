package schedule

import (
	"cmp"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// reserve asks the link scheduler for the sequence's slot, or to keep it.
func (q *Sequence) reserve() {
	deadline := phl.Never
	if !q.Granted && q.LatestEnd != 0 {
		deadline = q.LatestEnd.Add(-q.link.Offset)
	}
	if q.job == nil {
		q.job = q.link.Push(link.ControlList, &frame.Frame{Kind: frame.Reserve, Flags: frame.Ask}, deadline, q)
	}
}

// Prepare addresses a Reserve or Release to whoever is the scheduler now. A
// slot begins with the frame that lends the medium, and the sequence after that.
func (q *Sequence) Prepare(j *link.Job) {
	m, f := q.link, &j.Frame
	if f.Destination, f.Slot, f.Flags = m.Scheduler, q.Slot, frame.Ask; f.Kind == frame.Release {
		return
	}
	if q.Granted {
		f.Flags |= frame.Standing
		return
	}
	now, lead := m.Time(q.link.Now), m.Lead()
	f.Set(frame.Immediate, q.Start == 0 && q.Earliest == 0)
	f.Earliest = cmp.Or(q.Earliest, now).Add(-lead)
	f.Slot.Start = cmp.Or(q.Start, q.Earliest, now).Add(-lead)
	f.Latest = cmp.Or(q.LatestEnd, now.Add(frame.MaxPeriod)).Add(-q.Slot.Length)
}

// Ended takes the end of a round of the sequence's Reserve or Release.
func (q *Sequence) Ended(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	code := frame.Late
	switch {
	case j.Frame.Kind == frame.Release:
		// A scheduler that has not heard finds out at the slot's next run.
		q.User.Released()
		return false
	case end == link.Expired:
	case end != link.Answered || reply.Code == frame.NotScheduler:
		return q.link.Again(j, link.RoundPause)
	default:
		code = reply.Code
	}
	switch q.job = nil; {
	case code == frame.OK:
		q.Slot.Start, q.Granted = reply.Slot.Start, true
		q.expect()
	case q.Granted:
		q.cancel(Lost)
	default:
		q.end()
	}
	q.User.Decided(code)
	return false
}

// expect notes by when the slot should have come: a periodic one twice.
func (q *Sequence) expect() {
	next := q.Slot.Start.Add(-q.link.Offset)
	if q.Slot.Period > 0 {
		next = max(next, q.link.Now.Add(q.Slot.Period)).Add(q.Slot.Period)
	}
	q.watch = q.link.Arm(next.Add(q.Slot.Length + q.Slot.Jitter + q.link.Slot))
}

// Renew makes sure that the scheduler has this station's slots. A new one may
// have missed a frame, and one that has dropped the station has forgotten them.
func (t *Table) Renew() {
	for _, q := range t.sequences {
		if q.holdsSlot() && (!q.ran || q.Slot.Period > 0) {
			q.reserve()
		}
	}
}

func (q *Sequence) holdsSlot() bool { return q.Granted && !q.over && !q.Repetitive }

// Lose cancels the sequences that have a slot.
func (t *Table) Lose() {
	for _, q := range t.sequences {
		if q.holdsSlot() {
			q.cancel(Lost)
		}
	}
}

// TakeReserve is the link scheduler's admission control.
func (t *Table) TakeReserve(f *frame.Frame) *frame.Frame {
	slot, code, preempted := t.link.Admit(t.link.Now, f)
	for _, lost := range preempted {
		release := frame.Frame{Kind: frame.Release, Flags: frame.Ask, Source: t.link.Address, Destination: lost.Owner, Slot: lost}
		if lost.Owner == t.link.Address {
			t.TakeRelease(&release)
		} else {
			t.link.PushCourtesy(&release, nil)
		}
	}
	t.link.Reply = frame.Frame{Kind: frame.Grant, Destination: f.Source, Serial: f.Serial, Code: code, Slot: slot}
	return &t.link.Reply
}

// TakeRelease takes the scheduler's word that a slot is lost to a more urgent sequence.
func (t *Table) TakeRelease(f *frame.Frame) {
	if q := t.Find(f.Slot.ID); q != nil && q.holdsSlot() && f.Slot.Owner == t.link.Address && f.Source == t.link.Scheduler {
		q.cancel(Preempted)
	}
}
