package serial

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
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

// receiver holds what has been read and not yet reported.
type receiver struct {
	wire    wire
	opened  time.Time
	pause   time.Duration
	decoder decoder

	notices []phl.Event // come before the characters
	unread  []character
	readAt  phl.Time

	octets     [readSize]byte
	characters [readSize]character
}

func (r *receiver) attach(w wire) {
	r.wire, r.opened, r.decoder = w, time.Now(), decoder{coding: w.coding()}
}

func (r *receiver) notify(kind phl.EventKind, fault phl.Fault, err error) {
	now := phl.Now()
	r.notices = append(r.notices, phl.Event{Kind: kind, Fault: fault, Err: err, Start: now, End: now})
}

// echoFailed reports a frame that did not come back whole.
func (r *receiver) echoFailed(fault phl.Fault, frame []byte) {
	r.notify(phl.SendFailed, fault, nil)
	r.notices[len(r.notices)-1].Data = slices.Clone(frame)
}

// next stores the next event in ev, if there is one.
func (r *receiver) next(ev *phl.Event) bool {
	if len(r.notices) > 0 {
		*ev = r.notices[0]
		r.notices = slices.Delete(r.notices, 0, 1)
		return true
	}
	if len(r.unread) == 0 {
		return false
	}
	first := r.unread[0]
	data := append(r.octets[:0], first.octet)
	for _, c := range r.unread[1:] {
		if c.marked || c.fault != first.fault {
			break
		}
		data = append(data, c.octet)
	}
	r.unread = r.unread[len(data):]
	*ev = phl.Event{Frame: phl.Frame{Data: data, Marked: first.marked}, Fault: first.fault, Start: r.readAt, End: r.readAt}
	return true
}

func (d *device) Receive(ev *phl.Event) error {
	for d.life.Err() == nil {
		switch {
		case d.in.next(ev):
			return nil
		case d.in.wire == nil:
			d.reopen()
		default:
			d.read()
		}
	}
	return phl.ErrClosed
}

func (d *device) read() {
	r := &d.in
	n, err := r.wire.Read(r.octets[:])
	switch {
	case n > 0:
		r.readAt, r.unread = phl.Now(), r.decoder.append(r.characters[:0], r.octets[:n])
		if d.config.Echo {
			d.stripEcho()
		}
	case errors.Is(err, os.ErrDeadlineExceeded):
		d.missEcho()
	case err != nil:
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
	_ = d.in.wire.SetReadDeadline(d.echo.expire(time.Now())) // a broken wire shows in Read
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
	w, err := d.connect(d.life)
	if err != nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.life.Err() != nil || d.retune(w) != nil {
		_ = w.Close() // it was never used
		return
	}
	d.wire, d.writeErr = w, nil
	r.attach(w)
	r.notify(phl.LinkUp, phl.NoFault, nil)
}
