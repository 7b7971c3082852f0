// Package hub is a multi-drop line of pseudo-terminals, on which separate
// programs meet as they would on RS-485. It needs Linux.
//
// What a program writes to its terminal appears on all the others. Programs may
// come, go and come back. A terminal that nobody has open hears nothing, and one
// whose reader is stuck loses what its buffer cannot hold; neither delays the
// rest. Octets carry no parity, and nothing collides.
package hub

import (
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

const (
	mostPorts          = 256
	mostRate  phl.Rate = 100_000_000
)

// Config describes a hub.
type Config struct {
	// Ports is the number of terminals, from 2 to 256.
	Ports int
	// Dir, if set, gets links to them named port0, port1 and so on. It is
	// created if need be, and the links are removed at Close.
	Dir string
	// Echo gives a sender its own octets too, as some RS-485 adapters do.
	Echo bool
	// Rate, if set, delivers each octet no sooner than an 11-bit character
	// would arrive, in steps of about a millisecond.
	Rate phl.Rate
}

func (c *Config) validate() error {
	switch {
	case c.Ports < 2 || c.Ports > mostPorts:
		return fmt.Errorf("hub: the number of ports is %d; allowed: 2 to %d", c.Ports, mostPorts)
	case c.Rate < 0 || c.Rate > mostRate:
		return fmt.Errorf("hub: rate is %d; allowed: 1 to %d, or 0 for no pacing", c.Rate, mostRate)
	}
	return nil
}
