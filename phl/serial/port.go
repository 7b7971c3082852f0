package serial

import (
	"errors"
	"fmt"
	"io/fs"
	"syscall"

	bugst "go.bug.st/serial"

	"github.com/fieldbus/fieldbus/phl"
)

// mode is the character format that a port rests in.
func (c *Config) mode() *bugst.Mode {
	mode := &bugst.Mode{BaudRate: int(c.Rate), DataBits: 8, Parity: bugst.EvenParity}
	switch {
	case c.InBand:
		mode.Parity, mode.StopBits = bugst.NoParity, bugst.TwoStopBits
	case c.Framing == phl.AddressBit:
		mode.Parity = bugst.SpaceParity
	}
	return mode
}

// direction returns the hook that switches the transmitter, or nil.
func (c *Config) direction(setRTS func(asserted bool) error) func(transmit bool) error {
	if c.RTS == NoKeying {
		return c.Direction
	}
	return func(transmit bool) error {
		if err := setRTS(transmit == (c.RTS == HighToSend)); err != nil {
			return fmt.Errorf("the port cannot switch RTS (%w); leave direction control off", err)
		}
		return nil
	}
}

// advise adds what to do to the reason why a port did not open.
func advise(err error) error {
	var portErr *bugst.PortError
	is := func(code bugst.PortErrorCode) bool { return errors.As(err, &portErr) && portErr.Code() == code }
	switch {
	case errors.Is(err, fs.ErrNotExist), is(bugst.PortNotFound):
		return fmt.Errorf("%w; plug the adapter in, or see `fieldbus ports` for the ports that there are", fs.ErrNotExist)
	case errors.Is(err, fs.ErrPermission), is(bugst.PermissionDenied):
		return fmt.Errorf("%w; add your user to the group that owns the port (usually dialout or uucp), and log in again", fs.ErrPermission)
	case errors.Is(err, syscall.EBUSY), is(bugst.PortBusy):
		return fmt.Errorf("%w; stop the program that has it open (lsof names it; often ModemManager or a getty)", ErrBusy)
	case errors.Is(err, syscall.ENOTTY), errors.Is(err, syscall.EISDIR):
		return fmt.Errorf("not a serial port (%w); see `fieldbus ports` for the ports that there are", err)
	case is(bugst.InvalidSerialPort), is(bugst.InvalidSpeed):
		return fmt.Errorf("%w; check that the adapter supports this rate and parity", err)
	}
	return err
}
