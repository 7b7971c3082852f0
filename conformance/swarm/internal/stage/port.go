package stage

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
	"github.com/fieldbus/fieldbus/conformance/swarm/internal/story"
	"github.com/fieldbus/fieldbus/phl"
)

// port is a bound access point, and the pace at which its user reads it.
type port struct {
	*common.DLSAP
	user   *User
	reader *story.Reader
	// free is when the user has done with the last DLSDU.
	free time.Duration
	due  bool
}

// bind opens the station's access points.
func (u *User) bind() error {
	r := u.run
	reader, can := r.ReaderAt(u.Station), u.device.Capabilities()
	_, exchanges := can.Offer(common.Exchange)
	for p := range r.Members[u.Station].Ports {
		b := common.Binding{SAP: p.SAP(), Depth: reader.Depth}
		switch {
		case p == story.PublishingPort:
			b.Role = common.Publisher
		case exchanges && reader.Answers:
			b.Role = common.Answerer
		case exchanges:
			b.Role = common.Responder
		}
		d, err := u.device.Bind(u.node.Now(), b)
		if err == nil && (b.Role == common.Publisher || b.Role == common.Responder) {
			r.data = oracle.Label{Content: oracle.Stored, Sender: uint8(u.Station)}.Append(r.data[:0], story.MinSize)
			err = d.Buffer.Put(u.node.Now(), common.Sample{Data: r.data, Timely: true})
		}
		if err != nil {
			return err
		}
		u.ports = append(u.ports, &port{DLSAP: d, user: u, reader: reader})
	}
	return u.subscribe()
}

// catchUp reads all that waits, since the story is over.
func (u *User) catchUp() {
	for _, p := range u.ports {
		if u.on && p.Inbox.Len() > 0 {
			p.read()
			u.node.Wake()
		}
	}
}

// read takes what the user has time for, and comes back for the rest.
func (p *port) read() {
	r := p.user.run
	for p.Inbox.Len() > 0 {
		if wait := p.ready() - r.now(); wait > 0 && !r.prompt && p.user.on {
			p.readAfter(wait)
			return
		}
		if !r.prompt {
			p.free = r.now() + p.reader.Every
		}
		p.take(p.Inbox.Get())
	}
}

func (p *port) ready() time.Duration {
	t := max(p.free, p.user.run.now())
	if end := p.reader.PauseAt + p.reader.Pause; p.reader.PauseAt <= t && t < end {
		return end
	}
	return t
}

func (p *port) readAfter(d time.Duration) {
	if !p.due {
		p.due = true
		p.user.After(d, func(phl.Time) {
			p.due = false
			p.read()
		})
	}
}

func (p *port) take(in *common.Indication) {
	u, r := p.user, p.user.run
	d := u.take(in.Data, r.now()-u.node.Now().Sub(in.Received))
	if d.Content != oracle.Message {
		return
	}
	if d.AfterGap = in.Status != nil && in.Status.Class() != nil; d.AfterGap {
		u.Note("is told: %v", in.Status)
	}
	// A station that passes a request on may give its own address.
	q := &r.Requests[d.Request]
	d.Mislabelled = !slices.Contains(r.users[q.Life].addresses, in.From.Node) && len(r.Relayers(&r.Flows[q.Flow])) == 0
	if in.Ticket != 0 {
		p.answer(in.Ticket, d.Label)
	}
}

func (p *port) answer(ticket common.Ticket, asked oracle.Label) {
	u, r, think := p.user, p.user.run, p.reader.Think
	if r.prompt {
		think = 0
	}
	u.After(think, func(now phl.Time) {
		q := &r.Requests[asked.Request]
		r.data = oracle.Label{Content: oracle.Answer, Sender: uint8(u.Station), Device: asked.Sender, Request: asked.Request}.Append(r.data[:0], q.Size)
		err := u.device.Respond(now, &common.Response{Ticket: ticket, Data: r.data, Priority: r.Flows[q.Flow].Priority})
		if q.Answered = q.Answered || err == nil; r.trace.To != nil {
			u.Note("answers request %d: %v", asked.Request, err)
		}
	})
}
