package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

const (
	gapBits  phl.BitTimes = 16
	slotBits phl.BitTimes = 64
	// datagramSlot is a slot time that a process on a loaded machine can keep.
	datagramSlot = 40 * time.Millisecond
	// datagramCost is what the schedule allows for a frame that takes no known time.
	datagramCost = 200 * time.Microsecond
	// datagramBurst is how many of those one token is good for.
	datagramBurst = 32
	// shortestRest is the power of two by which the first rest is less than the slot time.
	shortestRest = 6

	clockInterval      = time.Second
	lineInviteInterval = 250 * time.Millisecond
)

// TimeJump is the least change of DL-time that counts as a new time base.
const TimeJump = time.Second

// Timing is the times of a link. All its stations must have the same.
type Timing struct {
	link phl.Info
	// Line says that frames take time and can collide.
	Line bool
	// Gap is the least silence before a frame.
	Gap time.Duration
	// Slot is how long a station waits for a reply to begin.
	Slot time.Duration
}

// NewTiming derives the times for a medium. A zero slot selects its usual one.
func NewTiming(link phl.Info, slot time.Duration) Timing {
	t := Timing{link: link, Line: link.Framing == phl.Manchester, Slot: datagramSlot}
	if t.Line {
		t.Gap, t.Slot = link.Rate.Duration(gapBits), link.Rate.Duration(slotBits)
	}
	if slot != 0 {
		t.Slot = slot
	}
	return t
}

// Cost returns the time to allow for a frame and its reply, if that has a size.
func (t *Timing) Cost(size, reply int) time.Duration {
	switch {
	case !t.Line && reply == 0:
		return datagramCost
	case !t.Line:
		return 2 * datagramCost
	case reply == 0:
		return t.link.Duration(size) + t.Gap
	}
	return t.Cost(size, 0) + max(t.Slot, t.Cost(reply, 0)) + t.Gap
}

// CostOf is Cost for a frame.
func (t *Timing) CostOf(f *frame.Frame) time.Duration { return t.Cost(f.Size(), f.ReplySize()) }

func (t *Timing) bare(k frame.Kind) time.Duration { return t.Cost(k.Size(0), 0) }

// Lead is the time from the start of a slot to its owner's first frame.
func (t *Timing) Lead() time.Duration { return t.bare(frame.Run) }

// Overhead is what lending the medium and getting it back add to the frames between.
func (t *Timing) Overhead() time.Duration { return t.Lead() + t.bare(frame.Return) + 2*t.Gap }

// Hold is how long a token is lent for. The longest exchange fits.
func (t *Timing) Hold() time.Duration {
	if !t.Line {
		return datagramBurst * datagramCost
	}
	return t.Cost(frame.Exchange.Size(frame.MaxData), frame.Reply.Size(frame.MaxData)).Truncate(time.Microsecond) + time.Microsecond
}

// longest is the cost of a compel with the most data both ways, which alone may need more.
func (t *Timing) longest() time.Duration {
	return t.Cost(frame.Compel.Size(frame.MaxData), frame.Data.Size(frame.MaxData)+frame.StampSize) + time.Microsecond
}

// FreeTime is the gap in a schedule that a token for the longest exchange needs.
func (t *Timing) FreeTime() time.Duration { return t.Overhead() + t.Hold() }

// LeastFreeTime is the gap without which the link could not be kept up.
func (t *Timing) LeastFreeTime() time.Duration {
	return t.Overhead() + t.Cost(frame.Reserve.Size(0), frame.Grant.Size(0)) + time.Microsecond
}

// Jitter is the least that a periodic sequence can be promised.
func (t *Timing) Jitter() time.Duration {
	if t.Line {
		return t.Gap
	}
	return t.Slot / 2
}

// Takeover is the silence after which the link master with that address becomes the scheduler.
func (t *Timing) Takeover(address frame.Node) time.Duration {
	return 8*t.Slot + t.invitation() + t.stagger(address)
}

func (t *Timing) stagger(address frame.Node) time.Duration {
	if t.Line {
		return time.Duration(address) * t.Slot / 4
	}
	return time.Duration(address) * t.Slot / 16
}

func (t *Timing) invitation() time.Duration { return t.Cost(frame.Invite.Size(0), frame.Join.Size(0)) }

// rest is the pause after so many rounds in a row in which nobody had anything
// to send. Datagrams cost every station processor time, so there it grows.
func (t *Timing) rest(rounds int) time.Duration {
	if t.Line {
		return 2 * t.Slot
	}
	return t.Slot >> max(0, shortestRest-rounds/2)
}

func (t *Timing) inviteInterval() time.Duration {
	if t.Line {
		return lineInviteInterval
	}
	return 2 * t.Slot
}
