// Package phltest holds the contract that every medium is tested against, and
// the entity that tests of media use.
package phltest

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/phl"
)

// Patience is how long a test waits for what must happen. It is generous, for
// loaded machines.
const Patience = 30 * time.Second

// Script is an entity that sends the frames that it is given and keeps a copy
// of every event but Activity.
type Script struct {
	Outbox []phl.Frame
	Events []phl.Event
	// Alarm, if not zero, is a deadline. Rang is when it was served.
	Alarm, Rang phl.Time

	leaving phl.Frame
}

// Receive implements phl.Entity.
func (s *Script) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Activity {
		kept := *ev
		kept.Data = slices.Clone(ev.Data)
		s.Events = append(s.Events, kept)
	}
	if len(s.Outbox) > 0 {
		return now
	}
	return s.deadline()
}

// Advance implements phl.Entity.
func (s *Script) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	clear(s.leaving.Data) // a medium that kept a reference will show
	if now >= s.deadline() {
		s.Alarm, s.Rang = 0, now
	}
	if len(s.Outbox) == 0 {
		return nil, s.deadline()
	}
	s.leaving, s.Outbox = s.Outbox[0], s.Outbox[1:]
	s.leaving.Data = slices.Clone(s.leaving.Data)
	return &s.leaving, now
}

func (s *Script) deadline() phl.Time {
	if s.Alarm == 0 {
		return phl.Never
	}
	return s.Alarm
}

// Octets returns the data of the events, joined.
func Octets(events []phl.Event) []byte {
	var octets []byte
	for i := range events {
		octets = append(octets, events[i].Data...)
	}
	return octets
}

// Probe is a [Script] on a port that runs by the clock.
type Probe struct {
	phl.Port
	tb      testing.TB
	mu      sync.Mutex
	script  Script
	changed chan struct{}
}

// Attach runs a probe on a port, and closes the port when the test ends.
func Attach(tb testing.TB, port phl.Port) *Probe {
	tb.Helper()
	p := &Probe{Port: port, tb: tb, changed: make(chan struct{}, 1)}
	tb.Cleanup(func() { require.NoError(tb, port.Close()) })
	require.NoError(tb, port.Run(p))
	return p
}

// Drive returns a function that makes a port of what a medium's Open returns.
func Drive(tb testing.TB) func(phl.Device, error) phl.Port {
	return func(device phl.Device, err error) phl.Port {
		tb.Helper()
		require.NoError(tb, err)
		port, err := phl.Drive(device)
		require.NoError(tb, err)
		return port
	}
}

// Receive implements phl.Entity.
func (p *Probe) Receive(now phl.Time, ev *phl.Event) phl.Time {
	defer p.enter()()
	return p.script.Receive(now, ev)
}

// Advance implements phl.Entity.
func (p *Probe) Advance(now phl.Time) (*phl.Frame, phl.Time) {
	defer p.enter()()
	return p.script.Advance(now)
}

func (p *Probe) enter() (leave func()) {
	p.mu.Lock()
	return func() {
		p.mu.Unlock()
		select {
		case p.changed <- struct{}{}:
		default:
		}
	}
}

// Local returns the address of the port's first link.
func (p *Probe) Local() phl.Addr { return p.Links()[0].Local }

// Change calls f on the script from the port's Do.
func (p *Probe) Change(f func(s *Script, now phl.Time)) {
	p.tb.Helper()
	require.NoError(p.tb, p.Do(func(now phl.Time) {
		defer p.enter()()
		f(&p.script, now)
	}))
}

// Send sends frames, one straight after another.
func (p *Probe) Send(frames ...phl.Frame) {
	p.tb.Helper()
	p.Change(func(s *Script, _ phl.Time) { s.Outbox = append(s.Outbox, frames...) })
}

// Until waits for done to return true.
func (p *Probe) Until(what string, done func(*Script) bool) {
	p.tb.Helper()
	limit := time.After(Patience)
	for {
		p.mu.Lock()
		finished, events := done(&p.script), p.script.Events
		p.mu.Unlock()
		if finished {
			return
		}
		select {
		case <-p.changed:
		case <-limit:
			p.tb.Fatalf("still waiting for %s; events so far: %+v", what, events)
		}
	}
}

// Next waits for the next event, and takes it.
func (p *Probe) Next() (ev phl.Event) {
	p.tb.Helper()
	p.Until("an event", func(s *Script) bool {
		if len(s.Events) == 0 {
			return false
		}
		ev, s.Events = s.Events[0], s.Events[1:]
		return true
	})
	return ev
}

// Expect takes the next event, which must be of that kind.
func (p *Probe) Expect(kind phl.EventKind) phl.Event {
	p.tb.Helper()
	ev := p.Next()
	require.Equal(p.tb, kind, ev.Kind, "%v: %+v", ev.Kind, ev)
	return ev
}

// Read takes events, which must be sound receptions, until they hold n octets.
func (p *Probe) Read(n int) []phl.Event {
	p.tb.Helper()
	var events []phl.Event
	for n > 0 {
		ev := p.Expect(phl.Received)
		require.Equal(p.tb, phl.NoFault, ev.Fault)
		events, n = append(events, ev), n-len(ev.Data)
	}
	return events
}
