package type1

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
	begun    bool   // the step has sent a segment, and has more
}

func (q *sequence) beginRun() {
	q.run = run{ran: true, underway: true, token: q.e.token, extras: len(q.appended)}
}

// beginSlot starts the sequence that the medium is lent for, and reports whether it exists.
func (e *Entity) beginSlot(tag frame.Tag) bool {
	q := e.sequence(ScheduleID(tag - e.tagBase))
	if q != nil && q.holdsSlot() && (q.Type == Periodic || !q.ran) {
		e.running = q
		q.beginRun()
		q.expect()
	}
	return q != nil
}

// nextRepetition goes on with a repetitive sequence of the priority.
func (e *Entity) nextRepetition(p frame.Priority) bool {
	// They take turns at being first, for one may fill a whole token.
	for i := range e.sequences {
		q := e.sequences[(int(e.token/2%maxObjects)+i)%len(e.sequences)]
		if q.Type != Repetitive || !q.granted || q.slot.Priority != p {
			continue
		}
		if !q.underway && q.token != e.token {
			q.beginRun()
		}
		if q.perform() {
			return true
		}
	}
	return false
}

// perform puts the run's next frame in the entity's out, and reports whether there is one.
func (q *sequence) perform() bool {
	for q.underway && !q.over {
		var s *step
		switch {
		case q.cursor < len(q.steps) && q.excluded&(1<<q.cursor) != 0 && !q.begun:
			q.cursor++
			continue
		case q.cursor < len(q.steps):
			s = &q.steps[q.cursor]
		case q.extras > 0:
			s = &q.appended[0]
		default:
			if q.underway = false; q.Type == OneTime {
				q.end()
			}
			return false
		}
		if !q.e.fits(s.cost, q.slot.Priority) {
			return false
		}
		sends := q.take(s)
		if q.advance(); sends {
			return true
		}
	}
	return false
}

// advance moves on from a step that is done.
func (q *sequence) advance() {
	switch {
	case q.begun:
	case q.cursor < len(q.steps):
		q.cursor++
	default:
		q.appended, q.extras = slices.Delete(q.appended, 0, 1), q.extras-1
	}
}

// take sends a step's next frame, if it has one. An object that has gone has none.
func (q *sequence) take(s *step) bool {
	e := q.e
	if s.Class <= RemoteDLCEP {
		c := e.cep(s.CEP)
		begun := q.begun
		switch q.begun = false; {
		case c == nil || c.state != ready || c.doom != 0:
			return false
		case s.Class == RemoteDLCEP:
			return e.sendJob(c.pushCompel(true))
		case begun && c.out.offset == 0, !begun && !c.releaseData(), !c.hasSegment():
			return false
		}
		sends := c.send(segment)
		q.begun = sends && c.out.offset > 0
		return sends
	}
	switch at := e.own(s.SAP); {
	case at == nil:
		return false
	case s.Class == UnitdataExchange:
		return e.sendJob(at.pushExchange(&s.Action, true))
	default:
		j := at.releaseUnitdata(s.Priority.wire())
		return j != nil && e.sendJob(j)
	}
}
