package network

import (
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

const (
	// udpOverhead is what Ethernet, IP and UDP add to a datagram.
	udpOverhead phl.BitTimes = 8 * 66
	// paceSlack is how far ahead of a real link the node may get, since its timers are coarse.
	paceSlack = 200 * time.Microsecond
	// maxOutbox bounds the frames that wait for the medium to take them.
	// The storage of up to usualOutbox is kept when they have gone.
	maxOutbox, usualOutbox = 8192, 128
)

// trafficClasses are the type-of-service octets by priority: default, AF21, AF41 and EF.
var trafficClasses = [...]uint8{0x00, 0x48, 0x88, 0xB8}

// link is the node's interface to one network.
type link struct {
	phl.Info
	down      bool
	busyUntil phl.Time
	// dataUntil is when the latest DLSDU has left. The next waits only for that, or
	// a steady flow of acknowledgements would keep it waiting for ever.
	dataUntil phl.Time

	errorCount
}

func (n *Node) linked() bool { return !n.links[0].down || len(n.links) > 1 && !n.links[1].down }

// LinkUp reports whether the node has the link, with carrier.
func (n *Node) LinkUp(l phl.Link) bool { return int(l) < len(n.links) && !n.links[l].down }

// setLink follows the carrier, and tells the others at once: they cannot see it.
func (n *Node) setLink(l phl.Link, up bool) {
	if n.links[l].down != up {
		return
	}
	n.links[l].down, n.changed = !up, true
	name := common.LinkDown
	if up {
		name = common.LinkUp
	}
	n.event(name, common.Number(l))
	for _, p := range n.peers {
		if p.alive {
			n.followCarrier(p, l, up)
		}
	}
	n.announce()
	n.wakeAt(n.now)
}

// FreeAt returns when a link can take data without making more urgent data wait.
func (n *Node) FreeAt(l phl.Link) phl.Time {
	switch {
	case !n.LinkUp(l) || n.links[l].Rate == 0:
		return n.now
	case n.links[l].Exact:
		return n.links[l].dataUntil
	}
	return n.links[l].dataUntil.Add(-paceSlack)
}

// backlog returns how long a frame may wait behind the node's own earlier ones.
func (n *Node) backlog() time.Duration {
	until := n.now
	for i := range n.links {
		until = max(until, n.links[i].busyUntil)
	}
	return until.Sub(n.now)
}

// Passage returns what so many octets of data add to a round trip. They cross the
// node's own link and then, from the switch, the receiver's.
func (n *Node) Passage(octets int) (longest time.Duration) {
	for i := range n.links {
		longest = max(longest, 2*n.links[i].Duration(octets))
	}
	return longest
}

// outbox holds encoded frames, and reuses their storage.
type outbox struct {
	frames     []phl.Frame
	head, tail int
}

func (o *outbox) waiting() bool { return o.head < o.tail }

// Next returns the next frame for the medium, or nil.
func (n *Node) Next() *phl.Frame {
	o := &n.outbox
	if !o.waiting() {
		if o.head, o.tail = 0, 0; len(o.frames) > usualOutbox {
			o.frames = nil
		}
		return nil
	}
	o.head++
	return &o.frames[o.head-1]
}

// The two spaces of frame numbers.
const (
	open = iota
	targeted
)

func space(f *frame.Frame) int {
	if f.Target == 0 {
		return open
	}
	return targeted
}

// number completes a frame's header.
func (n *Node) number(f *frame.Frame) {
	n.numbers[space(f)]++
	f.From, f.Side, f.Source, f.Number = n.config.Address, n.config.Side, n.self, n.numbers[space(f)]
	f.Level = max(f.Level, n.config.Level)
}

func (n *Node) put(f *frame.Frame, on phl.Link, to netip.AddrPort) {
	o, l := &n.outbox, &n.links[on]
	if l.down || o.tail == maxOutbox {
		n.Counters.Unsent++
		return
	}
	if o.tail == len(o.frames) {
		o.frames = append(o.frames, phl.Frame{})
	}
	f.Network = uint8(on)
	slot := &o.frames[o.tail]
	data, err := f.Append(slot.Data[:0], n.keys)
	if err != nil {
		n.Counters.Unsent++
		return
	}
	slot.Data, slot.Peer.IP, slot.Link, slot.TrafficClass = data, to, on, trafficClasses[f.Priority]
	o.tail++
	n.Counters.Sent[on]++
	if f.Kind == frame.AUS || f.Kind == frame.ASS || f.Flags&frame.Ask != 0 {
		n.countBits(on, data)
	}
	if l.Rate > 0 {
		l.busyUntil = max(l.busyUntil, n.now).Add(l.Duration(len(data)))
		if len(f.Data) > 0 {
			l.dataUntil = l.busyUntil
		}
	}
}

// Send sends a frame to a peer on one network.
func (n *Node) Send(f *frame.Frame, p *Peer, on phl.Link) {
	f.To, f.Target = p.Address, p.Incarnation
	n.number(f)
	n.put(f, on, p.paths[on].address)
}

// Multicast sends a frame to its group on both networks.
func (n *Node) Multicast(f *frame.Frame) {
	f.Flags |= frame.Group
	n.number(f)
	for l := range n.links {
		n.spread(f, phl.Link(l))
	}
}

// spread sends an open frame to its multicast address and to each configured
// peer. A greeting has a new number each time, as each tests its own path.
func (n *Node) spread(f *frame.Frame, on phl.Link) {
	if n.links[on].down {
		return
	}
	put := func(to netip.AddrPort) {
		if f.Kind == frame.Hello {
			n.number(f)
		}
		n.put(f, on, to)
	}
	domain := f.To.Domain()
	if f.Flags&frame.Group != 0 {
		domain = max(f.To, frame.DomainMasters).Station()
	}
	local := n.links[on].Local.IP
	if n.config.Multicast.IsValid() {
		put(netip.AddrPortFrom(GroupAddr(n.config.Multicast, on, domain), local.Port()))
	}
	f.Flags |= frame.Copy
	for _, to := range n.config.Peers[on] {
		if to != local {
			put(to)
		}
	}
	f.Flags &^= frame.Copy
}

// AllDomains stands for the whole network in [GroupAddr].
const AllDomains = 0xFF

// GroupAddr returns the multicast address of a domain on one network.
func GroupAddr(first netip.Addr, on phl.Link, domain uint8) netip.Addr {
	octets := first.As4()
	octets[2], octets[3] = octets[2]+uint8(on), domain
	return netip.AddrFrom4(octets)
}
