package phl

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/internal/sealed"
)

// ErrClosed is returned by a port or device that has been closed.
var ErrClosed = errors.New("closed")

// ErrInUse is returned by [Port.Run] if the port already has an entity.
var ErrInUse = errors.New("the port already runs a station; use phl.Share for several")

// Entity is a protocol as a deterministic state machine, with no goroutine,
// clock, lock or I/O. Calls never overlap, and now never goes backwards.
//
// Both methods return the entity's deadline: the time at which Advance must be
// called if nothing arrives first, or [Never].
type Entity interface {
	// Receive takes one report from the medium. An entity that has something
	// to send at once returns now.
	Receive(now Time, ev *Event) (deadline Time)
	// Advance runs the timers that are due. If it returns a frame, that frame
	// starts now, stays valid until the entity's next call, and Advance is
	// called again at once. Otherwise the deadline is later than now. Advance
	// may be called at any time, also before the deadline.
	Advance(now Time) (send *Frame, deadline Time)
}

// Port is a place on one or more media where an entity runs. Its methods are
// safe for concurrent use.
type Port interface {
	sealed.Interface
	// Links describes the port's media. There is at least one.
	Links() []Info
	// Run starts the entity, which then runs until Close.
	Run(Entity) error
	// Do calls f while the entity is not running, and advances the entity
	// afterwards. Neither f nor the entity may call Do or Close.
	Do(f func(now Time)) error
	// Await is called, from within the entity or Do, with true when the user
	// has been handed a request to answer at once, and with false when the
	// answer is in. A simulator that is behind the wall clock waits briefly
	// before it catches up. Real media cannot wait, and ignore it.
	Await(answer bool)
	// Close stops the entity and releases the media. After it the entity is
	// not called again.
	Close() error
}

// Framing is the way that a medium carries octets.
type Framing uint8

// The framings. The first two deliver characters, the others whole frames.
const (
	EvenParity Framing = iota // 11-bit characters with a parity bit
	AddressBit                // 11-bit characters whose ninth bit marks a frame's first
	Manchester                // frames between a preamble and delimiters
	Datagram                  // UDP datagrams or Ethernet payloads
	OFDM                      // code blocks on a grid of symbols
)

// CharacterBits is the length of one character: start, eight data, one more, stop.
const CharacterBits BitTimes = 11

// Characters reports whether events carry a stream of characters, not frames.
func (f Framing) Characters() bool { return f <= AddressBit }

// String names the framing.
func (f Framing) String() string {
	return name(uint8(f), "characters with even parity", "characters with an address bit",
		"Manchester frames", "datagrams", "OFDM code blocks")
}

// Info describes a medium.
type Info struct {
	// Name is for messages: a device path or a network address, say.
	Name    string
	Framing Framing
	// Rate is zero where frames take no known time.
	Rate Rate
	// Overhead is what the medium adds to each frame: preamble and delimiters.
	Overhead BitTimes
	// MaxFrame is the most octets in one frame, or zero for no limit.
	MaxFrame int
	// Local is the station's own address on the medium, if it has one.
	Local Addr
	// Exact says that event times are those on the wire, so that gaps between
	// events are idle line. Drivers deliver octets late and in chunks; only a
	// simulated medium is exact.
	Exact bool
	// Pacing says, where times are not exact, whether a frame takes its time.
	Pacing Pacing
	// Driven is set by [Drive]: the medium is real, and is served by Go's poller.
	Driven bool
	// Tuner is nil unless the station can change its rate. Rate does not follow it.
	Tuner Tuner
}

// Pacing is what is known of the time that a medium takes over a frame.
type Pacing uint8

// The kinds of pacing.
const (
	MaybePaced Pacing = iota // not known: TCP may lead to a line or to a program
	Paced                    // a UART: nothing read before a frame can have left is an answer to it
	Unpaced                  // a pseudo-terminal: an answer may come at once
)

// Tuner changes the rate at which one station sends and receives. Call it from
// within [Port.Do] or the entity. A rate that is refused changes nothing.
type Tuner interface {
	SetRate(Rate) error
}

// Bits returns how long a frame of so many octets occupies the medium.
func (i *Info) Bits(octets int) BitTimes {
	if i.Framing.Characters() {
		return CharacterBits * BitTimes(octets)
	}
	return i.Overhead + 8*BitTimes(octets)
}

// Duration is [Info.Bits] at the medium's rate, or zero if it has none.
func (i *Info) Duration(octets int) time.Duration {
	if i.Rate == 0 {
		return 0
	}
	return i.Rate.Duration(i.Bits(octets))
}
