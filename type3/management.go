package type3

import (
	"encoding/hex"
	"math"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/internal/mac"
)

// The events, besides common.LinkDown and common.LinkUp. After those that leave
// the station off line, mend the cause and use the action "rejoin" or "reset".
// Their Detail names the cause, and so does the DS that requests then get.
const (
	// InRing: the master has joined the token ring, or started one.
	InRing = mac.InRing
	// OutOfRing: the other masters have passed it over. It listens and rejoins.
	OutOfRing = mac.OutOfRing
	// TimeOut: the bus has been silent for TTO. A master claims the token.
	TimeOut = mac.TimeOut
	// DoubleToken: the station in Detail acted as if it held the token too.
	DoubleToken = mac.DoubleToken
	// DuplicateAddress: another master has this address. A listening station goes off line.
	DuplicateAddress = mac.DuplicateAddress
	// HSAError: a master's address is above HSA. A listening station goes off line.
	HSAError = mac.HSAError
	// FaultyTransceiver: the station does not hear what it sends. A master goes off line.
	FaultyTransceiver = mac.FaultyTransceiver
	// OwnEcho: the adapter returns what the station sends, and echo=on is missing.
	// A master goes off line; a slave serves on.
	OwnEcho = mac.OwnEcho
	// TooSlow: the master cannot keep the bus's slot time, and goes off line.
	TooSlow = mac.TooSlow
	// LateReply: a reply has come after its request was given up. Detail says how late.
	LateReply = mac.LateReply
	// NotSynchronized: the line has not been idle for TSYNI.
	NotSynchronized = mac.NotSynchronized
	// StateConflict: a reply arrived that nobody was waiting for.
	StateConflict = mac.StateConflict
	// Synch: an isochronous cycle has started.
	Synch = mac.Synch
	// SynchDelay: a cycle starts late, by the bit times in Detail.
	SynchDelay = mac.SynchDelay
	// ReplyTooLong: a stored reply did not fit beside a request's addresses, and UE went in its place.
	ReplyTooLong common.EventName = "reply_too_long"
	// RateFound: a slave with [Config.AutoRate] hears the bus, at the rate in Detail.
	RateFound common.EventName = "rate_found"
	// ClockSynchronized: network time is available.
	ClockSynchronized common.EventName = "clock_synchronized"
	// ClockLost: no time master has been heard for four intervals.
	ClockLost common.EventName = "clock_lost"
)

// counters are the service layer's statistics.
type counters struct {
	overflows       common.Counter // DLSDUs that found their queue full
	refused         common.Counter // requests that no access point admitted, or had a reply that fits
	lateAnswers     common.Counter // exchanges that the user did not answer in time
	clockViolations common.Counter
}

func (e *Entity) declareManagement() {
	e.declareParameters()
	e.declareState()
	e.declareCounters()
	action := func(name string, run func(phl.Time)) {
		e.management.DeclareAction(name, func(now phl.Time, _ common.Value) (common.Value, error) {
			e.now = now
			run(now)
			return nil, nil
		})
	}
	action("offline", e.mac.Stop)
	action("rejoin", e.mac.Restart)
	action("reset", func(now phl.Time) {
		e.mac.Restart(now)
		e.deactivateAll()
		e.clock = clock{}
		e.clock.configure(e)
	})
}

// reconfigure applies a change if the whole configuration is valid with it.
func (e *Entity) reconfigure(now phl.Time, change func(*Config)) error {
	config := e.config
	change(&config)
	if err := config.validate(&e.link); err != nil {
		return err
	}
	e.now, e.config, e.capabilities = now, config, capabilities(&config)
	e.mac.Reconfigure(now, config.mac(e.inRingDesired))
	e.clock.configure(e)
	return nil
}

func declareNumber[T ~int | ~int64 | ~uint8](e *Entity, name string, field func(*Config) *T) {
	get := func() common.Number { return common.Number(*field(&e.config)) }
	common.Declare(&e.management, name, get, func(now phl.Time, n common.Number) error {
		if common.Number(T(n)) != n || n > math.MaxUint32 {
			return invalid("%s is %d, far out of range", name, n)
		}
		return e.reconfigure(now, func(c *Config) { *field(c) = T(n) })
	})
}

