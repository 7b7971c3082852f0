package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

func (p pdu) by(source Address) pdu {
	p.sa = source
	return p
}

func (p pdu) sentTo(destination Address) pdu {
	p.da = destination
	return p
}

func (b *bench) inactiveSAP() common.SAP {
	if b.target == nil {
		return closedSAP
	}
	if b.target.InactiveSAP == nil {
		b.Untestablef("it needs an access point that is not activated; declare one as inactive_sap")
	}
	return common.SAPNumber(uint16(*b.target.InactiveSAP))
}

func (b *bench) broadcast() {
	b.send(b.request(sdnLow, b.payload(false)...).sentTo(everyone))
	b.unanswered("a broadcast")
}

func (b *bench) mirrors(p pdu, f heard) {
	b.Check(f.da == p.sa && f.sa == p.da, "%v was answered with %v", p, f.pdu)
	conformance.Equal(b.T, "the response's DSAP", f.dsap, p.ssap)
	conformance.Equal(b.T, "the response's SSAP", f.ssap, p.dsap)
}

// refuses checks that a request gets RS and, where that can be seen, is not indicated.
func (b *bench) refuses(p pdu) {
	b.answers(p, ackRS)
	b.alsoInside(func() { b.notIndicated("a refused request") })
}

// eachSDN checks a rule for an SDN to the spare access point: at each priority, to the device and to all.
func (b *bench) eachSDN(check func(pdu)) {
	for _, function := range []control{sdnLow, sdnHigh} {
		for _, to := range []Address{b.setup.Address, everyone} {
			check(b.request(function, 1).at(spareSAP).sentTo(to))
		}
	}
}

// delivers sends an SDN, and checks that it is indicated.
func (b *bench) delivers(p pdu) {
	b.send(p)
	b.silent("an SDN")
	b.indicated(SDN, p.data)
}

