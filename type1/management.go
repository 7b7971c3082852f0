package type1

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/internal/station"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/internal/connection"
	"github.com/fieldbus/fieldbus/type1/internal/link"
	"github.com/fieldbus/fieldbus/type1/internal/mac"
)

// The events (9.8), besides common.LinkDown and common.LinkUp. A detail is a common.Number.
// A bridge also reports paths, conflicts and duplicates on its other links, with
// a common.List of the link and that number.
const (
	// Joined: the station is on the live list.
	Joined = mac.Joined
	// Dropped: it no longer is, and waits to be invited.
	Dropped = mac.Dropped
	// NewScheduler: the station in the detail has become the link scheduler.
	NewScheduler = mac.NewScheduler
	// SchedulerLost: the link has none.
	SchedulerLost = mac.SchedulerLost
	// NodeAdded: the scheduler has put the station in the detail on the live list.
	NodeAdded = mac.NodeAdded
	// NodeRemoved: it has taken that station off.
	NodeRemoved = mac.NodeRemoved
	// DuplicateAddress: another station sends with this one's address.
	DuplicateAddress = mac.DuplicateAddress
	// LinkConflict: the bridge in the detail gives the link another number than this station's.
	LinkConflict = link.LinkConflict
	// PathFailed: path 1 or 2 is down, or lacks some station's frames.
	PathFailed common.EventName = "path_failed"
	// PathRestored: it works again.
	PathRestored common.EventName = "path_restored"
	// RepublishFailed: a bridge has lost a publisher, or cannot get its address or
	// its slot. It keeps trying. The detail is a common.List of the link and the selector.
	RepublishFailed common.EventName = "republish_failed"
	// RepublishCycle: a republication takes its own output, through other bridges, and
	// is held back for as long as that lasts. The detail is that of RepublishFailed.
	RepublishCycle common.EventName = "republish_cycle"
)

// settings are the defaults and limits that management can change (4.3).
type settings struct {
	Defaults
	residual bool
	maxSize  int
}

func usualSettings() settings {
	return settings{Defaults: Defaults{TimeAvailable, Ordinary, Implicit, Unlimited, Unlimited, Unlimited, Unlimited}, maxSize: MaxDLSDU}
}

func (e *Entity) declareManagement() {
	e.declareState()
	e.declareSettings()
	e.declareActions()
	c, access := &e.link.Counts, &e.link.Counters
	for name, counter := range map[string]*common.Counter{
		"frames_sent": &access.Sent, "frames_received": &access.Received, "frames_malformed": &access.Malformed,
		"send_failures": &access.SendFailures, "frames_unencodable": &access.Unencodable, "tokens": &access.Tokens, "tokens_lost": &access.TokensLost,
		"takeovers": &access.Takeovers, "runs": &access.Runs, "runs_missed": &access.RunsMissed,
		"repeated": &c.Repeated, "unanswered": &c.Unanswered, "duplicates": &c.Duplicates, "discarded": &c.Discarded,
		"resets": &c.Resets, "disconnects": &c.Disconnects,
		"forwarded": &c.Forwarded, "overflows": &c.Overflows, "unrouted": &c.Unrouted,
	} {
		e.management.DeclareCounter(name, counter)
	}
}

func (e *Entity) declareState() {
	m := &e.management
	for name, get := range map[string]func() int64{
		"address":      func() int64 { return int64(e.config.Address) },
		"link":         func() int64 { return int64(e.link.Number) },
		"scheduler":    func() int64 { return int64(e.link.Scheduler) },
		"reservations": func() int64 { return int64(e.link.Table.Len()) },
		"connections":  func() int64 { return int64(e.ends.Len()) },
		"slot_time_us": e.config.SlotTime.Microseconds,
		"free_time_us": e.config.FreeTime.Microseconds,
	} {
		common.Declare(m, name, func() common.Number { return common.Number(get()) }, nil)
	}
	common.Declare(m, "joined", func() common.Flag { return common.Flag(e.Joined()) }, nil)
	common.Declare(m, "link_master", func() common.Flag { return common.Flag(e.link.LinkMaster) }, nil)
	common.Declare(m, "live_list", func() common.List { return station.List(slices.Values(e.link.Live.Nodes())) }, nil)
	common.Declare(m, "reachable_links", func() common.List { return station.List(e.link.Reachable().All()) }, nil)
	common.Declare(m, "failed_paths", e.failedPaths, nil)
}

