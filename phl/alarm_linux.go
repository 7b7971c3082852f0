package phl

import (
	"errors"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// alarm is a timerfd read through Go's poller. The runtime's own timers round
// a short sleep up to a millisecond, which is many slot times. Its calls never
// block, so they bypass the scheduler, whose monitor thread each would wake.
type alarm struct {
	fd    int
	file  *os.File
	raw   syscall.RawConn
	rung  func(fd uintptr) bool
	count [8]byte
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	a := &alarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}
	a.rung = a.read
	if a.raw, err = a.file.SyscallConn(); err != nil {
		return nil, errors.Join(err, a.close())
	}
	return a, nil
}

func (a *alarm) read(fd uintptr) (rung bool) {
	_, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&a.count)), uintptr(len(a.count)))
	return errno != unix.EAGAIN
}

// set makes the alarm ring once, after d. It must not be called after close.
func (a *alarm) set(d time.Duration) {
	// Zero would disarm the timer. With a positive time and an open descriptor
	// the call cannot fail.
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(d, 1)))}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(a.fd), 0, uintptr(unsafe.Pointer(&spec)), 0, 0, 0)
}

// wait blocks until the alarm rings, and returns false once it is closed.
func (a *alarm) wait() bool { return a.raw.Read(a.rung) == nil }

func (a *alarm) close() error { return a.file.Close() }
