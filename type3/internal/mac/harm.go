package mac

import (
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

// A master leaves the bus when the signs that it is too slow weigh slowLimit.
// One is forgiven for each errorWindow tokens that it takes.
const (
	slowLimit = 12
	clearSign = 4 // its frame came after the other master had gone on
	fairSign  = 2 // its first frame with the token had to be repeated
	faintSign = 1 // noise, or the other master's own choice, would look the same
)

const (
	whyTooSlow = "this master cannot keep the bus's slot time%s, and has stopped so as not to disturb it; " +
		"give every master the same, longer tsl, or use a faster port (low_latency=on) or a lower rate"
	whyNoEcho = "its own frame did not come back: the receiver or the transmitter is dead or, " +
		"if the adapter does not echo, remove echo=on"
	whyBadEcho = "its own token came back damaged twice: the transceiver or the line is faulty or, " +
		"if the adapter does not echo, remove echo=on"
)

// conduct is the evidence that a master harms the bus.
type conduct struct {
	// Tokens are numbered from 1 as they are sent.
	tokensSent, badToken int
	reportedDeaf         bool

	slowness, tokensTaken int
	ready                 bool     // it has told the poller that it is ready, and heard nothing since
	nextSign, nextFaint   phl.Time // one mishap has many signs
	noisyUntil            phl.Time // there has been noise that its own frames are unlikely to have caused

	// The bus's slot time shows in the pause after another master's unanswered
	// poll. Reads come in chunks, so only the mean tells.
	polledAt   phl.Time // or zero, if the latest frame was no such poll
	readBefore int      // the octets read by then
	pauses     time.Duration
	samples    int
	satOut     bool
}

// slotSamples is how many of those pauses make the mean.
const slotSamples = 64

// measureSlot takes another station's frame.
func (m *MAC) measureSlot(f *frame.Frame) {
	c := &m.conduct
	if c.polledAt > m.line.sentEnd && (f.Kind == frame.SD4 || f.IsRequest()) {
		if c.samples == slotSamples {
			c.pauses, c.samples = c.pauses/2, c.samples/2
		}
		c.pauses += m.line.readAt.Sub(c.polledAt) - m.line.link.Duration(min(m.line.read-c.readBefore, 4*frame.MaxSize))
		c.samples++
	}
	if c.polledAt = 0; f.IsRequest() && f.FC.Function() == frame.RequestStatus && f.DA != f.SA {
		c.polledAt, c.readBefore = m.line.readAt, m.line.read
	}
}

// busSlot returns the other masters' slot time, or zero if it is not known.
func (c *conduct) busSlot() time.Duration { return max(c.pauses, 0) / time.Duration(max(c.samples, 1)) }

// tightBus reports whether the other masters are known to allow for less than
// this one's latency.
func (m *MAC) tightBus() bool {
	bus := &m.config.Bus
	return m.conduct.samples > 0 && m.conduct.busSlot() < bus.Rate.Duration(bus.Allowance()*2/3)
}

// sitsOut reports whether a master that has yet to join leaves a poll
// unanswered: the first on a real line, if that is how it learns the bus's slot
// time, and those that closely follow one that it was too late for.
func (m *MAC) sitsOut() bool {
	c := &m.conduct
	if m.InRing() || !m.config.Active || m.responder.request.FC.Function() != frame.RequestStatus {
		return false
	}
	if m.line.link.Pacing == phl.Paced && c.samples == 0 && !c.satOut {
		c.satOut = true
		return true
	}
	return m.now < c.nextSign
}

// mishap weighs trouble with the token, which has other causes too.
func (m *MAC) mishap(weight int) {
	switch {
	case m.tightBus():
		m.tooLate(weight)
	case m.now >= m.conduct.noisyUntil:
		m.tooLate(faintSign)
	}
}

// repeatWorked follows the success of a frame that was sent so many times. If it
// was the first of its turn, it may have run into the predecessor's second offer.
func (m *MAC) repeatWorked(attempts int) {
	if attempts > 1 && attempts == m.token.frames && !m.alone() {
		m.mishap(fairSign)
	}
}

// sendFailed takes the medium's verdict on the station's own frame (8.2.11).
func (m *MAC) sendFailed(ev *phl.Event) {
	m.Counters.SendFailures++
	token := m.token.passing
	if len(ev.Data) > 0 {
		token = frame.Kind(ev.Data[0]) == frame.SD4
	}
	switch c := &m.conduct; {
	case m.state == Offline:
	case ev.Fault == phl.Unsent:
		if m.state == UseToken { // nothing else would tell this request's user
			m.abandon()
			m.state = CheckAccessTime
		}
	case ev.Fault == phl.NoEcho && m.state == PassiveIdle: // it sends only when asked
		if !c.reportedDeaf {
			c.reportedDeaf = true
			m.host.Event(FaultyTransceiver, common.Text(whyNoEcho))
		}
	case ev.Fault == phl.NoEcho:
		m.fail(FaultyTransceiver, whyNoEcho)
	case token && m.secondBadToken():
		m.fail(FaultyTransceiver, whyBadEcho)
	default:
		m.line.noise.badEchoes = !m.line.link.Exact
		if token {
			c.badToken = c.tokensSent
		}
		m.stepBack()
	}
}

// secondBadToken reports whether the token before this one had a bad echo too.
// An adapter's verdict can come after the next token has been sent.
func (m *MAC) secondBadToken() bool {
	c := &m.conduct
	since := c.tokensSent - c.badToken
	return c.badToken > 0 && (since == 1 || !m.line.link.Exact && since <= 2)
}

// stepBack lengthens the next wait by the station's address. Two masters that
// collide both wait for the same idle line, and would otherwise do so again.
func (m *MAC) stepBack() {
	m.token.backOff = m.config.Bus.Rate.Duration(phl.BitTimes(m.config.Address) + 1)
}

// damaged is the SRU's report of octets that are no frame, and no glitch.
func (m *MAC) damaged() {
	m.tokenBefore, m.conduct.polledAt = false, 0
	switch c := &m.conduct; {
	case c.ready:
		c.ready = false
		m.tooLate(clearSign)
	case !m.hearing.contact: // the first frame heard is usually half over
	case !m.tightBus(), m.now.Sub(m.line.sentEnd) > 2*m.line.frameGap && m.now >= c.nextSign:
		c.noisyUntil = m.now.Add(m.spans.gapUpdate)
	}
}

// judgeReady takes the frame that follows the station's "ready". Its poller
// sends it the token, if that came in time (5.3.2.4).
func (m *MAC) judgeReady(f *frame.Frame) {
	c := &m.conduct
	c.ready = false
	switch {
	case f.Kind == frame.SD4 && f.DA == m.config.Address:
		m.line.answered()
	case m.line.impossible(), m.tightBus():
		m.tooLate(clearSign)
	case m.now >= c.nextFaint: // a user's status request admits nobody either
		c.nextFaint = m.now.Add(m.spans.gapUpdate)
		m.tooLate(faintSign)
	}
}

// tooLate weighs a sign that the master has missed a slot time. With exact times it misses none.
func (m *MAC) tooLate(weight int) {
	c := &m.conduct
	if m.line.link.Exact || !m.config.Active || m.state == Offline || m.now < c.nextSign {
		return
	}
	if m.now < c.noisyUntil {
		weight = faintSign
	}
	c.nextSign = m.now.Add(m.line.frameGap)
	if c.slowness += weight; c.slowness >= slowLimit {
		var slot string
		if bits := m.config.Bus.Rate.BitTimes(c.busSlot()); bits > 0 {
			slot = fmt.Sprintf(" (roughly %d bit times)", bits)
		}
		m.fail(TooSlow, fmt.Sprintf(whyTooSlow, slot))
	}
}

func (c *conduct) tookToken() {
	if c.tokensTaken++; c.tokensTaken%errorWindow == 0 {
		c.slowness = max(0, c.slowness-faintSign)
	}
}
