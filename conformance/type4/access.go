package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// transactAs plays a master's whole transaction with a node of simple class.
func (b *bench) transactAs(master Address) {
	p := b.between(Route{server}, Route{master})
	b.send(p)
	b.respond(p.reply(1))
}

// figure7 plays the example of 4.1.2.8 up to its long idle period: master 2
// has a transaction, and master 3 sends an Unconfirmed DLPDU.
func (b *bench) figure7(address Address) heard {
	b.master(addressed(address))
	b.transactAs(2)
	b.send(b.between(Route{everyone}, Route{3}))
	return b.nextSync()
}

// afterMaster3 returns the request of a device that waits for the token while master 3 has a transaction.
func (b *bench) afterMaster3(address Address) heard {
	b.master(addressed(address))
	r := b.along(Route{server}, nil)
	if address == 3 {
		b.respond(b.sent(r).reply(1))
	} else {
		b.transactAs(3)
	}
	return b.sent(r)
}

func (b *bench) nextSync() heard {
	f, ok := b.listen(syncIdle + 2*b.round())
	b.Check(ok, "the device sent no Sync SPDU")
	return b.is(f, syncSPDU)
}

// idleUntil lets the link be idle for so long, and checks a counter then.
func (b *bench) idleUntil(idle phl.BitTimes, v Variable, want int64) {
	b.pause(idle)
	b.holds(v, want)
}

var accessRules = []rule{
	{"access/order", "4.1.2.8 4.1.3.1.2", "After master 3 of 4, the token is at 4, 1, 2 and 3 at 40, 50, 60 and 70 idle bit periods", func(b *bench) {
		for i, address := range []Address{4, 1, 2, 3} {
			b.started(b.afterMaster3(address), firstStep+step*phl.BitTimes(i))
		}
	}},
	{"access/one-per-turn", "4.1.2.8 4.3.1.2", "The holder sends one DLPDU, and the next only when the token has gone round", func(b *bench) {
		b.master()
		b.submit(b.along(Route{everyone}, nil))
		b.sent(b.along(Route{everyone}, nil))
		b.started(b.next(), firstStep+b.round()-step)
	}},
	{"access/missed-turn", "4.1.2.8", "A request that comes just after the token waits for the next round", func(b *bench) {
		b.master()
		at := b.turnOf(device, 0)
		b.pause(at + latest + 1)
		b.started(b.sent(b.query()), at+b.round())
	}},
	{"access/most-masters", "4.7.4 4.1.2.8", "With 32 masters the token passes from 32 to 1", func(b *bench) {
		b.master(addressed(1), among(32))
		b.transactAs(32)
		b.started(b.sent(b.query()), firstStep)
	}},
	{"access/only-master", "4.7.4 4.6", "The only master has the token at every step", func(b *bench) {
		b.master(addressed(1), among(1))
		b.started(b.sent(b.query()), firstStep)
	}},
	{"access/others-retries", "4.1.2.8 4.1.3.1.2", "Idle times under 40 bit periods do not move the token", func(b *bench) {
		b.master()
		b.occupyAs(b.tester)
		b.submit(b.query())
		for _, idle := range []phl.BitTimes{userLimit, retryDelay, firstStep - 1} {
			b.sendAfter(idle, b.between(Route{b.vacant}, Route{b.tester}))
		}
		b.started(b.next(), firstStep)
	}},
	{"access/noise", "4.1.3.1.2", "A damaged character clears the idle counter too", func(b *bench) {
		b.master()
		b.occupyAs(b.tester)
		b.submit(b.query())
		b.pause(retryDelay)
		b.spoil(phl.Frame{Data: []byte{0}}, phl.FramingError)
		b.started(b.next(), firstStep)
	}},
	{"access/long-frame", "4.1.2.8", "The token rests while the longest DLPDU is on the link", func(b *bench) {
		b.master()
		b.awaitTurn(b.tester)
		b.submit(b.query())
		p := b.between(counting(b.vacant, 15), counting(b.tester, 14)).with(rig.Pattern(maxData)...)
		b.put(b.encode(p), p.String())
		b.started(b.next(), firstStep)
	}},
	{"access/after-answering", "4.1.2.8", "A node's own answer clears its idle counter, and does not cost it its turn", func(b *bench) {
		b.master()
		b.transact(b.request())
		b.started(b.sent(b.query()), firstStep)
	}},
	{"access/after-failed-answer", "4.1.2.8 4.1.3.1.2", "An answer that the PhE fails to send does not cost a node its count or its turn", func(b *bench) {
		for _, fault := range sendFaults {
			b.master()
			b.respond(b.sent(b.query()).ack(rcl))
			b.wire.EchoFault = fault
			b.transact(b.probe())
			b.sim.net.Run(0)
			b.wire.EchoFault = phl.NoFault
			b.sentInTurn(b.query())
		}
	}},
	{"access/counter", "4.7.11 4.1.2.8", "C(LAC) steps at 40, 50 and 60 idle bit periods, and returns to 1 after V(NDLE)", func(b *bench) {
		b.master()
		b.transactAs(3)
		for i, want := range []int64{3, 4, 1, 2} {
			b.idleUntil(firstStep-1+step*phl.BitTimes(i), AccessCounter, want)
		}
	}},
	{"access/idle-counter", "4.7.12 4.1.2.8", "C(LIC) is cleared at 30 idle bit periods, and steps with C(LAC)", func(b *bench) {
		b.master()
		b.transactAs(1)
		b.idleUntil(userLimit, IdleCounter, 0)
		b.idleUntil(firstStep-1, IdleCounter, 0)
		b.idleUntil(firstStep, IdleCounter, 1)
		b.idleUntil(301, IdleCounter, 27)
	}},
	{"access/idle-counter-kept", "4.7.12 4.1.2.8", "C(LIC) keeps its value through frames that have less than 30 idle bit periods between them", func(b *bench) {
		b.master()
		p := b.between(Route{b.vacant}, Route{b.tester})
		b.sendAfter(102, p)
		b.idleUntil(5, IdleCounter, 7)
		b.sendAfter(userLimit-1, p)
		b.idleUntil(userLimit-1, IdleCounter, 7)
		b.sendAfter(userLimit, p)
		b.idleUntil(5, IdleCounter, 0)
	}},
}
