package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// describes checks every parameter of the one indication that a frame has led to, and returns that.
func (b *bench) describes(service Service, p pdu, high bool) issued {
	in := b.indicated(service, p.data)
	conformance.Equal(b.T, "the source", in.From, p.sa)
	conformance.Equal(b.T, "the source's segment", in.Segment, p.sseg&^segmentBit)
	conformance.Equal(b.T, "the destination", in.To, p.da)
	conformance.Equal(b.T, "the DSAP", in.DSAP, p.dsap)
	conformance.Equal(b.T, "the SSAP", in.SSAP, p.ssap)
	b.Check(service == MSRD || in.High == high, "%v was indicated with the other priority", p) // MSRD has one code for both
	return in
}

// publishes plays an MSRD from an access point of the tester to its slave, and the reply, which it returns.
func (b *bench) publishes(from common.SAP, result control) pdu {
	request := pdu{da: slave, sa: b.tester, fc: msrd | fcb, dsap: from, ssap: from}
	b.send(request)
	reply := request.answer(result, 7, 8).sentTo(everyone)
	b.respond(reply)
	b.unanswered("a published reply")
	return reply
}

var indicationRules = []rule{
	{"indication/parameters", "A.4", "An indication has its frame's service, priority, addresses, source segment and access points", func(b *bench) {
		b.slave(inSegment, clocked)
		b.activate(spare(dataServices...), "OK")
		for _, function := range []control{sdnLow, sdnHigh, sdaLow, sdaHigh, srdLow, srdHigh, msrd} {
			p := b.request(function, 1, 2).at(spareSAP)
			frames := []pdu{p.across(ownSegment, 63), p, p.across(ownSegment, otherSegment).by(126)}
			if requested[function] == SDN {
				frames = append(frames, p.sentTo(everyone))
			}
			for _, p := range frames {
				b.send(p)
				b.listen(b.patience)
				b.describes(requested[function], p, function == sdnHigh || function == sdaHigh || function == srdHigh)
			}
		}
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		conformance.Equal(b.T, "the destination", b.indicated(ClockValue, rig.Pattern(clockSize)).To, everyone)
	}},
	{"indication/update-status", "A.4 A.5", "The indication of an SRD or MSRD, also an empty one, tells which stored reply it took", func(b *bench) {
		b.slave()
		b.activate(spare(SRD, MSRD), "OK")
		for _, function := range []control{srdLow, msrd} {
			update := Request{Service: ReplyUpdate, SSAP: spareSAP, Single: true, Data: []byte{1}, Reference: 11}
			b.do(update)
			update.High, update.Reference = true, 12
			b.do(update)
			for _, want := range []Primitive{{Status: "DH", Reference: 12}, {Status: "DL", Reference: 11}, {Status: "NO"}} {
				b.ask(b.request(function).at(spareSAP))
				in := b.indicated(requested[function], nil)
				conformance.Equal(b.T, "the update status", in.Status, want.Status)
				conformance.Equal(b.T, "the reference", in.Reference, want.Reference)
			}
		}
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, Data: []byte{1}, Reference: 13})
		for range 2 {
			b.ask(b.request(srdHigh).at(spareSAP))
			conformance.Equal(b.T, "the reference of a reply that stays", b.indicated(SRD, nil).Reference, 13)
		}
	}},
	{"indication/mode-data", "A.5 A.4", "In the indication mode DATA, every request that carries data either way is indicated", func(b *bench) {
		b.slave()
		b.activate(AccessPoint{SAP: spareSAP, Services: dataServices, DataOnly: true}, "OK")
		for _, function := range []control{sdnLow, sdaLow, srdLow, srdHigh, msrd} {
			b.send(b.request(function, 1).at(spareSAP))
			b.listen(b.patience)
			b.indicated(requested[function], []byte{1})
		}
		for _, function := range []control{srdLow, srdHigh, msrd} {
			for _, data := range [][]byte{nil, {1}} {
				b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, High: function == srdHigh, Single: true, Data: []byte{2}})
				b.EqualOctets("the reply's data", b.ask(b.request(function, data...).at(spareSAP)).data, []byte{2})
				b.indicated(requested[function], data)
			}
		}
	}},
	{"indication/published", "A.4 A.5", "A published reply is indicated with its priority, and one to the subscriber itself is not", func(b *bench) {
		b.slave()
		b.activate(spare(DXM), "OK")
		b.describes(DXM, b.publishes(spareSAP, replyDL), false)
		b.describes(DXM, b.publishes(spareSAP, replyRDL), false)
		b.describes(DXM, b.publishes(spareSAP, replyRDH), true)
		reply := b.publishes(spareSAP, replyDH)
		b.describes(DXM, reply, true)
		b.ignores("a reply that nobody asked for", reply.sentTo(device))
	}},
	{"indication/buffers", "A.5 A.4", "Published replies and requests have buffers of their own, which work again once they are freed", func(b *bench) {
		b.slave()
		b.activate(AccessPoint{SAP: spareSAP, Services: []Service{SDN, SDA, DXM}, OneBuffer: true}, "OK")
		request := func() {
			b.answers(b.sda().at(spareSAP), ackOK)
			b.indicated(SDA, b.sda().data)
			b.answers(b.sda().at(spareSAP), ackRR)
			b.ignores("an SDN without a buffer", b.request(sdnLow, 1).at(spareSAP))
		}
		publication := func() {
			b.indicated(DXM, b.publishes(spareSAP, replyDL).data)
			b.publishes(spareSAP, replyDL)
			b.notIndicated("a published reply without a buffer")
		}
		free := func() { b.do(Request{Service: Free, SSAP: spareSAP}) }
		for _, step := range []func(){publication, request, free, publication, free, request, free, free, request, publication, free, request, free, publication} {
			step()
		}
	}},
	// 6.3.4 has the frame go to all access points, and Table A.15 only to an activated number 63.
	{"indication/global-sap", "6.3.4 A.5", "An SDN to the global access point is indicated at no access point twice, and at none that refuses it", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDN}, Only: b.rival}))
		b.carries(b.srd())
		b.send(b.request(sdnLow, 3).at(globalSAP))
		b.silent("an SDN")
		found := b.indications()
		b.Check(len(found) == 0 || len(found) == 2, "two access points take the SDN, and it was indicated %d times", len(found))
	}},
}
