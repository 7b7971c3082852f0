package type3

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// retires tells a master that holds the token to leave the ring, and checks that it does, once it has finished its turn.
func (b *bench) retires() {
	b.set("in_ring_desired", 0)
	for n := 0; ; n++ {
		f, ok := b.listen(3 * b.timeout())
		if !ok {
			break
		}
		b.Check(n < maxFrames, "the device has sent %d frames since it was told to leave the ring", n)
		if f.isToken() && f.da == successor {
			b.send(token(successor, previous))
		}
	}
	b.takesNoToken()
}

// takesNoToken checks that the device is passive.
func (b *bench) takesNoToken() {
	for range 3 {
		b.give()
		b.silent("a token")
	}
	b.stationType(isSlave)
	b.carries(b.srd())
}

// restart resets the device, and sets the parameters of Table 5 again, which it may wait for (8.2.2).
func (b *bench) restart() {
	names := []Variable{"ts", "data_rate", "medium_redundancy", "hw_release", "sw_release", "tsl", "min_tsdr"}
	if b.setup.Master {
		names = append(names, "max_tsdr", "tqui", "tset", "ttr", "g", "hsa", "max_retry_limit", "in_ring_desired")
	}
	var settings []Request
	for _, v := range names {
		old := b.do(Request{Service: GetValue, Variable: v})
		settings = append(settings, Request{Service: SetValue, Variable: v, Value: append(old.Values, 0)[0], Data: old.Data})
	}
	b.do(Request{Service: Reset})
	for _, r := range settings {
		b.do(r)
	}
	b.busy = b.line.Now()
}

var managementRules = []rule{
	{"manage/in-ring-event", "A.5", "A master reports when it has entered the ring, and not before", func(b *bench) {
		b.master()
		b.circulate(4, previous, successor)
		b.Check(len(b.events("in_ring")) == 0, "in_ring was reported before any token for the device")
		b.admit(previous, successor)
		b.reported("in_ring")
	}},
	{"manage/passive-master", "8.2.3", "A master that does not want to be in the ring takes no token, and serves requests", func(b *bench) {
		b.joined()
		b.set("in_ring_desired", 0)
		b.takesNoToken()
	}},
	{"manage/passive-never-claims", "8.2.3", "Nor does it claim the token", func(b *bench) {
		b.master()
		b.set("in_ring_desired", 0)
		f, ok := b.listen(3 * b.timeout())
		b.Check(!ok, "the passive master sent %v", f.pdu)
	}},
	{"manage/leaves-with-token", "8.2.3 A.5", "A master that is told to leave while it awaits a response, or watches its token, leaves after that turn", func(b *bench) {
		b.operational()
		b.order(SRD)
		b.message()
		b.retires()
		b.isTokenTo(last(only(b.sent, func(f heard) bool { return f.isRequest() || f.isToken() })), successor)
		b.joined()
		b.give()
		b.nextToken()
		b.retires()
	}},
	{"manage/leaves-alone", "8.2.3 A.5", "The only master of a ring stops when it is told to leave", func(b *bench) {
		b.alone()
		b.until("a status request", nil, heard.isPoll)
		b.retires()
	}},
	{"manage/reset-leaves-ring", "8.2.2", "After a reset a master is no longer in the ring", func(b *bench) {
		b.joined()
		b.do(Request{Service: Reset})
		b.give()
		b.silent("a token")
		b.outOfRing()
	}},
	{"manage/second-life", "8.2.2 8.1 A.5", "A station that is reset and given its parameters again starts as after power on", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		b.restart()
		b.unready(previous)
		b.admit(previous, successor)
		b.rotate(nil)
		b.activate(AccessPoint{Services: []Service{SDA}}, "OK")
		b.order(SRD)
		b.counts(b.exchange(), fcb)
		b.circulate(2, device)
		b.circulate(2, device)
		b.offline()
		b.restart()
		b.claimsAfterTimeout()
		b.slave()
		b.opened()
		b.restart()
		b.answers(b.srd().counted(0), ackRS)
		b.stationType(isSlave)
	}},
	{"manage/reset-closes-saps", "8.2.3 A.4", "After a reset a slave's access points serve nothing", func(b *bench) {
		b.slave()
		b.store(1)
		b.do(Request{Service: Reset})
		b.send(b.srd())
		f, ok := b.listen(b.quiet)
		b.Check(!ok || f.fc.function() == ackRS, "the device answered %v", f.pdu)
		b.notIndicated("an SRD after the reset")
	}},
	{"manage/reset-deactivates", "A.4", "A reset deactivates every access point, CS too", func(b *bench) {
		b.slave(clocked)
		b.restart()
		for _, sap := range []common.SAP{defaultSAP, openSAP, sourceSAP} {
			b.gets(Request{Service: Deactivate, SSAP: sap}, "NO")
		}
		b.gets(Request{Service: DeactivateCS}, "NO")
	}},
	{"manage/reset-after-outage", "8.2.2", "A reset brings a station on line whose medium was lost, and is back", func(b *bench) {
		b.slave()
		b.sim.ledger.void = true // nothing is demanded before the reset
		b.signal(phl.Event{Kind: phl.LinkDown})
		b.listen(b.quiet)
		b.signal(phl.Event{Kind: phl.LinkUp})
		b.restart()
		b.stationType(isSlave)
	}},
	{"manage/deactivate", "A.4", "An access point that is deactivated answers RS, and the others go on", func(b *bench) {
		b.slave()
		b.do(Request{Service: Deactivate, SSAP: openSAP})
		b.refuses(b.sda())
		b.carries(b.bare(1))
	}},
}
