package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// This file has the ways to make requests fail, and to see how they end.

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
