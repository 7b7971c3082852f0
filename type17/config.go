package type17

import (
	"cmp"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
	"github.com/fieldbus/fieldbus/type17/internal/network"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// Address is 256 times a domain number, 0 to 254, plus a station number, 1 to
// 254 (4.3). It is also the station's common.Node.
type Address = frame.Address

// At returns the address of a station in a domain.
func At(domain, station uint8) Address { return frame.At(domain, station) }

// Everyone is the group of all stations, and [Domain] gives that of one domain.
// Access points may join groups 1 to 65,278.
const Everyone = common.Node(frame.Everyone)

// Domain returns the group of all stations in a domain.
func Domain(number uint8) common.Node { return common.Node(frame.Domain(number)) }

// The two networks, as links of the station's port.
const (
	Primary phl.Link = iota
	Secondary
)

// Side tells apart the two nodes of a redundant station, which have one address.
type Side = frame.Side

// The sides. A is active if both start together.
const (
	Single = frame.Single
	SideA  = frame.SideA
	SideB  = frame.SideB
)

// TimeRole is a station's part in network time.
type TimeRole uint8

// The roles.
const (
	// TimeFollower takes the time from a master in its own domain.
	TimeFollower = TimeRole(frame.NoTime)
	// TimeMaster gives its own time, or follows a time master with a lower address.
	TimeMaster = TimeRole(frame.NetworkMaster)
	// DomainMaster takes a time master's time, and gives it to its domain.
	DomainMaster = TimeRole(frame.DomainMaster)
)

// Config describes a station, or one node of a redundant station. Only Address is needed.
type Config struct {
	Address  Address
	Side     Side
	TimeRole TimeRole

	// Multicast is the first of the 512 multicast addresses in which stations
	// find each other, a.b.c.0. Zero selects 239.192.17.0.
	Multicast netip.Addr
	// NoMulticast leaves only Peers.
	NoMulticast bool
	// Peers are, for each network, the nodes that multicasts do not reach. Each
	// gets a copy of every one by unicast.
	Peers [2][]netip.AddrPort
	// Preferred is the network that data takes while its path is up.
	Preferred phl.Link
	// Rate paces the sender, so that data waits in order of priority and not in
	// the network. Zero selects the port's rate; a real port has none.
	Rate phl.Rate
	// MaxDatagram is the longest datagram to send, 128 to 8,192 octets; a DLSDU
	// has 92 fewer. Zero selects 1,472, which Ethernet carries whole.
	MaxDatagram int

	// Keys, up to four, turn authentication on. The first signs, and all verify.
	Keys []Key
	// QoS has the defaults for access points, and the terms of common requests.
	QoS QoS
	// MacroCycle must be the same in all stations. Zero selects 100 ms.
	MacroCycle time.Duration

	// QueueDepth is how many requests of each priority may wait, besides those
	// in sending queues that the user has created. Zero selects 256.
	QueueDepth int
	// Window is how many AUS or ASS DLSDUs may await acknowledgement between two
	// access points, up to 256. Zero selects 64.
	Window int
	// Retries is how often an AUS DLSDU is repeated, up to 100. Zero selects 10.
	Retries int
	// RetryTime is the least wait for an acknowledgement. Zero selects 5 ms.
	RetryTime time.Duration
	// Probe is the least wait for the answer to a probe. A silent cut of a path
	// in use is found in four of them. Zero selects 5 ms.
	Probe time.Duration
	// Heartbeat should be the same in all stations. Zero selects 500 ms.
	Heartbeat time.Duration
	// PeerTimeout is how long a station may be silent, or be looked for, before
	// it is given up. Zero selects 2 s.
	PeerTimeout time.Duration
	// Takeover is how long the active node of a redundant station may be silent
	// before its partner takes over. Zero selects 200 ms.
	Takeover time.Duration

	// Seed, with the time of the start, decides the incarnation that tells this
	// run from all others. Zero has one drawn, except by [NewEntity] for a
	// simulated node without keys. A station with keys must never use a seed twice.
	Seed uint64
	// Logger gets the station's events. Nil is silent.
	Logger *slog.Logger
}

const (
	minDatagram = 128
	maxRetries  = 100
	maxPeers    = 1024
	minRate     = 10_000
	maxRate     = 9_000_000_000
)

// timers names the station's times, for validation, URLs and management.
var timers = []struct {
	name               string
	least, usual, most time.Duration
	field              func(*Config) *time.Duration
}{
	{"macro_cycle", time.Millisecond, 100 * time.Millisecond, 10 * time.Second, func(c *Config) *time.Duration { return &c.MacroCycle }},
	{"retry_time", time.Millisecond, 5 * time.Millisecond, time.Second, func(c *Config) *time.Duration { return &c.RetryTime }},
	{"probe", time.Millisecond, 5 * time.Millisecond, time.Second, func(c *Config) *time.Duration { return &c.Probe }},
	{"heartbeat", 10 * time.Millisecond, 500 * time.Millisecond, 10 * time.Second, func(c *Config) *time.Duration { return &c.Heartbeat }},
	{"peer_timeout", 50 * time.Millisecond, 2 * time.Second, time.Minute, func(c *Config) *time.Duration { return &c.PeerTimeout }},
	{"takeover", 20 * time.Millisecond, 200 * time.Millisecond, time.Minute, func(c *Config) *time.Duration { return &c.Takeover }},
}

// complete fills in the defaults, and copies what the caller could change.
func (c Config) complete() Config {
	c.Multicast = cmp.Or(c.Multicast, netip.AddrFrom4([4]byte{239, 192, 17, 0}))
	c.MaxDatagram, c.QueueDepth = cmp.Or(c.MaxDatagram, 1472), cmp.Or(c.QueueDepth, 256)
	c.Window, c.Retries = cmp.Or(c.Window, 64), cmp.Or(c.Retries, 10)
	for _, t := range timers {
		*t.field(&c) = cmp.Or(*t.field(&c), t.usual)
	}
	usual := QoS{Priority: Normal, ConfirmDelay: Unlimited, Authentication: NoAuthentication, MaxResidualErrorRate: 1}
	if len(c.Keys) > 0 {
		usual.Authentication = Code128
	}
	c.QoS, c.Keys = c.QoS.or(usual), slices.Clone(c.Keys)
	for l, peers := range c.Peers {
		c.Peers[l] = slices.Compact(slices.SortedFunc(slices.Values(peers), netip.AddrPort.Compare))
	}
	return c
}

// validate checks a completed configuration for a port with so many links.
func (c *Config) validate(links int) error {
	for _, t := range timers {
		if d := *t.field(c); d < t.least || d > t.most {
			return invalid("%s is %v; allowed: %v to %v", t.name, d, t.least, t.most)
		}
	}
	switch {
	case !c.Address.IsStation():
		return invalid("address is %v; allowed: station 1 to %d of domain 0 to %d", c.Address, frame.MaxStation, frame.MaxDomain)
	case c.Side > SideB:
		return invalid("side is %d; allowed: Single, SideA, SideB", c.Side)
	case c.TimeRole > DomainMaster:
		return invalid("time role is %d; allowed: TimeFollower, TimeMaster, DomainMaster", c.TimeRole)
	case c.Rate != 0 && (c.Rate < minRate || c.Rate > maxRate):
		return invalid("rate is %d; allowed: %d to %d bit/s", c.Rate, minRate, int64(maxRate))
	case c.MaxDatagram < minDatagram || c.MaxDatagram > frame.MaxSize:
		return invalid("datagram is %d; allowed: %d to %d", c.MaxDatagram, minDatagram, frame.MaxSize)
	case c.QueueDepth < 1 || c.QueueDepth > common.MaxQueueDepth:
		return invalid("queue depth is %d; allowed: 1 to %d", c.QueueDepth, common.MaxQueueDepth)
	case c.Window < 1 || c.Window > frame.MaxWindow:
		return invalid("window is %d; allowed: 1 to %d", c.Window, frame.MaxWindow)
	case c.Retries < 1 || c.Retries > maxRetries:
		return invalid("retries is %d; allowed: 1 to %d", c.Retries, maxRetries)
	case len(c.Keys) > maxKeys || slices.Contains(c.Keys, Key{}):
		return invalid("there are %d keys, or one is empty; allowed: up to %d", len(c.Keys), maxKeys)
	}
	return cmp.Or(c.validateNetworks(links), c.QoS.validate(c, BadParameter))
}

func (c *Config) validateNetworks(links int) error {
	switch first := c.Multicast; {
	case links < 1 || links > len(c.Peers):
		return invalid("the port has %d links; allowed: the primary network, or that and the secondary", links)
	case c.Preferred > Secondary:
		return invalid("prefer is %d; allowed: Primary, Secondary", c.Preferred)
	case links == 1 && (c.Preferred == Secondary || len(c.Peers[Secondary]) > 0):
		return invalid("prefer=secondary and secondary_peers need a secondary network")
	case !first.Is4() || !first.IsMulticast() || first.As4()[2] == 0xFF || first.As4()[3] != 0:
		return invalid("multicast is %v; allowed: an IPv4 multicast address a.b.c.0 with c below 255", first)
	}
	for l, peers := range c.Peers[:links] {
		if len(peers) > maxPeers || c.NoMulticast && len(peers) == 0 {
			return invalid("%s has %d addresses; allowed: up to %d, and without multicast at least 1", peerParameters[l], len(peers), maxPeers)
		}
		for _, peer := range peers {
			if ip := peer.Addr(); !ip.Is4() || ip.IsMulticast() || ip.IsUnspecified() || peer.Port() == 0 {
				return invalid("%s has %v; allowed: IPv4 addresses of nodes, each with a port", peerParameters[l], peer)
			}
		}
	}
	return nil
}

// network returns the part of the configuration that the node needs.
func (c *Config) network() network.Config {
	n := network.Config{
		Address: c.Address, Side: c.Side, Seed: c.Seed, Level: c.QoS.Authentication.level(),
		Peers: c.Peers, Preferred: c.Preferred, Rate: c.Rate, Stratum: frame.Stratum(c.TimeRole),
		Heartbeat: c.Heartbeat, Probe: c.Probe, PeerTimeout: c.PeerTimeout, RetryTime: c.RetryTime, Takeover: c.Takeover,
	}
	if !c.NoMulticast {
		n.Multicast = c.Multicast
	}
	for _, key := range c.Keys {
		n.Keys = append(n.Keys, []byte(*key.secret))
	}
	return n
}

// transfer returns the part that the data services need.
func (c *Config) transfer() transfer.Config {
	return transfer.Config{Window: c.Window, Retries: c.Retries, PeerTimeout: c.PeerTimeout, MacroCycle: c.MacroCycle}
}
