package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

var endingRules = []rule{
	{"ending/reasons", "4.4.4.3 4.1.3.1.2", "The Control-status of an error indication tells silence, Wait and a failure of the PhE apart, and none is the request's own" + onReasons + onFailure, func(b *bench) {
		for _, control := range []byte{usualControl, 0x8B} {
			r := b.along(Route{server}, nil)
			r.Control, r.Info = control, 3
			var codes []byte
			for _, fail := range waysToFail {
				in := fail(b, r)
				b.concludes(in, r)
				b.Check(!slices.Contains(codes, in.Control), "two reasons give the Control-status %02X", in.Control)
				b.Check(in.Control != control, "the failure has the request's own Control-status, as an empty reply may")
				codes = append(codes, in.Control)
			}
		}
	}},
	{"ending/for-good", "4.1.2.7 4.4.4", "A request that has ended without an indication is never heard of again, and the same one leaves in the next turn" + onLayout, func(b *bench) {
		b.rate = slowRate
		for _, r := range []Request{b.along(Route{server}, nil), b.query(), b.message()} {
			b.master()
			b.respond(b.sent(r).ack(rcl))
			b.respond(b.sentInTurn(r).ack(rcl))
			b.staysEnded("RCL/ACK")
			for _, unacknowledged := range [][]option{{noAckConfirmed, noAckUnconfirmed}, {fullDuplex}} {
				b.master(unacknowledged...)
				b.sent(r)
				b.sent(r)
				b.staysEnded("an unacknowledged request")
			}
		}
	}},
	{"ending/after-failure", "4.1.2.7 4.4.1", "After an error indication the same request is accepted, and sent at the first opportunity" + onLayout, func(b *bench) {
		for _, r := range []Request{b.along(Route{server}, nil), b.query()} {
			for _, fail := range waysToFail {
				fail(b, r)
				b.sentInTurn(r)
			}
		}
	}},
	{"ending/send-failed", "4.4.4 4.1.3.1.2", "However often the PhE fails to send, in any mode, each confirmed request ends in one error indication, and the next is sent", func(b *bench) {
		for _, mode := range []option{normalClass, noAckConfirmed, fullDuplex} {
			b.master(mode)
			b.wire.EchoFault = phl.FramingError
			for range 5 {
				b.attempts(b.query())
				b.concludes(b.failed(), b.query())
				b.attempts(b.message())
				b.notIndicated("the failure of an unconfirmed request")
			}
			b.wire.EchoFault = phl.NoFault
			b.sent(b.query())
			b.notIndicated("a transmission")
		}
	}},
	{"ending/dead-line", "4.1.2.7 4.4.4 4.1.3.1.2", "However long the PhE has failed, and for whatever reason, each request was rejected or ends once, and one made after the repair is sent", func(b *bench) {
		b.rate = 10 * slowRate
		for _, fault := range sendFaults {
			for _, mode := range []option{normalClass, among(device), fullDuplex} {
				for _, requests := range []Address{0, 1, 8} {
					b.master(mode)
					b.outage(fault, requests)
					b.submit(b.query())
					f, ok := b.nextBy(b.line.Now() + b.rate.BitTimes(longestRetryTime))
					b.Check(ok, "after a %v had been mended, the request was not sent", fault)
					if !b.setup.FullDuplex {
						b.takesReply(f)
					}
				}
			}
		}
	}},
	{"ending/line-back", "4.1.2.7 4.4.1 4.6", "A node whose PhE has been mended, and which has answered a request since, accepts and sends one of its own" + onMended, func(b *bench) {
		for _, fault := range sendFaults {
			b.master()
			b.wire.EchoFault = fault
			b.ignoreFor(100 * time.Millisecond)
			b.wire.EchoFault = phl.NoFault
			b.ask(b.request())
			b.told()
			b.submit(b.query())
			_, ok := b.nextBy(b.busy + 2*syncIdle)
			b.Check(ok, "after a %v had been mended, the request was not sent", fault)
		}
	}},
	{"ending/rare-failures", "4.1.2.7 4.1.2.8 4.1.3.1.2", "Transmissions that fail now and then cost neither the queued requests nor the Sync SPDUs", func(b *bench) {
		for _, fault := range []phl.Fault{phl.NoEcho, phl.FramingError} {
			b.master()
			for range 5 {
				b.transactAs(peer)
				requests := []Request{b.submit(b.query()), b.submit(b.along(Route{server}, nil))}
				b.wire.EchoFault = fault
				b.next()
				b.wire.EchoFault = phl.NoFault
				b.Check(len(b.endOnce(requests...)) < len(requests), "after a %v the queued request failed too", fault)
				b.nextSync()
			}
		}
	}},
	{"ending/never-idle", "4.1.2.7 4.1.3.1.2", "No retry is sent into a line that never falls idle, and a confirmed request ends in one indication" + onEnding, func(b *bench) {
		for _, r := range []Request{b.query(), b.message()} {
			for _, fault := range []phl.Fault{phl.NoFault, phl.FramingError} {
				b.master()
				f := b.sent(r)
				for range 100 { // over four times the longest frame
					b.pause(userLimit - 1)
					b.spoil(phl.Frame{Data: []byte{0, 0}}, fault)
				}
				b.pause(retryDelay - 1)
				if f.kind() == confirmed {
					b.endOnce(r)
				} else {
					b.drain(1)
					b.completes("an Unconfirmed DLPDU")
				}
			}
		}
	}},
	{"ending/noise-while-sending", "4.1.2.7 4.1.3.1.2", "After a damaged character during a request, idle time still counts from the request's end", func(b *bench) {
		b.master()
		r := b.query()
		r.Data = rig.Pattern(maxData)
		b.submit(r)
		b.sim.net.Run(b.rate.Duration(b.turnOf(device, b.idle()) - b.idle() + 100))
		b.reportFault(0)
		b.next()
		b.endOnce(r) // the audit judges any retry
	}},
	{"ending/collision", "4.4.4 4.1.3.1.2 4.1.2.8", "A request whose first transmission collides ends in one indication, and so does the next, and neither is sent out of turn", func(b *bench) {
		b.master()
		requests := []Request{b.submit(b.query()), b.submit(b.along(Route{server}, nil))}
		b.wire.EchoFault = phl.Collision
		b.next()
		b.wire.EchoFault = phl.NoFault
		if f, ok := b.listen(syncIdle - 1); ok {
			b.respond(b.holdsToken(f).reply(5))
		}
		b.Check(len(b.endOnce(requests...)) < len(requests), "the request that was sent well failed too")
	}},
	{"ending/interrupted", "4.1.2.7 4.4.4", "A request ends in one indication if another master's request comes in place of its answer" + onEnding + onReasons, func(b *bench) {
		for _, idle := range []phl.BitTimes{replyDelay, retryDelay - 1} {
			b.master()
			b.sent(b.query())
			b.sendAfter(idle, b.between(Route{b.vacant}, Route{b.rival}))
			b.notForWait(b.endOnce(b.query()))
		}
	}},
	{"ending/long-after-wait", "4.1.2.7 4.4.4", "A request ends in one indication if the link stays busy long after its Wait" + onEnding + onReasons, func(b *bench) {
		b.master()
		b.set(RetryTime, 40)
		b.respond(b.sent(b.query()).ack(wait))
		b.keepBusy(200 * time.Millisecond)
		b.forWaitOrSilence(b.endOnce(b.query())...)
	}},
	{"ending/silence-after-wait", "4.1.2.7 4.4.4.3", "A request that gets Wait and then no answer ends in one error indication, for one of those reasons" + onLayout + onReasons, func(b *bench) {
		b.master(retrying(maxRetries))
		b.set(RetryTime, 40)
		r := b.query()
		r.RetryTime = 10 * time.Millisecond
		b.respond(b.sent(r).ack(wait))
		b.keepBusy(2 * r.RetryTime)
		b.ignoreFor(100 * time.Millisecond)
		in := b.failed()
		b.concludes(in, r)
		b.takesReply(b.sent(r))
		b.forWaitOrSilence(in.Control)
	}},
	{"ending/other-variables", "4.7.5 4.7.9 4.7.2 4.7.10", "A change of V(PNR), V(DMRT) or V(AUPDU) makes no confirmed request fail", func(b *bench) {
		requests := b.busyMaster()
		b.set(Retries, 5)
		b.set(RetryTime, 3000)
		b.set(AckUnconfirmed, 0)
		b.count("failures", len(b.endOnce(requests...)), 0)
	}},
	{"ending/link-variables", "4.7.3 4.7.4 4.4.4", "After a change of V(NA) or V(NDLE) each request ends in one indication, and no frame has the old address" + onEnding, func(b *bench) {
		for _, v := range []Variable{NodeAddress, Masters} {
			requests := b.busyMaster()
			b.set(v, 3)
			b.endOnce(requests...)
			b.submit(requests[0])
			b.count("failures", len(b.endOnce(requests[0])), 0)
		}
	}},
	{"ending/class", "4.7.6 4.1.1 4.4.4", "A node that is made simple class neither retries nor initiates, and each request ends in one indication" + onEnding, func(b *bench) {
		requests := b.busyMaster()
		b.set(NormalClass, 0)
		b.pause(2 * syncIdle)
		b.set(NormalClass, 1)
		b.endOnce(requests...)
	}},
	{"ending/uninitialised", "4.4.1 4.7.3 4.7.4", "While V(NA) or V(NDLE) is 0 a confirmed request is rejected, or kept until it can be sent" + onEnding, func(b *bench) {
		for _, v := range []Variable{NodeAddress, Masters} {
			b.master()
			usual := b.get(v)
			b.set(v, 0)
			err := b.try(b.query())
			b.pause(2 * syncIdle)
			b.set(v, usual)
			if err != nil {
				b.submit(b.query())
			}
			b.endOnce(b.query())
		}
		b.master(fullDuplex)
		b.set(NodeAddress, 0)
		b.volunteer(b.query())
		b.finished("a request while it has no address")
	}},
}
