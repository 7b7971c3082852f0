package mac

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// Mode is Isochronous_mode (Table A.2). Package type3 documents the values.
type Mode uint8

// The modes.
const (
	NoSynch Mode = iota
	CorrectCycle
	DropCycle
	StopTimer
)

// The access points of the SYNCH DLPDU (7.6).
const (
	synchDSAP = 58
	synchSSAP = 62
)

// Isochronous is the parameters of isochronous mode.
type Isochronous struct {
	Mode Mode
	// Cycle is TCT. It is zero in all but the master that keeps the cycle.
	Cycle    phl.BitTimes
	MaxShift phl.BitTimes
	Synch    [2]byte
	// SynchSize is 0 or 2.
	SynchSize int
}

// cycle is the isochronous cycle timer. Each start is computed from the first,
// so that rounding does not add up.
type cycle struct {
	running bool
	origin  phl.Time
	elapsed phl.BitTimes // from origin to the next start
	spared  bool         // an ASP has been sent in this spare time
	passive bool         // the passive spare time has begun
	owed    int          // high-priority requests that go whatever the holding time
}

func (m *MAC) cycleStart() phl.Time {
	return m.cycle.origin.Add(m.config.Bus.Rate.Duration(m.cycle.elapsed))
}

// startTurn sends the master that keeps the cycle into Wait_TCT (8.2.5).
func (m *MAC) startTurn() {
	m.oweHighPriority()
	if m.config.Isochronous.Cycle > 0 {
		m.state, m.cycle.spared, m.cycle.passive = WaitTCT, false, false
	}
}

// oweHighPriority exempts the waiting requests from the holding time (row 129).
func (m *MAC) oweHighPriority() {
	m.cycle.owed = 0
	if m.config.Isochronous.Mode >= DropCycle {
		m.cycle.owed = m.high.Len()
	}
}

func (m *MAC) spareEnd() phl.Time {
	idle := m.line.idleSince().Add(m.spans.idle1 + m.token.backOff)
	if m.cycle.passive {
		return max(idle, m.cycleStart())
	}
	return idle
}

// fillSpareTime is Wait_TCT (8.2.7): at least one ASP, more while they fit, then
// silence up to the start of the cycle.
func (m *MAC) fillSpareTime() {
	c, bus := &m.cycle, &m.config.Bus
	above, _ := bus.PassiveSpare()
	switch {
	case !c.spared:
		c.spared = true
		m.transmit(m.statusRequest(m.config.Address))
	case !c.running:
		c.running, c.origin, c.elapsed = true, m.now, 0
		m.startCycle()
	case c.passive:
		m.startCycle()
	case m.now > m.cycleStart():
		m.overrun()
	case m.cycleStart().Sub(m.line.end) > bus.Rate.Duration(above+1)+2*m.line.lag:
		c.spared = false
	default:
		c.passive = true
	}
}

// overrun deals with a cycle that has taken too long (rows 88 to 91).
func (m *MAC) overrun() {
	c, iso := &m.cycle, &m.config.Isochronous
	m.Counters.CycleViolations++
	missed := m.config.Bus.Rate.BitTimes(m.now.Sub(m.cycleStart())) / iso.Cycle * iso.Cycle
	if iso.Mode == DropCycle {
		c.elapsed += missed + iso.Cycle
		m.host.Event(SynchDelay, common.Number(missed+iso.Cycle))
		return
	}
	m.startCycle() // and the next is shorter by the delay (5.5.5.1.1)
	c.elapsed += missed
}

func (m *MAC) startCycle() {
	iso := &m.config.Isochronous
	shift := m.config.Bus.Rate.BitTimes(m.now.Sub(m.cycleStart()))
	m.cycle.elapsed += iso.Cycle
	m.token.received = m.now // the rotation timer stood still in the spare time
	m.oweHighPriority()
	if iso.Mode == NoSynch || iso.Mode == StopTimer {
		m.resume(0)
		return
	}
	m.state = UseToken
	m.transmit(&frame.Frame{
		DA: frame.Broadcast, SA: m.config.Address, FC: frame.Request(frame.SDNHigh, frame.Uncounted),
		DSAP: common.SAPNumber(synchDSAP), SSAP: common.SAPNumber(synchSSAP), Data: iso.Synch[:iso.SynchSize],
	})
	m.host.Event(Synch, nil)
	if shift > iso.MaxShift {
		m.host.Event(SynchDelay, common.Number(shift))
	}
}

// freezeDuringSpareTime stops another master's rotation timer from an ASP to
// the next frame that is not one (8.2.5).
func (m *MAC) freezeDuringSpareTime(f *frame.Frame) {
	if m.config.Isochronous.Mode == NoSynch {
		return
	}
	t := &m.token
	spare := f.IsRequest() && f.DA == f.SA && f.FC.Function() == frame.RequestStatus
	switch {
	case spare && !t.frozen:
		t.frozenAt = m.line.end
	case !spare && t.frozen:
		t.received = t.received.Add(m.line.end.Sub(t.frozenAt))
	}
	t.frozen = spare
}
