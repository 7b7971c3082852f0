package type3

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
)

// concluded rotates the token until a request is confirmed. It returns the confirm, and the attempts.
func (b *bench) concluded(r Request, answer answerer) (issued, []heard) {
	return b.awaits(b.submit(r), answer)
}

// awaits is concluded for a request that has been made.
func (b *bench) awaits(id common.RequestID, answer answerer) (issued, []heard) {
	var attempts []heard
	// A master behind a driver may wait a while for a late reply from a station that has failed.
	for end := b.line.Now() + b.rate.BitTimes(time.Second); b.sim.open[id]; {
		b.Check(b.line.Now() < end, "request %d has had no confirm for a second", id)
		attempts = append(attempts, only(b.rotate(answer), heard.isMessage)...)
		if b.sim.open[id] {
			b.lingers()
		}
	}
	return b.outcome(id), attempts
}

// lingers keeps the token for a while, on a line that is almost always idle.
func (b *bench) lingers() {
	b.sendAfter(b.timeout()-2*b.setup.SlotTime, pdu{da: everyone, sa: b.tester, fc: sdnLow, dsap: closedSAP, data: []byte{0}})
}

// misses has a station be absent, and checks that a request to it gets NA.
func (b *bench) misses(to Address) {
	b.absent[to] = true
	c, attempts := b.concluded(Request{Service: SRD, To: to, High: true}, nil)
	b.confirms(c, "NA")
	b.Check(len(attempts) <= 1+b.setup.Retries, "the device made %d attempts", len(attempts))
}

// reaches has a station be there, and checks that a request goes to it once, and is confirmed with its reply.
func (b *bench) reaches(to Address, service Service, result control, data ...byte) {
	b.reachesWith(to, service, func(f heard) pdu {
		if result == ackOK || result == ackNR {
			return shortAck
		}
		return f.answer(result, data...)
	}, Status(controlNames[result]), data...)
}

func (b *bench) reachesWith(to Address, service Service, reply func(heard) pdu, want Status, data ...byte) {
	b.absent[to] = false
	c, attempts := b.concluded(Request{Service: service, To: to, High: true, Data: []byte{1}}, func(f heard) {
		if f.da == to {
			b.respond(reply(f))
		}
	})
	b.count("attempts", attempts, 1)
	b.confirms(c, want, data...)
}

// reachesInFull is reaches for an SDA that is acknowledged by a frame with OK, in place of SC.
func (b *bench) reachesInFull(to Address) {
	b.reachesWith(to, SDA, func(f heard) pdu { return f.answer(ackOK) }, "OK")
}

var presenceRules = []rule{
	{"presence/after-others", "8.2.9 8.2.8 A.5", "A timely acknowledgement counts, however many other stations have just failed to answer", func(b *bench) {
		b.joined()
		for absent := range Address(4) {
			for _, pause := range []bool{false, true} {
				for n := range absent {
					b.misses(otherSlave + 4*absent + n)
				}
				if pause {
					b.late()
				}
				b.reaches(slave, SDA, ackOK)
			}
		}
	}},
	{"presence/one-turn", "8.2.9 8.2.10 A.5", "Requests to absent and present stations that wait together each get their own result", func(b *bench) {
		b.setup.TargetRotation *= 4
		b.joined()
		b.absent[otherSlave], b.absent[otherSlave+1] = true, true
		order := []Address{otherSlave, otherSlave + 1, slave, slave - 1, otherSlave + 2, slave}
		b.absent[otherSlave+2] = true
		for _, to := range order {
			b.submit(Request{Service: SDA, To: to, High: true, Data: []byte{1}})
		}
		first := b.sim.lastID
		b.rotations(b.setup.TargetRotation/4, func(f heard) {
			if !b.absent[f.da] {
				b.acknowledge(f)
			}
		})
		b.count("requests", only(b.sent, heard.isMessage), len(order))
		for _, to := range slices.Backward(order) {
			b.confirmed(first, map[bool]Status{true: "NA", false: "OK"}[b.absent[to]])
			first--
		}
	}},
	{"presence/appears", "8.2.9 6.7.1", "A station that appears, or returns, is believed at once", func(b *bench) {
		b.joined()
		for range 2 {
			b.misses(slave)
			b.reaches(slave, SRD, replyDL, 1, 2)
			b.misses(slave)
			b.reaches(slave, SDA, ackOK)
			b.misses(slave)
			b.reaches(slave, SRD, ackRS)
		}
	}},
	{"presence/long-acknowledgement", "6.4.1 8.2.9", "So is one that acknowledges with a frame of fixed length, in place of SC", func(b *bench) {
		b.operational()
		b.misses(slave)
		for range 3 {
			b.reachesInFull(slave)
		}
	}},
	{"presence/long-absence", "8.2.8 6.7.1 5.5.5.1.2", "A master goes on trying a station that stays away, and counts only the frames that it sends", func(b *bench) {
		b.operational()
		for end := b.line.Now() + b.rate.BitTimes(1200*time.Millisecond); b.line.Now() < end; {
			b.misses(slave)
			b.lingers()
		}
		attempts := len(only(b.sent, heard.isMessage)) - 1
		b.Check(attempts > 1+b.setup.Retries, "the device never tried the station again")
		conformance.Equal(b.T, "error_count", b.value("error_count", slave), int64(attempts))
		b.reaches(slave, SDA, ackOK)
	}},
	{"presence/any-order", "8.2.9 6.7.1 A.5", "In whatever order three stations come and go, each request gets the result that the line shows", func(b *bench) {
		const seed = 1
		random := rand.New(rand.NewPCG(seed, 0))
		b.joined()
		for n := range byte(80) {
			switch to := slave + Address(random.IntN(3)); random.IntN(8) {
			case 0, 1:
				b.misses(to)
				b.absent[to] = false // it has only missed that request
			case 2:
				b.late()
			case 3, 4:
				b.reaches(to, SDA, ackOK)
			case 5:
				b.reaches(to, SRD, ackNR)
			case 6:
				b.reaches(to, SRD, replyDH, n, sc)
			default:
				b.reaches(to, SDA, ackRR)
			}
		}
	}},
}
