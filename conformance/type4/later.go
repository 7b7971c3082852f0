package type4

import (
	"slices"
	"time"
)

// This file has a gateway's part in a later response to a Simple route, which has lost the way back.

// untagged is the destination of such a response (docs/type4-encoding.md).
const untagged Address = 65

// acknowledges answers a DLPDU with RCL/ACK, where the link has Acknowledges.
func (b *bench) acknowledges(f heard) {
	if b.setup.FullDuplex || !b.setup.AckConfirmed {
		return
	}
	ack := f.ack(rcl)
	if ack.Destination[0] == service {
		ack.Destination = Route{peer}
	}
	b.respond(ack)
}

// leavesOwing sends a request through a gateway to a node that puts its response off.
func (b *bench) leavesOwing(far *bench, node Address, requester Route) {
	b.offer(b.between(Route{device, outward, node}, requester))
	far.acknowledges(far.is(far.relayed(1), confirmed))
}

// laterResponse returns a node's response to the gateway, with its address as data.
func (b *bench) laterResponse(node Address) pdu {
	return b.between(Route{device, untagged}, Route{node, 0, noConfirm}).with(byte(node)).marked(1)
}

// settles sends a node's later response, and checks that the requester alone gets it.
func (b *bench) settles(far *bench, node Address, requester Route) {
	p := far.laterResponse(node)
	far.offer(p)
	f := b.is(b.responseFor(requester), unconfirmed)
	b.carries(f.Unit, p.Unit)
	b.acknowledges(f)
	b.completes("the response")
}

var laterRules = []rule{
	{"gateway/later-simple", "4.5 4.1.2.7", "A later response to a Simple route returns once, from any node that was asked and from no other" + onUntagged, func(b *bench) {
		first, second := Route{b.tester, tag}, Route{b.rival, tag}
		for _, mode := range []option{normalClass, fullDuplex} {
			far := b.chain(1, mode)
			for _, node := range []Address{peer, service} {
				b.leavesOwing(far, node, first)
				b.settles(far, peer, first)
			}
			b.leavesOwing(far, peer, first)
			far.offer(far.laterResponse(server))
			b.finished("the response of a node that was not asked")
			b.indications()
			b.settles(far, peer, first)
			for _, other := range []Route{first, second} {
				b.leavesOwing(far, peer, first)
				b.leavesOwing(far, server, other)
				b.settles(far, peer, first)
				b.leavesOwing(far, peer, first)
				b.settles(far, server, other)
				b.settles(far, peer, first)
			}
		}
	}},
	{"gateway/later-lookalike", "4.5 4.1.2.5", "A DLPDU that only resembles a later response is indicated at the gateway, and the response still returns" + onUntagged, func(b *bench) {
		for _, source := range []Route{{peer, tag}, {peer, 0, tag}, {peer, 1, 7, noConfirm}, {peer, 1, 7, selector, noConfirm}} {
			far := b.chain(1)
			b.leavesOwing(far, peer, Route{b.tester, tag})
			far.parses(far.between(Route{device, untagged}, source), Route{untagged})
			b.finished("a DLPDU for the gateway")
			b.settles(far, peer, Route{b.tester, tag})
		}
	}},
	{"gateway/later-two-requesters", "4.5", "Of two requesters that ask one node by a Simple route, a later response reaches the one whose request it follows" + onUntagged, func(b *bench) {
		b.rate = slowRate
		first, second := Route{b.tester, tag}, Route{b.rival, tag}
		for _, other := range []Route{second, {b.tester, tag + 1}} {
			far := b.chain(1)
			b.leavesOwing(far, peer, first)
			b.ask(b.between(Route{device, outward, peer}, other))
			p := far.laterResponse(peer)
			far.ask(p)
			f := b.relayed(1)
			b.sameRoute("the response's destination", f.Destination, first)
			b.carries(f.Unit, p.Unit)
			b.notIndicated("the response")
		}
		far := b.chain(1)
		b.leavesOwing(far, peer, first)
		b.ignoreFor(2 * time.Second)
		b.ask(b.between(Route{device, outward, peer}, second))
		f, ok := far.nextBy(b.line.Now() + b.rate.BitTimes(longestRetryTime+time.Second))
		b.Check(ok, "the second request did not come out of the gateway")
		far.acknowledges(f)
		b.settles(far, peer, second)
	}},
	{"gateway/later-outlives", "4.5 4.1.2.7", "A later response returns though the gateway has meanwhile given up one that another node owed" + onUntagged, func(b *bench) {
		b.rate = slowRate
		far := b.chain(1)
		forgotten := Route{b.rival, tag}
		b.leavesOwing(far, server, forgotten)
		b.ignoreFor(3500 * time.Millisecond)
		b.leavesOwing(far, peer, Route{b.tester, tag})
		until := b.line.Now() + b.rate.BitTimes(1500*time.Millisecond)
		if f, ok := b.nextBy(until); ok {
			b.Check(slices.Equal(f.Destination, forgotten) && len(f.Data) == 0, "the gateway sent %v, which is no failure that it owes", f.pdu)
			b.acknowledges(f)
		}
		f, ok := b.nextBy(until)
		b.Check(!ok, "after the failure the gateway sent %v", f.pdu)
		b.settles(far, peer, Route{b.tester, tag})
	}},
}
