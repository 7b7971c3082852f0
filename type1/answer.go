package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	// answerTime is how long a user has to answer an exchange.
	answerTime = 5 * time.Second
	// ticketLife leaves the initiator time to fetch an answer on a busy link.
	ticketLife = answerTime + patience
	maxTickets = 256
)

// ticket is an exchange that a user answers. The initiator is told to wait, and asks again.
type ticket struct {
	number  common.Ticket
	source  Node
	serial  uint32
	floor   frame.Priority
	room    int
	issued  phl.Time
	code    frame.Code // Wait until the user has responded
	data    []byte
	fetched bool
}

func (s *sap) issueTicket(f *frame.Frame) frame.Code {
	e := s.e
	t := e.freeTicket()
	if t == nil {
		return frame.NoResources
	}
	e.lastTicket++
	*t = ticket{number: e.lastTicket, source: f.Source, serial: f.Serial, floor: f.Floor, room: int(f.Room), issued: e.now, code: frame.Wait, data: t.data[:0]}
	if code := s.deliver(common.Exchange, f, t.number); code != frame.OK {
		t.code, t.fetched = code, true
	}
	return t.code
}

// freeTicket returns a new ticket or, at the limit, the oldest that has served.
func (e *Entity) freeTicket() (free *ticket) {
	if len(e.tickets) < maxTickets {
		e.tickets = append(e.tickets, new(ticket))
		return e.tickets[len(e.tickets)-1]
	}
	for _, t := range e.tickets {
		if (t.fetched || e.now.Sub(t.issued) >= ticketLife) && (free == nil || t.number < free.number) {
			free = t
		}
	}
	return free
}

// Respond implements common.Provider.
func (e *Entity) Respond(now phl.Time, r *common.Response) error {
	i := slices.IndexFunc(e.tickets, func(t *ticket) bool { return t.number == r.Ticket })
	if i < 0 || e.tickets[i].code != frame.Wait || now.Sub(e.tickets[i].issued) >= answerTime {
		return Timeout.errorf("the initiator is not waiting for this response")
	}
	t := e.tickets[i]
	if r.Refuse {
		t.code = frame.Refused
		return nil
	}
	if err := QoSUnavailable.checkSize(r.Data, 0, t.room); err != nil {
		return err
	}
	t.code, t.data = frame.OK, append(t.data, r.Data...)
	return nil
}

// fetchAnswer answers an initiator that asks again.
func (e *Entity) fetchAnswer(f *frame.Frame) *frame.Frame {
	i := slices.IndexFunc(e.tickets, func(t *ticket) bool { return t.source == f.Source && t.serial == f.Serial })
	if i < 0 {
		return e.answer(f, frame.Refused)
	}
	t := e.tickets[i]
	if t.code == frame.Wait && e.now.Sub(t.issued) >= answerTime {
		t.code = frame.Late
	}
	reply := e.answer(f, t.code)
	reply.Priority, reply.Data, t.fetched = t.floor, t.data, t.code != frame.Wait
	return reply
}

// awaitAnswer has an exchange ask again, at lengthening intervals.
func (e *Entity) awaitAnswer(j *job) (kept bool) {
	const firstPause = 100 * time.Microsecond
	if !j.frame.Has(frame.Again) {
		j.frame.Flags, j.pause = frame.Ask|frame.Again, 0
		j.deadline = e.arm(min(j.deadline, e.now.Add(ticketLife+patience)))
		j.carry(nil)
	}
	pause := j.pause
	j.pause = min(max(firstPause, 2*pause), roundPause)
	return e.resume(j, pause)
}
