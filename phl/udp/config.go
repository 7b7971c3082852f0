// Package udp is the medium of UDP datagrams over IPv4: unicast, broadcast and
// multicast. A frame goes to its Peer, and an event's Peer is the source.
//
// Every address in 127.0.0.0/8 is the machine's own on Linux, so stations at
// 127.0.0.2, 127.0.0.3 and so on make a whole network, groups included, with no
// privilege. A station never hears its own broadcasts and multicasts.
//
// Off Linux a device hears only unicast, and reports no link state.
package udp

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"syscall"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	defaultMaxFrame = 8192
	mostMaxFrame    = 65507
)

// Config describes a station's place on an IP network.
type Config struct {
	// Local is one of the machine's addresses, which also selects the
	// interface. Port 0 takes a free one; see the device's Info.
	Local netip.AddrPort
	// Groups are the multicast or broadcast addresses to hear. Port 0 stands
	// for Local's. Sending needs no membership. Datagrams to different
	// addresses may be handed over in another order than they arrived in.
	Groups []netip.AddrPort
	// Broadcast adds the subnet's broadcast address and 255.255.255.255, on
	// Local's port, to Groups.
	Broadcast bool
	// MulticastTTL limits the routers that a multicast crosses. Zero selects 1: none.
	MulticastTTL uint8
	// MaxFrame is the longest datagram, up to 65,507 octets. Zero selects
	// 8,192. A longer one that arrives is cut, and has the fault phl.Overrun.
	MaxFrame int
}

// Open binds the sockets, in the calling thread's network namespace. On Linux
// the device gathers what it is sent until its Flush, which phl.Drive calls.
func Open(config Config) (phl.Device, error) {
	config.Local = netip.AddrPortFrom(config.Local.Addr().Unmap(), config.Local.Port())
	config.MaxFrame, config.MulticastTTL = cmp.Or(config.MaxFrame, defaultMaxFrame), max(config.MulticastTTL, 1)
	if err := config.validate(); err != nil {
		return nil, fmt.Errorf("udp: %w", err)
	}
	d, err := open(&config)
	if err != nil {
		return nil, fmt.Errorf("udp: %v: %w", config.Local, config.advise(err))
	}
	return d, nil
}

func (c *Config) validate() error {
	if ip := c.Local.Addr(); !ip.Is4() || ip.IsUnspecified() || ip.IsMulticast() {
		return fmt.Errorf("the local address is %v; allowed: one of this machine's IPv4 addresses, such as 127.0.0.2", ip)
	}
	if c.MaxFrame < 1 || c.MaxFrame > mostMaxFrame {
		return fmt.Errorf("the longest datagram is %d octets; allowed: 1 to %d", c.MaxFrame, mostMaxFrame)
	}
	for _, group := range c.Groups {
		if !group.Addr().Is4() {
			return fmt.Errorf("a group is %v; allowed: an IPv4 multicast or broadcast address", group.Addr())
		}
	}
	return nil
}

func (c *Config) info(local netip.AddrPort) phl.Info {
	return phl.Info{Name: local.String(), Framing: phl.Datagram, MaxFrame: c.MaxFrame, Local: phl.Addr{IP: local}}
}

func (c *Config) advise(err error) error {
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("%w; stop the program that has it, or choose another address or port", err)
	case errors.Is(err, fs.ErrPermission) && c.Local.Port() > 0 && c.Local.Port() < 1024:
		return fmt.Errorf("%w; a port below 1024 needs root or CAP_NET_BIND_SERVICE", err)
	}
	return err
}

// sendable refuses a frame that no datagram of the device can carry.
func sendable(f *phl.Frame, info *phl.Info) error {
	switch to := f.Peer.IP; {
	case !to.Addr().Unmap().Is4() || to.Port() == 0:
		return fmt.Errorf("udp: %s: the destination is %q; allowed: an IPv4 address with a port", info.Name, f.Peer)
	case len(f.Data) > info.MaxFrame:
		return fmt.Errorf("udp: %s: the datagram has %d octets; allowed: up to %d", info.Name, len(f.Data), info.MaxFrame)
	}
	return nil
}