// declareParameters declares the operating parameters of Table 5.
func (e *Entity) declareParameters() {
	m := &e.management
	for _, t := range busTimes {
		declareNumber(e, t.name, func(c *Config) *phl.BitTimes { return t.field(&c.Bus) })
	}
	declareNumber(e, "address", func(c *Config) *Address { return &c.Address })
	declareNumber(e, "rate", func(c *Config) *phl.Rate { return &c.Bus.Rate })
	declareNumber(e, "gap_factor", func(c *Config) *int { return &c.Bus.GapFactor })
	declareNumber(e, "hsa", func(c *Config) *Address { return &c.Bus.HighestAddress })
	declareNumber(e, "retries", func(c *Config) *int { return &c.Bus.Retries })
	declareNumber(e, "tcsi", func(c *Config) *phl.BitTimes { return &c.Clock.Interval })
	declareNumber(e, "tct", func(c *Config) *phl.BitTimes { return &c.Isochronous.Cycle })
	declareNumber(e, "max_tsh", func(c *Config) *phl.BitTimes { return &c.Isochronous.MaxShift })
	declareNumber(e, "isochronous_mode", func(c *Config) *IsochronousMode { return &c.Isochronous.Mode })
	text := func(name string, field func(*frame.Ident) *string) {
		common.Declare(m, name, func() common.Text { return common.Text(*field(&e.config.Ident)) }, func(now phl.Time, t common.Text) error {
			return e.reconfigure(now, func(c *Config) { *field(&c.Ident) = string(t) })
		})
	}
	text("hw_release", func(id *frame.Ident) *string { return &id.HardwareRelease })
	text("sw_release", func(id *frame.Ident) *string { return &id.SoftwareRelease })
	common.Declare(m, "synch", func() common.Text { return common.Text(hex.EncodeToString(e.config.Isochronous.Synch)) }, e.setSynch)
	common.Declare(m, "in_ring_desired", func() common.Flag { return common.Flag(e.inRingDesired) }, e.setInRingDesired)
	// The standard has this variable and no procedure that uses it.
	common.Declare(m, "medium_redundancy", func() common.Flag { return common.Flag(e.redundant) }, func(_ phl.Time, f common.Flag) error {
		e.redundant = bool(f)
		return nil
	})
}

func (e *Entity) setSynch(now phl.Time, t common.Text) error {
	octets, err := hex.DecodeString(string(t))
	if err != nil {
		return invalid("synch is %q; allowed: none or two octets in hexadecimal", t)
	}
	return e.reconfigure(now, func(c *Config) { c.Isochronous.Synch = octets })
}

func (e *Entity) setInRingDesired(now phl.Time, desired common.Flag) error {
	if desired && e.config.Role == Slave {
		return invalid("a slave cannot enter the ring")
	}
	e.inRingDesired = bool(desired)
	return e.reconfigure(now, func(*Config) {})
}

// declareState declares what can only be read.
func (e *Entity) declareState() {
	m := &e.management
	common.Declare(m, "state", func() common.Text { return common.Text(e.mac.State().String()) }, nil)
	common.Declare(m, "trr", func() common.Number { return common.Number(e.mac.RealRotation()) }, nil)
	common.Declare(m, "lms", func() (list common.List) {
		for _, a := range e.mac.Masters() {
			list = append(list, int64(a))
		}
		return list
	}, nil)
	gapList := func(name string, item func(mac.GapStation) int64) {
		common.Declare(m, name, func() (list common.List) {
			for _, s := range e.mac.Gap() {
				list = append(list, item(s))
			}
			return list
		}, nil)
	}
	gapList("gapl", func(s mac.GapStation) int64 { return int64(s.Address) })
	gapList("gapl_types", func(s mac.GapStation) int64 { return int64(s.Type) })
}

func (e *Entity) declareCounters() {
	m, c := &e.management, &e.mac.Counters
	m.DeclareCounter("dlpdu_sent_count", &c.Requests.Total, &c.Requests.Errors)
	m.DeclareCounter("retry_count", &c.Requests.Errors, &c.Requests.Total)
	m.DeclareCounter("sd_count", &c.Frames.Total, &c.Frames.Errors)
	m.DeclareCounter("sd_error_count", &c.Frames.Errors, &c.Frames.Total)
	m.DeclareCounter("cycle_violation_count", &c.CycleViolations)
	m.DeclareCounter("repeated_replies", &c.Repeats)
	m.DeclareCounter("missed_replies", &c.MissedReplies)
	m.DeclareCounter("garbled_replies", &c.GarbledReplies)
	m.DeclareCounter("late_replies", &c.LateReplies)
	m.DeclareCounter("send_failures", &c.SendFailures)
	m.DeclareCounter("own_address_heard", &c.OwnAddress)
	m.DeclareCounter("overflows", &e.counters.overflows)
	m.DeclareCounter("refused_requests", &e.counters.refused)
	m.DeclareCounter("late_answers", &e.counters.lateAnswers)
	m.DeclareCounter("clock_violations", &e.counters.clockViolations)
	e.declarePerStation("dlpdu_sent_count_sr", func(p mac.Pair) common.Counter { return p.Total })
	e.declarePerStation("error_count", func(p mac.Pair) common.Counter { return p.Errors })
}

// declarePerStation declares a list by address. Setting it to a list of
// addresses clears both counters of those stations.
func (e *Entity) declarePerStation(name string, count func(mac.Pair) common.Counter) {
	pairs := e.mac.Counters.PerStation
	get := func() (list common.List) {
		for _, p := range pairs {
			list = append(list, int64(count(p)))
		}
		return list
	}
	common.Declare(&e.management, name, get, func(_ phl.Time, stations common.List) error {
		cleared := *pairs
		for _, a := range stations {
			if a < 0 || a > int64(frame.MaxStation) {
				return invalid("%s takes the stations to clear; allowed: 0 to %d", name, frame.MaxStation)
			}
			cleared[a] = mac.Pair{}
		}
		*pairs = cleared
		return nil
	})
}
