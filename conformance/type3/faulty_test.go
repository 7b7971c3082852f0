package type3

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

// fault makes a faulty implementation out of a sound one.
type fault func(Implementation) Implementation

// faultyStation distorts what passes between a sound station and its line.
type faultyStation struct {
	Station
	link phl.Info
	mode transmission
	// The hooks may be nil. in may change the event, and out returns no octets to drop a frame.
	in      func(ev *phl.Event)
	out     func(octets []byte) []byte
	request func(r *Request)
	// delay holds every frame back.
	delay phl.BitTimes
	held  *phl.Frame
	due   phl.Time
}

func (s *faultyStation) Receive(now phl.Time, ev *phl.Event) phl.Time {
	changed := *ev
	if s.in != nil {
		changed.Data = slices.Clone(ev.Data)
		s.in(&changed)
	}
	return min(s.Station.Receive(now, &changed), s.release())
}

func (s *faultyStation) release() phl.Time {
	if s.held == nil {
		return phl.Never
	}
	return s.due
}

func (s *faultyStation) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	for {
		if f := s.held; now >= s.release() {
			s.held = nil
			return f, now
		}
		f, deadline := s.Station.Advance(now)
		if f == nil {
			return nil, min(deadline, s.release())
		}
		octets := slices.Clone(f.Data)
		if s.out != nil {
			octets = s.out(octets)
		}
		if len(octets) > 0 {
			s.held, s.due = &phl.Frame{Data: octets}, now.Add(s.link.Rate.Duration(s.delay))
		}
	}
}

func (s *faultyStation) Request(now phl.Time, r Request) error {
	if s.request != nil {
		s.request(&r)
	}
	return s.Station.Request(now, r)
}

func wrapped(configure func(*faultyStation)) fault {
	return func(sound Implementation) Implementation {
		return func(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
			inner, err := sound(link, setup, user)
			s := &faultyStation{Station: inner, link: link, mode: link.Framing == phl.Manchester}
			configure(s)
			return s, err
		}
	}
}

// rewrite applies a change to a sound frame. A change that zeroes it drops it.
func (s *faultyStation) rewrite(octets []byte, change func(*pdu)) []byte {
	p, err := s.mode.decode(octets)
	if err != nil {
		return octets
	}
	if change(&p); p.start == 0 {
		return nil
	}
	if p.start == sd1 || p.start == sd2 {
		p.start = 0 // whichever now fits
	}
	return s.mode.encode(p)
}

// sending changes the frames that match.
func sending(match func(pdu) bool, change func(*pdu)) fault {
	return wrapped(func(s *faultyStation) {
		s.out = func(octets []byte) []byte { return s.rewrite(octets, when(match, change)) }
	})
}

// receiving has the station misread the frames that match.
func receiving(match func(pdu) bool, change func(*pdu)) fault {
	return wrapped(func(s *faultyStation) {
		s.in = func(ev *phl.Event) { ev.Data = s.rewrite(ev.Data, when(match, change)) }
	})
}

func when(match func(pdu) bool, change func(*pdu)) func(*pdu) {
	return func(p *pdu) {
		if match(*p) {
			change(p)
		}
	}
}

// overlooking has the station read a repaired frame, as if it made no check.
func overlooking(repair func(mode transmission, octets []byte) []byte) fault {
	return wrapped(func(s *faultyStation) {
		s.in = func(ev *phl.Event) {
			if len(ev.Data) >= 6 {
				ev.Data = repair(s.mode, ev.Data)
			}
		}
	})
}

func onEvent(in func(*phl.Event)) fault { return wrapped(func(s *faultyStation) { s.in = in }) }

func onOctets(out func([]byte) []byte) fault { return wrapped(func(s *faultyStation) { s.out = out }) }

func onRequest(f func(*Request)) fault { return wrapped(func(s *faultyStation) { s.request = f }) }

func delayed(d phl.BitTimes) fault { return wrapped(func(s *faultyStation) { s.delay = d }) }

// misconfigured has the station work with other parameters than it was given.
func misconfigured(change option) fault {
	return func(sound Implementation) Implementation {
		return func(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
			setup.SAPs = slices.Clone(setup.SAPs)
			change(&setup)
			return sound(link, setup, user)
		}
	}
}

// telling distorts what the station tells its user.
func telling(distort func(p Primitive, user func(Primitive))) fault {
	return func(sound Implementation) Implementation {
		return func(link phl.Info, setup Setup, user func(Primitive)) (Station, error) {
			return sound(link, setup, func(p Primitive) { distort(p, user) })
		}
	}
}

func misreporting(change func(*Primitive)) fault {
	return telling(func(p Primitive, user func(Primitive)) {
		change(&p)
		user(p)
	})
}

func withholding(event string) fault {
	return telling(func(p Primitive, user func(Primitive)) {
		if string(p.Event) != event {
			user(p)
		}
	})
}

func is(functions ...control) func(pdu) bool {
	return func(p pdu) bool { return !p.isToken() && p.start != sc && slices.Contains(functions, p.fc.function()) }
}

func drop(p *pdu) { *p = pdu{} }

// suiteOf returns the suite that has a case.
func suiteOf(id string, implementation Implementation) conformance.Suite {
	suites := Suites("a faulty station", implementation)
	return suites[slices.IndexFunc(suites, func(s conformance.Suite) bool {
		return slices.ContainsFunc(s.Cases, func(c conformance.Case) bool { return c.ID == id })
	})]
}
