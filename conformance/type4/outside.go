package type4

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has what decides how much of a case runs through a port.

func (b *bench) run(rule func(*bench)) {
	b.rule = rule
	rule(b)
}

// needs notes that the case uses what a port does not offer. On a port it ends the case.
func (b *bench) needs(format string, args ...any) {
	if b.sim == nil {
		b.excuse()
	}
	b.sim.needs.Add(format, args...)
}

// exactly checks a time, which what names, to the bit.
func (b *bench) exactly(what string, got, least, most phl.BitTimes) {
	b.needs("to see %s to the bit", what)
	rig.Between(b.T, what, got, least, most)
}

// alsoInside runs what adds to a case where the device's user can be seen.
func (b *bench) alsoInside(f func()) {
	if b.sim != nil {
		b.sim.needs.Without(f)
	}
}

// departs notes a case's setup, and how that differs from the usual one, other than in its class.
func (s *simulation) departs(usual, setup Setup) {
	s.setups = append(s.setups, setup)
	if usual.Normal = setup.Normal; setup.Address == server {
		usual.Address = server
	}
	s.needs.Changed(usual.fields, setup.fields)
	for _, n := range setup.Nets[min(len(usual.Nets), len(setup.Nets)):] {
		s.needs.Add("net %d in the device's IPNetTable", n.ID)
	}
}

// excuse skips a case on a port, and tells why.
func (b *bench) excuse() {
	s := rig.Rehearse(b.T, b.rule, func(t *conformance.T) *bench { return simulatedBench(t, b.medium, Own) }).sim
	always := func(is func(Setup) bool) bool {
		return len(s.setups) > 0 && !slices.ContainsFunc(s.setups, func(setup Setup) bool { return !is(setup) })
	}
	switch {
	case !b.setup.Normal && always(func(s Setup) bool { return s.Normal }):
		b.otherClass()
	case s.managed: // it sets a variable only to read or to change it
	case !b.setup.FullDuplex && always(func(s Setup) bool { return s.FullDuplex }):
		b.Skipf("the rule is for full duplex, and the device is on a half-duplex line")
	case always(func(s Setup) bool { return !s.AckConfirmed }):
		b.Skipf("the rule holds while V(ACPDU) is false, and the device has it true")
	case always(func(s Setup) bool { return !s.AckUnconfirmed }):
		b.notAcknowledging()
	}
	if len(s.needs) == 0 {
		s.needs.Add("to send in a set turn, or a set number of bit periods after another frame")
	}
	b.Untestablef("%v", s.needs)
}

func (b *bench) otherClass() {
	names := map[bool]string{false: "simple", true: "normal"}
	b.Skipf("the rule is for %s class, and the device is of %s class", names[!b.setup.Normal], names[b.setup.Normal])
}

// notAcknowledging skips a target that acknowledges Unconfirmed DLPDUs.
func (b *bench) notAcknowledging() {
	if b.target != nil && b.setup.AckUnconfirmed {
		b.Skipf("the rule holds while V(AUPDU) is false, and the device has it true")
	}
}

// onlyWith skips a target that has another frame check method.
func (b *bench) onlyWith(method Check) {
	if b.target != nil && b.setup.Check != method {
		b.Skipf("the rule is for the %s frame check, and the device uses the %s one", method, b.setup.Check)
	}
}

// periods is so many bit periods as the device counts them.
func (b *bench) periods(n phl.BitTimes) phl.BitTimes {
	if b.target == nil {
		return n
	}
	return n * b.target.stretch
}

// checkAnew is Check for an exchange that a port can lose or hold up. There it is tried afresh twice.
func (b *bench) checkAnew(ok func() bool, format string, args ...any) {
	kept := ok()
	for attempt := 1; !kept && b.target != nil && attempt < attempts; attempt++ {
		kept = ok()
	}
	b.Check(kept, format, args...)
}

// prompt returns an answer from which a case needs the user's data.
func (b *bench) prompt(f heard) heard {
	if b.target != nil && (f.kind() == ackWait || f.kind() == ackRCL) {
		b.target.owed = f.kind() == ackRCL
		b.Untestablef("the device's user must respond within %d bit periods, and it did not", userLimit)
	}
	return f
}

// gauge measures the line.
func (b *bench) gauge() rig.Gauge {
	if b.target == nil {
		return rig.Gauge{}
	}
	p := b.hail()
	return b.target.port.Gauge(func() phl.BitTimes {
		for range attempts {
			b.send(p)
			if f, ok, malformed := b.target.hear(b, b.busy+b.patience); ok && malformed == nil {
				b.target.owed = f.kind() == ackRCL
				if waited := b.periods(userLimit); f.kind() != immediateReply && f.idle >= waited { // for the device's user
					return f.idle - waited
				}
				return f.idle - replyDelay
			}
		}
		b.Inconclusivef("the device did not answer while the port was being measured")
		return 0
	})
}

// retry sends a DLPDU soon after the answer to it. That is a retry only if it arrives before the token's first step.
func (t *target) retry(b *bench, p pdu) {
	pause := replyDelay
	if t.stretch == 1 { // with the standard's times, what comes sooner is no retry
		pause = retryDelay
	}
	t.sendWithin(b, "a retry", pause, firstStep, b.encode(p), p.String())
}

// sendWithin sends octets, which what names, after a pause. They must arrive before the link has been idle for so many periods.
func (t *target) sendWithin(b *bench, what string, pause, periods phl.BitTimes, octets []byte, note string) {
	time.Sleep(b.rate.Duration(max(0, pause-b.idle())))
	if idle, most := b.idle()+b.blur.Uncertainty(), b.periods(periods); idle >= most {
		b.Untestablef("%s must come within %d bit times, and through this port it takes up to %d", what, most, idle)
	}
	b.put(octets, note)
}
