package type3

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
)

const (
	// replyLimit is how long a reply is waited for, unless the slot time is long.
	// It is generous, since a port cannot tell a late device from a late driver.
	replyLimit = 2 * time.Second
	// babbleLimit is how long a slave's line may take to fall silent.
	babbleLimit = 3 * time.Second
	// admissionLimit is how long a master may take to pass the tester the token.
	admissionLimit = 40 * time.Second
	// attempts is how often a case is begun in which the tester comes too late.
	attempts = 3
	// maxMalformed is how many transmissions in a row may be no frame at all.
	maxMalformed = 20
)

// Target opens the port that a URL names, under any layers, and returns the asynchronous cases,
// bound to the device there. The URL's address, role and bus parameters are the
// device's. Close the port after the run.
//
// The tester sends broken frames, and uses addresses that are not its own. The
// device must be alone on the line, and must control nothing.
func Target(ctx context.Context, url string, d Device, layers ...phl.Layer) (conformance.Suite, io.Closer, error) {
	t, port, err := openTarget(ctx, url, d, layers)
	if err != nil {
		return conformance.Suite{}, nil, err
	}
	suite := bind(asynchronous, url, t.newBench)
	// A master that wrongly goes off line, where it should listen again, then costs the run no other case.
	listening := func(c conformance.Case) bool {
		return slices.ContainsFunc(slices.Concat(listenRules, idleStateRules), func(r rule) bool { return r.ID == c.ID })
	}
	others := slices.DeleteFunc(slices.Clone(suite.Cases), listening)
	suite.Cases = append(others, slices.DeleteFunc(suite.Cases, func(c conformance.Case) bool { return !listening(c) })...)
	// An attempt waits out at most some tens of silences, and a few of the device's periods.
	suite.Timeout = attempts * (5*admissionLimit + 8*waitLimit + t.port.Info.Rate.Duration(400*t.setup.SlotTime))
	return suite, port, nil
}

func openTarget(ctx context.Context, url string, d Device, layers []phl.Layer) (*target, io.Closer, error) {
	config, err := type3.ParseURL(url)
	if err != nil {
		return nil, nil, err
	}
	bus := &config.Bus
	t := &target{Device: d, setup: Setup{
		Address: Address(config.Address), Master: config.Role == type3.Master, HighestAddress: Address(bus.HighestAddress),
		SlotTime: bus.SlotTime, MinTSDR: bus.MinTSDR, MaxTSDR: bus.MaxTSDR, QuietTime: bus.QuietTime, SetupTime: bus.SetupTime,
		TargetRotation: bus.TargetRotation, GapFactor: bus.GapFactor, Retries: bus.Retries,
	}}
	t.setup.Segment, t.segmented = config.Segment.Number()
	if bus.Synchronous {
		return nil, nil, errors.New("type3: a target must use asynchronous transmission")
	}
	if err := t.normalise(&t.setup); err != nil {
		return nil, nil, fmt.Errorf("type3: the device's declaration: %w", err)
	}
	port, err := type3.OpenPort(ctx, url)
	if err != nil {
		return nil, nil, err
	}
	if t.port.Port, err = rig.NewPort(phl.Wrap(port, layers...)); err != nil {
		return nil, nil, errors.Join(err, port.Close())
	}
	return t, port, nil
}

// target is a device behind a port.
type target struct {
	Device
	setup Setup
	port  rig.Cutter
	// segmented says that the device has a segment address, which may be 0.
	segmented bool
	// found says that the device has answered in this run.
	found bool
}

func (t *target) newBench(c *conformance.T) *bench {
	rate := t.port.Info.Rate
	b := &bench{
		T: c, mode: asynchronous, rate: rate, line: &t.port, target: t, setup: t.setup, tester: *t.Tester,
		dsap: common.SAPNumber(uint16(*t.SAP)), ssap: common.SAPNumber(uint16(*t.SourceSAP)),
		quiet: 2 * t.setup.SlotTime, patience: max(2*t.setup.SlotTime, rate.BitTimes(replyLimit)),
	}
	taken := []Address{b.tester, t.setup.Address}
	if t.Polls != nil {
		taken = append(taken, *t.Polls)
	}
	b.rival = rig.LowestFree(0, taken...)
	b.vacant = rig.LowestFree(b.rival+1, taken...)
	t.port.Size, t.port.Patience = asynchronous.size, b.patience+t.port.Info.Bits(maxData)
	t.port.Begin(c)
	return b
}

// attach makes sure that the device is there and the tester may send. If not, the run ends.
func (t *target) attach(b *bench) {
	if t.setup.Master {
		t.obtainToken(b)
		b.stalled, t.found = false, true
		return
	}
	for range 3 {
		for limit := b.line.Now() + b.rate.BitTimes(babbleLimit); ; {
			if _, busy, _ := b.hear(b.quiet); !busy {
				break
			}
			if b.line.Now() > limit {
				b.Abortf("the target is babbling: the line did not fall silent in %v. Is there a master on it?", babbleLimit)
			}
		}
		if t.responds(b, b.patience) {
			t.found = true
			return
		}
	}
	if t.port.Received > 0 {
		b.Abortf("the target is babbling: it sent %d octets, but no answer to a status request. Check the rate, and whether the adapter needs echo=on",
			t.port.Received)
	}
	t.silent(b, fmt.Sprintf("station %d answered none of three status requests", t.setup.Address), "Check the address, the rate and the cable")
}

// silent ends the run. The advice is for a device that has never answered.
func (t *target) silent(b *bench, sign, advice string) {
	if t.found {
		b.Abortf("the target has fallen silent: %s. It has stopped or gone off line since the last case that ran; see what it reports, and restart it", sign)
	}
	b.Abortf("the target is silent: %s. %s", sign, advice)
}

// responds reports whether a status request gets a response, of whatever content.
func (t *target) responds(b *bench, within phl.BitTimes) bool {
	if _, busy, _ := b.hear(b.idle1()); busy {
		return false
	}
	request := status(b.tester, t.setup.Address)
	b.put(b.mode.encode(request), request.String())
	f, ok, malformed := b.hear(within)
	return ok && malformed == nil && !f.isToken() && !f.isRequest()
}

// obtainToken joins the ring of a master, unless the tester has the token from
// the case before. It keeps the token for the whole case.
func (t *target) obtainToken(b *bench) {
	_, busy, _ := b.hear(b.quiet)
	if !busy && t.responds(b, b.quiet) {
		return
	}
	garbage := 0
	for limit := b.line.Now() + b.rate.BitTimes(admissionLimit); b.line.Now() < limit; {
		f, ok, malformed := b.hear(min(b.timeout()+2*b.patience, limit-b.line.Now()))
		switch {
		case !ok && b.line.Now() < limit:
			t.silent(b, fmt.Sprintf("master %d did not claim the token", t.setup.Address), "For a slave, add role=slave to the URL")
		case malformed != nil:
			if garbage++; garbage == maxMalformed {
				b.Abortf("the target is babbling: %d transmissions in a row were no frames (of the last: %v). Check the rate", garbage, malformed)
			}
			continue
		case f.isPoll() && f.da == b.tester:
			if _, late, _ := b.hear(t.setup.MinTSDR); !late {
				answer := f.answer(ackOK | ready)
				b.put(b.mode.encode(answer), answer.String())
			}
		case f.isToken() && f.da == b.tester && t.responds(b, b.quiet):
			return
		}
		garbage = 0
	}
	b.Abortf("master %d did not admit the tester, station %d, to its ring in %v. Its slot time must cover this port's delays",
		t.setup.Address, b.tester, admissionLimit)
}
