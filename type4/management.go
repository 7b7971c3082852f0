package type4

import (
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
	"github.com/fieldbus/fieldbus/type4/internal/dle"
)

// The events, besides common.LinkDown and common.LinkUp. On a router's further
// links, these and all management names have a prefix: "port2.in_sync".
const (
	// InSync: the node has gained link-access synchronisation, and may initiate.
	InSync = dle.InSync
	// OutOfSync: it has lost it. Detail, if set, is the address in the Sync SPDU that disagreed.
	OutOfSync = dle.OutOfSync
	// Deaf: three frames have had no echo, and nothing else was heard. It has left the line.
	Deaf = dle.Deaf
)

// counters are the DLS-user's statistics.
type counters struct {
	overflows      common.Counter // DLSDUs that found their queue full
	refused        common.Counter // requests that no access point admitted
	strayResponses common.Counter // responses that nobody was waiting for
	undelivered    common.Counter // responses and others' DLPDUs that could not be sent
	routed         common.Counter
	notRouted      common.Counter
}

func (e *Entity) declareManagement() {
	m, c := &e.management, &e.counters
	for name, counter := range map[string]*common.Counter{
		"overflows": &c.overflows, "refused_requests": &c.refused, "stray_responses": &c.strayResponses,
		"undelivered": &c.undelivered, "routed": &c.routed, "not_routed": &c.notRouted,
	} {
		m.DeclareCounter(name, counter)
	}
	m.DeclareAction("reset", func(now phl.Time, _ common.Value) (common.Value, error) {
		e.now = now
		for _, l := range e.links {
			l.abandon()
			l.dle.Reset(now)
		}
		return nil, nil
	})
	for _, l := range e.links {
		l.declareVariables()
		l.declareState()
		l.declareCounters()
		if l.onIP() {
			l.declareIP()
		} else {
			l.declareRate()
		}
	}
}

func (l *link) prefix() string {
	if l.number == 0 {
		return ""
	}
	return fmt.Sprintf("port%d.", portOf(l.number))
}

// change applies an edit to the link's settings, unless they would be inconsistent.
func (l *link) change(now phl.Time, edit func(*settings)) error {
	e, old := l.entity, *l.dle.Variables()
	s := settings{old, l.responseTime, l.depth}
	edit(&s)
	err := s.validate(l.dle.Link())
	if err == nil && len(e.links) > 1 {
		err = s.validateRouter()
	}
	if err != nil {
		return err
	}
	if e.now, l.responseTime = now, s.responseTime; s.Address != old.Address || s.Normal != old.Normal {
		l.abandon()
	}
	l.dle.Configure(now, s.Variables)
	e.updateCapabilities()
	return nil
}

// declareNumber declares a setting that management counts in units.
func declareNumber[T ~uint8 | ~int | ~int64](l *link, name string, unit, least, most T, field func(*settings) *T) {
	common.Declare(&l.entity.management, l.prefix()+name,
		func() common.Number {
			return common.Number(*field(&settings{*l.dle.Variables(), l.responseTime, l.depth}) / unit)
		},
		func(now phl.Time, n common.Number) error {
			if n < common.Number(least/unit) || n > common.Number(most/unit) {
				return invalid("%s is %d; allowed: %d to %d", name, n, int64(least/unit), int64(most/unit))
			}
			return l.change(now, func(s *settings) { *field(s) = T(n) * unit })
		})
}

