package schedule

import (
	"slices"

	"github.com/fieldbus/fieldbus/type1/frame"
)

// run is one pass through a sequence.
type run struct {
	ran      bool // there has been one
	underway bool
	token    uint64 // the one on which a repetitive sequence began its latest
	cursor   int    // the element whose turn it is
	extras   int    // how many of the appended steps belong to this pass
	part     int    // how many frames the step has sent, if it has more
}

func (q *Sequence) beginRun() {
	q.run = run{ran: true, underway: true, token: q.link.Token, extras: len(q.Appended)}
}

// BeginSlot starts the sequence that the medium is lent for, and reports whether it exists.
func (t *Table) BeginSlot(tag frame.Tag) bool {
	q := t.Find(tag)
	if t.running = nil; q != nil && q.holdsSlot() && (q.Slot.Period > 0 || !q.ran) {
		t.running = q
		q.beginRun()
		q.expect()
	}
	return q != nil
}

// NextInSlot goes on with that sequence.
func (t *Table) NextInSlot() bool { return t.running != nil && t.running.perform() }

// NextRepetition goes on with a repetitive sequence of the priority.
func (t *Table) NextRepetition(p frame.Priority) bool {
	// They take turns at being first, for one may fill a whole token.
	for i := range t.sequences {
		q := t.sequences[(int(t.link.Token/2%(1<<12))+i)%len(t.sequences)]
		if !q.Repetitive || !q.Granted || q.Slot.Priority != p {
			continue
		}
		if !q.underway && q.token != t.link.Token {
			q.beginRun()
		}
		if q.perform() {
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
