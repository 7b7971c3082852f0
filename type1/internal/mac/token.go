package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// hold is the station's use of the medium while it is lent to it.
type hold struct {
	active  bool
	lender  frame.Node
	turn    uint8
	at      phl.Time
	gone    bool          // it is for a reservation that the station does not know
	short   bool          // the schedule left less than a whole token
	end     phl.Time      // on a line, by when its transfers must be over
	left    time.Duration // elsewhere, what they may still cost
	awaited frame.Node    // whose reply is due
	wait    time.Duration // and in what silence
}

func (m *MAC) takeToken(now phl.Time, f *frame.Frame) {
	h := &m.hold
	if f.Source == h.lender && f.Turn == h.turn && now.Sub(h.at) < m.Slot {
		return // a duplicate
	}
	*h = hold{active: true, lender: f.Source, turn: f.Turn, at: now, short: f.Span < m.Hold(), end: now.Add(m.Gap + f.Span), left: f.Span}
	m.Counters.Tokens++
	if m.setJoined(now, true); f.Kind == frame.Token && f.Span >= m.clockCost() && m.claims(now) {
		h.active = false
		m.takeOver(now)
		return
	}
	h.gone = !m.host.Begin(f.Tag, f.Priority)
}

// CutShort reports whether the medium is lent for less than a token's usual time.
func (m *MAC) CutShort() bool { return m.hold.short }

// Hurry limits the wait for the reply to the frame that the host is giving, though not to less than its cost.
func (m *MAC) Hurry(wait time.Duration) { m.hold.wait = min(m.Slot, max(wait, m.Cost(1, 1))) }

// useToken returns the station's next frame, or the one that gives the token back.
func (m *MAC) useToken(now phl.Time) *frame.Frame {
	h := &m.hold
	if h.awaited, h.wait = frame.All, m.Slot; m.Line {
		h.left = h.end.Sub(now)
	}
	if h.left < -m.Gap {
		h.active = false // too late even to give it back
		return nil
	}
	// Half a gap of the overhead absorbs propagation and drift.
	f, need, priority := m.host.Next(h.left + m.Gap/2)
	if f != nil {
		h.left -= m.CostOf(f)
		m.las.used = true
		if f.Has(frame.Ask) && !m.Owns(f.Destination) {
			h.awaited = f.Destination
		}
		return f
	}
	h.active = false
	m.own = frame.Frame{Kind: frame.Return, Priority: priority, Source: m.Address, Destination: h.lender, Turn: h.turn, Span: need}
	m.own.Set(frame.More, need > 0)
	m.own.Set(frame.NoTime, !m.Synchronized)
	m.own.Set(frame.Gone, h.gone)
	if h.lender == m.Address {
		m.returned(now, &m.own)
		return nil
	}
	if !m.introduced {
		// A Clock frame may have spared it from joining, but the others must learn that it has restarted.
		m.introduced = true
		m.own.Set(frame.NoTime, true)
	}
	return &m.own
}
