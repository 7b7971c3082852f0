package type4

import (
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

// The idle times of 4.1.2.8 and 4.1.3.1.2.
const (
	replyDelay phl.BitTimes = 11
	userLimit  phl.BitTimes = 30
	retryDelay phl.BitTimes = 35
	firstStep  phl.BitTimes = 40
	step       phl.BitTimes = 10
	syncIdle   phl.BitTimes = 360
	// The holder starts so long after its step, at the earliest and at the latest.
	earliest, latest phl.BitTimes = 2, 7
)

// holderAt returns who has the token when the link has been idle for so long.
func (b *bench) holderAt(idle phl.BitTimes) Address {
	if idle < firstStep || b.setup.Masters == 0 {
		return b.holder
	}
	steps := (idle-firstStep)/step + 1
	return Address((phl.BitTimes(b.holder)+steps-1)%phl.BitTimes(b.setup.Masters) + 1)
}

// turnOf returns the first idle time from least on at which the token steps to a master.
func (b *bench) turnOf(master Address, least phl.BitTimes) phl.BitTimes {
	idle := max(firstStep, (least+step-1)/step*step)
	for master <= b.setup.Masters && b.holderAt(idle) != master {
		idle += step
	}
	return idle
}

// round is how long the token takes to pass every master on an idle link.
func (b *bench) round() phl.BitTimes { return step * phl.BitTimes(b.setup.Masters) }

// idle is how long the link has been idle.
func (b *bench) idle() phl.BitTimes { return b.line.Now() - b.busy }

// awaitTurn returns when the tester may send as a master. Until then the device
// may send only Sync SPDUs. Through a port no turn can be kept, and any pause
// that ends the last transaction will do.
func (b *bench) awaitTurn(master Address) {
	switch {
	case b.target != nil:
		b.target.settle(b)
	case !b.setup.FullDuplex:
		for range maxSyncs {
			f, ok := b.listen(b.turnOf(master, b.idle()-earliest) + earliest)
			if !ok {
				return
			}
			b.Check(f.kind() == syncSPDU, "the device sent %v unasked", f.pdu)
		}
		b.Failf("the device's Sync SPDUs leave master %d no turn", master)
	}
}

// maxSyncs bounds the Sync SPDUs that the tester sits through while it waits for something else.
const maxSyncs = 100

// started checks that a frame began at a step of the token.
func (b *bench) started(f heard, at phl.BitTimes) {
	b.needs("to see the device's turn to the bit")
	rig.Between(b.T, "the idle time before "+f.String(), f.idle, at+earliest, at+latest)
}

// synchronise waits for the Sync SPDU of a device that is alone on the link
// (4.6 b), and takes the count from it. The standard gives C(LAC) no initial value.
func (b *bench) synchronise() heard {
	f, ok := b.listen(syncIdle + 3*b.round())
	if !ok || f.kind() != syncSPDU {
		b.Failf("the device, alone on the link, did not begin with a Sync SPDU in %d bit periods", syncIdle+3*b.round())
	}
	b.holder = b.setup.Address
	return f
}

// next returns the device's next DLPDU, which must come within two rounds.
func (b *bench) next() heard {
	f, ok := b.nextBy(b.line.Now() + max(firstStep+2*b.round(), b.patience))
	b.Check(ok, "the device sent no DLPDU in its turn")
	return f
}

// nextBy returns a DLPDU that begins by a time, and passes over Sync SPDUs.
func (b *bench) nextBy(by phl.BitTimes) (heard, bool) {
	for {
		f, ok := b.listenUntil(by)
		if !ok || f.kind() != syncSPDU {
			return f, ok
		}
		if f.at > by {
			return f, false
		}
	}
}

// inTurn returns the device's next DLPDU, which must begin in its very next turn.
func (b *bench) inTurn() heard {
	at := b.turnOf(b.setup.Address, b.idle())
	f := b.next()
	b.started(f, at)
	return f
}

// finished checks that the device has no more DLPDUs to send after what happened.
func (b *bench) finished(what string) {
	silence := max(firstStep+3*b.round(), b.quiet)
	if b.target != nil {
		silence = max(b.target.stretch*(firstStep+b.round()), b.quiet)
	}
	by := b.line.Now() + silence
	f, ok := b.nextBy(by)
	for ok && b.target != nil && b.isPoll(f) {
		f, ok = b.nextBy(by)
		ok = ok && f.at <= by
	}
	b.Check(!ok, "after %s the device sent %v", what, f.pdu)
}

// occupyAs has a master use its turn for a DLPDU that neither concerns the device nor holds a Sync SPDU.
func (b *bench) occupyAs(master Address) { b.send(b.between(Route{b.vacant}, Route{master})) }
