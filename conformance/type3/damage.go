package type3

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// sound returns the octets of an SRD of variable length, for a case to damage.
func (b *bench) sound() []byte { return b.mode.encode(b.srd()) }

// fixed returns an SRD of the fixed length with data, all of one value.
func (b *bench) fixed(fill byte) pdu {
	p := b.bare(bytes.Repeat([]byte{fill}, fixedData)...)
	p.start = sd3
	return p
}

// flipped returns the octets with some bits of one inverted. A negative index counts from the end.
func flipped(octets []byte, index int, bits byte) []byte {
	octets = slices.Clone(octets)
	octets[(index+len(octets))%len(octets)] ^= bits
	return octets
}

// withHeader returns an SRD whose header is changed, under a check that fits.
func (b *bench) withHeader(index int, bits byte) []byte {
	octets := b.sound()
	return b.mode.seal(flipped(octets[:4], index, bits), octets[4:len(octets)-2])
}

// badCharacter checks that a request is discarded if any one character has the fault.
func (b *bench) badCharacter(fault phl.Fault) {
	b.slave()
	octets := b.sound()
	for i := range octets {
		b.spoilAt(octets, i, fault)
		b.discarded(fmt.Sprintf("a request with a %v in character %d", fault, i+1))
	}
}

var damageRules = []rule{
	{"damage/check", "6.5.1 6.7.1", "A request with a wrong check is discarded, in each format", func(b *bench) {
		b.attentive()
		fixed := b.request(srdLow, rig.Pattern(fixedData-2)...)
		fixed.start = sd3
		for _, p := range []pdu{status(b.tester, b.setup.Address), fixed, b.srd()} {
			b.discards("a wrong FCS", flipped(b.mode.encode(p), -2, 0x01))
		}
	}},
	{"damage/check-covers-data", "6.5.1", "The check covers the data unit", func(b *bench) {
		b.attentive()
		b.discards("changed data under the old FCS", flipped(b.sound(), -3, 0x10))
	}},
	{"damage/any-bit", "6.7.1 7.3.1", "No single wrong bit anywhere in a request goes unnoticed", func(b *bench) {
		b.attentive()
		octets := b.sound()
		b.affordable("two slot times for each bit of the request", phl.BitTimes(8*len(octets))*b.quiet)
		for bit := range 8 * len(octets) {
			b.discards(fmt.Sprintf("a request with bit %d inverted", bit), flipped(octets, bit/8, 1<<(bit%8)))
		}
	}},
	{"damage/start-delimiter", "7.1.1 6.7.1", "A frame with an unknown start delimiter is discarded", func(b *bench) {
		b.attentive()
		b.discards("an unknown start delimiter", b.mode.seal([]byte{sd1 + 1}, []byte{byte(b.setup.Address), byte(b.tester), byte(statusRequest)}))
	}},
	{"damage/second-delimiter", "7.3.1", "A frame whose start delimiter is not repeated is discarded", func(b *bench) {
		b.attentive()
		b.discards("a wrong second delimiter", b.withHeader(3, 0x01))
	}},
	{"damage/lengths-differ", "6.2 7.3.1", "A frame whose two length octets differ is discarded", func(b *bench) {
		b.attentive()
		b.discards("a wrong LEr", b.withHeader(2, 0x01))
		b.discards("a wrong LE", b.withHeader(1, 0x01))
	}},
	{"damage/length-3", "6.2", "A frame with a length below 4 is discarded", func(b *bench) {
		b.attentive()
		p := b.bare()
		p.start = sd2
		b.ignores("a frame of length 3", p)
	}},
	{"damage/length-250", "6.2", "A frame with a length above 249 is discarded", func(b *bench) {
		b.attentive()
		b.ignores("a frame of length 250", b.request(srdLow, make([]byte, maxData-1)...))
	}},
	{"damage/cut-short", "6.7.1", "A frame that breaks off is discarded, and the next one is received", func(b *bench) {
		b.attentive()
		octets := b.sound()
		for _, n := range []int{3, 6, len(octets) - 1} {
			b.discards("a frame that breaks off", octets[:n])
		}
	}},
	{"damage/every-length", "6.7.1 7.1.1 7.2.1", "A request of any format is discarded wherever it breaks off, and under any other start delimiter", func(b *bench) {
		b.slave()
		for _, p := range []pdu{b.bare(), b.fixed(0x55), b.srd()} {
			octets := b.mode.encode(p)
			for n := 1; n < len(octets); n++ {
				b.discards("a frame that breaks off", octets[:n])
			}
			for _, start := range []byte{0x00, octets[0] ^ 0x01, 0xFF} {
				header, _, _ := b.mode.layout(octets)
				b.discards("an unknown start delimiter", b.mode.seal(append([]byte{start}, octets[1:header]...), octets[header:len(octets)-2]))
			}
		}
	}},
	{"damage/check-carries", "6.5.1 7.2.1", "The check is right for data of any value, and each wrong bit of it is noticed", func(b *bench) {
		b.slave()
		for _, fill := range []byte{0x00, 0x80, 0xFF} {
			b.carries(b.fixed(fill))
			b.carries(b.bare(bytes.Repeat([]byte{fill}, maxData)...))
			for bit := range 8 {
				b.discards("a wrong FCS", flipped(b.mode.encode(b.fixed(fill)), -2, 1<<bit))
			}
		}
		b.discards("a wrong last octet", flipped(b.mode.encode(b.fixed(1)), -1, 0x01))
	}},
	{"damage/empty", "6.7.1", "A reception without octets is discarded, and does not bring back the frame before it", func(b *bench) {
		b.needs("to report a reception without octets")
		b.slave()
		p := b.request(sdnLow, 1)
		octets := b.mode.encode(p)
		for _, split := range []bool{false, b.mode == asynchronous} {
			if split {
				b.emit(b.idle2(), octets[:5], "the first part of an SDN")
				b.emit(0, octets[5:], "the rest")
			} else {
				b.send(p)
			}
			b.silent("an SDN")
			b.indicated(SDN, p.data)
			now := b.sim.net.Now()
			b.sim.ledger.garbled, b.busy = true, b.line.Now()
			b.sim.station.Receive(now, &phl.Event{Kind: phl.Received, Start: now, End: now})
			b.sim.node.Wake()
			b.discarded("a reception without octets")
		}
	}},
	{"damage/noise", "6.7.1", "After more noise than the longest frame, a station answers again", func(b *bench) {
		b.responder()
		b.discards("noise", bytes.Repeat([]byte{0x55, 0xAA, 0x00, 0xFF}, 70))
	}},
}

