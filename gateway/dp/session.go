package dp

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/gateway"
)

// sample is the state of a source at one time.
type sample struct {
	data  []byte
	age   time.Duration
	valid bool
}

// sampler waits until a source may have changed, or the context ends, and reads it.
type sampler func(context.Context) sample

// glance is the longest that a source goes without being read.
const glance = 100 * time.Millisecond

// session is what the two sides have in common.
type session struct {
	images map[string]*image // by slave
	// samplerOf is for a source, which ends with the context.
	samplerOf func(context.Context, gateway.Place) sampler

	mu      sync.Mutex
	sources map[*gateway.End]func() // each ends one
}

func (s *session) Attach(ctx context.Context, end *gateway.End) error {
	if !end.Source {
		return s.images[end.Place.(Data).Slave].attach(end)
	}
	ctx, cancel := context.WithCancel(ctx)
	var following sync.WaitGroup
	next := s.samplerOf(ctx, end.Place)
	following.Go(func() { follow(ctx, end, next) })
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sources[end] = func() {
		cancel()
		following.Wait()
	}
	return nil
}

func (s *session) Detach(_ context.Context, end *gateway.End) {
	if !end.Source {
		s.images[end.Place.(Data).Slave].detach(end)
		return
	}
	s.mu.Lock()
	stop := s.sources[end]
	delete(s.sources, end)
	s.mu.Unlock()
	stop()
}

func (s *session) Deliver(_ context.Context, end *gateway.End, m *gateway.Message) error {
	return s.images[end.Place.(Data).Slave].write(end, m)
}

// follow gives a route each change of its source and, if it is a mirror, the
// same data again every period. The route counts what it refuses.
func follow(ctx context.Context, end *gateway.End, next sampler) {
	mirror, wait := end.Route.Kind == gateway.Mirror, glance
	if mirror {
		wait = min(wait, end.Route.Period)
	}
	var last []byte // nil while the source is not valid
	var due time.Time
	for misfit := false; ctx.Err() == nil; {
		limited, cancel := context.WithTimeout(ctx, wait)
		s := next(limited)
		cancel()
		data, now := s.data, time.Now()
		if place, ok := end.Place.(Data); ok {
			data = place.cut(data)
		}
		if s.valid && len(data) == 0 && !misfit {
			end.Reject(fmt.Errorf("%v: the slave has only %d octets of inputs", end.Place, len(s.data)))
		}
		switch misfit = s.valid && len(data) == 0; {
		case !s.valid || misfit:
			if last != nil && mirror {
				_ = end.Take(ctx, gateway.Message{Stale: true})
			}
			last = nil
		case !bytes.Equal(data, last) || mirror && !now.Before(due):
			last, due = data, now.Add(end.Route.Period)
			_ = end.Take(ctx, gateway.Message{Time: now.Add(-s.age), Data: data})
		}
	}
}

// watchers passes a device's changes to the sources that follow it.
type watchers[T any] struct {
	mu    sync.Mutex
	lines map[chan T]bool
}

// watch returns the changes until the context ends. A source that lags misses some.
func (w *watchers[T]) watch(ctx context.Context, room int) <-chan T {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.lines == nil {
		w.lines = map[chan T]bool{}
	}
	line := make(chan T, room)
	w.lines[line] = true
	context.AfterFunc(ctx, func() {
		w.mu.Lock()
		defer w.mu.Unlock()
		delete(w.lines, line)
	})
	return line
}

func (w *watchers[T]) tell(change T) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for line := range w.lines {
		select {
		case line <- change:
		default:
		}
	}
}
