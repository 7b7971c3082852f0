package capture

import (
	"slices"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// The most that a tap holds for a consumer that has fallen behind.
const (
	maxQueuedEvents = 1 << 15
	maxQueuedOctets = 4 << 20
)

// Tap hands a running port's traffic, as records, to a goroutine of its own. It
// never makes the bus wait: what does not fit in its queue is dropped and counted.
type Tap struct {
	wake chan struct{}
	done chan struct{}

	mu      sync.Mutex
	queue   batch
	dropped uint64
	lost    bool // since the last event that was queued
	closed  bool
}

type batch struct {
	events []queued
	octets []byte
}

type queued struct {
	phl.Event // without Data
	link      *phl.Info
	octets    int
	afterLoss bool
}

// NewTap starts a tap that gives each record to found, and calls settled, unless
// that is nil, after each burst of them. A record is valid only during the call.
func NewTap(found func(*Record), settled func()) *Tap {
	t := &Tap{wake: make(chan struct{}, 1), done: make(chan struct{})}
	go t.deliver(&Framer{Found: found}, settled)
	return t
}

// Layer is the [phl.Layer] that feeds the tap. Use it on one port at a time.
func (t *Tap) Layer(inner phl.Entity, links []phl.Info) phl.Entity {
	links = slices.Clone(links)
	return phl.Tap(func(ev *phl.Event) {
		if (ev.Kind == phl.Received || ev.Kind == phl.Sent) && int(ev.Link) < len(links) {
			t.put(&links[ev.Link], ev)
		}
	})(inner, links)
}

func (t *Tap) put(link *phl.Info, ev *phl.Event) {
	t.mu.Lock()
	defer t.mu.Unlock()
	q := &t.queue
	switch {
	case t.closed:
	case len(q.events) == maxQueuedEvents || len(q.octets)+len(ev.Data) > maxQueuedOctets:
		t.dropped++
		t.lost = true
	default:
		e := queued{*ev, link, len(ev.Data), t.lost}
		e.Data, t.lost = nil, false
		q.events, q.octets = append(q.events, e), append(q.octets, ev.Data...)
		t.signal()
	}
}

func (t *Tap) signal() {
	select {
	case t.wake <- struct{}{}:
	default:
	}
}

func (t *Tap) deliver(framer *Framer, settled func()) {
	defer close(t.done)
	quiet := time.NewTimer(IdleGap)
	defer quiet.Stop()
	var b batch
	for closed := false; !closed; {
		idle := false
		select {
		case <-t.wake:
		case <-quiet.C:
			idle = true
		}
		t.mu.Lock()
		b, t.queue, closed = t.queue, batch{b.events[:0], b.octets[:0]}, t.closed
		t.mu.Unlock()
		b.feed(framer)
		if len(b.events) > 0 {
			idle = false
			quiet.Reset(IdleGap)
		}
		if idle || closed {
			framer.Idle()
		}
		if settled != nil {
			settled()
		}
	}
}

func (b *batch) feed(framer *Framer) {
	octets := b.octets
	for i := range b.events {
		e := &b.events[i]
		if e.afterLoss {
			framer.Lost()
		}
		e.Data, octets = octets[:e.octets], octets[e.octets:]
		framer.Feed(e.link, &e.Event)
	}
}

// Dropped returns the number of events, each a frame or a part of one, that did not fit.
func (t *Tap) Dropped() uint64 {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.dropped
}

// Close delivers what is queued, and stops. Close the port first.
func (t *Tap) Close() {
	t.mu.Lock()
	t.closed = true
	t.mu.Unlock()
	t.signal()
	<-t.done
}
