// Package ofdm is the medium of Type 28 as a grid of frames, symbols and
// sidebands. It does no signal processing.
//
// A phl.Frame on this medium is one code block, and its Data begins with the
// block's [Place]. So the place reaches every receiver, tap and capture file,
// and the same octets travel as one datagram over Ethernet or UDP.
//
// [Bus] is the simulated cable. The symbol period and the octets that a working
// mode carries are the project's assumption, not IEC 61158-2's: see [Profile].
package ofdm

import (
	"fmt"
	"time"
)

// The dimensions of the grid (IEC 61158-3-28, Tables 31 and 41).
const (
	FrameSymbols Symbols = 64
	MaxMode      Mode    = 21
)

// Symbols is a number of OFDM symbols, or a position counted in them.
type Symbols uint16

// FrameNumber counts frames. It wraps.
type FrameNumber uint32

// Before reports whether f is earlier than g, across a wrap too.
func (f FrameNumber) Before(g FrameNumber) bool { return int32(f-g) < 0 }

// Bands is a set of sidebands, with the bits of Table 41.
type Bands uint8

// The sidebands.
const (
	Upper Bands = 1 << iota
	Lower
	Both = Upper | Lower
)

// String gives "upper", "lower" or "both".
func (b Bands) String() string {
	if b > Both {
		return "invalid"
	}
	return [...]string{"none", "upper", "lower", "both"}[b]
}

// Mode is a working mode, 0 to [MaxMode].
type Mode uint8

// Modes is a working mode for each sideband.
type Modes struct{ Upper, Lower Mode }

// Place is where a code block lies on the grid. It never crosses a frame's end.
type Place struct {
	Frame FrameNumber
	// Start is the first symbol within the frame, and Count how many follow on.
	Start, Count Symbols
	Bands        Bands
	Modes        Modes
}

// Validate refuses a place that is not on the grid.
func (p Place) Validate() error {
	switch {
	case p.Count == 0 || int(p.Start)+int(p.Count) > int(FrameSymbols):
		return fmt.Errorf("the block takes %d symbols from %d; allowed: 1 or more, within the frame's %d", p.Count, p.Start, FrameSymbols)
	case p.Bands == 0 || p.Bands > Both:
		return fmt.Errorf("the sidebands are %d; allowed: 1 to %d", p.Bands, Both)
	case max(p.Modes.Upper, p.Modes.Lower) > MaxMode:
		return fmt.Errorf("the working modes are %d and %d; allowed: 0 to %d", p.Modes.Upper, p.Modes.Lower, MaxMode)
	}
	return nil
}

// Overlaps reports whether two places share a symbol of a sideband.
func (p Place) Overlaps(o Place) bool {
	return p.Frame == o.Frame && p.Bands&o.Bands != 0 && p.Start < o.Start+o.Count && o.Start < p.Start+p.Count
}

// String gives "frame 7 symbols 3-5 both".
func (p Place) String() string {
	return fmt.Sprintf("frame %d symbols %d-%d %v", p.Frame, p.Start, p.Start+p.Count-1, p.Bands)
}

// Profile holds the figures that IEC 61158-2 would give. All nodes of a network
// need the same.
type Profile struct {
	// Symbol is the period of one symbol. Its last quarter is the guard interval.
	Symbol time.Duration
	// Octets is what one symbol of one sideband carries, by working mode.
	Octets [MaxMode + 1]int
}

// The limits of a profile.
const (
	MinSymbol = time.Microsecond
	MaxSymbol = time.Millisecond
	maxOctets = (MaxPayload + crcSize) / 2
)

// DefaultProfile is the project's assumption: a frame of 2 ms, and 24 octets in
// mode 0 with 8 more for each mode, which makes 98 Mbit/s in mode 21.
func DefaultProfile() Profile {
	p := Profile{Symbol: 31250 * time.Nanosecond}
	for mode := range p.Octets {
		p.Octets[mode] = 24 + 8*mode
	}
	return p
}

// Validate refuses a profile that is out of range.
func (p *Profile) Validate() error {
	if p.Symbol < MinSymbol || p.Symbol > MaxSymbol {
		return fmt.Errorf("the symbol period is %v; allowed: %v to %v", p.Symbol, MinSymbol, MaxSymbol)
	}
	if p.Frame()%time.Microsecond != 0 {
		return fmt.Errorf("the symbol period of %v makes a frame of %v; allowed: whole microseconds", p.Symbol, p.Frame())
	}
	for mode, octets := range p.Octets {
		if octets <= crcSize || octets > maxOctets {
			return fmt.Errorf("working mode %d carries %d octets; allowed: %d to %d", mode, octets, crcSize+1, maxOctets)
		}
	}
	return nil
}

// Duration returns the time that n symbols take.
func (p *Profile) Duration(n Symbols) time.Duration { return p.Symbol * time.Duration(n) }

// Frame returns the frame period.
func (p *Profile) Frame() time.Duration { return p.Duration(FrameSymbols) }

// Guard returns the silence at a block's end, which absorbs propagation delay.
func (p *Profile) Guard() time.Duration { return p.Symbol / 4 }

func (p *Profile) symbolOctets(bands Bands, modes Modes) (octets int) {
	if bands&Upper != 0 {
		octets += p.Octets[modes.Upper]
	}
	if bands&Lower != 0 {
		octets += p.Octets[modes.Lower]
	}
	return octets
}

// Capacity returns the most payload of a block at a valid place.
func (p *Profile) Capacity(at Place) int {
	return min(int(at.Count)*p.symbolOctets(at.Bands, at.Modes)-crcSize, MaxPayload)
}

// Span returns how many symbols a payload of so many octets needs.
func (p *Profile) Span(bands Bands, modes Modes, octets int) Symbols {
	each := p.symbolOctets(bands, modes)
	return Symbols((octets + crcSize + each - 1) / each)
}

// Longest returns the most symbols that one block can fill.
func (p *Profile) Longest(bands Bands, modes Modes) Symbols {
	return min(Symbols((MaxPayload+crcSize)/p.symbolOctets(bands, modes)), FrameSymbols)
}
