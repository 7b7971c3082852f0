package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// admits is SAP_CHECK of Table A.16. The access point may be nil.
func (p *accessPoint) admits(service Service, f *frame.Frame, high bool) bool {
	return p != nil && p.config.Responds&service != 0 && p.config.Access.admits(f.SA) &&
		len(f.Data) <= p.config.Receive.limit(high)
}

// describe returns the indication of a frame.
func (e *Entity) describe(service common.Service, f *frame.Frame, high bool, end phl.Time) *common.Indication {
	in := &e.indication
	*in = common.Indication{} // a literal with the fields in it would be built aside and copied
	in.Service, in.From, in.To = service, address(f.SA, f.SSAP), address(f.DA, f.DSAP)
	in.Priority, in.Data, in.Received = priority(high), f.Data, end
	if segment, ok := f.SSegment.Number(); ok {
		in.Tag = uint64(segment) + 1
	}
	return in
}

// deliver reports whether there was room for an indication.
func (e *Entity) deliver(d *common.DLSAP, in *common.Indication) bool {
	if d.Deliver(e.user, in) != nil {
		e.counters.overflows++
		return false
	}
	return true
}

// queue is deliver for an access point's request, or a reply that it subscribes to.
func (e *Entity) queue(p *accessPoint, in *common.Indication, published bool) bool {
	if !p.hasRoom(published) {
		e.counters.overflows++
		return false
	}
	if p.depth > 0 {
		if p.queued = append(p.queued, published); published {
			p.publications++
		}
	}
	return e.deliver(p.DLSAP, in)
}

func (h host) Accept(f *frame.Frame, end phl.Time) {
	switch function := f.FC.Function(); {
	case !f.FC.IsRequest():
		h.acceptPublished(f, end)
	case function == frame.TimeEvent || function == frame.ClockValue:
		h.clock.receive(f, end)
	default:
		h.acceptSDN(f, end)
	}
}

func (e *Entity) acceptSDN(f *frame.Frame, end phl.Time) {
	high, service := f.FC.Function().High(), common.Send
	if f.DA == Broadcast {
		service = common.Multicast
	}
	if l := *e.applications.point(f.DSAP); l != nil {
		l.application.Serve(e.now, e.describe(service, f, high, end))
		return
	}
	points := []*accessPoint{e.saps.find(f.DSAP)}
	if f.DSAP == SAP(frame.GlobalSAP) && points[0] == nil {
		points = e.saps.numbered[:]
	}
	admitted := false
	for _, p := range points {
		if p.admits(SDN, f, high) {
			admitted = true
			e.queue(p, e.describe(service, f, high, end), false)
		}
	}
	if !admitted && f.DA != Broadcast {
		e.counters.refused++
	}
}

// acceptPublished takes the reply to an MSRD, for DL-DXM-REPLY and for subscribers.
func (e *Entity) acceptPublished(f *frame.Frame, end phl.Time) {
	high := f.FC.Result() == frame.DH || f.FC.Result() == frame.RDH
	if p := e.saps.find(f.DSAP); p.admits(DXM, f, high) {
		e.queue(p, e.describe(common.Publish, f, high, end), true)
	}
	publisher := address(f.SA, f.SSAP)
	for _, d := range e.saps.subscribers {
		if d.Remote == publisher && d.Buffer.Put(end, common.Sample{Data: f.Data, Timely: true}) == nil {
			e.user.Indicate(d)
		}
	}
}

func (h host) Answer(f *frame.Frame, end phl.Time, reply *mac.Reply) bool {
	function, service := f.FC.Function(), SRD
	switch function {
	case frame.RequestIdent:
		h.answerIdent(f, reply)
		return true
	case frame.RequestSAPStatus:
		reply.Result = frame.NR // the text has no encoding for the list, and permits this (Table A.16)
		return true
	case frame.SDALow, frame.SDAHigh:
		service = SDA
	case frame.MSRD:
		service = MSRD
	}
	p, l := h.saps.find(f.DSAP), *h.applications.point(f.DSAP)
	switch {
	case l != nil && service == SRD:
		*reply = l.answer(f, end)
	case l != nil || f.DSAP == SAP(frame.GlobalSAP) || !p.admits(service, f, function.High()):
		h.counters.refused++
		reply.Result = frame.RS
	case service != SDA:
		return h.answerExchange(p, f, end, reply)
	case !h.queue(p, h.describe(common.SendAcked, f, function.High(), end), false):
		reply.Result = frame.RR
	}
	return true
}

func (e *Entity) answerIdent(f *frame.Frame, reply *mac.Reply) {
	reply.Result = frame.NR
	if data, err := e.config.Ident.Append(e.scratch[:0]); err == nil && e.config.Ident != (frame.Ident{}) && f.Extensions() == 0 {
		*reply = dataReply(data, false)
	}
}

// answerExchange serves an SRD or MSRD (rows 52 to 55 of Table A.15).
func (e *Entity) answerExchange(p *accessPoint, f *frame.Frame, end phl.Time, reply *mac.Reply) (ready bool) {
	function, room := f.FC.Function(), frame.MaxDataUnit-f.Extensions()
	in := e.describe(common.Exchange, f, function.High(), end)
	if function == frame.MSRD {
		in.Service = common.Publish
	}
	if p.config.Deferred && p.hasRoom(false) {
		e.deferred = deferredReply{ticket: e.deferred.ticket + 1, point: p, from: f.SA, room: room}
		in.Ticket = e.deferred.ticket
		return !e.queue(p, in, false)
	}
	in.Reference, in.Status = e.takeUpdate(p, f.SA, room, reply), NO
	if reply.Result.HasData() {
		in.Status = Status(reply.Result)
	}
	if reply.Result == frame.UE || p.ignores(in) || e.queue(p, in, false) {
		return true
	}
	switch reply.Result {
	case frame.DL:
		reply.Result = frame.RDL
	case frame.DH:
		reply.Result = frame.RDH
	default:
		reply.Result = frame.RR
	}
	return true
}

// ignores reports whether an exchange without request data is not to be indicated.
func (p *accessPoint) ignores(in *common.Indication) bool {
	return len(in.Data) == 0 && (p.config.Indicate == IndicateData && in.Status == NO ||
		p.quietPublisher && in.Service == common.Publish)
}

// SourceSegment returns the region or segment address of an indication's
// source, which is the zero Segment if its frame named none.
func SourceSegment(in *common.Indication) frame.Segment {
	if in.Tag == 0 {
		return frame.Segment{}
	}
	return frame.SegmentNumber(uint8(in.Tag - 1))
}
