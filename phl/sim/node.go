package sim

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Medium is a simulated medium. It works in network time, and schedules its
// deliveries with [Network.At].
type Medium interface {
	// Connect adds a station to the medium.
	Connect(*Drop) (Transceiver, phl.Info)
}

// Transceiver is a medium's side of one station's connection.
type Transceiver interface {
	// Transmit starts a frame now and returns when it will end. It keeps no
	// reference to the frame, and delivers nothing before it returns.
	Transmit(*phl.Frame) (end phl.Time)
	// Sense delivers what has arrived so far of frames that are under way. It
	// is called before the station's entity is advanced.
	Sense()
	// Disconnect removes the station for good.
	Disconnect()
}

// Drop is a station's side of its connection to one medium.
type Drop struct {
	node        *Node
	link        phl.Link
	transceiver Transceiver
	adapted     bool // its frames reach the medium later, through an adapter
	adapter     *way // takes the events, if this is the line's side of one
}

// Node returns the station.
func (d *Drop) Node() *Node { return d.node }

// Deliver hands an event, with times in network time, to the station if it is
// running. The same event may be delivered to several stations.
func (d *Drop) Deliver(ev *phl.Event) {
	n := d.node
	if n.entity == nil {
		return
	}
	ev.Link = d.link
	switch {
	case d.adapter != nil:
		d.adapter.hear(ev)
	case n.clock.off:
		n.receiveInOwnTime(ev)
	default:
		n.sleepUntil(n.entity.Receive(n.net.now, ev))
	}
}

func (n *Node) receiveInOwnTime(ev *phl.Event) {
	start, end := ev.Start, ev.End
	ev.Start, ev.End = n.clock.local(start), n.clock.local(end)
	n.sleep(n.entity.Receive(n.Now(), ev))
	ev.Start, ev.End = start, end
}

// Node is a device with a clock, connected to media, that runs one entity.
type Node struct {
	net    *Network
	index  int
	entity phl.Entity
	woken  bool // and not advanced since
	clock  clock
	drops  []*Drop
	links  []phl.Info
	stalls *stalls
	driver phl.Layer // its adapter's
}

// Node adds a device, switched off, whose links are the given media in order.
func (n *Network) Node(media ...Medium) *Node {
	node := &Node{net: n, index: len(n.nodes)}
	n.nodes, n.wakes = append(n.nodes, node), append(n.wakes, phl.Never)
	for i, medium := range media {
		drop := &Drop{node: node, link: phl.Link(i)}
		transceiver, info := medium.Connect(drop)
		drop.transceiver = transceiver
		node.drops, node.links = append(node.drops, drop), append(node.links, info)
	}
	return node
}

// Links describes the node's media.
func (n *Node) Links() []phl.Info { return n.links }

// Start switches the node on with an entity, under any layers, in place of the
// one that it had. To restart a station, start a new entity.
func (n *Node) Start(e phl.Entity, layers ...phl.Layer) {
	n.net.memo.Share(e, len(layers) > 0 || n.driver != nil)
	for _, layer := range slices.Backward(layers) {
		e = layer(e, n.links)
	}
	if n.driver != nil {
		e = n.driver(e, n.links)
	}
	n.Stop()
	n.sense() // what arrived before now is not for this entity
	n.entity = e
	n.Wake()
}

// Stop switches the node off. A frame that it is sending still completes.
func (n *Node) Stop() {
	if n.entity != nil {
		n.entity, n.net.wakes[n.index] = nil, phl.Never
	}
}

// Running reports whether the node is switched on.
func (n *Node) Running() bool { return n.entity != nil }

// Wake has the entity advanced at the present instant. Call it after handing
// the entity a request; not from within the entity.
func (n *Node) Wake() {
	if n.entity != nil {
		n.woken, n.net.wakes[n.index] = true, n.net.now
	}
}

// Now reads the node's own clock.
func (n *Node) Now() phl.Time { return n.clock.local(n.net.now) }

// SetClock makes the node's clock run ahead of network time by offset, and
// from now on gain so many parts per million. Call it before Start. The
// length of the node's frames is not affected.
func (n *Node) SetClock(offset time.Duration, drift PPM) {
	n.clock = clock{since: n.net.now, offset: offset, gain: float64(drift) / 1e6, off: offset != 0 || drift != 0}
}

func (n *Node) sense() {
	for _, d := range n.drops {
		d.transceiver.Sense()
	}
}

func (n *Node) wake() {
	if at := n.stalls.over(n.net.now); at > n.net.now {
		n.net.wakes[n.index] = at
		return
	}
	n.sense()
	now := n.Now()
	for n.entity != nil {
		f, deadline := n.entity.Advance(now)
		if f == nil {
			n.woken = false
			// Time must move on even if an entity keeps asking for the present.
			n.sleep(max(deadline, now+1))
			return
		}
		d := n.drops[f.Link]
		if end := d.transceiver.Transmit(f); !d.adapted {
			n.net.observe(n, f, end)
		}
	}
}

// sleep sets the entity's deadline, which is in its own time.
func (n *Node) sleep(deadline phl.Time) {
	if n.clock.off {
		deadline = n.clock.network(deadline)
	}
	n.sleepUntil(deadline)
}

// sleepUntil sets the deadline in network time, unless the entity is to be
// advanced now anyway, or was stopped during the call that returned it.
func (n *Node) sleepUntil(deadline phl.Time) {
	if !n.woken && n.entity != nil {
		n.net.wakes[n.index] = deadline
	}
}

// remove takes the node out of the network.
func (n *Node) remove() {
	n.Stop()
	for _, d := range n.drops {
		d.transceiver.Disconnect()
	}
	net, last := n.net, len(n.net.nodes)-1
	net.nodes[n.index], net.wakes[n.index] = net.nodes[last], net.wakes[last]
	net.nodes[n.index].index = n.index
	net.nodes, net.wakes = net.nodes[:last], net.wakes[:last]
}
