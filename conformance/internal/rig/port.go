package rig

import (
	"cmp"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// backlog bounds the events that wait for the tester. More are dropped: only a
	// device that nobody is listening to, or one that babbles, sends so many.
	backlog = 256
	// nominalRate counts the time on a medium that has no rate.
	nominalRate phl.Rate = 1_000_000
)

// Port is the tester's end of a real medium. The port's entity only passes
// events on; all else belongs to the running case.
type Port struct {
	// Info describes the medium. It always has a rate.
	Info phl.Info

	port        phl.Port
	transmitter transmitter
	events      chan phl.Event
	lost        chan phl.Event

	t     *conformance.T
	began time.Time
	// These count the octets of the case's longest frames.
	longestSent, longestHeard int
}

// NewPort runs the tester on a port.
func NewPort(port phl.Port) (*Port, error) {
	p := &Port{port: port, Info: port.Links()[0], events: make(chan phl.Event, backlog), lost: make(chan phl.Event, 1)}
	p.Info.Rate = cmp.Or(p.Info.Rate, nominalRate)
	return p, phl.Wrap(port, phl.Tap(p.see)).Run(&p.transmitter)
}

func (p *Port) see(ev *phl.Event) {
	to := p.events
	switch {
	case ev.Kind == phl.LinkDown:
		to = p.lost
	case ev.Kind != phl.Received || len(ev.Data) == 0:
		return
	}
	kept := *ev
	kept.Data = slices.Clone(ev.Data)
	select {
	case to <- kept:
	default:
	}
}

// Begin hands the port to a case, without what arrived before it.
func (p *Port) Begin(t *conformance.T) {
	p.t, p.began, p.longestSent, p.longestHeard = t, time.Now(), 0, 0
	for range len(p.events) {
		<-p.events
	}
}

// Now is the time since the case began.
func (p *Port) Now() phl.BitTimes { return p.Info.Rate.BitTimes(time.Since(p.began)) }

// Transmit sends a frame, and does not wait for its end.
func (p *Port) Transmit(f phl.Frame) Burst {
	if err := p.port.Do(func(phl.Time) { p.transmitter.next = &f }); err != nil {
		p.t.Abortf("the tester's port failed: %v", err)
	}
	now := p.Now()
	p.longestSent = max(p.longestSent, len(f.Data))
	return Burst{Frame: f, From: now, To: now + p.Info.Bits(len(f.Data))}
}

// Read waits until a time for octets. If the medium is lost, the run ends.
func (p *Port) Read(by phl.BitTimes) (ev phl.Event, ok bool) {
	timer := time.NewTimer(p.Info.Rate.Duration(max(0, by-p.Now())))
	defer timer.Stop()
	select {
	case ev = <-p.events:
	case ev = <-p.lost:
		p.t.Abortf("the target is unplugged: %v", ev.Err)
	case <-p.t.Context().Done():
		p.t.Inconclusivef("the run was interrupted")
	case <-timer.C:
		if len(p.events) == 0 {
			return ev, false
		}
		ev = <-p.events
	}
	// A frame's start is reckoned back from the first part of it that is read.
	p.longestHeard = max(p.longestHeard, len(ev.Data))
	return ev, true
}
