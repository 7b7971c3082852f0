package type1

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/link"
)

// Republication has a bridge subscribe to a buffer and publish it on one of its
// links, in a slot of that link's schedule. The content keeps its timeliness and
// its time of production (5.4.6.2.6); it is untimely while the publisher is lost.
type Republication struct {
	// From is the publisher's DLCEP-address, with its link.
	From Address
	// Link is one of the bridge's, and At the selector of its DLCEP-address there.
	Link LinkNumber
	At   Selector
	// Shared, unless zero, is the station part of that address in place of the bridge's own.
	// No station may have it. Of the bridges that share it, one publishes, and
	// another takes over when that one fails.
	Shared Node
	Period time.Duration
}

func (r *Republication) check(links frame.LinkSet, earlier []Republication) error {
	switch {
	case !r.From.individual() || r.From.Link == 0:
		return invalid("the buffer to republish is at %v; allowed: a station's address with its link", r.From)
	case r.Link > MaxLink || links&r.Link.Set() == 0:
		return invalid("a buffer is to be republished on link %d, which the bridge is not on", r.Link)
	case r.At == 0 || r.At > MaxSelector:
		return invalid("a buffer is to be republished at selector %d; allowed: 1 to %d", r.At, MaxSelector)
	case r.Period <= 0 || r.Period >= horizon:
		return invalid("the period of a republication is %v; allowed: above 0 and below %v", r.Period, horizon)
	case slices.ContainsFunc(earlier, func(o Republication) bool { return o.Link == r.Link && o.At == r.At }):
		return invalid("two buffers are to be republished at selector %d of link %d", r.At, r.Link)
	case r.Shared != 0 && slices.ContainsFunc(earlier, func(o Republication) bool { return o.Link == r.Link && o.Shared == r.Shared }):
		return invalid("two buffers are to be republished at the shared address %d of link %d; each needs its own", r.Shared, r.Link)
	}
	return nil
}

// distributor connects a subscriber on one link to a publisher on another
// through one buffer. It makes again whatever part has been lost.
type distributor struct {
	Republication
	bridge, in, out *Entity
	due             phl.Time
	failed          bool     // and has said so
	findBy          phl.Time // when the search for the publisher is reported

	buffer *store
	// The buffer has an identifier on each side.
	inStore, outStore     StoreID
	inSAP, outSAP         SAPID
	subscriber, publisher CEPID
	schedule              ScheduleID
	terms                 frame.Terms // of the original publisher

	sharing
	tracing
}

func (e *Entity) newDistributor(r Republication) *distributor {
	d := &distributor{Republication: r, bridge: e, in: e, out: e.portOn(r.Link)}
	if on := e.portOn(r.From.Link); on != nil {
		d.in, d.From.Link = on, 0
	}
	d.buffer = &store{StoreConfig: StoreConfig{Depth: 1, MaxSize: MaxDLSDU}, managed: true}
	d.buffer.Buffer, _ = common.NewBuffer(common.Retentive, MaxDLSDU) // the size is allowed
	d.buffer.Attachments, d.buffer.DiscardIndications = &d.buffer.Buffer.Attachments, true
	d.inStore, d.inSAP = d.settle(d.in)
	d.outStore, d.outSAP = d.settle(d.out)
	d.out.outputs = append(d.out.outputs, d)
	return d
}

// settle gives a port the buffer, and a calling address that no frame reaches.
func (d *distributor) settle(e *Entity) (StoreID, SAPID) {
	id := StoreID(e.newID())
	e.stores[id] = d.buffer
	s := &sap{SAPConfig: SAPConfig{Address: e.local(d.At)}, object: object{e: e}, dlsap: e.implicitQueue()}
	return id, s.enlist()
}

func (d *distributor) tend(now phl.Time) {
	if now < d.due {
		return
	}
	d.due = now.Add(link.RoundPause) // a bridge wakes that often
	d.trace(now)
	holds := d.Shared == 0 || d.contend(now)
	source, publisher := d.in.cep(d.subscriber), d.out.cep(d.publisher)
	switch {
	case now < d.circularUntil:
		if d.spoil(now); source != nil {
			source.Release()
		}
	case source == nil:
		d.subscribe(now)
	case !source.Established() && !d.failed && now >= d.findBy:
		d.fail()
	case !source.Established() || !holds:
	case publisher == nil:
		d.publish(now, &source.Theirs)
	case source.Theirs != d.terms:
		publisher.Abort(TransientFailure, "the original publisher has other terms")
	}
	if publisher != nil && publisher.Established() && d.out.sequence(d.schedule) == nil {
		d.reserve(now)
	}
}

