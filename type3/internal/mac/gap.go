package mac

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// gap is a master's search of the addresses between itself and its successor
// (5.3.2.4).
type gap struct {
	searching bool
	polled    frame.Address // the latest address of this search
	restart   phl.Time      // when the GAP-update timer expires
	// armed says that one address is to be polled, after lowAhead requests of
	// low priority. Later requests wait, so neither starves the other.
	armed    bool
	lowAhead int

	present stations // the GAPL
	types   [frame.Broadcast]frame.StationType
}

// GapStation is an entry of the GAPL.
type GapStation struct {
	Address frame.Address
	Type    frame.StationType
}

// Gap returns the GAPL in ascending order.
func (m *MAC) Gap() []GapStation {
	var list []GapStation
	for a := range frame.Broadcast {
		if m.gap.present.has(a) && m.inGap(a) {
			list = append(list, GapStation{a, m.gap.types[a]})
		}
	}
	return list
}

func (g *gap) begin(own frame.Address) { g.searching, g.polled = true, own }

func (m *MAC) inGap(a frame.Address) bool {
	return a <= m.config.Bus.HighestAddress && between(a, m.config.Address, m.successor())
}

// nextGapAddress returns the address to poll, or ends the search.
func (m *MAC) nextGapAddress() (frame.Address, bool) {
	g := &m.gap
	next := g.polled + 1
	if next > m.config.Bus.HighestAddress {
		next = 0
	}
	if !m.inGap(next) {
		g.searching, g.armed, g.restart = false, false, m.now.Add(m.spans.gapUpdate)
	}
	return next, g.searching
}

// scheduleGap decides, on receipt of the token, whether an address is to be polled.
func (m *MAC) scheduleGap() {
	g := &m.gap
	if !g.searching && m.now >= g.restart {
		g.begin(m.config.Address)
	}
	if g.searching && !g.armed {
		g.armed, g.lowAhead = true, m.low.Len()
	}
}

func (m *MAC) pollGap() {
	next, ok := m.nextGapAddress()
	if !ok {
		return
	}
	m.gap.polled, m.gap.armed, m.state = next, false, AwaitStatusResponse
	m.transmit(m.statusRequest(next))
	m.nextGapAddress() // starts the GAP-update timer if that was the last
}

func (m *MAC) statusRequest(to frame.Address) *frame.Frame {
	return &frame.Frame{DA: to, SA: m.config.Address, FC: frame.Request(frame.RequestStatus, frame.Uncounted)}
}

// takeStatus is Await_Status_Response (8.2.13).
func (m *MAC) takeStatus(f *frame.Frame) {
	g := &m.gap
	if f.Kind == frame.SD4 || f.IsRequest() || f.Kind != frame.SC && f.DA != m.config.Address {
		m.secondToken(f)
		return
	}
	if f.Kind == frame.SC || f.SA != g.polled {
		if m.line.link.Exact { // otherwise the true reply may be behind it
			m.resume(m.spans.idle1)
		}
		return
	}
	m.resume(m.spans.idle1)
	if m.inTime(f.SA); f.FC.Result() != frame.OK {
		return
	}
	if f.FC.StationType() != frame.MasterReady {
		g.present.add(f.SA)
		g.types[f.SA] = f.FC.StationType()
		return
	}
	g.present.remove(f.SA)
	m.ring.masters.add(f.SA)
	m.token.announce = 1 // the newcomer gets the token next (row 195)
}

// noStatus ends a poll that got silence or noise. It is not repeated.
func (m *MAC) noStatus() {
	if !m.line.heard {
		m.gap.present.remove(m.gap.polled)
	}
	m.giveUp(m.gap.polled, false)
	m.resume(0)
}
