package type4

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// generates checks the Type 4-route that the device makes of a DL-route.
func (b *bench) generates(destination, source Route, want ...byte) {
	b.master()
	b.EqualOctets("the route", b.sent(b.along(destination, source)).route(), want)
}

// parses checks the DL-route that the device makes of a Type 4-route.
func (b *bench) parses(p pdu, destination Route) {
	b.sim.user = absent
	b.send(p)
	b.answer(b.patience)
	in := b.indicated(p)
	b.sameRoute("the indicated destination", in.Destination, destination)
	b.sameRoute("the indicated source", in.Source, p.Source)
}

// counting returns a route of n elements from first on.
func counting(first Address, n int) Route {
	r := make(Route, n)
	for i := range r {
		r[i] = first + Address(i)
	}
	return r
}

var routeRules = []rule{
	{"route/simple-made", "4.5.1 4.2.3.1.1 4.4.1.2", "One destination gives a Simple route, with the node's address as source", func(b *bench) {
		b.generates(Route{server}, nil, 0x28, 0x82)
	}},
	{"route/simple-drops-source", "4.5.1 4.4.1", "A Simple route leaves the user's source out, and the reply's indication has it again", func(b *bench) {
		r := Route{7, tag}
		b.generates(Route{server}, r, 0x28, 0x82)
		b.respond(b.between(Route{server}, Route{device}).reply(1))
		b.sameRoute("the indicated destination", b.told().Destination, r)
	}},
	{"route/extended-made", "4.5.1 4.2.3.1.2", "Two destinations and two sources give an Extended route", func(b *bench) {
		b.generates(Route{peer, 5}, Route{6}, 0x03, 0x05, 0x82, 0x86)
	}},
	{"route/complex-made", "4.5.1 4.2.3.1.3", "More elements give a Complex route, whose third octet counts those after it", func(b *bench) {
		b.generates(Route{peer, 5, 6, 7}, Route{8, 9}, 0x03, 0x05, 0x05, 0x06, 0x07, 0x82, 0x88, 0x89)
	}},
	{"route/two-destinations", "4.5.1 4.2.3.1.3", "Two destinations and three sources give a Complex route" + onComplex, func(b *bench) {
		b.generates(Route{peer, 5}, Route{8, 9}, 0x03, 0x05, 0x03, 0x82, 0x88, 0x89)
	}},
	{"route/response-made", "4.3.2.1 4.5.1", "A source that ends in 0 needs a Complex route, even with four elements" + onComplex, func(b *bench) {
		b.generates(Route{peer, 5}, Route{noConfirm}, 0x03, 0x05, 0x02, 0x82, 0x80)
	}},
	{"route/longest-made", "4.2.3.1 4.5.1", "29 elements fill the 30 octets of a route", func(b *bench) {
		b.master()
		r := b.along(counting(peer, 15), counting(30, 12).and(noConfirm))
		f := b.sent(r)
		b.sameRoute("the destination", f.Destination, r.Destination)
		b.sameRoute("the source", f.Source, Route{device}.and(r.Source...))
	}},
	{"route/refused", "4.4.1 4.2.3.1", "A request with no destination, or with 30 elements, is rejected at once", func(b *bench) {
		b.master()
		b.rejects("a request without a destination", b.along(nil, Route{tag}))
		b.rejects("a request with 30 route elements", b.along(counting(peer, 15), counting(30, 14)))
	}},
	{"route/simple-parsed", "4.5.2 4.4.4.1", "A Simple route is indicated with an empty destination" + onDropOnce, func(b *bench) {
		b.simple()
		b.parses(b.request(), nil)
	}},
	{"route/extended-parsed", "4.5.2", "An Extended route is indicated with its second destination and both sources" + onDropOnce, func(b *bench) {
		b.master()
		b.parses(b.between(Route{device, 5}, Route{b.tester, 6}), Route{5})
	}},
	{"route/complex-parsed", "4.5.2", "A Complex route is indicated without the node's address and the length" + onDropOnce, func(b *bench) {
		b.master()
		b.parses(b.between(Route{device, 5, 6, 7}, Route{b.tester, 8, 9}), Route{5, 6, 7})
	}},
	{"route/longest-parsed", "4.5.2 4.2.3.1", "A route of 30 octets is indicated whole" + onDropOnce, func(b *bench) {
		b.master()
		b.parses(b.between(counting(device, 15), counting(b.tester, 13).and(noConfirm)), counting(device+1, 14))
	}},
	{"route/inner-zero", "4.4.4.1 4.3", "Only the last source makes a DLPDU unconfirmed by being 0", func(b *bench) {
		b.master()
		p := b.between(Route{device, 0}, Route{b.tester, 0, tag})
		b.ask(p)
		b.confirms(b.indicated(p), true)
	}},
	{"route/extended-zero", "4.3 4.3.2.1", "An Extended route that ends in 0 is in no row of Table 1" + onDiscard, func(b *bench) {
		b.responderOf(true)
		b.discardsRoute("an Extended route that ends in 0", []byte{byte(b.setup.Address), byte(*b.usual.Selector), sourceBit | byte(b.tester), sourceBit})
	}},
}

const (
	maxGateways = 12
	// A gateway's ports lead towards the requester and away from it.
	inward, outward Address = 1, 2
)

// chain starts a row of gateways with the tester on both ends, and returns the
// bench at the far end. Neighbours have the addresses 2 and 3 in turn.
func (b *bench) chain(gateways int) *bench {
	b.needs("both links of a gateway")
	b.prepare(normalClass)
	far := *b
	net, cable := b.sim.net, b.cable()
	var onward sim.Medium = cable
	for i := range gateways {
		back := onward
		onward = b.cable()
		node := net.Node(back, onward)
		far.setup.Address = device + Address(i%2)
		_, entity := b.build(node, far.setup, absent)
		node.Start(entity)
		if i == 0 {
			b.line = rig.NewWire(net, cable, node, 0)
		}
		if i == gateways-1 {
			far.line = rig.NewWire(net, onward, node, 1)
		}
	}
	b.synchronise()
	far.synchronise()
	return &far
}

// relayed returns a DLPDU that crosses so many gateways.
func (b *bench) relayed(gateways int) heard {
	const perGateway phl.BitTimes = 3000 // the longest DLPDU twice, and the time to gain synchronisation
	f, ok := b.nextBy(b.line.Now() + perGateway*phl.BitTimes(gateways))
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
	{"gateway/failure", "4.5 4.4.4.3", "The gateway's error indication returns as the response" + onPorts, func(b *bench) {
		b.crosses(1, 0)
		f := b.is(b.relayed(1), unconfirmed)
		b.sameRoute("the response's destination", f.Destination, Route{b.tester, tag})
		b.count("data octets", len(f.Data), 0)
	}},
	{"gateway/twelve", "4.5", "A request and its response cross 12 gateways" + onPorts, func(b *bench) {
		b.roundTrip(maxGateways, 1)
	}},
}
