package mac

import (
	"errors"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
	"github.com/fieldbus/fieldbus/type3/timing"
)

// serverBuffer is what a device server may hold back: ser2net waits for 64
// octets, or a pause of two characters.
const serverBuffer = 66 * phl.CharacterBits

// sru is the send and receive unit (A.6). It turns what the medium delivers
// into frames, and keeps the idle and syn-interval timers.
type sru struct {
	mac  *MAC
	link phl.Info
	// checkIdle says that gaps between events are real, and to be enforced.
	checkIdle   bool
	synchronous bool
	usual       bool // the straight line of usual.go may be tried
	syn         time.Duration
	lag         time.Duration // how late its own frames may reach the line
	pacing      phl.Pacing    // the link's, or what replies have shown of it

	frameGap    time.Duration // a longer gap ends a frame
	leastSyn    time.Duration // the shortest gap that counts as TSYN
	synInterval time.Duration
	end         phl.Time // of the latest activity, the station's own included
	readAt      phl.Time // the end of the latest event
	busySince   phl.Time // the latest synchronisation
	read        int      // counts octets, and may wrap

	sentEnd      phl.Time // of its own latest frame
	clear        phl.Time // when that has surely left
	synchronised bool     // the frame now arriving came after TSYN
	heard        bool     // more than a glitch has arrived since its own latest frame
	broken       bool     // so has something that is no frame
	down, resume bool     // the link is down; the station is to be on line

	raw      []byte // the frame that is being reported
	dropping bool   // what is pending is of no more use
	noise    noise

	stream  frame.Stream
	decoded frame.Frame
	out     phl.Frame
	buffer  [frame.MaxSize]byte
	ready   bool // out is to be sent
}

func (s *sru) attach(link phl.Info, m *MAC) {
	s.mac, s.link, s.pacing, s.stream.Found = m, link, link.Pacing, s.found
}

func (s *sru) found(item *frame.Item) {
	if s.count(item.Err); item.Err != nil {
		s.noise.weigh(item.Raw, s.link.Exact)
	}
	switch {
	case s.dropping:
	case item.Err == nil && s.heldUp(&item.Frame):
	case item.Err == nil && s.admits(&item.Frame):
		s.raw = item.Raw
		s.mac.received(&item.Frame)
	case !frame.Glitches(item.Raw):
		s.broken = true
		s.mac.damaged()
	}
}

// heldUp reports whether an SC is only an octet of a reply that was held up, which a retry gets again.
func (s *sru) heldUp(f *frame.Frame) bool {
	return f.Kind == frame.SC && s.mac.state == AwaitDataResponse && s.noise.begun
}

// count judges only the start delimiter (rows 23 to 30 of Table A.24).
func (s *sru) count(flaw *frame.Error) {
	if flaw != nil && flaw.Offset == 0 {
		s.mac.Counters.Frames.fail()
	} else {
		s.mac.Counters.Frames.count()
	}
}

func (s *sru) configure(p *timing.Parameters) {
	s.link.Rate = p.Rate
	s.synchronous, s.checkIdle = p.Synchronous, s.link.Exact && p.Profile == timing.Strict
	s.stream.WaitForIdle, s.stream.SkipGlitches = s.checkIdle, !s.checkIdle
	s.syn, s.synInterval = p.Rate.Duration(p.SyncTime()), p.Rate.Duration(p.SyncInterval())
	s.frameGap = p.Rate.Duration(1)
	if !s.checkIdle {
		s.frameGap = p.Rate.Duration(p.FrameGap())
		if p.Latency == 0 && p.Profile == timing.USB && s.link.Pacing == phl.MaybePaced {
			s.frameGap = p.Rate.Duration(serverBuffer + p.Allowance())
		}
		s.synInterval += 2 * s.frameGap // a frame's first chunk and its last may both be late
	}
	// Half a bit allows for the tolerance of the two stations' clocks (6.1.1.3).
	s.leastSyn = s.syn - s.frameGap/2
	s.usual = s.checkIdle && !s.synchronous
}

func (s *sru) reset(now phl.Time) {
	s.stream = frame.Stream{Found: s.stream.Found, WaitForIdle: s.checkIdle, SkipGlitches: !s.checkIdle}
	s.end, s.busySince, s.synchronised, s.heard = max(now, s.sentEnd), now, false, false
}

