package sim

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// SwitchConfig describes a switched network.
type SwitchConfig struct {
	// Rate is the data rate of each host's link. Zero selects 100 Mbit/s.
	Rate phl.Rate
	// Delay is the time from a datagram's leaving its host to its arrival.
	Delay time.Duration
	// QueueLimit is the most datagrams that a host holds for its link. One more
	// is reported as phl.Unsent. Zero selects 256.
	QueueLimit int
	// MaxFrame is the longest datagram. Zero selects 8,192 octets for a host on
	// IP and 1,500 for one on Ethernet.
	MaxFrame int
	// StoreAndForward has the switch send each datagram again on the receiver's
	// link, one after another. It drops those that would wait for longer than
	// QueueLimit of their own size take. Otherwise it is never congested.
	StoreAndForward bool
}

// Switch is a network of datagrams between hosts with addresses, as phl/udp and
// phl/ethernet are. Each host sends one datagram after another, in the order
// given. Nothing collides.
type Switch struct {
	net    *Network
	config SwitchConfig
	hosts  []*host
	owners map[phl.Addr][]*host
	cuts   int

	loss, duplication, bitErrors float64
	jitter                       time.Duration

	spare []*datagram
	event phl.Event
}

// Switch adds a switched network.
func (n *Network) Switch(config SwitchConfig) *Switch {
	config.Rate = cmp.Or(max(config.Rate, 0), 100_000_000)
	config.QueueLimit = cmp.Or(max(config.QueueLimit, 0), 256)
	return &Switch{net: n, config: config, owners: map[phl.Addr][]*host{}}
}

// Host returns the medium for one station with an IP or a MAC address.
//
// The station hears its address and its groups; a group's port 0 stands for the
// station's own. On IP it also hears, on its port, any address ending in .255
// that no host has. On Ethernet it hears broadcasts, and payloads arrive padded
// to 46 octets. It does not hear what it sends to a group.
func (s *Switch) Host(address phl.Addr, groups ...phl.Addr) Medium {
	return &socket{s, address, slices.Clone(groups)}
}

// SetLoss sets the chance that a datagram is lost, for each receiver on its own.
func (s *Switch) SetLoss(p float64) { s.loss = p }

// SetDuplication sets the chance that a datagram reaches a receiver twice.
func (s *Switch) SetDuplication(p float64) { s.duplication = p }

// SetJitter delays each arrival by up to d more, which reorders datagrams.
func (s *Switch) SetJitter(d time.Duration) { s.jitter = d }

// SetBitErrorRate sets the chance that a bit is inverted. The datagram is then
// dropped, as its checksum would have it.
func (s *Switch) SetBitErrorRate(p float64) { s.bitErrors = min(p, 1) }

// SetLink plugs a node's cable in or pulls it out. The node is told with
// phl.LinkUp or phl.LinkDown, and so is an entity that starts without a link.
func (s *Switch) SetLink(node *Node, up bool) {
	for _, h := range s.hosts {
		if h.drop.node == node {
			h.down = !up
			s.net.At(s.net.now, h.Sense)
		}
	}
}

// Cut separates the nodes from the rest, and tells nobody. They still hear each other.
func (s *Switch) Cut(nodes ...*Node) {
	s.cuts++
	s.move(nodes, s.cuts)
}

// Mend reconnects the nodes to the main part, or all nodes if none is given.
func (s *Switch) Mend(nodes ...*Node) {
	if len(nodes) == 0 {
		nodes = s.net.nodes
	}
	s.move(nodes, 0)
}

func (s *Switch) move(nodes []*Node, section int) {
	for _, h := range s.hosts {
		if slices.Contains(nodes, h.drop.node) {
			h.section = section
		}
	}
}

// datagram is a frame that waits to leave its host, a copy that is to arrive at
// another, or a refusal that is to be reported.
type datagram struct {
	from       *host
	to         []*host
	latest     *datagram // of its copies; hosts that get it at one instant share a copy
	peer       phl.Addr  // the destination
	data       []byte
	start, end phl.Time

	leave, arrive, fail func()
}

func (s *Switch) newDatagram(from *host, peer phl.Addr, data []byte) *datagram {
	var d *datagram
	if last := len(s.spare) - 1; last >= 0 {
		d, s.spare = s.spare[last], s.spare[:last]
	} else {
		d = &datagram{}
		d.leave, d.arrive, d.fail = func() { s.forward(d) }, func() { s.deliver(d) }, func() { s.refuse(d) }
	}
	d.from, d.peer, d.data, d.to, d.latest = from, peer, append(d.data[:0], data...), d.to[:0], nil
	return d
}

// forward passes on a datagram whose last bit has left its host.
func (s *Switch) forward(d *datagram) {
	d.from.queued--
	hosts, owned := s.owners[d.peer]
	if !owned {
		hosts = s.hosts
	}
	for _, h := range hosts {
		addressed := owned || h != d.from && h.inGroup(d.peer)
		if !addressed || d.from.down || h.section != d.from.section || s.lost(d) {
			continue
		}
		s.dispatch(d, h)
		if s.chance(s.duplication) {
			s.dispatch(d, h)
		}
	}
	s.spare = append(s.spare, d)
}

func (s *Switch) chance(p float64) bool { return p > 0 && s.net.random.Float64() < p }

func (s *Switch) lost(d *datagram) bool {
	if s.chance(s.loss) {
		return true
	}
	return s.bitErrors > 0 && s.chance(-math.Expm1(float64(d.from.info.Bits(len(d.data)))*math.Log1p(-s.bitErrors)))
}

func (s *Switch) dispatch(d *datagram, to *host) {
	delay := s.config.Delay
	if s.jitter > 0 {
		delay += time.Duration(s.net.random.Int64N(int64(s.jitter)))
	}
	start, end := d.start, d.end
	if s.config.StoreAndForward {
		length := end.Sub(start)
		if start = max(end, to.receiving); start.Sub(end) >= time.Duration(s.config.QueueLimit)*length {
			return
		}
		end = start.Add(length)
		to.receiving = end
	}
	if d.latest == nil || d.latest.end != end.Add(delay) {
		c := s.newDatagram(d.from, d.peer, d.data)
		c.start, c.end, d.latest = start.Add(delay), end.Add(delay), c
		s.net.At(c.end, c.arrive)
	}
	d.latest.to = append(d.latest.to, to)
}

func (s *Switch) deliver(d *datagram) {
	for _, to := range d.to {
		if to.Sense(); !to.down {
			s.event = phl.Event{Frame: phl.Frame{Data: d.data, Peer: d.from.address}, Start: d.start, End: d.end}
			to.drop.Deliver(&s.event)
		}
	}
	s.spare = append(s.spare, d)
}

func (s *Switch) refuse(d *datagram) {
	now := s.net.now
	s.event = phl.Event{Kind: phl.SendFailed, Fault: phl.Unsent, Frame: phl.Frame{Peer: d.peer}, Start: now, End: now}
	d.from.drop.Deliver(&s.event)
	s.spare = append(s.spare, d)
}
