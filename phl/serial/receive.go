package serial

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	readSize = 4096

	// The pause before an attempt to reopen doubles from firstPause to
	// longestPause. A wire that lasts longer than that starts afresh.
	firstPause   = 20 * time.Millisecond
	longestPause = time.Second
)

// receiver is the reading side of a device.
type receiver struct {
	backlog
	wire    wire
	opened  time.Time
	pause   time.Duration
	decoder decoder

	octets     [readSize]byte
	characters [readSize]character
}

func (r *receiver) attach(w wire) {
	r.wire, r.opened, r.decoder = w, time.Now(), decoder{coding: w.coding()}
}

func (d *device) Receive(ev *phl.Event) error {
	for d.life.Err() == nil {
		switch {
		case d.in.next(ev):
			return nil
		case d.in.wire == nil:
			d.reopen()
		default:
			n, err := d.in.wire.Read(d.in.octets[:])
			if n > 0 {
				d.decode(n)
			} else {
				d.readFailed(err)
			}
		}
	}
	return phl.ErrClosed
}

// Serve is Receive for a driver: see phl.Device.
func (d *device) Serve(ev *phl.Event, take func() (more bool)) error {
	more := true
	report := func() bool {
		for more && d.in.next(ev) {
			more = take()
		}
		return more
	}
	got := func(n int) bool {
		d.decode(n)
		return report()
	}
	for report() {
		if w, ok := d.in.wire.(streamingWire); ok && d.life.Err() == nil {
			d.readFailed(w.stream(d.in.octets[:], got))
		} else if err := d.Receive(ev); err != nil {
			return err
		} else {
			more = take()
		}
	}
	return nil
}

// decode takes the octets that have just been read.
func (d *device) decode(n int) {
	r := &d.in
	r.at, r.unread = phl.Now(), r.decoder.append(r.characters[:0], r.octets[:n])
	if d.config.Echo {
		d.stripEcho()
	}
	if w, ok := r.wire.(countingWire); ok && w.overran() {
		for i := range r.unread { // the count does not say where
			r.unread[i].fault = phl.Overrun
		}
	}
}

func (d *device) readFailed(err error) {
	switch d.in.at = phl.Now(); {
	case errors.Is(err, os.ErrDeadlineExceeded):
		d.missEcho()
	case err != nil && d.life.Err() == nil:
		d.lose(err)
	}
}

func (d *device) stripEcho() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.in.unread = d.echo.strip(d.in.unread)
}

// missEcho serves the read deadline that Send set.
func (d *device) missEcho() {
	d.mu.Lock()
	defer d.mu.Unlock()
	awaitEcho(d.in.wire, d.echo.expire(d.in.at))
}

// awaitEcho makes Read return when an echo is due.
func awaitEcho(w wire, due phl.Time) {
	var deadline time.Time
	if due != phl.Never {
		deadline = time.Now().Add(due.Sub(phl.Now()))
	}
	_ = w.SetReadDeadline(deadline) // a broken wire shows in Read
}

func (d *device) lose(readErr error) {
	r := &d.in
	d.drop(r.wire, nil)
	d.mu.Lock()
	writeErr := d.writeErr
	d.mu.Unlock()
	err := fmt.Errorf("serial: %s: %w", d.info.Name, cmp.Or(writeErr, readErr))
	if writeErr != nil {
		r.notify(phl.SendFailed, phl.Unsent, err)
	}
	r.notify(phl.LinkDown, phl.NoFault, err)
	if r.wire = nil; time.Since(r.opened) > longestPause {
		r.pause = 0
	}
}

// reopen pauses, and makes one attempt.
func (d *device) reopen() {
	r := &d.in
	r.pause = min(max(2*r.pause, firstPause), longestPause)
	select {
	case <-time.After(r.pause):
	case <-d.life.Done():
		return
	}
	config := d.config
	config.Rate = d.Info().Rate // it cannot change while the link is down
	w, err := d.connect(d.life, &config)
	if err != nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() != nil {
		_ = w.Close() // it was never used
		return
	}
	d.wire, d.writeErr = w, nil
	r.attach(w)
	r.at = phl.Now()
	r.notify(phl.LinkUp, phl.NoFault, nil)
}
