package schedule

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// run is one pass through a sequence.
type run struct {
	ran      bool // there has been one
	underway bool
	again    bool // the next one's slot has come already
	began    phl.Time
	token    uint64 // the one on which a repetitive sequence began its latest
	cursor   int    // the element whose turn it is
	extras   int    // how many of the appended steps belong to this pass
	part     int    // how many frames the step has sent, if it has more
}

func (q *Sequence) beginRun() {
	q.run = run{ran: true, underway: true, began: q.link.Now, token: q.link.Token, extras: len(q.Appended)}
}

// BeginSlot starts the sequence that the medium is lent for, and reports whether it exists.
func (t *Table) BeginSlot(tag frame.Tag) bool {
	q := t.Find(tag)
	t.running = slices.DeleteFunc(t.running, func(other *Sequence) bool { return other == q || other.over || t.link.Line })
	if q == nil || !q.holdsSlot() {
		return q != nil
	}
	t.running = slices.Insert(t.running, 0, q)
	switch {
	case !q.serve():
		return true
	case !q.underway || t.link.Line:
		q.beginRun()
	case q.again:
		q.cancel(Lost)
		return false
	default:
		q.again = true
	}
	q.expect()
	return true
}

// serve reports whether a run is still owed for this time, and takes it for
// begun. A slot comes twice if a datagram does, or if there are two schedulers.
func (q *Sequence) serve() bool {
	now, period := q.link.Time(q.link.Now), q.Slot.Period
	if period == 0 {
		return !q.ran
	}
	// By the owner's DL-time a run may be early, and its jitter lets it be late.
	at := now.Add((period - q.Slot.Jitter) / 4)
	due := at.Add(-at.Sub(q.Slot.Start) % period)
	// A time long before the latest run is that of a clock that has been set back.
	if since := now.Sub(q.served); q.ran && since > -period {
		if since < period-period/4 {
			return false
		}
		due = max(due, q.served.Add(period))
	}
	q.served = due
	return true
}

// NextInSlot goes on with that sequence, and then with any whose slot has ended before its run.
func (t *Table) NextInSlot() bool {
	for len(t.running) > 0 {
		switch q := t.running[0]; {
		case q.perform():
			q.hurry()
			return true
		case q.underway && !q.over:
			return false
		case q.again && !q.over:
			q.beginRun()
		default:
			t.running = slices.Delete(t.running, 0, 1)
		}
	}
	return false
}

// hurry keeps the waits for replies within three quarters of the period. Each leaves a third of what is left to the next.
func (q *Sequence) hurry() {
	if period := q.Slot.Period; period > 0 {
		q.link.Hurry(q.began.Add(period-period/4).Sub(q.link.Now) * 2 / 3)
	}
}

// rota says which repetitive sequence is first. They take turns, for one may fill a whole token.
type rota struct {
	first int
	used  uint64 // the token on which one has sent since first changed, or 0
}

// NextRepetition goes on with a repetitive sequence of the priority.
func (t *Table) NextRepetition(p frame.Priority) bool {
	r := &t.rotas[p]
	if r.used != 0 && r.used != t.link.Token {
		*r = rota{first: (r.first + 1) % max(1, len(t.sequences))}
	}
	for i := range t.sequences {
		q := t.sequences[(r.first+i)%len(t.sequences)]
		if !q.Repetitive || !q.Granted || q.Slot.Priority != p {
			continue
		}
		if !q.underway && q.token != t.link.Token {
			q.beginRun()
		}
		if q.perform() {
			r.used = t.link.Token
			return true
		}
	}
	return false
}

// perform puts the run's next frame in the link's Out, and reports whether there is one.
func (q *Sequence) perform() bool {
	for q.underway && !q.over {
		var s *Step
		switch {
		case q.cursor < len(q.Steps) && q.Excluded&(1<<q.cursor) != 0 && q.part == 0:
			q.cursor++
			continue
		case q.cursor < len(q.Steps):
			s = &q.Steps[q.cursor]
		case q.extras > 0:
			s = &q.Appended[0]
		default:
			if q.underway = false; !q.Repetitive && q.Slot.Period == 0 {
				q.end()
			}
			return false
		}
		if !q.link.Fits(s.Cost, q.Slot.Priority) {
			return false
		}
		sends, more := s.Take(q.part)
		if q.part++; !more || q.part == s.Transfers {
			q.advance()
		}
		if sends {
			return true
		}
	}
	return false
}

// advance moves on from a step that is done.
func (q *Sequence) advance() {
	if q.part = 0; q.cursor < len(q.Steps) {
		q.cursor++
	} else {
		q.Appended, q.extras = slices.Delete(q.Appended, 0, 1), q.extras-1
	}
}
