// Package frame encodes and decodes the frames of this project's Type 1 protocol.
//
// IEC 61158-3-1 defines services only. This encoding is the project's own and
// is not that of FOUNDATION H1; docs/type1-encoding.md specifies it.
//
//	| version, kind | priority, flags | source | destination | fields | data | FCS |
//	     3 + 5 bits        2 + 6 bits        1             1   by kind           2
package frame

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// Version is that of the encoding. A frame of another version is refused.
const Version = 1

// Node is the address of a station, or the number of a group.
type Node uint8

// All is the destination of a frame for every station. No station has it.
const All Node = 0

// Selector is the part of a DLSAP- or DLCEP-address within a station.
type Selector uint16

// NoSelector stands for a DLCEP without an address that users know.
const NoSelector Selector = 0xFFFF

// Tag names a DLCEP, a query or a reservation within the station that made it.
type Tag uint32

// Priority is the DLL priority (4.3.1).
type Priority uint8

// The priorities, lowest first.
const (
	TimeAvailable Priority = iota
	Normal
	Urgent
)

// MaxData is the most data in any frame.
const MaxData = 256

// Limit returns the most user data in one frame of the priority.
func (p Priority) Limit() int { return MaxData >> p }

// Flags qualify a frame. The upper three mean something else for each kind.
type Flags uint8

// The flags.
const (
	Ask       Flags = 1 << 0 // the destination replies at once
	Group     Flags = 1 << 1 // the destination is a group's number
	Scheduled Flags = 1 << 2 // sent in a reserved slot, and not repeated

	Last    Flags = 1 << 3 // Data: the segment ends its DLSDU
	Timely  Flags = 1 << 4 // Data: the sender's timeliness holds
	Stamped Flags = 1 << 5 // Data: Time is the time of production

	Again Flags = 1 << 3 // Exchange: only fetch the reply that was not ready

	Stream Flags = 1 << 3 // Connect: for the common stream service

	Ready Flags = 1 << 3 // Reset: the sender's user has done its part

	More   Flags = 1 << 3 // Return: frames of the given priority are waiting
	NoTime Flags = 1 << 4 // Return: the sender lacks DL-time, or has just started
	Gone   Flags = 1 << 5 // Return: the sender has no such reservation

	Standing  Flags = 1 << 3 // Reserve: granted before, so the start is fixed
	Immediate Flags = 1 << 4 // Reserve: any early start will do

	Final    Flags = 1 << 3 // Relay: the content is for this link
	Partial  Flags = 1 << 4 // Relay: only for the stations in Among
	Buffered Flags = 1 << 5 // Relay: the content is all of a buffer's, so a later one may replace it

	Holds Flags = 1 << 3 // Claim: the sender publishes at the shared address
	Fed   Flags = 1 << 4 // Claim: it has the original publisher
)

// Code is a station's answer to a frame that asks for one.
type Code uint8

// The codes.
const (
	OK             Code = iota
	Unknown             // no such address or DLCEP
	NoResources         // a queue or table is full
	WrongRole           // the address is bound for another service
	WrongInitiator      // the responder is paired with another initiator
	Wait                // the user has yet to answer: ask again
	Refused             // the user declined
	NoRoom              // the reply is longer than the initiator takes
	NoQoS               // the two ends' terms do not agree
	NoWindow            // no start within the window is free
	NoPeriod            // the period collides with another at every phase
	NoFreeTime          // too little time would remain for unscheduled frames
	NotScheduler        // the station is not the link scheduler
	Late                // the user did not answer in time
	NoRoute             // no bridge leads to the link
	BridgeFull          // a bridge on the way has no room
	Silent              // a bridge on the way, or the destination, does not answer
	codes
)

// Reservation is a slot in the link's schedule, in DL-time.
type Reservation struct {
	Owner    Node
	ID       Tag
	Priority Priority
	Start    phl.Time
	// Period is zero for a slot that occurs once.
	Period time.Duration
	// Length and Jitter travel in microseconds, rounded up.
	Length, Jitter time.Duration
}

