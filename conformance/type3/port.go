package type3

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// This file has what decides how much of a case runs through a port.

// waitLimit is the longest of a device's own periods that a case waits out through a port.
const waitLimit = 15 * time.Second

// tooLate is the panic that ends an attempt at a case, with the reason.
type tooLate string

// run runs a case. One in which a master has overtaken the tester is begun again, since a host may hold the tester up at any time.
func (b *bench) run(rule func(*bench)) {
	b.rule = rule
	for attempt := 1; ; attempt++ {
		reason := b.attempt()
		switch {
		case reason == "":
			return
		case attempt == attempts:
			b.Inconclusivef("%s. That was the last of %d attempts; give the device a longer tsl", reason, attempts)
		}
		b.Logf("%s; the case begins again", reason)
		b = b.target.newBench(b.T)
		b.rule = rule
	}
}

func (b *bench) attempt() (reason tooLate) {
	if b.target != nil {
		defer func() {
			cause := recover()
			if reason, _ = cause.(tooLate); reason == "" && cause != nil {
				panic(cause)
			}
		}()
	}
	if b.rule(b); b.sim != nil {
		b.audit()
	}
	return ""
}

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
	return rig.Rehearse(b.T, b.rule, func(t *conformance.T) *bench { return simulatedBench(t, b.mode, Own, driver{}) }).sim
}

// excuse skips a case on a port, and tells why.
func (b *bench) excuse() {
	s := b.rehearsal()
	if s.forMaster {
		b.onlyMaster()
	}
	for _, service := range s.asked {
		b.declares(service)
	}
	if s.inSegment {
		b.onlyInSegment()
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

// forSlaves skips a master behind a port.
func (b *bench) forSlaves() {
	if b.target != nil && b.setup.Master {
		b.Skipf("the rule is for slaves, and the device is a master")
	}
}

func (b *bench) onlyInSegment() {
	if !b.target.segmented {
		b.Skipf("the device has no segment address; if it has one, add segment to the URL")
	}
}

// declares skips a target that declares that it lacks a service.
func (b *bench) declares(service Service) {
	if b.target != nil && b.target.lacks(service) {
		b.Skipf("the device does not declare %s", service)
	}
}

// segmented is responder for a station with a segment address. It returns that, and another.
func (b *bench) segmented() (own, other byte) {
	if b.target == nil {
		b.slave(inSegment)
		return ownSegment, otherSegment
	}
	b.onlyInSegment()
	b.responder()
	return b.setup.Segment, b.setup.Segment&^1 ^ 2 // the one after that is in range too, and not its own
}

// atDefault is responder for a case that leaves an access point out.
func (b *bench) atDefault() {
	if b.target != nil && !b.target.DefaultSAP {
		b.Untestablef("it needs the default access point to work as sap does; declare default_sap")
	}
	b.responder()
}

// offering is responder for a case that needs one more access point for SDA, which
// what describes. It returns that: a target's is the one that is declared under a key.
func (b *bench) offering(point AccessPoint, what, key string, declared func(*Device) *uint8) common.SAP {
	if b.target == nil {
		point.SAP, point.Services = spareSAP, []Service{SDA}
		b.slave(with(point))
		return spareSAP
	}
	b.declares(SDA)
	sap := declared(&b.target.Device)
	if sap == nil {
		b.Untestablef("it needs an access point that %s; declare one as %s", what, key)
	}
	b.responder()
	return common.SAPNumber(uint16(*sap))
}

// listener starts a case with a master that listens, and knows no ring. A member of the
// ring goes back to that when it hears two tokens from its own address (8.2.5).
func (b *bench) listener() {
	if b.target == nil {
		b.switchOn(true, nil)
		return
	}
	b.joined()
	b.circulate(2, device)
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
	rig.Within(b.T, what, least, most+b.slack(), b.gauge(), read)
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

// searchesRound leaves a master behind a port alone, and follows its search once round the addresses, from wherever that stands.
func (b *bench) searchesRound() {
	s := &b.setup
	pause := b.gapTime() + s.TargetRotation + b.patience
	b.affordable("a slot time for each address up to hsa", phl.BitTimes(s.HighestAddress)*s.SlotTime)
	examined := func() Address {
		for limit := b.line.Now() + pause; b.line.Now() < limit; {
			if f := b.next(); f.isPoll() {
				return f.da
			}
		}
		b.Failf("in TGUD and TTR the master, which is alone, examined no address")
		return 0
	}
	for b.claim(); b.nextToken().da != s.Address; {
		b.Check(b.line.Now() < b.rate.BitTimes(2*admissionLimit), "the master is alone, and does not pass the token to itself")
	}
	at := examined()
	for range s.HighestAddress {
		if at = (at + 1) % (s.HighestAddress + 1); at == s.Address {
			at = (at + 1) % (s.HighestAddress + 1)
		}
		conformance.Equal(b.T, "the address that is examined", examined(), at)
	}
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
	for limit := b.line.Now() + b.rate.BitTimes(admissionLimit); b.line.Now() < limit; {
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