func (l *link) declareVariables() {
	m := &l.entity.management
	declareNumber(l, "address", 1, 0, frame.MaxNode, func(s *settings) *Address { return &s.Address })
	declareNumber(l, "masters", 1, 0, frame.MaxMaster, func(s *settings) *Address { return &s.Masters })
	declareNumber(l, "retries", 1, 0, maxRetries, func(s *settings) *int { return &s.Retries })
	declareNumber(l, "stretch", 1, 1, maxStretch, func(s *settings) *phl.BitTimes { return &s.Stretch })
	declareNumber(l, "retry_time", time.Millisecond, minRetryTime, maxRetryTime, func(s *settings) *time.Duration { return &s.RetryTime })
	declareNumber(l, "response_time", time.Millisecond, minRetryTime, maxResponseTime, func(s *settings) *time.Duration { return &s.responseTime })
	for name, field := range map[string]func(*dle.Variables) *bool{
		"ack_confirmed":   func(v *dle.Variables) *bool { return &v.AckConfirmed },
		"ack_unconfirmed": func(v *dle.Variables) *bool { return &v.AckUnconfirmed },
		"normal_class":    func(v *dle.Variables) *bool { return &v.Normal },
	} {
		common.Declare(m, l.prefix()+name, func() common.Flag { return common.Flag(*field(l.dle.Variables())) },
			func(now phl.Time, on common.Flag) error {
				return l.change(now, func(s *settings) { *field(&s.Variables) = bool(on) })
			})
	}
	common.Declare(m, l.prefix()+"frame_check", func() common.Text { return common.Text(l.dle.Variables().Check.String()) },
		func(now phl.Time, name common.Text) error {
			for check := range frame.NoCheck + 1 {
				if check.String() == string(name) {
					return l.change(now, func(s *settings) { s.Check = check })
				}
			}
			return invalid("frame_check is %q; allowed: normal, reduced, none", name)
		})
}

func (l *link) declareState() {
	m, d := &l.entity.management, l.dle
	for name, get := range map[string]func() int64{
		"max_indication_delay": func() int64 { return d.IndicationDelay().Microseconds() },
		"queue_length":         func() int64 { return int64(d.Queued()) },
		"link_access_counter":  func() int64 { access, _ := d.AccessCounters(l.entity.now); return int64(access) },
		"link_idle_counter":    func() int64 { _, idle := d.AccessCounters(l.entity.now); return idle },
	} {
		common.Declare(m, l.prefix()+name, func() common.Number { return common.Number(get()) }, nil)
	}
	common.Declare(m, l.prefix()+"in_sync", func() common.Flag { return common.Flag(d.InSync()) }, nil)
	common.Declare(m, l.prefix()+"full_duplex", func() common.Flag { return common.Flag(d.Variables().FullDuplex) }, nil)
}

// declareRate declares V(BR), which the DLE passes on to the medium (4.7.7).
func (l *link) declareRate() {
	info := l.dle.Link()
	common.Declare(&l.entity.management, l.prefix()+"rate", func() common.Number { return common.Number(info.Rate) },
		func(now phl.Time, n common.Number) error {
			rate := phl.Rate(n)
			switch {
			case rate == info.Rate:
				return nil
			case rate < minRate || rate > maxRate:
				return invalid("rate is %d; allowed: %d to %d", rate, minRate, maxRate)
			case info.Tuner == nil:
				return common.Errorf(errors.ErrUnsupported, "the rate of %s cannot be set from here", info.Name)
			}
			if err := info.Tuner.SetRate(rate); err != nil {
				return invalid("%v", err)
			}
			l.entity.now = now
			l.dle.Retune(now, rate)
			return nil
		})
}

func (l *link) declareIP() {
	m, local := &l.entity.management, l.dle.Link().Local.IP
	common.Declare(m, l.prefix()+"net", func() common.Number { return common.Number(l.dle.Variables().IP.Net) }, nil)
	common.Declare(m, l.prefix()+"table", func() common.Text { return common.Text(formatTable(l.dle.Variables().IP.Table)) },
		func(now phl.Time, text common.Text) error {
			entries, err := parseTable(string(text))
			if err != nil {
				return err
			}
			return l.change(now, func(s *settings) {
				s.IP.Table = map[Address]dle.Net{s.IP.Net: s.IP.Table[s.IP.Net]}
				fillTable(s.IP.Table, entries, local)
			})
		})
}

func (l *link) declareCounters() {
	c := &l.dle.Counters
	for name, counter := range map[string]*common.Counter{
		"dlpdus_sent": &c.Sent, "dlpdus_received": &c.Received, "retries_sent": &c.Retries, "waits": &c.Waits,
		"duplicates": &c.Duplicates, "malformed": &c.Malformed, "unsupported_routes": &c.Unsupported,
		"line_errors": &c.LineErrors, "send_failures": &c.SendFailures, "syncs_sent": &c.SyncsSent,
		"sync_losses": &c.SyncLosses, "missed_turns": &c.MissedTurns, "missed_replies": &c.MissedReplies,
		"datagrams_forwarded": &c.Forwarded, "datagrams_misdirected": &c.Unroutable,
	} {
		l.entity.management.DeclareCounter(l.prefix()+name, counter)
	}
}
