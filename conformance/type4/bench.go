package type4

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// heard is a sound frame from the device.
type heard struct {
	pdu
	octets []byte
	peer   phl.Addr
	// at is when it began, and idle how long the link had been idle by then.
	at, idle phl.BitTimes
}

// bench is the tester on one link, during one case.
type bench struct {
	*conformance.T
	medium medium
	rate   phl.Rate
	line   rig.Line
	// wire is line, in a simulation.
	wire *rig.Wire
	// Exactly one of these is set.
	sim    *simulation
	target *target
	// rule is the case, for a port to rehearse.
	rule func(*bench)

	// setup has the device's address and the link's variables.
	setup Setup
	// The tester sends as tester, or as rival for a second initiator. Nobody has the address vacant.
	tester, rival, vacant Address
	// peer is the device's place on IP.
	peer phl.Addr
	// usual says what the device's user takes.
	usual Device
	// patience is how long an answer is waited for, and quiet how long a silence lasts.
	patience, quiet phl.BitTimes
	// blur is how rough times are, in a case that sends retries.
	blur rig.Gauge
	// busy is the end of the latest frame, and holder the tester's C(LAC) at that time.
	busy   phl.BitTimes
	holder Address
	// spoke is the end of the device's latest frame.
	spoke phl.BitTimes
}

func (b *bench) record(source string, x rig.Burst, note string) {
	b.Record(conformance.Evidence{At: b.rate.Duration(x.From), Source: source, Frame: x.Data, Note: note})
}

// occupy takes note of a transmission, and returns how long the link was idle before it.
func (b *bench) occupy(x rig.Burst) phl.BitTimes {
	idle := x.From - b.busy
	b.holder, b.busy = b.holderAt(idle), max(b.busy, x.To)
	return idle
}

// transmit sends characters or a datagram now.
func (b *bench) transmit(f phl.Frame, note string) {
	f.Peer = b.peer
	b.record("tester", rig.Burst{Frame: f, From: b.line.Now()}, note)
	for b.sim != nil && b.sim.piecemeal && len(f.Data) > 1 {
		b.occupy(b.line.Transmit(phl.Frame{Data: f.Data[:1], Marked: f.Marked}))
		f.Data, f.Marked = f.Data[1:], false
	}
	b.occupy(b.line.Transmit(f))
}

// put sends octets now, as one frame.
func (b *bench) put(octets []byte, note string) {
	b.transmit(phl.Frame{Data: octets, Marked: b.medium == serialLine}, note)
}

// emit sends octets in the tester's turn.
func (b *bench) emit(octets []byte, note string) {
	b.awaitTurn(b.tester)
	b.put(octets, note)
}

func (b *bench) encode(p pdu) []byte { return b.setup.Check.encode(p) }

// send sends a frame in its sender's turn.
func (b *bench) send(p pdu) {
	b.awaitTurn(p.Source[0])
	b.put(b.encode(p), p.String())
}

// pause lets the link be idle for so long.
func (b *bench) pause(idle phl.BitTimes) {
	if f, ok := b.listen(idle); ok {
		b.Failf("the device sent %v out of turn, after %d bit periods", f.pdu, f.idle)
	}
}

func (b *bench) sendAfter(idle phl.BitTimes, p pdu) {
	b.pause(idle)
	b.put(b.encode(p), p.String())
}

// respond answers the device's latest DLPDU.
func (b *bench) respond(p pdu) { b.sendAfter(replyDelay, p) }

// hear returns the device's next transmission, if it begins by a time.
func (b *bench) hear(by phl.BitTimes) (f heard, ok bool, malformed error) {
	x, ok := b.line.Receive(by)
	if !ok {
		return f, false, nil
	}
	f = heard{octets: x.Data, peer: x.Peer, at: x.From, idle: b.occupy(x)}
	switch f.pdu, malformed = b.setup.Check.decode(x.Data); {
	case x.Fault != phl.NoFault:
		malformed = fmt.Errorf("its reception ended in a %v", x.Fault)
	case b.medium == serialLine && !x.Marked:
		malformed = errors.New("its first character is no address character")
	}
	if malformed != nil {
		b.record("device", x, "malformed")
		return f, true, malformed
	}
	b.record("device", x, f.String())
	if b.sim != nil {
		b.audit(f)
	}
	b.spoke = x.To
	return f, true, nil
}

// listenUntil is hear for a device that must send sound frames.
func (b *bench) listenUntil(by phl.BitTimes) (heard, bool) { return b.sound(b.hear(by)) }

func (b *bench) sound(f heard, ok bool, malformed error) (heard, bool) {
	if malformed != nil {
		b.Failf("the device sent a malformed frame: %v", malformed)
	}
	return f, ok
}

// listen returns the device's next frame, if it begins before the link has been idle for so long.
func (b *bench) listen(idle phl.BitTimes) (heard, bool) { return b.listenUntil(b.busy + idle) }

