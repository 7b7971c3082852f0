package type3

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// burst is one transmission.
type burst struct {
	octets   []byte
	from, to phl.BitTimes
	// fault is what the tester's port reported with it.
	fault phl.Fault
}

func burstOf(x rig.Burst) burst { return burst{x.Data, x.From, x.To, x.Fault} }

// heard is a sound frame from the device.
type heard struct {
	pdu
	burst
	// idle is how long the line was idle before it.
	idle phl.BitTimes
}

// bench is the tester during one case.
type bench struct {
	*conformance.T
	mode transmission
	rate phl.Rate
	line rig.Line
	// Exactly one of these is set.
	sim    *simulation
	target *target
	// rule is the case, for a port to rehearse.
	rule func(*bench)

	// variant is how the device is built, if not in the usual way.
	variant variant
	// setup has the device's address and the bus parameters.
	setup Setup
	// The tester sends as tester, or as rival for a second initiator. Nobody has the address vacant.
	tester, rival, vacant Address
	// dsap is an activated access point of the device, and ssap one of the tester.
	dsap, ssap common.SAP
	// patience is how long a reply is waited for, and quiet how long a silence lasts.
	patience, quiet phl.BitTimes
	// busy is the end of the latest frame.
	busy phl.BitTimes
	// latest is the device's latest frame.
	latest []byte
	// sent is the device's sound frames since it was switched on.
	sent []heard
	// ring is the tester's masters, from the device's predecessor on. Nil is previous and successor.
	ring []Address
	// absent has the tester's slaves that do not even answer a status request.
	absent map[Address]bool
	// blur is how rough times are, in a case that polls.
	blur rig.Gauge
	// stalled says that the line has been idle for nearly the least time-out.
	stalled bool
}

func (b *bench) record(source string, x burst, note string) {
	b.Record(conformance.Evidence{At: b.rate.Duration(x.from), Source: source, Frame: x.octets, Note: note})
}

// emit sends octets once the line has been idle for so long.
func (b *bench) emit(idle phl.BitTimes, octets []byte, note string) {
	before := b.latest
	if f, ok := b.reply(idle); ok {
		if b.target != nil && b.setup.Master && (f.isToken() || f.isRequest()) && slices.Equal(f.octets, before) {
			panic(tooLate(fmt.Sprintf("the tester was too late: the master has already repeated its %v", f.pdu)))
		}
		b.Failf("the device sent %v out of turn", f.pdu)
	}
	b.put(octets, note)
}

// put sends octets now.
func (b *bench) put(octets []byte, note string) {
	if b.sim != nil {
		b.enter(octets)
	}
	sent := burstOf(b.line.Transmit(phl.Frame{Data: octets}))
	b.record("tester", sent, note)
	b.occupied(sent)
	b.handOver()
}

func (b *bench) occupied(x burst) {
	b.stalled = b.stalled || x.from-b.busy > 4*b.setup.SlotTime
	b.busy = max(b.busy, x.to)
}

func (b *bench) sendAfter(idle phl.BitTimes, p pdu) {
	if service, ok := requested[p.fc.function()]; ok && (p.da == b.setup.Address || p.da == everyone) {
		b.provides(string(service), "respond to")
		b.alsoInside(func() { b.sim.asked = append(b.sim.asked, service) })
	}
	b.emit(idle, b.mode.encode(p), p.String())
}

// send sends a request or token, after the longer of the idle times.
func (b *bench) send(p pdu) { b.sendAfter(b.idle2(), p) }

// respond answers the device's latest request.
func (b *bench) respond(p pdu) { b.sendAfter(b.setup.MinTSDR, p) }

// hear returns the device's next transmission, if it begins before the line has been idle for so long.
func (b *bench) hear(idle phl.BitTimes) (f heard, ok bool, malformed error) {
	received, ok := b.line.Receive(b.busy + idle)
	if !ok {
		return f, false, nil
	}
	x := burstOf(received)
	b.latest = x.octets
	f = heard{burst: x, idle: x.from - b.busy}
	b.occupied(x)
	if f.pdu, malformed = b.mode.decode(x.octets); x.fault != phl.NoFault {
		malformed = errors.New(x.fault.String())
	}
	if malformed != nil {
		b.record("device", x, "malformed")
	} else {
		b.record("device", x, f.String())
		b.sent = append(b.sent, f)
		b.alsoInside(func() { b.paces(f) })
	}
	return f, true, malformed
}

// listen is hear for a device that must send sound frames.
func (b *bench) listen(idle phl.BitTimes) (heard, bool) {
	f, ok, malformed := b.hear(idle)
	if malformed != nil {
		b.Failf("the device sent a malformed frame: %v", malformed)
	}
	return f, ok
}

// reply waits for the response to the tester's latest request.
func (b *bench) reply(idle phl.BitTimes) (heard, bool) {
	f, ok := b.listen(idle)
	if ok && b.target != nil && b.setup.Master && b.stalled && (f.isToken() || f.isRequest()) {
		panic(tooLate("the line was idle for so long that the device may have claimed the token"))
	}
	return f, ok
}

