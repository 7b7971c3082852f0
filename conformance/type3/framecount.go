package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
)

// counted returns the request with FCV set, and FCB as given.
func (p pdu) counted(bit control) pdu {
	p.fc = p.fc.function() | fcv | bit
	return p
}

// tellsRetries makes sure that the device shows from outside whether it takes a request for
// a retry: one to the global access point gets RS if it is new, and the kept reply if not.
func (b *bench) tellsRetries() {
	b.send(b.srd().at(globalSAP))
	if f, ok := b.reply(b.patience); !ok || f.fc.function() != ackRS {
		b.Inconclusivef("a retry cannot be told from a new request, since SAP 63 does not answer RS; see sap/global-refused")
	}
}

// opened starts a sequence whose latest request had FCB 0, and returns the reply to that.
func (b *bench) opened() heard {
	b.tellsRetries()
	b.uses(SRD, b.srd())
	return b.uses(SRD, b.srd().counted(0))
}

func (b *bench) takesAsNew(what string, p pdu) {
	f := b.ask(p.at(globalSAP))
	b.Check(f.fc.function() == ackRS, "%s was taken for a retry: it got %v, and a new request would get RS", what, f.pdu)
}

func (b *bench) takesAsRetry(p pdu, kept heard) {
	f := b.ask(p.at(globalSAP))
	b.Check(slices.Equal(f.octets, kept.octets), "a retry got %v, and not the kept %v", f.pdu, kept.pdu)
}

// counts checks the frame count of requests.
func (b *bench) counts(frames []heard, want ...control) {
	for i, f := range b.count("requests", frames, len(want)) {
		conformance.Equal(b.T, "the request", f.fc, f.fc.function()|want[i])
	}
}

// countsAfresh checks that a master which is made to listen again has forgotten either value of FCB (Table A.15, rows 59 and 61).
func (b *bench) countsAfresh(expel func()) {
	b.needs("a master that is made to leave the ring and to join it again")
	poll := func(slaves ...Address) []heard {
		for _, to := range slaves {
			b.submit(Request{Service: SRD, To: to, High: true})
		}
		return b.exchange()
	}
	b.joined()
	b.counts(poll(slave, otherSlave, slave), fcb, fcb, fcv)
	expel()
	b.admit(previous, successor)
	b.rotate(nil)
	b.counts(poll(slave, otherSlave), fcb, fcb)
}

