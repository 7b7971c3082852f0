package gateway

import (
	"context"
	"time"

	"github.com/fieldbus/fieldbus/internal/pause"
)

// backoff is a pause that doubles each time, up to a limit.
type backoff struct{ next, longest time.Duration }

// reopening paces the attempts to open a station or to bind an access point.
func reopening() backoff { return backoff{100 * time.Millisecond, 5 * time.Second} }

// resending paces the attempts to send one message.
func resending() backoff { return backoff{time.Millisecond, 100 * time.Millisecond} }

// wait pauses, and reports false if the context ended first.
func (b *backoff) wait(ctx context.Context) bool {
	d := b.next
	b.next = min(2*d, b.longest)
	return pause.For(ctx, d) == nil
}
