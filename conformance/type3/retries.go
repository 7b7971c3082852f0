package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
)

// operational starts a master whose first request to the slave has been acknowledged.
func (b *bench) operational(options ...option) {
	b.joined(options...)
	id := b.order(SDA, 0)
	b.exchange()
	b.confirmed(id, "OK")
}

// givenUp starts a master that has marked the slave non-operational.
func (b *bench) givenUp() {
	b.operational()
	id := b.order(SDA, 1)
	b.attempts()
	b.confirmed(id, "NA")
}

// awaiting starts a case with a master that waits for the response to a request which it would retry, and returns that.
// It also returns the request's ID, where the user can be seen.
func (b *bench) awaiting() (f heard, id common.RequestID) {
	if b.target != nil {
		return b.retrying(), 0
	}
	b.operational()
	id = b.order(SRD)
	return b.message(), id
}

// repeats checks that the device's next frame is a retry.
func (b *bench) repeats(first heard) heard {
	f := b.next()
	b.Check(slices.Equal(f.octets, first.octets), "the device sent %v; expected %v again", f.pdu, first.pdu)
	return f
}

// yields checks that the device has let go of the token, and is still in the ring.
func (b *bench) yields(what string) {
	f, ok := b.listen(3 * b.setup.SlotTime)
	b.Check(!ok, "after %s the device went on with %v", what, f.pdu)
	b.stationType(inRing)
}

// disowns gives a reply, which what describes, and checks that the device yields and keeps it from its user.
func (b *bench) disowns(what string, id common.RequestID, reply pdu) {
	b.respond(reply)
	b.yields(what)
	b.abandoned(id)
}

// abandoned checks that a request whose master has yielded got DS, and that the next is a first request (Table A.15, rows 114 to 128).
func (b *bench) abandoned(id common.RequestID) {
	b.alsoInside(func() {
		b.confirms(b.outcome(id), "DS")
		b.order(SRD, 1)
		b.counts(b.exchange(), fcb)
	})
}

// disownsSAPs is disowns for a request whose reply names those access points.
func (b *bench) disownsSAPs(r Request, dsap, ssap common.SAP) {
	b.operational()
	id := b.submit(r)
	reply := b.message().answer(replyDL, 5)
	if reply.dsap, reply.ssap = dsap, ssap; r.Service == MSRD {
		reply.da = everyone
	}
	b.disowns("a response with the wrong access points", id, reply)
}

// babble answers the device with activity that outlasts TSYNI, and checks that it yields.
func (b *bench) babble() {
	b.emit(b.setup.MinTSDR, b.overlong(), "activity for just over TSYNI")
	b.yields("activity for longer than TSYNI")
}

