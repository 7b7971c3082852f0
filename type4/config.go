package type4

import (
	"cmp"
	"fmt"
	"log/slog"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// Address is a node address, 1 to 125, or any other element of a route.
type Address = frame.Address

// Class is V(DC), the functional class of a node (4.1.1).
type Class uint8

// The classes.
const (
	// ByAddress selects Simple for an address above Config.Masters on a
	// half-duplex line, and Normal otherwise.
	ByAddress Class = iota
	// Normal sends requests, and answers those of others.
	Normal
	// Simple only answers, and takes only Simple routes.
	Simple
)

// NoRetries is the [Config.Retries] of a node that sends each DLPDU once.
const NoRetries = -1

// The ranges of 4.7, and of what this package adds.
const (
	minRate, maxRate           phl.Rate     = 300, 10_000_000
	minRetryTime, maxRetryTime              = 10 * time.Millisecond, 30 * time.Second
	maxResponseTime                         = dle.MaxResponseTime
	defaultRetryTime                        = 2 * time.Second
	maxRetries                              = 10
	maxStretch                 phl.BitTimes = 100_000
	minLatency, maxLatency                  = 100 * time.Microsecond, 500 * time.Millisecond
	maxLinks                                = 32
)

// Config describes a node on one link. Address alone is enough.
type Config struct {
	// Address is V(NA). Zero is not initialised: the node hears only the
	// broadcast and service addresses, and cannot request.
	Address Address
	Class   Class
	// Masters is V(NDLE), 1 to 32, and must be the same in all nodes of normal
	// class on a line. Zero selects 32; fewer make the token come round sooner.
	Masters Address
	// Retries is V(PNR), up to 10. Zero selects 3; see [NoRetries].
	Retries int
	// RetryTime is V(DMRT), 10 ms to 30 s: how long a request is repeated to a
	// node that answers Wait. Zero selects 2 s.
	RetryTime time.Duration
	// ResponseTime is how long to wait for a response that comes later, 10 ms
	// to 10 min. The standard has no such limit. Zero selects 5 s.
	ResponseTime time.Duration
	// NoAckConfirmed makes V(ACPDU) false, and NoAckUnconfirmed V(AUPDU). All
	// nodes of a line must agree.
	NoAckConfirmed, NoAckUnconfirmed bool
	// Check is V(FCM). On IP it is frame.NoCheck, and nowhere else.
	Check frame.Check
	// FullDuplex says that there is no link access and no acknowledgement
	// (4.1.2.2). That is always so on IP.
	FullDuplex bool
	// Rate is V(BR). Zero selects the port's, and any other is refused.
	Rate phl.Rate
	// Stretch is how many bit periods count as one in the idle rules, for a
	// process that cannot keep the standard's times. All nodes of normal class
	// on a line must agree. Zero selects 1, the standard, on a simulated line,
	// and on any other what suits a USB adapter: about 2 ms.
	Stretch phl.BitTimes
	// QueueDepth is how many requests Q(UR) holds. Zero selects 256.
	QueueDepth int
	// IP is for a link of datagrams.
	IP IPConfig

	// Links describes the node on the port's further links, which make it a
	// router. This link is its port 1, and Links[0] its port 2. Their own Links
	// and Logger are not used.
	Links []Config
	// Logger gets the station's events. Nil is silent.
	Logger *slog.Logger
}

// uartStretch makes a step of the token outlast a UART's FIFO and 2 ms.
func uartStretch(rate phl.Rate) phl.BitTimes { return 20 + rate.BitTimes(200*time.Microsecond) }

// usbStretch makes it outlast the 16 ms for which an adapter holds octets back.
func usbStretch(rate phl.Rate) phl.BitTimes {
	return max(uartStretch(rate), latencyStretch(rate, 20*time.Millisecond))
}

// latencyStretch makes it outlast a port's latency.
func latencyStretch(rate phl.Rate, latency time.Duration) phl.BitTimes {
	return rate.BitTimes(latency)/dle.TokenStep + 1
}

// settings is a link's configuration with nothing left to a default.
type settings struct {
	dle.Variables
	responseTime time.Duration
	depth        int
}

// settle fills in the defaults, and checks the result.
func (c *Config) settle(link *phl.Info) (settings, error) {
	onIP := link.Framing == phl.Datagram
	s := settings{responseTime: cmp.Or(c.ResponseTime, 5*time.Second), depth: cmp.Or(c.QueueDepth, 256), Variables: dle.Variables{
		Address: c.Address, Masters: cmp.Or(c.Masters, frame.MaxMaster), Retries: cmp.Or(c.Retries, 3),
		RetryTime: cmp.Or(c.RetryTime, defaultRetryTime), AckConfirmed: !c.NoAckConfirmed, AckUnconfirmed: !c.NoAckUnconfirmed,
		Check: c.Check, FullDuplex: c.FullDuplex || onIP, Stretch: cmp.Or(c.Stretch, 1),
	}}
	s.Normal = c.Class == Normal || c.Class == ByAddress && (s.FullDuplex || s.Address <= s.Masters)
	if c.Retries == NoRetries {
		s.Retries = 0
	}
	switch {
	case c.Class > Simple:
		return s, invalid("class is %d; allowed: ByAddress, Normal, Simple", c.Class)
	case onIP && link.Local.IP.Addr().Is4():
		s.Check, s.IP = frame.NoCheck, c.IP.complete(link.Local.IP)
	case link.Framing != phl.AddressBit:
		return s, invalid("%s carries %v; Type 4 needs %v, or UDP over IPv4", link.Name, link.Framing, phl.AddressBit)
	case link.Rate < minRate || link.Rate > maxRate:
		return s, invalid("rate is %d; allowed: %d to %d", link.Rate, minRate, maxRate)
	case c.Rate != 0 && c.Rate != link.Rate:
		return s, invalid("rate is %d, but %s runs at %d", c.Rate, link.Name, link.Rate)
	case c.Stretch == 0 && !link.Exact && !s.FullDuplex:
		s.Stretch = usbStretch(link.Rate)
	}
	if !link.Exact && link.Pacing != phl.Unpaced {
		s.SpacedAt = usbStretch(link.Rate)
	}
	return s, s.validate(link)
}

func (s *settings) validate(link *phl.Info) error {
	onIP := link.Framing == phl.Datagram
	switch {
	case s.Address > frame.MaxNode:
		return invalid("address is %d; allowed: 1 to %d, or 0 for none yet", s.Address, frame.MaxNode)
	case s.Masters > frame.MaxMaster:
		return invalid("masters is %d; allowed: 1 to %d", s.Masters, frame.MaxMaster)
	case s.Normal && !s.FullDuplex && s.Masters > 0 && s.Address > s.Masters:
		return invalid("address is %d; allowed in normal class: up to masters, which is %d", s.Address, s.Masters)
	case !s.Normal && s.FullDuplex:
		return invalid("class is simple; in full duplex and on IP all nodes are of normal class (4.1.2.2)")
	case s.Retries < 0 || s.Retries > maxRetries:
		return invalid("retries is %d; allowed: 0 to %d", s.Retries, maxRetries)
	case s.RetryTime < minRetryTime || s.RetryTime > maxRetryTime:
		return invalid("retry_time is %v; allowed: %v to %v", s.RetryTime, minRetryTime, maxRetryTime)
	case s.responseTime < minRetryTime || s.responseTime > maxResponseTime:
		return invalid("response_time is %v; allowed: %v to %v", s.responseTime, minRetryTime, maxResponseTime)
	case s.Check > frame.NoCheck || onIP != (s.Check == frame.NoCheck):
		return invalid("frame_check is %v; allowed: normal or reduced on a line, none on IP (4.2.2.3)", s.Check)
	case s.Stretch < 1 || s.Stretch > maxStretch:
		return invalid("stretch is %d; allowed: 1 to %d", s.Stretch, maxStretch)
	case s.depth < 1 || s.depth > common.MaxQueueDepth:
		return invalid("queue depth is %d; allowed: 1 to %d", s.depth, common.MaxQueueDepth)
	case onIP:
		return validateIP(&s.IP, link.Local.IP)
	}
	return nil
}

func invalid(format string, args ...any) error {
	return common.Errorf(common.ErrInvalid, format, args...)
}

// settleAll settles the configuration of each link.
func (c *Config) settleAll(links []phl.Info) ([]settings, error) {
	if len(links) != 1+len(c.Links) || len(links) > maxLinks {
		return nil, invalid("the port has %d links and the configuration %d; allowed: the same number, up to %d", len(links), 1+len(c.Links), maxLinks)
	}
	all := make([]settings, len(links))
	for i, config := range append([]Config{*c}, c.Links...) {
		var err error
		if all[i], err = config.settle(&links[i]); len(links) > 1 {
			if err = cmp.Or(err, all[i].validateRouter()); err != nil {
				err = fmt.Errorf("port %d: %w", i+1, err)
			}
		}
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (s *settings) validateRouter() error {
	if s.Normal {
		return nil
	}
	return invalid("a router must be of normal class, with an address up to masters, which is %d", s.Masters)
}
