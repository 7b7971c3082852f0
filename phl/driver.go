package phl

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/fieldbus/fieldbus/internal/sealed"
)

// Device is a real medium. Receive is called from one goroutine and Send from
// one at a time; Close may be called from any.
//
// A device that gathers frames into batches also has a method Flush() error,
// which is called when the entity has no more to send. One that can save work
// by keeping control between events also has a method Serve, which is called in
// place of Receive: Serve(ev *Event, take func() (more bool)) error stores each
// event in ev and calls take, until that returns false or Receive would fail.
type Device interface {
	Info() Info
	// Receive blocks until there is an event and stores it in ev, with times
	// from [Now]. The event's Data stays valid until the next call. An error
	// ends reception for good: a device that can recover reports [LinkDown]
	// and [LinkUp] instead. After Close the error is [ErrClosed].
	Receive(ev *Event) error
	// Send starts a transmission. It does not wait for the medium, and keeps
	// no reference to the frame.
	Send(f *Frame) error
	// Close releases the device, and a blocked Receive.
	Close() error
}

type flusher interface{ Flush() error }

// gathered is a device's batch. The flusher is nil if it has none.
type gathered struct {
	flusher
	begun bool
}

type server interface {
	Serve(ev *Event, take func() (more bool)) error
}

const (
	// spinLimit is the longest wait spent spinning. A timer would be later than that.
	spinLimit = 20 * time.Microsecond
	// A timer that is stallLimit late shows that the process was held up, and
	// so were its readers. They get stallGrace to hand over what arrived in
	// time, before the entity declares a time-out.
	stallLimit = time.Millisecond
	stallGrace = 250 * time.Microsecond
)

// Drive returns the port that runs an entity on real media, in real time. The
// devices become links 0, 1 and so on. The port owns them from here on, and
// closes them if Drive fails.
func Drive(first Device, more ...Device) (Port, error) {
	d := &driver{devices: append([]Device{first}, more...), armed: Never}
	for _, device := range d.devices {
		batch, _ := device.(flusher)
		link := device.Info()
		link.Driven = true
		d.links, d.batches = append(d.links, link), append(d.batches, gathered{flusher: batch})
	}
	var err error
	if d.alarm, err = newAlarm(); err != nil {
		return nil, errors.Join(fmt.Errorf("phl: create a timer: %w", err), d.closeDevices())
	}
	return d, nil
}

type driver struct {
	sealed.Mark
	devices []Device
	links   []Info
	batches []gathered
	alarm   *alarm
	running sync.WaitGroup
	closing sync.Once

	mu      sync.Mutex
	entity  Entity
	armed   Time // when the alarm rings
	closed  bool
	failure Event
}

func (d *driver) Links() []Info { return d.links }

func (d *driver) Await(bool) {}

func (d *driver) Run(e Entity) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.closed:
		return ErrClosed
	case d.entity != nil:
		return ErrInUse
	}
	d.entity = e
	for i := range d.devices {
		d.running.Go(func() { d.read(Link(i)) })
	}
	d.running.Go(d.keepTime)
	now := Now()
	d.settle(now, now)
	return nil
}

func (d *driver) Do(f func(Time)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.closed {
		return ErrClosed
	}
	now := Now()
	f(now)
	if d.entity != nil {
		d.settle(now, now)
	}
	return nil
}

func (d *driver) read(link Link) {
	var ev Event
	take := func() bool {
		ev.Link = link
		return d.deliver(&ev)
	}
	if err := serve(d.devices[link], &ev, take); err != nil {
		now := Now()
		ev = Event{Kind: LinkDown, Start: now, End: now, Err: err}
		take()
	}
}

func serve(device Device, ev *Event, take func() bool) error {
	if s, ok := device.(server); ok {
		return s.Serve(ev, take)
	}
	for {
		if err := device.Receive(ev); err != nil || !take() {
			return err
		}
	}
}

func (d *driver) deliver(ev *Event) (open bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.closed {
		now := Now()
		d.settle(now, d.entity.Receive(now, ev))
	}
	return !d.closed
}

func (d *driver) keepTime() {
	for d.alarm.wait() {
		d.mu.Lock()
		if Now().Sub(d.armed) > stallLimit {
			d.mu.Unlock()
			time.Sleep(stallGrace)
			d.mu.Lock()
		}
		if !d.closed {
			d.armed = Never
			now := Now()
			d.settle(now, now)
		}
		d.mu.Unlock()
	}
}

// settle serves a deadline that is due or nearly so, and sets the alarm for the next.
func (d *driver) settle(now, deadline Time) {
	if deadline <= now {
		deadline = d.advance(now)
	}
	if deadline.Sub(now) < spinLimit {
		for now < deadline {
			now = Now()
		}
		deadline = d.advance(now)
	}
	// An alarm that rings early does no harm, and costs less than moving it.
	if deadline < d.armed {
		d.armed = deadline
		d.alarm.set(deadline.Sub(Now()))
	}
}

// advance sends all that the entity has to send, and returns its deadline.
func (d *driver) advance(now Time) Time {
	for sent := false; ; sent = true {
		f, deadline := d.entity.Advance(now)
		if f == nil {
			if sent {
				deadline = d.flush(now, deadline)
			}
			return deadline
		}
		d.batches[f.Link].begun = true
		if err := d.devices[f.Link].Send(f); err != nil {
			d.reportUnsent(now, f, err)
		}
	}
}

func (d *driver) flush(now, deadline Time) Time {
	for i := range d.batches {
		if batch := &d.batches[i]; batch.begun && batch.flusher != nil {
			batch.begun = false
			if err := batch.Flush(); err != nil {
				deadline = d.reportUnsent(now, &Frame{Link: Link(i)}, err)
			}
		}
	}
	return deadline
}

func (d *driver) reportUnsent(now Time, f *Frame, err error) Time {
	d.failure = Event{Kind: SendFailed, Fault: Unsent, Frame: Frame{Link: f.Link, Peer: f.Peer}, Start: now, End: now, Err: err}
	return d.entity.Receive(now, &d.failure)
}

func (d *driver) Close() error {
	var err error
	d.closing.Do(func() {
		d.mu.Lock()
		d.closed = true
		d.mu.Unlock()
		err = errors.Join(d.closeDevices(), d.alarm.close())
		d.running.Wait()
	})
	return err
}

func (d *driver) closeDevices() error {
	var errs []error
	for _, device := range d.devices {
		errs = append(errs, device.Close())
	}
	return errors.Join(errs...)
}
