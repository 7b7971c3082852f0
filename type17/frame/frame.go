// Package frame encodes and decodes Type 17 DLPDUs, one to a datagram.
//
// The encoding is the project's own, and no vendor's device understands it.
// docs/type17-encoding.md is its specification.
package frame

import (
	"fmt"
	"strings"

	"github.com/fieldbus/fieldbus/internal/enum"
)

// Version is that of the encoding.
const Version = 1

// Sizes in octets.
const (
	// MaxSize is the longest frame.
	MaxSize = 8192
	// MaxOverhead is the most that any frame adds to its DLSDU.
	MaxOverhead = headerSize + 20 + 32 + checkSize

	headerSize = 36
	checkSize  = 4
)

// MaxWindow is the most DLSDUs that one channel may have unacknowledged.
const MaxWindow = 256

// Kind tells what a frame is. The first five are the service subtypes of 5.7.2.5.
type Kind uint8

// The kinds.
const (
	UUS    Kind = iota + 1 // unacknowledged
	AUS                    // acknowledged
	ASS                    // acknowledged, in sequence
	MUS                    // multipoint
	MSS                    // multipoint, in sequence
	AUSAck                 // answers one AUS frame
	ASSAck                 // tells how far an ASS sequence has come
	Hello                  // finds stations, tests paths and carries time
)

var bodySizes = [...]int{UUS: 4, AUS: 16, ASS: 16, MUS: 4, MSS: 20, AUSAck: 17, ASSAck: 49, Hello: 40}

// String names the kind.
func (k Kind) String() string {
	return enum.Name(k, "reserved", "", "UUS", "AUS", "ASS", "MUS", "MSS", "AUS-ACK", "ASS-ACK", "HELLO")
}

// IsData reports whether k is a service subtype.
func (k Kind) IsData() bool { return k >= UUS && k <= MSS }

// IsMultipoint reports whether k is MUS or MSS.
func (k Kind) IsMultipoint() bool { return k == MUS || k == MSS }

// Flags qualify a frame.
type Flags uint8

// The flags.
const (
	Ask   Flags = 1 << iota // HELLO, ASS: answer at once
	Known                   // HELLO: the sender has verified the target
	Group                   // To is a group's number
	Retry                   // AUS, ASS: the DLSDU has been sent before
	Last                    // AUS: the sender will not try again
	Copy                    // a unicast copy of a frame for a multicast address
)

var allowedFlags = [...]Flags{
	AUS: Retry | Last, ASS: Ask | Retry, MUS: Group | Copy, MSS: Group | Copy, Hello: Ask | Known | Group | Copy,
}

// Level is an authentication level of 6.4.4: the length of a frame's code.
type Level uint8

// The levels.
const (
	NoCode Level = iota
	Code64
	Code128
	Code256
)

// Size returns the octets in the code.
func (l Level) Size() int { return codeSizes[l&3] }

var codeSizes = [...]int{NoCode: 0, Code64: 8, Code128: 16, Code256: 32}

// String gives "none", or the bits in the code.
func (l Level) String() string { return enum.Name(l, "reserved", "none", "64", "128", "256") }

// Result is what a receiver made of a DLSDU.
type Result uint8

// The results. All but Taken and Full are final refusals.
const (
	Taken       Result = iota
	Full               // no room now; try again
	NoRoom             // no room at the last attempt
	NoSAP              // nothing is bound there for this service
	TooLong            // longer than the receiving queue allows
	WeakCode           // the access point demands a higher level
	BadSequence        // outside the receiver's window
)

// String names the result.
func (r Result) String() string {
	return enum.Name(r, "reserved", "taken", "full", "no-room", "no-sap", "too-long", "weak-code", "bad-sequence")
}

// Held marks the DLSDUs that a receiver holds; bit 0 is the next that it is to deliver.
type Held [MaxWindow / 64]uint64

