package type28

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type28/frame"
)

const (
	manager frame.NodeID = 1
	absent  frame.NodeID = 99
	group   frame.NodeID = 253

	// The periods of ofdm.DefaultProfile.
	framePeriod  = 2 * time.Millisecond
	symbolPeriod = framePeriod / time.Duration(ofdm.FrameSymbols)
	// spacing is the cable's delay between nodes that start one after the other.
	spacing = 150 * time.Nanosecond

	// settling is enough for a transfer with a few retries, and joining for anything that the bus does by itself.
	settling = 50 * framePeriod
	joining  = 2 * time.Second
	// wait is the T1 of every node.
	wait = 5 * framePeriod
)

// bench is the bus of one case, with the nodes on it.
type bench struct {
	service.Bench
	implementation Implementation
	bus            *ofdm.Bus
	starts         int
	// steady keeps clocks from drifting.
	steady bool
	// ahead is how far the management node's clock is ahead of the simulation's when it next starts.
	ahead time.Duration
	// parts says which nodes send and receive in a case that calls peers.
	parts parts
	audit
}

func newBench(base service.Bench, implementation Implementation) *bench {
	b := &bench{Bench: base, implementation: implementation, bus: ofdm.NewBus(base.Net, ofdm.DefaultProfile())}
	b.numbered = map[int][]*record{}
	b.Net.Observe(b.auditBlock)
	b.Cleanup(func() {
		if b.Context().Err() == nil {
			b.auditConfirms()
		}
	})
	return b
}

// until runs the bus, frame by frame, until something that what names has happened.
func (b *bench) until(what string, done func() bool) {
	for range joining / framePeriod {
		if done() {
			break
		}
		b.Net.Run(framePeriod)
	}
	b.Check(done(), "no %s within %v", what, joining)
}

// runTo runs the bus until a time after the start of the present frame.
func (b *bench) runTo(d time.Duration) { b.Net.Run(b.origin.Add(d).Sub(b.Net.Now())) }

// idleTo lets the bus come to rest, and runs it to the start of a symbol of the next frame.
func (b *bench) idleTo(symbol ofdm.Symbols) {
	b.Net.Run(wait)
	b.runTo(framePeriod + time.Duration(symbol)*symbolPeriod)
}

func macOf(n frame.NodeID) frame.MAC { return frame.MAC{0x02, 0, 0, 0, 0x28, byte(n)} }

func setupOf(n frame.NodeID) Setup { return Setup{Node: n, MAC: macOf(n)} }

// power switches a node on, further along the cable than the last. Its clock is
// set apart from the management node's, which runs with the simulation's, and drifts.
func (b *bench) power(setup Setup) *node {
	return b.powerOn(b.bus.At(time.Duration(b.starts)*spacing), setup)
}

// powerOn is power, on any medium.
func (b *bench) powerOn(medium sim.Medium, setup Setup) *node {
	position, place := time.Duration(b.starts)*spacing, b.Net.Node(medium)
	if (setup.Node != manager || setup.MAC != macOf(manager)) && !b.steady {
		place.SetClock(time.Duration(b.starts+1)*1234567, sim.PPM(100-b.starts%2*200))
	} else {
		place.SetClock(b.ahead, 0)
	}
	b.starts++
	setup.Seed = uint64(b.starts)
	name := fmt.Sprintf("node %d", setup.MAC[len(setup.MAC)-1])
	n := &node{b: b, id: setup.Node, position: position, calls: service.Calls[Confirm]{Bench: b.Bench, User: name}}
	n.asked, n.interrupts = map[common.RequestID]Request{}, map[IntType]int{}
	var err error
	n.provider, err = b.implementation(place.Links()[0], setup, User{Confirm: n.confirm, Indicate: n.indicate, Event: n.event})
	rig.Supported(b.T, err, "making the provider")
	n.Wire = b.Start(name, place, ear{n.provider, n})
	b.nodes = append(b.nodes, n)
	n.write(t1, microseconds(wait))
	return n
}

// join switches a node on, and waits until it is on the network.
func (b *bench) join(setup Setup) *node {
	n := b.power(setup)
	n.joins()
	b.Net.Run(settling)
	return n
}

// pair starts the management node and terminal node 2.
func (b *bench) pair() (mn, tn *node) { return b.join(setupOf(manager)), b.join(setupOf(2)) }

// trio starts the management node, and terminal nodes 2 and 3.
func (b *bench) trio() (mn, tx, rx *node) {
	mn, tx = b.pair()
	return mn, tx, b.join(setupOf(3))
}

// peers starts a network, and returns a sender and a receiver.
func (b *bench) peers() (tx, rx *node) {
	switch b.parts {
	case fromManager:
		tx, rx = b.pair()
	case toManager:
		rx, tx = b.pair()
	case betweenTerminals:
		_, tx, rx = b.trio()
	}
	return tx, rx
}

type call = service.Call[Confirm]

// ends waits for a request's confirm, and checks its status.
func (b *bench) ends(c *call, want Status) Confirm {
	got := c.Wait()
	b.Check(got.Status == want, "%s gave %v; expected %v", c.What, got.Status, want)
	return got
}

// allCan checks that the requests succeed at each node in turn.
func (b *bench) allCan(requests ...Request) {
	for _, n := range b.nodes {
		n.can(requests...)
	}
}

// fails waits for the confirms of requests, and checks that none is a success.
func (b *bench) fails(calls ...*call) {
	for _, c := range calls {
		status := c.Wait().Status
		b.Check(!status.good(), "%s gave %v; expected a failure", c.What, status)
	}
}

// succeeds is its opposite.
func (b *bench) succeeds(calls ...*call) {
	for _, c := range calls {
		status := c.Wait().Status
		b.Check(status.good(), "%s gave %v; expected success", c.What, status)
	}
}

// concludes waits for the confirms of requests, whatever their statuses.
func concludes(calls ...*call) {
	for _, c := range calls {
		c.Wait()
	}
}

func microseconds(d time.Duration) uint32 { return uint32(d.Microseconds()) }
