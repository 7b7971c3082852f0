package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	clockInterval phl.BitTimes = 5000
	// clockSize is that of a clock value, whose content is the user's affair.
	clockSize = 18
)

func clocked(s *Setup) { s.ClockInterval = clockInterval }

func timeMaster(s *Setup) { s.ClockInterval, s.TimeMaster = clockInterval, true }

func timeEventFrom(source Address) pdu { return pdu{da: everyone, sa: source, fc: timeEvent} }

func clockValueFrom(source Address) pdu {
	return pdu{da: everyone, sa: source, fc: clockValue, data: rig.Pattern(clockSize)}
}

func (f heard) isTimeEvent() bool { return f.fc == timeEvent }

// tell sends clock frames, and checks that none is answered.
func (b *bench) tell(frames ...pdu) {
	for _, p := range frames {
		b.send(p)
		b.silent(p.fc.String())
	}
}

// clockStatuses checks the statuses of the clock indications since the last look.
func (b *bench) clockStatuses(want ...Status) {
	var got []Status
	for _, in := range b.indications() {
		got = append(got, in.Status)
	}
	b.Check(slices.Equal(got, want), "the clock indications have the statuses %v; expected %v", got, want)
}

// timeSource starts a master whose user sends the time. It lets a monitoring window pass first.
func (b *bench) timeSource() {
	b.joined(clocked)
	b.rotations(4*clockInterval, nil)
}

// timeEvents keeps the ring going for so many clock intervals, and returns the
// device's time events. In each interval the tester's master sends the time, if asked to.
func (b *bench) timeEvents(intervals int, testerSends bool) []heard {
	var found []heard
	for range intervals {
		if testerSends {
			b.tell(timeEventFrom(previous), clockValueFrom(previous))
		}
		found = append(found, only(slices.Concat(b.rotations(clockInterval, nil)...), heard.isTimeEvent)...)
	}
	return found
}

// timeSent is a clock value, with the time at which its time event was sent.
type timeSent struct {
	event phl.BitTimes
	value []byte
}

// firstTimes returns the first two clock values of a time master on a line of its own, whose time starts at zero.
// The first token after its monitoring window comes with a delay, and the others at fixed times.
func (b *bench) firstTimes(delay phl.BitTimes) (sent []timeSent) {
	b.timed()
	b.sim.forMaster = true
	run := simulatedBench(b.T, b.mode, b.sim.implementation, driver{b.setup.Buffered, b.setup.Latency})
	defer b.SetClock(b.sim.clock)
	run.setup.TargetRotation = 100_000
	run.joined(timeMaster)
	var event phl.BitTimes
	for n := phl.BitTimes(4); len(sent) < 2; n, delay = n+1, 3000 {
		b.Check(n < 10, "in nine intervals the device sent %d clock values", len(sent))
		due := n*clockInterval + delay
		run.dally(due - run.line.Now() - 6*run.setup.SlotTime)
		run.sendAfter(due-run.busy, token(previous, device))
		for _, f := range run.finish(nil) {
			switch f.fc {
			case timeEvent:
				event = f.to
			case clockValue:
				sent = append(sent, timeSent{event, f.data})
			}
		}
	}
	run.audit()
	return sent
}

