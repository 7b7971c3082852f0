package type3

import (
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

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
	{"counter/status-requests", "5.5.5.1.2", "A status request that goes unanswered is no error, whether the GAP or the user calls for it", func(b *bench) {
		b.joined()
		b.absent[slave] = true
		b.examined(device + 1)
		b.finish(nil)
		c, _ := b.concluded(Request{Service: statusService, To: slave}, nil)
		b.confirms(c, "NA")
		for _, of := range []Address{device + 1, slave} {
			conformance.Equal(b.T, "error_count", b.value("error_count", of), 0)
		}
	}},
	{"counter/delimiters", "5.5.5.1.2", "Valid and invalid start delimiters are counted apart", func(b *bench) {
		b.slave()
		b.grows(0, func() {
			b.ask(b.sda())
			b.noise()
			b.ask(b.srd())
		}, "sd_count", "sd_error_count", 2, 1)
	}},
	{"counter/each-request", "5.5.5.1.2 A.5", "Every attempt at a request that needs an answer is counted, and each that fails as an error", func(b *bench) {
		b.joined()
		for _, service := range []Service{SDA, SRD, MSRD, Ident} {
			r := Request{Service: service, To: slave}
			if service == SDA {
				r.Data = []byte{1}
			}
			b.grows(slave, func() { b.sends(r) }, "dlpdu_sent_count_sr", "error_count", 1, 0)
		}
		b.holds("dlpdu_sent_count", 4)
		b.holds("retry_count", 0)
		b.grows(slave, func() {
			b.order(SDA, 1)
			first := b.message()
			b.emit(b.setup.MinTSDR, flipped(b.mode.encode(first.answer(ackOK)), -2, 0x01), "an answer with a wrong FCS")
			b.acknowledge(b.repeats(b.repeats(first)))
			b.finish(nil)
		}, "dlpdu_sent_count_sr", "error_count", 3, 2)
		b.holds("retry_count", 2)
		b.set("retry_count", 0)
		b.holds("dlpdu_sent_count", 0)
	}},
	{"counter/each-reception", "5.5.5.1.2", "A reception is counted once, by its start delimiter alone, whatever follows that", func(b *bench) {
		b.slave()
		counts := func(valid, invalid int64, send func()) {
			b.grows(0, func() {
				send()
				b.silent("a reception that is not for it")
			}, "sd_count", "sd_error_count", valid, invalid)
		}
		whole := b.mode.encode(b.srd().sentTo(b.vacant))
		for _, octets := range [][]byte{
			whole, b.mode.encode(token(previous, successor)), b.mode.encode(shortAck), b.mode.encode(status(previous, b.vacant)),
			b.mode.encode(b.fixed(1).sentTo(b.vacant)), flipped(whole, -2, 0x01), flipped(whole, -1, 0x01), flipped(whole, 2, 0x01),
			flipped(whole, 3, 0x01), whole[:1], whole[:3], whole[:7], b.mode.seal([]byte{sd2, 3, 3, sd2}, whole[4:7]),
			b.mode.encode(b.request(srdLow, make([]byte, maxData-1)...)), b.mode.encode(status(everyone, b.vacant)),
		} {
			counts(1, 0, func() { b.emit(b.idle2(), octets, "a valid start delimiter") })
		}
		counts(0, 1, b.noise)
		if b.slack() == 0 { // else the two may pass for receptions of their own
			counts(0, 1, func() { b.emit(b.idle2(), append([]byte{0x55}, whole...), "noise, and then a frame") })
		}
		if b.mode == asynchronous {
			counts(0, 1, func() { b.spoilAt(whole, 0, phl.ParityError) })
			counts(1, 0, func() { b.spoilAt(whole, 5, phl.ParityError) })
			for _, octet := range []byte{0x55, sc} {
				counts(0, 1, func() { b.spoil(b.idle2(), []byte{octet}, phl.ParityError) })
			}
		}
	}},
	{"counter/two-faults", "5.5.5.1.2", "A reception whose first character is faulty is one invalid delimiter, whatever follows", func(b *bench) {
		b.slave()
		octets := b.mode.encode(status(previous, b.vacant))
		b.grows(0, func() {
			if b.mode == synchronous {
				b.spoil(b.idle2(), flipped(octets, 0, 0x01), b.lineError())
			} else {
				b.spoil(b.idle2(), octets[:1], b.lineError())
				b.emit(0, octets[1:2], "the second character")
				b.spoil(0, octets[2:3], b.lineError())
				b.emit(0, octets[3:], "the rest")
			}
			b.silent("a damaged frame")
		}, "sd_count", "sd_error_count", 0, 1)
	}},
	{"counter/cleared-for-one", "5.5.5.1.2 A.4", "Clearing either counter of a station clears both, and no other station's", func(b *bench) {
		b.joined()
		for _, v := range []Variable{"dlpdu_sent_count_sr", "error_count"} {
			for _, to := range []Address{0, 126} {
				b.submit(Request{Service: SRD, To: to, High: true})
			}
			b.attempts()
			for _, to := range []Address{0, 126} {
				b.grows(to, func() { b.do(Request{Service: SetValue, Variable: v, To: to}) }, "dlpdu_sent_count_sr", "error_count", -1, -1)
			}
			b.gets(Request{Service: SetValue, Variable: v, To: everyone}, "IV", "NO")
		}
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
		b.clearsCounters(func() { b.circulate(2, device) })
	}},
	{"counter/cleared-on-retiring", "5.5.5.1.2", "They are cleared when it becomes passive too", func(b *bench) {
		b.clearsCounters(func() { b.set("in_ring_desired", 0) })
	}},
}

func (b *bench) clearsCounters(leave func()) {
	b.givenUp()
	b.noise()
	b.stationType(inRing)
	counters := []Variable{"dlpdu_sent_count", "retry_count", "dlpdu_sent_count_sr", "error_count", "sd_count", "sd_error_count"}
	for _, v := range counters {
		b.Check(b.value(v, slave) > 0, "%s is zero after a failed request and noise", v)
	}
	leave()
	for _, v := range counters {
		conformance.Equal(b.T, string(v), b.value(v, slave), 0)
	}
}
