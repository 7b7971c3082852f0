package frame

import (
	"slices"

	"github.com/fieldbus/fieldbus/phl"
)

// maxRun is the most octets in one bad [Item]. A longer run is reported in pieces.
const maxRun = 1024

// Item is one frame, or one run of octets that is not a frame. It is valid only
// during the call that passes it.
type Item struct {
	// Frame is set unless Err is.
	Frame Frame
	// Raw is the item's octets. Every octet of the stream is in exactly one item.
	Raw []byte
	// Err says what is wrong at the start of a bad run.
	Err *Error
}

// Stream finds asynchronous frames in a stream of octets. The items do not
// depend on how the octets are split among calls, and memory stays bounded.
//
// After an error it looks for a frame at every octet. Until it finds one with a
// checksum, or the line falls idle, it passes over tokens and short
// acknowledgements: nothing tells those from the same octets inside a damaged frame.
type Stream struct {
	// Found is given each item in order. Set it before the first call.
	Found func(*Item)
	// WaitForIdle makes an error last until [Stream.Idle], as the standard's
	// receiver has it. Set it if idle times can be seen.
	WaitForIdle bool
	// SkipGlitches keeps the stream in step across a few [Glitches] between
	// frames, so that a token or short acknowledgement behind them is found.
	SkipGlitches bool

	undecided []byte // the beginning of what may be a frame
	run       []byte // bad octets that have not been reported
	cause     *Error // of the run; nil while in step with the frames
	item      Item

	glitch  bool      // the run is only glitches, which leave the stream in step
	tainted int       // octets of undecided, up to the last that had a line error
	faultAt int       // and up to the first
	fault   phl.Fault // of that one
}

// maxGlitches is the most that two turn-rounds of the line give.
const maxGlitches = 4

// Glitches reports whether the octets are what a UART makes of single pulses,
// as when a transmitter turns on or off on a line without bias: FF, FE, FC and
// so on to 00. None of them starts a frame.
func Glitches(octets []byte) bool {
	return !slices.ContainsFunc(octets, func(octet byte) bool { return ^octet&(^octet+1) != 0 })
}

// Feed takes the next octets.
func (s *Stream) Feed(octets []byte) {
	if !s.Pending() {
		if n, _ := s.item.Frame.decodeUsual(octets, false); n > 0 && n == len(octets) {
			s.item.Raw, s.item.Err = octets, nil
			s.Found(&s.item)
			return
		}
	}
	s.feedPieces(octets)
}

// feedPieces takes octets that are not just one whole frame.
func (s *Stream) feedPieces(octets []byte) {
	for len(s.undecided) > 0 && len(octets) > 0 {
		n := min(len(octets), MaxSize)
		s.undecided, octets = append(s.undecided, octets[:n]...), octets[n:]
		rest := s.scan(s.undecided, false)
		s.undecided = s.undecided[:copy(s.undecided, rest)]
	}
	if len(octets) > 0 {
		s.undecided = append(s.undecided, s.scan(octets, false)...)
	}
}

// Fault takes octets that arrived with a line error. They spoil the frame that
// they are part of, to its end as far as its header tells that.
func (s *Stream) Fault(octets []byte, fault phl.Fault) {
	if s.tainted == 0 {
		s.faultAt, s.fault = len(s.undecided), fault
	}
	if !s.WaitForIdle && fault != phl.Overrun && len(octets) > 0 {
		s.tainted = len(s.undecided) + len(octets)
		s.feedPieces(octets)
		return
	}
	s.blameLine()
	s.discard(s.undecided)
	s.discard(octets)
	s.undecided, s.tainted, s.glitch = s.undecided[:0], 0, false
}

func (s *Stream) blameLine() {
	if s.cause == nil {
		s.cause = &Error{Offset: s.faultAt, Cause: ErrLine, Reason: s.fault.String()}
	}
}

