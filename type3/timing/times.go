package timing

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// SyncTime is TSYN, the idle line that must precede a request or token
// (equations 13 and 34).
func (p *Parameters) SyncTime() phl.BitTimes {
	if p.Synchronous {
		return p.QuietTime
	}
	return 33
}

// SyncInterval is TSYNI, the longest that a sound line goes without TSYN
// (equations 14 and 36).
func (p *Parameters) SyncInterval() phl.BitTimes {
	if p.Synchronous {
		return 2*2*(32+80+frame.MaxSize*8) + 64
	}
	return 2*2*(33+frame.MaxSize*phl.CharacterBits) + 33
}

// SafetyMargin is TSM (equations 18 and 40).
func (p *Parameters) SafetyMargin() phl.BitTimes {
	if p.Synchronous {
		return 2 + 2*p.SetupTime
	}
	return 2 + 2*p.SetupTime + p.QuietTime
}

// Idle1 is TID1, a master's pause after a reply or token (equations 20 and 42).
func (p *Parameters) Idle1() phl.BitTimes {
	return max(p.SyncTime()+p.SafetyMargin(), p.MinTSDR, p.InitiatorDelay)
}

// Idle2 is TID2, its pause after a frame that nobody answers (equations 21 and 43).
func (p *Parameters) Idle2() phl.BitTimes { return max(p.SyncTime()+p.SafetyMargin(), p.MaxTSDR) }

// ReplySlot is TSL1, the slot time that a reply needs (equations 22 and 44).
func (p *Parameters) ReplySlot() phl.BitTimes { return p.slotFor(p.MaxTSDR) }

// TokenSlot is TSL2, the slot time that a token pass needs (equations 23 and 45).
func (p *Parameters) TokenSlot() phl.BitTimes { return p.slotFor(p.Idle1()) }

func (p *Parameters) slotFor(delay phl.BitTimes) phl.BitTimes {
	firstOctet := phl.CharacterBits
	if p.Synchronous {
		firstOctet = p.Preamble + 16
	}
	return 2*p.LineDelay + delay + firstOctet + p.SafetyMargin()
}

// MinSlotTime is the least TSL that works (equations 24 and 46).
func (p *Parameters) MinSlotTime() phl.BitTimes { return max(p.ReplySlot(), p.TokenSlot()) }

// Timeout is TTO, the silence after which the master at an address claims the
// token (equations 25 and 47).
func (p *Parameters) Timeout(master frame.Address) phl.BitTimes {
	return (6 + 2*phl.BitTimes(master)) * p.SlotTime
}

// SlaveTimeout is TTO for a passive station, which counts as address 130.
func (p *Parameters) SlaveTimeout() phl.BitTimes { return p.Timeout(130) }

// GapUpdate is TGUD, the pause between searches for new stations (equation 26).
func (p *Parameters) GapUpdate() phl.BitTimes { return phl.BitTimes(p.GapFactor) * p.TargetRotation }

// FrameTime returns how long a frame occupies the line, with the preamble and
// delimiters of synchronous transmission. Only SD2 and frame.Auto use
// dataUnit, the octets of user data and address extensions.
func (p *Parameters) FrameTime(kind frame.Kind, dataUnit int) phl.BitTimes {
	var octets int // with the two that end a frame, checksum and delimiter or CRC
	switch {
	case kind == frame.SC:
		octets = 3
	case kind == frame.SD4:
		octets = 5
	case kind == frame.SD3:
		octets = 14
	case kind == frame.SD1, kind == frame.Auto && dataUnit == 0:
		octets = 6
	default:
		octets = 9 + dataUnit
	}
	if p.Synchronous {
		return p.Preamble + manchester.DelimiterBits + 8*phl.BitTimes(octets)
	}
	if !kind.HasControl() {
		octets -= 2
	}
	return phl.CharacterBits * phl.BitTimes(octets)
}

// SynchTime is TSYNCH, the length of the frame that starts an isochronous cycle
// (equations 27 and 48).
func (p *Parameters) SynchTime() phl.BitTimes { return p.FrameTime(frame.SD2, 4) }

// SpareMessage is TASM, what one ASP frame takes (equations 28 and 49).
func (p *Parameters) SpareMessage() phl.BitTimes { return p.gap() + p.FrameTime(frame.SD1, 0) }

// PassiveSpare returns the open range for TPSP, the silence that may end an
// isochronous cycle (equations 31, 32, 50 and 51).
func (p *Parameters) PassiveSpare() (above, below phl.BitTimes) {
	return p.Idle1() + p.SpareMessage() + p.MaxTSDR, 6*p.SlotTime - p.SafetyMargin() - 2*p.LineDelay
}
