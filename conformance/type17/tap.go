package type17

import (
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance/internal/service"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/sim"
)

// never is the delay of a datagram that is lost.
const never time.Duration = -1

// tap delays and records the datagrams that reach a provider, with a DLSDU or without.
type tap struct {
	bench service.Bench
	node  *sim.Node
	inner phl.Entity
	// lag, if set, gives a datagram's delay from its link and its DLSDU's number, which is 0 if it has none.
	lag       func(link phl.Link, number int) time.Duration
	recording bool
	recorded  []phl.Event
}

// Advance implements phl.Entity.
func (t *tap) Advance(now phl.Time) (*phl.Frame, phl.Time) { return t.inner.Advance(now) }

// Receive implements phl.Entity.
func (t *tap) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind != phl.Received || t.lag == nil && !t.recording {
		return t.inner.Receive(now, ev)
	}
	kept := *ev
	kept.Data = slices.Clone(ev.Data)
	if t.recording {
		t.recorded = append(t.recorded, kept)
	}
	var delay time.Duration
	if t.lag != nil {
		delay = t.lag(ev.Link, service.Number(ev.Data))
	}
	if delay == 0 {
		return t.inner.Receive(now, ev)
	}
	if delay != never {
		t.bench.Net.After(delay, func() { t.give(kept) })
	}
	return now
}

// give has datagrams arrive now.
func (t *tap) give(datagrams ...phl.Event) { service.Give(t.node, t.inner, datagrams...) }

// record returns the datagrams that arrive while something is done.
func (t *tap) record(during func()) []phl.Event {
	t.recording, t.recorded = true, nil
	during()
	t.recording = false
	return t.recorded
}

// withData keeps the datagrams that bring a DLSDU.
func withData(datagrams []phl.Event) []phl.Event {
	return slices.DeleteFunc(slices.Clone(datagrams), func(ev phl.Event) bool { return service.Number(ev.Data) == 0 })
}

// slow delays all that arrives.
func (t *tap) slow(delay time.Duration) {
	t.lag = func(phl.Link, int) time.Duration { return delay }
}

// slowOn delays all that arrives on one link, and nothing else.
func (t *tap) slowOn(slow phl.Link, delay time.Duration) {
	t.lag = func(link phl.Link, _ int) time.Duration {
		if link == slow {
			return delay
		}
		return 0
	}
}

// bars loses every copy of the DLSDUs, and nothing else.
func (t *tap) bars(numbers ...int) {
	t.lag = func(_ phl.Link, number int) time.Duration {
		if slices.Contains(numbers, number) {
			return never
		}
		return 0
	}
}

// mutes loses all that the station sends for a time.
func (s *station) mutes(d time.Duration) {
	s.Mute = true
	s.b.Net.After(d, func() { s.Mute = false })
}
