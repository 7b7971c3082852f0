package serial

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync"
	"sync/atomic"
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

// counters is the kernel's struct serial_icounter_struct.
type counters struct {
	_             [7]int32
	overrun       int32
	_             [2]int32
	bufferOverrun int32
	_             [9]int32
}

const (
	rs485Enabled      = 1 << 0
	rs485RTSOnSend    = 1 << 1
	rs485RTSAfterSend = 1 << 2
	rs485HearSelf     = 1 << 4

	parityFlags = unix.PARENB | unix.PARODD | unix.CMSPAR
)

// uart is what Linux can do with a port beyond raw octets.
type uart struct {
	terminal
	out       io.Writer
	pseudo    bool
	driver    string
	chip      chip
	coded     coding
	rts       Keying
	direction func(transmit bool) error
	exclusive bool
	status    uint32   // of the transmitter, at the last look
	counted   counters // at the last look

	rate     atomic.Int64
	settings unix.Termios // at rest
	setting  sync.Mutex   // guards settings once the port is in use
	keying   sync.Mutex   // orders the changes of RTS
	closing  atomic.Bool
}

// configure sets up a port that has just been opened.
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
	if u.rts, u.direction = c.RTS, c.direction(u.setRTS); u.direction != nil {
		if err := u.direction(false); err != nil {
			return err
		}
	}
	u.identify()
	for _, step := range []func(*Config) error{u.setFormat, u.setRS485, u.verify, u.setLowLatency, u.exclude} {
		if err := step(c); err != nil {
			return err
		}
	}
	u.overran()
	return u.command(unix.TCFLSH, unix.TCIFLUSH)
}

// setFormat sets raw mode, rate and character format in one step.
func (u *uart) setFormat(c *Config) error {
	s := &u.settings
	if err := u.ioctl(getSettings, unsafe.Pointer(s)); err != nil {
		return fmt.Errorf("read the settings: %w", err)
	}
	s.Iflag, s.Oflag, s.Lflag = 0, 0, s.Lflag&unix.EXTPROC // which a hub has set for itself
	s.Cc[unix.VMIN], s.Cc[unix.VTIME] = 1, 0
	s.Cflag = s.Cflag&unix.HUPCL | unix.CS8 | unix.CREAD | unix.CLOCAL
	switch {
	case c.InBand:
		s.Cflag |= unix.CSTOPB
	case c.Framing == phl.AddressBit:
		s.Cflag |= unix.PARENB | unix.CMSPAR
	default:
		s.Cflag |= unix.PARENB
	}
	if u.coded == markedFaults || u.coded == markedParity {
		s.Iflag = unix.INPCK | unix.PARMRK
	}
	// With HUPCL the kernel negates RTS at the last close, however the process ends.
	switch c.RTS {
	case HighToSend:
		s.Cflag |= unix.HUPCL
	case LowToSend:
		s.Cflag &^= unix.HUPCL
	}
	*s = withRate(*s, c.Rate)
	u.rate.Store(int64(c.Rate))
	if err := u.apply(setSettings, s); err != nil {
		return fmt.Errorf("set the rate and parity: %w", err)
	}
	return nil
}

// rateCodes are for programs, such as stty, that know a rate only by its code.
var rateCodes = map[phl.Rate]uint32{
	9600: unix.B9600, 19200: unix.B19200, 57600: unix.B57600, 115200: unix.B115200,
	230400: unix.B230400, 500_000: unix.B500000, 1_500_000: unix.B1500000, 3_000_000: unix.B3000000,
}

func withRate(s unix.Termios, rate phl.Rate) unix.Termios {
	s.Cflag = s.Cflag&^(unix.CBAUD|unix.CIBAUD) | cmp.Or(rateCodes[rate], unix.BOTHER)
	s.Ispeed, s.Ospeed = uint32(rate), uint32(rate)
	return s
}

// apply gives the driver settings, and replaces them with those that it kept: it
// drops what it cannot do, and reports success.
func (u *uart) apply(request uint, s *unix.Termios) error {
	if err := u.ioctl(request, unsafe.Pointer(s)); err != nil {
		return err
	}
	return u.ioctl(getSettings, unsafe.Pointer(s))
}

func (u *uart) verify(c *Config) error {
	const marking = "use an on-board or PCI UART, such as a 16550 or a PL011; between stations of this library, in_band=on works on any port"
	switch format := u.settings.Cflag & parityFlags; {
	case u.pseudo:
		return nil
	case !c.InBand && format&unix.PARENB == 0, u.coded == markedFaults && format != unix.PARENB:
		return fmt.Errorf("the port has no parity bit; use another adapter or, on a Raspberry Pi, "+
			"the PL011 (/dev/ttyAMA0, with dtoverlay=disable-bt) in place of the mini UART: %w", errors.ErrUnsupported)
	case u.coded != markedParity:
	case format != unix.PARENB|unix.CMSPAR:
		return fmt.Errorf("the port has no mark and space parity, which the address bit needs; %s: %w", marking, errors.ErrUnsupported)
	case !u.chip.parity.mayMark():
		return fmt.Errorf("the driver, %s, reports parity %v, so it cannot tell which character has the address bit; %s: %w",
			u.driver, u.chip.parity, marking, errors.ErrUnsupported)
	case c.FullDuplex:
		return fmt.Errorf("a UART has one parity setting for both directions, so it would misread what arrives while it sends an address; "+
			"use half duplex or, between stations of this library, in_band=on: %w", errors.ErrUnsupported)
	}
	return u.verifyRate(&u.settings, c.Rate)
}

func (u *uart) verifyRate(s *unix.Termios, want phl.Rate) error {
	got, has := u.realRate(s)
	return checkRate(got, want, has)
}

// setRate goes back to the old rate if the driver does not keep the new one.
func (u *uart) setRate(rate phl.Rate) error {
	u.setting.Lock()
	defer u.setting.Unlock()
	s := withRate(u.settings, rate)
	err := u.apply(setSettingsDrained, &s)
	if err == nil {
		err = u.verifyRate(&s, rate)
	}
	if err != nil {
		return errors.Join(err, u.ioctl(setSettings, unsafe.Pointer(&u.settings)))
	}
	u.settings = s
	u.rate.Store(int64(rate))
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
	u.exclusive = true
	return u.command(unix.TIOCEXCL, 0)
}

func (u *uart) coding() coding { return u.coded }

func (u *uart) pacing() phl.Pacing {
	switch {
	case u.pseudo:
		return phl.Unpaced
	case u.chip.parity == UnknownReports, u.chip.clock == unreported: // it may be a virtual port
		return phl.MaybePaced
	}
	return phl.Paced
}

// overran implements countingWire. The kernel only logs an overrun.
func (u *uart) overran() bool {
	if u.pseudo {
		return false
	}
	before := u.counted
	_ = u.ioctl(unix.TIOCGICOUNT, unsafe.Pointer(&u.counted)) // a driver without counters leaves them at zero
	return u.counted.overrun != before.overrun || u.counted.bufferOverrun != before.bufferOverrun
}
