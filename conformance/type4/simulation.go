package type4

import (
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// The simulated link. The tester plays every node but the device.
const (
	device  Address = 2
	masters Address = 4
	peer    Address = 3  // the master that the device's user addresses
	server  Address = 40 // a node of simple class
	ownNet  Address = 1

	// selector and tag are the users' elements of a destination and of a source route.
	selector Address = 64
	tag      Address = 66

	// usualControl has an Instruction above 0, without which no Acknowledge can be recognised.
	usualControl byte = 0x02
	// usualRate makes a bit a whole number of nanoseconds.
	usualRate phl.Rate = 100_000
	// slowRate makes a long silence hold few Sync SPDUs.
	slowRate phl.Rate = 1000
	// datagramRate is that of the simulated switch.
	datagramRate phl.Rate = 10_000_000
)

// option changes the setup of one case.
type option func(*Setup)

func addressed(a Address) option { return func(s *Setup) { s.Address = a } }
func retrying(n int) option      { return func(s *Setup) { s.Retries = n } }
func among(n Address) option     { return func(s *Setup) { s.Masters = n } }
func reduced(s *Setup)           { s.Check = ReducedCheck }
func noAckConfirmed(s *Setup)    { s.AckConfirmed = false }
func noAckUnconfirmed(s *Setup)  { s.AckUnconfirmed = false }
func noAcks(s *Setup)            { s.AckConfirmed, s.AckUnconfirmed = false, false }
func fullDuplex(s *Setup)        { s.FullDuplex = true }
func normalClass(s *Setup)       { s.Normal = true }

// simulation is a link in virtual time, with the device's user.
type simulation struct {
	implementation Implementation
	net            *sim.Network
	node           *sim.Node
	station        Station
	entity         *scheduled
	// stretched says that the bench's rate and times count periods of several bits.
	stretched bool
	// piecemeal makes the tester send each character by itself.
	piecemeal bool
	// firstRate, if not zero, is the rate at which the device starts, in place of the line's.
	firstRate phl.Rate
	// switchOff, if not nil, ends the stations of the network before.
	switchOff func()

	// user acts on an indication that wants a response.
	user        func(Indication)
	indications []Indication
	// acts counts the user's primitives.
	acts int

	needs rig.Needs
	// setups are those with which the device has been switched on, and managed says that a variable was read.
	setups  []Setup
	managed bool
}

func simulatedBench(t *conformance.T, m medium, implementation Implementation) *bench {
	b := &bench{
		T: t, medium: m, rate: usualRate, sim: &simulation{implementation: implementation}, tester: 1, rival: masters, vacant: 77,
		usual: Device{Control: new(usualControl), Selector: new(selector), Data: []byte{0x11, 0x22, 0x33}, Echo: true},
	}
	if m == ipNetwork {
		b.rate = datagramRate
	}
	return b
}

// host returns the place of a node in an IP range net of the simulation.
func host(net, node Address) phl.Addr {
	return phl.Addr{IP: netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(net), byte(node)}), normalPort)}
}

func (m medium) usualSetup() Setup {
	s := Setup{Address: device, Masters: masters, Retries: 2, AckConfirmed: true, AckUnconfirmed: true, Check: NormalCheck}
	if m == ipNetwork {
		s.Check, s.FullDuplex, s.Nets = NoCheck, true, []Net{{ID: ownNet, Base: host(ownNet, 0)}}
	}
	return s
}

// prepare starts a new network and setup. A case may do so several times.
func (b *bench) prepare(options ...option) {
	if b.sim == nil {
		b.excuse()
	}
	usual := b.medium.usualSetup()
	b.setup = usual
	for _, change := range options {
		change(&b.setup)
	}
	b.sim.departs(usual, b.setup)
	// Whatever begins before the token's first step is an answer.
	b.patience, b.quiet = firstStep-1, firstStep-1
	if b.setup.FullDuplex {
		b.patience, b.quiet = b.rate.BitTimes(10*time.Millisecond), b.rate.BitTimes(10*time.Millisecond)
	}
	if b.sim.switchOff != nil {
		b.sim.switchOff()
	}
	net := sim.New(1)
	b.sim.net, b.sim.indications, b.sim.user, b.busy, b.spoke, b.holder = net, nil, b.echo, 0, 0, 0
	b.SetClock(func() time.Duration { return net.Now().Sub(0) })
}

func (b *bench) cable() *sim.Line {
	rate := b.rate
	if b.sim.stretched {
		rate *= phl.Rate(usualStretch)
	}
	return b.sim.net.Line(sim.LineConfig{Framing: phl.AddressBit, Rate: rate, FullDuplex: b.setup.FullDuplex})
}

// build makes a station for a node, and returns it with the entity to run.
func (b *bench) build(node *sim.Node, setup Setup, user func(Indication)) (Station, phl.Entity) {
	links := slices.Clone(node.Links())
	if rate := b.sim.firstRate; rate != 0 {
		b.NoError(links[0].Tuner.SetRate(rate), "tuning the device's PhE")
		links[0].Rate = rate
	}
	station, err := b.sim.implementation.start(links, setup, user)
	rig.Supported(b.T, err, "making the station")
	return station, b.Guard(station, nil)
}

// switchOn starts the device, in simple class unless an option says otherwise.
func (b *bench) switchOn(options ...option) {
	b.prepare(options...)
	s := b.sim
	var near, far sim.Medium
	if b.medium == ipNetwork {
		network := s.net.Switch(sim.SwitchConfig{Rate: b.rate})
		b.peer = host(ownNet, b.setup.Address)
		near, far = network.Host(host(ownNet, b.tester)), network.Host(b.peer)
	} else {
		near = b.cable()
		far = near
	}
	s.node = s.net.Node(far)
	b.wire = rig.NewWire(s.net, near, s.node, 0)
	s.entity, s.piecemeal = &scheduled{buffered: b.setup.buffered}, s.piecemeal || b.setup.buffered
	s.station, s.entity.Entity = b.build(s.node, b.setup, b.take)
	b.line = b.wire
	b.wire.Start(s.entity)
	s.net.Run(0)
	if s.stretched {
		b.stretch()
	}
}

// simple starts the device in simple class.
func (b *bench) simple(options ...option) {
	b.switchOn(append([]option{addressed(server)}, options...)...)
}

// master starts the device in normal class, and waits until it may initiate.
func (b *bench) master(options ...option) {
	b.switchOn(append(options, normalClass)...)
	if !b.setup.FullDuplex {
		b.synchronise()
	}
}

// spoil sends octets now, which reach the device with a fault of the line.
func (b *bench) spoil(f phl.Frame, fault phl.Fault) {
	b.needs("to put a fault into a frame: %v", fault)
	b.wire.LineFault = fault
	b.transmit(f, fault.String())
	b.wire.LineFault = phl.NoFault
}

// reportFault has the PhE report a framing error now, with the characters, though nothing is on the line.
func (b *bench) reportFault(characters ...byte) {
	b.needs("the device's PhE to report a framing error")
	now := b.sim.net.Now()
	ev := phl.Event{Kind: phl.Received, Fault: phl.FramingError, Frame: phl.Frame{Data: characters}, End: now}
	ev.Start = now.Add(-b.rate.Duration(phl.CharacterBits * phl.BitTimes(len(characters))))
	b.note("the PhE reports a framing error, with %d characters", len(characters))
	b.sim.entity.Receive(now, &ev)
	b.sim.node.Wake()
}
