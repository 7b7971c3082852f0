package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	maxRetries       = 10
	defaultRetryTime = 2 * time.Second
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
		b.submit(r)
		b.respond(b.next().reply(1))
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
	{"request/send-failed", "4.1.3.1.2 4.4.4.3", "A request that the PhE cannot send ends in one error indication", func(b *bench) {
		b.master()
		b.sim.wire.EchoFault = phl.Collision
		b.attempts(b.query())
		b.failed()
	}},
}

// repeats checks that the device's next DLPDU is the same again.
func (b *bench) repeats(first heard) heard {
	f := b.next()
	b.Check(slices.Equal(f.octets, first.octets), "the device sent %v; expected %v again", f.pdu, first.pdu)
	return f
}

// retries checks that the device repeats a DLPDU before the token moves on.
func (b *bench) retries(first heard) heard {
	f := b.repeats(first)
	rig.Between(b.T, "the idle time before the retry", f.idle, retryDelay, firstStep-1)
	return f
}

// attempts submits a request that nobody answers, and counts its transmissions.
func (b *bench) attempts(r Request) int {
	b.sent(r)
	for n := 1; n <= 2*maxRetries; n++ {
		if _, ok := b.nextBy(b.busy + firstStep + 2*b.round()); !ok {
			return n
		}
	}
	b.Failf("the device does not stop repeating its request")
	return 0
}

// retriesAfter checks that a frame does not pass for the answer to a request.
func (b *bench) retriesAfter(what string, answer func(request pdu) []byte) {
	b.master()
	first := b.sent(b.query())
	b.pause(replyDelay)
	b.put(answer(first.pdu), what)
	b.retries(first)
	b.notIndicated(what)
}

var retryRules = []rule{
	{"retry/after-35", "4.1.2.7 4.1.3.2 4.2.1", "An unanswered DLPDU is repeated unchanged after 35 idle bit periods, before the token moves", func(b *bench) {
		b.master()
		b.retries(b.retries(b.sent(b.query())))
	}},
	{"retry/limit", "4.7.5 4.3.1.2", "A Confirmed DLPDU is retried V(PNR) times, from 0 to 10", func(b *bench) {
		for _, n := range []int{0, 1, maxRetries} {
			b.master(retrying(n))
			b.count("attempts", b.attempts(b.query()), 1+n)
		}
	}},
	{"retry/failure", "4.4.4.3 4.4.4 4.1.2.7", "After the last retry an error is indicated along the request's routes, without data", func(b *bench) {
		b.master()
		r := b.query()
		r.Info = 3
		b.attempts(r)
		in := b.failed()
		b.concludes(in, r)
		b.Check(in.Info == 0 && len(in.Data) == 0, "the Data-field-format of the error indication is not 0")
	}},
	{"retry/succeeds", "4.3.1.2", "A reply to the last retry ends the request well", func(b *bench) {
		b.master(retrying(1))
		p := b.repeats(b.sent(b.query())).reply(5)
		b.respond(p)
		b.finished("the reply")
		b.indicated(p)
	}},
	{"retry/own-counter", "4.4.1", "Each request has a retry counter of its own", func(b *bench) {
		b.master()
		b.respond(b.repeats(b.sent(b.query())).ack(rcl))
		b.count("attempts", b.attempts(b.query()), 1+b.setup.Retries)
	}},
	{"retry/unconfirmed", "4.3.2.2 4.1.2.7", "An Unconfirmed DLPDU is retried V(PNR) times, and then dropped without an indication", func(b *bench) {
		b.master()
		b.count("attempts", b.attempts(b.message()), 1+b.setup.Retries)
		b.notIndicated("the failure of an unconfirmed request")
	}},
	{"retry/wrong-check", "4.2.1 4.3.1.2", "A reply with a wrong check leads to a retry", func(b *bench) {
		b.retriesAfter("a reply with a wrong check", func(p pdu) []byte { return flipped(b.encode(p.reply(5)), -1, 0x01) })
	}},
	{"retry/cut-short", "4.2.1", "A reply that breaks off leads to a retry", func(b *bench) {
		b.retriesAfter("a reply that breaks off", func(p pdu) []byte { return b.encode(p.reply(5, 6))[:5] })
	}},
	{"retry/other-responder", "4.1.2.7 4.2.3.1.4", "A reply from a node that was not asked leads to a retry", func(b *bench) {
		b.retriesAfter("another node's reply", func(p pdu) []byte {
			p.Destination = Route{b.vacant}
			return b.encode(p.reply(5))
		})
	}},
	{"retry/other-requester", "4.2.3.1.4", "A reply to another requester is not indicated", func(b *bench) {
		b.master()
		p := b.sent(b.query()).reply(5)
		p.Source = Route{b.rival}
		b.respond(p)
		b.listen(b.patience)
		taken := slices.ContainsFunc(b.indications(), func(in Indication) bool { return !in.Failed })
		b.Check(!taken, "the user got another node's reply")
	}},
	{"retry/service-address", "4.1.2.7 4.4.1.1", "A request to the service address takes the reply of any node", func(b *bench) {
		b.master()
		p := b.sent(b.along(Route{service}, nil)).reply(5)
		p.Destination = Route{server}
		b.respond(p)
		b.indicated(p)
	}},
}