// ask sends a request, and returns the response.
func (b *bench) ask(p pdu) heard {
	b.send(p)
	f, ok := b.reply(b.patience)
	if !ok && b.target != nil {
		b.send(p)
		if _, ok := b.reply(b.patience); ok {
			b.Inconclusivef("%v was answered only when it was repeated; the port may have lost it", p)
		}
	}
	b.Check(ok, "%v got no answer", p)
	b.Check(!f.isRequest() && !f.isToken(), "%v was answered with %v, which is no response", p, f.pdu)
	return f
}

// answers checks that a request gets one of the results. SC stands for OK and NR (Table 3).
func (b *bench) answers(p pdu, results ...control) heard {
	f := b.ask(p)
	b.hasResult(p, f, results...)
	return f
}

func (b *bench) hasResult(p pdu, f heard, results ...control) {
	ok := slices.Contains(results, f.fc.function())
	if f.start == sc {
		ok = slices.Contains(results, ackOK) || slices.Contains(results, ackNR)
	}
	b.Check(ok, "%v was answered with %v; expected one of %v", p, f.pdu, results)
}

// silent checks that the latest frame, which what describes, draws nothing from the device.
func (b *bench) silent(what string) {
	f, ok := b.reply(b.quiet)
	b.Check(!ok, "the device answered %s with %v", what, f.pdu)
}

// staysSilent is silent for so many slot times.
func (b *bench) staysSilent(slots phl.BitTimes, what string) {
	f, ok := b.listen(slots * b.setup.SlotTime)
	b.Check(!ok, "after %s the device sent %v", what, f.pdu)
}

// unanswered is silent, and shows that the device is alive. The probe comes
// from a second address, so that a late answer cannot pass for the probe's.
func (b *bench) unanswered(what string) {
	b.silent(what)
	f, ok := b.probe(b.rival)
	b.Check(ok, "after %s, the device no longer answers a status request", what)
	b.Check(f.start != sc && f.da == b.rival, "the device answered %s with %v", what, f.pdu)
}

// probe asks for the device's status. Through a port it tries three times.
func (b *bench) probe(from Address) (heard, bool) {
	for attempt := 1; ; attempt++ {
		b.send(status(from, b.setup.Address))
		if f, ok := b.reply(b.patience); ok || b.target == nil || attempt == 3 {
			return f, ok
		}
	}
}

// discarded checks that the latest frame was neither answered nor, where that can be seen, indicated.
func (b *bench) discarded(what string) {
	b.unanswered(what)
	b.alsoInside(func() { b.notIndicated(what) })
}

// discards sends octets, and checks that they are discarded.
func (b *bench) discards(what string, octets []byte) {
	b.emit(b.idle2(), octets, what)
	b.discarded(what)
}

func (b *bench) ignores(what string, p pdu) { b.discards(what, b.mode.encode(p)) }

// request returns a request to the device's access point. One that is answered
// is a first request (6.4.2), which no responder takes for a retry.
func (b *bench) request(function control, data ...byte) pdu {
	if function != sdnLow && function != sdnHigh {
		function |= fcb
	}
	return pdu{da: b.setup.Address, sa: b.tester, fc: function, dsap: b.dsap, ssap: b.ssap, data: data}
}

// responder starts a case for any station that is ready to answer.
func (b *bench) responder() {
	if b.target != nil {
		b.target.attach(b)
		return
	}
	b.slave()
}

// attentive is responder for a case that expects silence. That shows nothing
// unless the request that the case changes would be answered as it is.
func (b *bench) attentive() {
	b.responder()
	b.send(b.srd())
	if _, ok := b.reply(b.patience); !ok {
		b.Inconclusivef("the device does not answer a sound SRD either")
	}
	b.alsoInside(func() { b.indications() })
}

// onlySlave starts a case for a slave, also through a port.
func (b *bench) onlySlave() {
	b.forSlaves()
	b.responder()
}

// The times of 5.5, from the setup.

func (b *bench) syncTime() phl.BitTimes {
	if b.mode == synchronous {
		return b.setup.QuietTime // equation 34
	}
	return 33 // equation 13
}

func (b *bench) safetyMargin() phl.BitTimes {
	if b.mode == synchronous {
		return 2 + 2*b.setup.SetupTime // equation 40
	}
	return 2 + 2*b.setup.SetupTime + b.setup.QuietTime // equation 18
}

// idle1 is TID1 (equations 20 and 42).
func (b *bench) idle1() phl.BitTimes { return max(b.syncTime()+b.safetyMargin(), b.setup.MinTSDR) }

// idle2 is TID2 (equations 21 and 43).
func (b *bench) idle2() phl.BitTimes { return max(b.syncTime()+b.safetyMargin(), b.setup.MaxTSDR) }

// timeout is TTO (equations 25 and 47).
func (b *bench) timeout() phl.BitTimes {
	n := phl.BitTimes(130)
	if b.setup.Master {
		n = phl.BitTimes(b.setup.Address)
	}
	return (6 + 2*n) * b.setup.SlotTime
}

// between checks a time, which what names.
func (b *bench) between(what string, got, least, most phl.BitTimes) {
	b.needs("to see %s to the bit", what)
	rig.Between(b.T, what, got, least, most+b.slack())
}