// spoil makes the content untimely.
func (d *distributor) spoil(now phl.Time) {
	if sample, ok := d.buffer.Buffer.Peek(); ok && sample.Timely {
		sample.Timely = false
		_ = d.buffer.write(now, sample, &neverTimely, false) // it fitted before
	}
}

func (d *distributor) subscribe(now phl.Time) {
	d.spoil(now)
	d.findBy = now.Add(link.Patience)
	flow := Flow{Store: d.inStore, MaxSize: MaxDLSDU, Residual: true, Timeliness: Timeliness{Class: Transparent}}
	d.subscriber = d.connect(now, d.in, &ConnectRequest{From: d.inSAP, To: d.From, ToDLCEP: true, QoS: QoS{Class: Subscriber, Receive: flow}}, 0)
}

func (d *distributor) publish(now phl.Time, original *frame.Terms) {
	if q := d.out.sequence(d.schedule); q != nil {
		return // it names the publisher before, and is about to be cancelled
	}
	flow := Flow{Store: d.outStore, Delivery: original.Send.Delivery, MaxSize: int(original.Send.MaxSize), Timeliness: Timeliness{Class: Transparent}}
	qos := QoS{Class: Publisher, Priority: fromWire(original.Priority), TimeOfProduction: original.Stamped, Send: flow}
	if d.terms != *original && d.terms != (frame.Terms{}) {
		d.latest = position{} // the subscribers have agreed to other terms
	}
	d.terms, d.publisher = *original, d.connect(now, d.out, &ConnectRequest{From: d.outSAP, DLCEP: d.At, QoS: qos}, d.latest.tag)
	if c := d.out.cep(d.publisher); c != nil {
		c.Shared = d.Shared
		d.catchUp(c)
	}
}

func (d *distributor) connect(now phl.Time, e *Entity, r *ConnectRequest, tag frame.Tag) CEPID {
	id, err := e.connect(now, r, tag)
	if err != nil {
		d.fail()
		return 0
	}
	c := e.cep(id)
	c.face, c.hidden, c.AnswersResets = d, true, true
	return id
}

func (d *distributor) reserve(now phl.Time) {
	id, err := d.out.Schedule(now, 0, &Sequence{Type: Periodic, Period: d.Period, Elements: []Action{{Class: LocalDLCEP, CEP: d.publisher}}})
	if err != nil {
		d.fail()
		return
	}
	q := d.out.sequence(id)
	d.schedule, q.face, q.hidden = id, d, true
}

// fail tells the bridge's user, once until it has worked again, and slows the attempts.
func (d *distributor) fail() {
	now := d.bridge.link.Now
	if d.due = now.Add(link.AskInterval); !d.failed {
		d.failed = true
		d.report(RepublishFailed)
	}
}

func (d *distributor) report(name common.EventName) {
	d.bridge.user.Event(common.Event{Name: name, Time: d.bridge.link.Now, Detail: common.List{int64(d.Link), int64(d.At)}})
}

// output returns the address that subscribers name.
func (d *distributor) output() Address {
	return Address{Node: cmp.Or(d.Shared, d.out.config.Address), Selector: d.At, Link: d.Link}
}

// takeUpkeep gives a claim or a trace to the republications on the entity's link.
func (e *Entity) takeUpkeep(f *frame.Frame) {
	for _, d := range e.outputs {
		if f.Kind == frame.Claim {
			d.takeClaim(f)
		} else {
			d.takeTrace(f)
		}
	}
}

func (d *distributor) indicate(p *Primitive) {
	switch {
	case p.Kind == CancelIndication && d.standsBy():
	case p.Kind == BufferReceived && d.standsBy() && !d.out.link.Live.Has(d.Shared):
		d.failed = false
	case p.Kind == DisconnectIndication, p.Kind == CancelIndication, p.Kind == ScheduleConfirm && p.Status != Success:
		d.fail()
	case p.Kind == BufferReceived && d.out.sequence(d.schedule) != nil && d.out.sequence(d.schedule).Granted:
		d.failed = false
	}
}

func (*distributor) forget() {}