// waitsOut answers a request with Wait until the device gives up, and checks when that is.
func (b *bench) waitsOut(r Request, timer time.Duration, since phl.BitTimes) {
	want := b.rate.BitTimes(timer)
	f, ok := b.next(), true
	// The timer is looked at when Wait arrives, which is once in a cycle.
	cycle := b.busy - f.at + replyDelay + phl.CharacterBits*phl.BitTimes(len(b.encode(f.ack(wait)))) + firstStep + b.round()
	var last phl.BitTimes
	for ; ok && f.at <= since+want+cycle; f, ok = b.nextBy(b.busy + firstStep + 2*b.round()) {
		b.notIndicated("Wait")
		b.respond(f.ack(wait))
		last = b.busy
	}
	b.Check(!ok, "the device still asks after its retry time of %v", timer)
	rig.Between(b.T, "the time from the request to the last Wait", last-since, want-firstStep-b.round(), want+2*cycle)
	b.concludes(b.failed(), r)
}

// keptWaiting submits a request with a Maximum retry time, and checks how long the device goes on asking.
func (b *bench) keptWaiting(given, want time.Duration) {
	r := b.along(Route{server}, nil)
	r.RetryTime = given
	b.waitsOut(b.submit(r), want, b.line.Now())
}

var waitRules = []rule{
	{"wait/next-turn", "4.1.2.7 4.2.3.2 4.3.3.3", "After Wait the DLPDU is sent again in the next turn, not at once" + onLayout, func(b *bench) {
		b.master()
		first := b.sent(b.along(Route{server}, nil))
		b.respond(first.ack(wait))
		b.EqualOctets("the repeated DLPDU", b.inTurn().octets, first.octets)
	}},
	{"wait/then-reply", "4.1.2.7 4.7.5", "Wait uses up no retries, and only the reply is indicated" + onLayout, func(b *bench) {
		b.master()
		f := b.sent(b.along(Route{server}, nil))
		for range maxRetries + 2 {
			b.respond(f.ack(wait))
			b.repeats(f)
		}
		b.respond(f.reply(5))
		b.indicated(f.reply(5))
	}},
	{"wait/timer", "4.4.1 4.1.2.7 4.4.4.3", "Wait ends in an error indication when the user's Maximum retry time has run out" + onLayout, func(b *bench) {
		b.master()
		b.keptWaiting(50*time.Millisecond, 50*time.Millisecond)
	}},
	{"wait/default", "4.7.9 4.4.1", "Without a Maximum retry time, Wait is accepted for 2,000 ms" + onLayout, func(b *bench) {
		b.master()
		b.keptWaiting(0, defaultRetryTime)
	}},
	{"wait/from-request", "4.4.1", "The retry timer starts with the request, not with its first transmission" + onLayout, func(b *bench) {
		b.master()
		r := b.along(Route{server}, nil)
		r.RetryTime = 100 * time.Millisecond
		b.awaitTurn(peer)
		since := b.line.Now()
		b.submit(r)
		for p := b.between(Route{b.vacant}, Route{peer}); b.line.Now() < since+b.rate.BitTimes(r.RetryTime/2); b.pause(retryDelay) {
			b.put(b.encode(p), p.String())
		}
		b.waitsOut(r, r.RetryTime, since)
	}},
	{"wait/priority", "4.1.2.7 4.7.10", "A DLPDU that got Wait goes back into the queue, behind any of higher priority" + onLayout, func(b *bench) {
		b.master()
		first := b.sent(b.numbered(1, 10))
		b.submit(b.numbered(2, 200))
		b.submit(b.numbered(3, 5))
		b.respond(first.ack(wait))
		b.leaves(2, 1, 3)
	}},
}

