package type4

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// This file has the rules by which nothing else that a gateway does may disturb a DLPDU in transit.

// reported sends a request to a gateway, and reports whether a failure comes back within two rounds.
func (b *bench) reported(p pdu) bool {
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
		return false
	}
	if f.kind() != immediateReply {
		b.sameRoute("the report's destination", b.is(f, unconfirmed).Destination, p.Source)
		b.acknowledges(f)
	}
	b.Check(f.Control != p.Control && len(f.Data) == 0, "%v drew %v, which reports no failure", p, f.pdu)
	return true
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
				b.Check(b.reported(p), "%v drew no report", p)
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
				if b.reported(p) {
					break
				}
				accepted = append(accepted, p)
			}
			far.comeOut(accepted...)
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
}
