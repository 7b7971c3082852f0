package type17

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/internal/network"
	"github.com/fieldbus/fieldbus/type17/internal/transfer"
)

// The events, besides common.LinkDown and common.LinkUp, whose Detail is the
// network's number. Unless said, Detail is the other station's address.
const (
	// PeerUp: a node has proved that it is alive.
	PeerUp = network.PeerUp
	// PeerLost: it has been silent for the peer time-out.
	PeerLost = network.PeerLost
	// PeerRestarted: a new incarnation has taken its place.
	PeerRestarted = network.PeerRestarted
	// PathDown: a node cannot be reached on one network. Detail lists the address and the network.
	PathDown = network.PathDown
	// PathUp: it can again.
	PathUp = network.PathUp
	// Failover: data for a station has left the preferred network.
	Failover = network.Failover
	// Failback: it has returned.
	Failback = network.Failback
	// BecameActive: this node of a redundant station serves its address. No Detail.
	BecameActive = network.BecameActive
	// BecameStandby: its partner does. No Detail.
	BecameStandby = network.BecameStandby
	// DuplicateAddress: the node at the IP address in Detail has this one's address.
	DuplicateAddress = network.DuplicateAddress
	// ClockSynchronized: network time is available, from the station in Detail.
	ClockSynchronized = network.ClockSet
	// ClockLost: its source has not answered for 16 heartbeats. No Detail.
	ClockLost = network.ClockLost
	// SequenceBroken: ASS DLSDUs that were confirmed have been given up. Detail
	// lists their destination and their number.
	SequenceBroken = transfer.SequenceBroken
	// SequenceGap: MSS DLSDUs have been lost, or ASS DLSDUs may have been. Detail
	// lists their source and their number, which is 0 if it cannot be told.
	SequenceGap = transfer.SequenceGap
)

var networkNames = [...]string{Primary: "primary", Secondary: "secondary"}

func (e *Entity) declareManagement() {
	e.declareParameters()
	e.declareState()
	e.declareCounters()
	action := func(name string, run func() error) {
		e.management.DeclareAction(name, func(now phl.Time, qualifier common.Value) (common.Value, error) {
			if qualifier != nil {
				return nil, invalid("%s takes no qualifier", name)
			}
			e.setTime(now)
			return nil, run()
		})
	}
	action("reset", e.reset)
	action("switch_over", e.switchOver)
	e.management.DeclareAction("locate", e.locate)
}

// reset starts a new incarnation. Queues and access points stay.
func (e *Entity) reset() error {
	e.sender.FailAll(e.now, transfer.Outcome{Status: transfer.Unspecified, Reason: "the station has been reset"})
	e.sender.Leave(e.now)
	e.receiver.Reset()
	e.net.Restart()
	return nil
}

func (e *Entity) switchOver() error {
	if !e.net.Yield() {
		return common.Errorf(common.ErrState, "only the active node of a redundant station can switch over, and only to a partner that answers")
	}
	return nil
}

// locate returns the network that data for a station takes. If the station is
// not known, it is looked for, and a later call may find it.
func (e *Entity) locate(now phl.Time, qualifier common.Value) (common.Value, error) {
	n, ok := qualifier.(common.Number)
	if !ok || common.Number(Address(n)) != n || !Address(n).IsStation() {
		return nil, invalid("locate takes a station's address as a number")
	}
	e.setTime(now)
	if p := e.net.Route(Address(n)); p != nil {
		return common.Number(p.Link()), nil
	}
	e.net.Solicit(Address(n))
	return nil, common.Errorf(common.ErrTimeout, "station %d has not answered yet", n)
}

// reconfigure applies a change if the whole configuration is valid with it.
func (e *Entity) reconfigure(now phl.Time, change func(*Config)) error {
	config := e.config
	change(&config)
	if err := config.validate(len(e.links)); err != nil {
		return err
	}
	for _, a := range e.saps.bySAP {
		if w := a.qos.Window; w.Start >= config.MacroCycle || w.Length > config.MacroCycle {
			return invalid("macro_cycle is %v, too short for the transmission window of a bound access point", config.MacroCycle)
		}
	}
	e.setTime(now)
	e.config, e.services = config, config.transfer()
	e.net.Reconfigure(config.network())
	return nil
}

// SetKeys replaces the keys of a station that has some. To change a network's
// key with no loss, give every station the old and the new, then the new and
// the old, then the new alone.
func (e *Entity) SetKeys(now phl.Time, keys ...Key) error {
	return e.reconfigure(now, func(c *Config) { c.Keys = slices.Clone(keys) })
}

// declareParameter declares a number that may be from 0 to most, before validation.
func (e *Entity) declareParameter(name string, most common.Number, get func() common.Number, set func(*Config, common.Number)) {
	common.Declare(&e.management, name, get, func(now phl.Time, n common.Number) error {
		if n < 0 || n > most {
			return invalid("%s is %d; allowed: 0 to %d", name, n, most)
		}
		return e.reconfigure(now, func(c *Config) { set(c, n) })
	})
}

