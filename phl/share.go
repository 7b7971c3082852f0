package phl

import (
	"errors"
	"slices"
	"sync"
)

// Shared is one port that several stations use. They hear the medium and each
// other, and their frames go onto the medium even when they are meant for one
// another, so the rest of the bus sees a correct exchange.
type Shared struct {
	port Port
	bus  localBus

	mu    sync.Mutex
	users int

	tuning sync.Mutex // guards the links' rates outside the port's Do
}

// Share takes over a port, and closes it along with the last of the ports that
// [Shared.Port] gave out.
func Share(port Port) (*Shared, error) {
	s := &Shared{port: port, bus: localBus{links: slices.Clone(port.Links())}}
	for i, link := range s.bus.links {
		if link.Tuner != nil {
			s.bus.links[i].Tuner = &sharedTuner{link.Tuner, s, Link(i)}
		}
	}
	if err := port.Run(&s.bus); err != nil {
		return nil, err
	}
	return s, nil
}

// Port returns a place for one more station.
func (s *Shared) Port() Port {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.users++
	return &member{Port: s.port, shared: s}
}

// sharedTuner lets a station change the rate only while no other would suffer.
type sharedTuner struct {
	Tuner
	shared *Shared
	link   Link
}

func (t *sharedTuner) SetRate(rate Rate) error {
	s := t.shared
	s.tuning.Lock()
	defer s.tuning.Unlock()
	if len(s.bus.members) > 1 {
		return errors.New("other stations of this program share the port, and keep its rate")
	}
	err := t.Tuner.SetRate(rate)
	if err == nil {
		s.bus.links[t.link].Rate = rate
	}
	return err
}

// member is one station's port. Its state is guarded by the real port's Do.
type member struct {
	Port
	shared   *Shared
	entity   Entity
	deadline Time
	woken    bool // by Do, and not advanced since
	closed   bool
	closing  sync.Once
}

func (m *member) Links() []Info {
	m.shared.tuning.Lock()
	defer m.shared.tuning.Unlock()
	return slices.Clone(m.shared.bus.links)
}

func (m *member) Run(e Entity) error {
	refused := ErrInUse
	if err := m.Do(func(now Time) {
		if m.entity == nil {
			m.entity, refused = e, nil
			m.shared.bus.admit(now, m)
		}
	}); err != nil {
		return err
	}
	return refused
}

func (m *member) Do(f func(Time)) error {
	closed := ErrClosed
	if err := m.Port.Do(func(now Time) {
		if !m.closed {
			f(now)
			m.deadline, m.woken, closed = now, true, nil
		}
	}); err != nil {
		return err
	}
	return closed
}

func (m *member) receive(now Time, ev *Event) {
	if deadline := m.entity.Receive(now, ev); !m.woken {
		m.deadline = deadline
	}
}

func (m *member) Close() error {
	var err error
	m.closing.Do(func() {
		s := m.shared
		// Do fails only if the real port is closed, and then nothing runs.
		_ = m.Port.Do(func(Time) {
			m.closed = true
			s.bus.members = slices.DeleteFunc(s.bus.members, func(o *member) bool { return o == m })
		})
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.users--; s.users == 0 {
			err = s.port.Close()
		}
	})
	return err
}

// localBus runs the members as one entity.
type localBus struct {
	links   []Info
	members []*member
	sender  *member // of the latest frame
	leaving bool    // the others have yet to hear that frame
	frame   Event
	carrier Event
	outages []Event // the LinkDown of each link that is down
}

// admit adds a member, and tells it of the links that are down.
func (b *localBus) admit(now Time, m *member) {
	b.members = append(b.members, m)
	for i := range b.outages {
		m.receive(now, &b.outages[i])
	}
}

func (b *localBus) Receive(now Time, ev *Event) Time {
	// A medium that does not pace octets can answer before the frame's computed end.
	b.finish(now)
	if ev.Kind == LinkDown || ev.Kind == LinkUp {
		b.outages = slices.DeleteFunc(b.outages, func(o Event) bool { return o.Link == ev.Link })
	}
	if ev.Kind == LinkDown {
		b.outages = append(b.outages, *ev)
	}
	for _, m := range b.members {
		if ev.Kind != SendFailed || m == b.sender {
			m.receive(now, ev)
		}
	}
	return b.next()
}

// finish lets the other members hear the latest frame.
func (b *localBus) finish(now Time) {
	if !b.leaving {
		return
	}
	b.leaving, b.frame.End = false, min(b.frame.End, now)
	for _, m := range b.members {
		if m != b.sender {
			m.receive(now, &b.frame)
		}
	}
}

func (b *localBus) Advance(now Time) (*Frame, Time) {
	if b.frame.End <= now {
		b.finish(now)
	}
	for _, m := range b.members {
		if m.deadline > now {
			continue
		}
		if b.leaving && m != b.sender {
			b.carrier = Event{Kind: Activity, Frame: Frame{Link: b.frame.Link}, Start: b.frame.Start, End: now}
			m.entity.Receive(now, &b.carrier)
		}
		f, deadline := m.entity.Advance(now)
		m.deadline, m.woken = deadline, f != nil
		if f != nil {
			b.begin(now, m, f)
			return f, now
		}
	}
	return nil, b.next()
}

func (b *localBus) begin(now Time, m *member, f *Frame) {
	b.finish(now)
	link, data := &b.links[f.Link], append(b.frame.Data[:0], f.Data...)
	b.frame = Event{Frame: *f, Start: now, End: now.Add(link.Duration(len(data)))}
	b.frame.Data, b.frame.Peer = data, link.Local
	b.sender, b.leaving, m.deadline = m, len(b.members) > 1, now // a lone member needs no timer
}

func (b *localBus) next() Time {
	next := Never
	if b.leaving {
		next = b.frame.End
	}
	for _, m := range b.members {
		next = min(next, m.deadline)
	}
	return next
}