// characterRules apply to asynchronous transmission only.
var characterRules = []rule{
	{"character/end-delimiter", "7.1.1 7.3.1", "A request with a wrong end delimiter is discarded", func(b *bench) {
		b.attentive()
		b.discards("a wrong end delimiter", flipped(b.mode.encode(status(b.tester, b.setup.Address)), -1, 0x01))
		b.discards("a wrong end delimiter", flipped(b.sound(), -1, 0x80))
	}},
	{"character/parity", "6.1.1.2 7.1.1", "A parity error in any character discards the frame", func(b *bench) { b.badCharacter(phl.ParityError) }},
	{"character/stop-bit", "6.1.1.3 6.1.1.1", "A missing stop bit in any character discards the frame", func(b *bench) { b.badCharacter(phl.FramingError) }},
	{"character/overrun", "6.7.1", "An overrun of the receiver discards the frame", func(b *bench) { b.badCharacter(phl.Overrun) }},
	{"character/pause", "7.1.1 7.3.1", "A request with idle time between its characters is discarded", func(b *bench) {
		b.attentive()
		octets, pause := b.sound(), 2*phl.CharacterBits
		if b.target != nil { // a port keeps no shorter one
			pause = b.quiet
		}
		b.emit(b.idle2(), octets[:6], "the first part of a request")
		b.emit(pause, octets[6:], "the rest, after a pause")
		b.discarded("a request with a pause in it")
	}},
	{"character/in-pieces", "7.1.1 7.3.1 7.4.1", "A request, token or response is taken wherever the receiver's reports divide it", func(b *bench) {
		b.timed()
		split := func(idle phl.BitTimes, p pdu, check func()) {
			octets := b.mode.encode(p)
			for n := 1; n < len(octets); n++ {
				if !p.isToken() && !p.isRequest() {
					b.order(SRD)
					b.message()
				}
				b.emit(idle, octets[:n], "the first part of "+p.String())
				b.emit(0, octets[n:], "the rest")
				check()
			}
		}
		b.joined()
		b.provides(string(SRD), "respond to")
		for _, p := range []pdu{b.bare(), b.fixed(sc), b.request(srdLow, sd4, endDelimiter)} {
			split(b.idle2(), p, func() {
				_, ok := b.reply(b.patience)
				b.Check(ok, "%v got no answer", p)
				b.indicated(SRD, p.data)
			})
		}
		split(b.idle2(), token(previous, device), func() { b.finish(nil) })
		for _, p := range []pdu{{fc: ackRS}, {fc: replyDL, data: []byte{sc}}, {start: sd3, fc: replyDH, data: rig.Pattern(fixedData)}} {
			split(b.setup.MinTSDR, p.by(slave).sentTo(device), func() {
				b.finish(nil)
				b.confirms(b.outcome(b.sim.lastID), Status(controlNames[p.fc]), p.data...)
			})
		}
	}},
	{"character/no-sync-time", "5.5.3.1 7.1.1", "A request after less than 33 idle bits is discarded", func(b *bench) {
		b.needs("to send a request after exactly 32 idle bits")
		b.slave()
		b.send(b.request(sdnLow, 0).sentTo(b.vacant))
		b.sendAfter(b.syncTime()-1, b.srd())
		b.discarded("a request after 32 idle bits")
	}},
	{"character/no-idle", "5.5.3.1 7.1.1", "A request that follows a frame, noise or the station's own reply too closely is discarded", func(b *bench) {
		b.timed()
		b.slave()
		for _, idle := range []phl.BitTimes{0, b.syncTime() - 1} {
			for _, octets := range [][]byte{
				b.mode.encode(status(b.tester, b.vacant)), b.mode.encode(token(previous, successor)), {sc}, {0x55}, {0x00}, {0xFF}, flipped(b.sound(), -2, 0x01),
			} {
				b.emit(b.idle2(), octets, "what goes before")
				b.sendAfter(idle, b.srd())
				b.discarded("a request close behind other octets")
			}
			b.ask(status(b.tester, device))
			b.sendAfter(idle, b.srd())
			b.discarded("a request close behind the station's reply")
			b.noise()
			b.send(b.request(sdnLow, 1))
			b.sendAfter(idle, b.srd())
			b.unanswered("a request close behind an SDN")
			b.indicated(SDN, []byte{1})
		}
	}},
	{"character/idle-at-start", "5.5.3.1 5.5.5.1.1", "A station that has just gone on line takes no request before it has seen TSYN", func(b *bench) {
		b.timed()
		b.slave()
		for range 2 {
			b.sendAfter(0, status(b.tester, device))
			b.unanswered("a request without idle time")
			b.listen(b.quiet)
			b.restart()
		}
	}},
	{"character/broken-response", "8.2.9 7.1.1", "A response with a pause in it, or directly behind noise, leads to a retry", func(b *bench) {
		b.timed()
		reply := b.mode.encode(pdu{da: device, sa: slave, fc: replyDL, data: []byte{5}})
		for _, parts := range [][2][]byte{{reply[:6], reply[6:]}, {{0x55, sc}}, {append([]byte{0x55}, reply...)}} {
			b.operational()
			b.order(SRD)
			first := b.message()
			b.emit(b.setup.MinTSDR, parts[0], "a broken response")
			if parts[1] != nil {
				b.emit(2*phl.CharacterBits, parts[1], "the rest, after a pause")
			}
			b.repeats(first)
		}
	}},
	{"character/token-bit-8", "7.4.1 A.5", "A token with bit 8 set in an address is a damaged frame, to a listener, a member and an initiator", func(b *bench) {
		for _, p := range []pdu{
			token(previous|extended, successor), token(previous, successor|extended), token(previous|extended, device),
			token(previous, device|extended), token(device|extended, successor),
		} {
			twice := func() {
				for range 2 {
					b.send(p)
					b.silent("a token with bit 8 set")
				}
			}
			b.master()
			twice()
			b.admit(previous, successor)
			twice()
			b.holds("lms", int64(previous), int64(device), int64(successor))
			b.sends(Request{Service: SRD, To: slave, High: true})
			b.order(SRD)
			first := b.message()
			b.send(p)
			b.repeats(first)
			b.reports(0, faultEvents...)
		}
	}},
	{"character/frame-in-data", "6.7.1 7.4.1", "What looks like SC or a token within a damaged frame is not taken", func(b *bench) {
		damaged := func(data []byte) [][]byte {
			octets := b.mode.encode(pdu{da: successor, sa: slave, fc: replyDL, data: data})
			return [][]byte{flipped(octets, 0, 0x01), flipped(octets, 2, 0x01), flipped(octets, 3, 0x01), flipped(octets, -2, 0x01)}
		}
		for _, octets := range damaged([]byte{sc}) {
			b.operational()
			b.order(SDA, 1)
			first := b.message()
			b.emit(b.setup.MinTSDR, octets, "a damaged frame with E5 in its data")
			b.repeats(first)
		}
		b.joined()
		for _, octets := range damaged(b.mode.encode(token(previous, device))) {
			b.discards("a damaged frame with a token in its data", octets)
		}
	}},
	{"character/token-sync-time", "7.4.1 5.5.3.1", "A token after less than 33 idle bits is discarded", func(b *bench) {
		b.needs("to send a token after exactly 32 idle bits")
		b.joined()
		b.send(b.request(sdnLow, 0).sentTo(b.vacant))
		b.sendAfter(b.syncTime()-1, token(previous, device))
		b.silent("a token after 32 idle bits")
	}},
}

