package type28

import (
	"cmp"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/ofdm"
)

// InterruptType is IntType (4.4.4.3).
type InterruptType uint8

// The types. Those of time take the units up to Microsecond, those of symbols the rest.
const (
	NoInterrupt InterruptType = iota
	SingleTime
	SingleSymbol
	ContinuousTime
	ContinuousSymbol
)

// InterruptUnit is IntUnit: an interrupt comes at each whole one, in network time.
type InterruptUnit uint8

// The units. A cycle is T2 or, if that is zero, Cycle_Frame_Num frames.
const (
	Hour InterruptUnit = iota + 1
	Minute
	Second
	Millisecond
	Microsecond
	SymbolStart
	FrameStart
	CycleStart
)

var timeUnits = [...]time.Duration{Hour: time.Hour, Minute: time.Minute, Second: time.Second, Millisecond: time.Millisecond, Microsecond: time.Microsecond}

// interrupt is the node's one registration.
type interrupt struct {
	kind InterruptType
	unit InterruptUnit
	left uint8
	at   phl.Time // the next, in network time
}

// Interrupt is DLCE-Interrupt (4.4.4). It replaces any earlier registration. Each
// interrupt is an [EventInterrupt]; a continuous type gives count of them.
func (e *Entity) Interrupt(now phl.Time, kind InterruptType, unit InterruptUnit, count uint8) error {
	e.setTime(now)
	least, most := Hour, Microsecond
	if kind == SingleSymbol || kind == ContinuousSymbol {
		least, most = SymbolStart, CycleStart
	}
	switch {
	case kind == NoInterrupt:
		count = 0
	case kind > ContinuousSymbol:
		return refuse(DLCSSErrPara, "the interrupt's type is %d; allowed: 0 to %d", kind, ContinuousSymbol)
	case unit < least || unit > most:
		return refuse(DLCSSErrPara, "the unit is %d; allowed for type %d: %d to %d", unit, kind, least, most)
	case !e.Joined():
		return refuse(DLCSSNoClock, "the node is not on a network")
	case kind <= SingleSymbol:
		count = 1
	}
	e.interrupt = interrupt{kind: kind, unit: unit, left: count}
	e.aimInterrupt(e.node.Clock.Network(now))
	return nil
}

// interruptGrid returns the time between interrupts, and the time of one of them.
func (e *Entity) interruptGrid() (step time.Duration, origin phl.Time) {
	switch unit := e.interrupt.unit; unit {
	case SymbolStart:
		return e.node.Profile.Symbol, e.node.Clock.Sent()
	case FrameStart:
		return e.node.Profile.Frame(), e.node.Clock.Sent()
	case CycleStart:
		cycle := cmp.Or(int(e.node.Ticks(e.node.Params.Timeouts.T2)), int(e.node.Params.Layout.Cycle()/ofdm.FrameSymbols))
		return e.node.Frames(cycle), e.node.Clock.Sent().Add(-e.node.Frames(int(e.node.Frame % ofdm.FrameNumber(cycle))))
	default:
		return timeUnits[unit], 0
	}
}

// aimInterrupt sets the next interrupt to the first after a network time.
func (e *Entity) aimInterrupt(after phl.Time) {
	if e.interrupt.left > 0 {
		step, origin := e.interruptGrid()
		e.interrupt.at = after.Add(step - (after.Sub(origin)%step+step)%step)
	}
}

func (e *Entity) nextInterrupt() phl.Time {
	if e.interrupt.left == 0 {
		return phl.Never
	}
	return e.node.Clock.Local(e.interrupt.at)
}

func (e *Entity) raiseInterrupts() {
	for i := &e.interrupt; e.node.Now >= e.nextInterrupt(); {
		e.node.Event(EventInterrupt, common.List{int64(i.kind), int64(DLCSSSuccess), int64(i.at)})
		i.left--
		// A late beacon shifts the grid, and must not bring the same instant twice.
		step, _ := e.interruptGrid()
		e.aimInterrupt(i.at.Add(step / 2))
	}
}

// stopInterrupts tells a user who awaits interrupts that there is no clock for them.
func (e *Entity) stopInterrupts() {
	if i := &e.interrupt; i.left > 0 {
		i.left = 0
		e.node.Event(EventInterrupt, common.List{int64(i.kind), int64(DLCSSNoClock), int64(i.at)})
	}
}
