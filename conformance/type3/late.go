package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// approaches rotates the token until the device sends a station any request, a roll call too, and returns that.
func (b *bench) approaches(to Address) heard {
	b.give()
	for range maxFrames {
		switch f := b.follows(); {
		case f.isToken():
			b.passOn(previous, successor)
			b.give()
		case f.da == to:
			return f
		}
	}
	b.Failf("the device sent %d frames, and none to station %d", maxFrames, to)
	return heard{}
}

// fails answers nothing more, and checks that a request of the present turn gets NA, or DS from a master that yields.
func (b *bench) fails(id common.RequestID) {
	for range maxFrames {
		f, ok := b.listen(6 * b.setup.SlotTime)
		if !ok {
			b.confirms(b.outcome(id), "DS")
			return
		}
		if f.isToken() {
			b.passOn(previous, successor)
			c, _ := b.awaits(id, nil)
			b.confirms(c, "NA")
			return
		}
	}
	b.Failf("the device sent %d frames, and no token", maxFrames)
}

// unheard has the device's user send an SDA to a station that is absent.
func (b *bench) unheard(to Address) common.RequestID {
	b.absent[to] = true
	return b.submit(Request{Service: SDA, To: to, High: true, Data: []byte{1}})
}

// goesBehindFailure checks that a request to the slave's address is sent and confirmed in the turn in which an SDA fails.
func (b *bench) goesBehindFailure(failing Address, r Request) {
	b.operational()
	b.activate(spare(SDA), "OK") // a station that has this service takes a request's segment
	b.absent[slave] = true
	r.To, r.High = slave, true
	first, second := b.unheard(failing), b.submit(r)
	isSecond := func(f heard) bool { return f.isMessage() && slices.Equal(f.data, r.Data) }
	b.count("requests behind the one that fails", only(b.rotate(func(f heard) {
		if isSecond(f) {
			b.acknowledge(f)
		}
	}), isSecond), 1)
	b.confirmed(second, "OK", "NR")
	b.confirmed(first, "NA")
}

