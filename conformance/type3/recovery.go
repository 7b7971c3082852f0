package type3

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// spoilAt sends octets without a pause, of which one has a fault of the line.
func (b *bench) spoilAt(octets []byte, index int, fault phl.Fault) {
	b.spoilAfter(b.idle2(), octets, index, fault)
}

// spoilAfter is spoilAt once the line has been idle for so long.
func (b *bench) spoilAfter(idle phl.BitTimes, octets []byte, index int, fault phl.Fault) {
	if index > 0 {
		b.emit(idle, octets[:index], "the first part of a frame")
		idle = 0
	}
	b.spoil(idle, octets[index:index+1], fault)
	if index+1 < len(octets) {
		b.emit(0, octets[index+1:], "the rest")
	}
}

// servesNext checks that a request which comes TSYN after what is described is served.
func (b *bench) servesNext(p pdu, what string) {
	b.sendAfter(b.syncTime(), p)
	_, ok := b.reply(b.patience)
	b.Check(ok, "a request that came TSYN after %s got no answer", what)
	b.indicated(SRD, p.data)
}

// damagedReplies returns ways to answer a request with something that is no frame.
func (b *bench) damagedReplies() []func() {
	soon := b.setup.MinTSDR
	plain := func(octets ...byte) func() { return func() { b.emit(soon, octets, "a damaged reply") } }
	endsIn := func(fault phl.Fault, octets ...byte) func() {
		return func() { b.spoilAfter(soon, octets, len(octets)-1, fault) }
	}
	reply := b.mode.encode(pdu{da: device, sa: slave, fc: replyDL, data: []byte{5, 6}})
	damages := []func(){plain(flipped(reply, -2, 0x01)...), func() { b.spoil(soon, reply, phl.ParityError) }, endsIn(phl.Overrun, reply[:6]...)}
	if b.slack() > 0 { // without exact times, the rest pass for noise
		return damages
	}
	refusal := b.mode.encode(pdu{da: device, sa: slave, fc: ackRS})
	return append(damages,
		plain(flipped(refusal, -2, 0x01)...), plain(0x55), plain(0xFF, 0x55), endsIn(phl.ParityError, 0x55), endsIn(phl.ParityError, refusal[0], refusal[1], 0xFF))
}

