package type3

import (
	"fmt"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// Update is the parameters of DL-REPLY-UPDATE: data for the replies to SRD and MSRD.
type Update struct {
	// Data replaces the reply of this priority. No data withdraws it.
	Data []byte
	// Priority is [Low] unless set. A high-priority reply goes first.
	Priority common.Priority
	// Single sends the data once. Otherwise every request gets it.
	Single bool
	// Reference comes back in the indication of each exchange that took the data.
	Reference common.Reference
}

// UpdateReply is DL-REPLY-UPDATE.
func (e *Entity) UpdateReply(now phl.Time, sap common.SAP, u Update) error {
	if sap == SAP(frame.GlobalSAP) {
		return invalid("SAP is %d; allowed for a reply: 0 to %d", frame.GlobalSAP, frame.MaxSAP)
	}
	p, err := e.saps.activated(sap, LS)
	if err != nil {
		return err
	}
	high := u.Priority >= High
	fitting := frame.Frame{SSAP: sap, Data: u.Data}
	if err := fitting.Validate(); err != nil {
		return withStatus(IV, err)
	}
	if p.config.Responds&(SRD|MSRD) == 0 {
		return common.StatusErrorf(LS, "%v is not activated for SRD", sap)
	}
	if err := checkLength(u.Data, p.config.Reply.limit(high), sap); err != nil {
		return err
	}
	buffers, retention := &p.updates[level(high)], common.Retentive
	if u.Single {
		retention = common.NonRetentive
	}
	if buffers[retention] == nil {
		if buffers[retention], err = common.NewBuffer(retention, frame.MaxDataUnit); err != nil {
			return err
		}
	}
	if other := buffers[retention^1]; other != nil {
		other.Clear()
	}
	return buffers[retention].Put(now, common.Sample{Data: u.Data, Timely: true, Reference: u.Reference})
}

// takeUpdate is SETUP_REPLY of Table A.16, for a reply that has room for so
// many octets. Frames cannot mark data as untimely, so stale data is not sent.
func (e *Entity) takeUpdate(p *accessPoint, from Address, room int, reply *mac.Reply) common.Reference {
	for _, high := range [...]bool{true, false} {
		for _, buffer := range p.updates[level(high)] {
			if buffer == nil {
				continue
			}
			s, ok := buffer.Peek()
			switch {
			case !ok || !s.Timely || !p.Timeliness.Holds(phl.Never, s.Written, e.now):
				continue
			case len(s.Data) > room:
				reply.Result = frame.UE
				e.counters.refused++
				host{e}.Event(ReplyTooLong, common.Text(fmt.Sprintf(
					"the reply at %v has %d octets, and station %d's request leaves room for %d", p.SAP, len(s.Data), from, room)))
				return 0
			}
			buffer.Get()
			*reply = dataReply(s.Data, high)
			return s.Reference
		}
	}
	reply.Result = frame.NR
	return 0
}

func dataReply(data []byte, high bool) mac.Reply {
	switch {
	case len(data) == 0:
		return mac.Reply{Result: frame.NR}
	case high:
		return mac.Reply{Result: frame.DH, Data: data}
	default:
		return mac.Reply{Result: frame.DL, Data: data}
	}
}

// deferredReply is the latest exchange that the user was asked to answer.
type deferredReply struct {
	ticket common.Ticket
	point  *accessPoint
	from   Address
	room   int
}

// Respond implements common.Provider. A refusal is sent as UE.
func (e *Entity) Respond(_ phl.Time, r *common.Response) error {
	d := &e.deferred
	if r.Ticket != d.ticket || !e.mac.AwaitsReply() {
		return common.Errorf(common.ErrTimeout, "the reply comes after max TSDR; the master is no longer waiting")
	}
	high := r.Priority >= High
	reply := dataReply(r.Data, high)
	if r.Refuse {
		reply = mac.Reply{Result: frame.UE}
	} else if err := checkLength(r.Data, min(d.room, d.point.config.Reply.limit(high)), d.point.SAP); err != nil {
		return err
	}
	e.mac.Respond(&reply)
	return nil
}

func (h host) Overdue(reply *mac.Reply) {
	h.counters.lateAnswers++
	h.takeUpdate(h.deferred.point, h.deferred.from, h.deferred.room, reply)
}