// Frame is a decoded frame. Only the fields of its kind are meaningful.
type Frame struct {
	Kind                Kind
	Priority            Priority
	Flags               Flags
	Source, Destination Node

	// Serial numbers a transfer, so that a repetition is recognised.
	Serial   uint32
	From, To Selector
	// Tag is the destination's name for the subject, or the source's in a frame to All.
	Tag Tag
	// Peer is the source's name for it.
	Peer Tag
	// Epoch counts a connection's resets.
	Epoch uint8
	// Seq numbers a segment in its epoch, and Part within its DLSDU.
	Seq  uint32
	Part uint8
	// Mask has bit i set if segment Seq+i is held.
	Mask   uint32
	Code   Code
	Reason Reason
	// Room is the most data that the reply may have, and Floor its lowest priority.
	Room  uint16
	Floor Priority
	// Turn numbers a token, and Span is how long it is lent or needed for.
	Turn uint8
	Span time.Duration
	// Low and High bound the addresses that are invited.
	Low, High Node
	Time      phl.Time
	Origin    TimeSource
	Terms     Terms
	Slot      Reservation
	// Earliest and Latest bound the first start of a slot that is asked for.
	Earliest, Latest phl.Time
	Way
	Quality Quality
	// Shared is the station address that a Claim is for.
	Shared Node

	Data []byte
}

// Has reports whether a flag is set.
func (f *Frame) Has(flag Flags) bool { return f.Flags&flag != 0 }

// Set sets a flag if on is true.
func (f *Frame) Set(flag Flags, on bool) {
	if on {
		f.Flags |= flag
	}
}

// Broadcast reports whether the frame is for a group or for all stations.
func (f *Frame) Broadcast() bool { return f.Destination == All || f.Has(Group) }

// Size returns the length of the encoded frame. The kind must be a known one.
func (f *Frame) Size() int {
	switch {
	case f.Kind == Data && f.Has(Stamped):
		return f.Kind.Size(len(f.Data)) + StampSize
	case f.Kind == Relay && f.Has(Partial):
		return f.Kind.Size(len(f.Data)) + listSize
	}
	return f.Kind.Size(len(f.Data))
}

// ReplySize returns the length of the longest reply, or 0 if none is asked for.
func (f *Frame) ReplySize() int {
	switch {
	case !f.Has(Ask):
		return 0
	case f.Kind == Data:
		return Receipt.Size(0)
	case f.Kind == Reserve:
		return Grant.Size(0)
	case f.Kind == Compel && f.Room > 0:
		return Data.Size(int(f.Room)) + StampSize
	case f.Kind == Exchange:
		return Reply.Size(int(f.Room))
	}
	return Reply.Size(0)
}

// TimeSource is where DL-time comes from (8.5.1).
type TimeSource uint8

// The sources.
const (
	ProviderTime TimeSource = iota // the first scheduler's own clock
	SocialTime                     // local calendar time
	DriftingUTC                    // was set from UTC
	LockedUTC                      // is kept to UTC
)

// LiveList is a set of stations. It travels as the data of a Clock frame.
type LiveList [32]byte

// Add puts a station on the list.
func (l *LiveList) Add(n Node) { l[n/8] |= 1 << (n % 8) }

// Has reports whether a station is on the list.
func (l *LiveList) Has(n Node) bool { return l[n/8]&(1<<(n%8)) != 0 }

// Nodes returns the stations on the list, lowest first.
func (l *LiveList) Nodes() []Node {
	var nodes []Node
	for n := Node(1); n != All; n++ {
		if l.Has(n) {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

// Octets returns the list without its trailing zeros.
func (l *LiveList) Octets() []byte {
	n := len(l)
	for n > 0 && l[n-1] == 0 {
		n--
	}
	return l[:n]
}
