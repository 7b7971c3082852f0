package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file plays both links of one gateway while it holds DLPDUs.

// jam keeps this link busy for long enough to have so many transactions on the other.
func (b *bench) jam(transactions int) {
	const characters = 60 // for a request, its Acknowledge, a later response, its Acknowledge and their turns
	b.awaitTurn(b.tester)
	x := b.wire.Launch(phl.Frame{Data: make([]byte, characters*transactions)})
	b.record("tester", rig.Burst{From: x.From}, "data characters, to keep the link busy")
	b.occupy(x)
}

// alike returns DLPDUs for a gateway's far link whose routes differ in little or nothing. Their first data octet numbers them.
func (b *bench) alike() (all []pdu) {
	for i, r := range []struct{ to, from Route }{
		{Route{peer, selector}, Route{1, tag}},
		{Route{peer, selector}, Route{4, tag}},
		{Route{peer, selector}, Route{1, tag + 1}},
		{Route{peer, 5}, Route{1, tag}},
		{Route{4, selector}, Route{1, tag}},
		{Route{peer, selector}, Route{1, 5}},
		{Route{peer, selector}, Route{1, 5}},
		{Route{peer, selector}, Route{1, 127}},
		{Route{peer, selector}, Route{1, 127}},
		{Route{server}, Route{1, tag}},
		{Route{server}, Route{4, tag}},
		{Route{peer, selector}, Route{1, tag, noConfirm}},
		{Route{peer, selector}, Route{1, tag, noConfirm}},
		{Route{everyone, selector}, Route{1, tag}},
		{Route{everyone, selector}, Route{1, tag}},
	} {
		all = append(all, b.between(Route{device, outward}.and(r.to...), r.from).with(byte(i), 0, 0))
	}
	return all
}

// The far nodes.

func (b *bench) replyAtOnce(f heard) { b.respond(f.reply(f.Data...)) }

func (b *bench) respondLater(f heard) {
	if f.format == simple { // whose later response has no encoding
		b.replyAtOnce(f)
		return
	}
	b.respond(f.ack(rcl))
	b.is(b.ask(b.between(f.Source, f.Destination.and(noConfirm)).with(f.Data...)), ackRCL)
}

// match removes and returns the DLPDU that has a frame's data.
func (b *bench) match(open *[]pdu, f heard) pdu {
	i := slices.IndexFunc(*open, func(p pdu) bool { return slices.Equal(p.Data, f.Data) })
	b.Check(i >= 0, "the gateway sent %v with the data % X, which it does not owe", f.pdu, f.Data)
	p := (*open)[i]
	*open = slices.Delete(*open, i, i+1)
	return p
}

// carry queues DLPDUs in a gateway, and then their responses, and checks that each comes out once, in any order.
func (b *bench) carry(far *bench, all []pdu, respond func(*bench, heard)) {
	far.jam(len(all))
	b.deliver(far, all, respond)
}

// deliver is carry with the far link as it is.
func (b *bench) deliver(far *bench, all []pdu, respond func(*bench, heard)) {
	for _, p := range all {
		b.is(b.ask(p), ackRCL)
	}
	b.jam(2 * len(all))
	var owed []pdu
	for open := slices.Clone(all); len(open) > 0; {
		f, ok := far.nextBy(b.busy)
		b.Check(ok, "%v did not come out of the gateway", open[0])
		p := b.match(&open, f)
		far.is(f, p.kind())
		b.sameRoute("the destination at the far end", f.Destination, p.Destination[2:])
		switch {
		case p.kind() == confirmed:
			owed = append(owed, p)
			respond(far, f)
		case f.Destination[0] != everyone:
			far.respond(f.ack(rcl))
		}
	}
	for len(owed) > 0 {
		f := b.is(b.relayed(1), unconfirmed)
		p := b.match(&owed, f)
		b.sameRoute("the response's destination", f.Destination, p.Source)
		b.sameRoute("the response's source", f.Source, p.Destination.and(noConfirm))
		b.respond(f.ack(rcl))
	}
	b.finished("the last response")
	far.finished("the last DLPDU")
}

