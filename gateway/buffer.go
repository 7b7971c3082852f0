package gateway

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fieldbus/fieldbus/common"
)

// buffer is a value that other stations read from the gateway. It outlasts the
// station that serves it, and turns stale by itself.
type buffer struct {
	kind    BufferKind
	marks   bool
	maxSize int // of an answer on request, with its mark
	// answered and unanswered count the requests for it.
	answered, unanswered atomic.Uint64

	mu       sync.Mutex
	endpoint common.Endpoint // nil while it is not bound
	data     []byte
	expires  time.Time
	timer    *time.Timer
}

// attach has an access point serve the value, or none if it is nil.
func (b *buffer) attach(e common.Endpoint) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.endpoint = e
	b.refresh()
}

// write replaces the value. One that is refused changes nothing.
func (b *buffer) write(data []byte, expires time.Time) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.endpoint == nil {
		return errNotOpen
	}
	left := time.Until(expires)
	if err := b.put(data, left > 0); err != nil {
		return err
	}
	b.data, b.expires = data, expires
	b.arm(left)
	return nil
}

// expire makes the value stale now.
func (b *buffer) expire() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.expires = time.Time{}
	b.refresh()
}

// refresh puts the value into the station again, as fresh as it is now.
func (b *buffer) refresh() {
	var left time.Duration
	if b.endpoint != nil {
		left = time.Until(b.expires)
		// The data has fitted before, so this fails only as the station closes.
		_ = b.put(b.data, left > 0)
	}
	b.arm(left)
}

func (b *buffer) arm(left time.Duration) {
	switch {
	case left > 0 && b.timer == nil:
		b.timer = time.AfterFunc(left, func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			b.refresh()
		})
	case left > 0:
		b.timer.Reset(left)
	case b.timer != nil:
		b.timer.Stop()
	}
}

func (b *buffer) put(data []byte, fresh bool) error {
	s := b.sample(data, fresh)
	if b.kind != OnRequest {
		return b.endpoint.Put(s)
	}
	if len(s.Data) > b.maxSize {
		return common.Errorf(common.ErrTooLong, "data has %d octets; an answer holds %d", len(s.Data), b.maxSize)
	}
	return nil
}

// sample returns what readers get. A subscriber is shown timeliness, so a
// publisher keeps stale data; a plain reply does not show it, so others do not.
func (b *buffer) sample(data []byte, fresh bool) common.Sample {
	switch {
	case b.marks:
		return common.Sample{Data: appendMarked(nil, data, fresh), Timely: true}
	case fresh || b.kind == Publisher:
		return common.Sample{Data: data, Timely: fresh}
	default:
		return common.Sample{}
	}
}

// read returns what a reader gets now, and when that stops being true.
func (b *buffer) read() (data []byte, until time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if time.Now().Before(b.expires) {
		until = b.expires
	}
	return b.sample(b.data, !until.IsZero()).Data, until
}

// serveBuffer keeps the lane's buffer readable until the context ends.
func (l *lane) serveBuffer(ctx context.Context, bound func()) {
	l.link.keepBound(ctx, l.target.binding(l.route.MaxAge), bound, l.setUnset, func(o *opening, e common.Endpoint) {
		l.buffer.attach(e)
		defer l.buffer.attach(nil)
		for ctx.Err() == nil {
			// A responder or publisher has no indications: this waits for its end.
			in, err := e.Receive(ctx)
			if err != nil {
				return
			}
			if l.answer(ctx, o, &in) {
				l.buffer.answered.Add(1)
			} else {
				l.buffer.unanswered.Add(1)
			}
		}
	})
}

// answer sends the buffer to the source of an indication, and reports whether it did.
func (l *lane) answer(ctx context.Context, o *opening, in *common.Indication) bool {
	data, until := l.buffer.read()
	if len(data) == 0 {
		return false
	}
	deadline := time.Now().Add(l.route.Timeout)
	if !until.IsZero() && until.Before(deadline) {
		deadline = until
	}
	_, err := o.request(ctx, &common.Request{Service: l.target.Service, Message: common.Message{
		To: in.From, From: l.target.SAP, Priority: in.Priority, ConfirmDelay: max(1, time.Until(deadline)), Data: data,
	}})
	return err == nil
}
