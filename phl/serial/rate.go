package serial

import (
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

// retune gives a wire that was opened again the rate that the last one had.
func (d *device) retune(w wire) error {
	if tunable, ok := w.(tunableWire); ok && d.info.Rate != d.config.Rate {
		return tunable.setRate(d.info.Rate)
	}
	return nil
}
