package pipe

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// ErrUnknownVerb is what a handler returns for a line that is not its own.
var ErrUnknownVerb = errors.New("the verb has no place here")

var errOff = errors.New("the program has ended")

// Station is the suite's end of a station in a process. Events are sent
// without an answer, and the station is then advanced at the same instant.
type Station struct {
	// Lacking is what the program declared that this station does without.
	Lacking []string

	session *Session
	process *process
	links   []phl.Info
	// primitive takes the lines that the station has for its user.
	primitive func(*Line) error
	frames    []phl.Frame
	// deadline holds once the frames have been sent, if advanced is set.
	deadline phl.Time
	advanced bool
}

// Start has a process make a station from the lines of a set-up. A program that
// cannot even be greeted is given up.
func (s *Session) Start(links []phl.Info, setup []string, primitive func(*Line) error) (*Station, error) {
	process, err := s.program.take()
	if err != nil {
		s.program.giveUp("the program could not be greeted")
		s.t.Abortf("the program %v", err)
	}
	station := &Station{session: s, process: process, links: links, primitive: primitive}
	s.stations = append(s.stations, station)
	for _, line := range setup {
		process.tell(line)
	}
	for i := range links {
		process.tell(Format("link", linkFields(&links[i])))
	}
	return station, station.Call("start", func(l *Line) { among(l, "lacks", &station.Lacking, s.program.optional) })
}

// lacksError matches errors.ErrUnsupported.
type lacksError string

func (e lacksError) Error() string { return fmt.Sprintf("the program lacks %.200q", string(e)) }

func (lacksError) Unwrap() error { return errors.ErrUnsupported }

// Call sends a line that is answered with ok and any results, with lacks, or with refused.
func (s *Station) Call(line string, results func(*Line)) (outcome error) {
	answered := s.call(line, func(l *Line) (bool, error) {
		switch l.Verb {
		case "ok":
			return true, l.Scan(results)
		case "lacks":
			outcome = lacksError(l.text())
		case "refused":
			outcome = fmt.Errorf("the program refused: %.200q", l.text())
		default:
			return false, s.aside(l)
		}
		return true, nil
	})
	if !answered {
		return errOff
	}
	return outcome
}

// Order is Call for a primitive of the station's user, which has a time and no results.
func (s *Station) Order(verb string, now phl.Time, fields func(*Line)) error {
	return s.Call(Format(verb, Timed(&now, fields)), nil)
}

func (s *Station) call(line string, take func(*Line) (bool, error)) (answered bool) {
	if s.process == nil {
		return false
	}
	if err := s.process.call(line, take); err != nil {
		s.session.lose(s.process, err)
		s.process = nil
	}
	return s.process != nil
}

// aside takes a line that may come before the last of any answer.
func (s *Station) aside(l *Line) error {
	if l.Verb == "note" {
		s.session.t.Logf("the program notes %.200q", l.text())
		return nil
	}
	if err := s.primitive(l); !errors.Is(err, ErrUnknownVerb) {
		return err
	}
	return fmt.Errorf("%.40q: %w", l.Verb, ErrUnknownVerb)
}

// Receive implements phl.Entity.
func (s *Station) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if verb, ok := eventVerbs[ev.Kind]; ok && s.process != nil {
		s.process.tell(Format(verb, eventFields(&now, ev)))
	}
	return now
}

// Advance implements phl.Entity.
func (s *Station) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	if !s.advanced && !s.advance(now) {
		return nil, phl.Never
	}
	if s.advanced = len(s.frames) > 0; !s.advanced {
		return nil, s.deadline
	}
	f := &s.frames[0]
	s.frames = s.frames[1:]
	return f, s.deadline
}

func (s *Station) advance(now phl.Time) (answered bool) {
	return s.call(Format("advance", Timed(&now, nil)), func(l *Line) (bool, error) {
		switch l.Verb {
		case "send":
			return false, s.queue(l)
		case "wait":
			var until phl.Time
			err := l.Scan(func(l *Line) { Number(l, "until", &until) })
			if s.deadline = cmp.Or(until, phl.Never); err != nil || s.deadline > now {
				return true, err
			}
			return true, fmt.Errorf("until is %d, and the time is already %d", s.deadline, now)
		}
		return false, s.aside(l)
	})
}

func (s *Station) queue(l *Line) error {
	// Far more than any frame, so that the suite gets to judge one that is too long.
	const mostOctets = 4096
	var f phl.Frame
	err := l.Scan(frameFields(&f))
	queued := len(f.Data)
	for _, earlier := range s.frames {
		queued += len(earlier.Data)
	}
	switch {
	case err != nil:
		return err
	case int(f.Link) >= len(s.links):
		return fmt.Errorf("link is %d; allowed: 0 to %d", f.Link, len(s.links)-1)
	case len(f.Data) == 0 || queued > mostOctets:
		return fmt.Errorf("it sends %d octets at once; allowed: 1 to %d", queued, mostOctets)
	}
	s.frames = append(s.frames, f)
	return nil
}
