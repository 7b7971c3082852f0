package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// spareSAP is free for a case to activate in its own way.
var spareSAP = common.SAPNumber(20)

// dataServices are those that carry a user's data to another station.
var dataServices = []Service{SDA, SDN, SRD, MSRD}

// requested has the service that each function asks of a responder.
var requested = map[control]Service{
	sdaLow: SDA, sdaHigh: SDA, sdnLow: SDN, sdnHigh: SDN, srdLow: SRD, srdHigh: SRD, msrd: MSRD, identRequest: Ident,
}

// payload returns user data that the device takes. It is empty only if that is allowed.
func (b *bench) payload(mayBeEmpty bool) []byte {
	switch {
	case b.target == nil:
		return []byte{0xD1, 0xD2}
	case len(b.target.Data) > 0 || mayBeEmpty && !b.target.Echo:
		return b.target.Data
	}
	return []byte{0}
}

func (b *bench) srd() pdu { return b.request(srdLow, b.payload(true)...) }

func (b *bench) sda() pdu { return b.request(sdaLow, b.payload(false)...) }

// uses asks for a service that the device must grant. A target is excused if it
// declares that it lacks the service, or declares nothing and refuses it.
func (b *bench) uses(service Service, p pdu) heard {
	t := b.target
	b.declares(service)
	f := b.ask(p)
	if t != nil && t.Services == nil && f.fc.function() == ackRS {
		b.Skipf("the device refuses %s with RS; if it has the service, declare where", service)
	}
	if service == SDA {
		b.hasResult(p, f, ackOK)
	} else {
		b.hasResult(p, f, replyDL, replyDH, ackNR)
	}
	return f
}

// fetches returns a reply that has data.
func (b *bench) fetches(service Service, p pdu) heard {
	b.alsoInside(func() { b.do(Request{Service: ReplyUpdate, SSAP: p.dsap, Data: []byte{0xA1, 0xA2, 0xA3}}) })
	f := b.uses(service, p)
	if len(f.data) == 0 && b.target != nil {
		b.Untestablef("the device had no reply data for %v", p)
	}
	b.Check(len(f.data) > 0, "%v was answered with %v, although a reply is stored", p, f.pdu)
	return f
}

// carries checks that the data of an SRD arrives: at the user, or back from an echo.
func (b *bench) carries(p pdu) {
	if b.target != nil && !b.target.Echo {
		b.Untestablef("what arrives can be seen only if the device declares an echo")
	}
	f := b.uses(SRD, p)
	switch {
	case b.sim != nil:
		b.alsoInside(func() { b.indicated(SRD, p.data) })
	case len(f.data) == 0:
		b.Inconclusivef("the echo had no data; its user may have been late")
	default:
		b.EqualOctets("the echo", f.data, p.data)
	}
}

// at returns the request for another access point.
func (p pdu) at(sap common.SAP) pdu {
	p.dsap = sap
	return p
}

// replies checks the result and the data of the reply to a request.
func (b *bench) replies(p pdu, result control, data ...byte) {
	b.EqualOctets("the reply's data", b.answers(p, result).data, data)
}

// full starts a slave whose spare access point has no room left.
func (b *bench) full() {
	b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDA, SRD}, OneBuffer: true}))
	b.answers(b.sda().at(spareSAP), ackOK)
	b.indicated(SDA, b.sda().data)
}

// identData is the layout of Figure 23.
func identData(texts [4]string) []byte {
	var lengths, joined []byte
	for _, text := range texts {
		lengths, joined = append(lengths, byte(len(text))), append(joined, text...)
	}
	return append(lengths, joined...)
}

