package serial

import (
	"errors"
	"fmt"
	"io"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// terminal takes ioctls, with a structure or with a number.
type terminal interface {
	ioctl(request uint, arg unsafe.Pointer) error
	command(request uint, value int) error
}

// rs485Settings is the kernel's struct serial_rs485.
type rs485Settings struct {
	flags uint32
	_     [7]uint32
}

// serialSettings is the kernel's struct serial_struct, with room for the
// fields whose size depends on the architecture.
type serialSettings struct {
	_     [4]uint32
	flags uint32
	_     [8]uint64
}

const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
	rs485HearSelf     = 1 << 4

	lowLatencyFlag = 1 << 13 // ASYNC_LOW_LATENCY

	// rateTolerance is in per cent. Beyond it a receiver samples the last bits
	// of a character near their edges.
	rateTolerance = 2
)

// uart is what Linux can do with a port beyond raw octets.
type uart struct {
	terminal
	out       io.Writer
	pseudo    bool
	coded     coding
	direction func(transmit bool) error
	settings  unix.Termios // at rest
	setting   sync.Mutex   // guards settings once the port is in use
}

// configure completes a port that has its rate and character format.
func (u *uart) configure(c *Config) error {
	switch {
	case u.pseudo || c.InBand:
		u.coded = c.streamCoding()
	case c.Framing == phl.AddressBit:
		u.coded = markedParity
	default:
		u.coded = markedFaults
	}
	// The transmitter comes first: opening the port has asserted RTS.
	if u.direction = c.direction(u.setRTS); u.direction != nil {
		if err := u.direction(false); err != nil {
			return err
		}
	}
	for _, step := range []func(*Config) error{u.setRS485, u.setMarking, u.verify, u.setLowLatency, u.exclude} {
		if err := step(c); err != nil {
			return err
		}
	}
	return u.command(unix.TCFLSH, unix.TCIFLUSH)
}

func (u *uart) setMarking(*Config) error {
	s := &u.settings
	if err := u.ioctl(unix.TCGETS2, unsafe.Pointer(s)); err != nil {
		return fmt.Errorf("read the settings: %w", err)
	}
	s.Iflag = 0
	if u.coded == markedFaults || u.coded == markedParity {
		s.Iflag = unix.INPCK | unix.PARMRK
	}
	if err := u.ioctl(unix.TCSETS2, unsafe.Pointer(s)); err != nil {
		return fmt.Errorf("set parity checking: %w", err)
	}
	return u.ioctl(unix.TCGETS2, unsafe.Pointer(s))
}

// verify looks at the settings read back: a driver drops what it cannot do,
// and reports success.
func (u *uart) verify(c *Config) error {
	format, got := u.settings.Cflag&(unix.PARENB|unix.PARODD|unix.CMSPAR), phl.Rate(u.settings.Ospeed)
	switch {
	case u.pseudo:
	case !c.InBand && format&unix.PARENB == 0, u.coded == markedFaults && format != unix.PARENB:
		return fmt.Errorf("the port has no parity bit; use another adapter or, on a Raspberry Pi, "+
			"the PL011 (/dev/ttyAMA0, with dtoverlay=disable-bt) in place of the mini UART: %w", errors.ErrUnsupported)
	case u.coded == markedParity && format != unix.PARENB|unix.CMSPAR:
		return fmt.Errorf("the port has no mark and space parity, which the address bit needs; "+
			"use another adapter, such as a 16550 UART or an FTDI: %w", errors.ErrUnsupported)
	default:
		return verifyRate(got, c.Rate)
	}
	return nil
}

func verifyRate(got, want phl.Rate) error {
	if max(got-want, want-got)*100 > want*rateTolerance {
		return fmt.Errorf("the port runs at %v when asked for %v; choose a rate that it has, or another adapter: %w",
			got, want, errors.ErrUnsupported)
	}
	return nil
}

