package type3

import (
	"context"
	"fmt"
	"math"
	"time"

	"github.com/fieldbus/fieldbus/internal/endpoint"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// simRate is the rate of a sim:// endpoint that names none.
const simRate phl.Rate = 1_500_000

// Open opens a station on the endpoint that a URL names, under any layers:
//
//	type3+serial:///dev/ttyUSB0?rate=19200&address=2
//	type3+tcp://127.0.0.1:4001?rate=19200&address=8&role=slave
//	type3+sim://plant?address=2
//
// Endpoints of one program that name the same port share it. The context bounds
// only the opening.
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
	_, port, err := urls.Open(ctx, endpoint.WithDefault(url, "address", "0"))
	return port, err
}

// ParseURL checks an endpoint URL without opening it, and returns the
// configuration that it describes.
func ParseURL(url string) (Config, error) {
	config, _, err := urls.Parse(url)
	return config, err
}

var urls = endpoint.Type[Config]{Number: 3, Media: []string{"serial", "tcp", "rfc2217", "sim"}, Read: readURL}

func readURL(u *endpoint.URL) (Config, endpoint.Opener, func() error) {
	c := readStation(u)
	c.Bus = readBus(u)
	line := sim.LineConfig{Framing: c.Bus.Framing(), Rate: c.Bus.Rate, Preamble: c.Bus.Preamble}
	return c, endpoint.Line(u, line), func() error {
		link := phl.Info{Framing: line.Framing, Rate: line.Rate}
		complete := c.complete(&link)
		return complete.validate(&link)
	}
}

func readStation(u *endpoint.URL) Config {
	c := Config{AutoRate: u.AutoRate(), Ident: frame.Ident{Vendor: "fieldbus", Controller: "type3"}}
	u.Require("address", "0 to 126")
	endpoint.Number(u, "address", 0, frame.MaxStation, &c.Address)
	endpoint.Choice(u, "role", &c.Role, "master", "slave")
	var segment uint8
	if endpoint.Number(u, "segment", 0, frame.MaxSegment, &segment); u.Has("segment") {
		c.Segment = frame.SegmentNumber(segment)
	}
	endpoint.Number(u, "queue", 1, 1<<16, &c.QueueDepth)
	endpoint.Number(u, "isochronous_mode", 0, StopTimer, &c.Isochronous.Mode)
	endpoint.Number(u, "tct", 0, maxInterval, &c.Isochronous.Cycle)
	endpoint.Number(u, "max_tsh", 1, 256, &c.Isochronous.MaxShift)
	endpoint.Number(u, "tcsi", 0, maxInterval, &c.Clock.Interval)
	u.Flag("time_master", &c.Clock.TimeMaster)
	return c
}

func readBus(u *endpoint.URL) timing.Parameters {
	rate, profile, synchronous := simRate, timing.Strict, false
	if u.Medium != "sim" {
		u.Require("rate", fmt.Sprintf("%d to %d bit/s, or auto for a slave", timing.MinRate, timing.MaxRate))
	}
	if u.Medium != "sim" || u.Has("adapter") || u.Has("latency") {
		profile = timing.USB
	}
	if u.AutoRate() {
		rate = readAutoRate(u)
	} else {
		endpoint.Number(u, "rate", timing.MinRate, timing.MaxRate, &rate)
	}
	endpoint.Choice(u, "profile", &profile, "strict", "uart", "usb")
	u.Flag("synchronous", &synchronous)
	p := timing.Defaults(rate, profile)
	if synchronous {
		if p = timing.SyncDefaults(); u.Has("rate") && !u.AutoRate() {
			p.Rate = rate
		}
	}
	if u.Duration("latency", 100*time.Microsecond, timing.MaxLatency, &p.Latency); p.Latency > 0 {
		p.SlotTime += p.Allowance() - p.Profile.Allowance(p.Rate)
	}
	// Validation knows these ranges, which depend on each other.
	for _, t := range busTimes {
		endpoint.Number(u, t.name, 0, math.MaxInt32, t.field(&p))
	}
	endpoint.Number(u, "gap_factor", 1, 100, &p.GapFactor)
	endpoint.Number(u, "hsa", 0, frame.MaxStation, &p.HighestAddress)
	endpoint.Number(u, "retries", 0, 15, &p.Retries)
	if !u.Has("tsl") {
		p.SlotTime = max(p.SlotTime, p.MinSlotTime()+p.Allowance())
	}
	if !u.Has("ttr") {
		p.TargetRotation = p.UsualRotation()
	}
	return p
}

// readAutoRate returns the rate at which the search begins.
func readAutoRate(u *endpoint.URL) phl.Rate {
	u.Text("rate")
	if u.Medium == "tcp" {
		u.Failf("rate=auto needs a port whose rate can be set; reach the device server by rfc2217, or name the rate")
	}
	for _, t := range busTimes {
		if t.name != "min_tsdr" && u.Has(t.name) {
			u.Failf("with rate=auto, %s follows the rate; leave it out", t.name)
		}
	}
	return searchRates[0]
}

// busTimes names the times among the bus parameters, for URLs and management.
var busTimes = []struct {
	name  string
	field func(*timing.Parameters) *phl.BitTimes
}{
	{"tsl", func(p *timing.Parameters) *phl.BitTimes { return &p.SlotTime }},
	{"min_tsdr", func(p *timing.Parameters) *phl.BitTimes { return &p.MinTSDR }},
	{"max_tsdr", func(p *timing.Parameters) *phl.BitTimes { return &p.MaxTSDR }},
	{"tqui", func(p *timing.Parameters) *phl.BitTimes { return &p.QuietTime }},
	{"tset", func(p *timing.Parameters) *phl.BitTimes { return &p.SetupTime }},
	{"tsdi", func(p *timing.Parameters) *phl.BitTimes { return &p.InitiatorDelay }},
	{"ttd", func(p *timing.Parameters) *phl.BitTimes { return &p.LineDelay }},
	{"ttr", func(p *timing.Parameters) *phl.BitTimes { return &p.TargetRotation }},
	{"preamble", func(p *timing.Parameters) *phl.BitTimes { return &p.Preamble }},
}