func declareNumber[T ~int | ~int64 | ~uint8](e *Entity, name string, most common.Number, unit T, field func(*Config) *T) {
	e.declareParameter(name, most, func() common.Number { return common.Number(*field(&e.config) / unit) },
		func(c *Config, n common.Number) { *field(c) = T(n) * unit })
}

// declareParameters declares what can be set. Times are in microseconds.
func (e *Entity) declareParameters() {
	const longest = common.Number(time.Minute / time.Microsecond)
	for _, t := range timers {
		declareNumber(e, t.name, longest, time.Microsecond, t.field)
	}
	declareNumber(e, "window_start", longest, time.Microsecond, func(c *Config) *time.Duration { return &c.QoS.Window.Start })
	declareNumber(e, "window_length", longest, time.Microsecond, func(c *Config) *time.Duration { return &c.QoS.Window.Length })
	declareNumber(e, "window", math.MaxInt32, 1, func(c *Config) *int { return &c.Window })
	declareNumber(e, "retries", math.MaxInt32, 1, func(c *Config) *int { return &c.Retries })
	declareNumber(e, "prefer", common.Number(Secondary), 1, func(c *Config) *phl.Link { return &c.Preferred })
	qos := &e.config.QoS
	e.declareParameter("priority", common.Number(common.Urgent), func() common.Number { return common.Number(qos.Priority.common()) },
		func(c *Config, n common.Number) { c.QoS.Priority = TimeAvailable + Priority(n) })
	e.declareParameter("confirm_delay", longest, func() common.Number { return common.Number(qos.ConfirmDelay.Microseconds()) },
		func(c *Config, n common.Number) {
			if c.QoS.ConfirmDelay = time.Duration(n) * time.Microsecond; n == 0 {
				c.QoS.ConfirmDelay = Unlimited
			}
		})
	common.Declare(&e.management, "max_residual_error_rate", func() common.Text { return rateText(qos.MaxResidualErrorRate) }, e.setMaxResidual)
}

func rateText(rate float64) common.Text { return common.Text(strconv.FormatFloat(rate, 'g', -1, 64)) }

func (e *Entity) setMaxResidual(now phl.Time, t common.Text) error {
	rate, err := strconv.ParseFloat(string(t), 64)
	if err != nil {
		return invalid("max_residual_error_rate is %q; allowed: a number such as 1e-12", t)
	}
	return e.reconfigure(now, func(c *Config) { c.QoS.MaxResidualErrorRate = rate })
}

// declareState declares what can only be read.
func (e *Entity) declareState() {
	m := &e.management
	number := func(name string, get func() int) {
		common.Declare(m, name, func() common.Number { return common.Number(get()) }, nil)
	}
	stations := func(name string, test func(*network.Peer) bool) {
		common.Declare(m, name, func() common.List { return e.net.Stations(test) }, nil)
	}
	number("address", func() int { return int(e.config.Address.Station()) })
	number("domain", func() int { return int(e.config.Address.Domain()) })
	number("auth", func() int { return 8 * e.config.QoS.Authentication.level().Size() })
	number("max_size", e.maxSize)
	number("time_source", func() int { return int(e.net.TimeSource()) })
	number("unacknowledged", e.sender.Unacknowledged)
	number("channels", func() int { return e.receiver.Channels() })
	common.Declare(m, "incarnation", func() common.Text { return common.Text(fmt.Sprintf("%016X", e.net.Incarnation())) }, nil)
	common.Declare(m, "active", func() common.Flag { return common.Flag(e.net.Active()) }, nil)
	stations("peers", func(*network.Peer) bool { return true })
	stations("on_secondary", func(p *network.Peer) bool { return p.Link() == Secondary })
	for i, name := range networkNames {
		l := phl.Link(i)
		stations(name+"_paths", func(p *network.Peer) bool { return p.PathUp(l) })
		common.Declare(m, name+"_link", func() common.Flag { return common.Flag(e.net.LinkUp(l)) }, nil)
		common.Declare(m, name+"_bit_error_rate", func() common.Text { return rateText(e.net.BitErrorRate(l)) }, nil)
		common.Declare(m, name+"_residual_error_rate", func() common.Text { return rateText(e.net.ResidualErrorRate(l, e.config.MaxDatagram)) }, nil)
	}
}

func (e *Entity) declareCounters() {
	n, t := &e.net.Counters, &e.counters
	for name, counter := range map[string]*common.Counter{
		"primary_sent": &n.Sent[Primary], "primary_received": &n.Received[Primary],
		"secondary_sent": &n.Sent[Secondary], "secondary_received": &n.Received[Secondary], "send_failures": &n.Unsent,
		"foreign": &n.Foreign, "truncated": &n.Truncated, "damaged": &n.Damaged, "unauthentic": &n.Unauthentic,
		"replayed": &n.Replayed, "stale": &n.Stale, "twins": &n.Twins, "challenges": &n.Challenges,
		"peer_restarts": &n.Restarts, "failovers": &n.Failovers,
		"delivered": &t.Delivered, "duplicates": &t.Duplicates, "overflows": &t.Overflows, "refused": &t.Refused,
		"retransmissions": &t.Retransmissions, "ass_abandoned": &t.Abandoned, "mss_lost": &t.Lost,
	} {
		e.management.DeclareCounter(name, counter)
	}
}
