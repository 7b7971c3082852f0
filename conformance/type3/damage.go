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
			b.sim.ledger.garbled, b.busy = true, b.line.Now()
			b.signal(phl.Event{Kind: phl.Received})
			b.discarded("a reception without octets")
		}
	}},
	{"damage/noise", "6.7.1", "After more noise than the longest frame, a station answers again", func(b *bench) {
		b.responder()
		b.discards("noise", bytes.Repeat([]byte{0x55, 0xAA, 0x00, 0xFF}, 70))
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
