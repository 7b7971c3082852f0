package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// initiatingWithin is an initiator with a confirm delay, which indicates every exchange.
func initiatingWithin(delay time.Duration) dl.SAPConfig {
	return dl.SAPConfig{Role: dl.Initiator, IndicateNull: true, Defaults: dl.Defaults{RemoteDelay: delay}}
}

// replyRules are about how an exchange ends at its initiator.
var replyRules = []rule{
	{"exchange/just-fits", "7.5.2 4.3.1", "A reply of just the receiving buffer's size is a success, compelled or scheduled", func(b *bench) {
		for _, octets := range []int{9, queueSize} {
			initiator := b.near.bind(dl.SAPConfig{Role: dl.Initiator, Receive: b.near.create(dl.StoreConfig{MaxSize: octets}).usual()})
			responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: b.far.full(octets).usual()})
			initiator.exchange(responder.address)
			initiator.exchanged(dl.Success)
			b.scheduled(dl.Sequence{Elements: []dl.Action{initiator.exchangeWith(responder.address, dl.TimeAvailable)}})
			initiator.exchanged(dl.Success)
		}
	}},
	{"exchange/delay-from-compel", "4.3.2 7.5.2", "An exchange that cannot be sent times out one confirm delay after its compel, however long the station was idle", func(b *bench) {
		const delay = 20 * tick
		initiator, responder := b.near.party(initiatingWithin(delay), dl.BufferR, dl.BufferR), b.far.bind(responding)
		initiator.out.put(1)
		b.cable.Cut(b.near.node)
		for n := range 4 {
			b.Net.Run(time.Duration(13+n) * tick)
			start := b.Net.Now()
			initiator.exchange(responder.address)
			if p := initiator.expect(dl.ExchangeIndication); p.Status == dl.TimeoutBeforeSending {
				b.Between("the time to the indication", p.at.Sub(start), delay-tick, delay+tick)
			}
		}
	}},
	{"exchange/no-turn", "7.5.2", "An exchange that a sequence holds up until it times out before transmission tells of no data sent", func(b *bench) {
		c := initiatingWithin(moment)
		c.Send = b.near.full(queueSize).usual()
		initiator := b.near.bind(c)
		responder := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Receive: b.far.create(dl.StoreConfig{MaxSize: queueSize}).usual()})
		q := periodic(b.third.beacon())
		q.Spare = moment
		running := b.third.plan(q).committed()
		for lead := 15 * tick; lead < moment; lead += 15 * tick {
			running.runToBefore(lead)
			initiator.exchange(responder.address)
			p := initiator.expect(dl.ExchangeIndication)
			b.Check(p.Status != dl.TimeoutBeforeSending || p.SentPriority == 0, "the indication tells of data that did not travel")
		}
	}},
	{"exchange/no-false-timeout", "7.5.2 4.3.1", "On a sound link, a buffer that exceeds its priority's size does not make an exchange time out", func(b *bench) {
		long, c := b.near.create(dl.StoreConfig{MaxSize: queueSize}), initiatingWithin(longDelay)
		c.Send.Urgent = long.id
		initiator, err := b.near.tryBind(c)
		if err != nil {
			b.Skipf("the provider binds no such buffer: %v", err)
		}
		responder, _, _ := b.far.atEachPriority(responding)
		b.Logf("the put has ended with %v", long.tryPut(rig.Pattern(part+1)))
		if b.near.attempt(Request{Service: Compel, Action: initiator.exchangeWith(responder.address, dl.TimeAvailable)}) != nil {
			b.Skipf("the provider refuses the compel")
		}
		status := initiator.expect(dl.ExchangeIndication).Status
		b.Check(status != dl.TimeoutBeforeSending && status != dl.TimeoutAfterSending, "the exchange has ended with %v", status)
	}},
	{"exchange/one-loss", "7.5.2 4.3.2", "An exchange that is not scheduled succeeds, though its request or its reply is lost once" + onEffort, func(b *bench) {
		initiator, responder := b.near.party(initiatingWithin(longDelay), dl.BufferNR, dl.BufferR), b.far.party(responding, dl.BufferNR, dl.BufferR)
		for n, s := range []*station{b.far, b.near} {
			numbers := series(2*n, 2)
			initiator.out.put(numbers[0])
			responder.out.put(numbers[1])
			s.miss(numbers[n], 1)
			initiator.exchange(responder.address)
			initiator.exchanged(dl.Success)
			responder.in.gives(numbers[0])
			initiator.in.gives(numbers[1])
		}
	}},
	{"exchange/relayed", "7.5.2 5.4.1", "A buffer that one exchange writes is the reply in another", func(b *bench) {
		for _, queuing := range []dl.Queuing{dl.BufferR, dl.BufferNR} {
			buffer := b.far.store(queuing)
			outlet := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Send: buffer.usual()})
			inlet := b.far.bind(dl.SAPConfig{Role: dl.UnconstrainedResponder, Receive: buffer.usual()})
			giver, taker := b.near.party(initiating, dl.BufferR, dl.BufferR), b.third.party(initiating, dl.BufferR, dl.BufferR)
			giver.out.put(1)
			giver.exchange(inlet.address)
			giver.exchanged(dl.Success)
			taker.exchange(outlet.address)
			taker.exchanged(dl.Success)
			taker.in.gives(1)
		}
	}},
}
