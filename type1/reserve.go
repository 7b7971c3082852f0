package type1

import (
	"cmp"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// reserve asks the link scheduler for the sequence's slot, or to keep it.
func (q *sequence) reserve() {
	e, deadline := q.e, phl.Never
	if !q.granted && q.LatestEnd != 0 {
		deadline = q.LatestEnd.Add(-e.mac.Offset)
	}
	if q.job == nil {
		q.job = e.push(controlList, &frame.Frame{Kind: frame.Reserve, Flags: frame.Ask}, deadline)
		q.job.sequence = q
	}
}

// prepare addresses a Reserve or Release to whoever is the scheduler now. A
// slot begins with the frame that lends the medium, and the sequence after that.
func (q *sequence) prepare(f *frame.Frame) {
	m := q.e.mac
	if f.Destination, f.Slot, f.Flags = m.Scheduler, q.slot, frame.Ask; f.Kind == frame.Release {
		return
	}
	if q.granted {
		f.Flags |= frame.Standing
		return
	}
	now, lead := m.Time(q.e.now), m.Lead()
	f.Set(frame.Immediate, q.Start == 0 && q.Earliest == 0)
	f.Earliest = cmp.Or(q.Earliest, now).Add(-lead)
	f.Slot.Start = cmp.Or(q.Start, q.Earliest, now).Add(-lead)
	f.Latest = cmp.Or(q.LatestEnd, now.Add(horizon)).Add(-q.slot.Length)
}

// jobEnded takes the end of a round of the sequence's Reserve or Release.
func (q *sequence) jobEnded(j *job, end ending, reply *frame.Frame) (kept bool) {
	switch {
	case j.frame.Kind == frame.Release:
		// A scheduler that has not heard finds out at the slot's next run.
		q.confirm(Success, "")
	case end == expired:
		q.refuse(CannotCommitStart, "no link scheduler answered before the latest end")
	case end != answered || reply.Code == frame.NotScheduler:
		return q.e.again(j, roundPause)
	case reply.Code == frame.OK:
		q.slot.Start, q.granted = reply.Slot.Start, true
		q.expect()
		q.confirm(Success, "")
	case q.granted:
		q.job = nil
		q.cancel(LossOfSchedule)
	default:
		q.refuse(q.refusal(reply.Code))
	}
	return false
}

func (q *sequence) refuse(status Status, detail string) {
	q.job = nil
	q.end()
	q.confirm(status, detail)
}

func (q *sequence) refusal(code frame.Code) (Status, string) {
	switch code {
	case frame.NoWindow:
		return CannotCommitStart, fmt.Sprintf("no slot of %v is free within the starting conditions", q.slot.Length)
	case frame.NoPeriod:
		return CannotCommitPeriod, fmt.Sprintf("a slot of %v every %v collides with another sequence's wherever it starts", q.slot.Length, q.Period)
	case frame.NoFreeTime:
		return CannotCommitPeriod, fmt.Sprintf("a slot of %v every %v would leave no gap of the scheduler's free_time for unscheduled frames", q.slot.Length, q.Period)
	default:
		return InsufficientResources, "the link's schedule is full"
	}
}

// expect notes by when the slot should have come: a periodic one twice.
func (q *sequence) expect() {
	e := q.e
	next := q.slot.Start.Add(-e.mac.Offset)
	if q.Type == Periodic {
		next = max(next, e.now.Add(q.Period)).Add(q.Period)
	}
	q.watch = e.arm(next.Add(q.slot.Length + q.slot.Jitter + e.mac.Slot))
}

func (q *sequence) runTimers() {
	if q.over || !q.e.due(q.watch) {
		return
	}
	switch q.watch = phl.Never; {
	case q.Type == Repetitive:
		q.granted = true
		q.confirm(Success, "")
	case q.Type == Periodic:
		q.reserve()
	case q.ran:
		q.end()
	default:
		q.cancel(LossOfSchedule)
	}
}

// renewSchedule makes sure that a new scheduler has this station's slots. It
// has them already unless it missed a frame. On a new time base they are void.
func (e *Entity) renewSchedule() {
	jump := e.mac.Offset - e.clock.offset
	if e.clock.offset = e.mac.Offset; max(jump, -jump) >= timeJump {
		e.loseSchedule()
	}
	for _, q := range e.sequences {
		if q.holdsSlot() && (!q.ran || q.Type == Periodic) {
			q.reserve()
		}
	}
}

func (q *sequence) holdsSlot() bool { return q.granted && !q.over && q.Type != Repetitive }

func (e *Entity) loseSchedule() {
	for _, q := range e.sequences {
		if q.holdsSlot() {
			q.cancel(LossOfSchedule)
		}
	}
}

// takeReserve is the link scheduler's admission control.
func (e *Entity) takeReserve(f *frame.Frame) *frame.Frame {
	slot, code, preempted := e.mac.Admit(e.now, f)
	for _, lost := range preempted {
		release := frame.Frame{Kind: frame.Release, Flags: frame.Ask, Source: e.config.Address, Destination: lost.Owner, Slot: lost}
		if lost.Owner == e.config.Address {
			e.takeRelease(&release)
		} else {
			e.pushCourtesy(&release)
		}
	}
	e.reply = frame.Frame{Kind: frame.Grant, Destination: f.Source, Serial: f.Serial, Code: code, Slot: slot}
	return &e.reply
}

// takeRelease takes the scheduler's word that a slot is lost to a more urgent sequence.
func (e *Entity) takeRelease(f *frame.Frame) {
	if q := e.sequence(ScheduleID(f.Slot.ID - e.tagBase)); q != nil && q.holdsSlot() && f.Slot.Owner == e.config.Address && f.Source == e.mac.Scheduler {
		q.cancel(Preemption)
	}
}
