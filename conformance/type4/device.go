package type4

import (
	"fmt"

	"github.com/fieldbus/fieldbus/conformance"
)

// Device declares what a [Target]'s user takes. Its tags are the keys of the
// file that "fieldbus conform --device" reads. The zero Device suits "fieldbus
// serve". A real device gives Control and Data its own meanings: declare a
// request that is harmless and gets a response.
type Device struct {
	// Control is the Control-status of a request. Nil selects 02.
	Control *byte `toml:"control"`
	// Data is its data, 3 to 63 octets. Nil selects three zeros.
	Data conformance.Octets `toml:"data"`
	// Selector follows the address of a node of normal class in a route. Nil selects 64.
	Selector *Address `toml:"selector"`
	// Echo says that the user takes any data, and responds with the same.
	Echo bool `toml:"echo"`
	// Polls is a node to which a master on a line sends a confirmed request every 3
	// to 15 seconds, with a retry time of 2 s or more. The tester plays it.
	Polls *Address `toml:"polls"`
	// Tester is the tester's node address. Nil selects the lowest free one or,
	// on IP, the tester's host number.
	Tester *Address `toml:"tester"`
}

const highestNode Address = 125

// normalise checks the declaration, and fills in all but the tester.
func (d *Device) normalise(address Address) error {
	if d.Control == nil {
		d.Control = new(usualControl)
	}
	if d.Selector == nil {
		d.Selector = new(selector)
	}
	if d.Data == nil {
		d.Data = make([]byte, minData)
	}
	switch {
	case *d.Control&instructionMask == 0:
		return fmt.Errorf("control is 0x%02X; its low three bits, the Instruction, must not be 0", *d.Control)
	case len(d.Data) < minData || len(d.Data) > maxData:
		return fmt.Errorf("data has %d octets; allowed: %d to %d", len(d.Data), minData, maxData)
	case *d.Selector > highestNode:
		return fmt.Errorf("selector is %d; allowed: 0 to %d", *d.Selector, highestNode)
	case d.Polls != nil && (*d.Polls == 0 || *d.Polls > highestNode || *d.Polls == address):
		return fmt.Errorf("polls is %d; allowed: 1 to %d, except the device's %d", *d.Polls, highestNode, address)
	case d.Tester != nil && (*d.Tester == 0 || *d.Tester > highestNode || *d.Tester == address):
		return fmt.Errorf("tester is %d; allowed: 1 to %d, except the device's %d", *d.Tester, highestNode, address)
	}
	return nil
}
