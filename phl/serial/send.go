package serial

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/phl"
)

// queueLimit bounds the octets that wait for the driver, and for their echo.
const queueLimit = 64 << 10

var errLinkDown = errors.New("the link is down")

// frameQueue holds frames, in the wire's coding, for the writer.
type frameQueue struct {
	octets []byte
	frames []queuedFrame
}

type queuedFrame struct {
	end    int // in octets
	marked bool
}

func (q *frameQueue) push(f *phl.Frame, c coding) {
	if c == inBand {
		q.octets = appendEscaped(q.octets, f.Data, f.Marked)
	} else {
		q.octets = append(q.octets, f.Data...)
	}
	q.frames = append(q.frames, queuedFrame{len(q.octets), f.Marked && c == markedParity})
}

func (q *frameQueue) clear() { q.octets, q.frames = q.octets[:0], q.frames[:0] }

func (q *frameQueue) transmit(w wire) error {
	from := 0
	for _, f := range q.frames {
		if err := w.transmit(q.octets[from:f.end], f.marked); err != nil {
			return err
		}
		from = f.end
	}
	return nil
}

// offerTo hands the only frame to a wire, and keeps what that did not take.
func (q *frameQueue) offerTo(w eagerWire) {
	if len(q.frames) != 1 || q.frames[0].marked {
		return
	}
	q.octets = slices.Delete(q.octets, 0, w.offer(q.octets))
	if q.frames[0].end = len(q.octets); len(q.octets) == 0 {
		q.clear()
	}
}

// Send leaves to the writer whatever means waiting for the line, as switching
// direction or parity does.
func (d *device) Send(f *phl.Frame) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch waiting := max(len(d.queue.octets), len(d.echo.expected)); {
	case d.life.Err() != nil:
		return phl.ErrClosed
	case d.wire == nil:
		return fmt.Errorf("serial: %s: %w", d.info.Name, errLinkDown)
	case waiting+len(f.Data) > queueLimit:
		return fmt.Errorf("serial: %s: no room for %d octets: %d are waiting to leave; allowed: %d",
			d.info.Name, len(f.Data), waiting, queueLimit)
	case len(f.Data) == 0:
		return nil
	}
	if d.config.Echo {
		if d.echo.expect(phl.Now(), f.Data, d.info.Duration(len(f.Data))); len(d.echo.frames) == 1 {
			awaitEcho(d.wire, d.echo.due())
		}
	}
	d.queue.push(f, d.wire.coding())
	if w, ok := d.wire.(eagerWire); ok && !d.writing {
		d.queue.offerTo(w)
	}
	if len(d.queue.frames) > 0 {
		select {
		case d.work <- struct{}{}:
		default:
		}
	}
	return nil
}

// write is the writer's goroutine. A wire that fails is closed, so that Receive
// reports it and opens another.
func (d *device) write() {
	defer close(d.written)
	var batch frameQueue
	for open := true; open; batch.clear() {
		select {
		case <-d.work:
		case <-d.life.Done():
			open = false
		}
		d.mu.Lock()
		w := d.wire
		batch, d.queue, d.writing = d.queue, batch, true
		d.mu.Unlock()
		if w != nil {
			if err := batch.transmit(w); err != nil {
				d.drop(w, err)
			}
		}
		d.mu.Lock()
		d.writing = false
		d.mu.Unlock()
	}
}

// drop closes a wire that has failed, unless that has been done.
func (d *device) drop(w wire, writeErr error) {
	d.mu.Lock()
	current := d.wire == w
	if current {
		if writeErr == nil && len(d.queue.frames) > 0 {
			writeErr = errLinkDown
		}
		d.wire, d.writeErr = nil, writeErr
		d.queue.clear()
		d.echo.forget()
	}
	d.mu.Unlock()
	if current {
		_ = w.Close() // the first error is the one to report
	}
}

// keyed sends with the transmitter on. Send must not return before the last bit has left.
func keyed(direction func(transmit bool) error, send func() error) error {
	err := direction(true)
	if err == nil {
		err = send()
	}
	return errors.Join(err, direction(false))
}
