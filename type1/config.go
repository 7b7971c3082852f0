package type1

import (
	"cmp"
	"log/slog"
	"net/netip"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

const (
	// MaxDLSDU is the most octets in a DLSDU: sixteen frames of the lowest priority.
	MaxDLSDU = frame.MaxSegments * frame.MaxData
	// NoRetries as [Config.Retries] has every frame sent once.
	NoRetries = -1

	usualRetries = 3
	maxRetries   = 15
	usualDepth   = 256
	maxDepth     = 4096
	usualObjects = 256
	maxObjects   = 4096
	maxPaths     = 2
	maxSlotTime  = time.Second
	maxFreeTime  = time.Minute
)

// usualGroup is a multicast address from the range for local use.
var usualGroup = netip.AddrFrom4([4]byte{239, 255, 61, 1})

// Config describes a station. Only Address must be given.
type Config struct {
	Address Node
	// BasicDevice keeps the station from ever becoming the link scheduler. A
	// link needs one link master, and a second to outlive it.
	BasicDevice bool
	// Rate, if not zero, is the rate that the line must have. UDP has none.
	Rate phl.Rate
	// SlotTime is how long to wait for a reply to begin, and must be the same in
	// all stations. Zero selects 64 bit times on a line and 40 ms on UDP.
	SlotTime time.Duration
	// FreeTime is the gap that the scheduler keeps free of periodic sequences.
	// Zero selects one that holds the longest exchange. With less, shorter
	// periods are admitted, and a frame that fits no gap is passed over until one does.
	FreeTime time.Duration
	// Retries is how often an unanswered frame is repeated at once. Zero
	// selects 3; see [NoRetries].
	Retries int
	// QueueDepth is the depth of an implicit sending queue: one for each
	// connection, and one for each priority of connectionless requests. Zero selects 256.
	QueueDepth int
	// MaxObjects limits the stores, the bound addresses, the DLCEPs and the
	// sequences, each on their own. Zero selects 256.
	MaxObjects int
	// TimeSource is what this station's clock is, should it be the first scheduler.
	// A link master with [LockedUTC] also takes over a link whose UTC is drifting.
	TimeSource TimeSource
	// Group is the multicast address of a link of datagrams, on the station's
	// own port. The zero value selects 239.255.61.1.
	Group netip.Addr
	// Link is the number of the station's link on an extended link. A bridge needs
	// it; any other station learns it from the bridges if it is zero.
	Link LinkNumber
	// Paths is 2 for a station that is on two redundant media (4.1.1). Zero selects 1.
	Paths int
	// Bridge is nil unless the station is one.
	Bridge *Bridge
	// Logger gets the station's events. Nil is silent.
	Logger *slog.Logger
}

// complete fills in the defaults that depend on the medium.
func (c Config) complete(link *phl.Info) (Config, mac.Timing) {
	timing := mac.NewTiming(*link, c.SlotTime)
	c.SlotTime, c.FreeTime = timing.Slot, cmp.Or(c.FreeTime, timing.FreeTime())
	c.Retries, c.Group = cmp.Or(c.Retries, usualRetries), cmp.Or(c.Group, usualGroup)
	c.QueueDepth, c.MaxObjects = cmp.Or(c.QueueDepth, usualDepth), cmp.Or(c.MaxObjects, usualObjects)
	return c, timing
}

// validate checks a completed configuration.
func (c *Config) validate(link *phl.Info, t *mac.Timing) error {
	leastSlot := time.Millisecond
	if t.Line {
		leastSlot = 2 * t.Gap
	}
	switch {
	case !t.Line && (link.Framing != phl.Datagram || !link.Local.IP.IsValid()):
		return invalid("%s carries %v; allowed: Manchester frames, or datagrams over IP", link.Name, link.Framing)
	case c.Rate != 0 && c.Rate != link.Rate:
		return invalid("rate is %v; %s runs at %v", c.Rate, link.Name, link.Rate)
	case c.Address == frame.All:
		return invalid("address is 0; allowed: 1 to 255")
	case c.SlotTime < leastSlot || c.SlotTime > maxSlotTime:
		return invalid("slot_time is %v; allowed: %v to %v", c.SlotTime, leastSlot, maxSlotTime)
	case c.FreeTime < t.LeastFreeTime() || c.FreeTime > maxFreeTime:
		return invalid("free_time is %v; allowed: %v to %v", c.FreeTime, t.LeastFreeTime(), maxFreeTime)
	case c.Retries < NoRetries || c.Retries > maxRetries:
		return invalid("retries is %d; allowed: NoRetries to %d", c.Retries, maxRetries)
	case c.QueueDepth < 1 || c.QueueDepth > maxDepth:
		return invalid("queue depth is %d; allowed: 1 to %d", c.QueueDepth, maxDepth)
	case c.MaxObjects < 1 || c.MaxObjects > maxObjects:
		return invalid("max_objects is %d; allowed: 1 to %d", c.MaxObjects, maxObjects)
	case c.Link > MaxLink:
		return invalid("link is %d; allowed: 1 to %d", c.Link, MaxLink)
	case c.Paths < 0 || c.Paths > maxPaths:
		return invalid("paths is %d; allowed: 1 or %d", c.Paths, maxPaths)
	case c.TimeSource > LockedUTC:
		return invalid("time_source is %d; allowed: 0 to %d", c.TimeSource, LockedUTC)
	case !c.Group.Is4() || !c.Group.IsMulticast():
		return invalid("group is %v; allowed: an IPv4 multicast address", c.Group)
	}
	return nil
}

func invalid(format string, args ...any) error {
	return common.StatusErrorf(InvalidParameter, format, args...)
}

// mac returns the part of the configuration that medium access needs.
func (c *Config) mac(link *phl.Info, t mac.Timing) mac.Config {
	m := mac.Config{Timing: t, Address: c.Address, LinkMaster: !c.BasicDevice, FreeTime: c.FreeTime, Source: c.TimeSource}
	if !t.Line {
		m.Everyone.IP = netip.AddrPortFrom(c.Group, link.Local.IP.Port())
	}
	return m
}
