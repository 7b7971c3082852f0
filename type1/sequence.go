package type1

import (
	"cmp"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/schedule"
)

const (
	// MaxElements is the most actions in a sequence, and the most that wait to be appended to it.
	MaxElements = 64
	// horizon is how far ahead a sequence may start, and bounds its period (8.5.3.2.5).
	horizon = frame.MaxPeriod
	// maxLength is the most link time that one run of a sequence may take.
	maxLength = time.Minute
)

// ScheduleType says how often a sequence runs (8.5.3.2.4).
type ScheduleType uint8

// The types.
const (
	OneTime    ScheduleType = iota
	Periodic                // in a slot of its own, every period
	Repetitive              // at most once each time that the station has the token
)

// Sequence is the parameters of a DL-SCHEDULE-SEQUENCE request (8.5.3).
type Sequence struct {
	User UserID
	// Elements run in order. In a slot, nothing comes between them, unless a reply on UDP is late.
	Elements []Action
	// Subsettable allows [Entity.Subset].
	Subsettable bool
	// Spare is the link time in each run for the actions that [Entity.Compel] appends.
	Spare time.Duration
	// Priority ranks the sequence: if there is no room, it preempts those of a lower one.
	Priority Priority
	Type     ScheduleType

	// Start is the desired DL-time of the first run, Earliest the earliest, and
	// LatestEnd when that run must be over. All are within 26 hours. Zero is
	// "immediate" for the first two, and 26 hours from now for the last.
	Start, Earliest, LatestEnd phl.Time
	// Period is below 26 hours, and Jitter below the period. A Jitter of zero
	// asks for the least that the link can promise.
	Period, Jitter time.Duration
	// DLSEP is the sequence's own address. Zero is none.
	DLSEP Selector
}

// Subset has bit i set if element i of a sequence is left out.
type Subset uint64

// sequence is a sequence with what its user has asked for.
type sequence struct {
	schedule.Sequence
	object
	id    ScheduleID
	asked Sequence
	// open is the kind of the confirm that request awaits, or 0.
	open    Kind
	request common.RequestID
}

func (e *Entity) sequence(id ScheduleID) *sequence {
	if q := e.sequences.Find(e.tagOf(uint32(id))); q != nil {
		return q.User.(*sequence)
	}
	return nil
}

// Schedule is the DL-SCHEDULE-SEQUENCE request. The DLCEPs in the sequence must
// be established. The [ScheduleConfirm] has the link scheduler's verdict; after
// a refusal, and after the run of a one-time sequence, the identifier is void.
func (e *Entity) Schedule(now phl.Time, id common.RequestID, s *Sequence) (ScheduleID, error) {
	e.at(now)
	q := &sequence{object: object{e: e, user: s.User}, asked: *s, open: ScheduleConfirm, request: id}
	if err := q.define(s); err != nil {
		return 0, err
	}
	if err := cmp.Or(e.checkCycle(s, q.Slot.Length), e.checkWindow(s), e.checkCount(e.sequences.Len(), "sequences")); err != nil {
		return 0, err
	}
	if s.DLSEP != 0 {
		if err := e.checkSelector(s.DLSEP); err != nil {
			return 0, err
		}
		e.selectors[s.DLSEP] = occupant{}
	}
	q.id = ScheduleID(e.newID())
	q.User, q.Slot.ID, q.asked.Elements = q, e.tagOf(uint32(q.id)), nil
	q.Repetitive, q.Spare, q.Start, q.Earliest, q.LatestEnd = s.Type == Repetitive, s.Spare, e.linkTime(s.Start), e.linkTime(s.Earliest), e.linkTime(s.LatestEnd)
	e.sequences.Add(&q.Sequence)
	return q.id, nil
}

// linkTime returns a DL-time in that of the link's schedule. Zero stays none.
func (e *Entity) linkTime(t phl.Time) phl.Time {
	if t == 0 {
		return 0
	}
	return t.Add(-e.link.Shift())
}

