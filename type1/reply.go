package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/ticket"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/history"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

const (
	// answerTime is how long a user has to answer an exchange.
	answerTime = 5 * time.Second
	// ticketLife leaves the initiator time to fetch an answer on a busy link.
	ticketLife = answerTime + link.Patience
	maxTickets = 256
)

// question is an exchange that a user answers. The initiator is told to wait, and asks again.
type question struct {
	source  link.Address
	serial  uint32
	floor   frame.Priority
	room    int
	code    frame.Code // Wait until the user has responded
	fetched bool
	// overlong says that a response was refused for its length. A shorter one may follow.
	overlong bool
}

// takeExchange is the responder's part (7.5.2.2.4.2).
func (e *Entity) takeExchange(f *frame.Frame) *frame.Frame {
	s := e.called(f)
	switch {
	case f.Has(frame.Again):
		return e.fetchAnswer(f)
	case s == nil:
		return e.link.Answer(f, frame.Unknown)
	case s.shared && s.dlsap.Role != common.Basic:
		return s.respond(f)
	case s.Role < ConstrainedResponder:
		return e.link.Answer(f, frame.WrongRole)
	case s.Role == ConstrainedResponder && !s.awaits(f):
		return e.link.Answer(f, frame.WrongInitiator)
	}
	p := s.primitive(ExchangeIndication, callingAddress(f))
	reply := e.link.Answer(f, frame.OK)
	if len(f.Data) > 0 && !s.keep(p, f) {
		p.Status, reply.Code = ResponderLimitation, frame.NoResources
	} else if source, priority, data := s.offered(f.Floor); len(data) > int(f.Room) {
		reply.Code = frame.NoRoom
	} else if source != nil {
		reply.Priority, reply.Data, p.SentPriority = priority, data, fromWire(priority)
		source.Buffer.Get()
	}
	s.indicateExchange(p)
	return reply
}

// awaits reports whether a frame comes from the one address that the access point is bound to hear.
func (s *sap) awaits(f *frame.Frame) bool {
	return s.e.link.Local(link.Address(s.Remote)) == link.Calling(f)
}

// respond answers an exchange at a common binding. Untimely data is withheld.
func (s *sap) respond(f *frame.Frame) *frame.Frame {
	if s.dlsap.Role == common.Answerer {
		return s.e.link.Answer(f, s.issueTicket(f))
	}
	sample, _ := s.dlsap.Read(s.e.link.Now)
	if !sample.Timely {
		sample.Data = nil
	}
	reply := s.e.link.Answer(f, s.takePoll(common.Exchange, f, sample.Data))
	if reply.Code == frame.OK {
		reply.Priority, reply.Data = f.Floor, sample.Data
	}
	return reply
}

// takePoll takes any data that comes with a request for a buffer's content.
func (s *sap) takePoll(service common.Service, f *frame.Frame, content []byte) frame.Code {
	switch {
	case len(content) > int(f.Room):
		return frame.NoRoom
	case len(f.Data) == 0:
		return frame.OK
	}
	return s.deliver(service, f, 0)
}

func (s *sap) issueTicket(f *frame.Frame) frame.Code {
	tickets, now := &s.e.tickets, s.e.link.Now
	if tickets.Len() == maxTickets {
		// The oldest that has served makes room.
		tickets.Close(tickets.Find(func(k *ticket.Ticket[question]) bool { return k.Request.fetched || now.Sub(k.Expiry) >= link.Patience }))
	}
	if tickets.Len() == maxTickets {
		return frame.NoResources
	}
	k := tickets.Issue(now.Add(answerTime), question{source: link.Calling(f), serial: f.Serial, floor: f.Floor, room: int(f.Room), code: frame.Wait})
	if code := s.deliver(common.Exchange, f, k.Number); code != frame.OK {
		k.Request.code, k.Request.fetched = code, true
	}
	return k.Request.code
}

