//go:build !linux

package station

import (
	"context"
	"sync"
)

// bell needs an eventfd. Here callers wait on their channels alone.
type bell struct{ sync.Mutex }

func newBell() *bell { return nil }

func (*bell) wait(context.Context, chan struct{}) {}

func (*bell) ring() {}

func (*bell) close() {}
