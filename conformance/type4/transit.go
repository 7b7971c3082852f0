package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has the rules by which nothing else that a gateway does may disturb a DLPDU in transit.

// reported sends a request to a gateway, and returns the Control-status of a failure that comes back within two rounds.
func (b *bench) reported(p pdu) (code byte, ok bool) {
	b.send(p)
	f, ok := b.nextBy(b.busy + firstStep + 2*b.round())
	if ok && b.setup.AckConfirmed && !b.setup.FullDuplex {
		b.Check(b.answers(f, p), "%v was answered with %v", p, f.pdu)
		if f.kind() == ackRCL {
			f, ok = b.nextBy(b.busy + firstStep + 2*b.round())
		}
	} else if ok {
		b.is(f, unconfirmed)
	}
	if !ok {
		return 0, false
	}
	if f.kind() != immediateReply {
		b.sameRoute("the report's destination", b.is(f, unconfirmed).Destination, p.Source)
		b.acknowledges(f)
	}
	b.Check(f.Control != p.Control && len(f.Data) == 0, "%v drew %v, which reports no failure", p, f.pdu)
	return f.Control, true
}

// overflows repeats a request for a busy link, and returns the first report that it draws meanwhile.
func (b *bench) overflows(far *bench, p pdu) (code byte, ok bool) {
	far.jam(300)
	for !ok && b.line.Now() < far.busy-2*syncIdle {
		code, ok = b.reported(p)
	}
	return code, ok
}

// tellsReasons checks the reports that a gateway gives. A port that it lacks, and a node that cannot be, may be one reason.
func (b *bench) tellsReasons() {
	b.rate = 10 * usualRate
	through := func(port, node Address) pdu {
		return b.between(Route{device, port, node, selector}, Route{b.tester, 5})
	}
	silence := b.failsBeyond(b.chain(1), through(outward, peer), func(heard) {})
	codes := []byte{silence}
	for _, p := range []pdu{through(outward+1, peer), through(outward, 0)} {
		far := b.chain(1)
		code, ok := b.reported(p)
		if _, passed := far.nextBy(b.line.Now()); ok && !passed {
			b.Check(code != silence, "%v was rejected with the Control-status of silence, %02X", p, code)
			codes = append(codes, code)
		}
	}
	full, ok := b.overflows(b.chain(1), through(outward, peer))
	b.Check(!ok || !slices.Contains(codes, full), "a full queue gives the Control-status of another reason, %02X", full)
}

// meets checks that a DLPDU which waits in a gateway for this link, and one that this link brings meanwhile, both pass.
func (b *bench) meets(other *bench, waiting, arriving pdu) {
	b.jam(3)
	other.ask(waiting)
	b.askAfter(retryDelay, arriving)
	b.carries(b.relayed(1).Unit, waiting.Unit)
	b.carries(other.relayed(1).Unit, arriving.Unit)
}

// converts checks the source with which a DLPDU that is not confirmed leaves a gateway.
func (b *bench) converts(far *bench, destination, source, want Route) {
	b.offer(b.between(destination, source))
	f := far.is(far.relayed(1), unconfirmed)
	b.sameRoute("the destination at the far end", f.Destination, destination[2:])
	b.sameRoute("the source at the far end", f.Source, Route{device, inward}.and(want...))
	far.acknowledges(f)
}

// comeOut checks that a gateway sends each of some DLPDUs, told apart by their data, once on this link.
func (b *bench) comeOut(open ...pdu) {
	for len(open) > 0 {
		f := b.relayed(1)
		b.match(&open, f)
		b.acknowledges(f)
	}
	b.finished("the last DLPDU")
}

