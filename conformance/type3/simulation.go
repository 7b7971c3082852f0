package type3

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/pipe"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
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
	wire           *rig.Wire

	lastID     common.RequestID
	primitives []issued
	// open has the requests that await their confirm.
	open map[common.RequestID]bool

	ledger ledger
	needs  rig.Needs
	// forMaster and inSegment say how the device was switched on, and asked what services it was asked for.
	forMaster, inSegment bool
	asked                []Service
}

func simulatedBench(t *conformance.T, mode transmission, implementation Implementation, d driver) *bench {
	s := &simulation{implementation: implementation, net: sim.New(1), open: map[common.RequestID]bool{}}
	all := slices.Clone(dataServices)
	b := &bench{
		T: t, mode: mode, sim: s, tester: previous, rival: successor, vacant: otherSlave, dsap: openSAP, ssap: sourceSAP,
		setup: Setup{
			Address: device, SlotTime: 200, MinTSDR: 15, MaxTSDR: 100, SetupTime: 1, TargetRotation: 10_000,
			GapFactor: 2, Retries: 2, HighestAddress: highest, Ident: [4]string{"Vendor", "Controller 1", "A", "2.0"},
			Buffered: d.buffered, Latency: d.latency,
			SAPs: []AccessPoint{{SAP: defaultSAP, Services: all}, {SAP: openSAP, Services: all}, {SAP: sourceSAP, Services: []Service{SDA}}},
		},
	}
	// At both rates a bit is a whole number of nanoseconds.
	config := sim.LineConfig{Framing: phl.EvenParity, Rate: 500_000}
	if mode == synchronous {
		config, b.setup.QuietTime = sim.LineConfig{Framing: phl.Manchester, Rate: 31_250}, 8
	}
	cable := s.net.Line(config)
	var port sim.Medium = cable
	if d.buffered {
		port = cable.Through(fifo)
	}
	s.node = s.net.Node(port)
	s.info, b.rate = s.node.Links()[0], config.Rate
	s.wire = rig.NewWire(s.net, cable, s.node, 0)
	b.line = s.wire
	t.SetClock(s.clock)
	return b
}

func (s *simulation) clock() time.Duration { return s.net.Now().Sub(0) }

// slave switches the device on as a slave.
func (b *bench) slave(options ...option) { b.switchOn(false, options) }

// master switches the device on as a master.
func (b *bench) master(options ...option) {
	b.needs("a master that has just been switched on")
	b.switchOn(true, options)
}

func (b *bench) switchOn(master bool, options []option) {
	if b.sim == nil {
		b.excuse()
	}
	s := b.sim
	b.setup.Master, s.forMaster = master, master
	if s.station == nil && b.slack() > 0 {
		b.allowsForLatency()
	}
	s.primitives, s.ledger, b.sent, b.absent = nil, newLedger(), nil, map[Address]bool{}
	usual := b.setup
	for _, change := range options {
		change(&b.setup)
	}
	s.inSegment = b.setup.Segment != 0
	s.needs.Changed(usual.fields, b.setup.fields)
	for _, point := range b.setup.SAPs[min(len(usual.SAPs), len(b.setup.SAPs)):] {
		b.needs("%s", pipe.Format("an access point with", point.fields))
	}
	b.patience, b.quiet = b.setup.SlotTime, 2*b.setup.SlotTime
	station, err := s.implementation(s.info, b.setup, b.take)
	rig.Supported(b.T, err, "making the station")
	s.station = station
	if b.setup.ClockInterval != 0 {
		b.provides(string(ClockValue), "take")
	}
	if slices.ContainsFunc(b.setup.SAPs, func(p AccessPoint) bool { return slices.Contains(p.Services, DXM) }) {
		b.provides(string(DXM), "take")
	}
	s.wire.Start(b.Guard(station, nil))
	b.busy = b.line.Now()
	if b.variant != "" {
		b.vary()
	}
}

// spoil sends octets that reach the device with a fault of the line.
func (b *bench) spoil(idle phl.BitTimes, octets []byte, fault phl.Fault) {
	b.needs("to put a fault into a frame: %v", fault)
	b.sim.wire.LineFault = fault
	b.emit(idle, octets, fault.String())
	b.sim.wire.LineFault = phl.NoFault
}

// signal hands the device an event of its medium, now.
func (b *bench) signal(ev phl.Event) {
	b.needs("to hand the device a report of its medium")
	now := b.sim.net.Now()
	ev.Start, ev.End = now, now
	b.sim.station.Receive(now, &ev)
	b.sim.node.Wake()
}
