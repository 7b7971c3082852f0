package type3

import (
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has what decides how much of a case runs through a port.

// waitLimit is the longest of a device's own periods that a case waits out through a port.
const waitLimit = 15 * time.Second

// needs notes that the case uses what a port does not offer. On a port it ends the case.
func (b *bench) needs(format string, args ...any) {
	if b.sim == nil {
		b.excuse()
	}
	b.sim.needs.Add(format, args...)
}

// timed marks a case that needs the times on the wire.
func (b *bench) timed() { b.needs("to keep or see times to the bit") }

// alsoInside runs checks that add to a case where the device's user can be seen.
func (b *bench) alsoInside(checks func()) {
	if b.sim != nil {
		b.sim.needs.Without(checks)
	}
}

// rehearsal is the simulation after it has run this case.
func (b *bench) rehearsal() *simulation {
	return rig.Rehearse(b.T, b.rule, func(t *conformance.T) *bench { return simulatedBench(t, b.mode, Own) }).sim
}

// excuse skips a case on a port, and tells why.
func (b *bench) excuse() {
	s := b.rehearsal()
	if s.forMaster {
		b.onlyMaster()
	}
	if len(s.needs) == 0 {
		s.needs.Add("a slave at address %d, with access points of the tester's choice", device)
	}
	b.Untestablef("%v", s.needs)
}

func (b *bench) onlyMaster() {
	if !b.setup.Master {
		b.Skipf("the rule is for masters, and the device is a slave")
	}
}

// affordable returns one of the device's periods, which what names, unless it is too long for a port.
func (b *bench) affordable(what string, period phl.BitTimes) phl.BitTimes {
	if d := b.rate.Duration(period); b.target != nil && d > waitLimit {
		b.Untestablef("%s is %v; set the device to at most %v", what, d.Round(time.Second), waitLimit)
	}
	return period
}

// gauge measures the line. The tester must be free to send.
func (b *bench) gauge() rig.Gauge {
	if b.target == nil {
		return rig.Gauge{}
	}
	return b.target.port.Gauge(func() phl.BitTimes { return b.ask(status(b.tester, b.setup.Address)).idle })
}

// measures checks a time, which what names, within the line's uncertainty. On a
// port read may be called again, and begins and ends with the tester free to send.
func (b *bench) measures(what string, least, most phl.BitTimes, read func() phl.BitTimes) {
	rig.Within(b.T, what, least, most, b.gauge(), read)
}

// joinRing is joined for a master behind a port, if the case needs no more than the ring.
func (t *target) joinRing(b *bench) {
	b.onlyMaster()
	switch s := &b.setup; {
	case len(b.rehearsal().needs) > 0:
		b.excuse()
	case s.Address != device || s.HighestAddress < highest:
		b.Untestablef("the tester plays masters on both sides of the device; give that address=%d, and hsa=%d or more", device, highest)
	case s.TargetRotation < 10*s.SlotTime:
		b.Untestablef("the tester's masters would use up the target rotation time; give the device a ttr of ten slot times or more")
	}
	b.tester, b.rival, b.vacant = previous, successor, otherSlave
	t.attach(b)
	t.arrange(b, successor)
}

// arrange has a master pass its token to a station of the tester's, which then
// holds it as the predecessor. Those that earlier cases played are dropped, since they stay silent.
func (t *target) arrange(b *bench, next Address) {
	passOn := func() {
		if next != b.tester {
			b.send(token(next, b.tester))
		}
	}
	b.give()
	for limit := b.line.now() + b.rate.BitTimes(admissionLimit); b.line.now() < limit; {
		switch f, ok := b.listen(3 * b.setup.SlotTime); {
		case !ok:
			b.give() // only the second token of a new predecessor counts
		case f.isToken() && f.da == next:
			passOn()
			b.ask(status(b.tester, b.setup.Address))
			b.stalled = false
			return
		case f.isToken() && f.da == b.tester:
			b.give()
		case f.isPoll() && (f.da == next || f.da == b.tester):
			b.respond(f.answer(ackOK | ready))
		}
	}
	b.Inconclusivef("master %d did not take station %d as its successor in %v", b.setup.Address, next, admissionLimit)
}
