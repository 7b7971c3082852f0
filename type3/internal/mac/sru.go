package mac

import (
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// sru is the send and receive unit (A.6). It turns what the medium delivers
// into frames, and keeps the idle and syn-interval timers.
type sru struct {
	mac  *MAC
	link phl.Info
	// checkIdle says that gaps between events are real, and to be enforced.
	checkIdle   bool
	synchronous bool
	frameGap    time.Duration // a longer gap ends a frame
	syn         time.Duration
	synInterval time.Duration

	end          phl.Time // of the latest activity, the station's own included
	sentEnd      phl.Time // of its own latest frame
	busySince    phl.Time // the latest synchronisation
	synchronised bool     // the frame now arriving came after TSYN
	heard        bool     // something has arrived since its own latest frame
	down, resume bool     // the link is down; the station was on line before

	stream  frame.Stream
	decoded frame.Frame
	out     phl.Frame
	buffer  [frame.MaxSize]byte
	ready   bool // out is to be sent
}

func (s *sru) attach(link phl.Info, m *MAC) {
	s.mac, s.link = m, link
	s.stream.Found = func(item *frame.Item) {
		if item.Err == nil && s.admits(&item.Frame) {
			m.received(&item.Frame)
		} else {
			m.Counters.Frames.fail()
		}
	}
}

func (s *sru) configure(p *timing.Parameters) {
	s.synchronous, s.checkIdle = p.Synchronous, s.link.Exact && p.Profile == timing.Strict
	s.stream.WaitForIdle = s.checkIdle
	s.syn, s.synInterval = p.Rate.Duration(p.SyncTime()), p.Rate.Duration(p.SyncInterval())
	s.frameGap = p.Rate.Duration(1)
	if !s.checkIdle {
		s.frameGap = p.Rate.Duration(max(p.Profile, timing.UART).Allowance(p.Rate))
	}
}

func (s *sru) reset(now phl.Time) {
	s.stream = frame.Stream{Found: s.stream.Found, WaitForIdle: s.checkIdle}
	s.end, s.busySince, s.synchronised, s.heard = max(now, s.sentEnd), now, false, false
}

func (s *sru) receive(ev *phl.Event) {
	if idle := ev.Start.Sub(s.end); idle > s.frameGap {
		s.stream.Idle()
		// Half a bit allows for the tolerance of the two stations' clocks (6.1.1.3).
		if s.synchronised = idle+s.frameGap/2 >= s.syn; s.synchronised {
			s.busySince = ev.Start
		}
	}
	// Without exact times the station's own frame may have left sooner than
	// computed, as on a pseudo-terminal; then this is the later activity.
	if ev.End > s.end || !s.link.Exact {
		s.end = ev.End
	}
	s.heard = true
	s.mac.activity()
	switch {
	case ev.Kind != phl.Received:
	case !s.synchronous && ev.Fault == phl.NoFault:
		s.stream.Feed(ev.Data)
	default:
		s.decode(ev)
	}
	if ev.End.Sub(s.busySince) > s.synInterval {
		s.busySince = ev.End
		s.mac.babble()
	}
}

// decode takes faulty characters, or a synchronous frame.
func (s *sru) decode(ev *phl.Event) {
	switch {
	case !s.synchronous:
		s.stream.Fault(ev.Data, ev.Fault)
	case ev.Fault == phl.NoFault && s.decoded.DecodeSync(ev.Data) == nil && s.admits(&s.decoded):
		s.mac.received(&s.decoded)
	default:
		s.mac.Counters.Frames.fail()
	}
}

// admits takes a sound frame, and refuses it if it lacks the idle line that must
// precede a request or token (7.1.1).
func (s *sru) admits(f *frame.Frame) bool {
	synchronised := s.synchronised
	s.synchronised = false
	if !s.checkIdle {
		s.busySince = s.end
		return true
	}
	return synchronised || f.Kind != frame.SD4 && !f.IsRequest()
}

// due returns when an incomplete frame is to be given up.
func (s *sru) due() phl.Time {
	if !s.stream.Pending() {
		return phl.Never
	}
	return s.end.Add(max(s.frameGap, s.syn))
}

func (s *sru) poll(now phl.Time) {
	if now >= s.due() {
		s.stream.Idle()
	}
}

// encode appends a frame whose fields have been validated, so it cannot fail.
func (s *sru) encode(dst []byte, f *frame.Frame) []byte {
	if s.synchronous {
		dst, _ = f.AppendSync(dst)
	} else {
		dst, _ = f.Append(dst)
	}
	return dst
}

// send starts a frame now.
func (s *sru) send(now phl.Time, f *frame.Frame) { s.sendOctets(now, s.encode(s.buffer[:0], f)) }

func (s *sru) sendOctets(now phl.Time, octets []byte) {
	s.out.Data, s.ready = octets, true
	s.sentEnd = now.Add(s.link.Duration(len(octets)))
	s.end, s.busySince, s.heard, s.synchronised = s.sentEnd, s.sentEnd, false, false
}

func (s *sru) take() *phl.Frame {
	s.ready = false
	return &s.out
}
