package frame

import (
	"errors"
	"fmt"
	"iter"

	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// MaxCycle is the longest cycle, and the longest period: 8 frames.
const MaxCycle = 8 * ofdm.FrameSymbols

// MaxUses is the greatest RT_Attr (Tables 31 and 41).
const MaxUses = 512

// Block is a symbol resource block (Table 41). With a period, it takes Count
// symbols from each symbol whose number, counted from frame 0, is Start plus or
// minus a multiple of the period.
type Block struct {
	Bands        ofdm.Bands
	Mode         ofdm.Mode
	Start, Count ofdm.Symbols
}

// Modes returns the block's working mode for both sidebands.
func (b Block) Modes() ofdm.Modes { return ofdm.Modes{Upper: b.Mode, Lower: b.Mode} }

// Validate checks the ranges of Tables 31 and 41, in a cycle of so many symbols.
func (b Block) Validate(period, cycle ofdm.Symbols) error {
	switch {
	case period < 1 || period > cycle:
		return fmt.Errorf("the period is %d symbols; allowed: 1 to %d", period, cycle)
	case b.Bands == 0 || b.Bands > ofdm.Both:
		return fmt.Errorf("the sidebands are %d; allowed: 1 to %d", b.Bands, ofdm.Both)
	case b.Mode > ofdm.MaxMode:
		return fmt.Errorf("the working mode is %d; allowed: 0 to %d", b.Mode, ofdm.MaxMode)
	case b.Start >= cycle:
		return fmt.Errorf("the first symbol is %d; allowed: 0 to %d", b.Start, cycle-1)
	case b.Count < 1 || b.Count > period:
		return fmt.Errorf("the block has %d symbols; allowed: 1 to its period of %d", b.Count, period)
	}
	return nil
}

// In yields the places that a block with that period takes in one frame. One
// that would cross the frame's end is left out.
func (b Block) In(number ofdm.FrameNumber, period ofdm.Symbols) iter.Seq[ofdm.Place] {
	return func(yield func(ofdm.Place) bool) {
		if b.Count == 0 {
			return
		}
		phase := ofdm.Symbols(uint64(number) * uint64(ofdm.FrameSymbols) % uint64(period))
		for start := (b.Start + period - phase) % period; start+b.Count <= ofdm.FrameSymbols; start += period {
			if !yield(ofdm.Place{Frame: number, Start: start, Count: b.Count, Bands: b.Bands, Modes: b.Modes()}) {
				return
			}
		}
	}
}

func (b *Block) code(c *coder) {
	number(c, 1, &b.Bands)
	number(c, 1, &b.Mode)
	number(c, 2, &b.Start)
	number(c, 2, &b.Count)
}

// ChannelID names a data transmission channel in the whole network. Zero is none.
type ChannelID uint16

// Resource is CH_RES_INFO_S (Table 41), without the direction.
type Resource struct {
	// Sequence tells the resources of one channel apart, from 1.
	Sequence    uint8
	ServiceType Priority
	// Uses is RT_Attr: the resource is released when it has carried data in so
	// many periods, up to 512. Zero keeps it.
	Uses uint16
	// Period is Cycle_Symbol_Len.
	Period ofdm.Symbols
	// Blocks are the one or two symbol resource blocks. An unused one is zero.
	Blocks [2]Block
}

// Turn returns the number of the period in which a symbol of a frame lies. Both
// blocks of one period have the same.
func (r *Resource) Turn(number ofdm.FrameNumber, symbol ofdm.Symbols) int64 {
	origin := r.Blocks[0].Start % r.Period
	if r.Blocks[1].Count > 0 {
		origin = min(origin, r.Blocks[1].Start%r.Period)
	}
	return (int64(number)*int64(ofdm.FrameSymbols) + int64(symbol+r.Period-origin)) / int64(r.Period)
}

// Validate checks the ranges of Table 41, in a cycle of so many symbols.
func (r *Resource) Validate(cycle ofdm.Symbols) error {
	switch {
	case r.Sequence == 0:
		return errors.New("the sequence number is 0; allowed: 1 to 255")
	case r.Uses > MaxUses:
		return fmt.Errorf("the number of uses is %d; allowed: 0 to %d", r.Uses, MaxUses)
	}
	if err := r.Blocks[0].Validate(r.Period, cycle); err != nil || r.Blocks[1] == (Block{}) {
		return err
	}
	return r.Blocks[1].Validate(r.Period, cycle)
}

// Channel is one resource of a channel, with the channel's ends.
type Channel struct {
	ID       ChannelID
	From, To NodeID
	// Automatic marks a channel that a node has set up for its own streams.
	Automatic bool
	Resource
}

// Is reports whether this is that resource of that channel. The sequence number
// zero stands for any.
func (ch *Channel) Is(id ChannelID, sequence uint8) bool {
	return ch.ID == id && (sequence == 0 || ch.Sequence == sequence)
}

// HasEnd reports whether the channel leads from or to the node.
func (ch *Channel) HasEnd(n NodeID) bool { return ch.From == n || ch.To == n }

func (ch *Channel) code(c *coder) {
	number(c, 2, &ch.ID)
	number(c, 1, &ch.From)
	number(c, 1, &ch.To)
	c.flag("automatic", &ch.Automatic)
	number(c, 1, &ch.Sequence)
	number(c, 1, &ch.ServiceType)
	number(c, 2, &ch.Uses)
	number(c, 2, &ch.Period)
	ch.Blocks[0].code(c)
	ch.Blocks[1].code(c)
}

// UpdateMode is that of Table 45.
type UpdateMode uint8

// The modes. To cover is to replace the whole resource; otherwise only
// ServiceType and Uses change. Without the lock, a DLSDU under way is given up.
const (
	CoverLocked UpdateMode = iota
	CoverUnlocked
	ParametersLocked
	ParametersUnlocked
)

// Covers reports whether the mode replaces the symbols.
func (m UpdateMode) Covers() bool { return m <= CoverUnlocked }

// Locked reports whether the mode protects a DLSDU under way.
func (m UpdateMode) Locked() bool { return m == CoverLocked || m == ParametersLocked }

// Order is the body of Establish, Update, Release, Assign and Revoke.
type Order struct {
	Channel
	// Octets, if not zero, leaves the blocks to the allocator.
	Octets uint16
	Mode   UpdateMode
}

func (o *Order) code(c *coder) {
	o.Channel.code(c)
	number(c, 2, &o.Octets)
	number(c, 1, &o.Mode)
}
