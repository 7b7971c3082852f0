package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
)

func (b *bench) refusesValue(v Variable, value int64) {
	c := b.outcome(b.submit(Request{Service: SetValue, Variable: v, Value: value}))
	b.Check(c.Status != "OK", "%s was set to %d", v, value)
}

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
	b.outOfRing()
	b.carries(b.srd())
}

var managementRules = []rule{
	{"manage/get", "8.1", "The operating parameters read as they were given", func(b *bench) {
		b.master()
		b.holds("ts", int64(device))
		b.holds("tsl", int64(b.setup.SlotTime))
		b.holds("min_tsdr", int64(b.setup.MinTSDR))
		b.holds("ttr", int64(b.setup.TargetRotation))
		b.holds("g", int64(b.setup.GapFactor))
		b.holds("hsa", int64(highest))
		b.holds("max_retry_limit", int64(b.setup.Retries))
	}},
	{"manage/set", "8.1 A.4", "A parameter that is set takes effect on the line", func(b *bench) {
		b.slave()
		b.set("min_tsdr", 80)
		b.replyDelays(80, b.setup.MaxTSDR)
	}},
	{"manage/range", "A.4", "A value out of range is refused, and changes nothing", func(b *bench) {
		b.master()
		b.refusesValue("g", 101)
		b.refusesValue("g", 0)
		b.refusesValue("hsa", 127)
		b.holds("g", int64(b.setup.GapFactor))
		b.holds("hsa", int64(highest))
	}},
	{"manage/read-only", "A.4", "The real rotation time cannot be set", func(b *bench) {
		b.joined()
		b.refusesValue("trr", 5)
	}},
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
	{"manage/reset-closes-saps", "8.2.3 A.4", "After a reset a slave's access points serve nothing", func(b *bench) {
		b.slave()
		b.store(1)
		b.do(Request{Service: Reset})
		b.send(b.srd())
		f, ok := b.listen(b.quiet)
		b.Check(!ok || f.fc.function() == ackRS, "the device answered %v", f.pdu)
		b.notIndicated("an SRD after the reset")
	}},
	{"manage/deactivate", "A.4", "An access point that is deactivated answers RS, and the others go on", func(b *bench) {
		b.slave()
		b.do(Request{Service: Deactivate, SSAP: openSAP})
		b.refuses(b.sda())
		b.carries(b.bare(1))
	}},
}

// grows checks by how much counters grow while f runs.
func (b *bench) grows(of Address, f func(), first, second Variable, byFirst, bySecond int64) {
	oldFirst, oldSecond := b.value(first, of), b.value(second, of)
	f()
	conformance.Equal(b.T, "the growth of "+string(first), b.value(first, of)-oldFirst, byFirst)
	conformance.Equal(b.T, "the growth of "+string(second), b.value(second, of)-oldSecond, bySecond)
}

// noise sends what starts with no delimiter.
func (b *bench) noise() { b.emit(b.idle2(), []byte{0x55, 0x55, 0x55}, "no start delimiter") }

var counterRules = []rule{
	{"counter/retries", "5.5.5.1.2", "Retries are counted", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		b.attempts()
		b.holds("retry_count", int64(b.setup.Retries))
	}},
	{"counter/per-station", "5.5.5.1.2", "Requests and failures are counted for each station, without SDN", func(b *bench) {
		b.joined()
		b.grows(slave, func() {
			b.order(SDA, 1) // a first request, so it is not retried
			b.attempts()
			b.order(SDN, 2)
			b.order(SRD, 3)
			b.exchange()
		}, "dlpdu_sent_count_sr", "error_count", 2, 1)
		conformance.Equal(b.T, "the count of another station", b.value("dlpdu_sent_count_sr", otherSlave), 0)
	}},
	{"counter/sent", "5.5.5.1.2", "Sent requests are counted, without SDN and status requests", func(b *bench) {
		b.alone()
		b.until("a status request", nil, heard.isPoll)
		b.order(SDN, 1)
		b.order(SDA, 2)
		b.until("an SDA", nil, func(f heard) bool { return f.fc.function() == sdaHigh })
		b.respond(shortAck)
		b.holds("dlpdu_sent_count", 1)
	}},
	{"counter/delimiters", "5.5.5.1.2", "Valid and invalid start delimiters are counted apart", func(b *bench) {
		b.slave()
		b.grows(0, func() {
			b.ask(b.sda())
			b.noise()
			b.ask(b.srd())
		}, "sd_count", "sd_error_count", 2, 1)
	}},
	{"counter/cleared-together", "5.5.5.1.2", "Clearing one counter of a pair clears the other", func(b *bench) {
		b.slave()
		b.noise()
		b.ask(b.sda())
		b.Check(b.value("sd_error_count", 0) > 0, "sd_error_count is zero after an invalid delimiter")
		b.set("sd_count", 0)
		b.holds("sd_count", 0)
		b.holds("sd_error_count", 0)
	}},
	{"counter/cleared-on-listening", "5.5.5.1.2", "The counters are cleared when a master listens anew", func(b *bench) {
		b.givenUp()
		b.Check(b.value("retry_count", 0) > 0, "retry_count is zero after retries")
		b.circulate(2, device)
		b.holds("retry_count", 0)
	}},
}
