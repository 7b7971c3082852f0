package phltest

import "github.com/fieldbus/fieldbus/phl"

// Rally is an entity that answers every frame with its own, and allocates nothing.
type Rally struct {
	// Frame goes to the source of the latest frame received.
	Frame phl.Frame
	// Due says that it is to be sent. Set it in the entity that starts.
	Due bool
	// Received counts frames. At Limit the entity closes Done and does not answer.
	Received, Limit int
	Done            chan struct{}
}

// Receive implements phl.Entity.
func (r *Rally) Receive(now phl.Time, ev *phl.Event) phl.Time {
	if ev.Kind == phl.Received {
		r.Received++
		if r.Frame.Peer, r.Due = ev.Peer, r.Received != r.Limit; !r.Due {
			close(r.Done)
		}
	}
	return now
}

// Advance implements phl.Entity.
func (r *Rally) Advance(phl.Time) (*phl.Frame, phl.Time) {
	if !r.Due {
		return nil, phl.Never
	}
	r.Due = false
	return &r.Frame, phl.Never
}
