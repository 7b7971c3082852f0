package type3

import (
	"errors"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// The simulated bus. The tester plays the masters on both sides of the device,
// and two slaves above HSA, which no GAP holds.
const (
	previous   Address = 2
	device     Address = 4
	successor  Address = 7
	highest    Address = 10
	slave      Address = 20
	otherSlave Address = 21

	// longestBurst bounds what is taken for one transmission.
	longestBurst = 512
)

// The access points. The device has all but closedSAP activated.
var (
	defaultSAP = common.SAP{}
	openSAP    = common.SAPNumber(10)
	sourceSAP  = common.SAPNumber(11)
	closedSAP  = common.SAPNumber(33)
	globalSAP  = common.SAPNumber(63)
)

// option changes the setup of one case.
type option func(*Setup)

// with activates one more access point.
func with(point AccessPoint) option { return func(s *Setup) { s.SAPs = append(s.SAPs, point) } }

// simulation is a line in virtual time, with the device's user.
type simulation struct {
	implementation Implementation
	info           phl.Info
	net            *sim.Network
	node           *sim.Node
	station        Station
	entity         phl.Entity // the station under its guard
	transmitter    transmitter
	tester         *sim.Node
	bursts         []burst

	// lineFault spoils what the device receives, and echoFault what it sends.
	lineFault, echoFault phl.Fault

	lastID     common.RequestID
	primitives []issued
}

func simulatedBench(t *conformance.T, mode transmission, implementation Implementation) *bench {
	s := &simulation{implementation: implementation, net: sim.New(1)}
	all := []Service{SDA, SDN, SRD, MSRD}
	b := &bench{
		T: t, mode: mode, line: s, sim: s, tester: previous, rival: successor, vacant: otherSlave, dsap: openSAP, ssap: sourceSAP,
		setup: Setup{
			Address: device, SlotTime: 200, MinTSDR: 15, MaxTSDR: 100, SetupTime: 1, TargetRotation: 10_000,
			GapFactor: 2, Retries: 2, HighestAddress: highest, Ident: [4]string{"Vendor", "Controller 1", "A", "2.0"},
			SAPs: []AccessPoint{{SAP: defaultSAP, Services: all}, {SAP: openSAP, Services: all}, {SAP: sourceSAP, Services: []Service{SDA}}},
		},
	}
	// At both rates a bit is a whole number of nanoseconds.
	config := sim.LineConfig{Framing: phl.EvenParity, Rate: 500_000}
	if mode == synchronous {
		config, b.setup.QuietTime = sim.LineConfig{Framing: phl.Manchester, Rate: 31_250}, 8
	}
	cable := s.net.Line(config)
	s.node, s.tester = s.net.Node(cable), s.net.Node(cable)
	s.info, b.rate = s.node.Links()[0], config.Rate
	s.tester.Start(&s.transmitter)
	s.net.Observe(s.observe)
	t.SetClock(func() time.Duration { return s.net.Now().Sub(0) })
	return b
}

// slave switches the device on as a slave.
func (b *bench) slave(options ...option) {
	b.inside("the case needs the device's user, or other parameters")
	for _, change := range options {
		change(&b.setup)
	}
	b.patience, b.quiet = b.setup.SlotTime, 2*b.setup.SlotTime
	s := b.sim
	station, err := s.implementation(s.info, b.setup, b.take)
	b.supported(err, "making the station")
	s.station, s.entity = station, b.Guard(station, nil)
	s.node.Start(receiver{s.entity, s})
	b.busy = s.now()
}

// master switches the device on as a master.
func (b *bench) master(options ...option) {
	b.slave(append(options, func(s *Setup) { s.Master = true })...)
}

func (b *bench) supported(err error, what string) {
	switch {
	case errors.Is(err, errors.ErrUnsupported):
		b.Skipf("%s: %v", what, err)
	case err != nil:
		b.Failf("%s: %v", what, err)
	}
}

// spoil sends octets that reach the device with a fault of the line.
func (b *bench) spoil(idle phl.BitTimes, octets []byte, fault phl.Fault) {
	b.sim.lineFault = fault
	b.emit(idle, octets, fault.String())
	b.sim.lineFault = phl.NoFault
}

func (s *simulation) bits(t phl.Time) phl.BitTimes { return s.info.Rate.BitTimes(t.Sub(0)) }

func (s *simulation) now() phl.BitTimes { return s.bits(s.net.Now()) }

func (s *simulation) until(t phl.BitTimes) time.Duration {
	return max(0, s.info.Rate.Duration(t)-s.net.Now().Sub(0))
}

func (s *simulation) observe(t *sim.Transmission) {
	if t.Sender != s.node {
		return
	}
	x := burst{octets: slices.Clone(t.Data), from: s.bits(t.Start), to: s.bits(t.End)}
	// Characters without idle time between them are one frame, however they were handed over.
	if last := len(s.bursts) - 1; last >= 0 && s.info.Framing.Characters() && s.bursts[last].to == x.from {
		s.bursts[last].octets, s.bursts[last].to = append(s.bursts[last].octets, x.octets...), x.to
	} else {
		s.bursts = append(s.bursts, x)
	}
	if s.echoFault != phl.NoFault {
		ev := phl.Event{Kind: phl.SendFailed, Fault: s.echoFault, Start: t.Start, End: t.End}
		s.net.At(t.End, func() {
			s.entity.Receive(s.net.Now(), &ev)
			s.node.Wake()
		})
	}
}

func (s *simulation) transmit(octets []byte) burst {
	x := burst{octets: octets, from: s.now(), to: s.now() + s.info.Bits(len(octets))}
	s.transmitter.next = &phl.Frame{Data: octets}
	s.tester.Wake()
	s.net.Run(s.info.Duration(len(octets)))
	return x
}

func (s *simulation) receive(by phl.BitTimes) (burst, bool) {
	if len(s.bursts) == 0 && !s.net.RunUntil(s.until(by), func() bool { return len(s.bursts) > 0 }) {
		return burst{}, false
	}
	for s.now() < s.bursts[0].to && len(s.bursts[0].octets) < longestBurst {
		s.net.Run(s.until(s.bursts[0].to))
	}
	x := s.bursts[0]
	s.bursts = s.bursts[1:]
	return x, true
}

// transmitter is the tester's entity: it sends what it is given, and the
// tester watches the line itself.
type transmitter struct {
	phl.Listener
	next *phl.Frame
}

func (t *transmitter) Advance(phl.Time) (send *phl.Frame, deadline phl.Time) {
	send, t.next = t.next, nil
	return send, phl.Never
}

// receiver adds the simulation's line fault to what the device receives.
type receiver struct {
	phl.Entity
	sim *simulation
}

func (r receiver) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind == phl.Received && r.sim.lineFault != phl.NoFault {
		spoilt := *ev
		spoilt.Fault = r.sim.lineFault
		ev = &spoilt
	}
	return r.Entity.Receive(now, ev)
}