var serviceRules = []rule{
	{"sda/acknowledged", "7.9.1 7.1.1 8.2.3", "An SDA of either priority gets a positive acknowledgement without data", func(b *bench) {
		b.responder()
		for _, function := range []control{sdaLow, sdaHigh} {
			b.EqualOctets("the acknowledgement's data", b.uses(SDA, b.request(function, b.payload(false)...)).data, nil)
		}
	}},
	{"sda/indicated", "6.3.4 6.6.1", "The user gets an SDA's data with its source and both access points", func(b *bench) {
		b.slave()
		b.uses(SDA, b.sda())
		in := b.indicated(SDA, b.sda().data)
		conformance.Equal(b.T, "the source", in.From, b.tester)
		conformance.Equal(b.T, "the DSAP", in.DSAP, b.dsap)
		conformance.Equal(b.T, "the SSAP", in.SSAP, b.ssap)
	}},
	{"sda/no-resources", "6.4.1", "An SDA for which there is no room gets RR, and is not delivered", func(b *bench) {
		b.full()
		b.answers(b.sda().at(spareSAP), ackRR)
		b.notIndicated("a refused SDA")
	}},
	{"sdn/unanswered", "5.3.1", "An SDN is never answered", func(b *bench) {
		b.responder()
		for _, function := range []control{sdnLow, sdnHigh} {
			b.send(b.request(function, b.payload(false)...))
			b.unanswered("an SDN")
		}
	}},
	{"sdn/indicated", "8.2.3", "The user gets the data of an SDN to its station", func(b *bench) {
		b.slave()
		b.send(b.request(sdnLow, 5, 6))
		b.silent("an SDN")
		b.indicated(SDN, []byte{5, 6})
	}},
	{"sdn/not-activated", "5.3.1 6.3.4", "An SDN to an access point that is not activated is dropped without a refusal", func(b *bench) {
		b.responder()
		b.ignores("an SDN to an inactive SAP", b.request(sdnLow, 0).at(b.inactiveSAP()))
	}},
	{"service/priority-indicated", "6.4.1 5.3.2.7", "The function code's priority reaches the responder's user", func(b *bench) {
		b.slave()
		for _, function := range []control{sdaLow, sdaHigh, srdLow, srdHigh} {
			b.answers(b.request(function, 1), ackOK, ackNR)
			found := b.indications()
			b.Check(len(found) == 1 && found[0].High == (function == sdaHigh || function == srdHigh),
				"%v was not indicated once with its priority", function)
		}
	}},
	{"srd/answered", "7.9.1 8.2.3", "An SRD of either priority gets DL or DH with data, or NR without", func(b *bench) {
		b.responder()
		for _, function := range []control{srdLow, srdHigh} {
			f := b.uses(SRD, b.request(function, b.payload(true)...))
			b.Check((len(f.data) == 0) == (f.start == sc || f.fc.function() == ackNR), "%v has %d octets of data", f.pdu, len(f.data))
		}
	}},
	{"srd/no-reply-data", "7.1.1 6.4.1", "An SRD that finds no stored reply gets SC or NR, and its data is delivered", func(b *bench) {
		b.slave()
		b.replies(b.srd(), ackNR)
		b.indicated(SRD, b.srd().data)
	}},
	{"srd/low-reply", "6.4.1", "A stored reply of low priority is sent as DL, also to a request of high priority", func(b *bench) {
		b.slave()
		b.store(1, 2, 3)
		b.replies(b.request(srdHigh), replyDL, 1, 2, 3)
	}},
	{"srd/high-reply-first", "6.4.1", "A stored reply of high priority is sent as DH, before one of low priority", func(b *bench) {
		b.slave()
		b.do(Request{Service: ReplyUpdate, SSAP: openSAP, High: true, Single: true, Data: []byte{9}})
		b.store(1)
		b.replies(b.srd(), replyDH, 9)
		b.replies(b.srd(), replyDL, 1)
	}},
	{"srd/single-reply", "A.4", "A reply that is stored for a single use is sent once", func(b *bench) {
		b.slave()
		b.do(Request{Service: ReplyUpdate, SSAP: openSAP, Single: true, Data: []byte{9}})
		b.replies(b.srd(), replyDL, 9)
		b.replies(b.srd(), ackNR)
	}},
	{"srd/multiple-reply", "A.4", "Any other stored reply is sent until it is replaced", func(b *bench) {
		b.slave()
		b.store(1)
		b.replies(b.srd(), replyDL, 1)
		b.replies(b.srd(), replyDL, 1)
		b.store(2)
		b.replies(b.srd(), replyDL, 2)
	}},
	{"srd/reply-replaced", "A.4", "A stored reply replaces that of its priority, whether either is for a single use or is empty", func(b *bench) {
		b.slave()
		for _, result := range []control{replyDL, replyDH} {
			store := func(single bool, data ...byte) {
				b.do(Request{Service: ReplyUpdate, SSAP: openSAP, High: result == replyDH, Single: single, Data: data})
			}
			store(true, 1)
			store(false, 2)
			b.replies(b.srd(), result, 2)
			b.replies(b.srd(), result, 2)
			store(true, 3)
			b.replies(b.srd(), result, 3)
			b.replies(b.srd(), ackNR)
			for _, single := range []bool{false, true} {
				store(single, 4)
				store(!single)
				b.EqualOctets("the reply's data", b.ask(b.srd()).data, nil)
			}
		}
		b.store(5)
		b.replies(b.srd(), replyDL, 5)
	}},
	{"srd/single-survives", "A.5", "A single reply is used up only by the request that gets it", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDA, SRD}, Only: b.tester}))
		p := b.srd().at(spareSAP)
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, Single: true, Data: []byte{1}})
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, High: true, Data: []byte{2}})
		b.replies(p, replyDH, 2)
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, High: true, Single: true, Data: []byte{3}})
		b.answers(p.by(b.rival), ackRS)
		b.answers(b.sda().at(spareSAP), ackOK)
		b.replies(p, replyDH, 3)
		b.replies(p.counted(fcb), replyDH, 3)
		b.replies(p, replyDL, 1)
		b.replies(p, ackNR)
	}},
	{"srd/reply-fits", "6.6.1 6.2", "A reply that just fits beside the extensions is sent, and a longer one is never cut or sent too long", func(b *bench) {
		b.slave(inSegment)
		for i, p := range []pdu{b.srd().at(defaultSAP), b.srd(), b.srd().at(defaultSAP).across(ownSegment, otherSegment), b.srd().across(ownSegment, otherSegment)} {
			room := maxData - 1 - i
			b.do(Request{Service: ReplyUpdate, SSAP: p.dsap, Data: rig.Pattern(room)})
			b.replies(p, replyDL, rig.Pattern(room)...)
			if b.outcome(b.submit(Request{Service: ReplyUpdate, SSAP: p.dsap, Data: rig.Pattern(room + 1)})).Status == "OK" {
				b.send(p)
				f, _ := b.listen(b.patience)
				b.Check(len(f.data) == 0 || len(f.data) == room+1, "the reply has %d of %d octets", len(f.data), room+1)
			}
		}
	}},
	{"srd/reply-per-sap", "6.3.4", "A stored reply belongs to one access point", func(b *bench) {
		b.slave()
		b.store(1)
		b.replies(b.srd().at(defaultSAP), ackNR)
	}},
	{"srd/no-resources", "6.4.1", "An SRD that finds neither room nor a reply gets RR", func(b *bench) {
		b.full()
		b.replies(b.srd().at(spareSAP), ackRR)
	}},
	{"srd/reply-without-room", "6.4.1", "An SRD that finds a reply but no room gets that reply as RDH or RDL", func(b *bench) {
		b.full()
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, Data: []byte{1}})
		b.replies(b.srd().at(spareSAP), replyRDL, 1)
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, High: true, Data: []byte{2}})
		b.replies(b.srd().at(spareSAP), replyRDH, 2)
		b.notIndicated("refused data")
	}},
	{"msrd/reply-to-all", "6.3.1", "The reply to an MSRD goes from the publisher to address 127", func(b *bench) {
		b.responder()
		f := b.fetches(MSRD, b.request(msrd, b.payload(true)...))
		b.Check(f.da == everyone && f.sa == b.setup.Address, "the reply is %v", f.pdu)
	}},
	{"msrd/not-a-publisher", "A.5", "An access point that is activated for SRD alone refuses an MSRD", func(b *bench) {
		b.slave(with(spare(SRD)))
		b.refuses(b.request(msrd, 1).at(spareSAP))
	}},
	{"msrd/subscriber", "6.3.1 A.5", "A subscriber indicates the reply to another station's MSRD, and stays silent", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{DXM}}))
		b.publishes(spareSAP, replyDL)
		conformance.Equal(b.T, "the publisher", b.indicated(DXM, []byte{7, 8}).From, slave)
	}},
	{"msrd/no-subscriber", "A.5", "A published reply is not indicated at an access point that does not subscribe", func(b *bench) {
		b.slave()
		b.publishes(openSAP, replyDL)
		b.notIndicated("a published reply")
	}},
	{"ident/layout", "6.6.2", "Ident data is four lengths and four texts in ISO 646, at most 200 octets", func(b *bench) {
		b.responder()
		f := b.uses(Ident, pdu{da: b.setup.Address, sa: b.tester, fc: identRequest})
		if len(f.data) == 0 && b.target != nil && b.target.Services == nil {
			b.Skipf("the device has no ident data")
		}
		data := f.data
		b.Check(len(data) >= 4 && len(data) <= 200, "the ident data has %d octets", len(data))
		conformance.Equal(b.T, "the sum of the lengths", int(data[0])+int(data[1])+int(data[2])+int(data[3]), len(data)-4)
		b.Check(!slices.ContainsFunc(data[4:], func(c byte) bool { return c > 0x7F }), "the texts are not ISO 646")
	}},
	{"ident/none", "A.5", "A station without ident data answers an ident request all the same", func(b *bench) {
		b.slave(func(s *Setup) { s.Ident = [4]string{} })
		data := b.answers(pdu{da: device, sa: b.tester, fc: identRequest}, ackNR, replyDL).data
		b.Check(len(data) == 0 || slices.Equal(data, identData(b.setup.Ident)), "the ident data is % X", data)
		b.notIndicated("an ident request")
	}},
	{"ident/order", "6.6.2", "The texts are the vendor, the controller, the hardware release and the software release", func(b *bench) {
		b.declares(Ident)
		if b.target != nil && b.target.Ident == nil {
			b.Untestablef("it needs to know the device's four texts; declare them as ident")
		}
		b.responder()
		b.EqualOctets("the ident data", b.ask(pdu{da: b.setup.Address, sa: b.tester, fc: identRequest}).data, identData(b.setup.Ident))
	}},
}
