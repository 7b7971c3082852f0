package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// The isochronous modes of Table A.2, and the cases' cycle.
const (
	noCycle      = 0
	correctCycle = 1
	dropCycle    = 2
	stopTimer    = 3

	cycleTime phl.BitTimes = 4000
	maxShift  phl.BitTimes = 50
)

var synchData = []byte{0xC1, 0xC2}

func (f heard) isSynch() bool { return f.isMessage() && f.da == everyone }

// isochronous makes the device the master of a cycle.
func isochronous(mode uint8) option {
	return func(s *Setup) { s.IsochronousMode, s.Cycle, s.MaxShift, s.Synch = mode, cycleTime, maxShift, synchData }
}

// following has the device be in a mode while another master keeps the cycle.
func following(mode uint8) option { return func(s *Setup) { s.IsochronousMode = mode } }

// repeat sends a frame over and over, for at least so long.
func (b *bench) repeat(p pdu, d phl.BitTimes) {
	for end := b.line.Now() + d; b.line.Now() < end; {
		b.send(p)
	}
}

// cycling starts the master of an isochronous cycle, in a ring that has settled.
func (b *bench) cycling(mode uint8) {
	b.joined(isochronous(mode))
	b.rotate(nil)
}

// cycle is one rotation. It returns the device's frames, and the place of SYNCH among them.
func (b *bench) cycle() (frames []heard, synch int) {
	frames = b.rotate(b.acknowledge)
	b.count("SYNCH frames with one token", only(frames, heard.isSynch), 1)
	return frames, slices.IndexFunc(frames, heard.isSynch)
}

func (b *bench) synch() heard {
	frames, at := b.cycle()
	return frames[at]
}

// overrun keeps the token beyond the end of a cycle, and returns when that cycle began.
func (b *bench) overrun() phl.BitTimes {
	began := b.synch().from
	b.events("synch_delay")
	b.dally(began + cycleTime - b.line.Now())
	return began
}

// justFits passes the token so late that one ASP and its idle time end so long before the next cycle, and checks that that is on time.
func (b *bench) justFits(spare phl.BitTimes) {
	due := b.synch().from + cycleTime
	before := b.value("cycle_violation_count", 0)
	pass := token(previous, device)
	start := due - spare - 2*b.idle1() - b.sim.info.Bits(len(b.mode.encode(pass))) - b.sim.info.Bits(len(b.mode.encode(status(device, device))))
	b.dally(start - b.line.Now() - 6*b.setup.SlotTime)
	b.sendAfter(start-b.busy, pass)
	frames := b.finish(nil)
	if frames[0].idle <= b.idle1()+spare { // else its reaction has used the spare time up
		b.between("the cycle's shift", b.count("SYNCH frames", only(frames, heard.isSynch), 1)[0].from-due, -1, 1)
		b.holds("cycle_violation_count", before)
	}
}

