package doctor

import (
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
	"github.com/fieldbus/fieldbus/type3"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const tick = time.Millisecond

// stopwatch measures how late the port serves deadlines, as it would a station's.
type stopwatch struct {
	phl.Entity
	due   phl.Time
	late  []time.Duration
	paced atomic.Uint32
}

func (s *stopwatch) layer(inner phl.Entity, links []phl.Info) phl.Entity {
	s.Entity, s.due = inner, 0
	s.paced.Store(uint32(links[0].Pacing))
	return s
}

func (s *stopwatch) pacing() phl.Pacing { return phl.Pacing(s.paced.Load()) }

func (s *stopwatch) Receive(now phl.Time, ev *phl.Event) phl.Time {
	return min(s.Entity.Receive(now, ev), s.due)
}

func (s *stopwatch) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if now >= s.due {
		if s.due != 0 && len(s.late) < mostSamples {
			s.late = append(s.late, now.Sub(s.due))
		}
		s.due = now.Add(tick)
	}
	f, deadline := s.Entity.Advance(now)
	return f, min(deadline, s.due)
}

// lateness returns the 99th percentile and the worst.
func (s *stopwatch) lateness() (usual, worst time.Duration) {
	if len(s.late) == 0 {
		return 0, 0
	}
	slices.Sort(s.late)
	return s.late[len(s.late)*99/100], s.late[len(s.late)-1]
}

// modelLatency is the longest that the adapter's model takes over a read and a write.
func (e *Exam) modelLatency(rate phl.Rate) time.Duration {
	a, err := sim.NamedAdapter(e.adapter)
	if err != nil { // a pseudo-terminal has none
		return 0
	}
	return a.Timer + rate.Duration(a.IdleFlush) + a.ReadDelay + a.ReadJitter + a.WriteDelay + a.WriteJitter
}

// checkHost reports whether this host, through this port, can keep the bus's slot time.
func (e *Exam) checkHost() bool {
	config, err := type3.ParseURL(e.url)
	if err != nil {
		e.report("host", false, "%v", err)
		return false
	}
	usual, worst := e.bus.host.lateness()
	rate, port := config.Bus.Rate, e.latency
	facts := fmt.Sprintf("it wakes up to %s late (99 %% of times within %s)", milliseconds(worst), milliseconds(usual))
	if port > 0 {
		facts, usual = facts+fmt.Sprintf(", and the port took up to %s", milliseconds(port)), 0 // which includes waking
	} else if port = e.modelLatency(rate); port > 0 {
		facts += fmt.Sprintf(", and such a port is assumed to take %s", milliseconds(port))
	}
	if e.bus.seen.Unheard {
		return e.checkHostAlone(&config.Bus, facts, max(worst, port+usual))
	}
	slot, doubt := e.bus.slotTime()
	if facts += ": "; slot == 0 {
		slot = rate.Duration(timing.Defaults(rate, timing.Strict).SlotTime)
		facts += "if the masters have the usual slot time, "
	}
	// A reply's first character must be complete within the slot time.
	needed := port + usual + rate.Duration(config.Bus.MinTSDR+phl.CharacterBits)
	if needed > slot-doubt {
		e.report("host", false, "%sit can monitor this bus, but is too slow to be a station on it; that needs a slot time of %d bit times or more in every master",
			facts, roundUp(rate.BitTimes(max(2*needed, port+worst))))
		return false
	}
	e.suggest("tsl", number(max(roundUp(rate.BitTimes(slot+doubt)), config.Bus.MinSlotTime())))
	e.report("host", true, "%sit can keep up, as a slave or as another master", facts)
	return true
}

func (e *Exam) checkHostAlone(bus *timing.Parameters, facts string, needed time.Duration) bool {
	const step = 10 * time.Millisecond
	switch advice := min((needed*3/2).Truncate(step)+step, timing.MaxLatency); {
	case needed <= bus.Rate.Duration(bus.Allowance()):
		e.report("host", true, "%s: it can be the only master", facts)
	case needed <= advice:
		e.set("latency", advice.String())
		e.report("host", true, "%s: it can be the only master, with latency=%v", facts, advice)
	default:
		e.report("host", false, "%s: that is more than a master can allow for", facts)
		return false
	}
	return true
}

// roundUp keeps two significant digits.
func roundUp(n phl.BitTimes) phl.BitTimes {
	unit := phl.BitTimes(1)
	for n > 100*unit {
		unit *= 10
	}
	return (n + unit - 1) / unit * unit
}
