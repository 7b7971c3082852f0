package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	maxRetries       = 10
	defaultRetryTime = 2 * time.Second
	longestRetryTime = 30 * time.Second
)

// repeats checks that the device's next DLPDU is the same again.
func (b *bench) repeats(first heard) heard {
	f := b.next()
	b.Check(slices.Equal(f.octets, first.octets), "the device sent %v; expected %v again", f.pdu, first.pdu)
	return f
}

// retries checks that the device repeats a DLPDU before the token moves on.
func (b *bench) retries(first heard) heard {
	f := b.repeats(first)
	b.exactly("the idle time before the retry", f.idle, retryDelay, firstStep-1)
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
		b.concludes(b.failed(), r)
	}},
	{"retry/succeeds", "4.3.1.2", "A reply to the last retry ends the request well", func(b *bench) {
		b.master(retrying(1))
		p := b.repeats(b.sent(b.query())).reply(5)
		b.respond(p)
		b.finished("the reply")
		b.indicated(p)
	}},
	{"retry/too-late", "4.1.2.7 4.4.4", "An answer that comes after the request has failed, or after Wait, is not taken" + onLayout, func(b *bench) {
		for _, answer := range []func(pdu) pdu{replyWith(usualControl, 5), replyWith(withStatus(usualControl, wait))} {
			b.master(retrying(0))
			late := answer(b.sent(b.query()).pdu)
			b.sendAfter(retryDelay+1, late)
			b.failed()
			b.completes("an answer that came too late")
		}
		f := b.sent(b.query())
		b.respond(f.ack(wait))
		b.respond(f.reply(5))
		b.notIndicated("a reply after Wait")
		b.takesReply(b.repeats(f))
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
	{"retry/broadcast-beyond", "4.1.2.1 4.3.2.2", "A broadcast on a further link awaits the gateway's Acknowledge", func(b *bench) {
		b.master()
		b.count("attempts", b.attempts(b.along(Route{peer, outward, everyone}, Route{tag})), 1+b.setup.Retries)
		b.notIndicated("the failure of a broadcast")
	}},
	{"retry/reply-is-no-ack", "4.3.2.2 4.2.3.2", "No Immediate-reply acknowledges an Unconfirmed DLPDU, whatever its Status", func(b *bench) {
		for s := range status(8) {
			for _, data := range [][]byte{{5}, nil} {
				if data == nil && (s == wait || s == rcl) {
					continue
				}
				b.master()
				first := b.sent(b.message())
				b.respond(replyWith(withStatus(usualControl, s), data...)(first.pdu))
				b.retries(b.retries(first))
				b.completes("the last retry")
			}
		}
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
	b.exactly("the time from the request to the last Wait", last-since, want-firstStep-b.round(), want+2*cycle)
	b.concludes(b.failed(), r)
}

// keptWaiting submits a request with a Maximum retry time, and checks how long the device goes on asking.
func (b *bench) keptWaiting(given, want time.Duration) {
	r := b.along(Route{server}, nil)
	r.RetryTime = given
	b.waitsOut(b.submit(r), want, b.line.Now())
}

// keepBusy has the next master hold the token for so long, with retries.
func (b *bench) keepBusy(d time.Duration) {
	until, p := b.line.Now()+b.rate.BitTimes(d), b.between(Route{b.vacant}, Route{peer})
	for b.send(p); b.line.Now() < until; {
		b.sendAfter(retryDelay, p)
	}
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
	{"wait/longest", "4.4.1 4.7.9", "A Maximum retry time may be as long as the longest V(DMRT), 30 s" + onLayout, func(b *bench) {
		b.rate = slowRate
		b.master()
		b.keptWaiting(longestRetryTime, longestRetryTime)
	}},
	{"wait/from-request", "4.4.1", "The retry timer starts with the request, not with its first transmission" + onLayout, func(b *bench) {
		b.master()
		r := b.along(Route{server}, nil)
		r.RetryTime = 100 * time.Millisecond
		since := b.line.Now()
		b.submit(r)
		b.keepBusy(r.RetryTime / 2)
		b.waitsOut(r, r.RetryTime, since)
	}},
	{"wait/only-after-wait", "4.1.2.7 4.3.1.2", "A DLPDU whose retry timer ran out in the queue is still sent", func(b *bench) {
		b.master()
		r := b.query()
		r.RetryTime = 10 * time.Millisecond
		b.submit(r)
		b.keepBusy(2 * r.RetryTime)
		b.inTurn()
	}},
	{"wait/then-queued", "4.1.2.7 4.7.9", "A DLPDU that got Wait in time is sent again, though its retry timer or V(DMRT) runs out in the queue" + onLayout, func(b *bench) {
		const ms = time.Millisecond
		for _, c := range []struct{ usual, given, before, after time.Duration }{{2000 * ms, 50 * ms, 40 * ms, 30 * ms}, {40 * ms, 5000 * ms, 0, 100 * ms}} {
			b.master()
			b.set(RetryTime, c.usual.Milliseconds())
			r := b.along(Route{server}, nil)
			r.RetryTime = c.given
			b.submit(r)
			b.keepBusy(c.before)
			f := b.next()
			b.respond(f.ack(wait))
			b.keepBusy(c.after)
			b.respond(b.repeats(f).reply(5))
			b.indicated(f.reply(5))
		}
	}},
	{"wait/behind-equals", "4.7.10 4.1.2.7", "A DLPDU that got Wait is queued behind those of its own priority, so they are not kept waiting" + onLayout, func(b *bench) {
		b.master()
		b.queue(9, 9, 9)
		b.respond(b.inTurn().ack(wait))
		b.respond(b.inTurn().ack(wait))
		b.leaves(3, 1, 2)
	}},
	{"wait/own-timer", "4.4.1 4.7.10 4.1.2.7", "Each request has a retry timer of its own, and one that runs out ends no other request" + onLayout, func(b *bench) {
		b.master()
		patient, hasty := b.along(Route{server}, Route{tag}), b.along(Route{server + 1}, Route{tag + 1})
		hasty.RetryTime = 20 * time.Millisecond
		b.submit(patient)
		b.submit(hasty)
		for until := b.line.Now() + b.rate.BitTimes(2*hasty.RetryTime); b.line.Now() < until; {
			b.respond(b.next().ack(wait))
		}
		b.concludes(b.failed(), hasty)
		b.count("failures", len(b.endOnce(patient)), 0)
	}},
	{"wait/unconfirmed", "4.1.2.7 4.3.2.2", "Wait does not acknowledge an Unconfirmed DLPDU, which is sent again, given up in the end, and never indicated" + onLayout, func(b *bench) {
		b.master()
		r := b.message()
		r.RetryTime = 20 * time.Millisecond
		first := b.sent(r)
		b.respond(first.ack(wait))
		for f, ok := b.repeats(first), true; ok; f, ok = b.nextBy(b.busy + firstStep + 2*b.round()) {
			b.Check(f.at-first.at < b.rate.BitTimes(2*r.RetryTime), "the device still sends after its retry time of %v", r.RetryTime)
			b.respond(f.ack(wait))
		}
		b.notIndicated("the failure of an unconfirmed request")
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
