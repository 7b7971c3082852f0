package serial

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// chip is what a driver does but does not tell. It is read from the source of Linux 6.12.
type chip struct {
	parity ParityReports
	ending ending
	// lowLatency says that it reads ASYNC_LOW_LATENCY. The others only store it.
	lowLatency bool
	clock      clock
}

// ending is the way to find out that the last bit has left.
type ending uint8

const (
	timed   ending = iota // none: draining ends when USB has taken the octets
	drained               // draining asks the adapter
	polled                // TIOCSERGETLSR reads the UART's register
)

// clock is the way to find out the real rate.
type clock uint8

const (
	reported     clock = iota // the driver writes back what it has set
	unreported                // it passes the request on, and learns nothing
	wholeDivisor              // it writes back the request, and rounds a divisor of baud_base
	ch341Divisor              // it writes back nothing, and divides 12 MHz
)

var usbChips = map[string]chip{
	"ftdi_sio":    {parity: ByPacket, ending: drained, lowLatency: true},
	"pl2303":      {parity: ByPacket},
	"ark3116":     {parity: ByPacket},
	"cp210x":      {parity: ByCharacter, ending: drained},
	"ch341-uart":  {parity: NotReported, clock: ch341Divisor},
	"cdc_acm":     {parity: NotReported, clock: unreported},
	"xr_serial":   {parity: NotReported},
	"mos7840":     {parity: NotReported, clock: unreported},
	"moschip7720": {parity: NotReported},
	"mxuport":     {parity: NotReported, ending: drained, clock: unreported},
}

// serialSettings is the kernel's struct serial_struct, with room for the
// fields whose size depends on the architecture.
type serialSettings struct {
	kind     uint32
	_        [3]uint32
	flags    uint32
	_        [2]uint32
	baudBase uint32
	_        [8]uint64
}

// These are from linux/serial.h and linux/tty_flags.h.
const (
	lowLatencyFlag  = 1 << 13
	magicMultiplier = 1 << 16
	kind16C950      = 10 // may have a prescaler
	last8250Kind    = 13
)

// identify finds out what kind of chip the port has.
func (u *uart) identify() {
	var (
		s     serialSettings
		known bool
	)
	if u.chip, known = usbChips[u.driver]; known || u.pseudo {
		return
	}
	if u.ioctl(unix.TIOCGSERIAL, unsafe.Pointer(&s)) != nil || s.kind == 0 || s.baudBase == 0 {
		return // not a UART of the kernel's serial core
	}
	u.chip = chip{parity: ByCharacter, ending: polled}
	// The other drivers of the 8250 family have divisors of their own, some fractional.
	generic := u.driver == "serial" || u.driver == "serial8250" || u.driver == "of_serial"
	if generic && s.kind <= last8250Kind && s.kind != kind16C950 && s.flags&magicMultiplier == 0 {
		u.chip.clock = wholeDivisor
	}
}

// realRate returns the rate that the chip runs at with the settings that were
// read back, and what rates it has if that is known.
func (u *uart) realRate(s *unix.Termios) (rate phl.Rate, has string) {
	rate = phl.Rate(s.Ospeed)
	divisor := func(base phl.Rate) phl.Rate { return max((base+rate/2)/rate, 1) }
	var port serialSettings
	switch {
	case rate == 0:
	case u.chip.clock == wholeDivisor && u.ioctl(unix.TIOCGSERIAL, unsafe.Pointer(&port)) == nil:
		base := phl.Rate(port.baudBase) // read now: some chips change their clock with the rate
		return base / divisor(base), fmt.Sprintf("%v divided by a whole number", base)
	case u.chip.clock == ch341Divisor:
		const base, leastOdd, least = 12_000_000, 9, 4
		n := max(divisor(base), least)
		if n < leastOdd {
			n = 2 * max(divisor(base/2), least/2)
		}
		return base / n, "at most 3 Mbit/s, then 2 and 1.5 Mbit/s"
	}
	return rate, ""
}

// mayMark gives an unknown driver the benefit of the doubt.
func (p ParityReports) mayMark() bool { return p <= ByCharacter }
