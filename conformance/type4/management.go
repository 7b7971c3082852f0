package type4

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// keepsTurn checks that a queued request leaves in the next turn, though management tries to set a variable.
func (b *bench) keepsTurn(change setting) {
	b.master()
	b.transactAs(peer)
	b.submit(b.query())
	if err := b.trySet(change.variable, change.value); errors.Is(err, errors.ErrUnsupported) {
		rig.Supported(b.T, err, "setting "+string(change.variable))
	}
	b.inTurn()
	b.notIndicated("a change of " + string(change.variable))
}

var managementRules = []rule{
	{"management/initial", "4.7.6 4.7.1 4.7.2 4.7.3 4.7.4 4.7.5 4.7.9", "The variables read as they were set up, and V(DMRT) as 2,000 ms", func(b *bench) {
		b.master(noAckUnconfirmed)
		b.holds(AckConfirmed, 1)
		b.holds(AckUnconfirmed, 0)
		b.holds(NodeAddress, int64(device))
		b.holds(Masters, int64(masters))
		b.holds(Retries, int64(b.setup.Retries))
		b.holds(NormalClass, 1)
		b.holds(RetryTime, defaultRetryTime.Milliseconds())
	}},
	{"management/ack-confirmed", "4.7.1", "A change of V(ACPDU) takes effect", func(b *bench) {
		b.simple()
		b.sim.user = absent
		b.set(AckConfirmed, 0)
		b.send(b.request())
		b.silent("a request")
		b.set(AckConfirmed, 1)
		b.ask(b.request())
	}},
	{"management/ack-unconfirmed", "4.7.2", "A change of V(AUPDU) takes effect", func(b *bench) {
		b.master()
		b.set(AckUnconfirmed, 0)
		b.count("attempts", b.attempts(b.message()), 1)
		b.set(AckUnconfirmed, 1)
		b.count("attempts", b.attempts(b.message()), 1+b.setup.Retries)
	}},
	{"management/address", "4.7.3", "After a change of V(NA) the node answers the new address, and not the old", func(b *bench) {
		b.simple()
		old := b.request()
		b.set(NodeAddress, int64(server+1))
		b.ignores("a request to the old address", old)
	}},
	{"management/address-in-answer", "4.4.2.1 4.7.3", "An Acknowledge that is formed after a change of V(NA) does not have the old address", func(b *bench) {
		b.simple()
		b.sim.user = absent
		b.send(b.request())
		b.set(NodeAddress, int64(server+1))
		b.listen(b.patience) // the audit judges it
		b.ask(b.request())
	}},
	{"management/address-between-frames", "4.1.2.5 4.2.1 4.7.3", "After a change of V(NA) a data character adds nothing to the DLPDU before", func(b *bench) {
		b.simple()
		p := b.requestTo(everyone, b.tester)
		b.send(p)
		b.indicated(p)
		b.set(NodeAddress, int64(server+1))
		b.transmit(phl.Frame{Data: []byte{0}}, "a data character")
		b.discarded("a data character")
	}},
	{"management/address-range", "4.7.3", "V(NA) goes up to 125", func(b *bench) {
		b.simple()
		b.limits(NodeAddress, 125, 126, 127, -1, 256+5, 5-256)
	}},
	{"management/no-address", "4.7.3", "With V(NA) at 0 a node takes no DLPDU for 0, but is reached by the service address", func(b *bench) {
		b.simple()
		b.set(NodeAddress, 0)
		b.send(b.requestTo(0, b.tester))
		b.silent("a request to address 0")
		b.notIndicated("a request to address 0")
		b.send(b.requestTo(service, b.tester))
		b.indicated(b.request())
	}},
	{"management/masters", "4.7.4", "A change of V(NDLE) changes the token's round", func(b *bench) {
		b.master()
		b.set(Masters, 9)
		b.synchronise()
		b.started(b.sent(b.query()), firstStep+b.round()-step)
	}},
	{"management/masters-in-answer", "4.1.2.5 4.1.2.6 4.7.4", "A change of V(NDLE) does not put an Acknowledge off into another master's time", func(b *bench) {
		b.master()
		b.sim.user = absent
		b.send(b.request())
		b.pause(20)
		b.set(Masters, int64(masters)+1)
		b.listen(100) // the audit judges it
		b.ask(b.request())
	}},
	{"management/masters-range", "4.7.4 4.1.2.8", "V(NDLE) goes up to 32, and a master's V(NA) up to V(NDLE)", func(b *bench) {
		b.master()
		b.limits(NodeAddress, int64(masters), int64(masters)+1)
		b.set(NodeAddress, int64(device))
		b.limits(Masters, 32, 33, 256+4, 4-256)
		b.limits(Masters, int64(device), int64(device)-1)
	}},
	{"management/no-masters", "4.7.4", "With V(NDLE) at 0 a node never has the token, and still answers", func(b *bench) {
		b.master()
		b.set(Masters, 0)
		b.volunteer(b.query())
		for _, idle := range []phl.BitTimes{4 * syncIdle, firstStep + step} {
			b.askAfter(idle, b.request())
			b.get(AccessCounter)
		}
	}},
	{"management/no-address-master", "4.7.3 4.1.2.8", "With V(NA) at 0 a node of normal class never has the token", func(b *bench) {
		b.master()
		b.set(NodeAddress, 0)
		b.volunteer(b.query())
		b.pause(4 * syncIdle)
	}},
	{"management/retries", "4.7.5", "A change of V(PNR) takes effect, and its range is 0 to 10", func(b *bench) {
		b.master()
		b.limits(Retries, 0, -1)
		b.limits(Retries, maxRetries, maxRetries+1, 256+1)
		b.count("attempts", b.attempts(b.query()), 1+maxRetries)
	}},
	{"management/retries-lowered", "4.7.5 4.1.2.7", "A request that has had more retries than a new V(PNR) permits is not retried for ever", func(b *bench) {
		b.master(retrying(5))
		b.retries(b.retries(b.sent(b.query())))
		b.set(Retries, 1)
		for range 5 - 2 { // the old value may still hold for it
			b.nextBy(b.busy + firstStep)
		}
		b.finished("its last retry")
		b.concludes(b.failed(), b.query())
	}},
	{"management/keeps-turn", "4.6 4.7.1 4.7.2 4.7.5 4.7.9", "Neither a change of V(ACPDU), V(AUPDU), V(PNR) or V(DMRT), nor one that is refused, costs a node its turn or its request", func(b *bench) {
		for _, change := range []setting{{AckConfirmed, 0}, {AckUnconfirmed, 0}, {Retries, 1}, {RetryTime, 500}, {NodeAddress, 126}, {Masters, 33}} {
			b.keepsTurn(change)
		}
	}},
	{"management/same-value", "4.6 4.7.3 4.7.4 4.7.6 4.7.7", "Setting V(NA), V(NDLE), V(DC) or V(BR) to the value that it has costs a node neither its turn nor its request" + onUnchanged, func(b *bench) {
		for _, same := range []setting{{NodeAddress, int64(device)}, {Masters, int64(masters)}, {NormalClass, 1}, {BitRate, int64(usualRate)}} {
			b.keepsTurn(same)
		}
	}},
	{"management/class", "4.7.6", "A node whose V(DC) is made false behaves as simple class" + onLayout, func(b *bench) {
		b.master()
		b.set(NormalClass, 0)
		b.sim.user = absent
		b.is(b.ask(b.request()), ackWait)
	}},
	{"management/class-normal", "4.7.6 4.6", "A node whose V(DC) is made true behaves as normal class" + onLayout, func(b *bench) {
		b.simple(addressed(device))
		b.set(NormalClass, 1)
		b.synchronise()
		b.sim.user = absent
		b.is(b.ask(b.request()), ackRCL)
		b.sentInTurn(b.query())
	}},
	{"management/rate", "4.7.7 4.1.3.1.1", "V(BR) is the PhE's rate, and the idle times count in its bits", func(b *bench) {
		for _, b.rate = range []phl.Rate{slowRate, 2_000_000} {
			b.master()
			b.holds(BitRate, int64(b.rate))
			b.retries(b.sentInTurn(b.query()))
		}
	}},
	{"management/rate-change", "4.7.7 4.1.3.1.1 4.7.8", "A change of V(BR) reaches the PhE, and V(MID) and the idle times follow it", func(b *bench) {
		b.needs("to set %s", BitRate)
		for _, b.sim.firstRate = range []phl.Rate{usualRate / 2, usualRate, 2 * usualRate} {
			b.switchOn(normalClass)
			b.set(BitRate, int64(usualRate))
			b.holds(MaxDelay, usualRate.Duration(userLimit).Microseconds())
			b.synchronise()
			b.transact(b.request())
			b.retries(b.sentInTurn(b.query()))
		}
	}},
	{"management/rate-fixed", "4.7.7 4.1.3.1.1", "V(BR) stays as it is where the PhE cannot change its rate", func(b *bench) {
		b.declaring()
		for _, why := range []fixedRate{noTuner, failingTuner} {
			b.master(func(s *Setup) { s.tuner = why })
			b.Check(b.trySet(BitRate, int64(2*usualRate)) != nil, "V(BR) was changed, though the PhE has kept its rate")
			b.holds(BitRate, int64(usualRate))
			b.sentInTurn(b.query())
		}
	}},
	{"management/rate-range", "4.7.7 4.7.8", "V(BR) can be set from 300 bit/s to 10 Mbit/s, which keeps V(MID) in its range", func(b *bench) {
		b.simple()
		b.limits(BitRate, 300, 299, 0, -1)
		b.holds(MaxDelay, 100_000)
		b.limits(BitRate, 10_000_000, 10_000_001)
		b.holds(MaxDelay, 3)
	}},
	{"management/indication-delay", "4.7.8 4.1.3.1.1", "V(MID) is 30 bit periods: 100 ms at 300 bit/s, and 3 µs at 10 Mbit/s", func(b *bench) {
		for i, rate := range []phl.Rate{300, 10_000_000} {
			b.rate = rate
			b.simple()
			b.holds(MaxDelay, []int64{100_000, 3}[i])
		}
	}},
	{"management/indication-delay-duplex", "4.7.8 4.1.3.1.1", "V(MID) is 30 bit periods in full duplex too", func(b *bench) {
		b.master(fullDuplex)
		b.holds(MaxDelay, b.rate.Duration(userLimit).Microseconds())
	}},
	{"management/retry-time", "4.7.9 4.4.1", "V(DMRT) replaces the default retry time, but not the user's" + onLayout, func(b *bench) {
		b.master()
		b.set(RetryTime, 40)
		b.keptWaiting(0, 40*time.Millisecond)
		b.keptWaiting(90*time.Millisecond, 90*time.Millisecond)
	}},
	{"management/retry-time-range", "4.7.9", "V(DMRT) goes from 10 to 30,000 ms", func(b *bench) {
		b.master()
		b.limits(RetryTime, 10, 9)
		b.limits(RetryTime, 30_000, 30_001)
	}},
}
