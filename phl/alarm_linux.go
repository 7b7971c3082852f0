package phl

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// alarm is a timerfd read through Go's poller. The runtime's own timers round
// a short sleep up to a millisecond, which is many slot times.
type alarm struct {
	fd    int
	file  *os.File
	count [8]byte
}

func newAlarm() (*alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("timerfd_create", err)
	}
	return &alarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd")}, nil
}

// set makes the alarm ring once, after d. It must not be called after close.
func (a *alarm) set(d time.Duration) {
	// Zero would disarm the timer. With a positive time and an open descriptor
	// the call cannot fail.
	spec := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(max(d, 1)))}
	_ = unix.TimerfdSettime(a.fd, 0, &spec, nil)
}

// wait blocks until the alarm rings, and returns false once it is closed.
func (a *alarm) wait() bool {
	_, err := a.file.Read(a.count[:])
	return err == nil
}

func (a *alarm) close() error { return a.file.Close() }