// skipTainted discards the frame or octet at the head of b, which a line error
// has spoiled. It returns zero if it needs more octets to tell how many.
func (s *Stream) skipTainted(b []byte, final bool) int {
	glitch := s.glitchAt(b)
	n := 1
	if !glitch {
		n = extent(b)
	}
	if n > len(b) && !final {
		return 0
	}
	n = min(n, len(b))
	s.blameLine()
	s.discard(b[:n])
	s.tainted, s.faultAt, s.glitch = max(s.tainted-n, 0), 0, glitch
	return n
}

// extent returns the length of a frame that may have a wrong octet in its
// header, or 1 if b begins none. More than len(b) may only be what it needs to tell.
func extent(b []byte) int {
	switch {
	case Kind(b[0]) == SD1, Kind(b[0]) == SD3:
		_, end, _ := measure(b)
		return end + 2
	case len(b) < 4:
		return 4
	case Kind(b[0]) == SD2 && (b[1] == b[2] || Kind(b[3]) == SD2), b[1] == b[2] && Kind(b[3]) == SD2:
		return min(4+int(max(b[1], b[2]))+2, MaxSize)
	default:
		return 1
	}
}

func (s *Stream) inStep() bool { return s.cause == nil || s.glitch }

func (s *Stream) glitchAt(b []byte) bool {
	return s.SkipGlitches && s.inStep() && len(s.run) < maxGlitches && Glitches(b[:1])
}

// Idle says that the line has been idle, or that the input has ended. What is
// incomplete is reported, and the next octet begins a frame.
func (s *Stream) Idle() {
	if s.Pending() {
		s.flush()
	}
}

func (s *Stream) flush() {
	s.scan(s.undecided, true)
	s.undecided = s.undecided[:0]
	s.endRun()
}

// Pending reports whether Idle would have anything to report.
func (s *Stream) Pending() bool { return len(s.undecided) > 0 || s.cause != nil }

// Busy reports whether more than glitches are pending: somebody may be transmitting.
func (s *Stream) Busy() bool { return len(s.undecided) > 0 || !s.inStep() }

// scan reports the items in b, and returns the octets that need more to decide.
func (s *Stream) scan(b []byte, final bool) []byte {
	for len(b) > 0 {
		if s.tainted > 0 {
			n := s.skipTainted(b, final)
			if n == 0 {
				return b
			}
			b = b[n:]
			continue
		}
		inStep := s.inStep()
		if !inStep && s.WaitForIdle {
			s.discard(b)
			return nil
		}
		var w flaw
		n, _ := s.item.Frame.decodeUsual(b, false)
		if n == 0 {
			n, w = s.item.Frame.decode(b)
		}
		switch {
		case w.kind == sound && (inStep || Kind(b[0]).HasControl()):
			s.endRun()
			s.item.Raw, s.item.Err = b[:n], nil
			s.Found(&s.item)
		case w.kind == truncated && !final:
			return b
		default:
			n = s.skip(b, n, w)
		}
		b = b[n:]
	}
	return nil
}

// skip discards a frame that is flawed but delimited, or else one octet.
func (s *Stream) skip(b []byte, n int, w flaw) int {
	inStep, glitch := s.inStep(), s.glitchAt(b)
	if s.cause == nil {
		s.cause = w.explain()
	}
	s.glitch = glitch
	if !inStep || n == 0 || !Kind(b[0]).HasControl() {
		s.discard(b[:1])
		return 1
	}
	s.discard(b[:n])
	if !s.WaitForIdle {
		s.endRun()
	}
	return n
}

var errStillLost = &Error{Cause: ErrStartDelimiter, Reason: "still no frame"}

func (s *Stream) discard(b []byte) {
	for len(b) > 0 {
		if len(s.run) == maxRun {
			s.endRun()
			s.cause = errStillLost
		}
		n := min(len(b), maxRun-len(s.run))
		s.run, b = append(s.run, b[:n]...), b[n:]
	}
}

func (s *Stream) endRun() {
	if s.cause == nil {
		return
	}
	found := s.item.Frame
	s.item = Item{Raw: s.run, Err: s.cause}
	s.run, s.cause, s.glitch = s.run[:0], nil, false
	s.Found(&s.item)
	s.item.Frame = found
}
