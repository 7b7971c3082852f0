package frame

import "github.com/fieldbus/fieldbus/phl"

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

	undecided []byte // the beginning of what may be a frame
	run       []byte // bad octets that have not been reported
	cause     *Error // of the run; nil while in step with the frames
	item      Item
}

// Feed takes the next octets.
func (s *Stream) Feed(octets []byte) {
	if n := len(octets); s.Pending() || n == 0 || s.item.Frame.decodeUsual(octets) != n {
		s.feedPieces(octets)
		return
	}
	s.item.Raw, s.item.Err = octets, nil
	s.Found(&s.item)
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
// they are part of.
func (s *Stream) Fault(octets []byte, fault phl.Fault) {
	if s.cause == nil {
		s.cause = &Error{Offset: len(s.undecided), Cause: ErrLine, Reason: fault.String()}
	}
	s.discard(s.undecided)
	s.discard(octets)
	s.undecided = s.undecided[:0]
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

// scan reports the items in b, and returns the octets that need more to decide.
func (s *Stream) scan(b []byte, final bool) []byte {
	for len(b) > 0 {
		inStep := s.cause == nil
		if !inStep && s.WaitForIdle {
			s.discard(b)
			return nil
		}
		n, w := s.item.Frame.decodeUsual(b), flaw{}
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
	inStep := s.cause == nil
	if inStep {
		s.cause = w.explain()
	}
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
	s.run, s.cause = s.run[:0], nil
	s.Found(&s.item)
	s.item.Frame = found
}
