package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// bare returns an SRD between the default access points.
func (b *bench) bare(data ...byte) pdu {
	return pdu{da: b.setup.Address, sa: b.tester, fc: srdLow | fcb, data: data}
}

var formatRules = []rule{
	{"status/answered", "7.1.1 6.4.1 6.5.1 5.4.1", "A status request gets OK in a sound frame of fixed length, never SC", func(b *bench) {
		b.responder()
		f := b.answers(status(b.tester, b.setup.Address), ackOK)
		b.Check(f.start == sd1, "the answer starts with %02X; expected %02X", f.start, sd1)
	}},
	{"status/slave", "6.4.1 8.2.1", "A slave gives its station type as slave", func(b *bench) {
		b.onlySlave()
		b.stationType(isSlave)
	}},
	{"format/reserved-bit", "6.4.1", "Bit 8 of a response's control octet is zero", func(b *bench) {
		b.responder()
		for _, p := range []pdu{status(b.tester, b.setup.Address), b.srd()} {
			f := b.ask(p)
			b.Check(f.fc&0x80 == 0, "the control octet is %02X", uint8(f.fc))
		}
	}},
	{"format/one-response", "5.3.1 7.9.1", "A request gets one response, and then the responder is silent", func(b *bench) {
		b.responder()
		b.ask(b.srd())
		b.unanswered("its own response")
	}},
	{"format/request-without-data", "7.1.1 7.9.1", "An SRD may have the fixed length without data", func(b *bench) {
		b.responder()
		b.answers(b.bare(), replyDL, replyDH, ackNR, ackRS)
	}},
	{"format/fixed-data", "7.2.1", "A request of fixed length has eight octets of data unit, extensions included", func(b *bench) {
		b.responder()
		p := b.request(srdLow, rig.Pattern(fixedData-2)...)
		p.start = sd3
		b.carries(p)
	}},
	{"format/variable-data", "7.3.1", "A data unit of eight octets may have the variable format too", func(b *bench) {
		b.responder()
		b.carries(b.request(srdLow, rig.Pattern(fixedData-2)...))
	}},
	{"format/shortest", "6.2 7.3.1", "A request with the least length, 4, is taken", func(b *bench) {
		b.atDefault()
		b.carries(b.bare(0x55))
	}},
	{"format/longest", "6.2 6.6.1", "A request with the greatest length, 249, is taken", func(b *bench) {
		b.responder()
		b.carries(b.request(srdLow, rig.Pattern(maxData-2)...))
	}},
	{"format/longest-reply", "6.6.1 6.2", "A reply carries 246 octets of user data", func(b *bench) {
		if b.atDefault(); b.target != nil {
			b.carries(b.bare(rig.Pattern(maxData)...))
			return
		}
		b.do(Request{Service: ReplyUpdate, Data: rig.Pattern(maxData)})
		b.replies(b.bare(), replyDL, rig.Pattern(maxData)...)
	}},
	{"format/four-extensions", "6.6.1 6.3.2", "With four extension octets a request carries 242 octets of user data", func(b *bench) {
		own, other := b.segmented()
		b.carries(b.request(srdLow, rig.Pattern(maxData-4)...).across(own, other))
	}},
	{"format/transparent", "6.6.1 7.3.1", "Delimiters and whole frames inside user data are only data", func(b *bench) {
		b.responder()
		inner := b.mode.encode(status(b.rival, b.setup.Address))
		b.carries(b.request(srdLow, append([]byte{endDelimiter, sc, sd2, sd3, sd4, 0, 0xFF}, inner...)...))
		b.unanswered("a frame inside user data")
	}},
	{"format/refusal", "7.1.1 6.4.1", "A negative acknowledgement has the fixed length without data", func(b *bench) {
		b.responder()
		f := b.answers(b.srd().at(globalSAP), ackRS)
		b.Check(f.start == sd1, "the refusal starts with %02X; expected %02X", f.start, sd1)
	}},
	{"format/reserved-function", "6.4.1", "A request with a reserved function code is not carried out", func(b *bench) {
		b.attentive()
		for _, code := range []control{1, 2, 8, 10, 11} {
			b.notServed(b.request(requestBit|code, b.payload(false)...))
		}
	}},
	{"format/reserved-class", "6.4.1", "With bit 8 set, the code of a data service is reserved too", func(b *bench) {
		b.attentive()
		b.notServed(b.request(0x80|srdLow, b.payload(false)...))
	}},
	{"format/code-15", "6.4.1 A.5", "A request with code 15 is answered, with data or without, and is not indicated", func(b *bench) {
		b.slave()
		b.provides(string(Ident), "respond to") // Table 3 calls this an ident request too
		f := b.answers(pdu{da: device, sa: b.tester, fc: identRequest + 1}, ackNR, ackRS, replyDL, replyDH)
		withData := f.fc.function() == replyDL || f.fc.function() == replyDH
		b.Check(withData == (len(f.data) > 0), "%v has %d octets of data", f.pdu, len(f.data))
		b.notIndicated("a request with code 15")
	}},
	{"slave/discards-token", "8.2.3", "A slave discards a token that is addressed to it, also when that is repeated", func(b *bench) {
		b.onlySlave()
		b.give()
		b.silent("a token")
		b.give()
		b.discarded("a repeated token")
	}},
	{"slave/never-initiates", "5.2 8.2.3", "A slave sends nothing by itself, however long the line is idle", func(b *bench) {
		b.onlySlave()
		silence := 3 * b.timeout()
		if b.target != nil {
			silence = b.affordable("a slave's time-out", b.timeout()) + b.quiet
		}
		f, ok := b.listen(silence)
		b.Check(!ok, "the slave sent %v", f.pdu)
		b.stationType(isSlave)
	}},
	{"master/responds", "8.2.5", "A master without the token answers and indicates an SRD", func(b *bench) {
		b.joined()
		f := b.fetches(SRD, b.srd())
		conformance.Equal(b.T, "the reply's control octet", f.fc, f.fc.function()|inRing)
		b.alsoInside(func() {
			b.hasResult(b.srd(), f, replyDL)
			b.indicated(SRD, b.srd().data)
		})
	}},
	{"master/takes-broadcast", "8.2.5", "A master without the token indicates a broadcast", func(b *bench) {
		b.joined()
		b.broadcast()
		b.indicated(SDN, b.payload(false))
	}},
}

// notServed checks that a request is ignored or refused. The text does not say which.
func (b *bench) notServed(p pdu) {
	b.send(p)
	f, ok := b.reply(b.quiet)
	if !ok {
		b.discarded(p.fc.String())
		return
	}
	b.alsoInside(func() { b.notIndicated(p.fc.String()) })
	b.hasResult(p, f, ackRS, ackUE)
}
