package serial

import (
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	// pollFrom is how long before a frame's computed end the polling begins, since a
	// sleep ends late. After pollLimit beyond that end, the kernel's wait takes over.
	pollFrom, pollLimit = 150 * time.Microsecond, 2 * time.Millisecond
	// usbStart is the assumed time until an adapter starts to send what was written.
	usbStart = 2 * time.Millisecond
	// longestNap bounds how long a sleeping transmitter takes to notice Close.
	longestNap = 20 * time.Millisecond
)

func (u *uart) transmit(octets []byte, marked bool) error {
	if marked {
		u.setting.Lock()
		defer u.setting.Unlock()
	}
	send := func() (err error) {
		if marked {
			err, octets = u.writeMarked(octets[:1]), octets[1:]
		}
		if err == nil {
			err = u.write(octets, u.direction != nil)
		}
		return err
	}
	if u.direction == nil {
		return send()
	}
	return keyed(u.direction, send)
}

// writeMarked sends with mark parity, once the octets before have left.
func (u *uart) writeMarked(octets []byte) error {
	u.settings.Cflag |= unix.PARODD
	err := u.ioctl(setSettingsDrained, unsafe.Pointer(&u.settings))
	if err == nil {
		err = u.write(octets, true)
	}
	u.settings.Cflag &^= unix.PARODD
	return errors.Join(err, u.ioctl(setSettings, unsafe.Pointer(&u.settings)))
}

// write returns when the driver has the octets or, to finish, when the last bit has left.
func (u *uart) write(octets []byte, finish bool) error {
	began := time.Now()
	if _, err := u.out.Write(octets); err != nil || !finish {
		return err
	}
	end := began.Add(phl.Rate(u.rate.Load()).Duration(phl.CharacterBits * phl.BitTimes(len(octets))))
	switch {
	case u.pseudo:
	case u.chip.ending == timed:
		u.sleepUntil(end.Add(usbStart))
	case u.chip.ending == polled:
		// The kernel's wait sleeps in whole ticks, of up to 10 ms, and a reply may begin after 11 bits.
		u.sleepUntil(end.Add(-pollFrom))
		for u.ioctl(unix.TIOCSERGETLSR, unsafe.Pointer(&u.status)) == nil {
			if u.status&unix.TIOCSER_TEMT != 0 {
				return nil
			}
			if time.Since(end) > pollLimit {
				break
			}
		}
	}
	const drain = 1 // TCSBRK sends no break unless this is zero
	return u.command(unix.TCSBRK, drain)
}

// sleepUntil does without the runtime's timers, which are good to a millisecond.
func (u *uart) sleepUntil(t time.Time) {
	for left := time.Until(t); left > 0 && !u.closing.Load(); left = time.Until(t) {
		nap := unix.NsecToTimespec(int64(min(left, longestNap)))
		_ = unix.Nanosleep(&nap, nil) // a signal only cuts it short
	}
}

func (u *uart) setRTS(asserted bool) error {
	u.keying.Lock()
	defer u.keying.Unlock()
	if u.closing.Load() {
		return os.ErrClosed
	}
	return u.driveRTS(asserted)
}

func (u *uart) driveRTS(asserted bool) error {
	request, lines := uint(unix.TIOCMBIC), int32(unix.TIOCM_RTS)
	if asserted {
		request = unix.TIOCMBIS
	}
	return u.ioctl(request, unsafe.Pointer(&lines))
}

// release turns the transmitter off for good, in the middle of a frame if need
// be, and lets other programs in. A port that has been unplugged refuses both.
func (u *uart) release() {
	u.keying.Lock()
	defer u.keying.Unlock()
	u.closing.Store(true)
	if u.rts != NoKeying {
		_ = u.driveRTS(u.rts == LowToSend)
	}
	if u.exclusive {
		_ = u.command(unix.TIOCNXCL, 0)
	}
}