var addressRules = []rule{
	{"address/mirrored", "6.3.1", "A response mirrors the request's addresses, for any source from 0 to 126", func(b *bench) {
		b.responder()
		for _, source := range []Address{0, 63, 64, 126} {
			if p := status(source, b.setup.Address); p.sa != p.da {
				b.mirrors(p, b.ask(p))
			}
		}
	}},
	{"address/other-station", "6.3.3 5.3.1", "A request whose destination differs in any one bit is ignored", func(b *bench) {
		b.attentive()
		for bit := range 7 {
			if to := b.setup.Address ^ 1<<bit; to != everyone && to != b.tester {
				b.ignores("a request to another station", b.srd().sentTo(to))
			}
		}
	}},
	{"address/range", "6.3.1", "A slave works at both ends of the address range", func(b *bench) {
		for _, a := range []Address{0, 126} {
			b.slave(func(s *Setup) { s.Address = a })
			b.carries(b.srd())
		}
	}},
	{"address/broadcast-unanswered", "5.3.1 8.2.3", "A broadcast is not answered", func(b *bench) {
		b.responder()
		b.broadcast()
	}},
	{"address/broadcast-indicated", "6.3.1", "An SDN to address 127 is delivered", func(b *bench) {
		b.slave()
		b.broadcast()
		b.indicated(SDN, b.payload(false))
	}},
	{"address/broadcast-confirmed", "6.3.1 8.2.3", "A request that needs an answer is ignored if it goes to address 127", func(b *bench) {
		b.attentive()
		for _, p := range []pdu{status(b.tester, 0), b.sda(), b.srd()} {
			b.ignores(p.fc.String()+" to all", p.sentTo(everyone))
		}
	}},
	{"address/source-127", "6.3.1", "A request from address 127 is ignored", func(b *bench) {
		b.attentive()
		b.ignores("a request from address 127", b.srd().by(everyone))
	}},
	{"address/response-ignored", "5.3.1 6.4.1", "A response that nobody asked for is not taken for a request", func(b *bench) {
		b.responder()
		b.ignores("a stray response", pdu{da: b.setup.Address, sa: b.tester, fc: replyRDL, data: []byte{1}})
		b.ignores("a stray SC", shortAck)
	}},
	{"extension/mirrored", "6.3.2 6.3.4", "A reply with data mirrors both access points", func(b *bench) {
		b.responder()
		b.mirrors(b.srd(), b.fetches(SRD, b.srd()))
	}},
	{"extension/destination-only", "6.3.2", "A request may name only its DSAP, which the reply names as its SSAP", func(b *bench) {
		b.atDefault()
		p := b.bare(b.payload(true)...).at(b.dsap)
		b.mirrors(p, b.fetches(SRD, p))
	}},
	{"extension/source-only", "6.3.2 6.3.4", "A request that names only its SSAP goes to the default access point", func(b *bench) {
		b.atDefault()
		p := b.srd().at(defaultSAP)
		b.mirrors(p, b.fetches(SRD, p))
		b.alsoInside(func() { conformance.Equal(b.T, "the DSAP", b.indicated(SRD, p.data).DSAP, defaultSAP) })
	}},
	{"extension/missing", "6.3.2", "A frame whose address announces an extension, but which has no data unit, is discarded", func(b *bench) {
		b.responder()
		b.discards("an extension bit without a data unit",
			b.mode.seal([]byte{sd1}, []byte{byte(b.setup.Address) | extended, byte(b.tester), byte(srdLow | fcb)}))
	}},
	{"extension/check-follows", "6.3.2 7.3.1", "The check is not taken for an extension that is announced and missing", func(b *bench) {
		b.slave()
		number, _ := openSAP.Number()
		for source := Address(6); source < everyone; source += 24 { // some of the checks look like an SSAP
			for _, function := range []control{srdLow | fcb, srdHigh | fcb | fcv} {
				b.notServed(pdu{da: device | extended, sa: source | extended, fc: function, data: []byte{byte(number)}})
			}
		}
	}},
	{"sap/not-activated", "6.4.1 6.3.4", "An SDA or SRD to an access point that is not activated gets RS", func(b *bench) {
		b.responder()
		b.refuses(b.sda().at(b.inactiveSAP()))
		b.refuses(b.srd().at(b.inactiveSAP()))
	}},
	{"sap/global-refused", "6.3.4", "An SDA or SRD to the global access point gets RS", func(b *bench) {
		b.responder()
		b.refuses(b.sda().at(globalSAP))
		b.refuses(b.srd().at(globalSAP))
	}},
	{"sap/global-activated", "6.3.4", "An SDA to the global access point gets RS even if that is activated for it", func(b *bench) {
		b.slave()
		b.activate(AccessPoint{SAP: globalSAP, Services: []Service{SDN, SDA}}, "OK")
		b.refuses(b.sda().at(globalSAP))
	}},
	{"sap/global-sdn", "6.3.4", "An SDN to the global access point is delivered", func(b *bench) {
		b.slave(with(AccessPoint{SAP: globalSAP, Services: []Service{SDN}}))
		b.send(b.request(sdnLow, 3).at(globalSAP))
		b.silent("an SDN")
		b.Check(len(b.indications()) > 0, "the SDN was not indicated")
	}},
	{"sap/zero", "6.3.4", "Access point 0 is not the default access point", func(b *bench) {
		if t := b.target; t != nil && (t.InactiveSAP == nil || *t.InactiveSAP != 0) {
			b.Untestablef("it needs access point 0 not to be activated; declare inactive_sap = 0")
		}
		b.atDefault()
		b.refuses(b.srd().at(common.SAPNumber(0)))
	}},
	{"sap/range", "6.3.4", "Access points 0 and 62 can be used at both ends of an exchange", func(b *bench) {
		low, high := common.SAPNumber(0), common.SAPNumber(lastSAP)
		switch t := b.target; {
		case t == nil:
			b.slave(with(AccessPoint{SAP: low, Services: []Service{SRD}}), with(AccessPoint{SAP: high, Services: []Service{SRD}}))
		case !slices.Contains(t.OtherSAPs, 0) || !slices.Contains(t.OtherSAPs, lastSAP):
			b.Untestablef("it needs access points 0 and %d to work as sap does; declare them as other_saps", lastSAP)
		default:
			b.responder()
		}
		for _, saps := range [][2]common.SAP{{low, high}, {high, low}} {
			b.dsap, b.ssap = saps[0], saps[1]
			b.mirrors(b.srd(), b.fetches(SRD, b.srd()))
		}
	}},
	{"sap/service", "A.5", "An access point refuses a service for which it is not activated", func(b *bench) {
		sap := b.offering(AccessPoint{}, "takes SDA and no SRD", "sda_only_sap", func(d *Device) *uint8 { return d.SDAOnlySAP })
		b.refuses(b.srd().at(sap))
		b.answers(b.sda().at(sap), ackOK)
	}},
	{"sap/service-sdn", "A.5", "An SDN to an access point that is not activated for it is dropped", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDA}}))
		b.eachSDN(func(p pdu) { b.ignores("an SDN to an access point without that service", p) })
	}},
	{"sap/access", "A.5", "An access point that is reserved for one master refuses the others", func(b *bench) {
		sap := b.offering(AccessPoint{Only: b.tester}, "is for the tester alone", "reserved_sap", func(d *Device) *uint8 { return d.ReservedSAP })
		for _, function := range []control{sdaLow, sdaHigh} {
			p := b.request(function, b.payload(false)...).at(sap)
			b.refuses(p.by(b.rival))
			b.answers(p, ackOK)
			b.alsoInside(func() { b.indicated(SDA, p.data) })
		}
	}},
	{"sap/access-srd", "A.5", "An access point that is reserved for one master refuses the SRD of others", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SRD}, Only: b.tester}))
		for _, function := range []control{srdLow, srdHigh} {
			p := b.request(function, 1).at(spareSAP)
			b.refuses(p.by(b.rival))
			b.carries(p)
		}
	}},
	{"sap/access-msrd", "A.5", "An access point that is reserved for one master refuses the MSRD of others", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SRD, MSRD}, Only: b.tester}))
		p := b.request(msrd, 1).at(spareSAP)
		b.refuses(p.by(b.rival))
		b.fetches(MSRD, p)
	}},
	{"sap/access-sdn", "A.5", "An access point that is reserved for one master drops the SDN of others, broadcasts too", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDN}, Only: b.tester}))
		b.eachSDN(func(p pdu) {
			b.ignores("another master's SDN", p.by(b.rival))
			b.delivers(p)
		})
	}},
	{"sap/length-sdn", "A.5", "An SDN with more data than its access point is activated for is dropped", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDN}, MaxData: 4}))
		b.eachSDN(func(p pdu) {
			p.data = rig.Pattern(5)
			b.ignores("an SDN that is too long", p)
			p.data = rig.Pattern(4)
			b.delivers(p)
		})
	}},
	{"sap/length", "A.5", "An access point refuses more data than it is activated for", func(b *bench) {
		sap := b.offering(AccessPoint{MaxData: 4}, "takes at most four octets", "short_sap", func(d *Device) *uint8 { return d.ShortSAP })
		b.answers(b.request(sdaLow, rig.Pattern(5)...).at(sap), ackRS, ackRR)
		b.alsoInside(func() { b.notIndicated("data that is too long") })
		b.answers(b.request(sdaLow, rig.Pattern(4)...).at(sap), ackOK)
	}},
}
