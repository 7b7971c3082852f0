package story

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// Story is all that is done to a network in one run. Its times count from the
// moment when the network first works.
type Story struct {
	*Plan
	Seed uint64
	// Cold starts the story at power on instead.
	Cold bool
	// Linger goes on after the recovery, until nothing is held for anybody.
	Linger   bool
	Stations []Station
	Flows    []Flow
	Faults   []Fault
}

// Station is how one member's clock and user behave.
type Station struct {
	// Absent says that shrinking has taken it out.
	Absent bool
	Offset time.Duration
	Drift  sim.PPM
	Reader
}

// Reader is how a user takes what arrives. The zero Reader is prompt.
type Reader struct {
	// Depth is that of each receive queue. Zero is the default.
	Depth int
	// Every is the time that the user needs for each DLSDU.
	Every time.Duration
	// It reads nothing from PauseAt, for Pause.
	PauseAt, Pause time.Duration
	// Answers says that the user answers exchanges itself, after Think.
	Answers bool
	Think   time.Duration
}

// Slow reports whether the user's queues can fill.
func (r *Reader) Slow() bool { return r.Every > 0 || r.Pause > 0 }

// Flow is a series of requests from one station to another. For a service that
// goes to a group, To is the member that must be reached.
type Flow struct {
	From, To int
	Port     Port
	// Service is an index into the plan's.
	Service  int
	Priority common.Priority
	Size     int
	// Up to Count requests are made from Start, for Span: one each Every or, if
	// that is zero, as fast as they are confirmed. At most Window are unconfirmed.
	Start, Span, Every time.Duration
	Count, Window      int
	ConfirmDelay       time.Duration
	// CancelAfter, if not zero, is when the user tries to withdraw a request.
	CancelAfter time.Duration
}

// Fault is something that befalls stations or a link.
type Fault struct {
	Kind     FaultKind
	At, For  time.Duration
	Stations []int
	// Link is the medium, or [AllLinks].
	Link int
	// Level is the chance of a bit error, a loss or a duplicate.
	Level float64
	// Jitter is the most by which a datagram is held up.
	Jitter time.Duration
}

// AllLinks is the Link of a fault that strikes every medium.
const AllLinks = -1

// FaultKind is what a fault does.
type FaultKind uint8

// The kinds of fault.
const (
	Restart     FaultKind = iota // stations are off, and then start afresh
	Death                        // a station is off for good
	Departure                    // it is told to leave the network
	Deafening                    // it hears nothing for good
	LateStart                    // it is off from the beginning
	HotPlug                      // it is on from the beginning, but not connected
	Partition                    // stations hear only each other
	Unplugging                   // a station loses its carrier, and knows
	Deafness                     // it sends, but hears nothing
	Noise                        // bits are inverted
	Loss                         // datagrams are lost
	Duplication                  // they arrive twice
	Reordering                   // they overtake each other
	FaultKinds
)

// String names the kind.
func (k FaultKind) String() string {
	return [...]string{
		"restart", "death", "departure", "lasting deafness", "late start", "hot plug", "partition", "unplugging", "deafness", "noise", "loss", "duplication", "reordering",
	}[k]
}

// Newcomer reports whether the fault is a station's first arrival.
func (k FaultKind) Newcomer() bool { return k == LateStart || k == HotPlug }

// Lasting reports whether the fault takes a station away for good.
func (k FaultKind) Lasting() bool { return k == Death || k == Departure || k == Deafening }

// OfStations reports whether the fault names stations, and not only a link.
func (k FaultKind) OfStations() bool { return k < Noise }

// End returns when the last flow and the last fault are over.
func (s *Story) End() (end time.Duration) {
	for _, f := range s.Flows {
		end = max(end, f.Start+f.Span)
	}
	for _, f := range s.Faults {
		end = max(end, f.At+f.For)
	}
	return end
}

// Suffers reports whether a fault of that kind strikes a station.
func (s *Story) Suffers(station int, kind FaultKind) bool {
	return slices.ContainsFunc(s.Faults, func(f Fault) bool { return f.Kind == kind && slices.Contains(f.Stations, station) })
}

// ReaderAt returns how a station's user reads. Stations that stand in for each other have one kind of user.
func (s *Story) ReaderAt(station int) *Reader { return &s.Stations[s.Members[station].Device].Reader }

// Lasts reports whether a station is not taken away for good.
func (s *Story) Lasts(station int) bool {
	return !slices.ContainsFunc(s.Faults, func(f Fault) bool { return f.Kind.Lasting() && f.Stations[0] == station })
}

// Founder reports whether a station is on the network from the beginning.
func (s *Story) Founder(station int) bool {
	return !s.Stations[station].Absent && !s.Suffers(station, LateStart) && !s.Suffers(station, HotPlug)
}

// Name returns what a story calls a station.
func Name(station int) string { return fmt.Sprint("s", station) }

// String tells the story, a line for each station, flow and fault.
func (s *Story) String() string {
	var b strings.Builder
	fmt.Fprintln(&b, s.About)
	for i, station := range s.Stations {
		if !station.Absent {
			fmt.Fprintf(&b, "%s: %s%s\n", Name(i), s.Members[i].About, station.habits())
		}
	}
	if s.Cold {
		fmt.Fprintln(&b, "times count from power on")
	}
	for i := range s.Flows {
		fmt.Fprintln(&b, s.tell(&s.Flows[i]))
	}
	for _, f := range s.Faults {
		fmt.Fprintln(&b, f)
	}
	return b.String()
}

func (s Station) habits() string {
	return clause(s.Offset != 0 || s.Drift != 0, "; clock %v ahead, %+.0f ppm", s.Offset, s.Drift) +
		clause(s.Depth > 0, "; queues of %d", s.Depth) +
		clause(s.Every > 0, "; reads one every %v", s.Every) +
		clause(s.Pause > 0, "; reads nothing from %v for %v", s.PauseAt, s.Pause) +
		clause(s.Answers, "; answers after %v", s.Think)
}

func (s *Story) tell(f *Flow) string {
	return fmt.Sprintf("from %v for %v: %s to %s, %v: up to %d of %s, %d octets, %v, %d at a time",
		f.Start, f.Span, Name(f.From), Name(f.To), f.Port.SAP(), f.Count, s.Services[f.Service].Name, f.Size, f.Priority, f.Window) +
		clause(f.Every > 0, ", one every %v", f.Every) +
		clause(f.ConfirmDelay > 0, ", confirm delay %v", f.ConfirmDelay) +
		clause(f.CancelAfter > 0, ", cancelled after %v", f.CancelAfter)
}

// String tells of the fault.
func (f Fault) String() string {
	var names []string
	for _, station := range f.Stations {
		names = append(names, Name(station))
	}
	return fmt.Sprintf("at %v%s: %v", f.At, clause(f.For > 0, " for %v", f.For), f.Kind) +
		clause(len(names) > 0, " of %s", strings.Join(names, " ")) + clause(f.Level > 0, " of %.2g", f.Level) +
		clause(f.Jitter > 0, " by %v", f.Jitter) + clause(f.Link != AllLinks, " on link %d", f.Link)
}

func clause(applies bool, format string, args ...any) string {
	if !applies {
		return ""
	}
	return fmt.Sprintf(format, args...)
}
