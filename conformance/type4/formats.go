package type4

import (
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// echoes checks that a request comes back in its response.
func (b *bench) echoes(p pdu) { b.EqualOctets("the response's data", b.transact(p).Data, p.Data) }

// longest returns a request whose route has so many octets, most of them its source.
func (b *bench) longest(octets int) pdu {
	p := b.request()
	p.format = complexRoute
	for len(p.route()) < octets {
		p.Source = slices.Insert(p.Source, len(p.Source)-1, 1)
	}
	return p
}

// discardsRoute checks that a request with a route of no format, and a correct check, is discarded.
func (b *bench) discardsRoute(what string, route []byte) {
	p := b.request()
	b.discards(what, b.setup.Check.seal(slices.Concat(route, p.body()[len(p.route()):])))
}

// formatRules hold on a line and on IP.
var formatRules = []rule{
	{"format/request", "4.2.3 4.3.1 4.3.1.1 4.3.1.3 4.1.2.3 4.1.3.3", "A Confirmed DLPDU gets a well-formed response", func(b *bench) {
		b.responder()
		b.transact(b.request())
	}},
	{"format/least-data", "4.3.1.1 4.3", "A request may have 3 data octets", func(b *bench) {
		b.echoing()
		b.responder()
		b.echoes(b.request().with(rig.Pattern(minData)...))
	}},
	{"format/most-data", "4.2.3.4 4.2.3.3", "A DLPDU may have 63 data octets, in both directions", func(b *bench) {
		b.echoing()
		b.responder()
		b.echoes(b.request().with(rig.Pattern(maxData)...))
	}},
	{"format/transparent", "4.2.3.4 4.3.1", "Data octets of every value pass unchanged", func(b *bench) {
		b.echoing()
		b.responder()
		for data := range slices.Chunk(rig.Pattern(256), 52) {
			b.echoes(b.request().with(data...))
		}
	}},
	{"format/info-bits", "4.2.3.3 4.4.1.1", "The user's two bits of the Data-field-format are no part of the size", func(b *bench) {
		b.echoing()
		b.responder()
		p := b.request()
		p.Info = 3
		b.echoes(p)
	}},
	{"format/too-little-data", "4.3 4.3.1.1", "A request with 2 data octets is no DLPDU" + onDiscard, func(b *bench) {
		b.responder()
		b.ignores("a request with 2 data octets", b.request().with(b.usual.Data[:2]...))
	}},
	{"format/short-broadcast", "4.3 4.3.2.1", "A broadcast with 2 data octets is no DLPDU, whatever its last source" + onDiscard, func(b *bench) {
		b.master()
		for _, source := range []Route{b.at(b.tester, tag), b.at(b.tester, tag, noConfirm)} {
			b.ignores("a broadcast with 2 data octets", b.between(b.at(everyone, selector), source).with(1, 2))
		}
	}},
	{"format/fault", "4.1.3.1.2 4.1.3.3", "A DLPDU that is whole, but arrives with a failure, is ignored", func(b *bench) {
		b.master()
		b.awaitTurn(b.tester)
		b.spoil(phl.Frame{Data: b.encode(b.request()), Marked: b.medium == serialLine}, phl.FramingError)
		b.discarded("a request with a framing error")
	}},
	{"format/cut-short", "4.2.1 4.2.3.3", "A DLPDU that lacks its last octet is ignored", func(b *bench) {
		b.responder()
		octets := b.encode(b.request())
		b.discards("a request without its last octet", octets[:len(octets)-1])
	}},
	{"format/route-alone", "4.2.3", "A frame that ends after its route is ignored", func(b *bench) {
		b.responder()
		b.discards("a route alone", b.request().route())
	}},
	{"format/other-node", "4.1.2.5 4.1 4.2.3.1.5", "A DLPDU for another node is ignored", func(b *bench) {
		b.responder()
		b.ignores("a request to another node", b.requestTo(b.vacant, b.tester))
	}},
	{"format/broadcast", "4.1.2.1 4.3.2.1", "A broadcast is never answered", func(b *bench) {
		b.responder()
		b.send(b.requestTo(everyone, b.tester))
		b.unanswered("a broadcast")
	}},
	{"format/long-route", "4.2.3.1 4.2.3.1.3", "A request is answered whose route leaves just room for the response's, and so is a short one after it", func(b *bench) {
		b.responderOf(true)
		b.transact(b.longest(maxRoute - 1))
		b.transact(b.request())
	}},
	{"format/route-too-long", "4.2.3.1", "A route of 31 octets is none" + onDiscard, func(b *bench) {
		b.responderOf(true)
		b.ignores("a route of 31 octets", b.longest(maxRoute+1))
	}},
	{"format/any-route-length", "4.2.3.1 4.2.3.1.3", "No Remaining-route-length above 27 makes a route, whether of sources or of destinations" + onDiscard, func(b *bench) {
		b.master()
		for _, n := range []int{28, 40, 60, 127} {
			filler := slices.Repeat(Route{1}, n-len(b.at(1))*2)
			b.ignores("a route with too many sources", b.between(b.at(device, selector), b.at(b.tester, tag).and(filler...)))
			b.ignores("a route with too many destinations", b.between(b.at(device, selector).and(filler...), b.at(b.tester, tag)))
		}
	}},
	{"format/one-source", "4.2.3.1.3 4.2.3.1.5", "A Complex or IP route with a single source is none" + onDiscard, func(b *bench) {
		b.responderOf(true)
		b.ignores("a route with one source", b.between(b.at(b.setup.Address, *b.usual.Selector, 1), Route{b.tester}))
	}},
	{"format/designators", "4.2.3.1", "A route with a destination among its sources is none" + onDiscard, func(b *bench) {
		b.responderOf(true)
		route := b.longest(9).route()
		route[len(route)-2] &^= sourceBit
		b.discardsRoute("a destination among the sources", route)
	}},
}

func flipped(octets []byte, at int, mask byte) []byte {
	octets = slices.Clone(octets)
	octets[(at+len(octets))%len(octets)] ^= mask
	return octets
}

// checking starts a case for one frame check method.
func (b *bench) checking(method Check) {
	if b.onlyWith(method); b.target == nil {
		b.simple(func(s *Setup) { s.Check = method })
		return
	}
	b.responder()
}

// detects checks that a request is discarded with any of the patterns of errors, given as bit positions.
func (b *bench) detects(patterns [][]int) {
	if d := b.rate.Duration(b.quiet * phl.BitTimes(len(patterns))); b.target != nil && d > sweepLimit {
		b.Untestablef("a silence after each of %d requests takes %v with the device's times; allowed: %v", len(patterns), d.Round(time.Second), sweepLimit)
	}
	for _, pattern := range patterns {
		octets := b.encode(b.request())
		for _, bit := range pattern {
			octets[bit/8] ^= 1 << (bit % 8)
		}
		what := fmt.Sprint("a request with errors in bits ", pattern)
		b.emit(octets, what)
		b.silent(what)
		b.alsoInside(func() { b.notIndicated(what) })
	}
	b.transact(b.request())
}

func (b *bench) singleErrors() (patterns [][]int) {
	for bit := range 8 * len(b.encode(b.request())) {
		patterns = append(patterns, []int{bit})
	}
	return patterns
}

// example is a request to node 5, whose checks were worked out from 4.2.2 apart from the tester's codec.
var example = Request{Unit: Unit{Destination: Route{5}, Control: 0x02, Data: []byte{0x00, 0x10, 0x04}}}

func (b *bench) sendsExample(check ...byte) {
	b.EqualOctets("the frame", b.sent(example).octets, append([]byte{0x05, 0x81, 0x02, 0x03, 0x00, 0x10, 0x04}, check...))
}

var checkRules = []rule{
	{"check/normal-sent", "4.2.2.1 4.2.2 4.2.1 4.1.3.2", "The normal check is FCA, then FCB, over the whole DLPDU", func(b *bench) {
		b.onlyWith(NormalCheck)
		b.master(addressed(1))
		b.sendsExample(0x91, 0x96)
	}},
	{"check/fca", "4.2.2.1 4.1.2.5", "A DLPDU is ignored if FCA is not zero, though FCB is", func(b *bench) {
		b.checking(NormalCheck)
		b.discards("a wrong FCA", flipped(flipped(b.encode(b.request()), -2, 0x01), -1, 0x02))
	}},
	{"check/fcb", "4.2.2.1", "A DLPDU is ignored if FCB is not zero, though FCA is", func(b *bench) {
		b.checking(NormalCheck)
		b.discards("a wrong FCB", flipped(b.encode(b.request()), -1, 0x80))
	}},
	{"check/covers-route", "4.2.1 4.2.2", "The check covers the route from its first octet", func(b *bench) {
		b.responder()
		octets := b.encode(b.requestTo(b.vacant, b.tester))
		octets[0] = byte(b.setup.Address)
		b.discards("a request whose address was changed after the check", octets)
	}},
	{"check/normal-single", "4.2.2.1", "The normal check detects an error in any one bit", func(b *bench) {
		b.checking(NormalCheck)
		b.detects(b.singleErrors())
	}},
	{"check/normal-column", "4.2.2.1", "The normal check detects the same bit inverted in any two octets of 8", func(b *bench) {
		b.checking(NormalCheck)
		var patterns [][]int
		for first := range 64 {
			for second := first + 8; second < 64; second += 8 {
				patterns = append(patterns, []int{first, second})
			}
		}
		b.detects(patterns)
	}},
	{"check/reduced-sent", "4.2.2.2 4.2.2", "The reduced check is one octet that brings the sum to zero", func(b *bench) {
		b.onlyWith(ReducedCheck)
		b.master(addressed(1), reduced)
		b.sendsExample(0x61)
	}},
	{"check/reduced-wrong", "4.2.2.2", "A DLPDU whose sum is not zero is ignored", func(b *bench) {
		b.checking(ReducedCheck)
		b.discards("a wrong sum", flipped(b.encode(b.request()), -1, 0x10))
	}},
	{"check/reduced-single", "4.2.2.2", "The reduced check detects an error in any one bit", func(b *bench) {
		b.checking(ReducedCheck)
		b.detects(b.singleErrors())
	}},
	{"check/needed", "4.2.2.3", "On a line a DLPDU without a check is ignored", func(b *bench) {
		b.responder()
		b.discards("a request without a check", b.request().body())
	}},
}

var characterRules = []rule{
	{"character/no-address", "4.1.3.3 4.1.3.1.2", "Data characters start no frame", func(b *bench) {
		b.responder()
		b.awaitTurn(b.tester)
		b.transmit(phl.Frame{Data: b.encode(b.request())}, "a request without an address character")
		b.discarded("a request without an address character")
	}},
	{"character/inside-data", "4.1.2.5", "A request in the data of another node's DLPDU is not taken", func(b *bench) {
		b.responder()
		inner := b.encode(b.request())
		if len(inner) > maxData {
			b.Untestablef("the device's request does not fit into a data field")
		}
		b.ignores("a request inside another", b.requestTo(b.vacant, b.tester).with(inner...))
	}},
	{"character/address-ends", "4.1.3.3 4.2.1", "An address character is never part of the frame before it", func(b *bench) {
		b.responder()
		octets := b.encode(b.request())
		last := len(octets) - 1
		b.emit(octets[:last], "all but the last octet of a request")
		b.put(octets[last:], "that octet, as an address character")
		b.discarded("a request with a second address character")
	}},
	{"character/address-restarts", "4.2.1", "An address character starts reception afresh, even within a frame", func(b *bench) {
		b.responder()
		p := b.request()
		b.checkAnew(func() bool {
			b.emit(b.encode(p)[:3], "the start of a request")
			b.put(b.encode(p), p.String())
			f, ok := b.answer(b.patience)
			return ok && b.answers(f, p)
		}, "the request after the fragment got no answer")
	}},
	{"character/one-by-one", "4.1.3.1 4.1.3.3", "A DLPDU is put together from single characters", func(b *bench) {
		b.needs("to send characters one by one, without a gap")
		b.simple()
		p := b.request()
		b.awaitTurn(b.tester)
		for i, octet := range b.encode(p) {
			b.transmit(phl.Frame{Data: []byte{octet}, Marked: i == 0}, "")
		}
		b.indicated(p)
	}},
	{"character/surplus", "4.2.1 4.1.3.3", "Data characters after a whole DLPDU do not have it indicated again", func(b *bench) {
		b.simple()
		octets := b.encode(b.requestTo(everyone, b.tester))
		b.emit(octets, "a broadcast")
		for _, surplus := range [][]byte{{0}, {0}, octets} {
			b.transmit(phl.Frame{Data: surplus}, "data characters")
		}
		b.indicated(b.request())
	}},
	{"character/break", "4.1.3.1.2 4.2.1", "A framing error without a character, as a break gives, spoils the DLPDU in which it comes", func(b *bench) {
		b.simple()
		octets := b.encode(b.request())
		for cut := 1; cut < len(octets); cut++ {
			b.emit(octets[:cut], "the start of a request")
			b.reportFault()
			b.transmit(phl.Frame{Data: octets[cut:]}, "the rest")
			b.discarded("a request with a break")
		}
	}},
	{"character/gap", "4.2.1 4.1.2.8", "Characters that come after the token has moved do not complete a DLPDU" + onDiscard, func(b *bench) {
		b.simple()
		octets := b.encode(b.request())
		for _, gap := range []phl.BitTimes{firstStep, syncIdle} {
			for cut := 1; cut < len(octets); cut++ {
				b.emit(octets[:cut], "the start of a request")
				b.pause(gap)
				b.transmit(phl.Frame{Data: octets[cut:]}, "the rest")
				b.discarded("a request with a gap")
			}
		}
	}},
	{"character/fault", "4.1.3.1.2 4.1.3.3", "A DLPDU is ignored if one character arrives with a failure", func(b *bench) {
		b.simple()
		octets := b.encode(b.request())
		b.emit(octets[:4], "the start of a request")
		b.spoil(phl.Frame{Data: octets[4:5]}, phl.FramingError)
		b.transmit(phl.Frame{Data: octets[5:]}, "the rest")
		b.discarded("a request with a framing error")
	}},
}