// synchronousRules apply to synchronous transmission only.
var synchronousRules = []rule{
	{"crc/residue", "4.1.2 6.5.2 6.1.2", "Frames with and without data leave the residue of Table 1", func(b *bench) {
		const residue = 0b1110_0011_1001_0100
		b.slave()
		for _, f := range []heard{b.ask(status(b.tester, device)), b.ask(b.sda()), b.fetches(SRD, b.srd())} {
			b.Check(remainder(f.octets) == residue, "%v leaves the residue %04X", f.pdu, remainder(f.octets))
		}
	}},
	{"crc/complemented", "4.1.3 4.1.2", "A frame whose FCS is not complemented is discarded", func(b *bench) {
		b.slave()
		b.discards("an FCS that is not complemented", flipped(flipped(b.sound(), -1, 0xFF), -2, 0xFF))
	}},
	{"crc/three-bits", "4.1.1 4.1.3", "Three wrong bits that an 8-bit sum would miss are noticed", func(b *bench) {
		b.slave()
		octets := b.mode.encode(b.request(srdLow, 0x02, 0x00, 0x00))
		b.discards("three wrong bits", flipped(flipped(flipped(octets, -5, 0x02), -4, 0x01), -3, 0x01))
	}},
	{"crc/token", "7.4.2", "A token with a wrong FCS is not taken", func(b *bench) {
		b.joined()
		b.emit(b.idle2(), flipped(b.mode.encode(token(previous, device)), -1, 0x01), "a token with a wrong FCS")
		b.silent("a damaged token")
	}},
	{"crc/short-acknowledgement", "7.1.2", "A short acknowledgement with a wrong FCS acknowledges nothing", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		first := b.message()
		b.emit(b.setup.MinTSDR, flipped(b.mode.encode(shortAck), -1, 0x01), "SC with a wrong FCS")
		b.repeats(first)
	}},
	{"reception/incomplete", "5.4.2.5 5.4.2.2", "A reception that the physical layer does not complete is discarded", func(b *bench) {
		b.slave()
		b.spoil(b.idle2(), b.sound(), phl.CodeViolation)
		b.discarded("an incomplete reception")
	}},
	{"reception/too-long", "5.4.2.5 7.3.2", "A reception with octets after the FCS is discarded", func(b *bench) {
		b.slave()
		for _, more := range [][]byte{{endDelimiter}, {0, 0}} {
			b.delivers(b.request(sdnLow, 1))
			b.discards("a frame with octets after its FCS", append(b.sound(), more...))
			b.carries(b.srd())
			b.discards("a frame with octets after its FCS", append(b.sound(), more...))
		}
	}},
	{"reception/without-crc", "7.1.2 7.3.2 7.4.2", "No frame is taken in its asynchronous form", func(b *bench) {
		b.operational()
		for _, p := range []pdu{status(previous, device), b.srd(), b.fixed(1), token(previous, device)} {
			b.discards("a frame without a CRC", asynchronous.encode(p))
		}
		b.order(SDA, 1)
		first := b.message()
		b.emit(b.setup.MinTSDR, asynchronous.encode(shortAck), "SC without a CRC")
		b.repeats(first)
	}},
}
