package type3

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// follows is next without an answer to roll calls, which it returns too.
func (b *bench) follows() heard {
	f, ok := b.listen(6 * b.setup.SlotTime)
	b.Check(ok, "the device holds the token, and has fallen silent")
	return f
}

// followsWhile returns what the only master sends while a condition holds, which what names.
func (b *bench) followsWhile(what string, holds func() bool) (frames []heard) {
	for end := b.line.Now() + b.rate.BitTimes(time.Second); holds(); {
		b.Check(b.line.Now() < end, "for a second %s", what)
		frames = append(frames, b.follows())
	}
	return frames
}

// settles returns what the only master sends until it has confirmed a request.
func (b *bench) settles(id common.RequestID, want Status) []heard {
	frames := b.followsWhile("the request has had no confirm", func() bool { return b.sim.open[id] })
	b.confirmed(id, want)
	return frames
}

// calls has the only master make a request of the slave, and follows it up to its first frame to that.
func (b *bench) calls(r Request) common.RequestID {
	r.To, r.High = slave, true
	id, before := b.submit(r), len(b.sent)
	b.followsWhile("nothing has gone to the slave", func() bool { return len(b.sent) == before || last(b.sent).da != slave })
	return id
}

// movesOn checks that the device's next frame comes when the slot time has passed, at the latest.
func (b *bench) movesOn() {
	b.between("the wait for a response", b.follows().idle, 0, b.setup.SlotTime+b.idle1())
}

// absenceRules bound what a station that is absent may cost a master.
var absenceRules = []rule{
	{"absence/slot-time", "5.5.3.9 8.2.9", "After a request that gets no answer a master goes on when the slot time has passed, alone too", func(b *bench) {
		b.joined()
		b.rotate(nil)
		b.unheard(slave)
		b.message()
		b.movesOn()
		for _, service := range []Service{SRD, statusService} {
			b.alone()
			id := b.calls(Request{Service: service})
			if b.slack() == 0 { // a master behind a driver that has never had an answer does not know how late that is seen
				b.movesOn()
			}
			b.settles(id, "NA")
			b.calls(Request{Service: service})
			b.movesOn()

			b.alone()
			b.respond(last(b.until("a status request", nil, heard.isPoll)).answer(ackOK | isSlave))
			b.calls(Request{Service: service})
			b.movesOn()
		}
	}},
	{"absence/in-cycle", "5.5.3.9 8.2.9 8.2.7", "So does the only master in isochronous mode, from its first request on, and it soon confirms NA", func(b *bench) {
		b.alone(isochronous(correctCycle))
		b.calls(Request{Service: SRD})
		b.movesOn()
		b.alone(isochronous(correctCycle))
		b.givesUpAlone(func() {})
	}},
	{"absence/garbled", "5.5.3.9 8.2.9", "Nor does the only master wait longer if its first request draws a garbled response", func(b *bench) {
		b.alone()
		b.calls(Request{Service: SRD})
		b.emit(b.setup.MinTSDR, []byte{0x55}, "a garbled response")
		b.movesOn()
	}},
	{"absence/bounded", "8.2.9 5.3.2.7", "The only master confirms NA for a station that has gone away after a few frames, whatever waits behind the request", func(b *bench) {
		for _, priorities := range [][]bool{{false}, {true, false}} {
			b.alone()
			b.givesUpAlone(func() {
				for _, high := range priorities {
					b.submit(Request{Service: SDN, To: otherSlave, High: high, Data: []byte{1}})
				}
			})
		}
	}},
}

// givesUpAlone has the slave answer the only master once, and then miss two requests. Behind the second, more are queued.
func (b *bench) givesUpAlone(queue func()) {
	id := b.calls(Request{Service: SDA, Data: []byte{1}})
	b.respond(shortAck)
	b.settles(id, "OK")
	b.settles(b.unheard(slave), "NA")
	b.followsWhile("the token has not been passed", func() bool { return !last(b.sent).isToken() })
	id = b.unheard(slave)
	queue()
	// Behind a driver, each attempt may come with a roll call.
	sent := len(only(b.settles(id, "NA"), func(f heard) bool { return f.da == slave }))
	b.Check(sent <= 2*(1+b.setup.Retries), "one request cost %d frames to a station that is absent", sent)
}
