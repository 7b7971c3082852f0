package type4

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// replyLimit is how long an answer is waited for, unless the device's times are long.
	// It is generous, since a port cannot tell a late device from a late driver.
	replyLimit = time.Second
	// leastQuiet is the shortest silence: a USB adapter holds characters back for 16 ms.
	leastQuiet = 20 * time.Millisecond
	// babbleLimit is how long the link may take to fall silent.
	babbleLimit = 3 * time.Second
	// responseLimit is how long the device's user may take after an Acknowledge.
	responseLimit = 10 * time.Second
	// sweepLimit is how long the silences may take in a case that tries many errors.
	sweepLimit = 30 * time.Second
	// attempts is how often a DLPDU is sent through a port before it counts as unanswered.
	attempts = 3
)

// Target opens the port that a URL names, under any layers, and returns the cases
// for that medium, bound to the device there. The URL's address, class and
// variables are the device's. On UDP, node N is host N: the URL may name the
// device's IP address, or the tester's in the same subnet. Close the port after the run.
//
// The tester sends broken frames, ignores the token, and uses addresses that are
// not its own. The device must be alone on a line, and must control nothing.
func Target(ctx context.Context, url string, d Device, layers ...phl.Layer) (conformance.Suite, io.Closer, error) {
	t := &target{Device: d}
	if err := t.describe(url); err != nil {
		return conformance.Suite{}, nil, err
	}
	if err := t.normalise(t.setup.Address); err != nil {
		return conformance.Suite{}, nil, fmt.Errorf("type4: the device's declaration: %w", err)
	}
	port, err := t.open(ctx, url)
	if err != nil {
		return conformance.Suite{}, nil, err
	}
	t.port = &portLine{check: t.setup.Check, sync: sourceBit | byte(t.setup.Address)}
	if t.port.Port, err = rig.NewPort(phl.Wrap(port, layers...)); err != nil {
		return conformance.Suite{}, nil, errors.Join(err, port.Close())
	}
	info := &t.port.Info
	t.quiet = info.Rate.BitTimes(leastQuiet)
	if t.medium == serialLine {
		t.quiet = max(t.quiet, (firstStep+step)*t.stretch)
	}
	t.port.patience = max(2*t.quiet, info.Rate.BitTimes(replyLimit)) + info.Bits(maxRoute+maxData)
	suite := bind(t.medium, url, t.newBench)
	// A case waits out at most some tens of silences, and a few later responses.
	suite.Timeout = 6*responseLimit + info.Rate.Duration(100*t.port.patience+6*t.syncLimit())
	return suite, port, nil
}

// target is a device behind a port.
type target struct {
	Device
	medium medium
	setup  Setup
	peer   phl.Addr
	// stretch is how many bits the device counts as one period, and quiet how long a silence lasts.
	stretch, quiet phl.BitTimes
	port           *portLine
	// owed says that the device has promised a later response, which the tester must not run into.
	owed bool
}

func (t *target) newBench(c *conformance.T) *bench {
	b := &bench{
		T: c, medium: t.medium, rate: t.port.Info.Rate, line: t.port, target: t, setup: t.setup, tester: *t.Tester,
		peer: t.peer, usual: t.Device, patience: t.port.patience, quiet: t.quiet,
	}
	b.rival = rig.LowestFree(1, t.setup.Address, b.tester)
	b.vacant = rig.LowestFree(1, t.setup.Address, b.tester, b.rival)
	t.port.begin(c)
	return b
}

// syncLimit is how long a master takes at most, on an idle link, to gain synchronisation and use it.
func (t *target) syncLimit() phl.BitTimes {
	return t.stretch * (syncIdle + 3*step*phl.BitTimes(t.setup.Masters))
}

// hear is the bench's, but passes over a master's Sync SPDUs, which fill any
// silence, and over a stray octet, which is one that met a frame of the tester.
func (t *target) hear(b *bench, by phl.BitTimes) (f heard, ok bool, malformed error) {
	for {
		if f, ok, malformed = b.hear(by); t.medium != serialLine || !t.setup.Normal || len(f.octets) != 1 {
			return f, ok, malformed
		}
		if b.line.Now() > by {
			return heard{}, false, nil
		}
	}
}

// listen is hear for a device that must send sound frames.
func (t *target) listen(b *bench, by phl.BitTimes) (heard, bool) { return b.sound(t.hear(b, by)) }

