// Package schedule divides the grid: periodic resources for channels, and what
// is left of each frame as grants.
package schedule

import (
	"errors"
	"fmt"
	"slices"

	"github.com/fieldbus/fieldbus/phl/ofdm"
	"github.com/fieldbus/fieldbus/type28/frame"
	"github.com/fieldbus/fieldbus/type28/internal/result"
)

// The ways in which an allocation fails.
var (
	ErrInvalid = errors.New("invalid resource")
	ErrClash   = result.Failure(result.Management.Clash, "clash")
	ErrFull    = result.Failure(result.Management.NoRoom, "the grid is full")
)

const (
	// keptFree is how many half-band symbols of the average frame no claim may
	// take. Without them no node could even release a channel.
	keptFree = 16
	// overhead is what a block spends on carrying one segment.
	overhead = frame.TrafficSize + frame.SegmentSize
)

// Claim is a block with its period.
type Claim struct {
	frame.Block
	Period ofdm.Symbols
}

// Claims is all that is taken of the grid.
type Claims []Claim

// Fixed returns the claims of the downlink and of random access.
func Fixed(l *frame.Layout) Claims {
	return Claims{{l.Beacon(), ofdm.FrameSymbols}, {l.Access, l.AccessPeriod}}
}

// BeaconPlace returns the downlink, in the lowest working mode that holds any beacon.
func BeaconPlace(l *frame.Layout, profile *ofdm.Profile) (ofdm.Place, bool) {
	at := ofdm.Place{Bands: ofdm.Both, Count: l.Beacon().Count}
	for mode := range ofdm.MaxMode + 1 {
		if at.Modes = (ofdm.Modes{Upper: mode, Lower: mode}); profile.Capacity(at) >= frame.MaxBeaconSize {
			return at, true
		}
	}
	return at, false
}

// With returns the claims and those of a resource.
func (cs Claims) With(r *frame.Resource) Claims {
	for _, b := range r.Blocks {
		if b.Count > 0 {
			cs = append(cs, Claim{b, r.Period})
		}
	}
	return cs
}

// meets reports whether two claims ever share a symbol. The distances between
// their starts are all the numbers that differ by the periods' greatest common divisor.
func (c Claim) meets(o Claim) bool {
	if c.Bands&o.Bands == 0 || c.Count == 0 || o.Count == 0 {
		return false
	}
	step := int(c.Period)
	for rest := int(o.Period); rest != 0; {
		step, rest = rest, step%rest
	}
	ahead := ((int(o.Start)-int(c.Start))%step + step) % step
	return ahead < int(c.Count) || step-ahead < int(o.Count)
}

// load returns the half-band symbols that a claim takes of 1,024 frames, rounded up.
func (c Claim) load() int {
	halves := int(c.Count)
	if c.Bands == ofdm.Both {
		halves *= 2
	}
	return (halves*int(ofdm.FrameSymbols)*1024 + int(c.Period) - 1) / int(c.Period)
}

// Admit checks that more claims meet neither these nor each other, and leave
// room for grants in those working modes.
func (cs Claims) Admit(more Claims, p *ofdm.Profile, modes ofdm.Modes) error {
	for i, c := range more {
		if slices.ContainsFunc(cs, c.meets) || slices.ContainsFunc(more[:i], c.meets) {
			return fmt.Errorf("%w: symbols %d-%d (%v), every %d, meet the downlink, random access or a channel",
				ErrClash, c.Start, c.Start+c.Count-1, c.Bands, c.Period)
		}
	}
	all, load := slices.Concat(cs, more), 0
	for _, c := range all {
		load += c.load()
	}
	if load > (2*int(ofdm.FrameSymbols)-keptFree)*1024 {
		return fmt.Errorf("%w: %d half-band symbols a frame are kept for connectionless traffic", ErrFull, keptFree)
	}
	return all.leaveGrant(p, modes)
}

// leaveGrant checks that some frame still has room for a grant.
func (cs Claims) leaveGrant(p *ofdm.Profile, modes ofdm.Modes) error {
	for number := range ofdm.FrameNumber(frame.MaxCycle / ofdm.FrameSymbols) {
		if free := cs.Free(number); free.holdsGrant(p, modes) {
			return nil
		}
	}
	return fmt.Errorf("%w: no run of symbols would be left for connectionless traffic", ErrFull)
}

// Carries returns the octets of DLSDU that one period of a block holds. A long
// block is sent as several code blocks, and one too short for a segment holds none.
func Carries(p *ofdm.Profile, b frame.Block) (octets int) {
	for left := b.Count; left > 0; {
		piece := ofdm.Place{Count: min(left, p.Longest(b.Bands, b.Modes())), Bands: b.Bands, Modes: b.Modes()}
		octets, left = octets+max(0, p.Capacity(piece)-overhead), left-piece.Count
	}
	return octets
}

// Find chooses blocks that carry so many octets in each period: one block if it
// can, and otherwise two of half the size.
func (cs Claims) Find(p *ofdm.Profile, modes ofdm.Modes, period ofdm.Symbols, octets int) (blocks [2]frame.Block, err error) {
	var found bool
	if blocks[0], found = cs.findBlock(p, modes, period, octets); !found {
		if blocks[0], found = cs.findBlock(p, modes, period, (octets+1)/2); found {
			blocks[1], found = append(slices.Clip(cs), Claim{blocks[0], period}).findBlock(p, modes, period, (octets+1)/2)
		}
	}
	if !found {
		return blocks, fmt.Errorf("%w: no symbols are free for %d octets every %d symbols", ErrFull, octets, period)
	}
	return blocks, cs.Admit(Claims{}.With(&frame.Resource{Period: period, Blocks: blocks}), p, modes)
}

// findBlock returns the block that ends earliest, which packs the grid from the
// start and leaves whole symbols for grants.
func (cs Claims) findBlock(p *ofdm.Profile, modes ofdm.Modes, period ofdm.Symbols, octets int) (best frame.Block, found bool) {
	for _, b := range [...]frame.Block{
		{Bands: ofdm.Upper, Mode: modes.Upper}, {Bands: ofdm.Lower, Mode: modes.Lower}, {Bands: ofdm.Both, Mode: min(modes.Upper, modes.Lower)},
	} {
		for b.Count < ofdm.FrameSymbols && Carries(p, b) < octets {
			b.Count++
		}
		for ; b.Count <= min(period, ofdm.FrameSymbols-1) && b.Start < period && (!found || b.Start+b.Count < best.Start+best.Count); b.Start++ {
			if !slices.ContainsFunc(cs, Claim{b, period}.meets) {
				best, found = b, true
			}
		}
	}
	return best, found
}
