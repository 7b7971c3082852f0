// Package capture records bus traffic in pcapng files, and reads it back from
// those and from what tcpdump writes. docs/captures.md specifies the format.
//
// A [Recorder] captures a running station. [Writer] and [Reader] work a [Record]
// at a time, and a [Framer] makes records of a medium's events.
//
// Of the five types the package links only Type 3's codec. Its subpackages hold
// the rest: layer for gopacket, wireshark for the dissectors, and hexlog for
// logs in text.
package capture

import "github.com/fieldbus/fieldbus/phl"

// MaxFrame is the most octets in one record.
const MaxFrame = 1<<16 - 1

// Direction tells whether the capturing station sent a frame.
type Direction uint8

// The directions.
const (
	UnknownDirection Direction = iota
	Received
	Sent
)

// String gives "rx" or "tx", and nothing for an unknown direction.
func (d Direction) String() string { return [...]string{"", "rx", "tx", ""}[min(d, Sent+1)] }

// Record is one frame, or one run of octets that is none.
type Record struct {
	// Type is the IEC 61158 type number, or zero if the file does not say.
	Type    int
	Framing phl.Framing
	// Rate is zero if it is not known.
	Rate phl.Rate

	Data []byte
	// Port numbers the ports that share a capture, from 0. It is the interface
	// in pcapng. Link numbers the media of that port.
	Port uint8
	Link phl.Link
	// Peer is the destination of a frame that was sent, and otherwise its
	// source, on a medium that has addresses.
	Peer      phl.Addr
	Direction Direction
	// Marked says that the first octet had the address bit.
	Marked bool

	// Start and End are the times of the first and the last bit if Exact is
	// set, and otherwise when a program handled the octets.
	Start, End phl.Time
	Exact      bool

	// Fault is the first line error, and FaultAt the offset of its octet.
	Fault   phl.Fault
	FaultAt int
	// Damaged says that the octets are known not to be a frame.
	Damaged bool
	// Continued says that no idle line was seen since the link's record before.
	Continued bool
	// AfterLoss says that the capture lacks something just before this record.
	AfterLoss bool
	// Snapped counts the last octets of the packet that the capturing program left
	// out for its snap length. Only a [Reader] sets it.
	Snapped int
}
