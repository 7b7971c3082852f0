package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// sends has the device make one request, which is acknowledged, and returns its frame.
func (b *bench) sends(r Request) heard {
	b.submit(r)
	return b.count("requests", b.exchange(), 1)[0]
}

// transact has the device make one request, gives the answer, and returns the confirm.
func (b *bench) transact(r Request, answer func(request heard) pdu) issued {
	id := b.submit(r)
	b.respond(answer(b.message()))
	b.count("further requests", only(b.finish(nil), heard.isMessage), 0)
	return b.outcome(id)
}

// concludes checks the confirm that a response to a service leads to.
func (b *bench) concludes(service Service, result control, want Status, data ...byte) {
	c := b.transact(Request{Service: service, To: slave, Data: []byte{1}}, func(f heard) pdu { return f.answer(result, data...) })
	b.confirms(c, want, data...)
}

func (b *bench) confirms(c issued, want Status, data ...byte) {
	conformance.Equal(b.T, "the confirm's status", c.Status, want)
	b.EqualOctets("the confirm's data", c.Data, data)
}

// rejects checks that a request is refused locally, and never sent.
func (b *bench) rejects(r Request, want ...Status) {
	id := b.submit(r)
	b.count("requests", b.exchange(), 0)
	b.confirmed(id, want...)
}

