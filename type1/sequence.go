package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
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
	// Elements run in order. In a slot, nothing comes between them.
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

type sequence struct {
	Sequence
	e     *Entity
	id    ScheduleID
	steps []step
	// slot is the reservation: as it is asked for, and once granted, as it stands.
	slot          frame.Reservation
	granted, over bool
	request       request
	job           *job     // the Reserve under way
	watch         phl.Time // when to worry if the slot has not come

	excluded Subset
	appended []step
	run
}

func (e *Entity) sequence(id ScheduleID) *sequence {
	if i := slices.IndexFunc(e.sequences, func(q *sequence) bool { return q.id == id && !q.over }); i >= 0 {
		return e.sequences[i]
	}
	return nil
}

// Schedule is the DL-SCHEDULE-SEQUENCE request. The DLCEPs in the sequence must
// be established. The [ScheduleConfirm] has the link scheduler's verdict; after
// a refusal, and after the run of a one-time sequence, the identifier is void.
func (e *Entity) Schedule(now phl.Time, id common.RequestID, s *Sequence) (ScheduleID, error) {
	e.at(now)
	q := &sequence{Sequence: *s, e: e, request: request{ScheduleConfirm, id}, watch: phl.Never}
	q.Elements = nil
	if err := q.define(s.Elements); err != nil {
		return 0, err
	}
	if err := cmp.Or(q.checkCycle(), q.checkWindow(), e.checkCount(len(e.sequences), "sequences")); err != nil {
		return 0, err
	}
	if s.DLSEP != 0 {
		if err := e.checkSelector(s.DLSEP); err != nil {
			return 0, err
		}
		e.selectors[s.DLSEP] = occupant{}
	}
	q.id = ScheduleID(e.newID())
	q.slot.ID, e.sequences = e.tagOf(uint32(q.id)), append(e.sequences, q)
	if s.Type == Repetitive {
		q.watch = e.arm(now)
	} else {
		q.reserve()
	}
	return q.id, nil
}

// define plans the elements, and works out the slot that they need.
func (q *sequence) define(elements []Action) error {
	switch {
	case q.Type > Repetitive || q.Priority > Urgent:
		return InvalidSequence.errorf("the type is %d and the priority %d; allowed: 0 to %d, and 0 to %d", q.Type, q.Priority, Repetitive, Urgent)
	case q.Spare < 0 || q.Spare > maxLength:
		return InvalidSequence.errorf("the spare time is %v; allowed: 0 to %v", q.Spare, maxLength)
	case len(elements) > MaxElements || len(elements) == 0 && q.Spare == 0:
		return InvalidSequence.errorf("there are %d elements; allowed: 1 to %d, or none with spare time", len(elements), MaxElements)
	}
	m := q.e.mac
	length := m.Overhead() + q.Spare
	for i := range elements {
		s, err := q.e.plan(&elements[i])
		if err != nil {
			return InvalidSequence.errorf("element %d: %v", i, err)
		}
		q.steps, length = append(q.steps, s), length+s.duration()
	}
	if length > maxLength {
		return ParameterConstraint.errorf("one run takes %v; allowed: up to %v", length, maxLength)
	}
	q.slot = frame.Reservation{
		Owner: m.Address, Priority: q.Priority.wire(), Period: q.Period,
		Length: length.Truncate(time.Microsecond) + time.Microsecond, Jitter: min(max(q.Jitter, m.Jitter()), frame.MaxSpan),
	}
	return nil
}

func (q *sequence) checkCycle() error {
	switch least := q.e.mac.Jitter(); {
	case q.Type != Periodic && (q.Period != 0 || q.Jitter != 0):
		return InvalidSequence.errorf("only a periodic sequence has a period and a jitter")
	case q.Type != Periodic:
	case q.Period <= 0 || q.Period >= horizon:
		return ParameterConstraint.errorf("the period is %v; allowed: above 0 and below %v", q.Period, horizon)
	case q.Jitter < 0 || q.Jitter >= q.Period:
		return ParameterConstraint.errorf("the jitter is %v; allowed: 0 or more, and below the period", q.Jitter)
	case q.Period < q.slot.Length:
		return CannotCommitPeriod.errorf("one run takes %v, which is more than the period", q.slot.Length)
	case q.Jitter != 0 && q.Jitter < least, q.Period <= least:
		return CannotCommitPeriod.errorf("the least jitter that this link can promise is %v", least)
	}
	return nil
}

