package type4

import (
	"context"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// usualRate is the rate of an endpoint that names none.
const usualRate phl.Rate = 76_800

// Open opens a station on the endpoint that a URL names, under any layers:
//
//	type4+serial:///dev/ttyS1?rate=76800&address=1&masters=4
//	type4+udp://192.0.2.2:34378?address=2
//	type4+sim://plant?address=40
//
// Several URLs joined by "|" make a router, with its ports 1, 2 and so on. The
// context bounds only the opening.
func Open(ctx context.Context, url string, layers ...phl.Layer) (*Station, error) {
	places, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	port, err := places.open(ctx)
	if err != nil {
		return nil, err
	}
	return New(phl.Wrap(port, layers...), places.config())
}

// OpenPort opens only the media that a URL names, for [New] or for a listener.
// The URL needs no address.
func OpenPort(ctx context.Context, url string) (phl.Port, error) {
	parts := strings.Split(url, "|")
	for i := range parts {
		parts[i] = endpoint.WithDefault(parts[i], "address", "1")
	}
	places, err := parseURL(strings.Join(parts, "|"))
	if err != nil {
		return nil, err
	}
	return places.open(ctx)
}

// ParseURL checks an endpoint URL without opening it, and returns the
// configuration that it describes.
func ParseURL(url string) (Config, error) {
	places, err := parseURL(url)
	if err != nil {
		return Config{}, err
	}
	return places.config(), nil
}

// Links describes the media that a URL names without opening them, for [NewEntity].
// On a sim:// endpoint, each one's Name is that of its line.
func Links(url string) ([]phl.Info, error) {
	places, err := parseURL(url)
	return places.links(), err
}

// place is what one URL says of one link.
type place struct {
	url     *endpoint.URL
	config  Config
	link    phl.Info
	device  endpoint.DeviceOpener // nil in the simulator
	adapter *sim.Adapter
}

type places []place

func (all places) config() Config {
	c := all[0].config
	for _, p := range all[1:] {
		c.Links = append(c.Links, p.config)
	}
	return c
}

func (all places) links() []phl.Info {
	links := make([]phl.Info, len(all))
	for i := range all {
		links[i] = all[i].link
	}
	return links
}

func parseURL(url string) (places, error) {
	var all places
	parts := strings.Split(url, "|")
	for i, part := range parts {
		p, err := readPlace(part)
		if err == nil && i > 0 {
			err = all.admit(&p)
		}
		if err != nil && len(parts) > 1 {
			err = fmt.Errorf("port %d: %w", i+1, err)
		}
		if err != nil {
			return nil, fmt.Errorf("type4: %w", err)
		}
		all = append(all, p)
	}
	config := all.config()
	if _, err := config.settleAll(all.links()); err != nil {
		return nil, fmt.Errorf("type4: %w", err)
	}
	return all, nil
}

// admit checks a router's next link against those before it.
func (all places) admit(next *place) error {
	simulated := next.device == nil
	for _, p := range all {
		switch {
		case simulated != (p.device == nil) || simulated && p.url.Where != next.url.Where:
			return invalid("a router's links must all be real, or all in one simulated network")
		case next.adapter != nil && next.adapter.Driver != nil:
			return invalid("in the simulator, only a router's first link can have echo=on")
		case p.link.Name == next.link.Name:
			return invalid("%s is one of the router's links already", p.link.Name)
		}
	}
	return nil
}

func readPlace(url string) (place, error) {
	u, err := endpoint.ParseType(url, 4, "serial", "tcp", "rfc2217", "udp", "sim")
	if err != nil {
		return place{}, err
	}
	p, onIP := place{url: u, config: readNode(u)}, u.Medium == "udp"
	if p.link = (phl.Info{Name: u.Where}); u.Medium == "sim" {
		name, _ := u.Text("line")
		p.link = phl.Info{Name: fmt.Sprintf("line %q", name), Exact: true}
		u.Flag("ip", &onIP)
	}
	if onIP {
		p.readIP()
	} else {
		p.readLine()
	}
	return p, u.Done()
}

func readNode(u *endpoint.URL) Config {
	var c Config
	u.Require("address", "1 to 125")
	endpoint.Number(u, "address", 1, frame.MaxNode, &c.Address)
	endpoint.Choice(u, "class", &c.Class, "", "normal", "simple")
	endpoint.Number(u, "queue", 1, common.MaxQueueDepth, &c.QueueDepth)
	u.Duration("response_time", minRetryTime, maxResponseTime, &c.ResponseTime)
	return c
}

// The timing profiles.
const (
	strict = iota
	uart
	usb
)

func (p *place) readLine() {
	u, c := p.url, &p.config
	c.Rate = usualRate
	endpoint.Number(u, "rate", minRate, maxRate, &c.Rate)
	endpoint.Number(u, "masters", 1, frame.MaxMaster, &c.Masters)
	if endpoint.Number(u, "retries", 0, maxRetries, &c.Retries); u.Has("retries") && c.Retries == 0 {
		c.Retries = NoRetries
	}
	u.Duration("retry_time", minRetryTime, maxRetryTime, &c.RetryTime)
	confirmed, unconfirmed := true, true
	u.Flag("ack_confirmed", &confirmed)
	u.Flag("ack_unconfirmed", &unconfirmed)
	c.NoAckConfirmed, c.NoAckUnconfirmed = !confirmed, !unconfirmed
	endpoint.Choice(u, "frame_check", &c.Check, "normal", "reduced")
	u.Flag("full_duplex", &c.FullDuplex)

	profile := usb
	if p.link.Exact {
		if p.adapter = endpoint.ReadAdapter(u, p.line()); p.adapter == nil {
			profile = strict
		}
	}
	endpoint.Choice(u, "profile", &profile, "strict", "uart", "usb")
	c.Stretch = [...]phl.BitTimes{strict: 1, uart: uartStretch(c.Rate), usb: usbStretch(c.Rate)}[profile]
	var latency time.Duration
	if u.Duration("latency", minLatency, maxLatency, &latency); latency > 0 {
		c.Stretch = min(latencyStretch(c.Rate, latency), maxStretch)
	}
	endpoint.Number(u, "stretch", 1, maxStretch, &c.Stretch)
	if p.adapter != nil && c.Stretch == usbStretch(c.Rate) && !c.FullDuplex {
		p.checkHoldBack()
	}

	if p.link.Framing, p.link.Rate = phl.AddressBit, c.Rate; !p.link.Exact {
		p.device = endpoint.LineDevice(u, p.line())
	}
}

// checkHoldBack refuses an adapter that would hand over a long reply only after the retry.
func (p *place) checkHoldBack() {
	const step = 10 * time.Millisecond
	a, c := p.adapter, &p.config
	held := c.Rate.Duration(phl.BitTimes(min(a.Chunk, frame.MaxLength))*phl.CharacterBits + a.IdleFlush)
	if a.Timer > 0 {
		held = min(held, a.Timer)
	}
	held += 2 * (a.ReadDelay + a.ReadJitter + a.WriteDelay + a.WriteJitter)
	if held > c.Rate.Duration(dle.RetryIdle*c.Stretch) {
		p.url.Failf("at %v, adapter %s holds a long reply back until after the retry; give every node latency=%v, or use a higher rate",
			c.Rate, a.Name, held.Truncate(step)+2*step)
	}
}

func (p *place) readIP() {
	u, ip := p.url, &p.config.IP
	ip.Net = 1
	endpoint.Number(u, "net", 1, frame.MaxNode, &ip.Net)
	u.Flag("forward", &ip.Forward)
	table, _ := u.Text("table")
	var err error
	if ip.Table, err = parseTable(table); err != nil {
		u.Failf("%v", err)
	}
	local := netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, byte(ip.Net), byte(p.config.Address)}), NormalPort)
	if !p.link.Exact {
		where := u.Where
		if !strings.Contains(where, ":") {
			where = fmt.Sprintf("%s:%d", where, NormalPort)
		}
		if local, err = netip.ParseAddrPort(where); err != nil || !local.Addr().Is4() {
			u.Failf("the local address is %q; allowed: IP or IP:PORT, with one of this machine's IPv4 addresses", u.Where)
		}
		p.device = udpDevice(local, ip.Net, ip.Table)
	}
	p.link.Framing, p.link.Local.IP = phl.Datagram, local
}