// lateRules are about what follows a missing reply. A master that cannot see exact times must reckon with its coming late.
var lateRules = []rule{
	{"late/lone-master", "8.2.9 5.5.3.9", "The only master confirms NA and goes on, if a reply comes long after the slot time or never", func(b *bench) {
		for _, reply := range []*pdu{nil, &shortAck, {da: device, sa: slave, fc: replyDL, data: []byte{5}}} {
			b.alone()
			b.absent[slave] = true
			b.until("a status request", nil, heard.isPoll)
			id := b.order(SRD)
			b.until("the request", nil, heard.isMessage)
			if _, busy := b.listen(7 * b.setup.SlotTime / 2); !busy && reply != nil {
				b.sim.ledger.own = nil // it answers nothing any more
				b.put(b.mode.encode(*reply), "a late "+reply.String())
			}
			b.isTokenTo(b.nextToken(), device)
			b.confirms(b.outcome(id), "NA")
		}
	}},
	{"late/least-slot-time", "5.5.3.9 8.2.9", "The least slot time is kept too, and a latency that it covers adds nothing to it where times are exact", func(b *bench) {
		b.setup.SlotTime = b.setup.MaxTSDR + b.firstOctet() + b.safetyMargin() + b.slack() // equations 22 and 44
		wait := func() phl.BitTimes {
			b.operational()
			b.order(SRD)
			return b.repeats(b.message()).idle
		}
		waited := wait()
		b.between("the wait for a response", waited, b.setup.SlotTime, b.setup.SlotTime+b.idle1())
		if b.setup.Latency > 0 && !b.setup.Buffered {
			b.finish(nil)
			b.setup.Latency = 0
			without := wait()
			b.Check(waited <= without, "the master waits %d bit times with a latency, and %d without", waited, without)
		}
	}},
	{"late/stray-acknowledgement", "8.2.13 8.2.10 A.5", "SC in place of a status changes nothing for the requests that have just failed", func(b *bench) {
		for silent := range Address(3) {
			b.joined()
			b.examined(device + 1)
			b.finish(nil)
			var ids []common.RequestID
			for n := range silent + 1 {
				ids = append(ids, b.unheard(slave+n))
			}
			b.give()
			b.until("a status request", nil, heard.isPoll)
			b.respond(shortAck)
			b.finish(nil)
			for _, id := range ids {
				b.confirmed(id, "NA")
			}
			b.reaches(slave, SDA, ackOK)
		}
	}},
	{"late/during-next-request", "8.2.9 A.5", "A reply that comes while another station's is awaited completes neither request", func(b *bench) {
		for _, reply := range []pdu{{fc: ackOK}, {fc: ackRS}, {fc: replyDL, data: []byte{5}}} {
			b.joined()
			first, second := b.unheard(otherSlave), b.unheard(slave)
			b.approaches(slave)
			b.respond(reply.by(otherSlave).sentTo(device))
			b.sim.ledger.void = true // the answer is not that of the station which was asked
			b.fails(second)
			b.confirms(b.outcome(first), "NA")
		}
	}},
	{"late/before-next-request", "8.2.9 8.2.8", "A reply that comes before a request has been sent does not complete it", func(b *bench) {
		here, data := pdu{da: device, sa: slave, fc: ackOK}, pdu{da: device, sa: slave, fc: replyDL, data: []byte{5}}
		for _, octets := range [][]byte{b.mode.encode(shortAck), b.mode.encode(data), slices.Concat(b.mode.encode(here), b.mode.encode(data))} {
			b.givenUp()
			b.absent[slave] = true
			id := b.order(SRD, 2)
			if b.isRollCall(b.approaches(slave)) {
				b.emit(b.setup.MinTSDR, octets, "the late reply to the request before")
			}
			b.fails(id)
		}
	}},
	{"late/true-reply-follows", "8.2.9 A.5", "A timely reply counts, also if a driver hands over an older SC while the request is leaving", func(b *bench) {
		b.operational()
		for _, reply := range []pdu{shortAck, {da: device, sa: slave, fc: ackRR}} {
			b.order(SDA, 1)
			reaction := b.message().idle
			b.respond(shortAck)
			b.finish(nil)
			id := b.order(SDA, 2)
			b.give()
			if b.setup.Buffered {
				// The SC ends just before the request begins, and so the device cannot have kept its idle time.
				b.sim.ledger.void = true
				b.sendAfter(reaction-phl.CharacterBits-2, shortAck)
			}
			b.nextMessage()
			b.respond(reply)
			b.absent[slave] = true
			b.count("retries", only(b.finish(nil), heard.isMessage), 0)
			b.absent[slave] = false
			b.confirmed(id, Status(controlNames[reply.fc]))
		}
	}},
	{"late/acknowledged-then-silent", "8.2.9 8.2.10", "A station that acknowledges after another has failed, and then falls silent, does not hold a master up", func(b *bench) {
		b.operational()
		first, second := b.unheard(otherSlave), b.unheard(slave)
		b.approaches(slave)
		b.respond(shortAck)
		b.finish(nil)
		b.confirmed(first, "NA")
		if b.setup.Buffered { // the SC may have been the first station's
			b.confirmed(second, "OK", "NA")
		} else {
			b.confirmed(second, "OK")
		}
	}},
	{"late/stranger-answers", "8.2.9 8.2.13", "A master that doubts an SC, and asks the station for its status, takes no other station's answer as proof", func(b *bench) {
		b.operational()
		first, second := b.unheard(otherSlave), b.unheard(slave)
		b.approaches(slave)
		b.respond(shortAck)
		if f := b.follows(); f.isPoll() && f.da == slave && b.sim.open[second] {
			b.sim.ledger.void = true
			b.respond(f.answer(ackOK | isSlave).by(9))
			b.fails(second)
		} else {
			b.confirmed(second, "OK")
		}
		b.confirmed(first, "NA")
	}},
	{"late/other-requests", "8.2.8 8.2.9 6.3.3", "A request that fails does not touch an SDN, an ident request or one into a segment that waits behind it", func(b *bench) {
		for _, failing := range []Address{slave, otherSlave} {
			for _, r := range []Request{{Service: SDN, Data: []byte{2}}, {Service: Ident}, {Service: SDA, Segment: 1, Data: []byte{2}}} {
				b.goesBehindFailure(failing, r)
			}
		}
	}},
	{"late/published-reply", "8.2.5 8.2.9", "A reply that a station publishes is indicated, although that has just failed to answer the subscriber", func(b *bench) {
		b.joined(with(spare(DXM)))
		b.misses(slave)
		b.indicated(DXM, b.publishes(spareSAP, replyDL).data)
	}},
	{"late/data-behind-acknowledgement", "8.2.9", "A master that doubts an SC, and then hears the station's reply with data, does not confirm NR", func(b *bench) {
		b.operational()
		first := b.unheard(otherSlave)
		id := b.order(SRD, 2)
		request := b.approaches(slave)
		b.respond(shortAck)
		f, ok := b.listen(b.setup.SlotTime)
		want := []Status{"NR"}
		if ok && f.isPoll() && f.da == slave { // it doubts whose the SC was
			want = []Status{"DL", "NA"}
			b.sim.ledger.void = true
			b.respond(request.answer(replyDL, 5))
			b.respond(f.answer(ackOK | isSlave))
		}
		if !f.isToken() {
			b.nextToken()
		}
		b.confirmed(id, want...)
		b.confirmed(first, "NA")
	}},
	{"late/request-is-no-reply", "8.2.5 8.2.9", "The first request from a master that has failed to answer is served", func(b *bench) {
		b.joined()
		for _, serves := range []func(from Address){
			func(from Address) { b.delivers(b.request(sdnLow, 1).by(from)) },
			func(from Address) { b.carries(b.srd().by(from)) },
			func(from Address) {
				b.answers(b.sda().by(from), ackOK)
				b.indicated(SDA, b.sda().data)
			},
		} {
			b.misses(successor)
			serves(successor)
			b.examined(device + 1)
			b.finish(nil)
			serves(device + 1)
		}
	}},
	{"late/second-token", "8.2.9 A.5", "A token or request from a station that has failed to answer is a second token, and no late reply", func(b *bench) {
		for _, p := range []pdu{token(successor, previous), token(successor, device), status(successor, device)} {
			b.joined()
			b.reaches(successor, SDA, ackOK)
			b.misses(successor)
			id := b.unheard(successor)
			b.approaches(successor)
			b.send(p)
			b.yields(p.String())
			b.reports(1, "double_token")
			b.confirms(b.outcome(id), "DS")
		}
	}},
}