var initiatorRules = []rule{
	{"request/function-codes", "6.4.1", "Each service and priority is sent with its code of Table 3", func(b *bench) {
		b.joined()
		for _, row := range []struct {
			service   Service
			low, high control
		}{{SDA, sdaLow, sdaHigh}, {SDN, sdnLow, sdnHigh}, {SRD, srdLow, srdHigh}} {
			r := Request{Service: row.service, To: slave, Data: []byte{1}}
			conformance.Equal(b.T, "the function", b.sends(r).fc.function(), row.low)
			r.High = true
			conformance.Equal(b.T, "the function", b.sends(r).fc.function(), row.high)
		}
	}},
	{"request/waits-for-token", "5.3.3 5.2", "A master sends its user's request only when it has the token", func(b *bench) {
		b.joined()
		b.order(SDN, 1)
		b.dally(5 * b.setup.SlotTime)
		b.count("requests", b.exchange(), 1)
	}},
	{"request/addresses", "6.3.1 6.3.2", "A request names both stations, then the DSAP, the SSAP and the data", func(b *bench) {
		b.joined()
		f := b.sends(Request{Service: SDA, To: slave, DSAP: spareSAP, SSAP: sourceSAP, Data: []byte{1, 2}})
		b.Check(f.da == slave && f.sa == device, "the request is %v", f.pdu)
		conformance.Equal(b.T, "the DSAP", f.dsap, spareSAP)
		conformance.Equal(b.T, "the SSAP", f.ssap, sourceSAP)
		b.EqualOctets("the data", f.data, []byte{1, 2})
	}},
	{"request/default-sap", "6.3.4 7.1.1", "An empty SRD between default access points has no data unit", func(b *bench) {
		b.joined()
		f := b.sends(Request{Service: SRD, To: slave})
		b.Check(f.start == sd1, "the request starts with %02X; expected %02X", f.start, sd1)
	}},
	{"request/lengths", "7.3.1 6.2 6.6.1", "A master sends 1 to 246 octets of user data whole", func(b *bench) {
		b.joined()
		for _, n := range []int{1, fixedData, maxData} {
			b.EqualOctets("the data", b.sends(Request{Service: SDA, To: slave, High: true, Data: rig.Pattern(n)}).data, rig.Pattern(n))
		}
	}},
	{"request/too-long", "6.6.1", "Data that does not fit beside the extensions is refused, not cut", func(b *bench) {
		b.joined()
		b.rejects(Request{Service: SDA, To: slave, Data: rig.Pattern(maxData + 1)}, "IV", "LR", "LS")
		b.rejects(Request{Service: SDA, To: slave, DSAP: openSAP, SSAP: sourceSAP, Data: rig.Pattern(maxData - 1)}, "IV", "LR", "LS")
	}},
	{"request/broadcast", "5.3.1 8.2.8", "An SDN to all is sent once, and confirmed without an answer", func(b *bench) {
		b.joined()
		id := b.submit(Request{Service: SDN, To: everyone, Data: []byte{1}})
		conformance.Equal(b.T, "the destination", b.count("requests", b.attempts(), 1)[0].da, everyone)
		b.confirmed(id, "OK")
	}},
	{"request/confirmed-broadcast", "6.3.1", "A master refuses to send an SDA or SRD to address 127", func(b *bench) {
		b.joined()
		b.rejects(Request{Service: SDA, To: everyone, Data: []byte{1}}, "IV")
		b.rejects(Request{Service: SRD, To: everyone}, "IV")
	}},
	{"request/global-sap", "6.3.4", "A master uses the global access point only for SDN", func(b *bench) {
		b.joined()
		b.rejects(Request{Service: SRD, To: slave, DSAP: globalSAP}, "IV")
		f := b.sends(Request{Service: SDN, To: slave, DSAP: globalSAP, Data: []byte{1}})
		conformance.Equal(b.T, "the DSAP", f.dsap, globalSAP)
	}},
	{"request/local-sap", "A.4", "A request from an access point that is not activated gets LS", func(b *bench) {
		b.joined()
		b.rejects(Request{Service: SRD, To: slave, SSAP: closedSAP}, "LS")
	}},
	{"request/outside-ring", "A.5", "A request to a master that is still listening gets DS", func(b *bench) {
		b.master()
		id := b.order(SDA, 1)
		b.circulate(1, previous, successor)
		b.confirmed(id, "DS")
	}},
	{"confirm/short-acknowledgement", "7.1.1 8.2.9", "SC means OK to an SDA, and NR to an SRD", func(b *bench) {
		b.joined()
		sda, srd := b.order(SDA, 1), b.order(SRD, 2)
		b.exchange()
		b.confirmed(sda, "OK")
		b.confirmed(srd, "NR")
	}},
	{"confirm/long-acknowledgement", "6.4.1 7.9.1", "OK and NR are accepted in a frame of fixed length too", func(b *bench) {
		b.joined()
		b.concludes(SDA, ackOK, "OK")
		b.concludes(SRD, ackNR, "NR")
	}},
	{"confirm/refusals", "6.4.1 8.2.9", "UE, RR and RS reach the user, and are not retried", func(b *bench) {
		b.operational()
		b.concludes(SDA, ackUE, "UE")
		b.concludes(SDA, ackRR, "RR")
		b.concludes(SRD, ackRS, "RS")
	}},
	{"confirm/reply-data", "7.9.1 6.4.1", "DL and DH bring the user the reply and its priority", func(b *bench) {
		b.joined()
		b.concludes(SRD, replyDL, "DL", 1, 2)
		b.concludes(SRD, replyDH, "DH", rig.Pattern(maxData)...)
	}},
	{"confirm/reply-and-refusal", "6.4.1", "RDL and RDH bring the reply although the request's data was refused", func(b *bench) {
		b.joined()
		b.concludes(SRD, replyRDL, "RDL", 1)
		b.concludes(SRD, replyRDH, "RDH", 2)
	}},
	{"confirm/fixed-reply", "7.2.1", "A reply may have the fixed length with data", func(b *bench) {
		b.joined()
		b.confirms(b.transact(Request{Service: SRD, To: slave}, func(f heard) pdu {
			reply := f.answer(replyDL, rig.Pattern(fixedData)...)
			reply.start = sd3
			return reply
		}), "DL", rig.Pattern(fixedData)...)
	}},
	{"confirm/from-master", "6.4.1", "The responder's station type does not change the result", func(b *bench) {
		b.joined()
		b.concludes(SRD, replyDL|inRing, "DL", 1)
	}},
	{"confirm/msrd", "6.3.1 6.4.1", "An MSRD has code 7, and its initiator takes the reply to address 127", func(b *bench) {
		b.joined()
		b.confirms(b.transact(Request{Service: MSRD, To: slave, High: true}, func(f heard) pdu {
			conformance.Equal(b.T, "the function", f.fc.function(), msrd)
			return f.answer(replyDL, 7).sentTo(everyone)
		}), "DL", 7)
	}},
	{"confirm/ident", "6.6.2", "A master fetches another station's ident with code 14", func(b *bench) {
		b.joined()
		ident := identData([4]string{"V", "CT", "1", "22"})
		c := b.transact(Request{Service: Ident, To: slave}, func(f heard) pdu {
			conformance.Equal(b.T, "the request", f.fc, identRequest)
			return f.answer(replyDL, ident...)
		})
		b.EqualOctets("the ident", c.Data, ident)
	}},
}