var isochronousRules = []rule{
	{"isochronous/synch-format", "7.6 5.5.3.12.2", "SYNCH is a broadcast SDN of high priority from SAP 62 to SAP 58, with SYNCHT as its data", func(b *bench) {
		b.cycling(correctCycle)
		want := pdu{da: everyone, sa: device, fc: sdnHigh, dsap: common.SAPNumber(58), ssap: common.SAPNumber(62), data: synchData}
		b.EqualOctets("SYNCH", b.synch().octets, b.mode.encode(want))
	}},
	{"isochronous/asp-on-token", "7.5 8.2.5", "The cycle's master answers the token with ASP, a status request to itself", func(b *bench) {
		b.cycling(correctCycle)
		b.give()
		b.EqualOctets("the first frame", b.next().octets, b.mode.encode(status(device, device)))
	}},
	{"isochronous/asp-unanswered", "7.5", "Nobody answers an ASP", func(b *bench) {
		b.responder()
		b.ignores("an ASP", status(b.tester, b.tester))
	}},
	{"isochronous/cycle-time", "5.5.3.12.1 5.6.1.4 8.2.7", "SYNCH frames are TCT apart, whatever the load of the cycle", func(b *bench) {
		b.cycling(correctCycle)
		first := b.synch().from
		for n := range phl.BitTimes(6) {
			b.dally(n * 300)
			b.queue(true, rig.Pattern(int(n%3))...)
			b.between("the cycle's shift", b.synch().from-first-(n+1)*cycleTime, -1, 1)
		}
	}},
	{"isochronous/active-spare", "5.5.3.12.5 5.5.3.12.3 8.2.7", "Spare time is filled with ASP frames, which do not wait for an answer", func(b *bench) {
		b.cycling(correctCycle)
		frames, synch := b.cycle()
		b.Check(synch > 1, "%d frames came before SYNCH, in a cycle that is mostly spare time", synch)
		for _, f := range frames[1:synch] {
			b.Check(f.isASP(), "%v was sent in the spare time", f.pdu)
			b.between("the idle time between two ASP frames", f.idle, b.syncTime(), b.idle2())
		}
	}},
	{"isochronous/passive-spare", "5.5.3.12.6", "The silence before SYNCH is too short for any master's time-out", func(b *bench) {
		b.cycling(correctCycle)
		for n := range phl.BitTimes(5) {
			b.dally(n * 450)
			b.between("the passive spare time", b.synch().idle, b.syncTime(), 6*b.setup.SlotTime-b.safetyMargin())
		}
	}},
	{"isochronous/messages-follow-synch", "8.2.7 5.6.1.4", "The user's requests follow SYNCH, after TID2", func(b *bench) {
		b.cycling(correctCycle)
		b.order(SRD, 1)
		frames, synch := b.cycle()
		conformance.Equal(b.T, "the frame after SYNCH", frames[synch+1].fc.function(), srdHigh)
		b.between("the idle time", frames[synch+1].idle, b.idle2(), b.setup.SlotTime)
	}},
	{"isochronous/synch-event", "8.2.7 5.5.5.1.1", "Each SYNCH is reported, and one that is on time without Synch_Delay", func(b *bench) {
		b.cycling(correctCycle)
		b.events("synch")
		b.events("synch_delay")
		for range 3 {
			b.cycle()
		}
		conformance.Equal(b.T, "the number of Synch events", len(b.events("synch")), 3)
		conformance.Equal(b.T, "the number of Synch_Delay events", len(b.events("synch_delay")), 0)
	}},
	{"isochronous/delay-event", "8.2.7 5.5.3.12.7", "A SYNCH that is later than the allowed shift is reported", func(b *bench) {
		b.cycling(correctCycle)
		b.overrun()
		b.cycle()
		b.reported("synch_delay")
	}},
	{"isochronous/asp-without-spare", "5.5.3.12.5", "One ASP is sent even if the cycle has run over", func(b *bench) {
		b.cycling(correctCycle)
		b.overrun()
		frames, synch := b.cycle()
		b.count("ASP frames", only(frames[:synch], heard.isASP), 1)
	}},
	{"isochronous/correction", "5.5.5.1.1 5.5.3.12.4", "In modes 0, 1 and 3 the cycle after a late one is shorter by the delay", func(b *bench) {
		b.cycling(correctCycle)
		began := b.overrun()
		b.cycle()
		b.between("the shift after two cycles", b.synch().from-began-2*cycleTime, -1, 1)
		for _, mode := range []uint8{noCycle, stopTimer} {
			b.cycling(mode)
			start := func() phl.BitTimes { return only(b.rotate(nil), func(f heard) bool { return !f.isASP() })[0].from }
			began := start()
			b.between("the cycle", start()-began, cycleTime-1, cycleTime+1)
			b.dally(began + 2*cycleTime - b.line.Now())
			start()
			b.between("the shift after three cycles", start()-began-3*cycleTime, -1, 1)
		}
	}},
	{"isochronous/drop", "A.5", "In mode 2 a late cycle is left out, and the next starts on time", func(b *bench) {
		b.cycling(dropCycle)
		began := b.overrun()
		b.between("the shift after two cycles", b.synch().from-began-2*cycleTime, -1, 1)
	}},
	{"isochronous/no-retry", "A.5", "In mode 2 a request of high priority is not retried", func(b *bench) {
		b.cycling(dropCycle)
		b.order(SDA, 1)
		b.cycle()
		id := b.order(SDA, 2)
		b.count("attempts", only(b.attempts(), func(f heard) bool { return f.da == slave }), 1)
		b.confirmed(id, "NA")
	}},
	{"isochronous/lost-token", "8.2.6", "The cycle's master reclaims a lost token with an ASP, and resumes SYNCH", func(b *bench) {
		b.cycling(correctCycle)
		f := b.claim()
		b.Check(f.isASP(), "the first frame is %v", f.pdu)
		b.count("SYNCH frames", only(b.finish(nil), heard.isSynch), 1)
	}},
	{"isochronous/high-in-cycle", "A.5 8.2.7", "In modes 2 and 3 the cycle's master sends every waiting request of high priority, though it has no holding time", func(b *bench) {
		b.setup.TargetRotation = 2 * b.setup.SlotTime
		toSlave := func(f heard) bool { return f.da == slave }
		for _, mode := range []uint8{dropCycle, stopTimer} {
			b.cycling(mode)
			b.queue(true, 1, 2, 3)
			b.EqualOctets("the requests", tags(only(b.rotate(nil), toSlave)), []byte{1, 2, 3})
		}
		b.give()
		b.Check(b.next().isASP(), "the turn does not begin with an ASP")
		b.queue(true, 4, 5, 6)
		// Row 95 counts the requests at the end of the spare time. Row 94, which sends SYNCH, does not.
		if turn := b.finish(nil); !slices.ContainsFunc(turn, heard.isSynch) {
			b.EqualOctets("the requests that came in the spare time", tags(only(turn, toSlave)), []byte{4, 5, 6})
		}
	}},
	{"isochronous/switched-on", "A.4 8.2.5", "A member of the ring that is given a mode and a cycle time starts the cycle, and keeps it", func(b *bench) {
		b.joined()
		b.set("isochronous_mode", correctCycle)
		b.set("tct", int64(cycleTime))
		b.cycle()
		began := b.synch().from
		b.between("the cycle", b.synch().from-began, cycleTime-1, cycleTime+1)
	}},
	{"isochronous/switched-on-again", "A.4 8.2.7", "A cycle that is switched off and on again starts afresh, without a delay", func(b *bench) {
		b.cycling(correctCycle)
		b.synch()
		b.set("tct", 0)
		b.set("isochronous_mode", noCycle)
		b.count("SYNCH frames", only(slices.Concat(b.rotations(3*cycleTime+cycleTime/2, nil)...), heard.isSynch), 0)
		b.events("synch_delay")
		b.set("isochronous_mode", correctCycle)
		b.set("tct", int64(cycleTime))
		frames, synch := b.cycle()
		b.count("ASP frames", only(frames[:synch], heard.isASP), 1)
		b.between("the cycle", b.synch().from-frames[synch].from, cycleTime-1, cycleTime+1)
		b.reports(0, "synch_delay")
	}},
	{"isochronous/low-retried", "A.5", "In mode 2 a request of low priority is still retried", func(b *bench) {
		b.operational(following(dropCycle))
		b.submit(Request{Service: SRD, To: slave})
		b.count("attempts", b.attempts(), 1+b.setup.Retries)
	}},
	{"isochronous/first-cycle", "A.5 8.2.7", "The first token of the cycle's master brings one ASP and SYNCH", func(b *bench) {
		b.master(isochronous(correctCycle))
		b.admit(previous, successor)
		turn := only(b.sent, func(f heard) bool { return f.isRequest() })
		b.Check(len(turn) >= 2 && turn[0].isASP() && turn[1].isSynch(), "the first turn does not begin with one ASP and SYNCH")
		b.reports(0, "synch_delay")
	}},
	{"isochronous/own-spare-time", "A.5 8.2.7", "The cycle's master has holding time after SYNCH, even if its spare time was longer than TTR", func(b *bench) {
		b.setup.TargetRotation = cycleTime / 2
		b.cycling(correctCycle)
		for range 2 {
			b.queue(false, 1)
			frames, synch := b.cycle()
			b.count("requests", only(frames[synch+1:], heard.isMessage), 1)
		}
	}},
	{"isochronous/violation", "A.5 5.5.3.12.7", "In modes 1 and 2 a cycle that runs over is reported and counted once, and one that just fits is not", func(b *bench) {
		for _, mode := range []uint8{correctCycle, dropCycle} {
			b.cycling(mode)
			before := b.value("cycle_violation_count", 0)
			b.overrun()
			b.cycle()
			b.reported("synch_delay")
			b.cycle()
			conformance.Equal(b.T, "the growth of cycle_violation_count", b.value("cycle_violation_count", 0)-before, 1)
			if b.slack() == 0 {
				for _, spare := range []phl.BitTimes{2, 1, 0} {
					b.justFits(spare)
				}
			}
		}
	}},
	{"isochronous/mode-0", "A.5", "In mode 0 a master with a cycle time sends no SYNCH after its first cycle, and its requests go, also after an overrun", func(b *bench) {
		b.cycling(noCycle)
		for _, delay := range []phl.BitTimes{0, cycleTime, 0} {
			b.dally(delay)
			b.queue(true, 1)
			b.sendsInOrder(1)
		}
	}},
	{"isochronous/set", "A.4 7.6", "A new SYNCHT or TCT takes effect, and another parameter leaves the cycle where it is", func(b *bench) {
		b.cycling(correctCycle)
		began := b.synch().from
		b.set("g", 3)
		b.between("the cycle", b.synch().from-began, cycleTime-1, cycleTime+1)
		for _, data := range [][]byte{{5, 6}, nil} {
			b.setOctets("syncht", data)
			b.EqualOctets("the data of SYNCH", b.synch().data, data)
		}
		b.give()
		b.Check(b.next().isASP(), "the turn does not begin with an ASP")
		b.setOctets("syncht", synchData) // in the spare time, so this turn may lack its SYNCH
		b.finish(nil)
		b.EqualOctets("the data of SYNCH", b.synch().data, synchData)
		b.set("tct", int64(cycleTime+1000))
		b.cycle()
		began = b.synch().from
		b.between("the new cycle", b.synch().from-began, cycleTime+1000-1, cycleTime+1000+1)
	}},
}
