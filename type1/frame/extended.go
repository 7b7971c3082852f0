package frame

import (
	"encoding/binary"
	"iter"
	"math"
	"math/bits"
	"time"
)

// LinkNumber names one link of an extended link (3.3.8). Zero is the local one.
type LinkNumber uint8

const (
	// MaxLink is the highest number of a link.
	MaxLink LinkNumber = 31
	// AllLinks stands for every link, in a group's address. It is never sent.
	AllLinks LinkNumber = 255
)

func (n LinkNumber) valid() bool { return n >= 1 && n <= MaxLink }

// Set returns the set of that link alone, or of all.
func (n LinkNumber) Set() LinkSet {
	if n == AllLinks {
		return math.MaxUint32 &^ 1
	}
	return 1 << n &^ 1
}

// LinkSet is a set of links: link n is bit n. Bit 0 is never set.
type LinkSet uint32

// Len counts the links.
func (s LinkSet) Len() int { return bits.OnesCount32(uint32(s)) }

// First returns the lowest link of a set that is not empty.
func (s LinkSet) First() LinkNumber { return LinkNumber(bits.TrailingZeros32(uint32(s))) }

// All yields the links, lowest first.
func (s LinkSet) All() iter.Seq[LinkNumber] {
	return func(yield func(LinkNumber) bool) {
		for left := s; left != 0 && yield(left.First()); left &= left - 1 { //nolint:revive // the condition does the work
		}
	}
}

// Way is where a frame comes from and goes to on an extended link.
type Way struct {
	// FromLink is the link of the station that made a Relay's content, or that a Beacon is sent on.
	FromLink LinkNumber
	// Targets are the links that a Relay is for. Crossed are those that it, or a Beacon's time, has been on.
	Targets, Crossed LinkSet
	// ToLink and Copies are not sent. A station puts a frame with ToLink in a Relay to
	// that link, and sends one with Copies both as it is and in a Relay to those.
	ToLink LinkNumber
	Copies LinkSet
}

// Quality is what a Beacon says of its time, besides the source (8.5.1.2.1).
type Quality struct {
	// Root is the link whose scheduler the time comes from, and Links how many it has crossed.
	Root  LinkNumber
	Links uint8
	// Error bounds its difference from that scheduler's. [MaxSpan] is unknown.
	Error time.Duration
}

// Route is a bridge's way to a link. Routes travel as the data of a Beacon.
type Route struct {
	To LinkNumber
	// Via has the links on the way, also the last.
	Via LinkSet
	// Delay is the sum of their rounds. It travels in milliseconds, rounded up, to at most 65,535.
	Delay time.Duration
}

const (
	routeSize = 7
	// maxRelayed is the longest frame in a Relay: a Data frame with its time of production.
	maxRelayed = headerSize + 12 + StampSize + MaxData + checkSize
)

// Append appends the encoded route to dst.
func (r Route) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(append(dst, byte(r.To)), uint32(r.Via))
	return binary.BigEndian.AppendUint16(dst, uint16(min((r.Delay+time.Millisecond-1).Milliseconds(), math.MaxUint16)))
}

// Routes yields the routes of a Beacon.
func (f *Frame) Routes() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for r := (reader{f.Data}); len(r.rest) >= routeSize; {
			if !yield(Route{LinkNumber(r.octet()), LinkSet(r.uint32()), time.Duration(r.uint16()) * time.Millisecond}) {
				return
			}
		}
	}
}

// Relayable reports whether a Relay may carry the kind.
func (k Kind) Relayable() bool { return k >= Unitdata && k <= Missing }

func (f *Frame) validWay() bool {
	return f.FromLink.valid() && f.Targets != 0 && (f.Targets|f.Crossed)&1 == 0
}

func (f *Frame) validBeacon() bool {
	for r := range f.Routes() {
		if !r.To.valid() || r.Via&r.To.Set() == 0 || r.Via&1 != 0 {
			return false
		}
	}
	return f.FromLink.valid() && f.Crossed&1 == 0 && f.Quality.Root <= MaxLink && validSpan(f.Quality.Error) && len(f.Data)%routeSize == 0
}
