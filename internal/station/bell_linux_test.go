package station

import (
	"context"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAWaitAtTheBellEndsWithAConfirmItsContextOrTheClose(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	b, ready := newBell(), make(chan struct{}, 1)
	ends := func(ctx context.Context, cause func()) {
		ended := make(chan struct{})
		require.True(t, b.TryLock())
		go func() {
			b.wait(ctx, ready)
			b.Unlock()
			close(ended)
		}()
		b.ring() // left over from an earlier call
		select {
		case <-ended:
			t.Fatal("the wait ended without cause")
		case <-time.After(10 * time.Millisecond):
		}
		cause()
		select {
		case <-ended:
		case <-time.After(time.Minute):
			t.Fatal("the wait did not end")
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	ends(ctx, func() { ready <- struct{}{}; b.ring() })
	<-ready
	ends(ctx, cancel)
	ends(context.Background(), b.close)
	require.False(t, b.TryLock(), "nobody waits at a closed bell")
}
