package mac

import (
	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// receiveAny takes an event of any kind, in any state.
func (m *MAC) receiveAny(now phl.Time, ev *phl.Event) phl.Time {
	m.tick(now)
	switch ev.Kind {
	case phl.Received, phl.Activity:
		if m.state != Offline {
			m.line.receive(ev)
		}
	case phl.SendFailed:
		m.sendFailed(ev)
	case phl.LinkDown:
		m.linkDown(ev.Err)
	case phl.LinkUp:
		m.linkUp()
	}
	return m.deadline()
}

func (m *MAC) linkDown(cause error) {
	if m.line.down {
		return
	}
	online := m.state != Offline
	m.Stop(m.now)
	m.line.down, m.line.resume = true, online
	var detail common.Value
	if cause != nil {
		detail = common.Text(cause.Error())
	}
	m.host.Event(common.LinkDown, detail)
}

func (m *MAC) linkUp() {
	if !m.line.down {
		return
	}
	m.line.down = false
	m.host.Event(common.LinkUp, nil)
	if m.line.resume {
		m.goOnline()
	}
}

// activity is the SRU's report that somebody is transmitting.
func (m *MAC) activity() {
	m.timedOut = false
	if m.state == CheckTokenPass { // 8.2.12: the successor, or somebody, has taken over
		m.idle()
		m.repeatWorked(m.token.offers)
	}
	if m.config.Bus.Profile == timing.Strict {
		m.responder.hold()
	}
}

// received is the SRU's report of a sound frame.
func (m *MAC) received(f *frame.Frame) {
	if !m.line.checkIdle && !m.takesInTurn(f) {
		return
	}
	m.responder.hold()
	m.conduct.badToken = 0
	m.prove(f)
	if f.Kind.HasControl() && m.isOwn(f.SA, f.SSegment) {
		m.Counters.OwnAddress++
	}
	switch m.state {
	case PassiveIdle:
		m.serve(f)
	case ActiveIdle:
		m.overhear(f)
	case ListenToken:
		m.observe(f)
	case AwaitDataResponse:
		m.takeResponse(f)
	case AwaitStatusResponse:
		m.takeStatus(f)
	case UseToken, CheckAccessTime, WaitTCT:
		m.intrusion(f)
	}
}

// prove takes any sound frame for [MAC.Proof].
func (m *MAC) prove(f *frame.Frame) {
	token := f.Kind == frame.SD4
	if f.Kind != frame.SC && (!token || m.tokenBefore) {
		m.proof = m.now
	}
	m.tokenBefore = token
}

// takesInTurn deals with what only a real port brings: echoes, and frames that
// are read late. It reports whether the frame is left for the present state.
func (m *MAC) takesInTurn(f *frame.Frame) bool {
	if m.ownEcho(f, m.line.raw) {
		return false
	}
	m.measureSlot(f)
	if f.Kind != frame.SC && f.SA != m.config.Address {
		m.hearing.audible.add(f.SA)
	}
	if m.hearing.contact = true; m.conduct.ready {
		m.judgeReady(f)
	}
	if m.responder.sending {
		m.missReply()
	}
	switch {
	case m.lateReply(f):
		return false
	case m.holdsToken():
	case m.state == CheckTokenPass && m.line.impossible() && f.Kind == frame.SD4 && f.DA == m.config.Address:
		m.tooLate(clearSign) // the predecessor has offered the token again
		return false
	default:
		m.activity()
		m.line.follow()
	}
	return true
}

// babble is the SRU's report that the line has not been idle for TSYNI.
func (m *MAC) babble() {
	if m.holdsToken() {
		m.dropToken()
	}
	m.host.Event(NotSynchronized, nil)
}