// Has reports whether bit i is set.
func (h *Held) Has(i int) bool { return h[i/64]>>(i%64)&1 != 0 }

// Set sets bit i.
func (h *Held) Set(i int) { h[i/64] |= 1 << (i % 64) }

// Incarnation tells one run of a node from all others. It is never zero.
type Incarnation uint64

// Frame is one DLPDU. Fields that its kind lacks are zero.
type Frame struct {
	Kind  Kind
	Flags Flags
	// Priority is from 0, TIME-AVAILABLE, to 3, URGENT.
	Priority uint8
	Level    Level
	// Network is 0 for the primary and 1 for the secondary.
	Network  uint8
	Side     Side
	To, From Address
	// Source is the sender. Target is the receiver, or zero in an open frame:
	// one for a group, or for a station that the sender has yet to find.
	Source, Target Incarnation
	// Number counts the sender's open frames, or its other frames, from 1.
	Number uint64

	// DSAP and SSAP are those of the data, in an acknowledgement too.
	DSAP, SSAP SAP
	// Channel and Sequence place a DLSDU. In ASSAck, and in ASS or MSS without
	// data, Sequence is that of the next DLSDU.
	Channel  uint32
	Sequence uint64
	// AgeMillis is how long ago an MSS channel sent its first DLSDU.
	AgeMillis uint32
	Result    Result
	Held      Held

	Greeting Greeting
	Data     []byte
}

// State is what a node says of itself.
type State uint8

// The bits of a state.
const (
	Active        State = 1 << iota // it serves its station's number
	Yielding                        // it wants its partner to
	Dual                            // it is on both networks
	PrimaryDown                     // its primary link has no carrier
	SecondaryDown                   // nor has its secondary
)

// Stamp is a node's running time in nanoseconds, from 1.
type Stamp uint64

// Stratum is a node's place in the distribution of time.
type Stratum uint8

// The strata.
const (
	NoTime Stratum = iota
	NetworkMaster
	DomainMaster
)

// Greeting is the body of a [Hello].
type Greeting struct {
	// Stamp is when it was sent. Echo is that of the greeting it answers, or zero.
	Stamp, Echo Stamp
	// OpenNumber is that of the sender's latest open frame.
	OpenNumber uint64
	// ClockNanos is network time when it was sent, unless Stratum is NoTime.
	ClockNanos int64
	// Term counts the take-overs within a redundant station.
	Term    uint32
	State   State
	Stratum Stratum
	// Beat counts heartbeats, and is zero in other greetings.
	Beat uint16
}

// String explains the frame on one line.
func (f *Frame) String() string {
	var b strings.Builder
	to := f.To.String()
	if f.Flags&Group != 0 {
		to = f.To.groupName()
	}
	fmt.Fprintf(&b, "%v %v%v -> %s, %s", f.Kind, f.From, f.Side, to, enum.Name(f.Network, "reserved", "primary", "secondary"))
	if f.Kind != Hello && f.DSAP|f.SSAP != 0 {
		fmt.Fprintf(&b, ", SAP %v -> %v", f.SSAP, f.DSAP)
	}
	if f.Kind != Hello && f.Kind != UUS && f.Kind != MUS {
		fmt.Fprintf(&b, ", channel %d #%d", f.Channel, f.Sequence)
	}
	for _, note := range []struct {
		set  bool
		text string
	}{
		{f.Kind == AUSAck || f.Kind == ASSAck, f.Result.String()},
		{f.Greeting.Beat != 0, "heartbeat"}, {f.Greeting.Echo != 0, "answers"}, {f.Flags&Ask != 0, "asks"},
		{f.Flags&Retry != 0, "retry"}, {f.Level != NoCode, f.Level.String() + "-bit code"},
	} {
		if note.set {
			b.WriteString(", " + note.text)
		}
	}
	if len(f.Data) > 0 {
		fmt.Fprintf(&b, ": % X", f.Data)
	}
	return b.String()
}
