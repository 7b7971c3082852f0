package type1

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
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
	config, port, err := urls.Open(ctx, url)
	if err != nil {
		return nil, err
	}
	return New(phl.Wrap(port, layers...), config)
}

// OpenPort opens only the medium that a URL names, for [New] or for a listener.
// The URL needs no address.
func OpenPort(ctx context.Context, url string) (phl.Port, error) {
	_, port, err := urls.Open(ctx, endpoint.WithDefault(url, "address", "1"))
	return port, err
}

// ParseURL checks an endpoint URL without opening it, and returns the
// configuration that it describes.
func ParseURL(url string) (Config, error) {
	config, _, err := urls.Parse(url)
	return config, err
}

// site is what a URL says.
type site struct {
	config Config
	link   phl.Info
	open   endpoint.Opener
}

var urls = endpoint.Type[Config]{Number: 1, Media: []string{"udp", "sim"}, Read: readURL}

func readURL(u *endpoint.URL) (Config, endpoint.Opener, func() error) {
	p := site{config: readStation(u)}
	if u.Medium == "udp" {
		p.readUDP(u)
	} else {
		p.readLine(u)
	}
	return p.config, p.open, p.check
}

// check validates the configuration. The links of a bridge have the same parameters.
func (p *site) check() error {
	complete, timing := p.config.complete(&p.link)
	return cmp.Or(complete.validate(&p.link, &timing), complete.checkBridge())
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
	endpoint.Number(u, "link", 1, MaxLink, &c.Link)
	return c
}

func (p *site) readLine(u *endpoint.URL) {
	const preamble phl.BitTimes = 16
	line := sim.LineConfig{Framing: phl.Manchester, Rate: manchester.Rate, Preamble: preamble}
	endpoint.Number(u, "rate", minRate, maxRate, &line.Rate)
	p.link = phl.Info{Name: u.Where, Framing: line.Framing, Rate: line.Rate, Overhead: preamble + manchester.DelimiterBits, Exact: true}
	p.config.Rate = line.Rate
	endpoint.Number(u, "paths", 1, maxPaths, &p.config.Paths)
	readBridge(u, &p.config, func(port *Config, where string) {
		if where != "" {
			u.Failf("parameter bridge gives link %d a place; allowed on a simulated line: only its number", port.Link)
		}
	})
	if p.config.Link == 0 && p.config.Paths < maxPaths {
		p.open = endpoint.SimLine(u, line)
		return
	}
	build := func(net *sim.Network) (lines [MaxLink + 1][maxPaths]*sim.Line) {
		for n := range lines {
			lines[n] = [...]*sim.Line{net.Line(line), net.Line(line)}
		}
		return lines
	}
	p.open = endpoint.Sim(u, fmt.Sprintf("links or paths at %v", line.Rate), build, func(lines [MaxLink + 1][maxPaths]*sim.Line) (media []sim.Medium, _ error) {
		for _, place := range p.config.Places() {
			media = append(media, lines[place.Link][place.Path-1])
		}
		return media, nil
	})
}

func (p *site) readUDP(u *endpoint.URL) {
	locals := []netip.AddrPort{readLocal(u, "the local address", u.Where)}
	group := usualGroup
	if text, ok := u.Text("group"); ok {
		var err error
		if group, err = netip.ParseAddr(text); err != nil {
			u.Failf("parameter group is %q; allowed: an IPv4 multicast address", text)
		}
		p.config.Group = group
	}
	if text, ok := u.Text("second_path"); ok {
		locals, p.config.Paths = append(locals, readLocal(u, "parameter second_path", text)), maxPaths
	}
	readBridge(u, &p.config, func(port *Config, where string) {
		first, second, both := strings.Cut(where, "/")
		name := fmt.Sprintf("the address on link %d in parameter bridge", port.Link)
		if locals, port.Paths = append(locals, readLocal(u, name, first)), 0; both {
			locals, port.Paths = append(locals, readLocal(u, name, second)), maxPaths
		}
	})
	devices := make([]endpoint.DeviceOpener, len(locals))
	for i, local := range locals {
		devices[i] = func(context.Context) (phl.Device, error) {
			return udp.Open(udp.Config{Local: local, Groups: []netip.AddrPort{netip.AddrPortFrom(group, 0)}})
		}
		for _, other := range locals[:i] {
			if other == local {
				u.Failf("%v is given twice; each link and path needs its own interface or port", local)
			} else if other.Port() == local.Port() && udp.SameInterface(other.Addr(), local.Addr()) {
				u.Failf("%v and %v are one port on one interface; each link and path needs its own interface or port", other, local)
			}
		}
	}
	p.link = phl.Info{Name: u.Where, Framing: phl.Datagram, Local: phl.Addr{IP: locals[0]}}
	p.open = endpoint.Drive(devices...)
}

func readLocal(u *endpoint.URL, name, text string) netip.AddrPort {
	local, err := netip.ParseAddrPort(text)
	if ip := local.Addr(); err != nil || !ip.Is4() || ip.IsUnspecified() || ip.IsMulticast() || local.Port() == 0 {
		u.Failf("%s is %q; allowed: IP:PORT, with one of this machine's IPv4 addresses and the link's port", name, text)
	}
	return local
}

// readBridge reads a bridge's other links, each LINK or LINK@WHERE, on which it is as on its own.
func readBridge(u *endpoint.URL, c *Config, place func(port *Config, where string)) {
	links, ok := u.Text("bridge")
	buffers, republishes := u.Text("republish")
	if republishes {
		u.Require("bridge", "the station's other links, since only a bridge republishes")
	}
	if !ok {
		return
	}
	u.Require("link", "the number of the bridge's own link")
	var b Bridge
	for entry := range strings.SplitSeq(links, ",") {
		text, where, _ := strings.Cut(entry, "@")
		number, err := strconv.ParseUint(text, 10, 8)
		if err != nil {
			u.Failf("parameter bridge has %q; allowed: the numbers of links, 1 to %d, with commas between", text, MaxLink)
		}
		port := *c
		port.Link = LinkNumber(number)
		place(&port, where)
		b.Ports = append(b.Ports, port)
	}
	if republishes {
		for entry := range strings.SplitSeq(buffers, ",") {
			b.Republish = append(b.Republish, readRepublication(u, entry))
		}
	}
	c.Bridge = &b
}

func readRepublication(u *endpoint.URL, text string) (r Republication) {
	var period string
	_, err := fmt.Sscanf(text, "%d.%d.%d:%d.%d.%d@%s", &r.From.Link, &r.From.Node, &r.From.Selector, &r.Link, &r.Shared, &r.At, &period)
	if err != nil || r.Shared == 0 {
		r.Shared = 0
		_, err = fmt.Sscanf(text, "%d.%d.%d:%d.%d@%s", &r.From.Link, &r.From.Node, &r.From.Selector, &r.Link, &r.At, &period)
	}
	if err == nil && strings.HasSuffix(text, "@"+period) {
		if r.Period, err = time.ParseDuration(period); err == nil {
			return r
		}
	}
	u.Failf("parameter republish has %q; allowed: LINK.STATION.SELECTOR:LINK.SELECTOR@PERIOD, such as 1.32.5:2.5@500ms, or with a shared STATION before the last SELECTOR", text)
	return r
}