// settle waits until the link has been silent for long enough to end any
// transaction. It passes over whatever is left of earlier ones.
func (t *target) settle(b *bench) {
	if t.owed {
		t.owed = false
		if f, ok, malformed := t.hear(b, b.busy+b.patience+t.syncLimit()); ok && malformed == nil {
			t.accept(b, f)
		}
	}
	for limit := b.line.Now() + max(b.rate.BitTimes(babbleLimit), 3*b.patience); ; {
		f, busy, malformed := t.hear(b, b.busy+b.quiet)
		switch {
		case !busy:
			return
		case b.line.Now() > limit:
			b.Abortf("the target is babbling: the link did not fall silent in %v. Is the device alone on it, and at this rate?", babbleLimit)
		case malformed == nil:
			t.accept(b, f)
		}
	}
}

// accept acknowledges a response that has come later, so that the device does not repeat it.
func (t *target) accept(b *bench, f heard) {
	if t.medium == serialLine && t.setup.AckUnconfirmed && f.kind() == unconfirmed && f.Destination[0] != everyone {
		time.Sleep(b.rate.Duration(replyDelay))
		b.put(b.encode(f.ack(rcl)), f.ack(rcl).String())
	}
	t.owed = t.owed && f.kind() != unconfirmed
}

// hail returns the request that asks whether the device is there. No case uses its source.
func (b *bench) hail() pdu { return b.requestAs(b.vacant, tag+2) }

// attach makes sure that the device is there. If not, the run ends.
func (t *target) attach(b *bench) {
	var wrong string
	for range attempts {
		hail := b.hail()
		b.send(hail)
		f, ok, malformed := t.hear(b, b.busy+b.patience)
		switch {
		case !ok:
		case malformed == nil && f.kind() != confirmed && f.kind() != syncSPDU:
			t.owed = f.kind() == ackRCL
			return
		case slices.Equal(f.Destination, hail.Source) && len(f.Source) > 0 && f.kind() == confirmed:
			b.Abortf("the target answers with a request: the source route of a response must end in 0 (4.3.2), and this one is %v", f.Source)
		case slices.Equal(f.Destination, hail.Source) && malformed != nil:
			b.Abortf("the target's response is malformed: %v", malformed)
		case malformed != nil:
			wrong = fmt.Sprintf("the last was malformed: %v", malformed)
		default:
			wrong = fmt.Sprintf("the last was %v", f.pdu)
		}
	}
	if wrong != "" {
		b.Abortf("the target is babbling: what it sent is no answer; %s. On a line, check the rate, the frame check, and whether the adapter needs echo=on", wrong)
	}
	where, advice := "", "the rate, the frame check and the cable"
	if t.medium == ipNetwork {
		where, advice = " at "+t.peer.String(), "the net, the port and the declared request"
	}
	b.Abortf("the target is silent: node %d%s did not answer %d requests. Check the address, %s", t.setup.Address, where, attempts, advice)
}

// answer waits for an answer. It passes over a late answer to the hail, and on a
// line over what a master sends in its own turn.
func (t *target) answer(b *bench, idle phl.BitTimes) (heard, bool) {
	for by := b.busy + idle; ; {
		f, ok := t.listen(b, by)
		inOwnTurn := t.medium == serialLine && t.setup.Normal && f.format != immediate
		if !ok || !inOwnTurn && !b.answers(f, b.hail()) {
			return f, ok
		}
		if t.accept(b, f); b.line.Now() > by {
			return f, false
		}
	}
}

// complete follows a request up until it has its response.
func (t *target) complete(b *bench, p pdu, f heard) heard {
	limit := b.line.Now() + b.rate.BitTimes(responseLimit) + t.syncLimit()
	for f.kind() == ackWait && b.line.Now() < limit {
		f = b.ask(p)
	}
	for f.kind() == ackRCL && b.line.Now() < limit {
		if later, ok := t.listen(b, limit); ok {
			if t.accept(b, later); later.kind() == unconfirmed && slices.Equal(later.Destination, p.Source) {
				f = later
			}
		}
	}
	if f.kind() == ackWait || f.kind() == ackRCL {
		b.Inconclusivef("%v was acknowledged, but the device's user did not respond in %v. Declare a request that it takes", p, responseLimit)
	}
	return f
}

// awaitSync returns the first frame that is not left over from the hail.
func (t *target) awaitSync(b *bench) (heard, bool) {
	for limit := b.line.Now() + 3*(t.syncLimit()+b.patience); b.line.Now() < limit; {
		f, ok := b.listenUntil(limit)
		if !ok || f.kind() == syncSPDU {
			return f, ok
		}
		t.accept(b, f)
	}
	return heard{}, false
}
