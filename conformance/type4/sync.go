package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// disagree sends a Sync SPDU as a master that is so many places ahead of the
// device's count. The tester's count stays the device's.
func (b *bench) disagree(ahead Address) { b.syncAt(b.tester, b.tester+ahead) }

// syncAt sends a Sync SPDU with an address when the count is at a holder.
func (b *bench) syncAt(holder, address Address) {
	b.awaitTurn(holder)
	p := syncOf(address)
	b.put(b.encode(p), p.String())
}

// outOfSync starts a master, makes it lose synchronisation, and gives it a request.
func (b *bench) outOfSync() {
	b.master()
	b.disagree(2)
	b.submit(b.query())
}

// refrains checks that the device lets two turns go.
func (b *bench) refrains(why string) {
	f, ok := b.listen(firstStep + 2*b.round())
	b.Check(!ok, "the device sent %v, though %s", f.pdu, why)
}

// compares checks what a device among so many masters makes of an address that
// it hears at a count, and of the same difference again, a place on if there is one.
func (b *bench) compares(n, count, address Address) {
	b.master(among(n))
	b.syncAt(count, address)
	b.submit(b.query())
	if address != count {
		b.refrains("it is out of synchronisation")
		if max(count, address) < n {
			count, address = count+1, address+1
		}
		b.syncAt(count, address)
		b.holder = address
	}
	b.inTurn()
}

