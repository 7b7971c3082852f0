package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// sendFaults are reasons for which a PhE fails to send (4.1.3.1.2).
var sendFaults = []phl.Fault{phl.FramingError, phl.Collision, phl.NoEcho}

// staysEnded is completes for longer than any timer of the standard runs.
func (b *bench) staysEnded(what string) {
	f, ok := b.nextBy(b.line.Now() + b.rate.BitTimes(longestRetryTime+time.Second))
	b.Check(!ok, "long after %s the device sent %v", what, f.pdu)
	b.notIndicated(what)
}

// drain answers what the device still sends, up to so many DLPDUs.
func (b *bench) drain(most int) {
	for range most {
		switch f, ok := b.nextBy(b.line.Now() + 2*syncIdle + 4*b.round()); {
		case ok && f.kind() == confirmed:
			b.respond(f.reply(5))
		case ok:
			b.respond(f.ack(rcl))
		}
	}
}

// endOnce answers whatever the device still sends, and checks that each
// request, told apart by its source, ends in one indication. It returns the
// Control-status of each that failed.
func (b *bench) endOnce(requests ...Request) (failures []byte) {
	b.drain(len(requests) + 2)
	found := b.indications()
	b.count("indications", len(found), len(requests))
	for _, r := range requests {
		i := slices.IndexFunc(found, func(in Indication) bool { return slices.Equal(in.Destination, r.Source) })
		b.Check(i >= 0, "the request from %v ended in no indication", r.Source)
		if b.concludes(found[i], r); found[i].Failed {
			failures = append(failures, found[i].Control)
		}
	}
	return failures
}

// busyMaster starts a master with one request that awaits its answer, and two in
// the queue. It returns those, and not an unconfirmed one behind them.
func (b *bench) busyMaster() (requests []Request) {
	b.master()
	for i := range Address(3) {
		requests = append(requests, b.submit(b.along(Route{server}, Route{tag + i})))
	}
	b.submit(b.message())
	b.next()
	return requests
}

// outage has the PhE fail to send while the user makes so many requests, and
// for a second after. It returns when the PhE has long been mended.
func (b *bench) outage(fault phl.Fault, requests Address) {
	b.wire.EchoFault = fault
	var accepted []Request
	for i := range requests {
		if r := b.along(Route{server}, Route{tag + 1 + i}); b.try(r) == nil {
			accepted = append(accepted, r)
		}
		b.ignoreFor(100 * time.Millisecond)
	}
	b.ignoreFor(time.Second)
	b.wire.EchoFault = phl.NoFault
	b.ignoreFor(11 * time.Second)
	b.endOnce(accepted...)
}

// ignoreFor answers nothing for so long.
func (b *bench) ignoreFor(d time.Duration) {
	for until, ok := b.line.Now()+b.rate.BitTimes(d), true; ok; {
		var f heard
		f, ok = b.nextBy(until)
		ok = ok && f.at <= until
	}
}

// The ways in which a request fails. Each starts a master, and returns the error indication.

func (b *bench) failBySilence(r Request) Indication {
	b.master()
	b.attempts(r)
	return b.failed()
}

func (b *bench) failByWait(r Request) Indication {
	b.master()
	r.RetryTime = 10 * time.Millisecond
	b.submit(r)
	b.keepBusy(r.RetryTime)
	b.respond(b.next().ack(wait))
	return b.failed()
}

func (b *bench) failToSend(r Request) Indication {
	b.master(noAckConfirmed)
	b.wire.EchoFault = phl.FramingError
	b.attempts(r)
	b.wire.EchoFault = phl.NoFault
	return b.failed()
}

// notForWait checks that requests which never got Wait have not failed with its code. It starts a new master.
func (b *bench) notForWait(failures []byte) {
	code := b.failByWait(b.query()).Control
	b.Check(!slices.Contains(failures, code), "a request that got no Wait failed with the Control-status of one that did, %02X", code)
}

// forWaitOrSilence checks that requests have failed with the code of one of those. It starts a new master.
func (b *bench) forWaitOrSilence(failures ...byte) {
	codes := []byte{b.failByWait(b.query()).Control, b.failBySilence(b.query()).Control}
	for _, code := range failures {
		b.Check(slices.Contains(codes, code), "the request failed with the Control-status %02X; Wait and silence give % X", code, codes)
	}
}

var waysToFail = []func(*bench, Request) Indication{(*bench).failBySilence, (*bench).failByWait, (*bench).failToSend}

var endingRules = []rule{
	{"ending/reasons", "4.4.4.3 4.1.3.1.2", "The Control-status of an error indication tells silence, Wait and a failure of the PhE apart" + onReasons, func(b *bench) {
		for _, control := range []byte{usualControl, 0x8B} {
			r := b.along(Route{server}, nil)
			r.Control, r.Info = control, 3
			var codes []byte
			for _, fail := range waysToFail {
				in := fail(b, r)
				b.concludes(in, r)
				b.Check(!slices.Contains(codes, in.Control), "two reasons give the Control-status %02X", in.Control)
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
	{"ending/collision", "4.4.4 4.1.3.1.2", "A request whose first transmission collides ends in one indication, and so does the next", func(b *bench) {
		b.master()
		requests := []Request{b.submit(b.query()), b.submit(b.along(Route{server}, nil))}
		b.wire.EchoFault = phl.Collision
		b.next()
		b.wire.EchoFault = phl.NoFault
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
