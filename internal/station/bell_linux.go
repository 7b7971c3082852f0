package station

import (
	"context"
	"os"
	"runtime"
	"sync"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// bell wakes a caller through Go's poller. A channel would also wake a second
// thread, in case the port's reader had more to do, and that costs as much as a
// round trip on a fast medium. This way the reader's thread finds the caller
// when it next polls, and runs it.
type bell struct {
	file *os.File // an eventfd, never read: each write is an edge
	raw  syscall.RawConn

	// Whoever holds the lock may wait, and owns the rest.
	sync.Mutex
	watched <-chan struct{} // of the latest context, which is often the next too
	unwatch func() bool
	ctx     context.Context
	ready   chan struct{}
	over    func(fd uintptr) bool // bound once: a method value would allocate
}

// newBell returns nil where a channel does as well, or has to.
func newBell() *bell {
	if runtime.GOMAXPROCS(0) == 1 {
		return nil
	}
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		return nil
	}
	b := &bell{file: os.NewFile(uintptr(fd), "eventfd"), unwatch: func() bool { return false }}
	b.raw, _ = b.file.SyscallConn() // it fails only for a nil file
	b.over = func(uintptr) bool { return len(b.ready) > 0 || b.ctx.Err() != nil }
	return b
}

// wait returns once ready holds a value and the bell has rung, the context has
// ended, or the bell is closed.
func (b *bell) wait(ctx context.Context, ready chan struct{}) {
	if done := ctx.Done(); done != b.watched {
		b.unwatch()
		b.watched, b.unwatch = done, context.AfterFunc(ctx, b.ring)
	}
	b.ctx, b.ready = ctx, ready
	_ = b.raw.Read(b.over) // the caller finds out why
}

func (b *bell) ring() {
	_ = b.raw.Control(strike) // a closed bell has no waiter
}

// strike never blocks, so it bypasses the scheduler.
func strike(fd uintptr) {
	one := uint64(1)
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}

// close keeps the lock, so that nobody waits again.
func (b *bell) close() {
	_ = b.file.Close() // nothing was written that could be lost
	b.Lock()
	b.unwatch()
}
