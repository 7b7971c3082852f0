package udp

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
)

// Subnet returns the subnet that one of the machine's IPv4 addresses is in.
func Subnet(local netip.Addr) (netip.Prefix, error) {
	_, subnet, err := locate(local.Unmap())
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("udp: %w", err)
	}
	return subnet, nil
}

// SameInterface reports whether one of the machine's interfaces has both
// addresses. On one port, each then hears what the other sends to a group.
func SameInterface(a, b netip.Addr) bool {
	first, _, err := locate(a.Unmap())
	if err != nil {
		return false
	}
	second, _, err := locate(b.Unmap())
	return err == nil && first.Index == second.Index
}

// BroadcastAddr returns the broadcast address of an IPv4 subnet. For one that
// has none, such as a /31, it returns 255.255.255.255.
func BroadcastAddr(subnet netip.Prefix) netip.Addr {
	octets := [4]byte{255, 255, 255, 255}
	if subnet.IsValid() && subnet.Addr().Is4() && subnet.Bits() < 31 {
		octets = subnet.Addr().As4()
		binary.BigEndian.PutUint32(octets[:], binary.BigEndian.Uint32(octets[:])|^uint32(0)>>subnet.Bits())
	}
	return netip.AddrFrom4(octets)
}

// locate finds the interface that has an address. The loopback interface has
// its whole subnet.
func locate(local netip.Addr) (*net.Interface, netip.Prefix, error) {
	links, err := net.Interfaces()
	if err != nil {
		return nil, netip.Prefix{}, err
	}
	var have []netip.Prefix
	for i := range links {
		addresses, err := links[i].Addrs()
		if err != nil {
			return nil, netip.Prefix{}, err
		}
		for _, address := range addresses {
			own, err := netip.ParsePrefix(address.String())
			if err != nil || !own.Addr().Is4() {
				continue
			}
			if own.Addr() == local || links[i].Flags&net.FlagLoopback != 0 && own.Contains(local) {
				return &links[i], own.Masked(), nil
			}
			have = append(have, own)
		}
	}
	return nil, netip.Prefix{}, fmt.Errorf("no interface has the address %v; this machine has %v", local, have)
}
