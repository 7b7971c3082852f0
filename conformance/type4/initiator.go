package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// replied starts a master, answers its request, and checks that the user gets that answer.
func (b *bench) replied(answer func(request pdu) pdu) {
	b.master()
	p := answer(b.sent(b.query()).pdu)
	b.respond(p)
	b.finished("an Immediate-reply")
	b.indicated(p)
}

// replyWith returns a reply of that content.
func replyWith(control byte, data ...byte) func(pdu) pdu {
	return func(request pdu) pdu {
		p := request.reply(data...)
		p.Control = control
		return p
	}
}

// completes checks that what happened has ended a request, without an indication.
func (b *bench) completes(what string) {
	b.finished(what)
	b.notIndicated(what)
}

var initiatorRules = []rule{
	{"request/content", "4.4.1.2 4.3.1.2 4.1.2.7", "A DLPDU has the user's Control-status, Data-field-format and data", func(b *bench) {
		b.master()
		r := b.query()
		r.Control, r.Info, r.Data = 0xAB, 2, rig.Pattern(maxData)
		b.carries(b.is(b.sent(r), confirmed).Unit, r.Unit)
	}},
	{"request/reply", "4.4.4.2 4.3.4.3 4.1.2.7 4.4.4", "An Immediate-reply ends the request, and its content is indicated", func(b *bench) {
		b.replied(func(request pdu) pdu {
			p := request.reply(5, 6)
			p.Control, p.Info = 0x93, 1
			return p
		})
	}},
	{"request/reply-routes", "4.4.4.2", "A reply is indicated along the request's routes, swapped and with 0 appended", func(b *bench) {
		b.master()
		r := b.along(Route{peer, 2, 9}, Route{7, tag})
		b.respond(b.sent(r).reply(1))
		b.concludes(b.told(), r)
	}},
	{"request/latest-reply", "4.1.2.7", "A reply that starts after 34 bit periods is in time", func(b *bench) {
		b.master()
		p := b.sent(b.query()).reply(1)
		b.sendAfter(retryDelay-1, p)
		b.finished("a reply after 34 bit periods")
		b.indicated(p)
	}},
	{"request/rcl", "4.1.2.7 4.3.3.3 4.2.3.2", "RCL/ACK ends a confirmed request, and is not indicated" + onLayout, func(b *bench) {
		b.master()
		b.respond(b.sent(b.query()).ack(rcl))
		b.completes("RCL/ACK")
	}},
	{"request/later-response", "4.3.2 4.5", "A response that comes later is acknowledged and indicated", func(b *bench) {
		b.master()
		f := b.sent(b.query())
		b.respond(f.ack(rcl))
		p := b.between(f.Source, f.Destination.and(noConfirm)).with(5)
		b.is(b.ask(p), ackRCL)
		b.sameRoute("the indicated source", b.indicated(p).Source, p.Source)
	}},
	{"request/ack-user-bits", "4.2.3.2", "The user's bits do not hide an Acknowledge" + onLayout, func(b *bench) {
		b.master()
		p := b.sent(b.query()).ack(rcl)
		p.Control, p.Info = p.Control|userBits, 3
		b.respond(p)
		b.completes("RCL/ACK with the user's bits set")
	}},
	{"request/every-instruction", "4.2.3.2", "Wait and RCL/ACK are recognised with each Instruction from 1 to 7" + onLayout, func(b *bench) {
		b.master()
		r := b.query()
		for r.Control = 1; r.Control <= instructionMask; r.Control++ {
			f := b.sent(r)
			b.respond(f.ack(wait))
			b.respond(b.repeats(f).ack(rcl))
			b.completes("Wait and RCL/ACK")
		}
	}},
	{"request/status-with-data", "4.2.3.2 4.3.4.1", "Status 4 or 5 with data is an Immediate-reply" + onLayout, func(b *bench) {
		for _, s := range []status{wait, rcl} {
			b.replied(replyWith(withStatus(usualControl, s), 1))
		}
	}},
	{"request/instruction-0", "4.2.3.2", "Status 4 or 5 with Instruction 0 is an Immediate-reply" + onLayout, func(b *bench) {
		for _, s := range []status{wait, rcl} {
			b.replied(replyWith(withStatus(userBits, s)))
		}
	}},
	{"request/other-status", "4.2.3.2 4.3.3.1", "Any other Status without data is an Immediate-reply" + onLayout, func(b *bench) {
		for _, s := range []status{0, 1, 2, 3, 6, 7} {
			b.replied(replyWith(withStatus(usualControl, s)))
		}
	}},
	{"request/unconfirmed", "4.3.2.2 4.1.2.7", "RCL/ACK ends an unconfirmed request" + onLayout, func(b *bench) {
		b.master()
		b.respond(b.is(b.sent(b.message()), unconfirmed).ack(rcl))
		b.completes("RCL/ACK")
	}},
	{"request/unconfirmed-empty", "4.3.2.1 4.3.2", "An unconfirmed request or a response may be sent without data", func(b *bench) {
		b.master()
		r := b.message()
		r.Data = nil
		b.carries(b.is(b.sent(r), unconfirmed).Unit, r.Unit)
	}},
	{"request/second-reply", "4.3.4.3 4.4.4.2", "A second reply to one request is not indicated", func(b *bench) {
		b.master()
		p := b.sent(b.query()).reply(1)
		b.respond(p)
		b.respond(p)
		b.indicated(p)
	}},
	{"request/broadcast", "4.1.2.1 4.3.2.2", "A broadcast is sent once, and no Acknowledge is awaited", func(b *bench) {
		b.master()
		b.is(b.sent(b.along(Route{everyone}, nil)), unconfirmed)
		b.completes("a broadcast")
	}},
	{"request/confirmed-off", "4.7.1 4.1.2.7", "With V(ACPDU) false a Confirmed DLPDU is sent once", func(b *bench) {
		b.master(noAckConfirmed)
		b.sent(b.query())
		b.completes("an unacknowledged request")
	}},
	{"request/unconfirmed-off", "4.7.2 4.1.2.7", "With V(AUPDU) false an Unconfirmed DLPDU is sent once", func(b *bench) {
		b.master(noAckUnconfirmed)
		b.sent(b.message())
		b.completes("an unacknowledged request")
	}},
	{"request/data-refused", "4.4.1 4.2.3.4 4.3.1.1", "A confirmed request with 2 or 64 data octets is rejected at once", func(b *bench) {
		b.master()
		r := b.query()
		r.Data = rig.Pattern(minData - 1)
		b.rejects("a request with 2 data octets", r)
		r.Data = rig.Pattern(maxData + 1)
		b.rejects("a request with 64 data octets", r)
	}},
	{"request/broadcast-refused", "4.3.2.1 4.4.1", "A broadcast with fewer than 3 data octets is not sent", func(b *bench) {
		b.master()
		for _, r := range []Request{b.along(Route{everyone}, nil), b.along(Route{everyone, selector}, Route{tag}), b.along(Route{everyone, selector}, Route{tag, noConfirm})} {
			for _, r.Data = range [][]byte{nil, {1, 2}} {
				b.volunteer(r)
				b.finished("a broadcast with too little data")
			}
		}
	}},
	{"request/send-failed", "4.1.3.1.2 4.4.4.3", "A request that the PhE cannot send ends in one error indication", func(b *bench) {
		b.master()
		b.wire.EchoFault = phl.Collision
		b.attempts(b.query())
		b.failed()
	}},
}
