package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

const (
	maxGateways = 12
	// A gateway's ports lead towards the requester and away from it.
	inward, outward Address = 1, 2
)

// chain starts a row of gateways with the tester on both ends, and returns the
// bench at the far end. Neighbours have the addresses 2 and 3 in turn.
func (b *bench) chain(gateways int, options ...option) *bench {
	b.needs("both links of a gateway")
	b.prepare(append(options, normalClass)...)
	b.sim.user = absent
	far := *b
	net, cable := b.sim.net, b.cable()
	var onward sim.Medium = cable
	for i := range gateways {
		back := onward
		onward = b.cable()
		node := net.Node(back, onward)
		far.setup.Address = device + Address(i%2)
		station, entity := b.build(node, far.setup, b.take)
		node.Start(entity)
		if i == 0 {
			b.wire, b.sim.node, b.sim.station = rig.NewWire(net, cable, node, 0), node, station
		}
		if i == gateways-1 {
			far.wire = rig.NewWire(net, onward, node, 1)
		}
	}
	b.line, far.line = b.wire, far.wire
	if !b.setup.FullDuplex {
		b.synchronise()
		far.synchronise()
	}
	return &far
}

// relayed returns a DLPDU that crosses so many gateways.
func (b *bench) relayed(gateways int) heard {
	const perGateway phl.BitTimes = 3000 // the longest DLPDU twice, and the time to gain synchronisation
	f, ok := b.nextBy(max(b.line.Now(), b.busy) + perGateway*phl.BitTimes(gateways))
	b.Check(ok, "nothing came out of the gateway")
	return f
}

// across returns the route through a chain to the tester at its far end, and the route that leads back.
func across(gateways int) (there, back Route) {
	for i := range gateways {
		address := device + Address(i%2)
		there, back = there.and(address, outward), slices.Insert(back, 0, address, inward)
	}
	return there.and(1, selector), back.and(1, tag)
}

// marked returns the DLPDU with the user's bits of Control-status set, and those of the Data-field-format as given.
func (p pdu) marked(info uint8) pdu {
	p.Control, p.Info = p.Control|userBits, info
	return p
}

// crosses sends a request through a chain, and returns what arrives at the far end.
func (b *bench) crosses(gateways int, info uint8) (far *bench, f heard) {
	far = b.chain(gateways)
	there, back := across(gateways)
	p := b.between(there, Route{b.tester, tag}).marked(info)
	b.is(b.ask(p), ackRCL)
	f = far.is(far.relayed(gateways), confirmed)
	b.sameRoute("the destination at the far end", f.Destination, Route{1, selector})
	b.sameRoute("the source at the far end", f.Source, back)
	b.carries(f.Unit, p.Unit)
	return far, f
}

// returns checks that a response has come back through a chain.
func (b *bench) returns(gateways int, response pdu) {
	f := b.is(b.relayed(gateways), unconfirmed)
	there, _ := across(gateways)
	b.sameRoute("the response's destination", f.Destination, Route{b.tester, tag})
	b.sameRoute("the response's source", f.Source, there.and(noConfirm))
	b.carries(f.Unit, response.Unit)
}

// roundTrip gives the reply other bits of the Data-field-format than the request, so that neither can stand in for the other.
func (b *bench) roundTrip(gateways int, info uint8) {
	far, f := b.crosses(gateways, info)
	reply := f.reply(5, 6).marked(info ^ 3)
	far.respond(reply)
	b.returns(gateways, reply)
}