// failsBeyond has a request fail on a gateway's far link, by what is done
// there with each attempt, and checks what comes back. It returns that Control-status.
func (b *bench) failsBeyond(far *bench, p pdu, treat func(heard)) byte {
	b.is(b.ask(p), ackRCL)
	f, ok := far.relayed(1), true
	for limit := f.at + b.rate.BitTimes(longestRetryTime+time.Second); ok; f, ok = far.nextBy(far.busy + firstStep + far.round()) {
		b.Check(f.at < limit, "the gateway does not stop repeating the request")
		treat(f)
	}
	f = b.is(b.relayed(1), unconfirmed)
	b.sameRoute("the response's destination", f.Destination, p.Source)
	b.sameRoute("the response's source", f.Source, p.Destination.and(noConfirm))
	b.count("data octets", len(f.Data), 0)
	b.Check(f.Control != p.Control, "the failure returns with the request's own Control-status")
	b.respond(f.ack(rcl))
	return f.Control
}

// failTogether queues requests, told apart by their source, in a gateway, and has Wait answered to them until each has failed.
func (b *bench) failTogether(far *bench, all []pdu) {
	far.jam(len(all))
	for _, p := range all {
		b.is(b.ask(p), ackRCL)
	}
	b.jam(50) // so that the failures wait until the last has come
	for f, ok := far.relayed(1), true; ok; f, ok = far.nextBy(far.busy + firstStep + far.round()) {
		b.Check(f.at < b.busy, "the gateway does not stop repeating the requests")
		far.respond(f.ack(wait))
	}
	for open := slices.Clone(all); len(open) > 0; {
		f := b.is(b.relayed(1), unconfirmed)
		i := slices.IndexFunc(open, func(p pdu) bool { return slices.Equal(p.Source, f.Destination) })
		b.Check(i >= 0 && len(f.Data) == 0, "the gateway sent %v, which is no failure that it owes", f.pdu)
		open = slices.Delete(open, i, i+1)
		b.respond(f.ack(rcl))
	}
	far.finished("the last failure")
}

// getsResponse sends a request to a gateway, and checks that the far node's
// reply returns or, if the request is never passed on, a failure.
func (b *bench) getsResponse(far *bench, p pdu) heard {
	b.ask(p)
	var want []byte
	if f, ok := far.nextBy(b.line.Now() + b.rate.BitTimes(longestRetryTime+time.Second)); ok {
		far.replyAtOnce(f)
		want = f.Data
	}
	f := b.responseFor(p.Source)
	b.EqualOctets("the response's data", f.Data, want)
	return f
}

// responseFor returns a gateway's DLPDU for a requester. An earlier one may first
// be told of a failure, in as many attempts as it takes.
func (b *bench) responseFor(requester Route) heard {
	f := b.relayed(1)
	for n := 0; n <= b.setup.Retries && !slices.Equal(f.Destination, requester); n++ {
		b.count("data octets for another requester", len(f.Data), 0)
		f = b.relayed(1)
	}
	b.sameRoute("the response's destination", f.Destination, requester)
	return f
}

// changesUnder changes a variable of a gateway's port 1, and changes it back,
// when a request has left by that port and got the Acknowledge, if one is given.
func (b *bench) changesUnder(change setting, last Route, answer []status) {
	far := b.chain(1)
	p := far.between(Route{device, inward}.and(last...), Route{b.tester, tag})
	far.ask(p)
	f := b.relayed(1)
	for _, s := range answer {
		b.respond(f.ack(s))
	}
	b.setBriefly(change)
	// Nothing is answered from here on, so that the request can only fail.
	until := b.line.Now() + b.rate.BitTimes(3*defaultRetryTime)
	if f, ok := far.nextBy(until); ok {
		b.sameRoute("the response's destination", far.is(f, unconfirmed).Destination, p.Source)
		b.count("data octets", len(f.Data), 0)
		far.respond(f.ack(rcl))
	}
	again, ok := far.nextBy(until)
	b.Check(!ok, "after the failure the gateway sent %v", again.pdu)
	for n := 0; ; n++ {
		if _, ok := b.nextBy(until); !ok {
			break
		}
		b.Check(n <= maxRetries, "the gateway does not stop repeating the request")
	}
	b.synchronise()
	far.finished("the change")
	far.respond(far.getsResponse(b, p.with(1, 0, 0)).ack(rcl))
}