var frameCountRules = []rule{
	{"fcb/retry-repeats-reply", "6.4.2", "A request with the same FCB gets the kept reply, however often it comes", func(b *bench) {
		b.responder()
		kept := b.opened()
		for range 3 {
			b.takesAsRetry(b.srd().counted(0), kept)
		}
	}},
	{"fcb/retry-not-delivered", "6.4.2", "A repeated SDA is acknowledged, and not delivered again", func(b *bench) {
		b.responder()
		b.uses(SDA, b.sda())
		b.alsoInside(func() { b.indications() })
		kept := b.uses(SDA, b.sda().counted(0))
		b.uses(SDA, b.sda().counted(0))
		b.alsoInside(func() { b.indicated(SDA, b.sda().data) })
		if b.target != nil {
			b.takesAsRetry(b.sda().counted(0), kept)
			b.tellsRetries()
		}
	}},
	{"fcb/retry-ignores-update", "6.4.2 6.7.1", "A retry gets the old reply although the user has stored a new one", func(b *bench) {
		b.slave()
		b.store(1)
		b.opened()
		b.store(2)
		b.replies(b.srd().counted(0), replyDL, 1)
		b.replies(b.srd().counted(fcb), replyDL, 2)
	}},
	{"fcb/toggled-is-new", "6.4.2", "A request with a changed FCB is a new one", func(b *bench) {
		b.responder()
		b.opened()
		b.takesAsNew("a request with a changed FCB", b.srd().counted(fcb))
	}},
	{"fcb/first-is-new", "6.4.2", "A first request is a new one, although the stored FCB is 1 too", func(b *bench) {
		b.responder()
		b.opened()
		b.uses(SRD, b.srd().counted(fcb))
		b.takesAsNew("a first request", b.srd())
	}},
	{"fcb/first-is-stored", "6.4.2", "A first request stores FCB 1, so that a request with FCV 1 and FCB 1 is its retry", func(b *bench) {
		b.responder()
		b.opened()
		b.takesAsRetry(b.srd().counted(fcb), b.uses(SRD, b.srd()))
	}},
	{"fcb/other-initiator", "6.4.2", "The FCB of another initiator is not compared", func(b *bench) {
		b.responder()
		b.opened()
		b.takesAsNew("another initiator's request", b.srd().counted(0).by(b.rival))
	}},
	{"fcb/initiator-replaced", "6.4.2", "Only the latest initiator's request can be repeated", func(b *bench) {
		b.responder()
		b.opened()
		kept := b.uses(SRD, b.srd().counted(0).by(b.rival))
		b.takesAsRetry(b.srd().counted(0).by(b.rival), kept)
		b.takesAsNew("the earlier initiator's request", b.srd().counted(0))
	}},
	{"fcb/other-segment", "6.4.2", "The same address in another segment is another initiator", func(b *bench) {
		own, other := b.segmented()
		b.uses(SRD, b.srd().across(own, other))
		b.uses(SRD, b.srd().across(own, other).counted(0))
		b.takesAsNew("a request from another segment", b.srd().across(own, other+1).counted(0))
	}},
	{"fcb/other-destination", "6.4.2", "A request whose destination has gained a segment is a new one", func(b *bench) {
		b.slave(inSegment)
		b.opened()
		p := b.srd().counted(0)
		p.dseg = segmentBit | ownSegment
		b.takesAsNew("a request with another destination address", p)
	}},
	{"fcb/kept-after-damage", "6.4.2 6.7.1", "A damaged frame does not release the kept reply", func(b *bench) {
		b.responder()
		kept := b.opened()
		b.emit(b.idle2(), flipped(b.mode.encode(b.srd().counted(fcb)), -2, 0x01), "a wrong FCS")
		b.silent("a wrong FCS")
		b.takesAsRetry(b.srd().counted(0), kept)
	}},
	{"fcb/released-by-token", "6.4.2 A.5", "A token releases the kept reply", func(b *bench) {
		b.onlySlave()
		b.opened()
		b.send(token(b.tester, b.tester))
		b.takesAsNew("a request after a token", b.srd().counted(0))
	}},
	{"fcb/released-by-other-request", "6.7.1 6.4.2", "A request to another station releases the kept reply", func(b *bench) {
		b.responder()
		b.opened()
		b.send(b.request(sdnLow, 0).sentTo(b.vacant))
		b.takesAsNew("a request after one to another station", b.srd().counted(0))
	}},
	{"fcb/released-by-any-frame", "A.5 6.4.2", "Any other sound request, a response, or a token for the slave releases the kept reply too", func(b *bench) {
		b.slave()
		sdn := b.request(sdnLow, 0)
		for _, p := range []pdu{
			token(b.tester, device), sdn, sdn.sentTo(everyone), status(b.tester, device), {da: device, sa: b.tester, fc: identRequest},
			{da: b.tester, sa: slave, fc: ackRS}, {da: everyone, sa: slave, fc: replyDL, data: []byte{1}},
			b.request(requestBit | 1), timeEventFrom(b.tester), b.srd().sentTo(b.vacant), b.srd().sentTo(everyone),
		} {
			b.opened()
			b.send(p)
			b.listen(b.patience)
			b.takesAsNew("a request after "+p.String(), b.srd().counted(0))
		}
	}},
	{"fcb/each-service", "6.4.2", "A retry is known at either FCB, for each service and priority that counts frames", func(b *bench) {
		b.slave()
		b.store(1)
		for _, function := range []control{sdaLow, sdaHigh, srdLow, srdHigh, msrd} {
			p := b.request(function, 1)
			b.ask(p)
			for _, bit := range []control{0, fcb} {
				b.indications()
				b.takesAsRetry(p.counted(bit), b.ask(p.counted(bit)))
				b.indicated(requested[function], p.data)
			}
		}
	}},
	{"fcb/status-is-no-retry", "6.4.2 A.5", "A status request is never taken for a retry, whatever its FCV and FCB", func(b *bench) {
		b.slave()
		b.store(1)
		b.opened()
		b.replies(status(b.tester, device).counted(0), ackOK)
	}},
	{"fcb/first-request", "6.4.2", "A master's first request to a station has FCV 0 and FCB 1", func(b *bench) {
		b.joined()
		b.order(SRD)
		b.counts(b.exchange(), fcb)
	}},
	{"fcb/toggles", "6.4.2", "Further requests have FCV 1 and alternate FCB, across services and tokens", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		b.order(SRD, 2)
		frames := b.exchange()
		b.order(SRD, 3)
		b.counts(append(frames, b.exchange()...), fcv, fcv|fcb, fcv)
	}},
	{"fcb/toggles-after-refusal", "6.4.2", "A negative acknowledgement completes a transfer, so FCB changes", func(b *bench) {
		b.operational()
		b.order(SDA, 1)
		b.respond(b.message().answer(ackRR))
		b.finish(nil)
		b.order(SDA, 2)
		b.counts(b.exchange(), fcv|fcb)
	}},
	{"fcb/per-responder", "6.4.2", "A master keeps an FCB for each responder", func(b *bench) {
		b.joined()
		for _, to := range []Address{slave, otherSlave, slave, otherSlave, slave} {
			b.submit(Request{Service: SRD, To: to, High: true})
		}
		b.counts(b.exchange(), fcb, fcb, fcv, fcv, fcv|fcb)
	}},
	{"fcb/uncounted-services", "6.4.2", "SDN and ident requests have FCV 0 and FCB 0, and leave the count alone", func(b *bench) {
		b.operational()
		b.order(SDN, 1)
		frames := b.exchange()
		b.submit(Request{Service: Ident, To: slave})
		frames = append(frames, b.exchange()...)
		b.order(SDA, 2)
		b.counts(append(frames, b.exchange()...), 0, 0, fcv)
	}},
	{"fcb/restarts", "6.4.2", "A station that is marked non-operational gets a first request again", func(b *bench) {
		b.givenUp()
		b.order(SDA, 1)
		b.counts(b.exchange(), fcb)
	}},
	{"fcb/restarts-after-duplicate", "A.5 6.4.2", "A master that has left the ring for a duplicate address sends each station a first request again", func(b *bench) {
		b.countsAfresh(func() { b.circulate(2, device) })
	}},
	{"fcb/restarts-after-exclusion", "A.5 6.4.2 8.2.5", "A master that was passed over sends each station a first request again (inferred: row 61 holds for every Out_of_ring)", func(b *bench) {
		b.countsAfresh(func() {
			b.circulate(4, previous, successor)
			b.reported("out_of_ring")
		})
	}},
}
