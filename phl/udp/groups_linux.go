package udp

import (
	"os"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl/internal/linkstate"
)

// groupWatch is an epoll instance over the groups' sockets. It interrupts the
// reader when one has datagrams, so that unicast pays for no second poller.
type groupWatch struct {
	epoll   int
	poller  *os.File // nil without groups
	stirred atomic.Bool
	running sync.WaitGroup
}

func (w *groupWatch) start(fds []int, reader linkstate.Reader) (err error) {
	if len(fds) == 0 {
		return nil
	}
	if w.epoll, err = unix.EpollCreate1(unix.EPOLL_CLOEXEC); err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	err = unix.SetNonblock(w.epoll, true)
	w.poller = os.NewFile(uintptr(w.epoll), "udp groups")
	for i := 0; i < len(fds) && err == nil; i++ {
		readable := unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fds[i])}
		err = os.NewSyscallError("epoll_ctl", unix.EpollCtl(w.epoll, unix.EPOLL_CTL_ADD, fds[i], &readable))
	}
	if err != nil {
		return err
	}
	raw, err := w.poller.SyscallConn()
	if err != nil {
		return err
	}
	w.running.Go(func() {
		// Go's poller calls again at each arrival. Both calls fail only once the device is closed.
		_ = raw.Read(func(uintptr) (done bool) {
			w.stirred.Store(true)
			_ = reader.SetReadDeadline(time.Unix(1, 0))
			return false
		})
	})
	return nil
}

// readable returns a socket that may have datagrams. They take turns.
func (w *groupWatch) readable() (fd int, ok bool) {
	if !w.stirred.Load() {
		return 0, false
	}
	w.stirred.Store(false)
	var event [1]unix.EpollEvent
	// It does not wait, so it cannot fail and need not involve the scheduler.
	if n, _, _ := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(w.epoll), uintptr(unsafe.Pointer(&event)), 1, 0, 0, 0); n != 1 {
		return 0, false
	}
	w.stirred.Store(true)
	return int(event[0].Fd), true
}

func (w *groupWatch) close() error {
	if w.poller == nil {
		return nil
	}
	defer w.running.Wait()
	return w.poller.Close()
}
