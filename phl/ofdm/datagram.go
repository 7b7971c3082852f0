package ofdm

import (
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// DatagramProfile is [DefaultProfile] with a frame of 32 ms, which a Linux
// process can hold at little cost. On a datagram medium nothing collides, and a
// block that leaves late still names the place that it was granted.
func DatagramProfile() Profile {
	p := DefaultProfile()
	p.Symbol = 500 * time.Microsecond
	return p
}

// Group returns the multicast group that carries a grid over UDP, on the port
// that its nodes share. The address is of local scope (RFC 2365).
func Group(port uint16) netip.AddrPort {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{239, 255, 28, 28}), port)
}

// Everyone returns the Peer that makes a block reach all nodes of a medium:
// [Group] on UDP, the broadcast address on Ethernet, and none on a [Bus].
func Everyone(link *phl.Info) phl.Addr {
	switch {
	case link.Framing != phl.Datagram:
		return phl.Addr{}
	case link.Local.IP.IsValid():
		return phl.Addr{IP: Group(link.Local.IP.Port())}
	}
	return phl.Addr{MAC: [6]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}}
}
