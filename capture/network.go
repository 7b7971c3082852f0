package capture

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/ip4defrag"
	"github.com/gopacket/gopacket/layers"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ethernet"
)

// Selection chooses the packets of a network capture that carry frames. The zero
// value takes all UDP datagrams, and Ethernet frames of [ethernet.Experimental].
type Selection struct {
	// Port, if set, takes only the datagrams from or to that UDP port.
	Port uint16
	// EtherType, if set, takes only the Ethernet frames of that type.
	EtherType ethernet.EtherType
	// TCPPort, if set, takes only the TCP connections from or to that port, for [Reader.Segments].
	TCPPort uint16
}

// networkLayer returns what begins the packets of a link type that tcpdump writes, or nil.
func networkLayer(link layers.LinkType) gopacket.Decoder {
	switch link {
	case layers.LinkTypeEthernet, layers.LinkTypeLinuxSLL, layers.LinkTypeLinuxSLL2, layers.LinkTypeNull, layers.LinkTypeLoop, layers.LinkTypeRaw:
		return link
	case layers.LinkTypeIPv4:
		return layers.LayerTypeIPv4
	}
	return nil
}

// readNetwork takes the payload out of a packet. Its results are as readUDP's.
func (c *Reader) readNetwork(data []byte, first gopacket.Decoder, snapped int) (ours, waiting bool) {
	c.record.Framing = phl.Datagram
	packet := gopacket.NewPacket(data, first, gopacket.NoCopy)
	if taken := c.readTCP(packet, snapped); taken || c.Select.TCPPort != 0 && c.Select.Port == 0 && c.Select.EtherType == 0 {
		return false, taken
	}
	for _, layer := range packet.Layers() {
		if ip, ok := layer.(*layers.IPv4); ok {
			return c.readUDP(ip)
		}
		if c.readEthernet(layer) {
			return true, false
		}
	}
	return false, false
}

func (c *Reader) readEthernet(layer gopacket.Layer) bool {
	var kind layers.EthernetType
	var source []byte
	switch l := layer.(type) {
	case *layers.Ethernet:
		kind, source = l.EthernetType, l.SrcMAC
	case *layers.LinuxSLL:
		kind, source = l.EthernetType, l.Addr
	case *layers.LinuxSLL2:
		kind, source = l.ProtocolType, l.Addr
	case *layers.Dot1Q:
		kind = l.Type
	}
	copy(c.record.Peer.MAC[:], source)
	c.record.Data = layer.LayerPayload()
	return ethernet.EtherType(kind) == cmp.Or(c.Select.EtherType, ethernet.Experimental) &&
		(c.Select.Port == 0 || c.Select.EtherType != 0) && len(c.record.Data) <= MaxFrame
}

// readUDP reports whether the packet completes a selected datagram, or is a
// fragment that waits for the others.
func (c *Reader) readUDP(ip *layers.IPv4) (ours, waiting bool) {
	if ip.Protocol != layers.IPProtocolUDP || c.Select.EtherType != 0 && c.Select.Port == 0 {
		return false, false
	}
	whole, err := c.fragments.add(ip)
	if err != nil || whole == nil {
		return false, err == nil
	}
	var udp layers.UDP
	if udp.DecodeFromBytes(whole.Payload, gopacket.NilDecodeFeedback) != nil || len(udp.Payload) > MaxFrame {
		return false, false
	}
	source, _ := netip.AddrFromSlice(whole.SrcIP)
	c.record.Data, c.record.Peer = udp.Payload, phl.Addr{IP: netip.AddrPortFrom(source.Unmap(), uint16(udp.SrcPort))}
	port := layers.UDPPort(c.Select.Port)
	return port == 0 || port == udp.SrcPort || port == udp.DstPort, false
}

// fragments reassembles datagrams. It starts afresh now and then, so that those
// that are never completed do not pile up.
type fragments struct {
	joiner *ip4defrag.IPv4Defragmenter
	cost   int
}

func (f *fragments) add(ip *layers.IPv4) (*layers.IPv4, error) {
	const budget, overhead = 4 << 20, 512
	if ip.Flags&layers.IPv4MoreFragments == 0 && ip.FragOffset == 0 {
		return ip, nil
	}
	if f.joiner == nil || f.cost > 2*budget || f.cost > budget && ip.FragOffset == 0 {
		*f = fragments{joiner: ip4defrag.NewIPv4Defragmenter()}
	}
	f.cost += len(ip.Payload) + overhead
	kept := *ip // the reader's buffer is used again
	kept.Payload, kept.SrcIP, kept.DstIP = slices.Clone(ip.Payload), slices.Clone(ip.SrcIP), slices.Clone(ip.DstIP)
	return f.joiner.DefragIPv4(&kept)
}
