// Package schedule is the owner's side of Type 1's sequences: it reserves a slot
// from the link scheduler, keeps it, and performs the steps when the medium is
// lent. What a step does is its user's affair.
package schedule

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Cause is why the provider ends a sequence (8.5.4.2.3).
type Cause uint8

// The causes.
const (
	Preempted Cause = iota + 1
	Lost
	Void
)

// User is the rest of a sequence.
type User interface {
	// Decided takes the verdict on a request: the scheduler's code, or Late if none came.
	Decided(code frame.Code)
	// Cancelled says that the provider is ending the sequence.
	Cancelled(why Cause)
	// Over says that it has ended, and Released that the scheduler has been told.
	Over()
	Released()
}

// Action is what a step does.
type Action interface {
	// Take sends one of its frames, numbered from 0. It reports whether there was one, and whether more may follow.
	Take(part int) (sends, more bool)
	// Void reports whether its object has gone.
	Void() bool
}

// Step is an action with the link time that it may take: so many transfers of one cost.
type Step struct {
	Action
	Cost      time.Duration
	Transfers int
}

// Duration returns the whole of that time.
func (s *Step) Duration() time.Duration { return time.Duration(s.Transfers) * s.Cost }

// Sequence is a sequence at its owner.
type Sequence struct {
	User User
	// Steps are those of every run, but for the bits of Excluded. Appended are taken once.
	Steps, Appended []Step
	Excluded        uint64
	Repetitive      bool
	// Spare is the time in each run for appended steps.
	Spare time.Duration
	// The starting conditions, in DL-time. Zero is none.
	Start, Earliest, LatestEnd phl.Time
	// Slot is the reservation: as it is asked for, and once it is Granted, as it stands.
	Slot    frame.Reservation
	Granted bool

	link  *link.Link
	over  bool
	job   *link.Job // the Reserve under way
	watch phl.Time  // when to worry if the slot has not come
	// served is the DL-time at which the latest run was due.
	served phl.Time
	run
}

// Table is a station's sequences.
type Table struct {
	link      *link.Link
	sequences []*Sequence // those that are over until the next sweep
	running   []*Sequence // whose slots have come and whose runs may be unfinished, the latest first
	rotas     [frame.Urgent + 1]rota
}

// NewTable returns an empty table.
func NewTable(l *link.Link) *Table { return &Table{link: l} }

// Len counts the sequences.
func (t *Table) Len() int { return len(t.sequences) }

// Find returns the sequence with that slot, or nil.
func (t *Table) Find(id frame.Tag) *Sequence {
	if i := slices.IndexFunc(t.sequences, func(q *Sequence) bool { return q.Slot.ID == id && !q.over }); i >= 0 {
		return t.sequences[i]
	}
	return nil
}

// Add has a sequence scheduled.
func (t *Table) Add(q *Sequence) {
	q.link, q.watch, t.sequences = t.link, phl.Never, append(t.sequences, q)
	if q.Repetitive {
		q.watch = t.link.Arm(t.link.Now)
	} else {
		q.reserve()
	}
}

// RunTimers does what is due.
func (t *Table) RunTimers() {
	for _, q := range t.sequences {
		q.runTimers()
	}
	t.sequences = slices.DeleteFunc(t.sequences, func(q *Sequence) bool { return q.over })
}

func (q *Sequence) runTimers() {
	if q.Granted && !q.over && q.Spare == 0 && !slices.ContainsFunc(q.Steps, func(s Step) bool { return !s.Void() }) {
		q.User.Cancelled(Void)
		q.Cancel()
	}
	if q.over || !q.link.Due(q.watch) {
		return
	}
	switch q.watch = phl.Never; {
	case q.Repetitive:
		q.Granted = true
		q.User.Decided(frame.OK)
	case q.Slot.Period > 0:
		q.reserve()
	case q.underway && !q.link.Line: // it ends with its run
	case q.ran:
		q.end()
	default:
		q.cancel(Lost)
	}
}

// Cancel ends the sequence for its user, and reports whether the scheduler has to be told.
func (q *Sequence) Cancel() (releasing bool) {
	releasing = q.holdsSlot() || q.job != nil && q.job.Attempts > 0
	if q.end(); releasing {
		q.link.PushPatient(&frame.Frame{Kind: frame.Release}, q)
	}
	return releasing
}

func (q *Sequence) end() {
	q.link.Drop(q.job)
	q.job, q.over = nil, true
	q.link.Arm(q.link.Now)
	q.User.Over()
}

// cancel is a cancellation by the provider.
func (q *Sequence) cancel(why Cause) {
	q.User.Cancelled(why)
	q.end()
}