// define plans the elements, and works out the slot that they need.
func (q *sequence) define(s *Sequence) error {
	switch {
	case s.Type > Repetitive || s.Priority > Urgent:
		return InvalidSequence.errorf("the type is %d and the priority %d; allowed: 0 to %d, and 0 to %d", s.Type, s.Priority, Repetitive, Urgent)
	case s.Spare < 0 || s.Spare > maxLength:
		return InvalidSequence.errorf("the spare time is %v; allowed: 0 to %v", s.Spare, maxLength)
	case len(s.Elements) > MaxElements || len(s.Elements) == 0 && s.Spare == 0:
		return InvalidSequence.errorf("there are %d elements; allowed: 1 to %d, or none with spare time", len(s.Elements), MaxElements)
	}
	m := q.e.link
	length := m.Overhead() + s.Spare
	for i, a := range s.Elements {
		step, err := q.e.plan(&a)
		if err != nil {
			return InvalidSequence.errorf("element %d: %v", i, err)
		}
		step.Action = &element{q.e, a}
		q.Steps, length = append(q.Steps, step), length+step.Duration()
	}
	if length > maxLength {
		return ParameterConstraint.errorf("one run takes %v; allowed: up to %v", length, maxLength)
	}
	q.Slot = frame.Reservation{
		Owner: m.Address, Priority: s.Priority.wire(), Period: s.Period,
		Length: length.Truncate(time.Microsecond) + time.Microsecond, Jitter: min(max(s.Jitter, m.Jitter()), frame.MaxSpan),
	}
	return nil
}

func (e *Entity) checkCycle(s *Sequence, length time.Duration) error {
	switch least := e.link.Jitter(); {
	case s.Type != Periodic && (s.Period != 0 || s.Jitter != 0):
		return InvalidSequence.errorf("only a periodic sequence has a period and a jitter")
	case s.Type != Periodic:
	case s.Period <= 0 || s.Period >= horizon:
		return ParameterConstraint.errorf("the period is %v; allowed: above 0 and below %v", s.Period, horizon)
	case s.Jitter < 0 || s.Jitter >= s.Period:
		return ParameterConstraint.errorf("the jitter is %v; allowed: 0 or more, and below the period", s.Jitter)
	case s.Period < length:
		return CannotCommitPeriod.errorf("one run takes %v, which is more than the period", length)
	case s.Jitter != 0 && s.Jitter < least, s.Period <= least:
		return CannotCommitPeriod.errorf("the least jitter that this link can promise is %v", least)
	}
	return nil
}

func (e *Entity) checkWindow(s *Sequence) error {
	if s.Start == 0 && s.Earliest == 0 && s.LatestEnd == 0 {
		return nil
	}
	now, _, err := e.Time(e.link.Now)
	switch {
	case s.Type == Repetitive:
		return InvalidSequence.errorf("a repetitive sequence has no starting conditions")
	case err != nil:
		return err
	}
	for _, t := range [...]phl.Time{s.Start, s.Earliest, s.LatestEnd} {
		if t != 0 && (t < now || t > now.Add(horizon)) {
			return CannotCommitStart.errorf("a time in the starting conditions is not within the next %v", horizon)
		}
	}
	if s.Start != 0 && s.Earliest > s.Start || s.LatestEnd != 0 && s.LatestEnd < max(s.Start, s.Earliest) {
		return InvalidSequence.errorf("the earliest start, the desired start and the latest end are not in that order")
	}
	return nil
}

// CancelSchedule is the DL-CANCEL-SCHEDULE request (8.5.4). The sequence does
// not run again, and one that is still unconfirmed fails with [Cancelled].
func (e *Entity) CancelSchedule(now phl.Time, id common.RequestID, which ScheduleID) error {
	e.at(now)
	q := e.sequence(which)
	if q == nil {
		return SequenceNotDefined.errorf("there is no sequence %d", which)
	}
	q.confirm(Cancelled, "")
	if q.Cancel() {
		q.open, q.request = CancelConfirm, id
	} else {
		q.confirmLater(CancelConfirm, id)
	}
	return nil
}