// recoveryRules hold that a spoiled frame is discarded to its end, and no further. They apply to asynchronous transmission only.
var recoveryRules = []rule{
	{"character/request-in-data", "6.7.1 7.2.1 7.3.1", "A request within the data of a spoiled frame is not taken", func(b *bench) {
		b.slave()
		inner := b.mode.encode(b.bare())
		for _, p := range []pdu{
			{start: sd3, data: slices.Concat([]byte{1, 2}, inner)},
			{data: slices.Concat([]byte{1}, inner)},
			{data: slices.Concat(rig.Pattern(20), inner)},
		} {
			p.da, p.sa, p.fc = b.vacant, b.tester, sdnLow
			octets := b.mode.encode(p)
			header, _, _ := b.mode.layout(octets)
			for _, i := range []int{0, 1, 2, 3, header + 3, len(octets) - 2, len(octets) - 1} {
				for _, bits := range []byte{0x00, 0x01, 0x08} {
					if p.start == sd3 && i == 0 && bits != 0 && b.slack() > 0 {
						continue // only the idle line tells that from noise before a request
					}
					b.spoilAt(flipped(octets, i, bits), i, phl.ParityError)
					b.discarded(fmt.Sprintf("a request inside a frame whose character %d has a parity error", i+1))
				}
			}
			b.discards("a request inside a frame with a wrong FCS", flipped(octets, -2, 0x01))
			if b.slack() == 0 { // else it may pass for a frame that broke off, and a request
				b.discards("a request inside a frame with a wrong end delimiter", flipped(octets, -1, 0x01))
			}
		}
	}},
	{"character/next-frame", "6.7.1 5.5.3.1", "A request that comes TSYN after a spoiled frame of any format is served", func(b *bench) {
		b.slave()
		frames := []pdu{shortAck, token(previous, successor), status(b.tester, b.vacant), b.fixed(1).sentTo(b.vacant), b.srd().sentTo(b.vacant)}
		if b.slack() == 0 { // with the next delimiter, its two equal octets look like the header of a variable length
			frames = append(frames, token(previous, previous))
		}
		for _, p := range frames {
			octets := b.mode.encode(p)
			for i := range octets {
				b.spoilAt(octets, i, phl.ParityError)
				b.servesNext(b.srd(), fmt.Sprintf("%v with a parity error in character %d", p, i+1))
				if len(octets) > 3 {
					b.spoilAt(flipped(octets, i, 0x01), i, phl.ParityError)
					b.servesNext(b.srd(), fmt.Sprintf("%v with a wrong bit in character %d", p, i+1))
				}
			}
			if p.isRequest() {
				for _, i := range []int{-2, -1} {
					b.emit(b.idle2(), flipped(octets, i, 0x01), "a wrong FCS or end delimiter")
					b.servesNext(b.srd(), "a wrong FCS or end delimiter")
				}
			}
		}
	}},
	{"character/next-short-frame", "6.7.1 5.5.3.1", "So is a request without data, also if the spoiled octets end like the start of a frame", func(b *bench) {
		b.slave()
		spoiled := func(octets []byte, index int, fault phl.Fault) {
			b.spoilAt(octets, index, fault)
			b.servesNext(b.bare(), fmt.Sprintf("% X with a %v in character %d", octets, fault, index+1))
		}
		sdn := func(start byte, data ...byte) []byte {
			return b.mode.encode(pdu{start: start, da: b.vacant, sa: b.tester, fc: sdnLow, data: data})
		}
		const checkIsSD3 = sd3 - Address(statusRequest) - previous
		for _, octets := range [][]byte{
			{0x55}, {sd2}, {sc}, {0xFF}, sdn(sd3, slices.Repeat([]byte{sd3}, fixedData)...), sdn(sd2, 1, sd3, sd3), b.mode.encode(status(previous, checkIsSD3)),
		} {
			spoiled(octets, 0, phl.ParityError)
		}
		toItself := b.mode.encode(token(previous, previous))
		for i := range toItself {
			spoiled(toItself, i, phl.ParityError)
		}
		spoiled(sdn(sd2, rig.Pattern(40)...)[:8], 7, phl.Overrun)
	}},
	{"character/token-after-damage", "7.4.1 6.7.1", "A token is taken TSYN after a damaged frame, and never directly behind noise", func(b *bench) {
		b.timed()
		b.joined()
		b.emit(b.idle2(), flipped(b.mode.encode(b.request(sdnLow, 0).sentTo(b.vacant)), -2, 0x01), "a wrong FCS")
		b.sendAfter(b.syncTime(), token(previous, device))
		b.finish(nil)
		for _, noise := range [][]byte{{0x55}, {0x7F}, {0xFD}, {0x55, 0xFF}, slices.Repeat([]byte{0xFF}, 5)} {
			b.emit(b.idle2(), slices.Concat(noise, b.mode.encode(token(previous, device))), "noise and a token")
			b.staysSilent(10, "a token directly behind noise")
			b.rotate(nil)
		}
	}},
	{"character/one-too-many", "6.1.1.2 6.7.1", "A faulty character that is added to a request is not just left out", func(b *bench) {
		b.slave()
		for n, fault := range []phl.Fault{phl.ParityError, phl.FramingError, phl.Overrun} {
			octets := b.mode.encode([]pdu{b.srd(), b.bare()}[n%2])
			for i := range octets {
				if i > 0 || b.slack() == 0 { // else it may pass for a reception of its own
					b.spoilAt(slices.Insert(slices.Clone(octets), i, 0xFF), i, fault)
					b.discarded(fmt.Sprintf("a request with a faulty character before character %d", i+1))
				}
			}
		}
	}},
	{"character/ack-behind-damage", "6.7.1 8.2.9", "E5 behind a response that is damaged or broke off, or behind a damaged token, acknowledges nothing", func(b *bench) {
		b.operational()
		retried := func(damage func()) {
			id := b.order(SDA, 1)
			first := b.message()
			damage()
			b.respond(b.repeats(first).answer(ackRR))
			b.finish(nil)
			b.confirmed(id, "RR")
		}
		for _, p := range []pdu{token(previous|extended, successor|extended), token(previous|extended, successor), token(previous, successor|extended)} {
			retried(func() { b.emit(b.setup.MinTSDR, append(b.mode.encode(p), sc), "a token with bit 8 set, and E5") })
		}
		for _, p := range []pdu{{data: []byte{5, 6}}, {start: sd3, data: rig.Pattern(fixedData)}} {
			p.da, p.sa, p.fc = device, slave, replyDL
			octets := b.mode.encode(p)
			for _, n := range []int{1, 3, 4, 7, len(octets) - 1} {
				if n < 4 && b.slack() > 0 { // without exact times, so few octets pass for noise
					continue
				}
				retried(func() {
					b.emit(b.setup.MinTSDR, octets[:n], "a reply that breaks off")
					b.emit(20, []byte{sc}, "E5, after less than TSYN")
				})
			}
		}
		for _, damage := range b.damagedReplies() {
			retried(func() {
				damage()
				b.emit(20, []byte{sc}, "E5, after less than TSYN")
			})
		}
	}},
	{"character/ack-behind-glitch", "8.2.9 6.7.1", "A stray character before the acknowledgement costs at most a retry", func(b *bench) {
		b.operational()
		for _, glitch := range []byte{0xFF, 0x00} {
			id := b.order(SDA, 1)
			b.message()
			b.emit(b.setup.MinTSDR, []byte{glitch}, "a stray character")
			b.sendAfter(20, shortAck)
			retries := only(b.finish(b.acknowledge), heard.isMessage)
			b.Check(len(retries) <= 1, "the device made %d retries", len(retries))
			b.confirmed(id, "OK")
		}
	}},
	{"character/no-sync-interval", "5.5.3.2 5.5.5.1.1", "Sound frames for longer than TSYNI are reported, unless TSYN lies between them", func(b *bench) {
		b.timed()
		b.slave()
		for events, idle := range []phl.BitTimes{b.syncTime(), 20} {
			b.sim.ledger.due["not_synchronized"] = events > 0
			for end := b.line.Now() + phl.BitTimes(b.syncInterval()+40)*phl.CharacterBits; b.line.Now() < end; {
				b.sendAfter(idle, pdu{da: previous, sa: slave, fc: ackRS})
			}
			b.reports(events, "not_synchronized")
		}
		// The timer starts anew with a response too, if TSYN lies before that.
		request := b.request(srdLow, make([]byte, 40)...).sentTo(slave)
		for _, response := range []pdu{shortAck, request.answer(ackRS), request.answer(replyDL, 1)} {
			for events, over := range []int{-4, 2} {
				b.send(request)
				b.sendAfter(b.syncTime(), response)
				b.emit(20, slices.Repeat([]byte{0x55}, b.syncInterval()+over-len(b.mode.encode(response))), "activity close behind a response")
				b.silent("noise")
				b.reports(events, "not_synchronized")
			}
		}
	}},
}
