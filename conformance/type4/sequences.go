package type4

import "slices"

// This file plays every kind of transaction after every other, on a device that is never started anew.

// transaction is played to its end and checked. The number goes into its data.
type transaction func(b *bench, number byte)

// inPairs plays each transaction after each. Both have the same content, which the next pair has not.
func (b *bench) inPairs(all []transaction) {
	for i, first := range all {
		for j, second := range all {
			first(b, byte(i+j))
			second(b, byte(i+j))
		}
	}
}

// eachOnce plays all the transactions of a master.
func (b *bench) eachOnce() {
	for i, play := range slices.Concat(asResponder, asMaster) {
		play(b, byte(i))
	}
	b.completes("its last transaction")
}

// asResponder has what any class takes.
var asResponder = []transaction{
	func(b *bench, n byte) { // the user responds
		p := b.request().with(n, 1, 2)
		b.echoes(p)
		b.indicated(p)
	},
	func(b *bench, n byte) { // and the reply is lost
		p := b.request().with(n, 1, 2)
		b.carries(b.duplicates(p, p).Unit, p.Unit)
	},
	func(b *bench, n byte) { // the user is not ready
		p := b.request().with(n, 1, 2)
		b.sim.user = absent
		b.is(b.duplicates(p, p), map[bool]kind{false: ackWait, true: ackRCL}[b.setup.Normal])
		b.sim.user = b.echo
	},
	func(b *bench, n byte) { b.receivesBroadcast(b.request().with(n, 1, 2)) },
	func(b *bench, n byte) {
		b.emit(flipped(b.encode(b.request().with(n, 1, 2)), -1, 0x01), "a request with a wrong check")
		b.silent("a request with a wrong check")
		b.notIndicated("a request with a wrong check")
	},
	func(b *bench, _ byte) {
		b.emit(b.encode(b.request())[:5], "a request that breaks off")
		b.silent("a request that breaks off")
		b.notIndicated("a request that breaks off")
	},
	func(b *bench, _ byte) {
		p := b.between(Route{b.vacant}, Route{b.rival})
		b.send(p)
		b.respond(p.reply(1))
		b.notIndicated("a transaction of other nodes")
	},
}

// initiates submits a request, and returns its DLPDU, which must begin in the next turn.
func (b *bench) initiates(r Request, number byte) heard {
	r.Data = []byte{number, 1, 2}
	f := b.sentInTurn(r)
	b.carries(f.Unit, r.Unit)
	return f
}

func (b *bench) takesReply(f heard) {
	b.replyAtOnce(f)
	b.indicated(f.reply(f.Data...))
}

// asMaster has what only normal class does.
var asMaster = []transaction{
	func(b *bench, _ byte) { b.is(b.duplicates(b.notice(), b.notice()), ackRCL) },
	func(b *bench, n byte) { b.takesReply(b.initiates(b.query(), n)) },
	func(b *bench, n byte) {
		b.takesReply(b.retries(b.retries(b.initiates(b.along(Route{server}, nil), n))))
	},
	func(b *bench, n byte) { b.respond(b.initiates(b.query(), n).ack(rcl)) },
	func(b *bench, n byte) { // another master comes between Wait and the repetition
		f := b.initiates(b.along(Route{server}, nil), n)
		b.respond(f.ack(wait))
		b.transact(b.probe())
		b.told()
		b.takesReply(b.holdsToken(b.repeats(f)))
	},
	func(b *bench, n byte) {
		b.retries(b.retries(b.initiates(b.query(), n)))
		b.pause(firstStep - 1)
		b.concludes(b.failed(), b.query())
	},
	func(b *bench, n byte) { b.respond(b.retries(b.initiates(b.message(), n)).ack(rcl)) },
	func(b *bench, n byte) { b.retries(b.retries(b.initiates(b.message(), n))) },
	func(b *bench, n byte) { b.initiates(b.along(Route{everyone}, nil), n) },
	func(b *bench, _ byte) { b.holdsToken(b.nextSync()) },
}

