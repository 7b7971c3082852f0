package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// passAttempts is how often a silent successor is offered the token (5.3.2.3).
const passAttempts = 3

// token is a master's turn: the rotation timer, and the passing.
type token struct {
	timed    bool          // the rotation timer has been started
	received phl.Time      // when it was started
	rotation time.Duration // TRR
	frozen   bool
	frozenAt phl.Time

	idle     time.Duration // to keep before the next frame: TID1 or TID2
	fresh    bool          // no message has been sent in this turn
	announce int           // tokens to send before anything else
	frames   int           // sent in this turn
	offers   int           // of the token to the successor
	passing  bool          // the station's latest frame was a token
	backOff  time.Duration // added to the next wait, after a collision

	// hadTime says that this turn began with holding time. If high requests take
	// all of such a turn, a GAP poll and a low request go first in the next.
	hadTime, polled, servedLow, servedHigh bool
	owesPoll, owesLow                      bool
}

// RealRotation returns TRR, the time that the token last took round the ring.
func (m *MAC) RealRotation() phl.BitTimes { return m.config.Bus.Rate.BitTimes(m.token.rotation) }

func (m *MAC) holdsToken() bool {
	switch m.state {
	case UseToken, AwaitDataResponse, CheckAccessTime, AwaitStatusResponse, WaitTCT:
		return true
	default:
		return false
	}
}

// claimToken is Claim_Token (8.2.6). A member of the ring carries on; any other
// master starts a ring of its own, and says so twice.
func (m *MAC) claimToken() {
	m.host.Event(TimeOut, nil)
	if m.InRing() {
		m.receiveToken(m.now)
		return
	}
	m.ring = ring{}
	m.ring.masters.add(m.config.Address)
	m.enterRing()
	m.state, m.token = CheckAccessTime, token{announce: 2}
}

// receiveToken starts a turn, and the rotation timer (5.3.2.6).
func (m *MAC) receiveToken(at phl.Time) {
	t := &m.token
	t.rotation = m.spans.rotation // a newcomer has no holding time
	if t.timed {
		t.rotation = min(at.Sub(t.received), m.spans.rotation)
	}
	t.timed, t.received, t.frozen = true, at, false
	t.fresh, t.idle, t.offers, t.frames = true, m.spans.idle1, 0, 0
	t.hadTime, t.polled, t.servedLow, t.servedHigh = false, false, false, false
	m.state = CheckAccessTime
	m.scheduleGap()
	m.startTurn()
}

// holdingTimeLeft is TTH_AVAILABLE (5.3.2.7).
func (m *MAC) holdingTimeLeft() bool {
	return m.token.rotation+m.now.Sub(m.token.received) < m.spans.rotation
}

// accessTime returns when the token holder may send its next frame.
func (m *MAC) accessTime() phl.Time {
	t := &m.token
	at := m.line.idleSince().Add(t.idle + t.backOff)
	if m.config.Bus.Profile == timing.Strict || m.config.Isochronous.Cycle > 0 || !m.alone() || !m.nothingToSend() {
		return at
	}
	// Passing the token to itself at full speed would only keep a core busy, and
	// be in the way of the next request. A trickle of requests prolongs the
	// pause, but not into the GAP search, nor beyond the holding time.
	pause := t.received.Add(m.spans.slot / 2)
	if !m.gap.searching {
		pause = max(pause, min(m.line.end.Add(m.spans.slot/2), m.gap.restart, t.received.Add(m.spans.rotation-t.rotation)))
	}
	return max(at, pause)
}

func (m *MAC) alone() bool { return m.successor() == m.config.Address }

func (m *MAC) nothingToSend() bool { return m.high.Len()+m.low.Len() == 0 && !m.gap.armed }

