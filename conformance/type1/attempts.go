package type1

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	dl "github.com/fieldbus/fieldbus/type1"
)

// persistent is an initiator whose confirm delay leaves time for any recovery.
var persistent = dl.SAPConfig{Role: dl.Initiator, Defaults: dl.Defaults{RemoteDelay: longDelay}}

// longParty is a party whose non-retentive buffers hold a whole DLPDU.
func (s *station) longParty(c dl.SAPConfig) party {
	long := dl.StoreConfig{Queuing: dl.BufferNR, MaxSize: queueSize}
	p := party{out: s.create(long), in: s.create(long)}
	c.Send, c.Receive = p.out.usual(), p.in.usual()
	p.sap = s.bind(c)
	return p
}

// swapsDespite checks an exchange of the DLSDUs n, with padding, and n+1. Each is lost so many times.
func (p party) swapsDespite(responder party, n, padding, questions, answers int) {
	b, question := p.at.bench, append(dlsdu(n), rig.Pattern(padding)...)
	b.NoError(p.out.tryPut(question), "DL-PUT")
	responder.out.put(n + 1)
	responder.at.miss(n, questions)
	p.at.miss(n+1, answers)
	p.exchange(responder.address)
	p.exchanged(dl.Success)
	p.in.gives(n + 1)
	b.EqualOctets("the question", responder.at.do(Request{Service: Get, Store: responder.in.id}).Item.Data, question)
}

// attemptRules are about transfers whose frames come more than once.
var attemptRules = []rule{
	{"recovery/exchange-again", "7.5.2 4.3.2", "An exchange outlasts the loss of its request or reply, also if another comes between its attempts" + onEffort, func(b *bench) {
		initiator, responder := b.near.longParty(persistent), b.far.longParty(responding)
		initiator.swapsDespite(responder, 0, 0, 1, 0)
		initiator.swapsDespite(responder, 2, 0, 0, 1)
		other := b.near.bind(initiating).exchangeWith(b.far.bind(responding).address, dl.TimeAvailable)
		p := b.near.plan(dl.Sequence{Elements: []dl.Action{other}, Type: dl.Periodic, Period: 230 * tick, Jitter: jitter}).committed()
		for n := range 4 {
			initiator.swapsDespite(responder, 10+2*n, 200, n%2, 1)
			p.runToBefore(moment)
		}
	}},
	{"recovery/put-between", "7.5.2", "What an initiator puts between two attempts is not said to be sent unless it arrives", func(b *bench) {
		initiator, questions, _ := b.near.atEachPriority(persistent)
		responder, answers, asked := b.far.atEachPriority(responding)
		questions[2].put(1)
		answers[2].put(2)
		b.near.miss(2, 1)
		initiator.exchange(responder.address)
		received := responder.exchanged(dl.Success).Priority
		questions[0].put(3)
		asked.gives(1)
		if p := initiator.expect(dl.ExchangeIndication); p.Status == dl.Success && p.SentPriority != received {
			asked.gives(3)
		}
	}},
	{"recovery/old-answer", "7.5.1", "Neither an old reply nor other data that comes again confirms unitdata that never arrived", func(b *bench) {
		b.onDatagrams()
		initiator, responder := b.parties(dl.BufferR)
		from, to := b.near.basic(), b.far.basic()
		sender, receiver := to.connectTo(from, sends(dl.Ordered), dl.QoS{})
		for n := range 12 {
			b.near.echoes = append(b.near.echoes, time.Duration(n+1)*17*tick)
		}
		b.far.miss(9, always)
		responder.out.put(1)
		initiator.exchange(responder.address)
		initiator.exchanged(dl.Success)
		from.sendConfirmed(to.address, 9).fails()
		sender.send(2)
		receiver.next(dl.DataIndication, 2)
		from.sendConfirmed(to.address, 9).fails()
	}},
	{"recovery/sender-restarts", "7.5.1", "A restarted station's unitdata is not taken for a repetition", func(b *bench) {
		to := b.far.basic()
		for round := range 3 {
			from := b.near.basic()
			for _, n := range series(4*round, 4) {
				from.passes(n, to)
			}
			b.near = b.near.restart()
		}
	}},
	{"recovery/doubled-runs", "8.5.3", "Datagrams that are doubled, at once or later, double no run and lose none", func(b *bench) {
		network := b.onDatagrams()
		plans := b.periodicEverywhere()
		network.SetDuplication(1)
		b.settle()
		network.SetDuplication(0)
		for _, s := range b.stations() {
			s.echoes, s.echoAll = []time.Duration{time.Microsecond}, true
		}
		b.settle()
		for _, p := range plans {
			p.ranOnTime()
		}
	}},
	{"recovery/reordered-runs", "8.5.3", "Datagrams that are doubled and reordered double no run", func(b *bench) {
		network := b.onDatagrams()
		plans := b.periodicEverywhere()
		network.SetDuplication(1)
		network.SetJitter(2 * tick)
		b.Net.Run(60 * period)
		for _, p := range plans {
			p.neverAmiss()
		}
	}},
	{"bridge/compel-again", "8.5.2 4.1.2", "A compel from another link whose answer is lost releases one request at most, beside a local namesake", func(b *bench) {
		p := b.extended()
		b.near, b.far, b.third = p.add("near", 21, on(1)), p.add("far", 22, on(2)), p.add("third", 21, on(2))
		p.add("the bridge", 16, on(1, 2))
		b.Net.Run(routing)
		sender, receiver := p.join(b.far.basic(), b.near.basic(), dl.QoS{Policy: dl.Explicit, Send: dl.Flow{Delivery: dl.Ordered}})
		namesake, to := b.third.basic(), b.far.basic()
		for n := range 12 {
			requests := sender.sendAll(2*n, 2*n+1)
			b.near.compel(receiver.remote())
			b.Net.Run(time.Duration(n+1) * 15 * tick)
			b.near.lose(0, always)
			b.Net.Run(3 * moment)
			b.near.lose(0, 0)
			namesake.passes(n, to)
			b.Net.Run(2 * quiet)
			b.Check(!requests[1].has(dl.DataConfirm), "one compel has released two requests")
			for _, request := range requests {
				if !request.has(dl.DataConfirm) {
					sender.compel()
				}
				b.Logf("the request has ended with %v", request.wait())
			}
		}
	}},
}
