package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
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

// dropsRequests checks that requests of both priorities have got DS once f has run.
func (b *bench) dropsRequests(f func()) {
	var ids []common.RequestID
	for i, service := range dataServices {
		ids = append(ids, b.submit(Request{Service: service, To: slave, High: i%2 == 0, Data: []byte{1}}))
	}
	f()
	for _, id := range ids {
		b.confirmed(id, "DS")
	}
}

// insists answers each of the user's requests with a code, until the device passes the token or gives it up.
func (b *bench) insists(code control) {
	for range maxFrames {
		switch f, ok := b.listen(6 * b.setup.SlotTime); {
		case !ok || f.isToken():
			return
		case f.isMessage():
			b.respond(f.answer(code))
		case b.isRollCall(f):
			b.respond(f.answer(ackOK | isSlave))
		}
	}
	b.Failf("the device sent %d frames, and no token", maxFrames)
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
	{"request/extensions", "6.3.4 6.3.2", "A request names just the access points that are not the default, with data and without", func(b *bench) {
		b.joined()
		for _, service := range []Service{SRD, MSRD} {
			for _, saps := range [][2]common.SAP{{}, {spareSAP, defaultSAP}, {defaultSAP, sourceSAP}, {spareSAP, sourceSAP}} {
				for _, data := range [][]byte{nil, {1}} {
					f := b.sends(Request{Service: service, To: slave, DSAP: saps[0], SSAP: saps[1], High: true, Data: data})
					conformance.Equal(b.T, "the DSAP and the SSAP", [2]common.SAP{f.dsap, f.ssap}, saps)
					b.EqualOctets("the data", f.data, data)
				}
			}
		}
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
	{"request/invalid", "A.4 6.3.1 6.3.4", "A request with any parameter out of its service's range gets IV, and one at the limits is sent", func(b *bench) {
		b.joined(with(AccessPoint{SAP: common.SAPNumber(lastSAP), Services: []Service{SDA}}))
		for _, service := range dataServices {
			one := []byte{1}
			invalid := []Request{
				{To: everyone + 1, Data: one}, {To: slave, DSAP: beyondSAPs, Data: one}, {To: slave, SSAP: globalSAP, Data: one},
				{To: slave, SSAP: beyondSAPs, Data: one}, {To: slave, Data: rig.Pattern(maxData + 1)},
			}
			if service != SDN {
				invalid = append(invalid, Request{To: everyone, Data: one}, Request{To: slave, DSAP: globalSAP, Data: one})
			}
			if service == SDN || service == SDA {
				invalid = append(invalid, Request{To: slave})
			}
			for i, r := range invalid {
				r.Service, r.High = service, i%2 == 0
				b.rejects(r, "IV")
			}
			for _, r := range []Request{
				{To: 0, DSAP: common.SAPNumber(0), Data: rig.Pattern(maxData - 1)},
				{To: 126, DSAP: common.SAPNumber(lastSAP), SSAP: common.SAPNumber(lastSAP), Data: rig.Pattern(maxData - 2)},
			} {
				r.Service, r.High = service, true
				f := b.sends(r)
				b.Check(f.da == r.To && f.dsap == r.DSAP && f.ssap == r.SSAP && slices.Equal(f.data, r.Data), "%v differs from its request", f.pdu)
				r.Data = append(r.Data, 0)
				b.rejects(r, "IV", "LR", "LS")
			}
		}
		b.rejects(Request{Service: Ident, To: everyone}, "IV")
	}},
	{"request/queue-full", "A.4 5.3.3", "A request for which there is no room gets LR; the others go in order, and make room again", func(b *bench) {
		b.joined()
		var waiting []common.RequestID
		for n := range 300 {
			id := b.submit(Request{Service: SDN, To: slave, Data: []byte{byte(n)}})
			if !b.sim.open[id] {
				b.confirmed(id, "LR")
				break
			}
			waiting = append(waiting, id)
		}
		var sent []heard
		for turn := 0; len(sent) < len(waiting) && turn < 2*len(waiting); turn++ {
			sent = append(sent, b.exchange()...)
		}
		for n, f := range b.count("requests", sent, len(waiting)) {
			b.EqualOctets("the data", f.data, []byte{byte(n)})
			b.confirmed(waiting[n], "OK")
		}
		b.exchange()
		b.sends(Request{Service: SDN, To: slave, High: true, Data: []byte{1}})
		b.sends(Request{Service: SDN, To: slave, Data: []byte{1}})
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
	{"request/no-member", "A.5", "So does one to a master that is ready, passive or off line", func(b *bench) {
		for _, enter := range []func(){b.becomesReady, func() { b.set("in_ring_desired", 0) }, func() { b.circulate(2, device) }} {
			b.master()
			enter()
			b.dropsRequests(func() { b.circulate(1, previous, successor) })
		}
	}},
	{"request/ring-left", "A.5 8.2.5", "Waiting requests get DS when their master leaves the ring, and are never sent", func(b *bench) {
		b.joined()
		for _, expel := range []func(){
			func() { b.circulate(2, device) },
			func() { b.circulate(4, previous, successor) },
			func() {
				b.set("in_ring_desired", 0)
				b.circulate(1, previous, successor)
				b.set("in_ring_desired", 1)
			},
		} {
			b.dropsRequests(expel)
			b.admit(previous, successor)
			b.rotate(nil)
		}
		b.count("requests", only(b.sent, heard.isMessage), 0)
		b.sends(Request{Service: SRD, To: slave})
	}},
	{"confirm/short-acknowledgement", "7.1.1 8.2.9", "SC means OK to an SDA, and NR to an SRD", func(b *bench) {
		b.joined()
		for _, high := range []bool{false, true} {
			acknowledged := func(heard) pdu { return shortAck }
			b.confirms(b.transact(Request{Service: SDA, To: slave, High: high, Data: []byte{1}}, acknowledged), "OK")
			b.confirms(b.transact(Request{Service: SRD, To: slave, High: high, Data: []byte{2}}, acknowledged), "NR")
		}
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
	{"confirm/reserved", "6.4.1 8.2.9", "A response with a reserved code is confirmed as a failure, with a status of the standard's", func(b *bench) {
		for _, code := range []control{4, 5, 6, 7, 11, 14, 15} {
			b.operational()
			b.sim.ledger.void = true // it may count as a response or not
			id := b.order(SRD)
			b.give()
			b.insists(code)
			b.confirmed(id, "NA", "DS", "UE", "RR", "RS")
		}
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
	{"confirm/extensions", "A.5 6.3.4", "A response to a request with access points may mirror both, or name none", func(b *bench) {
		b.joined()
		r := Request{Service: SRD, To: slave, DSAP: spareSAP, SSAP: sourceSAP}
		b.confirms(b.transact(r, func(f heard) pdu { return f.answer(replyDL, 1) }), "DL", 1)
		b.confirms(b.transact(r, func(f heard) pdu { return f.answer(ackRS) }), "RS")
		b.confirms(b.transact(r, func(heard) pdu { return pdu{da: device, sa: slave, fc: replyDL, data: []byte{2}} }), "DL", 2)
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
	{"confirm/status-needs-frame", "7.1.1 6.4.1 8.2.8", "A frame with OK answers a user's status request, and SC does not", func(b *bench) {
		for _, row := range []struct {
			reply pdu
			want  Status
		}{{shortAck, "NA"}, {status(device, slave).answer(ackOK | isSlave), "OK"}} {
			b.joined()
			c, _ := b.concluded(Request{Service: statusService, To: slave}, func(f heard) {
				if f.da == slave {
					b.respond(row.reply)
				}
			})
			conformance.Equal(b.T, "the confirm's status", c.Status, row.want)
		}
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
