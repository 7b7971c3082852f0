// Package serial is the medium of 11-bit characters: a serial port, a
// pseudo-terminal, or a TCP connection to a serial device server, raw or
// under RFC 2217.
//
// On Linux a port reports bad characters as faults, carries the address bit as
// mark and space parity, and can use the kernel's RS-485 mode. Elsewhere it
// carries plain octets, and what needs Linux gives errors.ErrUnsupported.
//
// Pseudo-terminals and TCP have no ninth bit. With phl.EvenParity they carry
// the octets as they are. With phl.AddressBit they carry the bit in-band, in
// this project's own escape: FF 00 x is a marked x, and FF FF is a plain FF.
//
// A device that loses its port or connection reports phl.LinkDown, opens it
// again as soon as it can, and reports phl.LinkUp.
package serial

import (
	"errors"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	leastRate, mostRate phl.Rate = 50, 100_000_000

	defaultEchoTimeout = 100 * time.Millisecond
)

// ErrBusy is matched by the error for a port that another program holds. A
// missing port matches fs.ErrNotExist, and a forbidden one fs.ErrPermission.
var ErrBusy = errors.New("the port is in use")

// Keying is the way that RTS switches an RS-485 transmitter.
type Keying uint8

// The kinds of keying.
const (
	NoKeying     Keying = iota
	HighToSend          // RTS is asserted while sending
	LowToSend           // RTS is negated while sending
	keyingsCount        // not a kind
)

// Config describes a serial line. Framing and Rate suffice for an adapter that
// switches direction by itself and does not echo.
type Config struct {
	// Framing is phl.EvenParity or phl.AddressBit.
	Framing phl.Framing
	// Rate is the data rate. For [Dial] it is the one set in the device server.
	Rate phl.Rate
	// InBand carries the address bit in-band on a real port too, in characters
	// with no parity and two stop bits. Only this library understands that.
	InBand bool
	// FullDuplex says that characters arrive while the station sends. A real
	// port is then refused unless any address bit is in-band.
	FullDuplex bool

	// Echo says that the adapter receives what it sends. The echo is removed,
	// and each frame whose echo differs or stays away is reported, with its
	// octets, as phl.SendFailed.
	Echo bool
	// EchoTimeout is how long after a frame's end its echo may arrive. Zero
	// selects 100 ms.
	EchoTimeout time.Duration

	// RS485 has the kernel's driver switch the transmitter with RTS. NoKeying
	// leaves the driver's mode as it is. Linux only.
	RS485 Keying
	// RTS has this process do it, which releases the line late by the time
	// that the process takes to wake. Prefer RS485.
	RTS Keying
	// Direction is the same for any other signal, a GPIO line for instance. It
	// is called with false at open, with true before each frame, and with false
	// when the frame has left. Calls never overlap.
	Direction func(transmit bool) error

	// LowLatency asks the driver to hand over octets at once. An FTDI adapter
	// otherwise holds them for up to 16 ms. Linux only.
	LowLatency bool
}

// Validate reports the first setting that no port could have.
func (c *Config) Validate() error {
	switch {
	case !c.Framing.Characters():
		return fmt.Errorf("a serial line cannot carry %v; allowed: %v, %v", c.Framing, phl.EvenParity, phl.AddressBit)
	case c.Rate < leastRate || c.Rate > mostRate:
		return fmt.Errorf("rate is %d; allowed: %d to %d", c.Rate, leastRate, mostRate)
	case c.InBand && c.Framing != phl.AddressBit:
		return fmt.Errorf("%v have no address bit to carry in-band", c.Framing)
	case c.EchoTimeout < 0:
		return fmt.Errorf("the echo time-out is %v; allowed: zero or more", c.EchoTimeout)
	case c.RS485 >= keyingsCount || c.RTS >= keyingsCount:
		return fmt.Errorf("keying is %d; allowed: NoKeying, HighToSend, LowToSend", max(c.RS485, c.RTS))
	case c.RS485 != NoKeying && c.RTS != NoKeying:
		return errors.New("the kernel's RS-485 mode and direction control by RTS both drive RTS; choose one")
	case c.RTS != NoKeying && c.Direction != nil:
		return errors.New("both RTS and a hook are to control the direction; choose one")
	}
	return nil
}

// streamCoding is the coding of a medium that has no ninth bit.
func (c *Config) streamCoding() coding {
	if c.Framing == phl.AddressBit {
		return inBand
	}
	return plain
}
