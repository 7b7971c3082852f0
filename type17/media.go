package type17

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/phl/udp"
	"github.com/fieldbus/fieldbus/type17/internal/network"
)

const (
	simPort  = 17017
	simDelay = 10 * time.Microsecond
	// simQueue holds a node's answers to a whole domain that starts at once.
	simQueue = 4096
)

// Groups returns the multicast addresses that a port for [New] must hear on one
// network, for udp.Config. Their port is 0, which stands for the station's own.
func (c Config) Groups(on phl.Link) []netip.AddrPort {
	if c = c.complete(); c.NoMulticast || !c.Multicast.Is4() {
		return nil
	}
	return []netip.AddrPort{
		netip.AddrPortFrom(network.GroupAddr(c.Multicast, on, c.Address.Domain()), 0),
		netip.AddrPortFrom(network.GroupAddr(c.Multicast, on, network.AllDomains), 0),
	}
}

// SimMedia returns the station's places on a simulated primary network and any
// secondary, for sim.Network.Node. On network n, side s of station d.a is at
// 10.(4n+s).d.a, port 17017.
func (c Config) SimMedia(networks ...*sim.Switch) []sim.Medium {
	var media []sim.Medium
	for l, s := range networks {
		var groups []phl.Addr
		for _, group := range c.Groups(phl.Link(l)) {
			groups = append(groups, phl.Addr{IP: group})
		}
		ip := netip.AddrFrom4([4]byte{10, byte(4*l) + byte(c.Side), c.Address.Domain(), c.Address.Station()})
		media = append(media, s.Host(phl.Addr{IP: netip.AddrPortFrom(ip, simPort)}, groups...))
	}
	return media
}

// readSim returns the opener of a sim:// endpoint, and its number of links.
func readSim(u *endpoint.URL, c *Config) (endpoint.Opener, int) {
	links, dual := 1, true
	if u.Flag("secondary", &dual); dual {
		links++
	}
	config := sim.SwitchConfig{Delay: simDelay, QueueLimit: simQueue}
	return endpoint.Sim(u, "two switches",
		func(n *sim.Network) []*sim.Switch { return []*sim.Switch{n.Switch(config), n.Switch(config)} },
		func(networks []*sim.Switch) ([]sim.Medium, error) { return c.SimMedia(networks[:links]...), nil }), links
}

// readUDP is readSim for a udp:// endpoint.
func readUDP(u *endpoint.URL, c *Config) (endpoint.Opener, int) {
	locals := []netip.AddrPort{readAddress(u, "the endpoint's address", u.Where)}
	if text, ok := u.Text("secondary"); ok {
		if locals = append(locals, readAddress(u, "parameter secondary", text)); locals[Secondary] == locals[Primary] {
			u.Failf("parameter secondary is %v, as the primary address is", locals[Primary])
		}
	}
	var ttl uint8
	endpoint.Number(u, "ttl", 1, 255, &ttl)
	devices := make([]endpoint.DeviceOpener, len(locals))
	for l, local := range locals {
		devices[l] = func(context.Context) (phl.Device, error) {
			device, err := udp.Open(udp.Config{Local: local, Groups: c.Groups(phl.Link(l)), MulticastTTL: ttl})
			if err != nil {
				return nil, fmt.Errorf("%s network: %w", networkNames[l], err)
			}
			return device, nil
		}
	}
	return endpoint.Drive(devices...), len(locals)
}

func readAddress(u *endpoint.URL, what, text string) netip.AddrPort {
	address, err := netip.ParseAddrPort(text)
	if ip := address.Addr(); err != nil || !ip.Is4() || ip.IsUnspecified() || ip.IsMulticast() {
		u.Failf("%s is %q; allowed: the IPv4 address of one interface with a port, such as 127.0.1.1:17017", what, text)
	}
	return address
}
