package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// spare returns the spare access point, which responds to the services.
func spare(services ...Service) AccessPoint { return AccessPoint{SAP: spareSAP, Services: services} }

// gets checks the status that a request is confirmed with at once.
func (b *bench) gets(r Request, want ...Status) issued { return b.confirmed(b.submit(r), want...) }

func (b *bench) activate(point AccessPoint, want Status) {
	b.gets(Request{Service: Activate, Point: point}, want)
}

var beyondSAPs = common.SAPNumber(64)

var activationRules = []rule{
	{"activate/once", "A.4", "Activating an access point that is active gets NO, and changes nothing", func(b *bench) {
		b.slave()
		point := spare(SDA, SRD)
		b.activate(point, "OK")
		point.Only = b.rival
		b.activate(point, "NO")
		b.carries(b.srd().at(spareSAP))
	}},
	{"activate/invalid", "A.4", "An activation with a number, master or length out of range gets IV, and one at the limits works", func(b *bench) {
		b.slave()
		for _, point := range []AccessPoint{
			{SAP: beyondSAPs}, {SAP: spareSAP, Only: everyone + 1}, {SAP: spareSAP, MaxData: maxData + 1},
			{SAP: spareSAP, SendLow: maxData + 1}, {SAP: spareSAP, SendHigh: maxData + 1},
		} {
			point.Services = []Service{SRD}
			b.activate(point, "IV")
			b.refuses(b.srd().at(spareSAP))
		}
		b.activate(AccessPoint{SAP: spareSAP, Services: []Service{SRD}, Only: 126, MaxData: maxData, SendLow: maxData, SendHigh: maxData}, "OK")
		b.refuses(b.srd().at(spareSAP).by(126 - 64))
		b.carries(b.srd().at(spareSAP).by(126))
	}},
	{"activate/status", "A.4", "The status of an access point gives its access; an inactive one gets LR, and an invalid one IV", func(b *bench) {
		b.slave(with(AccessPoint{SAP: spareSAP, Services: []Service{SDA}, Only: b.rival}))
		access := b.do(Request{Service: SAPStatus, SSAP: spareSAP}).Values
		b.Check(slices.Equal(access, []int64{int64(b.rival)}), "the access is %v; expected %d", access, b.rival)
		b.gets(Request{Service: SAPStatus, SSAP: closedSAP}, "LR")
		b.gets(Request{Service: SAPStatus, SSAP: beyondSAPs}, "IV")
	}},
	{"activate/unchanged", "A.4", "The mode UNCHANGED changes who may use an active access point, and keeps its stored reply", func(b *bench) {
		b.slave()
		change := func(sap common.SAP, only Address, want Status) {
			b.gets(Request{Service: SetAccess, Point: AccessPoint{SAP: sap, Services: []Service{SRD}, Only: only}}, want)
		}
		b.store(1)
		change(closedSAP, b.rival, "NO")
		change(beyondSAPs, b.rival, "IV")
		change(openSAP, b.rival, "OK")
		change(openSAP, everyone+1, "IV")
		b.refuses(b.srd())
		b.replies(b.srd().by(b.rival), replyDL, 1)
	}},
	{"activate/global", "A.4", "The global access point can be reserved for one master, and gives its status", func(b *bench) {
		b.slave()
		point, p := AccessPoint{SAP: globalSAP, Services: []Service{SDN}}, b.request(sdnLow, 1).at(globalSAP)
		b.activate(point, "OK")
		point.Only = b.rival
		b.do(Request{Service: SetAccess, Point: point})
		b.send(p)
		b.silent("an SDN")
		b.Check(!slices.ContainsFunc(b.indications(), func(in issued) bool { return in.DSAP == globalSAP }), "another master's SDN was indicated there")
		access := b.do(Request{Service: SAPStatus, SSAP: globalSAP}).Values
		b.Check(slices.Equal(access, []int64{int64(b.rival)}), "the access is %v; expected %d", access, b.rival)
	}},
	{"activate/again", "A.4", "Deactivating an inactive access point gets NO, and one that is activated again has no old reply", func(b *bench) {
		b.slave()
		b.activate(spare(SRD), "OK")
		b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, Data: []byte{1}})
		b.do(Request{Service: Deactivate, SSAP: spareSAP})
		b.gets(Request{Service: Deactivate, SSAP: spareSAP}, "NO")
		b.activate(spare(SRD), "OK")
		b.replies(b.srd().at(spareSAP), ackNR)
	}},
	{"activate/others-stay", "A.4 6.3.4", "Access point 0 and CS work on when the default access point is deactivated", func(b *bench) {
		zero := common.SAPNumber(0)
		b.slave(clocked)
		b.activate(AccessPoint{SAP: zero, Services: []Service{SRD}}, "OK")
		b.do(Request{Service: Deactivate})
		b.refuses(b.bare(1))
		b.carries(b.srd().at(zero))
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		b.clockStatuses("OK")
	}},
	{"activate/clock", "A.4 8.3.3", "CS can be deactivated and activated again, once each, and indicates only while it is active", func(b *bench) {
		b.slave(clocked)
		for range 2 {
			b.gets(Request{Service: ActivateCS}, "NO")
			b.tell(timeEventFrom(previous), clockValueFrom(previous))
			b.clockStatuses("OK")
			b.do(Request{Service: DeactivateCS})
			b.gets(Request{Service: DeactivateCS}, "NO")
			b.tell(timeEventFrom(previous), clockValueFrom(previous))
			b.clockStatuses()
			b.carries(b.bare(1))
			b.do(Request{Service: ActivateCS})
		}
	}},
	{"activate/initiator", "A.4", "A request for a service that its access point may not initiate gets LS", func(b *bench) {
		b.joined()
		for _, allowed := range [][]Service{{SDN}, {SDA}, {SRD, MSRD}} {
			b.activate(AccessPoint{SAP: spareSAP, Services: []Service{SDA}, Initiates: allowed}, "OK")
			for _, service := range dataServices {
				if r := (Request{Service: service, To: slave, SSAP: spareSAP, Data: []byte{1}}); slices.Contains(allowed, service) {
					b.sends(r)
				} else {
					b.rejects(r, "LS")
				}
			}
			b.do(Request{Service: Deactivate, SSAP: spareSAP})
		}
	}},
	{"activate/send-limits", "A.4", "A request or reply with more data than its access point may send at that priority gets LR", func(b *bench) {
		b.joined()
		b.activate(AccessPoint{SAP: spareSAP, Services: []Service{SRD}, SendLow: 3, SendHigh: 5}, "OK")
		for i, limit := range []int{3, 5} {
			r := Request{To: slave, SSAP: spareSAP, High: i == 1}
			for _, r.Service = range dataServices {
				r.Data = rig.Pattern(limit + 1)
				b.rejects(r, "LR")
				r.Data = rig.Pattern(limit)
				b.sends(r)
			}
			b.do(Request{Service: ReplyUpdate, SSAP: spareSAP, High: r.High, Data: r.Data})
			b.gets(Request{Service: ReplyUpdate, SSAP: spareSAP, High: r.High, Data: make([]byte, limit+1)}, "LR")
			b.replies(b.srd().at(spareSAP), [...]control{replyDL, replyDH}[i], r.Data...)
		}
	}},
	{"activate/reply-refused", "A.4", "A reply for an access point without SRD gets LS, an invalid one IV, and the old reply stays", func(b *bench) {
		b.slave()
		b.activate(spare(SDA), "OK")
		b.store(1)
		for _, sap := range []common.SAP{spareSAP, closedSAP} {
			b.gets(Request{Service: ReplyUpdate, SSAP: sap, Data: []byte{2}}, "LS")
		}
		for _, sap := range []common.SAP{globalSAP, beyondSAPs} {
			b.gets(Request{Service: ReplyUpdate, SSAP: sap, Data: []byte{2}}, "IV")
		}
		b.gets(Request{Service: ReplyUpdate, SSAP: openSAP, Data: rig.Pattern(maxData + 1)}, "IV")
		b.replies(b.srd(), replyDL, 1)
	}},
}