var transitRules = []rule{
	{"gateway/any-length", "4.5 4.2.3.1.3", "A response and a broadcast cross a gateway with a source of any length that fits" + onPorts, func(b *bench) {
		far := b.chain(1)
		for n := 1; n <= maxRoute-6; n++ {
			source := counting(b.tester, n).and(noConfirm)
			b.converts(far, Route{device, outward, peer, []Address{untagged, tag, highestNode}[n%3]}, source, source)
			b.converts(far, Route{device, outward, peer, tag + 1}, source, source)
		}
		for n := 1; n < maxRoute-6; n++ {
			for _, last := range []Address{95, everyone, service} {
				source := counting(b.tester, n).and(last)
				b.converts(far, Route{everyone, outward, peer, selector}, source, source.and(noConfirm))
			}
		}
	}},
	{"gateway/rejected", "4.4.1 4.1.2.5 4.5", "A request for a port that a gateway lacks draws a report, in an Immediate-reply only where it is to be acknowledged" + onPorts + onRejection, func(b *bench) {
		for _, mode := range []option{normalClass, noAcks, fullDuplex} {
			b.chain(1, mode)
			for _, port := range []Address{0, outward + 1} {
				p := b.between(Route{device, port, peer, selector}, Route{b.tester, tag})
				_, ok := b.reported(p)
				b.Check(ok, "%v drew no report", p)
				b.finished("the report")
			}
		}
	}},
	{"gateway/overflow", "4.4.1 4.1.2.5 4.7.10", "Each request for a busy link crosses in the end or draws a report, however full the gateway is" + onPorts + onRejection, func(b *bench) {
		b.rate = 10 * usualRate
		for _, mode := range []option{normalClass, noAcks} {
			far := b.chain(1, mode)
			far.jam(300)
			var accepted []pdu
			for n := 0; b.line.Now() < far.busy-2*syncIdle; n++ {
				high, low := byte(n/50), byte(n%50)
				p := b.between(Route{device, outward, peer, selector}, Route{b.tester, Address(high), Address(low) + 1}).with(high, low, 0)
				if _, ok := b.reported(p); ok {
					break
				}
				accepted = append(accepted, p)
			}
			far.comeOut(accepted...)
		}
	}},
	{"gateway/reasons", "4.4.4.3 4.4.1 4.5", "A gateway's reports tell silence, a route that leads nowhere and a full queue apart" + onPorts + onRejection + onReasons, (*bench).tellsReasons},
	{"gateway/crossing", "4.5", "DLPDUs that cross in a gateway both pass, though the routes of one are nearly or just the other's, swapped" + onPorts, func(b *bench) {
		b.meets(b.chain(1), b.between(Route{device, inward, b.tester, tag}, Route{peer, selector, 1}),
			b.between(Route{device, outward, peer, selector}, Route{b.tester, tag}).with(9, 8, 7))
		b.chain(1).meets(b, b.between(Route{device, outward, peer, 5}, Route{b.tester, selector}),
			b.between(Route{device, inward, b.tester, selector}, Route{peer, 5, noConfirm}).with(9, 8, 7))
	}},
	{"gateway/first-turn", "4.1.2.7 4.4.1 4.5", "A gateway passes a DLPDU on in its first turn on the far link" + onPorts, func(b *bench) {
		far := b.chain(1, noAcks)
		there, _ := across(1)
		for range masters {
			b.send(b.between(there, Route{b.tester, tag}))
			// A Sync SPDU may be under way there.
			b.exactly("the time that the DLPDU spends in the gateway", far.relayed(1).at-b.busy, 0, phl.CharacterBits+firstStep+b.round()+latest)
			far.finished("the DLPDU")
		}
	}},
	{"gateway/during-transaction", "4.5 4.4.4.2", "A reply returns though another request has reached the gateway during its transaction" + onPorts, func(b *bench) {
		for _, second := range []Route{{b.tester, tag + 1}, {b.rival, tag}} {
			far := b.chain(1)
			there := Route{device, outward, peer, selector}
			all := []pdu{b.between(there, Route{b.tester, tag}).with(rig.Pattern(maxData)...), b.between(there, second)}
			b.deliver(far, all, (*bench).replyAtOnce)
		}
	}},
	{"gateway/response-after-wait", "4.5 4.1.2.7", "A response crosses a gateway while its request waits there to be repeated" + onPorts + onLayout, func(b *bench) {
		far, f := b.crosses(1, 0)
		far.respond(f.ack(wait))
		p := far.between(f.Source, f.Destination.and(noConfirm)).with(5)
		far.is(far.ask(p), ackRCL)
		b.returns(1, p)
	}},
	{"gateway/slow-failure", "4.5 4.4.4.3", "A failure returns however long the attempts on the far link take" + onPorts, func(b *bench) {
		b.rate = slowRate
		far := b.chain(1, retrying(maxRetries))
		p := b.between(Route{device, outward, peer, selector}, Route{b.tester, tag}).with(rig.Pattern(maxData)...)
		b.failsBeyond(far, p, func(heard) {})
	}},
	{"gateway/broadcast-ends", "4.1.2.7 4.3.2.2 4.5", "A broadcast through a gateway holds up no other, and nothing ever comes back" + onPorts, func(b *bench) {
		b.rate = slowRate
		for _, last := range []Route{{everyone}, {everyone, selector}} {
			far := b.chain(1)
			p := b.between(Route{device, outward}.and(last...), Route{b.tester, tag})
			for range 2 {
				b.ask(p)
				far.carries(far.next().Unit, p.Unit)
			}
			b.staysEnded("a broadcast")
		}
	}},
	{"gateway/user-unhindered", "4.1.2.7 4.4.1", "Neither a gateway's user nor what it forwards has to wait because a like request of the other has ended" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		r, p := b.along(Route{server}, nil), b.between(Route{device, inward, server}, Route{b.tester, tag})
		far := b.chain(1)
		far.ask(p)
		b.acknowledges(b.relayed(1))
		b.sentInTurn(r)
		far = b.chain(1)
		far.failsBeyond(b, p, func(f heard) { b.respond(f.ack(wait)) })
		b.sent(r)
		far = b.chain(1)
		b.keptWaiting(50*time.Millisecond, 50*time.Millisecond)
		far.ask(p)
		b.next()
	}},
	{"gateway/user-same-routes", "4.4.1 4.5", "A queued request of a gateway's user and a forwarded DLPDU with the same or the swapped routes both leave" + onPorts, func(b *bench) {
		r := b.along(Route{peer, selector}, Route{outward, b.tester, tag})
		far := b.chain(1)
		b.jam(5)
		b.submit(r)
		p := far.between(Route{device, inward, peer, selector}, Route{b.tester, tag}).with(9, 8, 7)
		far.ask(p)
		b.comeOut(routed(r.Unit), p)
		far = b.chain(1)
		b.awaitTurn(b.tester)
		b.submit(r)
		p = b.between(Route{device}.and(r.Source...), r.Destination.and(noConfirm)).with(5)
		b.put(b.encode(p), p.String())
		b.carries(far.relayed(1).Unit, p.Unit)
	}},
	{"gateway/ended-for-good", "4.1.2.7 4.7.5 4.6", "After RCL/ACK a gateway makes up no failure when a variable changes, or when it loses synchronisation" + onPorts + onLayout, func(b *bench) {
		b.rate = 10 * slowRate
		for _, last := range []Route{{peer}, {peer, selector}} {
			far := b.chain(1)
			far.ask(far.between(Route{device, inward}.and(last...), Route{b.tester, tag}))
			b.acknowledges(b.relayed(1))
			b.disagree(2)
			b.disagree(0)
			b.set(Retries, 5)
			b.set(RetryTime, 3000)
			b.set(AckUnconfirmed, 0)
			f, ok := far.nextBy(b.line.Now() + b.rate.BitTimes(time.Second))
			b.Check(!ok, "after RCL/ACK the gateway sent %v", f.pdu)
		}
	}},
	{"gateway/own-addresses", "4.7.3", "A change of V(NA) on one link of a gateway leaves the other link's as it is" + onPorts, func(b *bench) {
		far := b.chain(1)
		b.set(NodeAddress, int64(peer))
		for _, end := range []*bench{b, far} {
			end.ask(end.request())
			end.indicated(end.request())
		}
	}},
	{"gateway/address-range", "4.7.4 4.1.2.8", "A gateway keeps its V(NA) within V(NDLE) too", func(b *bench) {
		b.chain(1)
		b.limits(NodeAddress, int64(device), int64(masters)+1)
		b.limits(Masters, int64(masters), int64(device)-1)
	}},
}