// declareNumber adds an object that can be set within limits.
func declareNumber[T ~int | ~uint8](m *common.Management, name string, least, most T, value *T) {
	common.Declare(m, name, func() common.Number { return common.Number(*value) }, func(_ phl.Time, n common.Number) error {
		if n < common.Number(least) || n > common.Number(most) {
			return invalid("%s is %d; allowed: %d to %d", name, n, least, most)
		}
		*value = T(n)
		return nil
	})
}

func (e *Entity) declareSettings() {
	m, d := &e.management, &e.defaults
	declareNumber(m, "default_priority", TimeAvailable, Urgent, &d.Priority)
	declareNumber(m, "default_authentication", Ordinary, Maximal, &d.Authentication)
	declareNumber(m, "max_dlsdu", 1, MaxDLSDU, &d.maxSize)
	declareNumber(m, "max_objects", 1, maxObjects, &e.config.MaxObjects)
	declareNumber(m, "retries", 0, maxRetries, &e.link.Retries)
	common.Declare(m, "default_residual", func() common.Flag { return common.Flag(d.residual) }, func(_ phl.Time, on common.Flag) error {
		d.residual = bool(on)
		return nil
	})
	for name, delay := range map[string]*time.Duration{
		"control_delay_ms": &d.ControlDelay, "data_delay_ms": &d.DataDelay, "local_delay_ms": &d.LocalDelay, "remote_delay_ms": &d.RemoteDelay,
	} {
		get := func() common.Number { return common.Number(delay.Milliseconds()) }
		common.Declare(m, name, get, func(_ phl.Time, ms common.Number) error {
			if most := common.MaxConfirmDelay.Milliseconds(); ms < 0 || int64(ms) > most {
				return invalid("%s is %d; allowed: 0 (unlimited) to %d", name, ms, most)
			}
			if *delay = time.Duration(ms) * time.Millisecond; ms == 0 {
				*delay = Unlimited
			}
			return nil
		})
	}
}

func (e *Entity) declareActions() {
	m := &e.management
	m.DeclareAction("resign", func(now phl.Time, _ common.Value) (common.Value, error) {
		if !e.link.Scheduling() {
			return nil, IncompatibleState.errorf("the station is not the link scheduler")
		}
		e.link.Retire(now)
		return nil, nil
	})
	e.declareForConnections("reset_connections", func(c *cep) bool { return c.State == connection.Ready }, func(c *cep) { c.FailReset(Inconsistency) })
	e.declareForConnections("release_connections", (*cep).Live, func(c *cep) { c.Abort(ProviderUnspecified, "management released the connection") })
	m.DeclareAction("create_buffer", func(_ phl.Time, qualifier common.Value) (common.Value, error) {
		size, _ := qualifier.(common.Number)
		id, err := e.Create(StoreConfig{MaxSize: int(min(max(size, 0), MaxDLSDU+1))})
		if err != nil {
			return nil, err
		}
		e.stores[id].managed = true
		return common.Number(id), nil
	})
	m.DeclareAction("delete_store", func(_ phl.Time, qualifier common.Value) (common.Value, error) {
		id, ok := qualifier.(common.Number)
		if !ok || id != common.Number(StoreID(id)) {
			return nil, invalid("the qualifier is %v; allowed: a store's identifier", qualifier)
		}
		return nil, e.deleteStore(StoreID(id), true)
	})
}

// declareForConnections adds an action on all DLCEPs that it applies to. Its result is their number.
func (e *Entity) declareForConnections(name string, applies func(*cep) bool, act func(*cep)) {
	e.management.DeclareAction(name, func(now phl.Time, _ common.Value) (common.Value, error) {
		e.at(now)
		var count common.Number
		for c := range e.ceps {
			if applies(c) && c.Doom == 0 {
				act(c)
				count++
			}
		}
		return count, nil
	})
}