// Respond implements common.Provider.
func (e *Entity) Respond(now phl.Time, r *common.Response) error {
	k := e.tickets.Get(now, r.Ticket)
	if k == nil || k.Request.code != frame.Wait {
		return Timeout.errorf("the initiator is not waiting for this response")
	}
	t := &k.Request
	if r.Refuse {
		t.code = frame.Refused
		return nil
	}
	if err := QoSUnavailable.checkSize(r.Data, 0, t.room); err != nil {
		t.overlong = true
		return err
	}
	t.code, k.Data = frame.OK, append(k.Data, r.Data...)
	return nil
}

// fetchAnswer answers an initiator that asks again.
func (e *Entity) fetchAnswer(f *frame.Frame) *frame.Frame {
	k := e.tickets.Find(func(k *ticket.Ticket[question]) bool {
		return k.Request.source.Sent(f) && k.Request.serial == f.Serial
	})
	if k == nil {
		return e.link.Answer(f, frame.Refused)
	}
	t := &k.Request
	if t.code == frame.Wait && e.link.Now >= k.Expiry {
		if t.code = frame.Late; t.overlong {
			t.code = frame.NoRoom
		}
	}
	reply := e.link.Answer(f, t.code)
	reply.Priority, reply.Data, t.fetched = t.floor, k.Data, t.code != frame.Wait
	return reply
}

// awaitAnswer has an exchange that is told to wait ask again, at lengthening intervals.
func (e *Entity) awaitAnswer(j *link.Job, end link.Ending, reply *frame.Frame) (kept bool) {
	const firstPause = 100 * time.Microsecond
	if end != link.Answered || reply.Code != frame.Wait || j.Frame.Kind != frame.Exchange {
		return false
	}
	if !j.Frame.Has(frame.Again) {
		j.Frame.Flags, j.Pause = frame.Ask|frame.Again, 0
		j.Deadline = e.link.Arm(min(j.Deadline, e.link.Now.Add(ticketLife+link.Patience)))
		j.Carry(nil)
	}
	pause := j.Pause
	j.Pause = min(max(firstPause, 2*pause), link.RoundPause)
	return e.link.Resume(j, pause)
}

// takePublish has the publisher at a selector send its buffer to all, as the reply.
func (e *Entity) takePublish(f *frame.Frame) *frame.Frame {
	s := e.called(f)
	switch c := e.selectors[f.To].cep; {
	case c != nil && c.Terms.Class == Publisher && len(f.Data) == 0:
		return c.TakeCompel(f)
	case c == nil && s == nil:
		return e.link.Answer(f, frame.Unknown)
	case s == nil || !s.shared || s.dlsap.Role != common.Publisher:
		return e.link.Answer(f, frame.WrongRole)
	}
	sample, ok := s.dlsap.Read(e.link.Now)
	if code := s.takePoll(common.Publish, f, sample.Data); code != frame.OK || !ok {
		return e.link.Answer(f, code)
	}
	e.link.Reply = frame.Frame{Kind: frame.Data, Priority: f.Floor, Flags: frame.Last, From: f.To, Seq: e.link.NextSerial(), Data: sample.Data}
	e.link.Reply.Set(frame.Timely, sample.Timely)
	link.Sign(&e.link.Reply, f, sample.Written.Add(e.link.Clock().Offset))
	return &e.link.Reply
}

// takePublication writes the buffers of the common subscribers to a frame's address.
func (e *Entity) takePublication(f *frame.Frame) {
	if f.Kind != frame.Data || !f.Broadcast() || len(e.followers) == 0 || len(f.Data) == 0 || f.Tag == 0 && e.link.History(f).See(e.link.Now, f.Seq) != history.Fresh {
		return
	}
	for _, s := range e.followers {
		if !s.awaits(f) {
			continue
		}
		dlsdu := s.follower.Take(f, &e.link.Counts.Duplicates)
		if dlsdu == nil {
			continue
		}
		sample := common.Sample{Data: dlsdu.Data, Timely: dlsdu.Flags&frame.Timely != 0}
		if dlsdu.Flags&frame.Stamped != 0 && f.Tag != 0 && e.link.Synchronized {
			sample.Produced = dlsdu.Produced.Add(-e.link.Clock().Offset)
		}
		if s.dlsap.Buffer.Put(e.link.Now, sample) == nil {
			e.user.Indicate(s.dlsap)
		}
	}
}
