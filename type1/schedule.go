package type1

import (
	"context"
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
)

// Schedule is a sequence that the link has committed to.
type Schedule struct {
	// Start is the DL-time of the first run, and Jitter how late any run may
	// begin. Both are zero for a repetitive sequence.
	Start  phl.Time
	Jitter time.Duration

	station *Station
	id      ScheduleID

	// Guarded as the entity is.
	over    bool
	why     Cancellation
	changed station.Signal
}

// Schedule is DL-SCHEDULE-SEQUENCE. It returns with the link scheduler's
// verdict; a refusal names the reason.
func (s *Station) Schedule(ctx context.Context, sequence Sequence) (*Schedule, error) {
	q := &Schedule{station: s}
	err := s.call(ctx, "schedule", func(now phl.Time, id common.RequestID) (err error) {
		if q.id, err = s.entity.Schedule(now, id, &sequence); err == nil {
			s.entity.sequence(q.id).face = q
		}
		return err
	})
	if err != nil {
		// If only the wait ended, the sequence must not run. Otherwise it is gone already.
		_ = s.core.Do("schedule", func(now phl.Time) error { return s.entity.CancelSchedule(now, 0, q.id) })
		return nil, err
	}
	return q, nil
}

func (q *Schedule) indicate(p *Primitive) {
	switch p.Kind {
	case ScheduleConfirm:
		q.Start, q.Jitter = p.Start, p.Jitter
	case CancelIndication:
		q.why = p.Cancellation
	default:
	}
}

func (q *Schedule) forget() {
	q.over = true
	q.changed.Raise()
}

// Append has the next run carry out an action once, in the sequence's spare time.
func (q *Schedule) Append(a Action) error {
	return q.station.core.Do("append", func(now phl.Time) error { return q.station.entity.Compel(now, &a, q.id) })
}

// Subset is DL-SUBSET-SEQUENCE.
func (q *Schedule) Subset(ctx context.Context, excluded Subset) error {
	return q.station.call(ctx, "subset", func(now phl.Time, id common.RequestID) error {
		return q.station.entity.Subset(now, id, q.id, excluded)
	})
}

// Cancel is DL-CANCEL-SCHEDULE. Cancelling a sequence that has ended does nothing.
func (q *Schedule) Cancel(ctx context.Context) error {
	err := q.station.call(ctx, "cancel schedule", func(now phl.Time, id common.RequestID) error {
		return q.station.entity.CancelSchedule(now, id, q.id)
	})
	if errors.Is(err, SequenceNotDefined) {
		return nil
	}
	return err
}

// Wait returns when the sequence has ended. The result is zero unless the provider cancelled it.
func (q *Schedule) Wait(ctx context.Context) (why Cancellation, err error) {
	err = q.station.core.Wait(ctx, "wait for the schedule's end", &q.changed, func(phl.Time) (bool, error) {
		why = q.why
		return q.over, nil
	})
	return why, err
}
