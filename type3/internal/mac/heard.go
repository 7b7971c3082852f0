package mac

import (
	"bytes"
	"fmt"
	"time"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

const (
	// lateSlots is for how many slot times a reply is thought possible. It is
	// below the six after which master 0 claims the token.
	lateSlots = 5
	// shownOctets is the most of a garbled reply that an error repeats.
	shownOctets = 16
)

// hearing is what a station without exact times has learnt of its port. It
// measures late replies, and explains failures.
type hearing struct {
	contact bool // another station has been heard
	replied bool // and one has replied in time
	// audible holds the stations that have been heard, and not failed to answer since.
	audible stations
	// lingered holds the stations whose data reply has been awaited for lateSlots, in
	// vain, and late those whose latest reply came after the slot time.
	lingered, late stations
	lingeredOnce   bool                      // for any request
	lateBy         time.Duration             // from a request's end to the latest late reply
	asked          [frame.Broadcast]phl.Time // the end of each station's unanswered request, or zero

	// The first frame sent, until its echo has come or cannot any more.
	first     []byte
	echoUntil phl.Time
	echoes    bool
}

// noise is what arrived in place of a reply.
type noise struct {
	octets    [frame.MaxSize]byte
	n         int
	fault     phl.Fault
	badEchoes bool
	late      bool
	begun     bool // it holds the start of a reply that is no SC
}

func (n *noise) add(ev *phl.Event) {
	n.n += copy(n.octets[n.n:], ev.Data)
	n.fault = max(n.fault, ev.Fault)
}

// weigh takes a run of octets that is no frame. Where times are not exact, a
// reply may be held up within its header, or just before a checksum of E5.
func (n *noise) weigh(run []byte, exact bool) {
	const header = 4
	for len(run) > 0 && frame.Glitches(run[:1]) {
		run = run[1:]
	}
	if len(run) == 0 || n.begun {
		return
	}
	switch kind := frame.Kind(run[0]); {
	case kind == frame.SD1:
		n.begun = !exact && len(run) == header && frame.Kind(run[1]+run[2]+run[3]) == frame.SC
	case len(run) < header:
		n.begun = !exact && (kind == frame.SD2 || kind == frame.SD3)
	default:
		n.begun = kind == frame.SD2 && run[3] == run[0] || kind == frame.SD3
	}
}

func (n *noise) clear() {
	n.n, n.fault, n.badEchoes, n.late, n.begun = 0, phl.NoFault, false, false, false
}

// expectEcho notes the station's first frame: an adapter that echoes returns it before any other.
func (m *MAC) expectEcho(octets []byte) {
	if h := &m.hearing; h.echoUntil == 0 && !m.line.link.Exact {
		h.first, h.echoUntil = bytes.Clone(octets), m.line.sentEnd.Add(timing.MaxLatency)
	}
}

// ownEcho reports whether a frame is the station's own, come back.
func (m *MAC) ownEcho(f *frame.Frame, raw []byte) bool {
	h := &m.hearing
	first := h.first
	h.first = nil
	switch {
	case h.echoes:
		return f.Kind != frame.SC && m.isOwn(f.SA, f.SSegment)
	case first == nil || m.now > h.echoUntil || !bytes.Equal(raw, first):
		return false
	}
	h.echoes = true
	why := fmt.Sprintf("heard its own frame % X come back: the adapter echoes what it sends; add echo=on", raw[:min(len(raw), shownOctets)])
	if m.state == PassiveIdle {
		m.host.Event(OwnEcho, common.Text(why))
	} else {
		m.fail(OwnEcho, why)
	}
	return true
}

// giveUp notes a request that has had no reply in its slot time.
func (m *MAC) giveUp(to frame.Address, counted bool) {
	h := &m.hearing
	if m.line.link.Exact {
		return
	}
	h.asked[to] = m.line.sentEnd
	h.audible.remove(to)
	if counted { // a status reply is no SC, and carries no data
		m.owe(to)
	}
}

// mayLinger reports whether to listen on after the slot time, to say how late a
// reply is. A lone master does, at first contact and for a station known to be late.
func (m *MAC) mayLinger(h *Header) bool {
	known := &m.hearing
	switch {
	case m.line.link.Exact || !m.alone() || m.line.heard || m.config.Isochronous.Cycle > 0:
		return false
	case known.late.has(h.To):
		return true
	case h.Function == frame.RequestStatus: // a scan asks every address
		return !known.replied && !known.lingeredOnce
	default:
		return !known.replied && !known.lingered.has(h.To)
	}
}

// inTime notes a reply that is taken.
func (m *MAC) inTime(from frame.Address) {
	h := &m.hearing
	h.replied, h.asked[from] = true, 0
	h.late.remove(from)
	h.audible.add(from)
	m.debts.alive.add(from)
	m.line.answered()
}

// lateReply reports whether a frame answers a request that has been given up.
func (m *MAC) lateReply(f *frame.Frame) bool {
	h, i := &m.hearing, &m.initiator
	if m.line.link.Exact || f.Kind == frame.SD4 || f.IsRequest() || f.Kind != frame.SC && f.DA != m.config.Address {
		return false
	}
	from, awaiting := f.SA, m.state == AwaitDataResponse
	if f.Kind == frame.SC {
		if from = m.debts.doubted; i.probe == listening {
			from = i.request.DA
		}
	}
	switch {
	case i.probe == listening && from == i.request.DA:
	case f.Kind == frame.SC && (awaiting || m.now >= m.debts.doubtUntil || !m.holdsToken()):
		return false
	case from == frame.Broadcast:
		return true
	case h.asked[from] == 0 || m.state == AwaitStatusResponse && from == m.gap.polled:
		return false
	case awaiting && from == i.request.DA && (i.attempts != 1 || !m.line.impossible()):
		return false
	}
	if h.asked[from] != 0 {
		h.late.add(from)
		m.Counters.LateReplies++
		h.lateBy, h.asked[from] = m.now.Sub(h.asked[from]), 0
		m.host.Event(LateReply, common.Text(fmt.Sprintf("the reply of station %d %s", from, m.lateness())))
	}
	if i.probe == listening && from == i.request.DA {
		m.line.noise.late = true
		m.endUnanswered()
	}
	return true
}

func (m *MAC) lateness() string {
	const ms = time.Millisecond
	by := m.hearing.lateBy
	step := ms
	if by < 10*ms {
		step = ms / 10
	}
	advice := max(10*ms, (by * 3 / 2).Round(10*ms))
	return fmt.Sprintf("came %g ms after the request, %g ms too late; try latency=%v",
		float64(by.Round(step))/float64(ms), float64(max(by-m.spans.reply, 0).Round(step))/float64(ms), advice)
}

// silence holds the reasons for no reply by attempts: with exact times, when nothing
// has ever been heard, when others are, and when they are no more. A dead slave costs no allocation.
var silence = func() (reasons [17][4]string) {
	for n := range reasons {
		plain := fmt.Sprintf("no reply after %d attempts", n)
		if n == 1 {
			plain = "no reply after 1 attempt"
		}
		reasons[n] = [...]string{
			plain,
			plain + ": nothing has been heard on the line; check the address, the rate, the power, and that A and B are not swapped",
			plain + ": nothing was heard, though other stations are; check the address and the station's power",
			plain + ": the line has fallen silent; check the station's power and the cable",
		}
	}
	return reasons
}()

// whyUnanswered gives the reason for which the present request fails.
func (m *MAC) whyUnanswered(to frame.Address) string {
	reasons := &silence[min(m.initiator.attempts, len(silence)-1)]
	switch heard := m.explain(to); {
	case m.initiator.probe == fencing:
		return "no reply to an earlier request, nor to the status request that went ahead of this one; check the station, or try a longer latency="
	case heard != "":
		return reasons[0] + ": " + heard
	case m.line.link.Exact:
		return reasons[0]
	case m.hearing.audible != stations{}:
		return reasons[2]
	case m.hearing.contact:
		return reasons[3]
	default:
		return reasons[1]
	}
}

// explain says what was heard in place of a reply, its likely cause, and what to try.
func (m *MAC) explain(to frame.Address) string {
	n, h := &m.line.noise, &m.hearing
	switch {
	case n.badEchoes:
		return "the request's echo was not what was sent: another station sent at the same time or, if the adapter does not echo, remove echo=on"
	case n.late:
		return "the reply " + m.lateness()
	case m.initiator.probe == verifying, m.initiator.probe == crossed:
		return "heard E5, but no status reply to confirm it, so it may have been another's late reply; try a longer latency="
	case h.late.has(to):
		return "an earlier reply " + m.lateness()
	case n.n > 0:
		m.Counters.GarbledReplies++
		return m.explainNoise(n)
	default:
		return ""
	}
}

func (m *MAC) explainNoise(n *noise) string {
	octets, more := n.octets[:n.n], ""
	if n.n > shownOctets {
		more = " and more"
	}
	heard := fmt.Sprintf("heard % X%s", octets[:min(n.n, shownOctets)], more)
	switch cause := frame.Explain(octets); {
	case m.line.synchronous:
		return heard + ", which is no sound reply"
	case cause != "":
		return heard + ", " + cause
	case n.fault != phl.NoFault:
		return fmt.Sprintf("%s with a %v; check the bias resistors and the termination, and that the station uses even parity", heard, n.fault)
	default:
		return heard + ", which is no reply to this request; check for two stations with one address"
	}
}
