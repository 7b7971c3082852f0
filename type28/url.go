package type28

import (
	"context"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ethernet"
	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/phl/udp"
	"github.com/fieldbus/fieldbus/type28/frame"
)

// Open opens a node on the endpoint that a URL names, under any layers:
//
//	type28+ethernet://eth1?address=1
//	type28+udp://127.0.0.2:28028?address=2
//	type28+sim://plant?address=2
//
// Address 1 is the management node unless role says otherwise. The context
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

var urls = endpoint.Type[Config]{Number: 28, Media: []string{"ethernet", "udp", "sim"}, Read: readURL}

func readURL(u *endpoint.URL) (Config, endpoint.Opener, func() error) {
	// Any MAC address stands in for the one that a real medium will give.
	link := phl.Info{Framing: phl.Datagram, Local: phl.Addr{MAC: [6]byte{2}}}
	if u.Medium == "sim" {
		link = phl.Info{Framing: phl.OFDM}
	}
	c := readNode(u, link.Framing)
	return c, readMedium(u, c.Profile), func() error {
		complete := c.complete(&link)
		return complete.validate(&link)
	}
}

func readNode(u *endpoint.URL, framing phl.Framing) Config {
	c := Config{Profile: defaultProfile(framing)}
	u.Require("address", "1 to 237, or 0 to be given one")
	endpoint.Number(u, "address", 0, frame.MaxNode, &c.Address)
	if text, ok := u.Text("mac"); ok {
		if mac, err := net.ParseMAC(text); err == nil && len(mac) == len(c.MAC) {
			c.MAC = frame.MAC(mac)
		} else {
			u.Failf("parameter mac is %q; allowed: six octets, such as 02:00:00:00:00:07", text)
		}
	}
	period := c.Profile.Frame()
	u.Duration("frame", ofdm.MinSymbol*time.Duration(ofdm.FrameSymbols), ofdm.MaxSymbol*time.Duration(ofdm.FrameSymbols), &period)
	if c.Profile.Symbol = period / time.Duration(ofdm.FrameSymbols); c.Profile.Frame() != period {
		u.Failf("parameter frame is %v; allowed: multiples of 8µs", period)
	}
	endpoint.Number(u, "queue", 1, maxQueueDepth, &c.QueueDepth)
	endpoint.Number(u, "reassembly", minReassembly, maxReassembly, &c.ReassemblyLimit)
	u.Duration("join_wait", time.Millisecond, maxJoinWait, &c.JoinWait)
	u.Flag("silent_updates", &c.SilentUpdates)
	c.Streams = readStreams(u)
	c.Parameters = DefaultParameters(defaultRole(c.Address), c.Profile)
	readParameters(u, c.Parameters)
	return c
}

func readParameters(u *endpoint.URL, p *frame.Parameters) {
	endpoint.Choice(u, "role", &p.Role, "management", "terminal", "any")
	endpoint.Number(u, "mode", 0, ofdm.MaxMode, &p.Modes.Upper)
	p.Modes.Lower = p.Modes.Upper
	endpoint.Number(u, "cycle_frames", 1, maxCycleFrames, &p.Layout.CycleFrames)
	for _, o := range objects {
		if o.index >= IndexStartNodeID {
			value := o.get(p)
			endpoint.Number(u, o.name, 0, o.most, &value)
			o.set(p, value)
		}
	}
}

// readStreams reads a list such as 2:100:64,3:40:16.
func readStreams(u *endpoint.URL) (streams []Stream) {
	text, ok := u.Text("streams")
	if !ok {
		return nil
	}
	for item := range strings.SplitSeq(text, ",") {
		var numbers []int64
		parts := strings.Split(strings.TrimSpace(item), ":")
		for _, part := range parts {
			if n, err := endpoint.ParseNumber(part); err == nil && n >= 0 && n <= math.MaxUint16 {
				numbers = append(numbers, n)
			}
		}
		if len(parts) != 3 || len(numbers) != 3 || numbers[0] > int64(frame.MaxNode) {
			u.Failf("parameter streams has %q; allowed: NODE:OCTETS:PERIOD, such as 2:100:64, with commas between", item)
			return nil
		}
		streams = append(streams, Stream{frame.NodeID(numbers[0]), uint16(numbers[1]), ofdm.Symbols(numbers[2])})
	}
	return streams
}

func readMedium(u *endpoint.URL, profile ofdm.Profile) endpoint.Opener {
	switch u.Medium {
	case "ethernet":
		return endpoint.Drive(func(context.Context) (phl.Device, error) { return ethernet.Open(ethernet.Config{Interface: u.Where}) })
	case "udp":
		local, err := netip.ParseAddrPort(u.Where)
		if err != nil || !local.Addr().Is4() || local.Port() == 0 {
			u.Failf("the endpoint is %q; allowed: an IPv4 address and the port that all nodes share, such as 127.0.0.2:28028", u.Where)
		}
		return endpoint.Drive(func(context.Context) (phl.Device, error) {
			return udp.Open(udp.Config{Local: local, Groups: []netip.AddrPort{ofdm.Group(local.Port())}})
		})
	}
	return endpoint.Sim(u, fmt.Sprintf("a frame of %v", profile.Frame()),
		func(n *sim.Network) *ofdm.Bus { return ofdm.NewBus(n, profile) },
		func(b *ofdm.Bus) ([]sim.Medium, error) { return []sim.Medium{b}, nil })
}