// setRate goes back to the old rate if the driver does not keep the new one.
func (u *uart) setRate(rate phl.Rate) error {
	u.setting.Lock()
	defer u.setting.Unlock()
	s := u.settings
	s.Cflag, s.Ispeed, s.Ospeed = s.Cflag&^(unix.CBAUD|unix.CIBAUD)|unix.BOTHER, uint32(rate), uint32(rate)
	err := u.ioctl(unix.TCSETSW2, unsafe.Pointer(&s))
	if err == nil {
		err = u.ioctl(unix.TCGETS2, unsafe.Pointer(&s))
	}
	if err == nil {
		err = verifyRate(phl.Rate(s.Ospeed), rate)
	}
	if err != nil {
		return errors.Join(err, u.ioctl(unix.TCSETS2, unsafe.Pointer(&u.settings)))
	}
	u.settings = s
	return nil
}

func (u *uart) setRS485(c *Config) error {
	if c.RS485 == NoKeying {
		return nil
	}
	const keying = rs485Enabled | rs485RTSOnSend | rs485RTSAfterSend
	want := uint32(rs485Enabled | rs485RTSOnSend)
	if c.RS485 == LowToSend {
		want = rs485Enabled | rs485RTSAfterSend
	}
	// The delays and the termination stay as the board's description has them.
	var s rs485Settings
	err := u.ioctl(unix.TIOCGRS485, unsafe.Pointer(&s))
	if s.flags = s.flags&^(keying|rs485HearSelf) | want; c.Echo {
		s.flags |= rs485HearSelf
	}
	if err == nil {
		err = u.ioctl(unix.TIOCSRS485, unsafe.Pointer(&s)) // writes back what it accepted
	}
	if err == nil && s.flags&keying != want {
		err = errors.New("it did not keep the setting")
	}
	if err != nil {
		return fmt.Errorf("the driver has no such RS-485 mode (%w); leave it off for an adapter that switches by itself, "+
			"as most on USB do, or control the direction by RTS: %w", err, errors.ErrUnsupported)
	}
	return nil
}

func (u *uart) setLowLatency(c *Config) error {
	if !c.LowLatency || u.pseudo { // a pseudo-terminal holds nothing back
		return nil
	}
	var s serialSettings
	err := u.ioctl(unix.TIOCGSERIAL, unsafe.Pointer(&s))
	if s.flags |= lowLatencyFlag; err == nil {
		err = u.ioctl(unix.TIOCSSERIAL, unsafe.Pointer(&s))
	}
	if err != nil {
		return fmt.Errorf("the driver has no low-latency setting (%w); leave it off: %w", err, errors.ErrUnsupported)
	}
	return nil
}

// exclude keeps other programs out. A pseudo-terminal would stay shut if this
// process died, so it has only the lock.
func (u *uart) exclude(*Config) error {
	if u.pseudo {
		return nil
	}
	return u.command(unix.TIOCEXCL, 0)
}

func (u *uart) setRTS(asserted bool) error {
	request, lines := uint(unix.TIOCMBIC), int32(unix.TIOCM_RTS)
	if asserted {
		request = unix.TIOCMBIS
	}
	return u.ioctl(request, unsafe.Pointer(&lines))
}

func (u *uart) coding() coding { return u.coded }

func (u *uart) transmit(octets []byte, marked bool) error {
	if u.direction == nil {
		return u.write(octets, marked)
	}
	return keyed(u.direction, func() error {
		const drain = 1 // TCSBRK sends no break unless this is zero
		return errors.Join(u.write(octets, marked), u.command(unix.TCSBRK, drain))
	})
}

// write sends a marked octet with mark parity. TCSETSW2 waits for the octets
// before it to leave.
func (u *uart) write(octets []byte, marked bool) error {
	if marked {
		u.setting.Lock()
		defer u.setting.Unlock()
		u.settings.Cflag |= unix.PARODD
		err := u.ioctl(unix.TCSETSW2, unsafe.Pointer(&u.settings))
		if err == nil {
			_, err = u.out.Write(octets[:1])
		}
		u.settings.Cflag &^= unix.PARODD
		if err = errors.Join(err, u.ioctl(unix.TCSETSW2, unsafe.Pointer(&u.settings))); err != nil {
			return err
		}
		octets = octets[1:]
	}
	_, err := u.out.Write(octets)
	return err
}
