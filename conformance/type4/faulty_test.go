package type4

import (
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/phl"
)

// fault is one way in which a station is wrong. Each part that is set distorts
// what passes between this module's station and the suite.
type fault struct {
	name, caughtBy string

	setup func(*Setup)
	links func(*phl.Info)
	// hears changes an event on its way in. Without data it is lost.
	hears func(*faulty, *phl.Event)
	// sends changes a frame on its way out, and returns how much later it leaves. Without data it is lost.
	sends func(*faulty, *phl.Frame) phl.BitTimes
	// tells changes an indication, and returns how often the user gets it.
	tells func(*Indication) int
	asks  func(*Request)
	// responds replaces the response primitive.
	responds func(*faulty, phl.Time, Route)
	reads    func(Variable, int64) int64
	sets     func(*faulty, phl.Time, Variable, int64) error
}

func (f fault) medium() medium {
	if strings.HasPrefix(f.caughtBy, "ip/") {
		return ipNetwork
	}
	return serialLine
}

// faulty is a station with a fault.
type faulty struct {
	Station
	fault
	check Check
	rate  phl.Rate
	// last is the latest frame that the station itself sent.
	last []byte
	held []heldFrame
	// begun is the part of a DLPDU that has arrived so far.
	begun phl.Event
}

type heldFrame struct {
	phl.Frame
	until phl.Time
}

func (f fault) implementation(links []phl.Info, setup Setup, user func(Indication)) (Station, error) {
	if f.setup != nil {
		f.setup(&setup)
	}
	if f.links != nil {
		f.links(&links[0])
	}
	station, err := Own(links, setup, func(in Indication) {
		times := 1
		if f.tells != nil {
			times = f.tells(&in)
		}
		for range times {
			user(in)
		}
	})
	return &faulty{Station: station, fault: f, check: setup.Check, rate: links[0].Rate}, err
}

func (s *faulty) Receive(now phl.Time, ev *phl.Event) phl.Time {
	changed := *ev
	changed.Data = slices.Clone(ev.Data)
	if s.hears != nil && ev.Kind == phl.Received {
		if s.hears(s, &changed); len(changed.Data) == 0 {
			return now
		}
	}
	s.Station.Receive(now, &changed)
	return now
}

func (s *faulty) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	f, deadline := s.Station.Advance(now)
	for ; f != nil; f, deadline = s.Station.Advance(now) {
		changed, delay := *f, phl.BitTimes(0)
		changed.Data = slices.Clone(f.Data)
		if s.sends != nil {
			delay = s.sends(s, &changed)
		}
		if s.last = slices.Clone(f.Data); len(changed.Data) > 0 {
			s.hold(changed, now, delay)
		}
	}
	for i, h := range s.held {
		if h.until <= now {
			s.held = slices.Delete(s.held, i, i+1)
			return &h.Frame, now
		}
		deadline = min(deadline, h.until)
	}
	return nil, deadline
}

func (s *faulty) hold(f phl.Frame, now phl.Time, delay phl.BitTimes) {
	s.held = append(s.held, heldFrame{f, now.Add(s.rate.Duration(delay))})
}

func (s *faulty) Request(now phl.Time, r Request) error {
	if s.asks != nil {
		s.asks(&r)
	}
	return s.Station.Request(now, r)
}

func (s *faulty) Respond(now phl.Time, destination Route) {
	if s.responds != nil {
		s.responds(s, now, destination)
		return
	}
	s.Station.Respond(now, destination)
}

func (s *faulty) Get(v Variable) (int64, error) {
	value, err := s.Station.Get(v)
	if s.reads != nil {
		value = s.reads(v, value)
	}
	return value, err
}

func (s *faulty) Set(now phl.Time, v Variable, value int64) error {
	if s.sets != nil {
		return s.sets(s, now, v, value)
	}
	return s.Station.Set(now, v, value)
}

// gather holds the start of a DLPDU back, so that it can be changed as a whole.
func (s *faulty) gather(ev *phl.Event) {
	if !ev.Marked && len(s.begun.Data) > 0 {
		ev.Data, ev.Marked, ev.Start = append(s.begun.Data, ev.Data...), true, s.begun.Start
	}
	if s.begun = (phl.Event{}); ev.Marked && len(ev.Data) > 1 && len(ev.Data) < s.check.length(ev.Data) {
		s.begun, ev.Data = *ev, nil
	}
}

// rewrite changes a sound frame, and gives it a correct check again.
func (s *faulty) rewrite(f *phl.Frame, change func(*pdu)) {
	if p, err := s.check.decode(f.Data); err == nil {
		change(&p)
		f.Data = s.check.encode(p)
	}
}

func (s *faulty) kindOf(f *phl.Frame) kind {
	if p, err := s.check.decode(f.Data); err == nil {
		return p.kind()
	}
	return ""
}

// misreads makes a station take frames of a kind for something else.
func misreads(k kind, change func(*pdu)) func(*faulty, *phl.Event) {
	return func(s *faulty, ev *phl.Event) {
		if s.gather(ev); s.kindOf(&ev.Frame) == k {
			s.rewrite(&ev.Frame, change)
		}
	}
}

// miswrites makes it send frames of a kind wrongly.
func miswrites(k kind, change func(*pdu)) func(*faulty, *phl.Frame) phl.BitTimes {
	return func(s *faulty, f *phl.Frame) phl.BitTimes {
		if s.kindOf(f) == k {
			s.rewrite(f, change)
		}
		return 0
	}
}

// delays makes it send frames of a kind late.
func delays(k kind, by phl.BitTimes) func(*faulty, *phl.Frame) phl.BitTimes {
	return func(s *faulty, f *phl.Frame) phl.BitTimes {
		if s.kindOf(f) == k {
			return by
		}
		return 0
	}
}

// misjudges makes it believe that frames end so much later than they do.
func misjudges(by phl.BitTimes) func(*faulty, *phl.Event) {
	return func(s *faulty, ev *phl.Event) {
		shift := s.rate.Duration(max(by, -by))
		if by < 0 {
			shift = -shift
		}
		ev.Start, ev.End = ev.Start.Add(shift), ev.End.Add(shift)
	}
}

// mends makes it accept a wrong check, if the octets at the offsets from the end are right.
func mends(compared ...int) func(*faulty, *phl.Event) {
	return func(s *faulty, ev *phl.Event) {
		s.gather(ev)
		n := len(ev.Data)
		if n != s.check.length(ev.Data) {
			return
		}
		right := s.check.seal(ev.Data[:n-s.check.size()])
		if !slices.ContainsFunc(compared, func(i int) bool { return right[n-i] != ev.Data[n-i] }) {
			ev.Data = right
		}
	}
}

// tellsWrongly changes every indication.
func tellsWrongly(change func(*Indication)) func(*Indication) int {
	return func(in *Indication) int {
		change(in)
		return 1
	}
}

// idleTuner accepts a rate, and does nothing.
type idleTuner struct{}

func (idleTuner) SetRate(phl.Rate) error { return nil }
