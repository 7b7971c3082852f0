package gateway

import (
	"context"
	"sync"
	"time"
)

// outlet is where a lane reaches a side's target.
type outlet struct {
	end   *End
	terms Terms

	// mu keeps a delivery from overlapping the end of the attachment.
	mu      sync.Mutex
	session Session // nil while the end is not attached
	life    context.Context
	message Message
}

// serveOutlet keeps the lane's target attached until the context ends.
func (l *lane) serveOutlet(ctx context.Context, attached func()) {
	o := l.outlet
	l.link.keepAttached(ctx, ctx, o.end, attached, l.setUnset, func(life context.Context, s Session) {
		o.use(life, s)
		<-life.Done()
		o.use(life, nil)
		l.sieve.again.Store(true) // the other side may forget the value meanwhile
	})
}

func (o *outlet) use(life context.Context, s Session) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.life, o.session = life, s
}

func (o *outlet) deliver(it *item, data []byte, fresh, more bool) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.session == nil {
		return errNotOpen
	}
	o.message = Message{Time: time.Now().Add(-it.Age()), Data: data, Stale: !fresh, Expires: it.expires, More: more}
	return o.session.Deliver(o.life, o.end, &o.message)
}
