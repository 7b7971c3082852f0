package serial

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/fieldbus/fieldbus/phl"
)

// Probe finds out what a port can do. It sends nothing, but asserts RTS and DTR
// and changes the parity for a moment. It leaves a port alone that another
// program uses. Off Linux it returns errors.ErrUnsupported.
func Probe(path string) (abilities Abilities, err error) {
	err = probing(path, func(u *uart, before unix.Termios) { abilities = u.abilities(before) })
	return abilities, err
}

// ProbeRates returns the rates that a port really runs at when it is asked for
// these, or zero where the driver cannot tell. It is as careful as [Probe].
func ProbeRates(path string, asked ...phl.Rate) (rates []phl.Rate, err error) {
	err = probing(path, func(u *uart, before unix.Termios) { rates = u.realRates(before, asked) })
	return rates, err
}

func probing(path string, try func(*uart, unix.Termios)) error {
	p, err := claimPort(path)
	if err == nil {
		err = errors.Join(p.probe(try), p.Close())
	}
	if err != nil {
		return fmt.Errorf("serial: %s: %w", path, err)
	}
	return nil
}

// probe restores the settings after try.
func (u *uart) probe(try func(*uart, unix.Termios)) error {
	var before unix.Termios
	if err := u.ioctl(getSettings, unsafe.Pointer(&before)); err != nil {
		return err
	}
	quiet := before
	quiet.Lflag &^= unix.ECHO | unix.ECHONL // or the terminal sends back what it hears
	if err := u.ioctl(setSettings, unsafe.Pointer(&quiet)); err != nil {
		return err
	}
	u.identify()
	try(u, quiet)
	return u.ioctl(setSettings, unsafe.Pointer(&before))
}

func (u *uart) abilities(before unix.Termios) Abilities {
	keeps := func(format uint32) bool {
		s := before
		s.Cflag = s.Cflag&^parityFlags | format
		return u.apply(setSettings, &s) == nil && s.Cflag&parityFlags == format
	}
	var (
		rs485 rs485Settings
		lines int32
	)
	return Abilities{
		Pseudo:     u.pseudo,
		EvenParity: keeps(unix.PARENB),
		AddressBit: keeps(unix.PARENB|unix.CMSPAR) && u.chip.parity.mayMark(),
		Parity:     u.chip.parity,
		// Every UART answers the question; one without the mode refuses the same settings back.
		RS485:      u.ioctl(unix.TIOCGRS485, unsafe.Pointer(&rs485)) == nil && u.ioctl(unix.TIOCSRS485, unsafe.Pointer(&rs485)) == nil,
		RTS:        u.chip.ending != timed && u.ioctl(unix.TIOCMGET, unsafe.Pointer(&lines)) == nil,
		LowLatency: u.chip.lowLatency,
	}
}

func (u *uart) realRates(before unix.Termios, asked []phl.Rate) []phl.Rate {
	rates := make([]phl.Rate, len(asked))
	for i, rate := range asked {
		if u.pseudo || u.chip.clock == unreported || rate < leastRate || rate > mostRate {
			continue
		}
		if s := withRate(before, rate); u.apply(setSettings, &s) == nil {
			rates[i], _ = u.realRate(&s)
		}
	}
	return rates
}
