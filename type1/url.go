package type1

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/phl/udp"
)

// The rates of a simulated line.
const (
	minRate phl.Rate = 9600
	maxRate phl.Rate = 2_500_000
)

// Open opens a station on the endpoint that a URL names, under any layers:
//
//	type1+udp://127.0.0.2:41001?address=20
//	type1+sim://plant?address=20
//
// Stations on UDP meet if they have the same port, on one network. The context
// bounds only the opening.
func Open(ctx context.Context, url string, layers ...phl.Layer) (*Station, error) {
	config, port, err := endpoint.Open(ctx, 1, url, parseURL)
	if err != nil {
		return nil, err
	}
	return New(phl.Wrap(port, layers...), config)
}

// OpenPort opens only the medium that a URL names, for [New] or for a listener.
// The URL needs no address.
func OpenPort(ctx context.Context, url string) (phl.Port, error) {
	_, port, err := endpoint.Open(ctx, 1, endpoint.WithDefault(url, "address", "1"), parseURL)
	return port, err
}

// ParseURL checks an endpoint URL without opening it, and returns the
// configuration that it describes.
func ParseURL(url string) (Config, error) {
	config, _, err := parseURL(url)
	return config, err
}

// place is what a URL says.
type place struct {
	config Config
	link   phl.Info
	open   endpoint.Opener
}

func parseURL(url string) (Config, endpoint.Opener, error) {
	u, err := endpoint.ParseType(url, 1, "udp", "sim")
	if err != nil {
		return Config{}, nil, fmt.Errorf("type1: %w", err)
	}
	p := place{config: readStation(u)}
	if u.Medium == "udp" {
		p.readUDP(u)
	} else {
		p.readLine(u)
	}
	if err = u.Done(); err == nil {
		complete, timing := p.config.complete(&p.link)
		err = complete.validate(&p.link, &timing)
	}
	if err != nil {
		return Config{}, nil, fmt.Errorf("type1: %w", err)
	}
	return p.config, p.open, nil
}

func readStation(u *endpoint.URL) Config {
	var c Config
	u.Require("address", "1 to 255")
	endpoint.Number(u, "address", 1, 255, &c.Address)
	var role int
	endpoint.Choice(u, "role", &role, "master", "basic")
	c.BasicDevice = role == 1
	u.Duration("slot_time", time.Microsecond, maxSlotTime, &c.SlotTime)
	u.Duration("free_time", time.Microsecond, maxFreeTime, &c.FreeTime)
	if endpoint.Number(u, "retries", 0, maxRetries, &c.Retries); u.Has("retries") && c.Retries == 0 {
		c.Retries = NoRetries
	}
	endpoint.Number(u, "queue", 1, maxDepth, &c.QueueDepth)
	endpoint.Number(u, "max_objects", 1, maxObjects, &c.MaxObjects)
	endpoint.Choice(u, "time_source", &c.TimeSource, "provider", "social", "utc", "locked-utc")
	return c
}

func (p *place) readLine(u *endpoint.URL) {
	const preamble phl.BitTimes = 16
	line := sim.LineConfig{Framing: phl.Manchester, Rate: manchester.Rate, Preamble: preamble}
	endpoint.Number(u, "rate", minRate, maxRate, &line.Rate)
	p.link = phl.Info{Name: u.Where, Framing: line.Framing, Rate: line.Rate, Overhead: preamble + manchester.DelimiterBits, Exact: true}
	p.config.Rate, p.open = line.Rate, endpoint.SimLine(u, line)
}

func (p *place) readUDP(u *endpoint.URL) {
	local, err := netip.ParseAddrPort(u.Where)
	if ip := local.Addr(); err != nil || !ip.Is4() || ip.IsUnspecified() || ip.IsMulticast() || local.Port() == 0 {
		u.Failf("the local address is %q; allowed: IP:PORT, with one of this machine's IPv4 addresses and the link's port", u.Where)
	}
	group := usualGroup
	if text, ok := u.Text("group"); ok {
		if group, err = netip.ParseAddr(text); err != nil {
			u.Failf("parameter group is %q; allowed: an IPv4 multicast address", text)
		}
		p.config.Group = group
	}
	p.link = phl.Info{Name: u.Where, Framing: phl.Datagram, Local: phl.Addr{IP: local}}
	p.open = func(context.Context) (phl.Port, error) {
		device, err := udp.Open(udp.Config{Local: local, Groups: []netip.AddrPort{netip.AddrPortFrom(group, 0)}})
		if err != nil {
			return nil, err
		}
		return phl.Drive(device)
	}
}
