package dp

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/dp/gsd"
	"github.com/fieldbus/fieldbus/type3/frame"
)

const (
	// replyLimit is how long a reply is waited for. It is generous, since a port cannot tell a late slave from a late driver.
	replyLimit = 2 * time.Second
	// contactLimit is how long a slave may take to find the rate, and hailTime how often it is asked meanwhile.
	contactLimit = 6 * time.Second
	hailTime     = 300 * time.Millisecond
)

// Device describes the slave behind a port.
type Device struct {
	// Setup is its GSD file, with the modules that are plugged in.
	Setup *gsd.Setup
	// Outputs may be sent to it. Without them it gets only zeros, and the cases that need more are skipped.
	Outputs []byte
}

// Target opens the port that a Type 3 URL names, under any layers, and returns
// the cases, bound to the slave there. The URL's address is the slave's. Close
// the port after the run.
//
// The tester plays two masters without a token, and starts and stops the slave
// again and again. The slave must be alone on the line, and must control nothing.
func Target(ctx context.Context, url string, d Device, layers ...phl.Layer) (conformance.Suite, io.Closer, error) {
	config, err := type3.ParseURL(url)
	if err != nil {
		return conformance.Suite{}, nil, err
	}
	t := &target{Device: d, address: config.Address}
	suite, err := bind(url, d.Setup, t.newBench)
	switch {
	case err != nil:
		return conformance.Suite{}, nil, err
	case config.Bus.Synchronous:
		return conformance.Suite{}, nil, errors.New("dp: a target must use asynchronous transmission")
	case d.Outputs != nil && len(d.Outputs) != d.Setup.Outputs:
		return conformance.Suite{}, nil, fmt.Errorf("dp: the outputs have %d octets, and the chosen modules take %d", len(d.Outputs), d.Setup.Outputs)
	}
	port, err := type3.OpenPort(ctx, url)
	if err != nil {
		return conformance.Suite{}, nil, err
	}
	if t.Port, err = rig.NewPort(phl.Wrap(port, layers...)); err != nil {
		return conformance.Suite{}, nil, errors.Join(err, port.Close())
	}
	t.Size, t.Patience = size, t.Info.Rate.BitTimes(replyLimit)+t.Info.Bits(frame.MaxSize)
	suite.Timeout = 2 * time.Minute
	return suite, port, nil
}

// size is the least length of a frame that starts with the octets.
func size(octets []byte) int {
	n, err := new(frame.Frame).Decode(octets)
	if errors.Is(err, frame.ErrTruncated) {
		return len(octets) + 1
	} else if err != nil {
		return 0
	}
	return n
}

// target is a slave behind a port.
type target struct {
	Device
	rig.Cutter
	address frame.Address
	// used says that a case has run, so that the slave may have been left to one of the tester's masters.
	used bool
}

func (t *target) newBench(c *conformance.T) *bench {
	b := &bench{T: c, setup: t.Setup, line: &t.Cutter, rate: t.Info.Rate, target: t, slave: t.address, owner: 1, rival: 2}
	if t.address == b.owner || t.address == b.rival {
		b.owner, b.rival = 3, 4
	}
	// At the low rates, at which a port is most used, slaves need far less than at 12 Mbit/s.
	b.patience, b.idle = b.rate.BitTimes(replyLimit), min(idleTime, max(100, b.rate.BitTimes(time.Millisecond)))
	t.Begin(c)
	return b
}

// attach makes sure that the slave is there, and releases it. If it is not, the run ends.
func (t *target) attach(b *bench) {
	d := t.hail(b)
	switch owner := d.master(); {
	case owner == b.rival:
		b.release(b.rival)
	case owner != b.owner && owner != nobody && d.has(0, prmReq) && !t.used:
		b.Abortf("the slave belongs to master %d. Take that off the line, and switch the slave off and on", owner)
	}
	t.used = true
	b.release(b.owner)
}

// hail asks for the diagnosis until the slave gives one.
func (t *target) hail(b *bench) diagnosis {
	unanswered := false
	for end := b.line.Now() + b.rate.BitTimes(contactLimit); b.line.Now() < end; {
		if _, busy, _ := b.hear(b.line.Now() + b.rate.BitTimes(reactionTime)); busy {
			continue
		}
		b.put(b.rival, b.slave, slaveDiag, frame.Request(frame.SRDHigh, frame.FirstCount), nil)
		r, ok, malformed := b.hear(b.busy + b.rate.BitTimes(hailTime))
		if ok && malformed == nil && r.is(frame.DL, frame.DH) && !r.IsRequest() && len(r.Data) >= fixedDiagnosis {
			if unanswered {
				b.passOverLateAnswers()
			}
			return r.Data
		}
		unanswered = true
	}
	if t.Received > 0 {
		b.Abortf("the target sent %d octets, but no diagnosis. Check that it is a DP slave and alone on the line, the rate, and whether the adapter needs echo=on", t.Received)
	}
	b.Abortf("the target is silent: station %d did not answer Slave_Diag in %v. Check the address, the rate and the cable", b.slave, contactLimit)
	return nil
}

// passOverLateAnswers follows a request that was repeated, since each attempt may still be answered.
func (b *bench) passOverLateAnswers() {
	for end := b.line.Now() + b.patience; b.line.Now() < end; {
		_, _, _ = b.hear(end) // it goes into the evidence, and is not judged
	}
}

// givenOutputs returns outputs that are not all zero, for a case that reads them back.
func (b *bench) givenOutputs() []byte {
	b.hasOutputs()
	if b.target == nil {
		return pattern(b.setup.Outputs, 1)
	}
	for _, octet := range b.target.Outputs {
		if octet != 0 {
			return b.target.Outputs
		}
	}
	b.Untestablef("the slave must be sent outputs other than zeros, and none were given")
	return nil
}
