package mac

import (
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// devices knows which device has each address, as far as the beacons show. A
// request is for the device that had the address when the request was made.
type devices struct {
	macs [frame.MaxNode + 1]frame.MAC // zero if the admission was not heard
	// seen holds the addresses that have had a device, and present those that
	// had one in the latest beacon of this epoch.
	seen, present frame.NodeSet
}

// identify fails the requests to each address that may have passed to another
// device. A management node's address is its own by configuration.
func (m *MAC) identify(b *frame.Beacon) {
	d := &m.devices
	take := func(n frame.NodeID, mac frame.MAC) {
		if d.seen.Has(n) && (mac != d.macs[n] || mac == frame.MAC{}) {
			m.Outbox.Replaced(n)
		}
		d.macs[n] = mac
		d.present.Add(n)
		d.seen.Add(n)
	}
	for _, a := range b.Admissions {
		if result.Succeeded(a.Status) && b.Members.Has(a.Node) {
			take(a.Node, a.MAC)
		}
	}
	d.present.Add(m.ManagerID)
	d.seen.Add(m.ManagerID)
	for n := range b.Members.Without(d.present).All() {
		take(n, frame.MAC{})
	}
	d.present = b.Members
}