func (s *sru) receive(ev *phl.Event) {
	if idle := ev.Start.Sub(s.end); idle > s.frameGap {
		s.stream.Idle()
		if s.synchronised = idle >= s.leastSyn; s.synchronised {
			s.busySince = ev.Start
		}
	}
	if ev.Start.Sub(s.readAt) > s.frameGap { // also while the station's own frame was leaving
		s.stream.Idle()
	}
	s.end, s.readAt, s.read = max(s.end, ev.End), ev.End, s.read+len(ev.Data)
	if s.mac.state == AwaitDataResponse {
		s.noise.add(ev)
	}
	if s.checkIdle || s.signifies(ev) {
		s.heard = true
		s.mac.activity()
	}
	switch {
	case ev.Kind != phl.Received:
	case !s.synchronous && ev.Fault == phl.NoFault:
		s.stream.Feed(ev.Data)
	default:
		s.decode(ev)
	}
	if !s.link.Exact && ev.End > ev.Start && s.pacing != phl.Unpaced {
		s.clear = ev.End.Add(s.lag) // a station that shares the port sent it, through the same adapter
	}
	if ev.End.Sub(s.busySince) > s.synInterval {
		s.busySince = ev.End
		s.mac.babble()
	}
}

// signifies reports whether an event may be somebody's reaction to the
// station's own frame: it is no glitch, and was not read while that was leaving.
func (s *sru) signifies(ev *phl.Event) bool {
	return ev.Kind != phl.Received || !frame.Glitches(ev.Data) && (s.pacing != phl.Paced || ev.End >= s.sentEnd)
}

// early reports whether the frame in hand must have begun before the station's
// own had left, if both took their time. A UART may run 3 % fast.
func (s *sru) early() bool {
	lasted := s.link.Duration(len(s.raw))
	return !s.link.Exact && s.sentEnd.Sub(s.readAt)+lasted > (lasted+s.link.Duration(len(s.out.Data)))/32
}

// impossible reports whether the frame in hand cannot be a reaction to the station's own.
func (s *sru) impossible() bool { return s.pacing == phl.Paced && s.early() }

// answered takes the frame in hand for a reaction to the station's own, which
// shows whether frames take their time.
func (s *sru) answered() {
	switch {
	case s.link.Exact:
	case s.early():
		s.pacing = phl.Unpaced
	case s.pacing == phl.MaybePaced:
		s.pacing = phl.Paced
	}
	s.follow()
}

// follow takes the station's own frame to have left, since another has come
// after it. On a pseudo-terminal that is sooner than computed.
func (s *sru) follow() {
	if !s.link.Exact {
		s.end, s.sentEnd, s.clear = s.readAt, min(s.sentEnd, s.readAt), 0
	}
}

// idleSince returns from when a master's idle time counts.
func (s *sru) idleSince() phl.Time {
	if !s.checkIdle && s.stream.Busy() { // the rest of a frame may be held back
		return s.end.Add(s.frameGap)
	}
	return max(s.end, s.clear)
}

// decode takes faulty characters, or a synchronous frame.
func (s *sru) decode(ev *phl.Event) {
	if !s.synchronous {
		s.stream.Fault(ev.Data, ev.Fault)
		return
	}
	if ev.Fault != phl.NoFault {
		s.mac.Counters.Frames.fail()
		return
	}
	flaw, _ := errors.AsType[*frame.Error](s.decoded.DecodeSync(ev.Data))
	if s.count(flaw); flaw == nil && s.admits(&s.decoded) {
		s.mac.received(&s.decoded)
	}
}

// admits takes a sound frame, and refuses it if it lacks the idle line that must
// precede a request or token (7.1.1). E5 right behind a broken frame may be one of its octets.
func (s *sru) admits(f *frame.Frame) bool {
	synchronised := s.synchronised
	s.synchronised = false
	if !s.checkIdle {
		s.busySince = s.end
		return true
	}
	if f.Kind == frame.SC && s.mac.state == AwaitDataResponse {
		return synchronised || !s.broken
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

// sendOctets also ends what was being received: whatever follows begins a frame (7.1.1).
func (s *sru) sendOctets(now phl.Time, octets []byte) {
	s.dropping = true
	s.stream.Idle()
	s.dropping, s.broken = false, false
	s.out.Data, s.ready = octets, true
	s.sentEnd = now.Add(s.link.Duration(len(octets)))
	s.end, s.busySince, s.heard, s.synchronised = s.sentEnd, s.sentEnd, false, false
	s.clear = s.sentEnd.Add(s.lag)
	s.mac.expectEcho(octets)
}

func (s *sru) take() *phl.Frame {
	s.ready = false
	return &s.out
}
