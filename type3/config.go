package type3

import (
	"cmp"
	"log/slog"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// Address is a station address, 0 to 126, or [Broadcast].
type Address = frame.Address

// Broadcast is the address of all stations. Only SDN may use it.
const Broadcast = frame.Broadcast

// SAP returns access point n, 0 to 62, or 63 for all. The zero common.SAP is the
// default access point, which frames do not name.
func SAP(n uint16) common.SAP { return common.SAPNumber(n) }

// The two priorities. common.Urgent counts as high, and common.Normal as low.
const (
	Low  = common.TimeAvailable
	High = common.High
)

// Role says whether a station takes part in the token ring.
type Role uint8

// The roles.
const (
	// Master sends requests when it has the token, and answers those of others.
	Master Role = iota
	// Slave only answers.
	Slave
)

// Config describes a station. The zero Config is master 0 with usual parameters.
type Config struct {
	Address Address
	Role    Role
	// Segment is the station's region or segment address, if it has one.
	Segment frame.Segment
	// Bus must agree with the other masters'. The zero value selects the usual
	// parameters for the port's rate, with the profile timing.Strict on a
	// simulated line and timing.USB on any other.
	Bus timing.Parameters
	// AutoRate has a slave try the usual rates in turn, from that of Bus, until
	// it hears sound frames; and again when it has heard none for two seconds. Its
	// port needs a phl.Tuner. Of Bus it keeps the profile, the latency and min TSDR.
	AutoRate bool
	// Ident is the answer to ident requests. If it is zero, they get no data.
	Ident frame.Ident
	// QueueDepth is how many requests of each priority may wait. Zero selects 256.
	QueueDepth int
	// RequireSAP refuses, with LS, a request from a SAP that is not activated,
	// as Annex A does. Otherwise only activated SAPs are restricted.
	RequireSAP bool
	// RequireRing refuses, with DS, a request made before the master has joined
	// the ring, as Annex A does. Otherwise the request waits.
	RequireRing bool

	Isochronous Isochronous
	Clock       Clock
	// Logger gets the station's events. Nil is silent.
	Logger *slog.Logger
}

// IsochronousMode is what the cycle master does (Table A.2).
type IsochronousMode uint8

// The modes.
const (
	// NoSynch sends no SYNCH. With a cycle time, it still paces the token.
	NoSynch = IsochronousMode(mac.NoSynch)
	// CorrectCycle sends a late SYNCH at once, and shortens the next cycle to make up.
	CorrectCycle = IsochronousMode(mac.CorrectCycle)
	// DropCycle leaves out a cycle that would start late. High-priority
	// requests are sent whatever the holding time, and are never repeated.
	DropCycle = IsochronousMode(mac.DropCycle)
	// StopTimer sends no SYNCH, and sends high-priority requests whatever the holding time.
	StopTimer = IsochronousMode(mac.StopTimer)
)

// Isochronous sets up isochronous mode (5.5.3.12). One master has a Cycle. The
// others need only a Mode but NoSynch, so that spare time does not count
// against their holding time.
type Isochronous struct {
	Mode IsochronousMode
	// Cycle is TCT. Zero means that this master does not keep the cycle.
	Cycle phl.BitTimes
	// MaxShift is how late a SYNCH may be without an event, up to 256. Zero selects 1.
	MaxShift phl.BitTimes
	// Synch is the data of the SYNCH frame, none or two octets. Nil selects 00 00.
	Synch []byte
}

// Clock sets up clock synchronisation (8.3).
type Clock struct {
	// Interval is TCSI, the same in all stations. Zero turns the service off.
	Interval phl.BitTimes
	// TimeMaster has a master send the time every Interval, unless one with a
	// lower address does. Leave it off to use TimeEvent and ClockValue yourself.
	TimeMaster bool
}

const maxInterval = 1<<32 - 1

// complete fills in the defaults that depend on the medium.
func (c Config) complete(link *phl.Info) Config {
	c.QueueDepth = cmp.Or(c.QueueDepth, 256)
	c.Isochronous.MaxShift = cmp.Or(c.Isochronous.MaxShift, 1)
	if c.Isochronous.Synch == nil {
		c.Isochronous.Synch = []byte{0, 0}
	}
	switch {
	case c.Bus != timing.Parameters{}:
	case link.Framing == phl.Manchester:
		c.Bus = timing.SyncDefaults()
	case link.Exact:
		c.Bus = timing.Defaults(link.Rate, timing.Strict)
	default:
		c.Bus = timing.Defaults(link.Rate, timing.USB)
	}
	return c
}

// validate checks a completed configuration.
func (c *Config) validate(link *phl.Info) error {
	if framing := c.Bus.Framing(); link.Framing != framing || link.Rate != c.Bus.Rate {
		return invalid("%s carries %v at %v; the bus parameters need %v at %v", link.Name, link.Framing, link.Rate, framing, c.Bus.Rate)
	}
	if err := c.Bus.Validate(); err != nil {
		return withStatus(IV, err)
	}
	if _, err := c.Ident.Append(nil); err != nil {
		return withStatus(IV, err)
	}
	segment, _ := c.Segment.Number()
	switch {
	case c.Role > Slave:
		return invalid("role is %d; allowed: Master, Slave", c.Role)
	case c.AutoRate && c.Role == Master:
		return invalid("rate=auto is for a slave: a master sets the rate; fieldbus doctor finds that of a running bus")
	case c.AutoRate && c.Bus.Synchronous:
		return invalid("rate=auto is not for synchronous transmission, which has one rate")
	case c.Address > frame.MaxStation:
		return invalid("address is %d; allowed: 0 to %d", c.Address, frame.MaxStation)
	case c.Role == Master && c.Address > c.Bus.HighestAddress:
		return invalid("address is %d; allowed for a master: 0 to hsa, which is %d", c.Address, c.Bus.HighestAddress)
	case segment > frame.MaxSegment:
		return invalid("segment is %d; allowed: 0 to %d", segment, frame.MaxSegment)
	case c.QueueDepth < 1 || c.QueueDepth > common.MaxQueueDepth:
		return invalid("queue depth is %d; allowed: 1 to %d", c.QueueDepth, common.MaxQueueDepth)
	case c.Clock.Interval < 0 || c.Clock.Interval > maxInterval:
		return invalid("tcsi is %d; allowed: 0 (off) to %d", c.Clock.Interval, int64(maxInterval))
	case c.Clock.TimeMaster && (c.Role == Slave || c.Clock.Interval == 0):
		return invalid("a time master must be a master, and needs tcsi")
	}
	return c.validateIsochronous()
}

func (c *Config) validateIsochronous() error {
	iso, bus := &c.Isochronous, &c.Bus
	shortest := bus.Cycle(timing.Network{Masters: 1}).MinIsochronous
	above, below := bus.PassiveSpare()
	switch {
	case iso.Mode > StopTimer:
		return invalid("isochronous_mode is %d; allowed: 0 to %d", iso.Mode, StopTimer)
	case iso.MaxShift < 1 || iso.MaxShift > 256:
		return invalid("max_tsh is %d; allowed: 1 to 256", iso.MaxShift)
	case len(iso.Synch) != 0 && len(iso.Synch) != 2:
		return invalid("synch has %d octets; allowed: 0 or 2", len(iso.Synch))
	case iso.Cycle == 0:
	case c.Role == Slave:
		return invalid("tct is for a master")
	case iso.Cycle < shortest || iso.Cycle > maxInterval:
		return invalid("tct is %d; allowed: 0 (off), or %d, which holds a SYNCH, a token and an ASP, to %d", iso.Cycle, shortest, int64(maxInterval))
	case above+1 >= below:
		return invalid("tsl is %d: the passive spare time of %d would let master 0 claim the token (5.5.3.12.6)", bus.SlotTime, above+1)
	}
	return nil
}

func invalid(format string, args ...any) error { return common.StatusErrorf(IV, format, args...) }

// mac returns the part of the configuration that medium access needs.
func (c *Config) mac(inRingDesired bool) mac.Config {
	iso := mac.Isochronous{Mode: mac.Mode(c.Isochronous.Mode), Cycle: c.Isochronous.Cycle, MaxShift: c.Isochronous.MaxShift}
	iso.SynchSize = copy(iso.Synch[:], c.Isochronous.Synch)
	return mac.Config{Address: c.Address, Segment: c.Segment, Active: inRingDesired, AwaitRing: !c.RequireRing, Bus: c.Bus, Isochronous: iso}
}