var clockRules = []rule{
	{"clock/unanswered", "7.7 7.8 8.3.1", "Nobody answers a time event or a clock value", func(b *bench) {
		b.responder()
		b.tell(timeEventFrom(b.tester), clockValueFrom(b.tester))
		b.unanswered("a clock value")
	}},
	{"clock/indicated", "8.3.3 8.3.1", "A time event and a clock value from one master give one good indication", func(b *bench) {
		b.slave(clocked)
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		in := b.indicated(ClockValue, rig.Pattern(clockSize))
		conformance.Equal(b.T, "the status", in.Status, "OK")
		conformance.Equal(b.T, "the source", in.From, previous)
	}},
	{"clock/receive-delay", "5.5.3.14 5.5.5.1.1", "The receive delay runs from the time event's last bit to the clock value's", func(b *bench) {
		b.slave(clocked)
		b.send(timeEventFrom(previous))
		began := b.busy
		b.dally(1234)
		b.tell(clockValueFrom(previous))
		b.between("the receive delay", b.indicated(ClockValue, rig.Pattern(clockSize)).Delay, b.busy-began-1, b.busy-began+1)
	}},
	{"clock/value-alone", "8.3.3", "A clock value without a time event is ignored", func(b *bench) {
		b.slave(clocked)
		b.tell(clockValueFrom(previous))
		b.clockStatuses()
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		b.clockStatuses("OK")
	}},
	{"clock/two-events", "8.3.3 8.3.1", "A second time event from the same master is a sequence violation", func(b *bench) {
		b.slave(clocked)
		b.tell(timeEventFrom(previous), timeEventFrom(previous))
		b.clockStatuses("SV")
	}},
	{"clock/event-with-data", "7.7 8.3.3", "A time event with as much data as a clock value is not taken for one", func(b *bench) {
		b.slave(clocked)
		long := clockValueFrom(previous)
		long.fc = timeEvent
		b.tell(timeEventFrom(previous), long)
		b.dally(2 * clockInterval)
		b.Check(!slices.ContainsFunc(b.indications(), func(in issued) bool { return in.Status == "OK" }), "the time event was indicated as a good clock value")
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		b.clockStatuses("OK")
	}},
	{"clock/other-source", "8.3.3 8.3.2", "Within a sequence, the clock frames of other masters are ignored", func(b *bench) {
		b.slave(clocked)
		b.tell(timeEventFrom(previous), timeEventFrom(successor), clockValueFrom(successor))
		b.clockStatuses()
		b.tell(clockValueFrom(previous))
		b.clockStatuses("OK")
	}},
	{"clock/value-overdue", "5.5.3.15 8.3.3", "A time event without a clock value for twice TCSI is a sequence violation", func(b *bench) {
		b.slave(clocked)
		b.send(timeEventFrom(previous))
		b.dally(2*clockInterval - 4*b.setup.SlotTime)
		b.clockStatuses()
		b.dally(4 * b.setup.SlotTime)
		b.tell(clockValueFrom(previous))
		b.clockStatuses("SV")
	}},
	{"clock/event-format", "7.7 6.4.2 6.3.4", "A time event is one broadcast with the control octet 40, and TID2 follows it", func(b *bench) {
		b.timeSource()
		b.submit(Request{Service: TimeEvent})
		b.EqualOctets("the time event", b.message().octets, b.mode.encode(timeEventFrom(device)))
		f := b.next()
		b.Check(!f.isTimeEvent(), "the time event was repeated")
		b.between("the idle time", f.idle, b.idle2(), b.setup.SlotTime)
	}},
	{"clock/value-format", "7.8 8.3.2", "A clock value is one broadcast with the control octet C0, and no extensions", func(b *bench) {
		b.timeSource()
		b.sends(Request{Service: TimeEvent})
		f := b.sends(Request{Service: ClockValue, Data: rig.Pattern(clockSize)})
		b.EqualOctets("the clock value", f.octets, b.mode.encode(clockValueFrom(device)))
	}},
	{"clock/send-delay", "5.5.3.13 8.3.2", "The send delay runs from the request to the time event's last bit", func(b *bench) {
		b.timeSource()
		id, requested := b.submit(Request{Service: TimeEvent}), b.line.Now()
		b.dally(1234)
		delay := b.count("time events", b.exchange(), 1)[0].to - requested
		b.between("the send delay", b.confirmed(id, "OK").Delay, delay-1, delay+1)
	}},
	{"clock/value-needs-event", "8.3.1 A.4", "A master refuses to send a clock value without a time event before it", func(b *bench) {
		b.timeSource()
		b.rejects(Request{Service: ClockValue, Data: rig.Pattern(clockSize)}, "SV")
	}},
	{"clock/event-overdue", "5.5.5.1.1 5.5.3.15", "A time event that cannot be sent for twice TCSI is not confirmed as good", func(b *bench) {
		b.timeSource()
		id := b.submit(Request{Service: TimeEvent})
		b.dally(2 * clockInterval)
		b.exchange()
		b.confirmed(id, "SV", "DS") // the clause has SV, and row 131 of Table A.9 DS
	}},
	{"clock/every-interval", "8.3.2", "An active time master sends a time event and a clock value every TCSI", func(b *bench) {
		b.joined(timeMaster)
		frames := only(slices.Concat(b.rotations(9*clockInterval, nil)...), heard.isMessage)
		b.Check(len(frames) >= 6, "in nine intervals the device sent %d clock frames", len(frames))
		for i, f := range frames {
			conformance.Equal(b.T, "the clock frame", f.fc, [...]control{timeEvent, clockValue}[i%2])
		}
		b.between("two intervals", frames[4].from-frames[0].from, 2*clockInterval-clockInterval/4, 2*clockInterval+clockInterval/2)
	}},
	{"clock/value-has-times", "8.3.2", "A clock value depends on the time of its event, and on that of the event before", func(b *bench) {
		one, other := b.firstTimes(1000), b.firstTimes(2000)
		if one[0].event == other[0].event {
			b.Inconclusivef("the first time event did not go with the first token after four times TCSI")
		}
		b.Check(!slices.Equal(one[0].value, other[0].value), "time events at different times are followed by the same clock value")
		b.Check(!slices.Equal(one[1].value, other[1].value), "the second clock value is the same, whenever the first time event was sent")
	}},
	{"clock/listens-first", "8.3.2", "A time master that has just started sends nothing for four times TCSI", func(b *bench) {
		b.joined(timeMaster)
		events := b.timeEvents(5, false)
		b.Check(len(events) > 0, "the device sent no time event")
		b.between("the first monitoring window", events[0].from, 4*clockInterval, 6*clockInterval)
	}},
	{"clock/standby", "8.3.2", "A standby time master is silent while it hears the primary", func(b *bench) {
		b.joined(timeMaster)
		b.count("time events", b.timeEvents(8, true), 0)
	}},
	{"clock/takes-over", "8.3.2", "It takes over when it has heard nothing for four times TCSI", func(b *bench) {
		b.joined(timeMaster)
		b.timeEvents(2, true)
		b.tell(timeEventFrom(previous), clockValueFrom(previous))
		heardLast := b.busy
		events := b.timeEvents(6, false)
		b.Check(len(events) > 0, "the standby sent no time event")
		// The window may run from the time event or from the clock value.
		b.between("the monitoring window", events[0].from-heardLast, 4*clockInterval-4*b.setup.SlotTime, 5*clockInterval)
	}},
	{"clock/falls-back", "8.3.2", "It falls back when the primary returns", func(b *bench) {
		b.joined(timeMaster)
		b.Check(len(b.timeEvents(6, false)) > 0, "the standby sent no time event")
		b.timeEvents(1, true) // a time event may have been waiting for the token
		b.count("time events", b.timeEvents(5, true), 0)
	}},
}