var syncRules = []rule{
	{"sync/format", "4.1.2.4 4.1.2.8", "A Sync SPDU is one address character: the holder's address, as a source", func(b *bench) {
		b.responderOf(true)
		f, ok := b.awaitSync()
		b.Check(ok, "the device sent no Sync SPDU on an idle link")
		b.EqualOctets("the Sync SPDU", f.octets, []byte{sourceBit | byte(b.setup.Address)})
	}},
	{"sync/not-answered", "4.1.2.4 4.1.2", "A Sync SPDU is neither answered nor indicated, whatever address it holds", func(b *bench) {
		b.responder()
		b.ignores("a Sync SPDU with the device's address", syncOf(b.setup.Address))
	}},
	{"sync/at-360", "4.1.2.8", "In the example, node 4 sends the Sync SPDU at 360 idle bit periods" + onFigure7, func(b *bench) {
		b.started(b.figure7(4), syncIdle)
	}},
	{"sync/next-holder", "4.1.2.8", "In the example, without node 4, node 1 sends it at 370" + onFigure7, func(b *bench) {
		b.started(b.figure7(1), syncIdle+step)
	}},
	{"sync/not-at-350", "4.1.2.8 4.7.12", "A holder sends no Sync SPDU while C(LIC) is 32", func(b *bench) {
		b.master()
		b.started(b.nextSync(), syncIdle-step+b.round())
	}},
	{"sync/period", "4.1.2.8", "A master that is alone sends each Sync SPDU in its first turn from 360 idle bit periods on", func(b *bench) {
		b.responderOf(true)
		gauge := b.gauge()
		next := func() phl.BitTimes {
			f, ok := b.awaitSync()
			b.Check(ok, "the device sent no Sync SPDU on an idle link")
			b.holder = b.setup.Address
			return f.idle
		}
		next()
		at := b.turnOf(b.setup.Address, syncIdle)
		rig.Within(b.T, "the idle time between two Sync SPDUs", b.periods(at)+earliest, b.periods(at+latest), gauge, next)
	}},
	{"sync/request-instead", "4.1.2.8", "A holder with a request sends that, and no Sync SPDU", func(b *bench) {
		b.master()
		at := b.turnOf(device, syncIdle)
		b.pause(at - step)
		b.submit(b.query())
		b.started(b.next(), at)
	}},
	{"sync/start", "4.6", "A new node lets its first turn after 360 idle bit periods go, and sends a Sync SPDU in the next", func(b *bench) {
		b.switchOn(normalClass)
		b.exactly("the time before the first Sync SPDU", b.synchronise().idle, syncIdle+b.round()+earliest, syncIdle+2*b.round()-step+latest)
	}},
	{"sync/start-with-request", "4.6", "A new node keeps its requests until it has gained synchronisation", func(b *bench) {
		b.switchOn(normalClass)
		b.submit(b.query())
		f, ok := b.nextBy(syncIdle + 4*b.round())
		b.Check(ok, "the device, alone on the link, never sent its request")
		b.exactly("the time before the request", f.at, syncIdle+b.round(), syncIdle+4*b.round())
	}},
	{"sync/start-on-busy-link", "4.6", "A new node joins a busy link after two Sync SPDUs", func(b *bench) {
		for first := range masters {
			b.switchOn(normalClass)
			b.holder = first
			b.transactAs(3)
			b.transactAs(3)
			b.sentInTurn(b.query())
		}
	}},
	{"sync/agreeing", "4.1.2.8", "A Sync SPDU that equals C(LAC) changes nothing", func(b *bench) {
		b.master()
		b.disagree(0)
		b.sentInTurn(b.query())
	}},
	{"sync/lost", "4.1.2.8 4.6", "After a Sync SPDU that differs from C(LAC), a node does not initiate", func(b *bench) {
		b.outOfSync()
		b.refrains("it is out of synchronisation")
	}},
	{"sync/lost-by-reply", "4.1.2.4 4.1.2.8", "The first octet of another node's answer is a Sync SPDU too", func(b *bench) {
		for _, answer := range []func(pdu) pdu{replyWith(usualControl, 1), replyWith(withStatus(usualControl, rcl))} {
			b.master()
			b.holder++ // the other masters are one place ahead
			p := b.between(Route{server}, Route{3})
			b.send(p)
			b.respond(answer(p))
			b.submit(b.query())
			b.refrains("an answer showed that it is out of synchronisation")
		}
	}},
	{"sync/still-responds", "4.6 4.1.2.8", "A node that is out of synchronisation still answers", func(b *bench) {
		b.needs("to know whose turn it is, for a Sync SPDU that disagrees")
		b.master()
		b.disagree(2)
		b.transact(b.request())
		b.disagree(2)
		b.is(b.ask(b.notice()), ackRCL)
	}},
	{"sync/equal-again", "4.6", "If the next Sync SPDU equals C(LAC), the node is synchronised again", func(b *bench) {
		b.outOfSync()
		b.disagree(0)
		b.inTurn()
	}},
	{"sync/same-difference", "4.6", "If it differs by the same amount, the node adopts its address as C(LAC)", func(b *bench) {
		b.outOfSync()
		b.disagree(2)
		b.holder += 2
		b.inTurn()
	}},
	{"sync/other-holder", "4.6", "It is the difference that is saved, so the two Sync SPDUs may be different masters'", func(b *bench) {
		b.master(among(8))
		b.disagree(2)
		b.submit(b.query())
		b.tester = 5
		b.disagree(2)
		b.holder += 2
		b.inTurn()
	}},
	{"sync/every-pair", "4.6 4.1.2.8", "These rules hold for every count and address, among 3 masters and among 5", func(b *bench) {
		for _, n := range []Address{3, 5} {
			for i := range n * n {
				b.compares(n, 1+i/n, 1+i%n)
			}
		}
	}},
	{"sync/no-such-master", "4.1.2.8 4.6", "A Sync SPDU with 0, or an address above V(NDLE), differs from C(LAC) and from the saved difference", func(b *bench) {
		for _, c := range []struct{ count, address Address }{{masters, 0}, {1, masters + 1}, {3, masters + 3}, {1, 125}} {
			b.master()
			b.syncAt(c.count, c.address)
			b.submit(b.query())
			b.refrains("it is out of synchronisation")
			b.outOfSync()
			b.syncAt(c.count, c.address)
			b.disagree(2)
			b.refrains("another difference came between the two that were the same")
		}
	}},
	{"sync/twice-in-a-turn", "4.6 4.1.2.8", "Two Sync SPDUs with the same difference set C(LAC) though the token has not moved between them", func(b *bench) {
		for _, address := range []Address{peer, masters} {
			b.master()
			b.syncAt(b.tester, address)
			b.sendAfter(retryDelay, syncOf(address))
			b.holder = address
			b.sentInTurn(b.query())
		}
	}},
	{"sync/no-such-sender", "4.1.2.8 4.1.2.4", "A request from 0, or from an address above V(NDLE), leaves the count as it is", func(b *bench) {
		for _, sender := range []Address{0, masters + 1, server + 3} {
			b.master()
			p := b.requestTo(b.vacant, sender)
			b.emit(b.encode(p), p.String())
			b.sentInTurn(b.query())
		}
	}},
	{"sync/requests-gain-nothing", "4.6 4.1.2.4", "Requests of other masters, which hold no Sync SPDU, do not restore synchronisation", func(b *bench) {
		b.outOfSync()
		for _, ahead := range []Address{3, 1} {
			for i := range Address(11) {
				b.occupyAs(1 + i%2*2)
			}
			b.refrains("it has had no Sync SPDU since it lost synchronisation")
			b.disagree(ahead)
		}
	}},
	{"sync/requests-cost-nothing", "4.1.2.8 4.1.2.4", "Requests that come out of turn, and the node's answers to them, change neither its count nor its synchronisation", func(b *bench) {
		for _, to := range []Address{device, everyone, b.vacant} {
			for _, n := range []int{1, 2, 15} {
				b.master()
				p := b.requestTo(to, 3)
				for range n {
					b.emit(b.encode(p), p.String())
					b.answer(b.patience)
				}
				b.sentInTurn(b.query())
			}
		}
	}},
	{"sync/no-retry", "4.6", "A node that loses synchronisation while it awaits a reply does not retry", func(b *bench) {
		b.master()
		b.sent(b.query())
		b.respond(syncOf(b.rival))
		b.refrains("it is out of synchronisation")
	}},
	{"sync/other-difference", "4.6", "If it differs by another amount, the node stays out, and saves the new difference", func(b *bench) {
		b.outOfSync()
		b.disagree(3)
		b.refrains("the two differences were not the same")
		b.disagree(3)
		b.holder += 3
		b.inTurn()
	}},
	{"sync/by-silence", "4.6", "A node that lost synchronisation regains it in its turn after 360 idle bit periods, and sends in the next", func(b *bench) {
		b.master()
		b.disagree(2)
		at := b.turnOf(device, syncIdle) + b.round()
		b.started(b.nextSync(), at)
	}},
}

// awaitSync returns the next frame on a link that is left idle.
func (b *bench) awaitSync() (heard, bool) {
	if b.target != nil {
		return b.target.awaitSync(b)
	}
	return b.listen(syncIdle + b.round())
}
