package type3

import (
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// This file has the variants of Own.

// firstRates has the rate at which each variant that searches begins.
var firstRates = map[variant]phl.Rate{fromSlowest: 9600, fromFastest: 12_000_000}

// vary changes the link and the configuration for the station's variant.
func (s *ownStation) vary(link *phl.Info, c *type3.Config) error {
	switch s.variant {
	case "", deferred:
	case installed:
		c.RequireSAP = false // the default access point is the application's
	case unrestricted:
		c.RequireSAP, c.RequireRing = false, false
	case fromSlowest, fromFastest:
		s.tuned = firstRates[s.variant]
		link.Rate, link.Tuner = s.tuned, s
		c.AutoRate, c.Bus = true, timing.Defaults(s.tuned, timing.Strict)
		c.Bus.MinTSDR = s.setup.MinTSDR
	default:
		return fmt.Errorf("variant %q: %w", s.variant, common.ErrInvalid)
	}
	return nil
}

// SetRate tunes the station's receiver, which hears nothing at another rate than the line's.
func (s *ownStation) SetRate(rate phl.Rate) error {
	s.tuned = rate
	return nil
}

func (s *ownStation) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if s.tuned != s.link.Rate {
		return now
	}
	return s.Entity.Receive(now, ev)
}

// answer gives a reply: that of the application from now on, or that to one of the last two indications.
func (s *ownStation) answer(now phl.Time, r *Request) error {
	result := control(r.Value)
	if s.variant == installed {
		s.reply = type3.Reply{Status: type3.Status(result), Data: slices.Clone(r.Data)}
		return nil
	}
	response := common.Response{Ticket: s.tickets[r.Reference%2], Data: r.Data, Priority: type3.Low, Refuse: result == ackUE}
	if result == replyDH {
		response.Priority = type3.High
	}
	if s.Respond(now, &response) != nil {
		return type3.NO
	}
	return nil
}

// ownApplication is the second user of the variant installed.
type ownApplication struct{ station *ownStation }

func (ownApplication) Advance(phl.Time) phl.Time { return phl.Never }

func (a ownApplication) Confirm(_ phl.Time, tag type3.Tag, c *common.Confirm) {
	own := *c
	own.ID = common.RequestID(tag)
	a.station.Confirm(&own)
}

func (a ownApplication) Serve(_ phl.Time, in *common.Indication) type3.Reply {
	a.station.user(ownIndication(in))
	return a.station.reply
}
