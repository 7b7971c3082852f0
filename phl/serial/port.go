package serial

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"syscall"
)

// portName takes the slash off the "/COM3" of a URL with three of them.
func portName(system, path string) string {
	if system == "windows" {
		return strings.TrimPrefix(path, "/")
	}
	return path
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
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w; plug the adapter in, or see `fieldbus ports` for the ports that there are", fs.ErrNotExist)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%w; add your user to the group that owns the port (usually dialout or uucp), and log in again", fs.ErrPermission)
	case errors.Is(err, syscall.EBUSY):
		return fmt.Errorf("%w; stop the program that has it open (lsof names it; often ModemManager or a getty)", ErrBusy)
	case errors.Is(err, syscall.ENOTTY), errors.Is(err, syscall.EISDIR):
		return fmt.Errorf("not a serial port (%w); see `fieldbus ports` for the ports that there are", err)
	}
	return err
}
