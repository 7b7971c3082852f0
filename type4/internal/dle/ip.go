package dle

import (
	"encoding/binary"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// IP is a node's place on IP networks.
type IP struct {
	Net frame.Address
	// Table is the IPNetTable. It has an entry for Net.
	Table map[frame.Address]Net
	// Forward makes the node the Router of other nodes' tables.
	Forward bool
}

// Net is an entry of the IPNetTable (3.3.10). It has one of Subnet, NAT and Router.
type Net struct {
	Subnet netip.Prefix
	NAT    netip.Addr
	Port   uint16
	Router frame.Address
}

// rangeBits narrows a wide subnet to the part in which hosts are numbered as nodes.
const rangeBits = 24

// Node returns where a node of an IP range or UDP range net is, if it can be anywhere.
func (n *Net) Node(a frame.Address) (netip.AddrPort, bool) {
	if n.NAT.IsValid() {
		return netip.AddrPortFrom(n.NAT, n.Port+uint16(a)), true
	}
	octets := n.Subnet.Addr().As4()
	written, hosts := binary.BigEndian.Uint32(octets[:]), ^uint32(0)>>n.Subnet.Bits()
	at := written | hosts
	if a < frame.Broadcast {
		at = written&^min(hosts, ^uint32(0)>>rangeBits) + uint32(a)
	}
	binary.BigEndian.PutUint32(octets[:], at)
	return netip.AddrPortFrom(netip.AddrFrom4(octets), n.Port), a >= frame.Broadcast || uint32(a) < hosts
}

// place returns where the node at the start of a route is, if that takes no router.
func (ip *IP) place(route frame.Route) (netip.AddrPort, bool) {
	net, listed := ip.Table[route.At(0)]
	if !listed || net.Router != 0 {
		return netip.AddrPort{}, false
	}
	return net.Node(route.At(1))
}

// peerKey is an IPNetID and a node address, so there are at most 2^14 of them.
type peerKey [2]frame.Address

// MaxResponseTime is the longest that any requester waits for a response.
const MaxResponseTime = 10 * time.Minute

// peer is where a node is, and the IPNetID by which it knows this one.
type peer struct {
	at     netip.AddrPort
	ownNet frame.Address
	asked  phl.Time // its latest Confirmed DLPDU
}

// locate finds the node that a route starts with. What may be a response goes
// where that node's latest request came from, which needs no table.
func (d *DLE) locate(now phl.Time, to frame.Route, mayBeResponse bool) (peer, error) {
	ip, node := &d.vars.IP, to.At(1)
	net, listed := ip.Table[to.At(0)]
	known, heard := d.peers[peerKey{to.At(0), node}]
	switch {
	case to.Len() < 2:
		return peer{}, common.Errorf(common.ErrInvalid, "the destination route has 1 element; on IP it starts with a net and a node, such as %d.%d", ip.Net, to.At(0))
	case heard && (!listed || mayBeResponse && now.Sub(known.asked) < MaxResponseTime):
		return known, nil
	case !listed:
		return peer{}, common.Errorf(common.ErrInvalid, "IP net %d is not in the IPNetTable; on IP a route starts with a net, such as this node's own, %d", to.At(0), ip.Net)
	case net.Router != 0:
		net, node = ip.Table[ip.Net], net.Router
	}
	at, ok := net.Node(node)
	if !ok {
		return peer{}, common.Errorf(common.ErrInvalid, "subnet %v has no host %d", net.Subnet, node)
	}
	return peer{at: at, ownNet: ip.Net}, nil
}

// receiveDatagram takes one DLPDU with an IP route and no frame check.
func (d *DLE) receiveDatagram(now phl.Time, ev *phl.Event) {
	f, ip := &d.receiver.frame, &d.vars.IP
	if ev.Fault != phl.NoFault || f.Decode(ev.Data, frame.NoCheck) != nil || f.Format != frame.IP {
		d.Counters.Malformed++
		return
	}
	// A net that the table lacks is the name of this one in the sender's table.
	net := f.Destination.At(0)
	_, listed := ip.Table[net]
	switch elsewhere := net != ip.Net && (listed || ip.Forward); {
	case net == 0 || net > frame.MaxNode:
		d.Counters.Malformed++
	case !elsewhere && d.addressed(f.Receiver()):
		if f.Kind() == frame.Confirmed {
			d.peers[peerKey{f.Source.At(0), f.Sender()}] = peer{ev.Peer.IP, net, now}
		}
		d.takeRequest(f)
	case ip.Forward:
		d.forward(now, f, ev.Peer.IP)
	default:
		d.Counters.Unroutable++
	}
}

// forward passes a datagram on, unchanged, from one net to another. A route has
// no hop count, so only what comes straight from its sender is passed on.
func (d *DLE) forward(now phl.Time, f *frame.Frame, from netip.AddrPort) {
	to, placed := d.vars.IP.place(f.Destination)
	sender, known := d.vars.IP.place(f.Source)
	direct := known && sender.Addr() == from.Addr() && f.Destination.At(0) != f.Source.At(0)
	if !placed || !direct || to == d.link.Local.IP || d.queue.Len() >= d.depth {
		d.Counters.Unroutable++
		return
	}
	h := Header{Request: Request{Owner: transit, Priority: TransitPriority}, dlpdu: *f, peer: phl.Addr{IP: to}}
	h.dlpdu.Data = nil
	d.queue.Push(0, now.Add(d.vars.RetryTime), h, f.Data)
	d.Counters.Forwarded++
}