func (q *sequence) checkWindow() error {
	if q.Start == 0 && q.Earliest == 0 && q.LatestEnd == 0 {
		return nil
	}
	now, _, err := q.e.Time(q.e.now)
	switch {
	case q.Type == Repetitive:
		return InvalidSequence.errorf("a repetitive sequence has no starting conditions")
	case err != nil:
		return err
	}
	for _, t := range [...]phl.Time{q.Start, q.Earliest, q.LatestEnd} {
		if t != 0 && (t < now || t > now.Add(horizon)) {
			return CannotCommitStart.errorf("a time in the starting conditions is not within the next %v", horizon)
		}
	}
	if q.Start != 0 && q.Earliest > q.Start || q.LatestEnd != 0 && q.LatestEnd < max(q.Start, q.Earliest) {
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
	held := q.granted && q.Type != Repetitive || q.job != nil && q.job.attempts > 0
	q.confirm(Cancelled, "")
	q.end()
	if q.request = (request{CancelConfirm, id}); !held {
		q.confirmLater(q.request)
		return nil
	}
	e.push(controlList, &frame.Frame{Kind: frame.Release, Flags: frame.Ask, Slot: q.slot}, now.Add(patience)).sequence = q
	return nil
}

// Subset is the DL-SUBSET-SEQUENCE request (8.5.5). It replaces the subset
// before. The slot keeps its length, so that any element can be taken in again.
func (e *Entity) Subset(now phl.Time, id common.RequestID, which ScheduleID, excluded Subset) error {
	e.at(now)
	switch q := e.sequence(which); {
	case q == nil || !q.granted:
		return SequenceNotDefined.errorf("there is no scheduled sequence %d", which)
	case !q.Subsettable:
		return NotSubsettable.errorf("sequence %d was not defined as subsettable", which)
	default:
		q.excluded = excluded
		q.confirmLater(request{SubsetConfirm, id})
		return nil
	}
}

// appendTo has a sequence take a step once, in its spare time (8.5.2.2.2).
func (e *Entity) appendTo(id ScheduleID, s *step) error {
	q := e.sequence(id)
	if q == nil || !q.granted {
		return InappropriateRequest.errorf("there is no scheduled sequence %d", id)
	}
	left := q.Spare
	for i := range q.appended {
		left -= q.appended[i].duration()
	}
	if s.duration() > left || len(q.appended) == MaxElements {
		return InappropriateRequest.errorf("the action takes %v, and %d others leave %v of the sequence's spare time", s.duration(), len(q.appended), left)
	}
	q.appended = append(q.appended, *s)
	return nil
}

func (q *sequence) primitive(kind Kind) *Primitive {
	p := q.e.primitive(kind)
	p.Schedule, p.User = q.id, q.User
	return p
}

// confirm ends the sequence's own request, if that is still open.
func (q *sequence) confirm(status Status, detail string) {
	r := q.request
	if q.request = (request{}); r.kind == 0 {
		return
	}
	p := q.primitive(r.kind)
	if p.Request, p.Status, p.Detail = r.id, status, detail; r.kind == ScheduleConfirm && status == Success && q.Type != Repetitive {
		p.Start, p.Jitter = q.slot.Start.Add(q.e.mac.Lead()), q.slot.Jitter
	}
	q.e.observe(p)
}

func (q *sequence) confirmLater(r request) {
	p := q.primitive(r.kind)
	p.Request = r.id
	q.e.later = append(q.e.later, *p)
	q.e.arm(q.e.now)
}

// end gives up the sequence and its address.
func (q *sequence) end() {
	e := q.e
	e.drop(q.job)
	if q.over = true; q.DLSEP != 0 {
		delete(e.selectors, q.DLSEP)
	}
	e.arm(e.now)
	e.unscheduled(q.id)
}

// cancel is a cancellation by the provider.
func (q *sequence) cancel(why Cancellation) {
	p := q.primitive(CancelIndication)
	p.Cancellation = why
	q.e.observe(p)
	q.end()
}