var retryRules = []rule{
	{"retry/unchanged", "6.4.2 8.2.9", "A retry is the same frame, with the same FCB", func(b *bench) {
		b.operational()
		b.order(SRD, 1, 2)
		b.repeats(b.message())
	}},
	{"retry/limit", "5.3.1 8.2.9 8.1", "A request is retried max_retry_limit times, and then confirmed with NA", func(b *bench) {
		for _, retries := range []int{1, 3} {
			b.operational(func(s *Setup) { s.Retries = retries })
			id := b.order(SDA, 1)
			b.count("attempts", b.attempts(), 1+retries)
			b.confirmed(id, "NA")
		}
	}},
	{"retry/succeeds", "6.7.1", "An answer to a retry completes the request", func(b *bench) {
		b.operational()
		id := b.order(SRD)
		b.respond(b.repeats(b.message()).answer(replyDL, 5))
		b.count("further attempts", only(b.finish(nil), heard.isMessage), 0)
		b.confirms(b.outcome(id), "DL", 5)
	}},
	{"retry/not-the-first", "6.4.2 5.3.1", "A first request is not retried", func(b *bench) {
		b.joined()
		id := b.order(SDA, 1)
		b.count("attempts", b.attempts(), 1)
		b.confirmed(id, "NA")
	}},
	{"retry/non-operational", "6.7.1 5.3.1", "A station that was given up gets no more retries", func(b *bench) {
		b.givenUp()
		b.order(SDA, 2)
		b.count("attempts", b.attempts(), 1)
	}},
	{"retry/operational-again", "6.7.1", "Once it has answered, such a station gets retries again", func(b *bench) {
		b.givenUp()
		b.order(SDA, 2)
		b.exchange()
		b.order(SDA, 3)
		b.count("attempts", b.attempts(), 1+b.setup.Retries)
	}},
	{"retry/wrong-check", "8.2.9 6.7.1", "A response with a wrong check leads to a retry", func(b *bench) {
		b.operational()
		b.order(SRD)
		first := b.message()
		b.emit(b.setup.MinTSDR, flipped(b.mode.encode(first.answer(replyDL, 5)), -2, 0x01), "a reply with a wrong FCS")
		b.repeats(first)
	}},
	{"retry/line-fault", "8.2.9 6.7.1", "A response with an error of the line leads to a retry", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		first := b.message()
		b.spoil(b.setup.MinTSDR, b.mode.encode(shortAck), b.lineError())
		b.repeats(first)
	}},
	{"retry/cut-short", "8.2.9", "A response that breaks off leads to a retry", func(b *bench) {
		first, _ := b.awaiting()
		b.emit(b.setup.MinTSDR, b.mode.encode(first.answer(replyDL, 5, 6))[:7], "a reply that breaks off")
		b.repeats(first)
	}},
	{"retry/wrong-responder", "8.2.9", "A response from another station is not passed to the user", func(b *bench) {
		f, id := b.awaiting()
		// Not from the GAP: behind a driver, that may be the late answer to a status request.
		b.disowns("another station's response", id, f.answer(replyDL, 5).by(b.tester))
	}},
	{"retry/wrong-initiator", "8.2.9 A.5", "A response to another master is not passed to the user", func(b *bench) {
		f, id := b.awaiting()
		b.disowns("a response to another master", id, f.answer(replyDL, 5).sentTo(b.rival))
	}},
	{"retry/published", "8.2.9 A.5", "A response to all stations is not passed to the user, unless the request was an MSRD", func(b *bench) {
		f, id := b.awaiting()
		b.disowns("a response to all", id, f.answer(replyDL, 5).sentTo(everyone))
	}},
	{"retry/wrong-saps", "8.2.9 A.5 6.3.4", "A response whose access points do not mirror the request's is not passed to the user", func(b *bench) {
		for _, r := range []Request{{Service: SRD}, {Service: SRD, High: true}, {Service: MSRD, High: true}} {
			r.To = slave
			b.disownsSAPs(r, sourceSAP, spareSAP)
			r.DSAP, r.SSAP = spareSAP, sourceSAP
			b.disownsSAPs(r, openSAP, spareSAP)
			b.disownsSAPs(r, sourceSAP, openSAP)
			b.disownsSAPs(r, spareSAP, sourceSAP)
			b.disownsSAPs(r, defaultSAP, spareSAP)
			b.disownsSAPs(r, sourceSAP, defaultSAP)
		}
	}},
	{"retry/babble", "A.5 5.5.3.2", "A master that hears activity for longer than TSYNI in place of a response gives up the token", func(b *bench) {
		b.timed()
		b.operational()
		id := b.order(SRD)
		b.message()
		b.babble()
		b.abandoned(id)
	}},
	{"retry/second-token", "8.2.9 5.2", "A master that hears a token in place of a response gives up its own", func(b *bench) {
		_, id := b.awaiting()
		b.send(token(b.rival, b.tester))
		b.yields("a second token")
		b.abandoned(id)
	}},
	{"retry/msrd-to-another", "8.2.9 A.5", "The reply to an MSRD is not taken if it goes to another master, or comes from another station", func(b *bench) {
		for _, reply := range []pdu{{da: successor, sa: slave}, {da: everyone, sa: otherSlave}} {
			b.operational()
			id := b.order(MSRD)
			b.message()
			reply.fc, reply.data = replyDL, []byte{5}
			b.disowns("a reply between other stations", id, reply)
		}
	}},
	{"retry/keeps-token", "A.5 8.2.9", "Neither silence nor garbled responses among sound ones cost a master the token", func(b *bench) {
		b.operational()
		for range 40 {
			b.submit(Request{Service: SDA, To: otherSlave, High: true, Data: []byte{1}})
			b.attempts()
		}
		for n := range 42 {
			id := b.order(SRD)
			first := b.message()
			reply := []pdu{first.answer(replyDL, 5, 6), shortAck}[n%2]
			octets := b.mode.encode(first.answer([]control{replyDL, ackNR}[n%2], reply.data...))
			b.emit(b.setup.MinTSDR, [][]byte{flipped(octets, -2, 0x01), octets[:1+n%5], {0x55}}[n%3], "a garbled response")
			b.between("the idle time before the retry", b.repeats(first).idle, b.idle1(), b.setup.SlotTime+b.idle1())
			b.respond(reply)
			b.finish(nil)
			b.confirms(b.outcome(id), []Status{"DL", "NR"}[n%2], reply.data...)
			b.sends(Request{Service: SRD, To: slave, High: true})
		}
	}},
	// Table A.15 takes such a master off line.
	{"retry/between-frames", "A.5 5.2", "A master that hears a token or a request between two of its own frames sends no more", func(b *bench) {
		b.timed()
		for _, p := range []pdu{token(successor, previous), status(successor, b.vacant)} {
			b.joined()
			b.queue(true, 1, 2)
			b.message()
			b.sendAfter(b.syncTime(), p)
			b.silent("a second token holder's frame")
		}
	}},
	{"retry/stray-response", "A.5", "A response between two of its own frames is reported as State_conflict, and not as a second token (row 101)", func(b *bench) {
		b.setup.MaxTSDR, b.setup.SlotTime = 150, 300
		for _, p := range []pdu{shortAck, {da: device, sa: slave, fc: ackRS}} {
			b.joined()
			b.queue(true, 1, 2)
			b.message()
			b.sim.ledger.void = true
			b.respond(p)
			b.listen(b.setup.SlotTime) // it may go on, or off line
			b.reported("state_conflict")
			b.reports(0, "double_token")
		}
	}},
}

// lineError is a fault that the transmission's receiver detects.
func (b *bench) lineError() phl.Fault {
	if b.mode == synchronous {
		return phl.CodeViolation
	}
	return phl.ParityError
}
