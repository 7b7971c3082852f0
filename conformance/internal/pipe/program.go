package pipe

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
)

const (
	usualPatience = 10 * time.Second
	// caseLimit is how long a case may take, however promptly each call is answered.
	caseLimit = time.Minute
	// maxHangs is how many cases in a row may wait out their time before the program is given up.
	maxHangs = 5
)

// Program is a command line that plays one station in each of its processes.
type Program struct {
	conformance.Program
	number int
	// optional is what a station may declare that it lacks.
	optional []string

	mu sync.Mutex
	// idle are those of the running processes that no case has.
	running, idle []*process
	hangs         int
	// over says why no more cases run, if that is so.
	over string
}

// NewProgram describes a program for a type's suite. It starts when a case needs it.
// Its stations may declare that they lack what is optional.
func NewProgram(p conformance.Program, number int, optional ...string) *Program {
	p.Patience = cmp.Or(p.Patience, usualPatience)
	return &Program{Program: p, number: number, optional: optional}
}

// Timeout is for the suite.
func (p *Program) Timeout() time.Duration { return caseLimit + 2*p.Patience }

// Close ends every process.
func (p *Program) Close() error {
	p.giveUp("the program has been closed")
	p.mu.Lock()
	running := p.running
	p.running, p.idle = nil, nil
	p.mu.Unlock()
	var all sync.WaitGroup
	for _, process := range running {
		all.Go(func() { process.stop(exitTime) })
	}
	all.Wait()
	return nil
}

func (p *Program) giveUp(why string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.over = cmp.Or(p.over, why)
}

// take returns an idle process, or else a new one that has been greeted.
func (p *Program) take() (*process, error) {
	process, fresh, err := p.idleOrNew()
	if !fresh {
		return process, err
	}
	var declined error
	err = process.call(Format("hello", (&greeting{version, p.number}).fields), func(l *Line) (bool, error) {
		var theirs greeting
		switch l.Verb {
		case "ready":
		case "lacks":
			declined = fmt.Errorf("declined hello: %.200q. It was asked for Type %d, in version %d of the protocol", l.text(), p.number, version)
			return true, nil
		default:
			return true, fmt.Errorf("the verb is %.40q; expected ready", l.Verb)
		}
		if err := l.Scan(theirs.fields); err != nil || theirs.version == version {
			return true, err
		}
		return true, fmt.Errorf("it speaks version %d of the protocol; expected %d", theirs.version, version)
	})
	return process, cmp.Or(err, declined)
}

func (p *Program) idleOrNew() (process *process, fresh bool, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.over != "" {
		return nil, false, errors.New("has been given up")
	}
	if last := len(p.idle) - 1; last >= 0 {
		process, p.idle = p.idle[last], p.idle[:last]
		return process, false, nil
	}
	if process, err = start(p.Command, p.Patience); err != nil {
		return nil, false, fmt.Errorf("did not start: %w", err)
	}
	p.running = append(p.running, process)
	return process, true, nil
}

// Session is a case's use of a program.
type Session struct {
	program  *Program
	t        *conformance.T
	stations []*Station
	hung     bool
}

// Begin lends the program to a case.
func (p *Program) Begin(t *conformance.T) *Session {
	p.mu.Lock()
	over, hangs := p.over, p.hangs
	p.mu.Unlock()
	if over == "" && hangs >= maxHangs {
		over = fmt.Sprintf("the program was given up after it had hung in %d cases in a row", hangs)
	}
	if over != "" {
		t.Inconclusivef("not run: %s", over)
	}
	s, began := &Session{program: p, t: t}, time.Now()
	t.Cleanup(func() {
		s.SwitchOff()
		p.mu.Lock()
		defer p.mu.Unlock()
		if p.hangs++; !s.hung && time.Since(began) < caseLimit {
			p.hangs = 0
		}
	})
	return s
}

// SwitchOff frees the processes of the case's stations so far, which then do nothing.
func (s *Session) SwitchOff() {
	p := s.program
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, station := range s.stations {
		if process := station.process; process != nil {
			process.unsent, station.process = process.unsent[:0], nil
			p.idle = append(p.idle, process)
		}
	}
	s.stations = nil
}

// lose fails the case for a process that has ended.
func (s *Session) lose(lost *process, err error) {
	s.hung = s.hung || errors.Is(err, errHung)
	s.t.Errorf("the program %v", err)
	p := s.program
	p.mu.Lock()
	defer p.mu.Unlock()
	p.running = slices.DeleteFunc(p.running, func(other *process) bool { return other == lost })
}
