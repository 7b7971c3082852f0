package type4

import (
	"net/netip"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// normalPort is the UDP port of 3.3.24.
const normalPort = 34378

// reaches checks where the device sends a request for a node of a second net.
func (b *bench) reaches(net Net, node Address, want phl.Addr) {
	b.master(func(s *Setup) { s.Nets = append(s.Nets, net) })
	to := Route{net.ID, node, selector}
	f := b.sent(b.along(to, Route{tag}))
	conformance.Equal(b.T, "the datagram's address", f.peer, want)
	b.sameRoute("the destination", f.Destination, to)
}

// survives checks that a router answers after a DLPDU. What it makes of that is not audited, since it may be another's frame.
func (b *bench) survives(p pdu) {
	b.send(p)
	by := b.busy + b.patience
	for x, ok := b.wire.Receive(by); ok && x.From <= by; x, ok = b.wire.Receive(by) {
		b.record("device", x, "not judged")
	}
	b.echoes(b.request())
}

var ipRules = []rule{
	{"route/made", "4.2.3.1.5 4.5.1 4.2.2.3", "An IP route has a net before each node's address, and the DLPDU has no check" + onDatagram, func(b *bench) {
		b.master()
		b.EqualOctets("the datagram", b.sent(b.query()).octets, []byte{0x01, 0x03, 0x04, 0x40, 0x81, 0x82, 0xC2, 0x02, 0x03, 0x11, 0x22, 0x33})
	}},
	{"route/shortest", "4.2.3.1.5 4.3.1.1", "A net and a node alone are sent in IP format, not as an Extended route" + onComplex, func(b *bench) {
		b.generates(Route{ownNet, peer}, nil, 0x01, 0x03, 0x02, 0x81, 0x82)
	}},
	{"route/too-long", "4.4.1 4.2.3.1", "A request whose IP route would have more than 30 octets is rejected at once", func(b *bench) {
		b.master()
		for _, n := range []int{25, 29, 30, 31, 100} {
			b.rejects("a request with too many sources", b.along(b.at(peer, selector), counting(1, n)))
			b.rejects("a request with too many destinations", b.along(b.at(peer, counting(1, n)...), Route{tag}))
		}
	}},
	{"route/parsed", "4.5.2 4.4.4.1", "An IP route is indicated without the own net and node, and with all sources" + onDatagram, func(b *bench) {
		b.master()
		b.parses(b.between(b.at(device, 5, 6), b.at(b.tester, 8)), Route{5, 6})
	}},
	{"route/line-formats", "4.2.3.1.5", "A datagram with a Simple or an Immediate route is no DLPDU on IP" + onDiscard, func(b *bench) {
		b.responder()
		b.discardsRoute("a Simple route", []byte{byte(b.setup.Address), sourceBit | byte(b.tester)})
		b.discardsRoute("an Immediate route", []byte{sourceBit | byte(b.setup.Address), byte(b.tester)})
	}},
	{"response/routes", "4.5 4.3.2.1 4.2.3.1.5", "The response's source is the request's destination, and ends in 0" + onDatagram, func(b *bench) {
		b.responder()
		p := b.request()
		b.sameRoute("the response's source", b.transact(p).Source, p.Destination.and(noConfirm))
	}},
	{"response/later", "4.5 4.4.1 4.2.3.1.5", "Responses leave whenever and in whatever order the user gives them, for the own net or through a router" + onTable, func(b *bench) {
		b.master(func(s *Setup) { s.Nets = append(s.Nets, Net{ID: 5, Router: b.tester}) })
		b.sim.user = absent
		var open []Indication
		for i, source := range []Route{b.at(b.tester, tag), b.at(b.tester, tag+1), {5, 17, tag}, {5, 17, 2, 9, tag}} {
			p := b.between(b.at(device, selector), source).with(byte(i), 0, 0)
			b.send(p)
			b.silent("a request that its user has not answered")
			open = append(open, b.indicated(p))
		}
		for _, in := range slices.Backward(open) {
			f := b.is(b.sent(response(in)), unconfirmed)
			conformance.Equal(b.T, "the datagram's address", f.peer, host(ownNet, b.tester))
			b.sameRoute("the destination", f.Destination, in.Source)
			b.sameRoute("the source", f.Source, b.at(device, selector, noConfirm))
			b.carries(f.Unit, in.Unit)
			b.staysEnded("a response")
		}
	}},
	{"request/many", "4.7.10 4.4.1", "Requests over IP that are made together all leave, in order" + onDatagram, func(b *bench) {
		b.master()
		b.queue(9, 9, 9, 9)
		for number := range byte(4) {
			b.carries(b.next().Unit, b.numbered(number+1, 9).Unit)
		}
		b.completes("its last request")
	}},
	{"response/alone", "4.1.2.2", "A request over IP gets its response and nothing else" + onDatagram, func(b *bench) {
		b.responder()
		b.transact(b.request())
		b.unanswered("the request a second time")
	}},
	{"unconfirmed/unanswered", "4.1.2.2 4.3.2.3", "An Unconfirmed DLPDU over IP is not acknowledged" + onDatagram, func(b *bench) {
		b.responder()
		b.send(b.notice())
		b.unanswered("an Unconfirmed DLPDU")
	}},
	{"unconfirmed/indicated", "4.2.3.1.5 4.4.4.1", "An IP route to 126, or from a source that ends in 0, is indicated as unconfirmed" + onDatagram, func(b *bench) {
		b.master()
		for _, p := range []pdu{b.notice().with(), b.requestTo(everyone, b.tester)} {
			b.send(p)
			b.silent(p.String())
			b.confirms(b.indicated(p), false)
		}
	}},
	{"check/none", "4.2.2.3", "A datagram that goes on after the data, as with a check, is no DLPDU" + onDatagram, func(b *bench) {
		b.responder()
		b.discards("a request with a frame check", NormalCheck.encode(b.request()))
	}},
	{"request/twice", "4.3.1.3 4.1.2.2", "The same request twice over IP gets two responses" + onDatagram, func(b *bench) {
		b.responder()
		p := b.request()
		b.send(p)
		for n := range 2 {
			// A device's user may give one response to two requests that wait together.
			if inTurn := b.target != nil; inTurn && n == 1 || !inTurn && n == 0 {
				b.put(b.encode(p), p.String())
			}
			f, ok := b.answer(b.patience)
			if !ok && b.target != nil {
				b.Inconclusivef("%d of 2 responses came; the network may have lost a datagram", n)
			}
			b.Check(ok && b.answers(f, p), "%d of 2 responses came", n)
		}
	}},
	{"request/no-retry", "4.1.2.2 4.3.1.2", "A DLPDU over IP is sent once" + onDatagram, func(b *bench) {
		b.master()
		b.sentOnce()
		b.staysEnded("its transmission")
	}},
	{"class/normal", "4.1.2.2 4.7.6", "On IP a node cannot be made simple class" + onDatagram, (*bench).staysNormal},
	{"table/own-net", "4.2.3.1.5", "A node of the own net is the host of that number, on the same port" + onTable, func(b *bench) {
		b.master()
		conformance.Equal(b.T, "the datagram's address", b.sent(b.query()).peer, host(ownNet, peer))
	}},
	{"table/claimed", "4.2.3.1.5", "A request goes where the table says, whichever host has sent with that node's address" + onTable, func(b *bench) {
		// An Unconfirmed DLPDU after a Confirmed one may be its response, whose way the text does not fix.
		for _, c := range []struct {
			source Route
			next   func() Request
		}{{Route{tag}, b.query}, {Route{selector, noConfirm}, b.query}, {Route{selector, noConfirm}, b.message}} {
			b.master()
			b.sim.user = absent
			p := b.between(b.at(device, selector), b.at(peer, c.source...))
			b.send(p)
			b.silent(p.String())
			conformance.Equal(b.T, "the datagram's address", b.sent(c.next()).peer, host(ownNet, peer))
		}
	}},
	{"table/ip-range", "4.2.3.1.5", "The IPNetID selects the subnet of an IP range net" + onTable, func(b *bench) {
		b.reaches(Net{ID: 5, Base: host(9, 0)}, 17, host(9, 17))
	}},
	{"table/udp-range", "4.2.3.1.5", "In a UDP range net the node selects the port" + onTable, func(b *bench) {
		at := func(port uint16) phl.Addr { return phl.Addr{IP: netip.AddrPortFrom(host(9, 1).IP.Addr(), port)} }
		b.reaches(Net{ID: 5, Base: at(40_000), UDPRange: true}, 17, at(40_017))
		b.reaches(Net{ID: 5, Base: at(65_535 - uint16(service)), UDPRange: true}, highestNode, at(65_533))
	}},
	{"table/router", "4.2.3.1.5", "A DLPDU for a net behind a router goes to that router" + onTable, func(b *bench) {
		b.reaches(Net{ID: 5, Router: 7}, 17, host(ownNet, 7))
	}},
	{"table/broadcast", "4.2.3.1.5 4.3.2.2", "A DLPDU for node 126 goes to the subnet's broadcast address" + onTable, func(b *bench) {
		b.reaches(Net{ID: 5, Base: host(9, 0)}, everyone, host(9, 255))
	}},
	{"table/limits", "4.2.3.1.5", "A net, a node and a router may be 125, and a node of another net may have the node's own address" + onTable, func(b *bench) {
		b.reaches(Net{ID: 125, Base: host(9, 0)}, 125, host(9, 125))
		b.reaches(Net{ID: 5, Router: 125}, 17, host(ownNet, 125))
		b.reaches(Net{ID: 5, Base: host(9, 0)}, device, host(9, device))
		b.master(func(s *Setup) { s.Nets = []Net{{ID: 125, Base: host(ownNet, 0)}} })
		b.echoes(b.request())
	}},
	{"table/narrow", "4.2.3.1.5 4.4.1", "A narrow subnet has its own broadcast address, and no node at that or beyond" + onTable, func(b *bench) {
		b.declaring()
		const last Address = 1<<6 - 1
		net := Net{ID: 5, Base: host(9, 0), HostBits: 6}
		b.reaches(net, everyone, host(9, last))
		b.reaches(net, last-1, host(9, last-1))
		b.sent(b.along(Route{net.ID, service, selector}, Route{tag}))
		for _, node := range []Address{last, last + 1, 100, highestNode} {
			b.rejects("a request for a node that the subnet cannot hold", b.along(Route{net.ID, node, selector}, Route{tag}))
		}
	}},
	{"table/out-of-reach", "4.2.3.1.5", "A router still answers after DLPDUs for and from nets that it does not reach itself" + onTable, func(b *bench) {
		b.declaring()
		const near, behind, unknown Address = 5, 6, 9
		b.master(func(s *Setup) {
			s.Forward, s.Nets = true, append(s.Nets, Net{ID: near, Base: host(9, 0)}, Net{ID: behind, Router: 7})
		})
		for _, net := range []Address{behind, unknown} {
			b.survives(b.between(Route{net, 17, selector}, b.at(b.tester, tag)))
			b.survives(b.between(Route{near, 17, selector}, Route{net, b.tester, tag}))
		}
	}},
	{"table/unknown-net", "4.4.1", "A request for a net that the table lacks, or for no node, is rejected at once" + onTable, func(b *bench) {
		b.master()
		b.rejects("a request for an unknown net", b.along(Route{5, peer, selector}, Route{tag}))
		b.rejects("a request for a net alone", b.along(Route{ownNet}, Route{tag}))
	}},
	{"table/other-net", "4.2.3.1.5", "A DLPDU for the same node address in another net is ignored" + onTable, func(b *bench) {
		b.master(func(s *Setup) { s.Nets = append(s.Nets, Net{ID: 5, Base: host(9, 0)}) })
		b.ignores("a request for another net", b.between(Route{5, device, selector}, b.at(b.tester, tag)))
	}},
}
