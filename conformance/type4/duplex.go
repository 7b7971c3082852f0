package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// sentOnce checks that nothing is awaited or repeated in full duplex.
func (b *bench) sentOnce() {
	for _, r := range []Request{b.query(), b.message()} {
		b.sent(r)
		b.completes("an unanswered DLPDU")
	}
}

// staysNormal checks that a node in full duplex refuses simple class, and goes on as before.
func (b *bench) staysNormal() {
	b.master(fullDuplex)
	b.limits(NormalClass, 1, 0)
	b.echoes(b.request())
	b.sent(b.query())
}

var duplexRules = []rule{
	{"duplex/at-once", "4.1.2.2 4.3.1.2", "In full duplex a node at any address sends at once, without a token", func(b *bench) {
		b.master(fullDuplex, addressed(125))
		b.exactly("the time from the request to its DLPDU", b.sent(b.query()).at, 0, replyDelay+latest)
	}},
	{"duplex/no-sync", "4.1.2.2", "In full duplex there are no Sync SPDUs", func(b *bench) {
		b.master(fullDuplex)
		f, ok := b.listen(4 * syncIdle)
		b.Check(!ok, "the device sent %v", f.pdu)
	}},
	{"duplex/unacknowledged", "4.1.2.2", "In full duplex nothing is acknowledged, whatever V(ACPDU) and V(AUPDU) say", func(b *bench) {
		b.master(fullDuplex)
		b.sim.user = absent
		for _, p := range []pdu{b.request(), b.notice()} {
			b.send(p)
			b.silent(p.String())
			b.indicated(p)
		}
	}},
	{"duplex/response", "4.1.2.2 4.3.2", "In full duplex even a prompt response is an Unconfirmed DLPDU", func(b *bench) {
		b.master(fullDuplex)
		b.echoes(b.request())
	}},
	{"duplex/no-retry", "4.1.2.2 4.3.2.2", "In full duplex a DLPDU is sent once", func(b *bench) {
		b.master(fullDuplex)
		b.sentOnce()
	}},
	{"duplex/no-duplicates", "4.1.2.2 4.3.1.3", "In full duplex two equal DLPDUs without a pause are both indicated", func(b *bench) {
		b.master(fullDuplex)
		b.sim.user = absent
		b.send(b.request())
		b.send(b.request())
		b.count("indications", len(b.indications()), 2)
	}},
	{"duplex/priority", "4.1.2.2 4.4.1", "In full duplex what waits behind a transmission leaves by priority", func(b *bench) {
		b.master(fullDuplex)
		for i, priority := range []uint8{0, 0, 255} {
			b.submit(b.numbered(byte(i+1), priority))
			b.sim.net.Run(b.rate.Duration(2 * phl.CharacterBits))
		}
		for _, number := range []byte{1, 3, 2} {
			b.EqualOctets("the data", b.next().Data, b.numbered(number, 0).Data)
		}
	}},
	{"duplex/both-ways", "4.1.2.2", "In full duplex a node receives while it sends", func(b *bench) {
		b.master(fullDuplex)
		r := b.message()
		r.Data = rig.Pattern(maxData)
		b.submit(r)
		b.send(b.notice())
		b.indicated(b.notice())
		f := b.next()
		b.exactly("the start of the device's DLPDU", f.at, 0, replyDelay+latest)
		b.carries(f.Unit, r.Unit)
	}},
	{"duplex/receiving-while-queued", "4.1.2.2 4.4.1", "In full duplex what arrives during a transmission neither cuts it short nor starts the next", func(b *bench) {
		b.master(fullDuplex)
		b.pause(100)
		long := b.numbered(1, 0)
		long.Data = rig.Pattern(maxData)
		b.submit(long)
		b.submit(b.numbered(2, 0))
		b.send(b.notice())
		b.indicated(b.notice())
		b.send(b.between(long.Destination, Route{device, tag}).reply(5))
		b.submit(b.numbered(3, 255))
		for _, r := range []Request{long, b.numbered(3, 0), b.numbered(2, 0)} {
			b.carries(b.next().Unit, r.Unit)
		}
		b.completes("an Immediate route in full duplex")
	}},
	{"duplex/sending-while-receiving", "4.1.2.2", "In full duplex a node starts to send in the middle of a DLPDU that it receives", func(b *bench) {
		b.master(fullDuplex)
		octets := b.encode(b.notice())
		b.put(octets[:4], "the start of a DLPDU")
		at := b.line.Now()
		b.submit(b.query())
		b.transmit(phl.Frame{Data: octets[4:]}, "the rest")
		b.indicated(b.notice())
		b.exactly("the time from the request to its DLPDU", b.next().at-at, 0, replyDelay+latest)
	}},
	{"duplex/send-failed", "4.1.2.2 4.1.2.7", "In full duplex every queued DLPDU is sent, though the PhE has failed with those before", func(b *bench) {
		for _, fault := range sendFaults {
			b.master(fullDuplex)
			b.wire.EchoFault = fault
			b.queue(make([]uint8, 8)...)
			for number := range byte(8) {
				b.carries(b.next().Unit, b.numbered(number+1, 0).Unit)
			}
		}
	}},
	{"duplex/class", "4.1.2.2 4.7.6", "In full duplex a node cannot be made simple class", (*bench).staysNormal},
	{"duplex/no-counting", "4.1.2.2 4.7.11 4.7.12", "In full duplex C(LAC) and C(LIC) do not step, and V(NDLE) need not be initialised", func(b *bench) {
		for _, n := range []Address{masters, 0} {
			b.master(fullDuplex)
			b.set(Masters, int64(n))
			b.sent(b.query())
			access, idle := b.get(AccessCounter), b.get(IdleCounter)
			b.idleUntil(firstStep+step, AccessCounter, access)
			b.holds(IdleCounter, idle)
		}
	}},
}