var gatewayRules = []rule{
	{"gateway/request", "4.5", "A gateway shortens a request's destination and lengthens its source" + onPorts, func(b *bench) {
		b.crosses(1, 3)
	}},
	{"gateway/unconfirmed", "4.5 4.4.1 4.4.4.1", "An Unconfirmed DLPDU crosses a gateway with its Control-status, Data-field-format and data" + onPorts, func(b *bench) {
		far := b.chain(1)
		there, _ := across(1)
		p := b.between(there, Route{b.tester, tag, noConfirm}).marked(3)
		b.is(b.ask(p), ackRCL)
		b.carries(far.is(far.relayed(1), unconfirmed).Unit, p.Unit)
	}},
	{"gateway/reply", "4.5 4.4.4.2", "An Immediate-reply returns through the gateway, with the whole route to the responder" + onPorts, func(b *bench) {
		b.roundTrip(1, 0)
	}},
	{"gateway/later", "4.5 4.3.2", "A later response returns along the swapped routes" + onPorts, func(b *bench) {
		far, f := b.crosses(1, 2)
		far.respond(f.ack(rcl))
		p := far.between(f.Source, f.Destination.and(noConfirm)).with(5).marked(1)
		far.is(far.ask(p), ackRCL)
		b.returns(1, p)
	}},
	{"gateway/simple-class", "4.5 4.5.1", "The last hop to simple class has a Simple route, and the reply still finds its way back" + onPorts, func(b *bench) {
		far := b.chain(1)
		p := b.between(Route{device, outward, server}, Route{b.tester, tag}).marked(3)
		b.ask(p)
		f := far.relayed(1)
		b.carries(f.Unit, p.Unit)
		b.EqualOctets("the route at the far end", f.route(), []byte{byte(server), sourceBit | byte(device)})
		reply := f.reply(5).marked(2)
		far.respond(reply)
		f = b.relayed(1)
		b.sameRoute("the response's destination", f.Destination, Route{b.tester, tag})
		b.carries(f.Unit, reply.Unit)
	}},
	{"gateway/failure", "4.5 4.4.4.3", "The gateway's error indication returns as the response, after silence or Wait, and the next request passes" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		for _, last := range []Route{{peer, selector}, {server}} {
			far := b.chain(1)
			p := b.between(Route{device, outward}.and(last...), Route{b.tester, tag})
			b.failsBeyond(far, p, func(heard) {})
			b.failsBeyond(far, p, func(f heard) { far.respond(f.ack(wait)) })
			b.carry(far, []pdu{p.with(1, 0, 0)}, (*bench).replyAtOnce)
		}
	}},
	{"gateway/after-failure", "4.5 4.1.2.7", "After a failure by Wait the very same request passes or fails at once, and passes however much later" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		for _, last := range []Route{{peer, selector}, {server}} {
			far := b.chain(1)
			p := b.between(Route{device, outward}.and(last...), Route{b.tester, tag})
			refuse := func(f heard) { far.respond(f.ack(wait)) }
			b.failsBeyond(far, p, refuse)
			b.respond(b.getsResponse(far, p).ack(rcl))
			far.finished("the response")
			b.failsBeyond(far, p, refuse)
			b.staysEnded("the failure")
			far.finished("the failure")
			b.carry(far, []pdu{p}, (*bench).replyAtOnce)
			b.carry(far, []pdu{p.with(1, 0, 0)}, (*bench).replyAtOnce)
		}
	}},
	{"gateway/many-failures", "4.5 4.1.2.7 4.4.1", "Requests that a gateway holds together each fail once by Wait, and pass when they are made again much later" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		far := b.chain(1)
		var all []pdu
		for i, last := range []Route{{server}, {server + 1}, {server + 2}, {peer, selector}} {
			all = append(all, b.between(Route{device, outward}.and(last...), Route{b.tester, tag + Address(i)}))
		}
		b.failTogether(far, all)
		for _, p := range slices.Backward(all) {
			b.respond(b.getsResponse(far, p).ack(rcl))
			far.finished("the response")
		}
		b.failTogether(far, all)
		b.staysEnded("the failures")
		far.finished("the failures")
		for _, p := range all {
			b.carry(far, []pdu{p}, (*bench).replyAtOnce)
		}
	}},
	{"gateway/managed", "4.5 4.7.3 4.7.4 4.7.5", "A gateway's variables can be changed whatever has become of a request, which gets one failure at most, and the next passes" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		for _, change := range []setting{{NodeAddress, 3}, {Masters, 3}, {Retries, 5}} {
			for _, last := range []Route{{peer, selector}, {peer}} {
				for _, answer := range [][]status{nil, {rcl}, {wait}} {
					b.changesUnder(change, last, answer)
				}
			}
		}
	}},
	{"gateway/full", "4.7.10 4.1.2.7 4.5", "A request that gets Wait is not lost while responses from the other link fill the queue" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * usualRate
		far := b.chain(1)
		r := b.query()
		r.Priority, r.RetryTime, r.Data = 255, longestRetryTime, rig.Pattern(maxData)
		b.jam(300) // some 600 responses
		b.submit(r)
		// The last responses arrive while the request is on the wire.
		n := 0
		for ; b.line.Now() < b.busy+syncIdle-firstStep; n++ {
			far.offer(far.between(Route{device, inward, b.tester, tag + Address(n%50)}, Route{peer, Address(n / 50), noConfirm}))
		}
		b.respond(b.next().ack(wait))
		b.drain(n + 1)
		b.concludes(b.told(), r)
		far.finished("the last response")
		b.carry(far, b.alike()[:1], (*bench).replyAtOnce)
	}},
	{"gateway/unacknowledged", "4.5 4.7.1 4.7.2", "With V(ACPDU) and V(AUPDU) false a request and its response cross a gateway once each" + onPorts, func(b *bench) {
		far := b.chain(1, noAckConfirmed, noAckUnconfirmed)
		there, _ := across(1)
		b.send(b.between(there, Route{b.tester, tag}))
		f := far.is(far.relayed(1), confirmed)
		p := far.between(f.Source, f.Destination.and(noConfirm)).with(5)
		far.send(p)
		b.returns(1, p)
		b.completes("the response")
		far.finished("the response")
	}},
	{"gateway/any-content", "4.5 4.2.3.2 4.2.3.4", "A gateway passes on 63 octets, and returns a reply of any Status and size, from any node or the service address" + onPorts + onLayout, func(b *bench) {
		far := b.chain(1)
		for _, last := range []Route{{peer, selector}, {server}, {service}, {service, selector}, {highestNode, 1, 2, 3}} {
			for s := range status(8) {
				p := b.between(Route{device, outward}.and(last...), Route{b.tester, tag}).with(rig.Pattern(maxData)...)
				b.ask(p)
				f := far.relayed(1)
				b.carries(f.Unit, p.Unit)
				reply := replyWith(withStatus(usualControl, s), rig.Pattern(int(s)*maxData/7)...)(f.pdu)
				reply.Destination = Route{min(last[0], highestNode)}
				far.respond(reply)
				f = b.is(b.relayed(1), unconfirmed)
				b.sameRoute("the response's destination", f.Destination, p.Source)
				b.carries(f.Unit, reply.Unit)
				b.respond(f.ack(rcl))
			}
		}
	}},
	{"gateway/twelve", "4.5", "A request and its response cross 12 gateways" + onPorts, func(b *bench) {
		b.roundTrip(maxGateways, 1)
	}},
	{"gateway/many", "4.5 4.7.10", "DLPDUs that wait together in a gateway all pass once, however alike, and each response finds its requester" + onPorts, func(b *bench) {
		for _, respond := range []func(*bench, heard){(*bench).replyAtOnce, (*bench).respondLater} {
			b.carry(b.chain(1), b.alike(), respond)
		}
	}},
	{"gateway/broadcast", "4.5 4.3 4.4.4.1", "What is unconfirmed stays so beyond a gateway, whether by 126 or by a last source of 0" + onPorts, func(b *bench) {
		for _, c := range []struct{ to, from, onward, back Route }{
			{Route{device, outward, everyone}, Route{1, tag}, Route{everyone}, Route{device}},
			{Route{device, outward, everyone}, Route{1, tag, noConfirm}, Route{everyone}, Route{device}},
			{Route{device, outward, everyone, selector}, Route{1, tag}, Route{everyone, selector}, Route{device, inward, 1, tag}},
			{Route{device, outward, peer, selector}, Route{1, tag, noConfirm}, Route{peer, selector}, Route{device, inward, 1, tag, noConfirm}},
			{Route{everyone, outward, peer, selector}, Route{1, tag}, Route{peer, selector}, Route{device, inward, 1, tag, noConfirm}},
			{Route{everyone, outward, peer, selector}, Route{1, 5}, Route{peer, selector}, Route{device, inward, 1, 5, noConfirm}},
		} {
			far := b.chain(1)
			b.offer(b.between(c.to, c.from))
			f := far.is(far.relayed(1), unconfirmed)
			b.sameRoute("the destination at the far end", f.Destination, c.onward)
			b.sameRoute("the source at the far end", f.Source, c.back)
			if c.onward[0] != everyone {
				far.respond(f.ack(rcl))
			}
			far.finished("an Unconfirmed DLPDU")
			b.finished("an Unconfirmed DLPDU")
		}
	}},
	{"gateway/own-user", "4.5 4.1.2.5", "A route that ends at a gateway is indicated there, from either link, and is not passed on" + onPorts, func(b *bench) {
		far := b.chain(1)
		for _, ends := range [][2]*bench{{b, far}, {far, b}} {
			from, other := ends[0], ends[1]
			from.parses(b.between(Route{device}, Route{b.tester}), nil)
			for _, last := range []Address{selector, inward, outward} {
				from.parses(b.between(Route{device, last}, Route{b.tester, tag}), Route{last})
			}
			other.finished("a DLPDU for the gateway")
		}
	}},
	{"gateway/no-such-port", "4.5", "A route through a port that the gateway lacks leads nowhere, and the next request passes" + onPorts, func(b *bench) {
		far := b.chain(1)
		for _, port := range []Address{0, outward + 1, 125} {
			for _, source := range []Route{{b.tester, tag}, {b.tester, tag, noConfirm}} {
				p := b.between(Route{device, port, peer, selector}, source)
				b.ask(p)
				if f, ok := b.nextBy(b.busy + firstStep + 2*b.round()); ok {
					b.Check(p.kind() == confirmed, "%v drew %v", p, f.pdu)
					b.respond(b.is(f, unconfirmed).ack(rcl))
				}
				far.finished(p.String())
			}
		}
		b.carry(far, b.alike()[:1], (*bench).replyAtOnce)
	}},
	{"gateway/after-rcl", "4.5 4.1.2.7", "While a response is owed on a Simple route, other DLPDUs cross in both directions as themselves" + onPorts + onLayout, func(b *bench) {
		far := b.chain(1)
		b.ask(b.between(Route{device, outward, peer}, Route{b.rival, tag}))
		far.respond(far.relayed(1).ack(rcl))
		far.ask(b.between(Route{device, selector}, Route{peer, selector, noConfirm}))
		b.finished("a DLPDU for the gateway")
		p := b.between(Route{device, inward, b.tester, 9}, Route{peer, selector, noConfirm})
		far.ask(p)
		f := b.relayed(1)
		b.sameRoute("the destination", f.Destination, p.Destination[2:])
		b.respond(f.ack(rcl))
		b.carry(far, b.alike(), (*bench).replyAtOnce)
	}},
	{"gateway/held-up", "4.5 4.1.2.7", "A request that a busy link, or a response that never comes, holds up in a gateway passes or fails in the end" + onPorts + onEnding, func(b *bench) {
		b.rate = slowRate
		p := b.between(Route{device, outward, peer}, Route{b.tester, tag})
		far := b.chain(1)
		far.jam(12)
		b.getsResponse(far, p)
		far = b.chain(1)
		b.ask(b.between(p.Destination, Route{b.rival, tag}))
		far.respond(far.relayed(1).ack(rcl))
		b.getsResponse(far, p)
	}},
	{"gateway/ended", "4.5 4.1.2.7", "After RCL/ACK from the far node a gateway makes up no response, however long none comes" + onPorts + onLayout, func(b *bench) {
		b.rate = slowRate
		far, f := b.crosses(1, 0)
		far.respond(f.ack(rcl))
		b.indications()
		b.staysEnded("RCL/ACK")
		far.finished("RCL/ACK")
	}},
	{"gateway/duplex", "4.5 4.1.2.2", "Between full-duplex links a request and its response pass without a token, after any silence" + onPorts, func(b *bench) {
		far := b.chain(1, fullDuplex)
		there, _ := across(1)
		for _, silence := range []time.Duration{0, longestRetryTime + time.Second} {
			b.ignoreFor(silence)
			b.send(b.between(there, Route{b.tester, tag}))
			f := far.is(far.relayed(1), confirmed)
			b.ignoreFor(silence)
			p := far.between(f.Source, f.Destination.and(noConfirm)).with(5)
			far.send(p)
			b.returns(1, p)
		}
	}},
}
