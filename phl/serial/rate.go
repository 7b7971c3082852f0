package serial

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// tunableWire can change its rate, once what it was given has left.
type tunableWire interface {
	setRate(phl.Rate) error
}

// SetRate implements phl.Tuner.
func (d *device) SetRate(rate phl.Rate) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config := d.config
	config.Rate = rate
	w, up := d.wire.(tunableWire)
	err := config.Validate()
	switch {
	case err == nil && !up:
		err = errLinkDown
	case err == nil:
		err = w.setRate(rate)
	}
	if err != nil {
		return fmt.Errorf("serial: %s: %w", d.info.Name, err)
	}
	d.info.Rate = rate
	return nil
}

// Near reports whether a port that runs at one rate can talk to a line at the
// other. Beyond 2 % a receiver samples the last bits of a character near their edges.
func Near(port, line phl.Rate) bool { return max(port-line, line-port)*100 <= line*2 }

// checkRate names the rates that the port has, if that is given.
func checkRate(got, want phl.Rate, has string) error {
	if Near(got, want) {
		return nil
	}
	if has != "" {
		has = " (" + has + ")"
	}
	return fmt.Errorf("the port runs at %v when asked for %v; choose a rate that it has%s, or another adapter: %w",
		got, want, has, errors.ErrUnsupported)
}
