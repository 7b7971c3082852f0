// Package ethernet is the medium of raw Ethernet frames of one EtherType. It
// needs Linux and CAP_NET_RAW.
//
// A frame's Data is the payload and its Peer the destination's MAC address; an
// event's Peer is the source. Network cards pad a payload to [MinPayload]
// octets, so a protocol must carry its own length. The device pads too, so that
// a virtual interface behaves as a card does.
//
// Two stations on one interface do not hear each other. Give each its own, or
// use phl.Share.
package ethernet

import (
	"cmp"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// MinPayload is the length to which a shorter payload is padded with zeros.
const MinPayload = 46

// EtherType names the protocol in a frame.
type EtherType uint16

const (
	// Experimental is the first of IEEE 802's local experimental EtherTypes.
	Experimental EtherType = 0x88B5

	leastEtherType EtherType = 0x0600 // smaller values are lengths
)

// Broadcast returns the address of all stations.
func Broadcast() phl.Addr { return phl.Addr{MAC: [6]byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF}} }

// Config describes a station's place on an Ethernet.
type Config struct {
	// Interface is the name of the network interface.
	Interface string
	// EtherType is sent and heard. Zero selects [Experimental].
	EtherType EtherType
	// Groups are the multicast addresses to hear, besides broadcasts.
	Groups [][6]byte
}

// Open opens an interface of the calling thread's network namespace. Off Linux
// it returns errors.ErrUnsupported.
func Open(config Config) (phl.Device, error) {
	config.EtherType = cmp.Or(config.EtherType, Experimental)
	if config.EtherType < leastEtherType {
		return nil, fmt.Errorf("ethernet: the EtherType is %#04x; allowed: %#04x to 0xffff", config.EtherType, leastEtherType)
	}
	for _, group := range config.Groups {
		if group[0]&1 == 0 {
			return nil, fmt.Errorf("ethernet: a group is %q; allowed: an address whose first octet is odd", phl.Addr{MAC: group})
		}
	}
	d, err := open(&config)
	if err != nil {
		return nil, fmt.Errorf("ethernet: %s: %w", config.Interface, err)
	}
	return d, nil
}
