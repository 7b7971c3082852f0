package phl

import (
	"net"
	"net/netip"
)

// Link numbers the media of one port from 0. Only routers and stations on
// redundant networks have more than one.
type Link uint8

// Addr is a place on a medium that has addresses of its own. A shared line has
// none, and uses the zero Addr.
type Addr struct {
	IP  netip.AddrPort // on UDP
	MAC [6]byte        // on Ethernet
}

// String gives the address in its medium's notation.
func (a Addr) String() string {
	switch {
	case a.IP.IsValid():
		return a.IP.String()
	case a.MAC != [6]byte{}:
		return net.HardwareAddr(a.MAC[:]).String()
	}
	return ""
}

// Frame is octets on their way to or from a medium.
type Frame struct {
	Data []byte
	// Peer is the destination of a frame to send, and the source of one received.
	Peer Addr
	Link Link
	// Marked sets the address bit of the first octet, with [AddressBit] framing.
	Marked bool
	// TrafficClass is the IP type-of-service octet of a datagram to send.
	TrafficClass uint8
}

// EventKind tells what a medium reports.
type EventKind uint8

// The kinds of event.
const (
	// Received carries one frame or, on a medium of characters, any number of
	// them. A marked character is always the first of its event.
	Received EventKind = iota
	// Activity says that a transmission has been arriving since Start and is
	// still going on at End. Only a medium with exact times reports it, and
	// only when the entity is about to be advanced: like a carrier-sense flag,
	// it is read before acting.
	Activity
	// SendFailed says that the station's own frame did not reach the medium
	// intact. Fault tells how. Data is that frame, or its beginning, if the
	// report may come after a later one has been sent.
	SendFailed
	// LinkDown says that the medium is gone: unplugged, or without carrier.
	LinkDown
	// LinkUp says that it is back. A link is up until it reports otherwise.
	LinkUp
	// Sent is a frame that the entity transmitted. Only a [Tap] sees it.
	Sent
)

// String names the kind.
func (k EventKind) String() string {
	return name(uint8(k), "received", "activity", "send failed", "link down", "link up", "sent")
}

// Fault is an error of the line. It is data: the entity decides what follows.
type Fault uint8

// The faults that media report.
const (
	NoFault       Fault = iota
	ParityError         // a character with the wrong parity
	FramingError        // a bad start or stop bit, or a break
	Overrun             // the receiver lost octets, or a frame was too long for it
	CodeViolation       // an illegal symbol or a missing delimiter
	Collision           // two transmissions overlapped, or the echo differed
	NoEcho              // the station did not hear its own transmission
	Unsent              // the device did not take the frame
)

// String names the fault.
func (f Fault) String() string {
	return name(uint8(f), "no fault", "parity error", "framing error", "overrun",
		"code violation", "collision", "no echo", "not sent")
}

func name(i uint8, names ...string) string {
	if int(i) < len(names) {
		return names[i]
	}
	return "unknown"
}

// Event is one report from a medium. The event and its Data are valid only
// during the call that passes them, and must not be changed: other stations
// may be given the same octets.
type Event struct {
	Frame
	// Start and End are the times of the first and the last bit. Unless the
	// medium's times are exact, both are the moment when the octets were read.
	Start, End Time
	Kind       EventKind
	// Fault, if set, applies to all of Data.
	Fault Fault
	// Err is the operating system's reason for LinkDown or Unsent, if it gave one.
	Err error
}
