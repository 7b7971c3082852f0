package type4

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// The UDP ports of 3.3.24.
const (
	NormalPort = 34378
	securePort = 34379
)

// IPConfig is a node's place on IP networks.
type IPConfig struct {
	// Net is the IPNetID of the node's own net, 1 to 125. Zero selects 1.
	Net Address
	// Table is the IPNetTable, by IPNetID (3.3.10). Without an entry for Net,
	// that is the /24 around the node's IP address, on its port.
	Table map[Address]Net
	// Forward has the node pass datagrams on between the nets of its table, as
	// the Router that other nodes' tables name.
	Forward bool
}

// Net is an entry of the IPNetTable. Set one of Subnet, NAT and Router.
type Net struct {
	// Subnet makes it an IP range net (3.3.11): node N is host N. In a subnet
	// wider than /24, it is host N of the /24 around the address written.
	Subnet netip.Prefix
	// NAT makes it a UDP range net (3.3.25): node N is at this address, on Port+N.
	NAT netip.Addr
	// Port is the UDP port. Zero selects the node's own.
	Port uint16
	// Router is the node of the own net that is sent everything for this one.
	Router Address
}

func (c *IPConfig) complete(local netip.AddrPort) dle.IP {
	ip := dle.IP{Net: cmp.Or(c.Net, 1), Forward: c.Forward}
	ip.Table = map[Address]dle.Net{ip.Net: {Subnet: netip.PrefixFrom(local.Addr(), 24), Port: local.Port()}}
	fillTable(ip.Table, c.Table, local)
	return ip
}

func fillTable(table map[Address]dle.Net, entries map[Address]Net, local netip.AddrPort) {
	for id, net := range entries {
		net.Port = cmp.Or(net.Port, local.Port())
		table[id] = dle.Net(net)
	}
}

func refuseSecurePort(port uint16) error {
	if port != securePort {
		return nil
	}
	return common.Errorf(errors.ErrUnsupported,
		"port %d is the secure port, whose password scheme IEC 61158-4-4 does not describe; use the normal port, %d", securePort, NormalPort)
}

func validateIP(ip *dle.IP, local netip.AddrPort) error {
	if err := refuseSecurePort(local.Port()); err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(ip.Table)) {
		net, kinds := ip.Table[id], 0
		for _, set := range []bool{net.Subnet != netip.Prefix{}, net.NAT.IsValid(), net.Router != 0} {
			if set {
				kinds++
			}
		}
		switch {
		case id == 0 || id > frame.MaxNode:
			return invalid("an IPNetID is %d; allowed: 1 to %d", id, frame.MaxNode)
		case kinds != 1:
			return invalid("net %d has %d of subnet, NAT address and router; allowed: exactly 1", id, kinds)
		case net.Router > frame.MaxNode || net.Router != 0 && id == ip.Net:
			return invalid("the router of net %d is %d; allowed: 1 to %d, and none for the own net", id, net.Router, frame.MaxNode)
		case net.Router != 0:
		case !net.NAT.Is4() && (!net.Subnet.IsValid() || !net.Subnet.Addr().Is4()):
			return invalid("net %d is at %s; allowed: IPv4", id, formatNet(net))
		case net.NAT.IsValid() && net.Port > math.MaxUint16-uint16(frame.Service):
			return invalid("the ports of net %d start at %d; allowed: up to %d", id, net.Port, math.MaxUint16-uint16(frame.Service))
		case net.Port == securePort:
			return refuseSecurePort(net.Port)
		}
	}
	return nil
}

// parseTable reads "2:192.0.2.0/24:34378,3:198.51.100.1:40000,4:router:7".
func parseTable(text string) (map[Address]Net, error) {
	table := map[Address]Net{}
	for entry := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || r == ' ' }) {
		number, rest, _ := strings.Cut(entry, ":")
		id, err := strconv.ParseUint(number, 10, 8)
		net, ok := parseNet(rest)
		if err != nil || !ok {
			return nil, invalid("an entry of the table is %q; allowed: ID:SUBNET/BITS[:PORT], ID:IP:FIRST_PORT, ID:router:NODE", entry)
		}
		if _, twice := table[Address(id)]; twice {
			return nil, invalid("net %d is in the table twice", id)
		}
		table[Address(id)] = net
	}
	return table, nil
}

func parseNet(text string) (Net, bool) {
	where, last, numbered := strings.Cut(text, ":")
	number, err := strconv.ParseUint(last, 10, 16)
	if numbered && (err != nil || number == 0) {
		return Net{}, false
	}
	if where == "router" {
		return Net{Router: Address(number)}, numbered && number <= math.MaxUint8
	}
	if subnet, err := netip.ParsePrefix(where); err == nil {
		return Net{Subnet: subnet, Port: uint16(number)}, true
	}
	nat, err := netip.ParseAddr(where)
	return Net{NAT: nat, Port: uint16(number)}, numbered && err == nil
}

func formatTable(table map[Address]dle.Net) string {
	var entries []string
	for _, id := range slices.Sorted(maps.Keys(table)) {
		entries = append(entries, fmt.Sprintf("%d:%s", id, formatNet(table[id])))
	}
	return strings.Join(entries, ",")
}

func formatNet(net dle.Net) string {
	switch {
	case net.Router != 0:
		return fmt.Sprint("router:", net.Router)
	case net.NAT.IsValid():
		return fmt.Sprintf("%v:%d", net.NAT, net.Port)
	}
	return fmt.Sprintf("%v:%d", net.Subnet, net.Port)
}
