package type4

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
	{"route/refused", "4.4.1 4.2.3.1 4.5.1", "A request whose route fits no format is rejected at once", func(b *bench) {
		b.master()
		b.rejects("a request without a destination", b.along(nil, Route{tag}))
		b.rejects("a request with two destinations and one source", b.along(Route{peer, selector}, nil))
		b.rejects("a request with 30 route elements", b.along(counting(peer, 15), counting(30, 14)))
		for _, n := range []int{30, 31, 32, 100} {
			b.rejects("a request with too many destinations", b.along(counting(peer, n), Route{tag}))
			b.rejects("a request with too many sources", b.along(Route{peer, selector}, counting(1, n)))
		}
		for _, element := range []Address{sourceBit, 255} {
			b.rejects("a request with a destination of 8 bits", b.along(Route{peer, element}, Route{tag}))
			b.rejects("a request with a source of 8 bits", b.along(Route{peer, selector}, Route{element, tag}))
		}
	}},
	{"route/any-element", "4.5.1 4.2.3.1", "The user's elements of a route may be 0 and 127", func(b *bench) {
		b.generates(Route{peer, 0, 127}, Route{0, 127}, 0x03, 0x00, 0x04, 0x7F, 0x82, 0x80, 0xFF)
	}},
	{"route/broadcast-made", "4.5.1 4.3.2.1", "126 alone gives a Simple route, even if the user's source ends in 0", func(b *bench) {
		b.generates(Route{everyone}, Route{tag, noConfirm}, 0x7E, 0x82)
	}},
	{"route/unconfirmed-single", "4.5.1 4.3.2.1", "An unconfirmed request to one element never leaves as a Confirmed DLPDU with a longer route", func(b *bench) {
		for _, source := range []Route{{noConfirm}, {7, noConfirm}, {7, 8, noConfirm}} {
			b.master()
			b.volunteer(b.along(Route{peer}, source))
			f, ok := b.nextBy(b.busy + firstStep + 2*b.round())
			b.Check(!ok || f.format == simple || f.kind() == unconfirmed, "a request from %v left as %v", source, f.pdu)
		}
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
	{"route/inner-broadcast", "4.4.4.1 4.2.3.1.3", "126 in any place of a Complex route's destination makes a DLPDU unconfirmed, and 125 or 127 does not", func(b *bench) {
		b.master()
		b.sim.user = absent
		for place := 1; place < 5; place++ {
			for _, element := range []Address{highestNode, everyone, service} {
				p := b.between(counting(device, 5), Route{b.tester, tag})
				p.Destination[place] = element
				b.ask(p)
				b.confirms(b.indicated(p), element != everyone)
			}
		}
	}},
	{"route/extended-zero", "4.3 4.3.2.1", "An Extended route that ends in 0 is in no row of Table 1" + onDiscard, func(b *bench) {
		b.responderOf(true)
		b.discardsRoute("an Extended route that ends in 0", []byte{byte(b.setup.Address), byte(*b.usual.Selector), sourceBit | byte(b.tester), sourceBit})
	}},
	{"route/simple-zero", "4.3 4.3.2.1", "A Simple route from 0 is in no row of Table 1" + onDiscard, func(b *bench) {
		b.simple()
		b.discardsRoute("a Simple route from 0", []byte{byte(server), sourceBit})
	}},
	{"route/shortest-parsed", "4.5.2 4.3.2.1", "A Complex route of four elements that ends in 0 is indicated" + onComplex, func(b *bench) {
		b.master()
		b.parses(b.between(Route{device, 5}, Route{b.tester, noConfirm}), Route{5})
	}},
}
