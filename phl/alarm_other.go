//go:build !linux

package phl

import "time"

// alarm is a runtime timer, good to about a millisecond.
type alarm struct {
	timer  *time.Timer
	closed chan struct{}
}

func newAlarm() (*alarm, error) {
	a := &alarm{timer: time.NewTimer(time.Hour), closed: make(chan struct{})}
	a.timer.Stop()
	return a, nil
}

// set makes the alarm ring once, after d.
func (a *alarm) set(d time.Duration) { a.timer.Reset(d) }

// wait blocks until the alarm rings, and returns false once it is closed.
func (a *alarm) wait() bool {
	select {
	case <-a.timer.C:
		return true
	case <-a.closed:
		return false
	}
}

func (a *alarm) close() error {
	a.timer.Stop()
	close(a.closed)
	return nil
}
