package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	// ethernetOverhead is the preamble, header, check sequence and gap of a
	// frame, and udpOverhead that with the IP and UDP headers.
	ethernetOverhead phl.BitTimes = 8 * (8 + 14 + 4 + 12)
	udpOverhead                   = ethernetOverhead + 8*(20+8)

	leastEthernetPayload = 46

	// refusalDelay lets time move on under an entity that resends at once.
	refusalDelay = time.Microsecond
)

// socket is a host that is yet to be connected.
type socket struct {
	sw      *Switch
	address phl.Addr
	groups  []phl.Addr
}

// Connect implements [Medium].
func (s *socket) Connect(d *Drop) (Transceiver, phl.Info) {
	overhead, maxFrame := ethernetOverhead, 1500
	if s.address.IP.IsValid() {
		overhead, maxFrame = udpOverhead, 8192
	}
	h := &host{socket: *s, drop: d, info: phl.Info{
		Name: s.address.String(), Framing: phl.Datagram, Rate: s.sw.config.Rate, Overhead: overhead,
		MaxFrame: cmp.Or(max(s.sw.config.MaxFrame, 0), maxFrame), Local: s.address, Exact: true,
	}}
	s.sw.hosts, s.sw.owners[h.address] = append(s.sw.hosts, h), append(s.sw.owners[h.address], h)
	return h, h.info
}

// host is one station's connection to a switch.
type host struct {
	socket
	drop      *Drop
	info      phl.Info
	section   int // hosts hear each other if theirs is the same
	down      bool
	knownDown bool // to the entity that is running
	queued    int
	sending   phl.Time // the end of its latest datagram
	receiving phl.Time // and of the latest that the switch has stored for it
}

// Transmit queues a datagram behind those that are still leaving.
func (h *host) Transmit(f *phl.Frame) phl.Time {
	s := h.sw
	if h.down || h.queued == s.config.QueueLimit || len(f.Data) > h.info.MaxFrame || f.Peer == (phl.Addr{}) {
		s.net.After(refusalDelay, s.newDatagram(h, f.Peer, nil).fail)
		return s.net.now
	}
	d := s.newDatagram(h, f.Peer, f.Data)
	for !h.address.IP.IsValid() && len(d.data) < leastEthernetPayload {
		d.data = append(d.data, 0)
	}
	d.start = max(s.net.now, h.sending)
	d.end = d.start.Add(h.info.Duration(len(d.data)))
	h.sending = d.end
	h.queued++
	s.net.At(d.end, d.leave)
	return d.end
}

// Sense tells the entity of a change of its link.
func (h *host) Sense() {
	if !h.drop.node.Running() {
		h.knownDown = false
		return
	}
	if h.down == h.knownDown {
		return
	}
	s := h.sw
	s.event = phl.Event{Kind: phl.LinkUp, Start: s.net.now, End: s.net.now}
	if h.knownDown = h.down; h.down {
		s.event.Kind = phl.LinkDown
	}
	h.drop.Deliver(&s.event)
}

func (h *host) Disconnect() {
	s, self := h.sw, func(o *host) bool { return o == h }
	s.hosts, s.owners[h.address] = slices.DeleteFunc(s.hosts, self), slices.DeleteFunc(s.owners[h.address], self)
	if len(s.owners[h.address]) == 0 {
		delete(s.owners, h.address)
	}
}

// inGroup reports whether the host hears an address that no host has.
func (h *host) inGroup(to phl.Addr) bool {
	if !h.address.IP.IsValid() {
		return to.MAC == [6]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF} || slices.Contains(h.groups, to)
	}
	ip, port := to.IP.Addr(), h.address.IP.Port()
	if ip.Is4() && !ip.IsMulticast() && ip.As4()[3] == 255 && to.IP.Port() == port {
		return true
	}
	return slices.ContainsFunc(h.groups, func(g phl.Addr) bool {
		return g.IP.Addr() == ip && cmp.Or(g.IP.Port(), port) == to.IP.Port()
	})
}