// useToken is Check_Access_Time (8.2.10): it chooses the next frame.
func (m *MAC) useToken() {
	t := &m.token
	fresh, timeLeft := t.fresh, m.holdingTimeLeft()
	poll, low := timeLeft && m.gap.armed, timeLeft && m.low.Len() > 0
	owed := m.cycle.owed == 0 && (poll && t.owesPoll || low && t.owesLow)
	// What is owed does not cost a high request its one message of the turn.
	t.fresh, t.hadTime = fresh && owed && m.high.Len() > 0, t.hadTime || timeLeft
	switch {
	case t.announce > 0:
		m.passToken()
	case m.high.Len() > 0 && !owed && (fresh || timeLeft || m.cycle.owed > 0):
		t.servedHigh, m.cycle.owed = true, max(0, m.cycle.owed-1)
		m.startRequest(m.high)
	case poll && (m.gap.lowAhead == 0 || !low || owed && t.owesPoll && !t.owesLow):
		t.polled, t.owesPoll = true, false
		m.pollGap()
	case low:
		t.servedLow, t.owesLow = true, false
		m.gap.lowAhead = max(0, m.gap.lowAhead-1)
		m.startRequest(m.low)
	default:
		if t.hadTime && t.servedHigh {
			t.owesPoll, t.owesLow = m.gap.armed && !t.polled, m.low.Len() > 0 && !t.servedLow
		}
		m.passToken()
	}
}

// transmit sends a frame of the token holder.
func (m *MAC) transmit(f *frame.Frame) {
	m.token.passing, m.token.backOff = f.Kind == frame.SD4, 0
	m.token.frames++
	m.line.send(m.now, f)
}

// passToken is Pass_Token (8.2.11).
func (m *MAC) passToken() {
	t := &m.token
	if !m.config.Active && m.alone() { // row 141
		m.retire()
		return
	}
	m.transmit(&frame.Frame{Kind: frame.SD4, DA: m.successor(), SA: m.config.Address})
	m.conduct.tokensSent++
	t.announce = max(0, t.announce-1)
	switch {
	case !m.alone():
		t.offers++
		m.state = CheckTokenPass
	case t.announce > 0:
		t.idle = m.spans.idle1
	default:
		m.receiveToken(m.line.sentEnd)
	}
}

// repeatToken is Check_Token_Pass after a silent slot time (5.3.2.3).
func (m *MAC) repeatToken() {
	if m.token.offers >= passAttempts {
		m.ring.masters.remove(m.successor())
		m.token.offers = 0
	}
	m.passToken()
}

// slotEnd returns when to stop waiting for a reaction: after the slot time, or
// once the line is idle again after something that was no frame.
func (m *MAC) slotEnd() phl.Time {
	l, i, wait := &m.line, &m.initiator, m.spans.reply
	if l.checkIdle {
		if l.heard {
			wait = m.spans.idle1
		}
		return l.end.Add(wait + m.token.backOff)
	}
	switch {
	case i.probe == listening:
		wait = max(wait, lateSlots*m.spans.slot)
	case i.probe == toVerify, i.probe == fenced && m.debts.statusReplies == 0:
		return l.idleSince().Add(m.spans.idle1)
	case m.tightBus() && !m.alone(): // the others would claim the token
		wait = m.spans.slot
	case m.state == AwaitStatusResponse:
		wait = m.spans.status
	}
	// What was heard may have been on its way before the request, and the reply be yet to come.
	return max(max(l.sentEnd, m.debts.staleAt).Add(wait), l.idleSince().Add(m.spans.idle1)).Add(m.token.backOff)
}

// idle enters Active_Idle, or Passive_Idle if the station is to leave the ring.
func (m *MAC) idle() {
	m.state = ActiveIdle
	if !m.config.Active {
		m.retire()
	}
}

// dropToken gives up the token without passing it.
func (m *MAC) dropToken() {
	m.abandon()
	m.idle()
}

// intrusion takes a frame that arrives while the station holds the token and
// expects none. Annex A goes off line; one stray frame should not stop a master.
func (m *MAC) intrusion(f *frame.Frame) {
	if f.Kind == frame.SD4 || f.IsRequest() {
		m.secondToken(f)
	} else {
		m.host.Event(StateConflict, nil)
	}
}

// secondToken yields to a master that acts as if it held the token too.
func (m *MAC) secondToken(f *frame.Frame) {
	m.dropToken()
	m.host.Event(DoubleToken, common.Number(f.SA))
	if f.Kind == frame.SD4 && m.state == ActiveIdle {
		m.suspicious(f)
	}
	m.mishap(clearSign)
}