// throughGateway returns the transactions of a request that takes a gateway's port, and has the rest of its route beyond.
func throughGateway(far *bench, port Address, rest Route) (all []transaction) {
	request := func(b *bench, n byte) pdu {
		return b.between(Route{device, port}.and(rest...), Route{b.tester, tag}).with(n, 1, 2)
	}
	for _, treat := range []func(*bench, heard){
		(*bench).replyAtOnce,
		(*bench).respondLater,
		func(far *bench, f heard) { far.replyAtOnce(far.retries(f)) },
		func(far *bench, f heard) {
			far.respond(f.ack(wait))
			far.replyAtOnce(far.repeats(f))
		},
	} {
		all = append(all, func(b *bench, n byte) {
			p := request(b, n)
			b.is(b.ask(p), ackRCL)
			f := far.is(far.relayed(1), confirmed)
			b.carries(f.Unit, p.Unit)
			treat(far, f)
			f = b.is(b.relayed(1), unconfirmed)
			b.sameRoute("the response's destination", f.Destination, p.Source)
			b.carries(f.Unit, p.Unit)
			b.respond(f.ack(rcl))
		})
	}
	return append(all,
		func(b *bench, n byte) { b.failsBeyond(far, request(b, n), func(heard) {}) },
		func(b *bench, n byte) { // the gateway's Acknowledge is lost, and so is the response, every time
			far.jam(2)
			b.recognises(retryDelay, request(b, n), b.ask(request(b, n)))
			far.replyAtOnce(far.relayed(1))
			b.retries(b.retries(b.relayed(1)))
		},
		func(b *bench, n byte) { // an Unconfirmed DLPDU that nobody acknowledges
			p := b.between(Route{device, port, peer, selector}, Route{b.tester, tag, noConfirm}).with(n)
			b.is(b.ask(p), ackRCL)
			b.carries(far.retries(far.retries(far.relayed(1))).Unit, p.Unit)
			b.finished("an Unconfirmed DLPDU")
		})
}

var sequenceRules = []rule{
	{"sequence/simple", "4.1.2.5 4.3.1.3 4.2.2", "In simple class no transaction leaves anything behind that changes the next, with either frame check" + onLayout, func(b *bench) {
		for _, options := range [][]option{nil, {reduced}} {
			b.simple(options...)
			b.inPairs(asResponder)
		}
	}},
	{"sequence/master", "4.1.2.5 4.1.2.7 4.1.2.8", "In normal class no transaction, as responder or as initiator, leaves anything behind that changes the next" + onLayout, func(b *bench) {
		b.master()
		b.inPairs(slices.Concat(asResponder, asMaster))
		b.completes("its last transaction")
	}},
	{"sequence/other-setups", "4.1.2.5 4.1.2.7 4.1.2.8 4.2.2.2", "Each transaction is the same with the reduced check, and for master 32 of 32 or 5 of 7" + onLayout, func(b *bench) {
		for _, options := range [][]option{{reduced}, {addressed(32), among(32)}, {addressed(5), among(7)}} {
			b.master(options...)
			b.eachOnce()
		}
	}},
	{"sequence/characters", "4.1.3.3 4.2.1", "Each transaction is the same when the PhE indicates one character at a time" + onLayout, func(b *bench) {
		b.master()
		b.needs("to send characters one by one, without a gap")
		b.sim.piecemeal = true
		b.eachOnce()
	}},
	{"sequence/restless", "4.1.2.6 4.1.2.7 4.1.2.8", "Nothing happens before its time in a station that is advanced at every bit" + onLayout, func(b *bench) {
		b.master()
		b.needs("to advance the device at every bit")
		b.sim.entity.tick = b.rate.Duration(1)
		b.sim.node.Wake()
		b.eachOnce()
	}},
	{"sequence/turns", "4.1.2.8 4.7.11", "C(LAC) names the master that has used its turn, for a Sync SPDU, a request or a transaction, and the node's turn follows from it", func(b *bench) {
		for _, use := range []func(Address){func(a Address) { b.syncAt(a, a) }, b.occupyAs, b.transactAs} {
			b.master(addressed(3))
			for _, master := range []Address{1, 2, 4, 2, 1, 4} {
				use(master)
				b.holds(AccessCounter, int64(master))
				b.respond(b.initiates(b.along(Route{server}, Route{tag + master}), 0).ack(rcl))
			}
		}
	}},
	{"sequence/gateway", "4.5 4.1.2.7", "Whatever became of the last request, the next crosses a gateway, in either direction" + onPorts + onLayout, func(b *bench) {
		for _, rest := range []Route{{peer, selector}, {server}} {
			far := b.chain(1)
			b.inPairs(throughGateway(far, outward, rest))
			far.inPairs(throughGateway(b, inward, rest))
			b.completes("the last response")
			far.finished("the last response")
		}
	}},
}
