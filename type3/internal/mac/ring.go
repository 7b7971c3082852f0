package mac

import (
	"math/bits"

	"github.com/fieldbus/fieldbus/type3/frame"
)

// stations is a set of addresses, read as a circle.
type stations [2]uint64

func (s *stations) has(a frame.Address) bool { return s[a>>6&1]>>(a&63)&1 != 0 }
func (s *stations) add(a frame.Address)      { s[a>>6&1] |= 1 << (a & 63) }
func (s *stations) remove(a frame.Address)   { s[a>>6&1] &^= 1 << (a & 63) }

// after returns the next member above a, wrapping round, or a if there is none.
func (s *stations) after(a frame.Address) frame.Address {
	word := a >> 6 & 1
	for i, rest := range [...]uint64{s[word] &^ (2<<(a&63) - 1), s[word^1], s[word]} {
		if rest != 0 {
			return (word^frame.Address(i&1))<<6 | frame.Address(bits.TrailingZeros64(rest))
		}
	}
	return a
}

// link records a token: its two masters are in the ring, and none between them.
func (s *stations) link(from, to frame.Address) {
	s.add(from)
	s.add(to)
	for a := s.after(from); a != to; a = s.after(from) {
		s.remove(a)
	}
}

// between reports whether a lies strictly between from and to, going upwards
// round the circle. If those two are the same, every other address does.
func between(a, from, to frame.Address) bool {
	if from < to {
		return from < a && a < to
	}
	return a > from || a < to
}

const (
	// errorWindow is the number of tokens after which the counts of suspicious
	// ones start again (TOK_CNT_UPD).
	errorWindow = 256
	// strangerLimit is how many tokens in that window may come from masters
	// that are not in the LMS. Row 61 gives its Limit no value.
	strangerLimit = 16
)

// ring is what a master knows of the logical token ring.
type ring struct {
	masters stations // the LMS

	// The previous token, if there was one.
	sawToken         bool
	lastFrom, lastTo frame.Address
	// repeatFrom is a master whose token was dropped, and is taken if it comes again.
	expectRepeat bool
	repeatFrom   frame.Address

	// While listening: rotations are counted each time the token passes origin.
	origin    frame.Address
	rotations int

	tokens, duplicates, aboveHSA, strangers int
}

// Masters returns the LMS in ascending order.
func (m *MAC) Masters() []frame.Address {
	var list []frame.Address
	for a := range frame.Broadcast {
		if m.ring.masters.has(a) {
			list = append(list, a)
		}
	}
	return list
}

// InRing reports whether the station is a member of the ring.
func (m *MAC) InRing() bool { return m.ring.masters.has(m.config.Address) }

// successor returns NS.
func (m *MAC) successor() frame.Address { return m.ring.masters.after(m.config.Address) }

// listen enters Listen_Token.
func (m *MAC) listen() {
	m.leave(ListenToken)
	m.Counters.clearStandard()
}

// observe is Listen_Token (8.2.4).
func (m *MAC) observe(f *frame.Frame) {
	if f.Kind != frame.SD4 {
		if m.ring.rotations > 0 && f.IsRequest() && f.FC.Function() == frame.RequestStatus {
			m.serve(f)
		}
		return
	}
	if m.suspicious(f) {
		return
	}
	r := &m.ring
	passes := func(from, to frame.Address) bool { return to == r.origin || between(r.origin, from, to) }
	switch {
	case r.sawToken && f.SA == r.lastTo:
	case r.sawToken && f.SA == r.lastFrom: // its successor was silent; that pass did not happen
		if passes(r.lastFrom, r.lastTo) {
			r.rotations--
		}
	default: // the first token, or one was missed
		r.masters, r.origin, r.rotations = stations{}, f.SA, 0
	}
	if passes(f.SA, f.DA) {
		r.rotations++
	}
	r.sawToken, r.lastFrom, r.lastTo = true, f.SA, f.DA
	r.masters.link(f.SA, f.DA)
	r.masters.remove(m.config.Address) // a token for its former self does not admit it
	if r.rotations >= 2 {
		m.state = ActiveIdle
	}
}

// suspicious reports whether a token shows the station's own address as source,
// or one above HSA. The second of a kind has consequences (8.2.4, 8.2.5).
func (m *MAC) suspicious(f *frame.Frame) bool {
	r := &m.ring
	if r.tokens++; r.tokens > errorWindow {
		r.tokens, r.duplicates, r.aboveHSA, r.strangers = 0, 0, 0, 0
	}
	count, event, why := &r.duplicates, DuplicateAddress, "another master has this address; choose another"
	switch {
	case f.SA == m.config.Address:
	case max(f.SA, f.DA) > m.config.Bus.HighestAddress:
		count, event, why = &r.aboveHSA, HSAError, "another master's address is above hsa; raise hsa to that of the other masters"
	default:
		return false
	}
	switch *count++; {
	case *count < 2:
	case m.state == ListenToken:
		m.fail(event, why)
	default:
		m.listen()
		m.host.Event(event, nil)
	}
	return true
}

// overhear is Active_Idle (8.2.5).
func (m *MAC) overhear(f *frame.Frame) {
	m.freezeDuringSpareTime(f)
	m.serve(f)
	r := &m.ring
	repeated := r.expectRepeat && r.repeatFrom == f.SA
	r.expectRepeat = false
	if f.Kind != frame.SD4 || m.suspicious(f) {
		return
	}
	if f.DA != m.config.Address {
		m.followToken(f, repeated)
		return
	}
	fromPredecessor := m.InRing() && r.masters.has(f.SA) && r.masters.after(f.SA) == f.DA
	if !fromPredecessor && !repeated { // 5.3.2.2
		r.expectRepeat, r.repeatFrom = true, f.SA
		return
	}
	newcomer := !m.InRing()
	r.masters.link(f.SA, f.DA)
	if newcomer {
		m.enterRing()
	}
	m.conduct.tookToken()
	m.receiveToken(m.line.end)
}

// followToken keeps the LMS up to date with a token between other masters.
func (m *MAC) followToken(f *frame.Frame, repeated bool) {
	r := &m.ring
	inRing := m.InRing()
	// One token from a stranger proves nothing, as a token has no checksum (row
	// 62). A master that passes it to itself twice, though, has started a new ring.
	if r.masters.has(f.SA) || f.SA == f.DA && repeated {
		r.masters.link(f.SA, f.DA)
	} else {
		r.strangers++
		r.expectRepeat, r.repeatFrom = f.SA == f.DA, f.SA
	}
	if inRing && !m.InRing() || r.strangers > strangerLimit {
		m.listen()
		m.host.Event(OutOfRing, nil)
		m.mishap(clearSign)
	}
}

func (m *MAC) enterRing() {
	m.gap.begin(m.config.Address)
	m.host.Event(InRing, nil)
}