// answer waits for the answer to the tester's latest DLPDU.
func (b *bench) answer(idle phl.BitTimes) (heard, bool) {
	if b.target != nil {
		return b.target.answer(b, idle)
	}
	return b.listen(idle)
}

// offer sends a DLPDU, and returns any answer. A port can lose either, or hold
// the device up, so there it starts afresh twice. Another request comes
// between, so that no attempt is a retry.
func (b *bench) offer(p pdu) (heard, bool) {
	for attempt := 1; ; attempt++ {
		b.send(p)
		f, ok := b.answer(b.patience)
		if b.target == nil {
			return f, ok
		}
		if ok || attempt == attempts {
			b.target.owed = ok && p.kind() == confirmed && f.kind() == ackRCL
			return f, ok
		}
		b.target.attach(b)
	}
}

// ask sends a DLPDU, and returns the answer, which must be for its sender.
func (b *bench) ask(p pdu) heard {
	f, ok := b.offer(p)
	b.Check(ok, "%v got no answer", p)
	b.Check(b.answers(f, p), "%v was answered with %v", p, f.pdu)
	return f
}

// askAfter is ask after so long an idle time, whoever has the token.
func (b *bench) askAfter(idle phl.BitTimes, p pdu) heard {
	b.sendAfter(idle, p)
	f, ok := b.answer(b.patience)
	b.Check(ok && b.answers(f, p), "%v got no answer after %d bit periods", p, idle)
	return f
}

// answers reports whether a frame is addressed as the answer to a DLPDU.
func (b *bench) answers(f heard, p pdu) bool {
	if b.setup.FullDuplex {
		return f.kind() == unconfirmed && slices.Equal(f.Destination, p.Source)
	}
	return f.format == immediate && f.Source[0] == p.Source[0]
}

// is checks the kind of a frame.
func (b *bench) is(f heard, want kind) heard {
	b.Check(f.kind() == want, "the device sent %v; expected %s", f.pdu, want)
	return f
}

// transact sends a request, and returns the response: at once, after Wait, or later.
func (b *bench) transact(p pdu) heard {
	f := b.ask(p)
	if b.target != nil {
		f = b.target.complete(b, p, f)
	}
	b.Check(f.kind() == immediateReply || f.kind() == unconfirmed, "%v got %v, though the user responded at once", p, f.pdu)
	return f
}

// silent checks that the latest frame, which what describes, draws no answer.
func (b *bench) silent(what string) {
	f, ok := b.answer(b.quiet)
	b.Check(!ok, "the device answered %s with %v", what, f.pdu)
}

// unanswered is silent, and shows that the device is alive. The probe has
// another source, so that a late answer cannot pass for the probe's.
func (b *bench) unanswered(what string) {
	b.silent(what)
	if b.target == nil {
		defer b.keepIndications()()
	}
	probe := b.probe()
	f, ok := b.offer(probe)
	b.Check(ok, "after %s, the device no longer answers", what)
	b.Check(b.answers(f, probe), "the device answered %s with %v", what, f.pdu)
}

// discarded checks that the latest frame was neither answered nor, where that can be seen, indicated.
func (b *bench) discarded(what string) {
	b.unanswered(what)
	b.alsoInside(func() { b.notIndicated(what) })
}

// discards sends octets, and checks that they are discarded.
func (b *bench) discards(what string, octets []byte) {
	b.emit(octets, what)
	b.discarded(what)
}

func (b *bench) ignores(what string, p pdu) { b.discards(what, b.encode(p)) }

// responder starts a case for any station, whose user responds.
func (b *bench) responder() {
	switch {
	case b.target != nil:
		b.target.attach(b)
	case b.medium == ipNetwork:
		b.master()
	default:
		b.simple()
	}
}

// responderOf is responder for a rule of one class.
func (b *bench) responderOf(normal bool) {
	switch {
	case b.target != nil && normal != b.setup.Normal:
		b.otherClass()
	case b.target == nil && normal:
		b.master()
	default:
		b.responder()
	}
}

// echoing marks a case in which the user must respond with the request's data.
func (b *bench) echoing() {
	if !b.usual.Echo {
		b.Untestablef("what arrives can be seen only if the device declares an echo")
	}
}

func (b *bench) count(what string, got, want int) {
	conformance.Equal(b.T, "the number of "+what, got, want)
}

func (b *bench) sameRoute(what string, got, want Route) {
	b.Check(slices.Equal(got, want), "%s is %v; expected %v", what, got, want)
}

// carries checks that a DLPDU or an indication has the content of another.
func (b *bench) carries(got, want Unit) {
	b.Check(got.Control == want.Control, "the Control-status is %02X; expected %02X", got.Control, want.Control)
	conformance.Equal(b.T, "the user's part of the Data-field-format", got.Info, want.Info)
	b.EqualOctets("the data", got.Data, want.Data)
}
