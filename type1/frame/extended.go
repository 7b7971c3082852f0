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
	// Targets are the links that a Relay is for, or that a Claim's publisher has had subscribers on.
	// Crossed are those that a Relay, or a Beacon's time, has been on.
	Targets, Crossed LinkSet
	// Among are the stations that a Relay with the flag Partial is for.
	Among LiveList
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
	// Scheduler is that of the link. Two routes to a link that is cut in two have different ones.
	Scheduler Node
	// Stations are those that the route reaches on such a link. It is empty on any other.
	Stations LiveList
}

const (
	// MaxRoutes is the most octets of routes in a Beacon.
	MaxRoutes = 480
	// routeSize is that of a route without its stations. Its last octet counts their octets.
	routeSize = 9
	// addressSize is that of an address in a Trace: link, station and selector.
	addressSize = 4
	// maxRelayed is the longest frame in a Relay: a Data frame with its time of production.
	maxRelayed = headerSize + 12 + StampSize + MaxData + checkSize
)

// Append appends the encoded route to dst.
func (r Route) Append(dst []byte) []byte {
	dst = binary.BigEndian.AppendUint32(append(dst, byte(r.To)), uint32(r.Via))
	dst = binary.BigEndian.AppendUint16(dst, uint16(min((r.Delay+time.Millisecond-1).Milliseconds(), math.MaxUint16)))
	stations := r.Stations.Octets()
	return append(append(dst, byte(r.Scheduler), byte(len(stations))), stations...)
}

// route takes a route, if a whole one is next.
func (r *reader) route() (route Route, ok bool) {
	if len(r.rest()) < routeSize || int(r.rest()[routeSize-1]) > min(listSize, len(r.rest())-routeSize) {
		return route, false
	}
	route = Route{To: LinkNumber(r.octet()), Via: LinkSet(r.uint32()), Delay: time.Duration(r.uint16()) * time.Millisecond, Scheduler: Node(r.octet())}
	copy(route.Stations[:], r.take(int(r.octet())))
	return route, true
}

// Routes yields the routes of a Beacon.
func (f *Frame) Routes() iter.Seq[Route] {
	return func(yield func(Route) bool) {
		for r := (reader{octets: f.Data}); ; {
			if route, ok := r.route(); !ok || !yield(route) {
				return
			}
		}
	}
}

// Relayable reports whether a Relay may carry the kind.
func (k Kind) Relayable() bool { return k >= Unitdata && k <= Missing || k == Trace }

func (f *Frame) validWay() bool {
	return f.FromLink.valid() && f.Targets != 0 && (f.Targets|f.Crossed)&1 == 0
}

// validTrace asks for whole addresses: a source, and at least the republication that seeks it.
func (f *Frame) validTrace() bool {
	return len(f.Data) >= 2*addressSize && len(f.Data)%addressSize == 0
}

func (f *Frame) validBeacon() bool {
	for data := (reader{octets: f.Data}); len(data.rest()) > 0; {
		if r, ok := data.route(); !ok || !r.To.valid() || r.Via&r.To.Set() == 0 || r.Via&1 != 0 {
			return false
		}
	}
	return f.FromLink.valid() && f.Crossed&1 == 0 && f.Quality.Root <= MaxLink && validSpan(f.Quality.Error)
}
