package type4

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	neturl "net/url"

	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/udp"
	"github.com/fieldbus/fieldbus/type4"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// usualRetries is the V(PNR) of a URL that gives none.
const usualRetries = 3

// describe reads the device's variables from its URL.
func (t *target) describe(url string) error {
	c, err := type4.ParseURL(url)
	if err != nil {
		return err
	}
	links, err := type4.Links(url)
	if err != nil {
		return err
	}
	t.stretch = max(c.Stretch, 1)
	t.setup = Setup{Address: Address(c.Address), Masters: Address(c.Masters), AckConfirmed: true, AckUnconfirmed: !c.NoAckUnconfirmed, Check: NormalCheck}
	s := &t.setup
	s.Retries = max(cmp.Or(c.Retries, usualRetries), 0)
	s.Masters = cmp.Or(s.Masters, Address(frame.MaxMaster))
	s.Normal = c.Class == type4.Normal || c.Class == type4.ByAddress && s.Address <= s.Masters
	switch {
	case len(links) > 1:
		return errors.New("type4: a target is one link; test a router's links one by one")
	case links[0].Framing == phl.Datagram:
		t.medium, s.Normal, s.FullDuplex, s.Check, s.Nets = ipNetwork, true, true, NoCheck, []Net{{ID: max(Address(c.IP.Net), ownNet)}}
	case c.FullDuplex || c.NoAckConfirmed:
		return errors.New("type4: a target on a line must be half duplex, with ack_confirmed=on")
	case c.Check == frame.ReducedCheck:
		s.Check = ReducedCheck
	}
	return nil
}

// open opens the tester's port, and settles its address.
func (t *target) open(ctx context.Context, url string) (phl.Port, error) {
	if t.medium == serialLine {
		if t.Tester == nil {
			t.Tester = new(rig.LowestFree(1, t.setup.Address))
		}
		return type4.OpenPort(ctx, url)
	}
	local, err := t.locate(url)
	if err != nil {
		return nil, fmt.Errorf("type4: %w", err)
	}
	device, err := udp.Open(udp.Config{Local: local})
	if err != nil {
		return nil, fmt.Errorf("type4: the tester's end, as node %d: %w", *t.Tester, err)
	}
	return phl.Drive(device)
}

// locate finds the places of the device and the tester on IP, where node N is
// host N. So the URL names the device if its host is the node, and else the tester.
func (t *target) locate(url string) (tester netip.AddrPort, err error) {
	named, err := udpAddress(url)
	if err != nil {
		return tester, err
	}
	t.peer.IP, tester = withHost(named, t.setup.Address), named
	switch {
	case named != t.peer.IP:
	case named.Addr().IsLoopback() && t.Tester != nil:
		tester = withHost(named, *t.Tester)
	case named.Addr().IsLoopback():
		tester = withHost(named, rig.LowestFree(1, t.setup.Address))
	default:
		// Connecting a UDP socket selects the route, and sends nothing.
		conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(named))
		if err != nil {
			return tester, err
		}
		defer conn.Close()
		if tester, err = netip.ParseAddrPort(conn.LocalAddr().String()); err != nil {
			return tester, err
		}
		tester = netip.AddrPortFrom(tester.Addr(), named.Port())
	}
	if t.Tester == nil {
		t.Tester = new(Address(tester.Addr().As4()[3]))
	}
	if *t.Tester == 0 || *t.Tester > highestNode || *t.Tester == t.setup.Address {
		return tester, fmt.Errorf("the tester is at %v, whose host number is no free node address; declare one as tester", tester.Addr())
	}
	return tester, nil
}

func udpAddress(url string) (netip.AddrPort, error) {
	u, err := neturl.Parse(url)
	if err != nil || u.Scheme != "type4+udp" {
		return netip.AddrPort{}, errors.New("a target on IP needs a type4+udp:// URL")
	}
	if u.Port() == "" {
		u.Host = fmt.Sprintf("%s:%d", u.Host, normalPort)
	}
	at, err := netip.ParseAddrPort(u.Host)
	if err != nil || !at.Addr().Is4() || at.Port() == 0 {
		return at, fmt.Errorf("the target is at %q; allowed: an IPv4 address and a port above 0", u.Host)
	}
	return at, nil
}

func withHost(at netip.AddrPort, node Address) netip.AddrPort {
	ip := at.Addr().As4()
	ip[3] = byte(node)
	return netip.AddrPortFrom(netip.AddrFrom4(ip), at.Port())
}