// Subset is the DL-SUBSET-SEQUENCE request (8.5.5). It replaces the subset
// before. The slot keeps its length, so that any element can be taken in again.
func (e *Entity) Subset(now phl.Time, id common.RequestID, which ScheduleID, excluded Subset) error {
	e.at(now)
	switch q := e.sequence(which); {
	case q == nil || !q.Granted:
		return SequenceNotDefined.errorf("there is no scheduled sequence %d", which)
	case !q.asked.Subsettable:
		return NotSubsettable.errorf("sequence %d was not defined as subsettable", which)
	default:
		q.Excluded = uint64(excluded)
		q.confirmLater(SubsetConfirm, id)
		return nil
	}
}

// appendTo has a sequence take a step once, in its spare time (8.5.2.2.2).
func (e *Entity) appendTo(id ScheduleID, s schedule.Step) error {
	q := e.sequence(id)
	if q == nil || !q.Granted {
		return InappropriateRequest.errorf("there is no scheduled sequence %d", id)
	}
	left := q.Spare
	for i := range q.Appended {
		left -= q.Appended[i].Duration()
	}
	if s.Duration() > left || len(q.Appended) == MaxElements {
		return InappropriateRequest.errorf("the action takes %v, and %d others leave %v of the sequence's spare time", s.Duration(), len(q.Appended), left)
	}
	q.Appended = append(q.Appended, s)
	return nil
}

func (q *sequence) primitive(kind Kind) *Primitive {
	p := q.e.primitive(kind)
	p.Schedule, p.User = q.id, q.user
	return p
}

// confirm ends the sequence's own request, if that is still open.
func (q *sequence) confirm(status Status, detail string) {
	p := q.primitive(q.open)
	if p.Request, p.Status, p.Detail = q.request, status, detail; q.open == ScheduleConfirm && status == Success && !q.Repetitive {
		p.Start, p.Jitter = q.Slot.Start.Add(q.e.link.Lead()+q.e.link.Shift()), q.Slot.Jitter
	}
	if q.open = 0; p.Kind != 0 {
		q.issue(p)
	}
}

func (q *sequence) confirmLater(kind Kind, id common.RequestID) {
	p := q.primitive(kind)
	p.Request = id
	q.e.later = append(q.e.later, *p)
	q.e.link.Arm(q.e.link.Now)
}

// The methods below implement schedule.User.

func (q *sequence) Decided(code frame.Code) {
	switch slot := &q.Slot; code {
	case frame.OK:
		q.confirm(Success, "")
	case frame.Late:
		q.confirm(CannotCommitStart, "no link scheduler answered before the latest end")
	case frame.NoWindow:
		q.confirm(CannotCommitStart, fmt.Sprintf("no slot of %v is free within the starting conditions", slot.Length))
	case frame.NoPeriod:
		q.confirm(CannotCommitPeriod, fmt.Sprintf("a slot of %v every %v collides with another sequence's wherever it starts", slot.Length, slot.Period))
	case frame.NoFreeTime:
		q.confirm(CannotCommitPeriod, fmt.Sprintf("a slot of %v every %v would leave no gap of the scheduler's free_time for unscheduled frames", slot.Length, slot.Period))
	default:
		q.confirm(InsufficientResources, "the link's schedule is full")
	}
}

func (q *sequence) Cancelled(why schedule.Cause) {
	p := q.primitive(CancelIndication)
	p.Cancellation = Cancellation(why)
	q.issue(p)
}

func (q *sequence) Over() {
	if q.asked.DLSEP != 0 {
		delete(q.e.selectors, q.asked.DLSEP)
	}
	q.Forget()
}

func (q *sequence) Released() { q.confirm(Success, "") }
