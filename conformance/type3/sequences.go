package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// The two requests of a time master's user.
var (
	eventRequest = Request{Service: TimeEvent}
	valueRequest = Request{Service: ClockValue, Data: rig.Pattern(clockSize)}
)

// completes checks that each request is sent with the next token, and confirmed with OK.
func (b *bench) completes(requests ...Request) {
	for _, r := range requests {
		id := b.submit(r)
		b.count("clock frames", b.exchange(), 1)
		b.confirmed(id, "OK")
	}
}

// violates checks that each request gets SV at once.
func (b *bench) violates(requests ...Request) {
	for _, r := range requests {
		b.gets(r, "SV")
	}
}

// outranked has a master with a lower address send the time, and returns when it began.
func (b *bench) outranked() phl.BitTimes {
	began := b.busy
	b.tell(timeEventFrom(previous), clockValueFrom(previous))
	return began
}

// sequenceRules follow rows 101 to 132 and 201 to 207 of Table A.9.
var sequenceRules = []rule{
	{"clock/in-turn", "A.4 8.3.2", "A time master takes time events and clock values in turn; any other gets SV, and leaves the sequence alone", func(b *bench) {
		b.timeSource()
		for range 3 {
			for _, r := range []Request{eventRequest, valueRequest} {
				id := b.submit(r)
				b.violates(eventRequest, valueRequest)
				b.count("clock frames", b.exchange(), 1)
				b.confirmed(id, "OK")
				b.violates(r)
			}
		}
	}},
	{"clock/conflict", "A.4 8.3.2", "For four times TCSI after the time event of a lower address both requests get SV, and then a sequence begins anew", func(b *bench) {
		b.timeSource()
		for _, done := range [][]Request{nil, {eventRequest}} {
			b.completes(done...)
			began := b.outranked()
			b.violates(valueRequest, eventRequest)
			b.rotations(began+4*clockInterval-clockInterval/3-b.line.Now(), nil)
			b.violates(valueRequest, eventRequest)
			b.rotations(clockInterval/2, nil)
			b.violates(valueRequest)
			b.completes(eventRequest, valueRequest)
		}
	}},
	{"clock/conflict-waiting", "A.4", "A clock frame that waits for the token when a lower address sends a time event gets SV", func(b *bench) {
		b.timeSource()
		for i, r := range []Request{eventRequest, valueRequest} {
			b.completes([]Request{eventRequest}[:i]...)
			id := b.submit(r)
			b.outranked()
			b.exchange()
			b.confirmed(id, "SV")
			b.rotations(4*clockInterval, nil)
			b.violates(valueRequest)
		}
		b.completes(eventRequest, valueRequest)
	}},
	{"clock/conflict-renewed", "A.4", "Each time event of a lower address starts the four intervals anew", func(b *bench) {
		b.timeSource()
		for range 2 {
			b.outranked()
			b.rotations(3*clockInterval, nil)
			b.violates(eventRequest)
		}
		b.rotations(clockInterval+b.quiet, nil)
		b.completes(eventRequest, valueRequest)
	}},
	{"clock/interrupted", "8.3.2 A.4", "An active time master that falls back at any point of its sequence takes over again, with a time event", func(b *bench) {
		b.setup.TargetRotation = clockInterval / 5 // so that each turn has room for one frame
		for turns := range 6 {
			b.joined(timeMaster)
			b.Check(len(b.timeEvents(5, false)) > 0, "the standby sent no time event")
			for range turns {
				b.late()
				b.rotate(nil)
			}
			b.late()
			b.outranked()
			b.rotate(nil) // a frame may have been waiting for the token
			b.count("clock frames", only(slices.Concat(b.rotations(3*clockInterval, nil)...), heard.isMessage), 0)
			frames := only(slices.Concat(b.rotations(3*clockInterval, nil)...), heard.isMessage)
			b.Check(len(frames) >= 2 && frames[0].isTimeEvent() && frames[1].fc == clockValue, "the device did not send a time event and a clock value")
		}
	}},
	{"clock/no-conflict", "A.4 8.3.2", "The time of its own or a higher address, or a lone clock value, does not stop a time master", func(b *bench) {
		b.timeSource()
		for _, r := range []Request{eventRequest, valueRequest} {
			b.tell(timeEventFrom(device+1), clockValueFrom(device+1), clockValueFrom(previous))
			b.completes(r)
		}
		b.tell(timeEventFrom(device), clockValueFrom(device))
		b.completes(eventRequest, valueRequest)
	}},
	{"clock/outside-ring", "A.4 A.5", "A time event gets DS outside the ring or when the master leaves it, and no clock value may follow", func(b *bench) {
		b.timeSource()
		waiting := b.submit(eventRequest)
		b.circulate(2, device)
		b.confirmed(waiting, "DS")
		b.gets(eventRequest, "DS")
		b.admit(previous, successor)
		b.violates(valueRequest)
		b.completes(eventRequest, valueRequest)
	}},
	{"clock/high-priority", "A.4 5.3.2.7", "Clock frames have high priority, and go with a late token", func(b *bench) {
		b.setup.TargetRotation = clockInterval / 2
		b.timeSource()
		for _, r := range []Request{eventRequest, valueRequest} {
			b.late()
			b.completes(r)
		}
	}},
	{"clock/not-activated", "A.4 A.5", "Without the access point CS a master sends no time, and indicates none", func(b *bench) {
		b.joined()
		b.rejects(eventRequest, "LS")
		b.rejects(valueRequest, "LS", "SV")
		b.outranked()
		b.clockStatuses()
	}},
	{"clock/sequence-ends", "A.4 8.3.3", "A receiver's sequence ends with its indication, and any master may begin the next", func(b *bench) {
		b.slave(clocked)
		for _, source := range []Address{previous, 0, 126} {
			b.tell(timeEventFrom(source), clockValueFrom(source), clockValueFrom(source))
			b.dally(2 * clockInterval)
			b.clockStatuses("OK")
			b.tell(timeEventFrom(source), timeEventFrom(source), clockValueFrom(source))
			b.dally(2 * clockInterval)
			conformance.Equal(b.T, "the status", b.indicated(ClockValue, nil).Status, "SV")
		}
	}},
	{"clock/reset", "8.2.2 8.3.2 8.3.3", "A reset ends the sequence of a time master, and that of a receiver", func(b *bench) {
		restart := func() {
			b.restart()
			if b.value("tcsi", 0) != int64(clockInterval) { // setting it may end a sequence too
				b.set("tcsi", int64(clockInterval))
			}
			b.do(Request{Service: ActivateCS})
		}
		b.slave(clocked)
		b.tell(timeEventFrom(previous))
		restart()
		b.tell(clockValueFrom(previous))
		b.dally(2 * clockInterval)
		b.clockStatuses()
		b.tell(timeEventFrom(successor), clockValueFrom(successor))
		b.clockStatuses("OK")
		b.timeSource()
		for _, before := range []func(){func() { b.completes(eventRequest) }, func() { b.outranked() }} {
			before()
			restart()
			b.admit(previous, successor)
			b.rotations(4*clockInterval, nil)
			b.violates(valueRequest)
			b.completes(eventRequest, valueRequest)
		}
	}},
	{"clock/overdue-delay", "A.4", "The indication of a missing clock value has a receive delay of zero", func(b *bench) {
		b.slave(clocked)
		b.send(timeEventFrom(previous))
		b.listen(3 * clockInterval)
		conformance.Equal(b.T, "the receive delay", b.indicated(ClockValue, nil).Delay, 0)
	}},
	{"clock/just-in-time", "A.4 5.5.3.15", "A clock value that ends just before twice TCSI is good, and one that ends just after it is not", func(b *bench) {
		b.slave(clocked)
		for i, status := range []Status{"OK", "SV"} {
			b.send(timeEventFrom(previous))
			value := clockValueFrom(previous)
			b.sendAfter(2*clockInterval-b.sim.info.Bits(len(b.mode.encode(value)))+[...]phl.BitTimes{-2, 2}[i], value)
			b.silent("a clock value")
			b.clockStatuses(status)
		}
	}},
	{"clock/overdue-in-silence", "A.4 5.5.3.15", "A missing clock value is reported at twice TCSI, as that is set, without a further frame", func(b *bench) {
		for i, interval := range []phl.BitTimes{clockInterval, 1000, 800} {
			[...]func(...option){b.slave, b.slave, b.joined}[i](clocked)
			b.set("tcsi", int64(interval))
			b.send(timeEventFrom(previous))
			b.listen(3 * interval)
			in := b.indicated(ClockValue, nil)
			conformance.Equal(b.T, "the status", in.Status, "SV")
			conformance.Equal(b.T, "the source", in.From, previous)
			b.between("the wait for a clock value", in.at-b.busy, 2*interval-1, 2*interval+b.setup.SlotTime)
		}
	}},
}
