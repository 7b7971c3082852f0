// Package pause waits in real time.
package pause

import (
	"context"
	"time"
)

// For waits for a time, or until the context ends. It returns the context's error.
func For(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err()
}
