package type3

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// badCharacter checks that a request is discarded if any one character has the fault.
func (b *bench) badCharacter(fault phl.Fault) {
	b.slave()
	octets := b.sound()
	for i := range octets {
		b.spoilAt(octets, i, fault)
		b.discarded(fmt.Sprintf("a request with a %v in character %d", fault, i+1))
	}
}

// discardsBehindFrames sends a frame behind each kind of sound frame without an idle bit, and calls then after each.
func (b *bench) discardsBehindFrames(p pdu, then func()) {
	sdn := b.request(sdnLow, 0)
	for _, first := range []pdu{sdn.sentTo(b.vacant), sdn.at(closedSAP), shortAck, token(successor, previous)} {
		what := fmt.Sprintf("%v directly behind %v", p, first)
		b.discards(what, slices.Concat(b.mode.encode(first), b.mode.encode(p)))
		then()
		b.send(first)
		b.sendAfter(0, p)
		b.discarded(what)
		then()
	}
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
	{"character/behind-frame", "7.1.1 7.4.1 5.5.3.1", "A request or token directly behind a sound frame is discarded, in one reception or in two", func(b *bench) {
		b.timed()
		b.slave()
		b.discardsBehindFrames(b.srd(), func() {})
		b.joined()
		for _, p := range []pdu{b.srd(), token(previous, device)} {
			b.discardsBehindFrames(p, func() { b.rotate(nil) })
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
