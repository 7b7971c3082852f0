package type4

import (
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

// departs notes how a case's setup differs from the usual one, other than in its class.
func (s *simulation) departs(usual, setup Setup) {
	s.anyClass = s.anyClass || !setup.Normal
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
	if !s.anyClass && !b.setup.Normal {
		b.otherClass()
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
	time.Sleep(b.rate.Duration(max(0, pause-b.idle())))
	idle, most := b.idle()+b.blur.Uncertainty(), firstStep*t.stretch
	if idle >= most {
		b.Untestablef("a retry must come within %d bit times, and through this port it takes up to %d", most, idle)
	}
	b.put(b.encode(p), p.String())
}
