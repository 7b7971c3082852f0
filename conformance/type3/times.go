package type3

import (
	"bytes"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// firstOctet is how long after a frame's start the slot timer stops (equations 22 and 44).
func (b *bench) firstOctet() phl.BitTimes {
	if b.mode == synchronous {
		return 16 + 16 // the simulated line's preamble, and 16 bits
	}
	return phl.CharacterBits
}

// replyDelays checks the delay of each kind of response.
func (b *bench) replyDelays(least, most phl.BitTimes) {
	gauge := b.gauge()
	measure := func(requests ...pdu) {
		for _, p := range requests {
			rig.Within(b.T, "the station delay", least, most, gauge, func() phl.BitTimes { return b.ask(p).idle })
		}
	}
	measure(status(b.tester, b.setup.Address))
	b.alsoInside(func() { b.store(rig.Pattern(40)...) })
	measure(b.srd())
	b.alsoInside(func() { measure(b.sda(), b.srd(), b.srd().counted(fcb), b.srd().at(closedSAP)) })
}

// idleAfterToken checks the idle time that a master with these parameters leaves after its token.
func (b *bench) idleAfterToken(options ...option) {
	b.joined(options...)
	b.give()
	b.between("the idle time", b.next().idle, b.idle1(), b.setup.SlotTime-b.firstOctet())
}

// takesReplyAfter checks that a master takes a reply that comes after so long.
func (b *bench) takesReplyAfter(delay phl.BitTimes) {
	id := b.order(SRD)
	b.sendAfter(delay, b.message().answer(replyDL, rig.Pattern(60)...))
	b.count("retries", only(b.finish(nil), heard.isMessage), 0)
	b.confirmed(id, "DL")
}

// period checks a token or message period. Equations 59 and 60 count TPTG
// where equation 42 asks for TID1, so in synchronous transmission either will do.
func (b *bench) period(what string, got, withoutIdle phl.BitTimes) {
	least := b.idle1()
	if b.mode == synchronous {
		least = b.syncTime()
	}
	b.between(what, got, withoutIdle+least, withoutIdle+b.idle1()+1)
}

// claimsAfterTimeout checks TTO. Two slot times later is the turn of the next address.
func (b *bench) claimsAfterTimeout() {
	b.between("the time-out", b.claim().idle, b.timeout(), b.timeout()+b.setup.SlotTime)
}

// syncInterval returns the number of octets that fill TSYNI.
func (b *bench) syncInterval() int {
	if b.mode == synchronous {
		return (8_672 - 32) / 8 // equation 36, less the line's overhead
	}
	return 11_385 / 11 // equation 14
}

// overlong returns activity for just over TSYNI. Behind a driver it is longer: a station may
// see its first piece late, and must allow for a pause that it cannot see at either end.
func (b *bench) overlong() []byte {
	return bytes.Repeat([]byte{0x55}, b.syncInterval()+4+int(3*b.slack()/phl.CharacterBits))
}

var timeRules = []rule{
	{"time/min-tsdr", "5.5.3.3", "No response begins before min TSDR", func(b *bench) {
		if b.target == nil {
			b.setup.MinTSDR = 60
		}
		b.responder()
		b.replyDelays(b.setup.MinTSDR, b.setup.SlotTime)
	}},
	{"time/max-tsdr", "5.5.3.3 5.3.1", "Every response begins by max TSDR", func(b *bench) {
		b.responder()
		b.replyDelays(0, b.setup.MaxTSDR)
	}},
	{"time/long-silence", "8.2.3 5.5.5.1.1", "A slave answers at once after seconds of silence", func(b *bench) {
		b.timed()
		b.slave()
		for range 2 {
			b.carries(b.srd())
			b.listen(b.rate.BitTimes(2500 * time.Millisecond))
		}
		b.carries(b.srd())
	}},
	{"time/sync-time-suffices", "5.5.3.1 5.5.5.1.1", "A request after exactly TSYN of idle line is answered", func(b *bench) {
		b.needs("to send a request after exactly TSYN")
		b.slave()
		b.ask(b.sda())
		b.sendAfter(b.syncTime(), b.srd())
		_, ok := b.listen(b.patience)
		b.Check(ok, "a request after %d idle bits got no answer", b.syncTime())
	}},
	{"time/idle-after-token", "5.5.3.7 5.5.3.9", "A master reacts to the token after TID1, and within the slot time", func(b *bench) {
		b.partner()
		b.measures("the idle time", b.idle1(), b.setup.SlotTime-b.firstOctet(), func() phl.BitTimes {
			b.give()
			f := b.next()
			if !f.isToken() {
				b.nextToken()
			}
			b.ask(status(b.tester, b.setup.Address))
			return f.idle
		})
	}},
	{"time/idle-covers-min-tsdr", "5.5.3.7", "TID1 is at least min TSDR", func(b *bench) {
		b.idleAfterToken(func(s *Setup) { s.MinTSDR = 70 })
	}},
	{"time/idle-alone", "5.5.3.7", "The only master leaves TID1 after its token to itself", func(b *bench) {
		b.timed()
		b.alone(func(s *Setup) { s.MinTSDR = 70 })
		for range 3 {
			f := b.next()
			b.Check(f.idle >= b.idle1(), "the idle time is %d bit times; TID1 is %d", f.idle, b.idle1())
			if !f.isToken() {
				b.nextToken()
			}
		}
	}},
	{"time/safety-margin", "5.5.3.6", "The idle time grows by twice the set-up time", func(b *bench) {
		b.idleAfterToken(func(s *Setup) { s.SetupTime = 20 })
	}},
	{"time/quiet-time", "5.5.3.4", "The idle time grows by the quiet time", func(b *bench) {
		b.idleAfterToken(func(s *Setup) { s.QuietTime, s.MinTSDR = 30, 32 })
	}},
	{"time/idle-after-response", "5.5.3.7 5.3.1", "After a response a master leaves TID1", func(b *bench) {
		b.joined()
		b.order(SDA, 1)
		b.acknowledge(b.message())
		b.between("the idle time", b.next().idle, b.idle1(), b.setup.SlotTime)
	}},
	{"time/idle-after-sdn", "5.5.3.7", "After an SDN a master leaves TID2", func(b *bench) {
		b.joined()
		b.order(SDN, 1)
		b.message()
		b.between("the idle time", b.next().idle, b.idle2(), b.setup.SlotTime)
	}},
	{"time/idle-after-msrd", "5.5.3.7", "After the reply to an MSRD a master leaves TID2", func(b *bench) {
		b.joined()
		b.order(MSRD)
		b.respond(b.message().answer(replyDL, 1).sentTo(everyone))
		b.between("the idle time", b.next().idle, b.idle2(), b.setup.SlotTime)
	}},
	{"time/ready", "5.5.3.5", "A master is ready for a response at min TSDR", func(b *bench) {
		b.timed()
		b.operational(func(s *Setup) { s.MinTSDR = 11 })
		b.takesReplyAfter(b.setup.MinTSDR)
	}},
	{"time/whole-slot", "5.5.3.9 5.5.3.8", "A response whose first octet ends within the slot time is taken, however long it is", func(b *bench) {
		b.timed()
		b.operational()
		b.takesReplyAfter(b.setup.SlotTime - b.firstOctet() - 1 - b.slack())
	}},
	{"time/retry-after-slot", "5.5.3.9 5.5.5.1.1 6.7.1", "A request is retried when the slot time has passed", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		b.between("the wait for a response", b.repeats(b.message()).idle, b.setup.SlotTime, b.setup.SlotTime+b.idle1())
	}},
	{"time/token-slot", "5.5.3.9 8.2.12", "A token is repeated when the slot time has passed", func(b *bench) {
		b.partner()
		b.measures("the wait for the successor", b.setup.SlotTime, b.setup.SlotTime+b.idle1(), func() phl.BitTimes {
			b.give()
			idle := b.repeats(b.nextToken()).idle
			b.ask(status(b.tester, b.setup.Address))
			return idle
		})
	}},
	{"time/timeout", "5.5.3.10 8.2.4", "A listening master claims the token after 6 slot times and 2 for each unit of its address", func(b *bench) {
		for _, a := range []Address{0, highest} {
			b.master(func(s *Setup) { s.Address = a })
			b.claimsAfterTimeout()
		}
	}},
	{"time/timeout-in-ring", "5.5.3.10 5.5.5.1.1", "For a member of the ring the time-out runs from the last frame, and is reported", func(b *bench) {
		b.partner()
		b.dally(2 * b.affordable("the master's time-out", b.timeout()))
		b.alsoInside(func() { b.drain(func(p issued) bool { return p.Kind == Event }) })
		b.measures("the time-out", b.timeout(), b.timeout()+b.setup.SlotTime, func() phl.BitTimes {
			f := b.claim()
			if b.target != nil {
				b.target.attach(b)
			}
			return f.idle
		})
		b.alsoInside(func() { b.reported("time_out") })
	}},
	{"time/timeout-of-slave", "5.5.3.10 5.5.5.1.1", "A slave reports a time-out after 266 slot times", func(b *bench) {
		b.forSlaves()
		b.slave()
		b.ask(b.sda())
		b.listen(b.timeout() + 2*b.setup.SlotTime)
		b.between("the time-out", b.reported("time_out").at-b.busy, b.timeout(), b.timeout()+b.setup.SlotTime)
	}},
	{"time/permanent-transmitter", "5.5.3.2 5.5.5.1.1", "A line that is never idle for TSYNI is reported, and a shorter transmission is not", func(b *bench) {
		b.timed()
		b.slave()
		b.discards("activity for just under TSYNI", bytes.Repeat([]byte{0x55}, b.syncInterval()-4))
		b.Check(len(b.events("not_synchronized")) == 0, "not_synchronized was reported before TSYNI")
		b.discards("activity for just over TSYNI", b.overlong())
		b.reported("not_synchronized")
	}},
	{"period/token", "5.6.1.1", "A master with nothing to send passes the token in the token transfer period", func(b *bench) {
		b.joined()
		b.late()
		b.give()
		received := b.busy
		f := b.next()
		b.isTokenTo(f, successor)
		frameTime := map[transmission]phl.BitTimes{asynchronous: 33, synchronous: 72}[b.mode] // 3 characters; 32 bits and 5 octets
		b.period("TTP", f.to-received, frameTime)
	}},
	{"period/message", "5.6.1.2", "Exchanges follow each other in the message transfer period", func(b *bench) {
		b.joined()
		b.order(SRD)
		b.order(SRD)
		first := b.message()
		b.respond(first.answer(replyDL, rig.Pattern(50)...))
		frameTimes := map[transmission]phl.BitTimes{asynchronous: 66 + 649, synchronous: 80 + 504}[b.mode] // the examples of 5.6
		b.period("TMP", b.nextMessage().from-first.from, frameTimes+b.setup.MinTSDR)
	}},
	{"period/long-slot", "5.6.1.1 5.6.1.2", "Neither period depends on the slot time, in a ring or for the only master", func(b *bench) {
		b.setup.SlotTime, b.setup.TargetRotation = 1000, 30_000
		prompt := func(f heard) heard {
			b.between("the idle time after a token", f.idle, 0, b.idle2())
			return f
		}
		b.joined()
		for range 4 {
			if b.give(); !prompt(b.next()).isToken() {
				b.nextToken()
			}
			b.passOn(previous, successor)
		}
		b.alone()
		for range highest {
			if frames := b.until("a status request", nil, heard.isPoll); len(frames) > 1 {
				prompt(last(frames))
			}
		}
		for _, priorities := range [][]bool{{true}, {false}, {true, false}} {
			b.nextToken()
			for _, high := range priorities {
				b.queue(high, 1)
			}
			prompt(b.next())
		}
		if b.nextToken(); b.slack() == 0 { // behind a driver, the only master may rest while it has nothing to send
			prompt(b.next())
		}
	}},
	{"period/reaction", "5.6.1.3 5.3.2.6", "Under full load of low priority, a request of high priority waits no longer than TTR and one message", func(b *bench) {
		b.joined()
		b.flood(false)
		b.flood(false)
		first := b.message()
		b.finish(nil)
		b.queue(true, 0xEE)
		f := b.message()
		b.EqualOctets("the first request with the next token", f.data, []byte{0xEE})
		b.between("the time between two turns", f.from-first.from, 0, b.setup.TargetRotation+first.to-first.from+2*b.setup.SlotTime)
	}},
}
