package pipe

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/fieldbus/fieldbus/phl"
)

// Adapter is a type's part of the program's end.
type Adapter interface {
	// Setup takes a line of the set-up, other than link. The first is setup.
	Setup(l *Line) error
	// Start makes the station, which tells its user through the server.
	Start(links []phl.Info, s *Server) (phl.Entity, error)
	// Call takes a line for a running station, and has the server answer it.
	Call(l *Line, s *Server) error
}

// Server is the program's end.
type Server struct {
	out     *bufio.Writer
	number  int
	adapter Adapter
	links   []phl.Info
	entity  phl.Entity
}

// Serve plays a type's stations until the input ends.
func Serve(in io.Reader, out io.Writer, number int, adapter Adapter) error {
	s := &Server{out: bufio.NewWriter(out), number: number, adapter: adapter}
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, maxLine)
	for n := 1; lines.Scan(); n++ {
		l := parse(lines.Text())
		if err := s.take(l); err != nil {
			return fmt.Errorf("line %d, %.40q: %w", n, l.Verb, err)
		}
		if err := s.out.Flush(); err != nil {
			return err
		}
	}
	return lines.Err()
}

// Say writes a line.
func (s *Server) Say(verb string, fields func(*Line)) { fmt.Fprintln(s.out, Format(verb, fields)) }

// Answer ends a call: with ok and any results, or with what went wrong.
func (s *Server) Answer(outcome error, results func(*Line)) {
	if outcome == nil {
		s.Say("ok", results)
		return
	}
	verb := "refused"
	if errors.Is(outcome, errors.ErrUnsupported) {
		verb = "lacks"
	}
	fmt.Fprintln(s.out, verb, strings.Join(strings.Fields(outcome.Error()), " "))
}

func (s *Server) take(l *Line) error {
	switch l.Verb {
	case "hello":
		return s.greet(l)
	case "setup":
		s.links, s.entity = nil, nil
	case "link":
		if len(s.links) > int(^phl.Link(0)) {
			return errors.New("there are too many links")
		}
		s.links = append(s.links, phl.Info{Name: "the suite's line", Exact: true})
		return l.Scan(linkFields(&s.links[len(s.links)-1]))
	case "start":
		if len(s.links) == 0 {
			return errors.New("the set-up has no link")
		}
		entity, err := s.adapter.Start(s.links, s)
		if err == nil {
			s.entity = entity
		}
		s.Answer(err, nil)
		return nil
	}
	if s.entity == nil {
		return s.adapter.Setup(l)
	}
	return s.run(l)
}

func (s *Server) greet(l *Line) error {
	var theirs greeting
	if err := l.Scan(theirs.fields); err != nil {
		return err
	}
	if theirs != (greeting{version, s.number}) {
		s.Answer(fmt.Errorf("this program plays Type %d, in version %d: %w", s.number, version, errors.ErrUnsupported), nil)
	} else {
		s.Say("ready", (&greeting{version: version}).fields)
	}
	return nil
}

func (s *Server) run(l *Line) error {
	var now phl.Time
	if l.Verb == "advance" {
		if err := l.Scan(Timed(&now, nil)); err != nil {
			return err
		}
		return s.advance(now)
	}
	for kind, verb := range eventVerbs {
		if verb != l.Verb {
			continue
		}
		ev := phl.Event{Kind: kind}
		if err := l.Scan(eventFields(&now, &ev)); err != nil {
			return err
		}
		if int(ev.Link) >= len(s.links) {
			return fmt.Errorf("there is no link %d", ev.Link)
		}
		s.entity.Receive(now, &ev)
		return nil
	}
	return s.adapter.Call(l, s)
}

func (s *Server) advance(now phl.Time) error {
	for range maxAnswer {
		switch f, deadline := s.entity.Advance(now); {
		case f != nil:
			s.Say("send", frameFields(f))
		case deadline == phl.Never:
			s.Say("wait", nil)
			return nil
		default:
			s.Say("wait", func(l *Line) { Number(l, "until", &deadline) })
			return nil
		}
	}
	return errors.New("the station sends without end")
}