// numbered returns a request that its first data octet names.
func (b *bench) numbered(number byte, priority uint8) Request {
	r := b.query()
	r.Data, r.Priority = []byte{number, 0, 0}, priority
	return r
}

// queue submits requests with the priorities, numbered from 1.
func (b *bench) queue(priorities ...uint8) {
	for i, priority := range priorities {
		b.submit(b.numbered(byte(i+1), priority))
	}
}

// leaves acknowledges the device's DLPDUs, one in each turn, and checks their order.
func (b *bench) leaves(numbers ...byte) {
	for _, want := range numbers {
		f := b.inTurn()
		b.count("data octets", len(f.Data), minData)
		conformance.Equal(b.T, "the number of the request that was sent", f.Data[0], want)
		b.respond(f.ack(rcl))
	}
	b.finished("its last request")
}

var queueRules = []rule{
	{"queue/in-order", "4.7.10 4.3.1.2", "Requests of one priority leave in order, each once", func(b *bench) {
		b.master()
		b.queue(9, 9, 9, 9)
		b.leaves(1, 2, 3, 4)
	}},
	{"queue/priority", "4.4.1 4.7.10", "A request goes in front of all with a lower priority, and 255 is the highest", func(b *bench) {
		b.master()
		b.queue(0, 128, 255, 128, 0, 255)
		b.leaves(3, 6, 2, 4, 1, 5)
	}},
	{"queue/every-level", "4.4.1", "Priorities that differ by one are told apart", func(b *bench) {
		b.master()
		b.queue(0, 1, 127, 128, 254, 255)
		b.leaves(6, 5, 4, 3, 2, 1)
	}},
	{"queue/one-for-all", "4.7.10 4.3.2.2", "Confirmed and Unconfirmed DLPDUs share the queue", func(b *bench) {
		b.master()
		for i, source := range []Route{{tag}, {tag, noConfirm}, {tag}, {tag, noConfirm}} {
			r := b.numbered(byte(i+1), 9)
			r.Source = source
			b.submit(r)
		}
		b.leaves(1, 2, 3, 4)
	}},
	{"queue/retry-first", "4.3.1.2", "A request of higher priority does not come between a DLPDU and its retry", func(b *bench) {
		b.master()
		first := b.sent(b.numbered(1, 0))
		b.submit(b.numbered(2, 255))
		b.respond(b.retries(first).ack(rcl))
		b.leaves(2)
	}},
	{"queue/after-failure", "4.3.1.2 4.1.2.8", "After a request has failed, the next waits for a new turn", func(b *bench) {
		b.master(retrying(0))
		b.queue(9, 9)
		b.next()
		b.leaves(2)
	}},
}
