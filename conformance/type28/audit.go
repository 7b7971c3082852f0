package type28

import (
	"bytes"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// audit is what the bench keeps for the checks that it makes in every case.
type audit struct {
	nodes    []*node
	requests []*record
	// numbered has the data requests, by the numbers of their DLSDUs.
	numbered map[int][]*record

	// rivals is set by a case with two management nodes, whose frames may collide.
	rivals bool
	// leader sent the downlink of the present frame, which began at origin.
	leader *node
	origin phl.Time
	blocks []sentBlock
	// reserved are the leader's channels at the start of this frame, and earlier those of the one before.
	reserved, earlier []frame.Channel
}

// record is a request, with the nodes at which it has been indicated.
type record struct {
	from    *node
	request Request
	call    *call
	reached []*node
}

type sentBlock struct {
	ofdm.Place
	from *node
}

func (b *bench) record(from *node, r Request, c *call) {
	rec := &record{from: from, request: r, call: c}
	b.requests = append(b.requests, rec)
	if d, ok := r.(Data); ok {
		number := service.Number(d.Octets)
		b.numbered[number] = append(b.numbered[number], rec)
	}
}

// explains reports whether an indication has the parameters of the request.
func (r *record) explains(in Indication) bool {
	d, _ := r.request.(Data)
	return (r.from.id == in.From || r.from.id == 0) && d.Service == in.Service && d.To == in.To && d.Channel == in.Channel &&
		(d.Channel != 0 || d.Priority == in.Priority) && bytes.Equal(d.Octets, in.Octets)
}

// auditIndication checks that data was requested as it is indicated, and comes again only if it was sent again.
func (b *bench) auditIndication(at *node, in Indication) {
	number, repeated := service.Number(in.Octets), false
	for _, r := range slices.Backward(b.numbered[number]) {
		if !r.explains(in) {
			continue
		}
		if !slices.Contains(r.reached, at) {
			r.reached = append(r.reached, at)
			return
		}
		repeated = repeated || len(r.from.Sent(number)) > 1
	}
	if !repeated {
		b.Errorf("%s had an indication from %d that no request accounts for: %s", at.calls.User, in.From, describe(in.Data))
	}
}

// auditConfirm checks the priority of a confirm, and notes the interrupts that it has registered.
func (n *node) auditConfirm(r Request, c Confirm) {
	switch r := r.(type) {
	case Data:
		if c.Priority != nil && !r.Service.OnChannel() && *c.Priority != r.Priority {
			n.b.Errorf("%s had a confirm with priority %d; expected %d", n.calls.User, *c.Priority, r.Priority)
		}
	case Interrupt:
		switch {
		case !c.Status.good():
		case r.Type == noInterrupt:
			clear(n.interrupts)
		case r.Type == singleTime || r.Type == singleSymbol:
			n.interrupts[r.Type]++
		default:
			n.interrupts[r.Type] += int(r.Count)
		}
	}
}

// auditEvent checks that an interrupt was registered, and has a status of Table 2.
func (n *node) auditEvent(e Event) {
	if e.Kind == Interrupted {
		if n.interrupts[IntType(e.Value)]--; n.interrupts[IntType(e.Value)] < 0 {
			n.b.Errorf("%s had an interrupt of type %d that no registration accounts for", n.calls.User, e.Value)
		}
	}
	if status := Status(e.Value); e.Kind == InterruptStatus && !status.beside(clockSuccess) {
		n.b.Errorf("%s had an interrupt with %v, which is not in Table 2", n.calls.User, status)
	}
}

// success returns the status of success in the table of a request's service.
func success(r Request) Status {
	switch r.(type) {
	case Data:
		return dtsSuccess
	case Measure, Synchronize, SetTime, Interrupt:
		return clockSuccess
	}
	return dlmsSuccess
}

// auditConfirms checks, when a case ends, that each request has had a confirm of its service's
// table, and that acknowledged data had arrived. A request may stay open if its node has stopped
// or checks no time-out, or if it waits for a user.
func (b *bench) auditConfirms() {
	for _, r := range b.requests {
		d, _ := r.request.(Data)
		if !r.call.Done && (!r.from.Node.Running() || r.from.view().Parameters.Timeouts.T1 == 0 || d.Service.Replied()) {
			continue
		}
		status := r.call.Wait().Status
		if !status.beside(success(r.request)) {
			b.Failf("%s gave %v, which is not in the table of its service", r.call.What, status)
		}
		if status == dtsSuccess && (d.Service == frame.CLMDTA || d.Service == frame.CMDTA) && len(r.reached) == 0 {
			b.Failf("%s was confirmed with success, and indicated nowhere", r.call.What)
		}
	}
}

// auditBlock checks that a block starts at its symbol's time, meets no other outside random
// access, and keeps out of the channels of other nodes.
func (b *bench) auditBlock(t *sim.Transmission) {
	at, _, _ := ofdm.Decode(t.Data)
	from := b.nodes[slices.IndexFunc(b.nodes, func(n *node) bool { return n.Node == t.Sender })]
	if at.Start == 0 && at.Count > 0 {
		b.leader, b.origin, b.blocks = from, t.Start, append(b.blocks[:0], sentBlock{at, from})
		b.earlier, b.reserved = b.reserved, from.view().Channels
		return
	}
	if b.rivals || len(b.blocks) == 0 || at.Frame != b.blocks[0].Frame {
		return
	}
	if off := t.Start.Sub(b.origin) - time.Duration(at.Start)*symbolPeriod; off.Abs() > symbolPeriod/4 {
		b.Errorf("%s sent at %v, %v from that symbol's time", from.calls.User, at, off)
	}
	for _, other := range b.blocks {
		if at.Overlaps(other.Place) && !b.contends(at) {
			b.Errorf("%s sent at %v, and %s at %v", from.calls.User, at, other.from.calls.User, other.Place)
		}
	}
	b.blocks = append(b.blocks, sentBlock{at, from})
	for _, ch := range b.reserved {
		if ch.From != from.id && touches(at, ch) && slices.Contains(b.earlier, ch) && slices.Contains(b.leader.view().Channels, ch) {
			b.Errorf("%s sent at %v, in the symbols of channel %+v", from.calls.User, at, ch)
		}
	}
}

// contends reports whether a place is in the random access resource.
func (b *bench) contends(at ofdm.Place) bool {
	layout := b.leader.view().Parameters.Layout
	return lies(at, layout.Access, layout.AccessPeriod)
}
