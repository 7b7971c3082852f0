package trace

import (
	"slices"
	"sort"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	// maxUnchecked is the longest frame, of any type, that has no checksum. Such
	// octets turn up within other frames, so they do not end a bad run.
	maxUnchecked = 3
	// maxRun is where a run of bad characters is broken.
	maxRun = 1024
	// maxLines is the most that a damaged frame is followed across.
	maxLines = 32
	// undecided is the length of a frame that only more input can settle.
	undecided = -1
)

// splitter finds the frames in a log. The end of a line is a hint: it ends a bad
// run, but a sound frame may cross it, and a line may hold many.
type splitter struct {
	framing phl.Framing
	measure func(phl.Framing, []byte) (int, bool)
	found   func(r *capture.Record, timed bool, line int)

	octets []byte
	pieces []piece
	final  bool // no more will be added to these octets
	lost   bool
	record capture.Record
}

// piece is a chunk without its octets.
type piece struct {
	hexlog.Chunk
	end    int  // in splitter.octets
	closed bool // its end is that of a line, not just of a dump's row
	begun  bool // some of it is in a record already
}

func newSplitter(t *linktype.Type, framing phl.Framing, found func(*capture.Record, bool, int)) *splitter {
	s := &splitter{framing: framing, measure: t.Measure, found: found}
	if s.measure == nil {
		s.measure = func(_ phl.Framing, octets []byte) (int, bool) { return len(octets), true }
	}
	return s
}

// Measure implements hexlog.Measurer.
func (s *splitter) Measure(octets []byte) (int, bool) { return s.measure(s.framing, octets) }

func (s *splitter) add(c *hexlog.Chunk) {
	if len(s.pieces) == 0 && !c.Stream && len(c.Data) <= capture.MaxFrame {
		// The usual line is one sound frame, which needs no copy.
		if n, sound := s.measure(s.framing, c.Data); sound && n == len(c.Data) {
			s.record.Fault, s.record.FaultAt = c.Fault, 0
			s.emit(c.Data, c, c.Time, false)
			return
		}
	}
	if last := len(s.pieces) - 1; last >= 0 {
		before := &s.pieces[last]
		if before.closed = before.closed || !c.Continued; before.Direction != c.Direction && c.Direction != capture.UnknownDirection {
			s.finish()
		}
	}
	s.octets = append(s.octets, c.Data...)
	s.pieces = append(s.pieces, piece{Chunk: *c, end: len(s.octets), closed: !c.Stream})
	// Only characters delimit themselves for certain; other frames wait for their dump's end.
	if !c.Continued || s.framing.Characters() || len(s.octets) > 2*capture.MaxFrame {
		s.split()
	}
}

// endLine takes the end of a stream's latest chunk for that of a line.
func (s *splitter) endLine() {
	if last := len(s.pieces) - 1; last >= 0 && !s.pieces[last].closed {
		s.pieces[last].closed = true
		s.split()
	}
}

// finish reports all that is left.
func (s *splitter) finish() {
	s.final = true
	s.split()
	s.final = false
}

func (s *splitter) split() {
	at, first := 0, 0
	for at < len(s.octets) {
		n := s.next(at, s.pieces[first:])
		if n == undecided {
			break
		}
		first += s.report(at, at+n, s.pieces[first:])
		at += n
	}
	if at > 0 {
		s.octets, s.pieces = append(s.octets[:0], s.octets[at:]...), append(s.pieces[:0], s.pieces[first:]...)
		for i := range s.pieces {
			s.pieces[i].end -= at
		}
	}
}

// next returns the length of the frame or bad run at an offset. The pieces begin with the one that holds it.
func (s *splitter) next(at int, pieces []piece) int {
	end, closed := s.lineEnd(at, pieces)
	if !closed && !s.framing.Characters() {
		return undecided
	}
	n, sound := s.claim(at, pieces)
	switch {
	case n == undecided:
		return undecided
	case sound && (at+n <= end || n > maxUnchecked):
		return n
	case n > 0:
		// A damaged frame, or one without a checksum that crosses lines.
		switch likely, known := s.plausible(at, n, sound, pieces); {
		case !known:
			return undecided
		case likely:
			return n
		}
	}
	return s.badRun(at, end, closed, pieces)
}

// lineEnd returns the end of the line that holds an offset, and whether that is final.
func (s *splitter) lineEnd(at int, pieces []piece) (end int, closed bool) {
	limit := at + capture.MaxFrame
	first := sort.Search(len(pieces), func(i int) bool { return pieces[i].end > at })
	for i := first; i < len(pieces); i++ {
		switch p := &pieces[i]; {
		case p.end > limit:
			return limit, true
		case p.closed:
			return p.end, true
		case p.end > at+maxRun && s.framing.Characters():
			return p.end, false
		}
	}
	return len(s.octets), s.final
}

// claim measures the frame at an offset, adding lines while it needs more. The
// length is zero if no whole frame starts there.
func (s *splitter) claim(at int, pieces []piece) (length int, sound bool) {
	for from := at; from < len(s.octets); {
		end, _ := s.lineEnd(from, pieces)
		if length, sound = s.measure(s.framing, s.octets[at:end]); length > capture.MaxFrame {
			return 0, false
		}
		if at+length <= end {
			return length, sound
		}
		// Lines that end before the frame can need no measuring, but for the last.
		from = max(min(at+length, len(s.octets))-1, end)
	}
	if s.final {
		return 0, false
	}
	return undecided, false
}

// plausible reports whether doubtful octets are best taken for one frame: no
// line among them begins with a sound one, and a line's end or a frame follows.
func (s *splitter) plausible(at, n int, sound bool, pieces []piece) (likely, known bool) {
	if p := &pieces[0]; !sound && n > 1 && p.closed && !p.begun && p.end == at+1 && pieces[1].end > at+2 {
		return false, true // one octet on a line of its own, among longer lines, was meant so
	}
	if len(pieces) > maxLines && pieces[maxLines].end < at+n && pieces[0].closed {
		return false, true
	}
	crosses := false
	for i := range pieces {
		p := &pieces[i]
		if p.end > at+n {
			break
		}
		if !p.closed {
			continue
		}
		if p.end == at+n {
			return true, true
		}
		length, rival := s.claim(p.end, pieces[i:])
		if end, _ := s.lineEnd(p.end, pieces[i:]); rival && length <= maxUnchecked && p.end+length < end {
			// A frame without a checksum is no rival if only noise follows it on its line.
			next, _ := s.measure(s.framing, s.octets[p.end+length:end])
			rival = next > 0
		}
		if length == undecided || rival {
			return false, rival
		}
		crosses = true
	}
	if sound || at+n == len(s.octets) {
		return true, sound || s.final
	}
	length, follows := s.claim(at+n, pieces)
	return follows || length > 0 && !crosses, length != undecided
}

// badRun returns the length up to the line's end or the next frame with a checksum.
func (s *splitter) badRun(at, end int, closed bool, pieces []piece) int {
	characters := s.framing.Characters()
	if !characters && !pieces[0].Stream {
		return end - at
	}
	for from := at + 1; from < end; from++ {
		for pieces[0].end <= from {
			pieces = pieces[1:]
		}
		n, sound := s.measure(s.framing, s.octets[from:end])
		if from+n > end {
			n, sound = s.claim(from, pieces)
		}
		switch {
		case n == undecided:
			return undecided
		case sound && n > maxUnchecked, characters && from-at == maxRun:
			return from - at
		}
	}
	if !closed {
		return undecided
	}
	return end - at
}

// report makes a record, and returns how many pieces that has used up.
func (s *splitter) report(at, end int, pieces []piece) (used int) {
	for pieces[used].end < end {
		used++
	}
	s.record.Fault, s.record.FaultAt = phl.NoFault, 0
	for i, p := range slices.Backward(pieces[:used+1]) {
		if p.Fault != phl.NoFault {
			if s.record.Fault, s.record.FaultAt = p.Fault, 0; i > 0 {
				s.record.FaultAt = pieces[i-1].end - at
			}
		}
	}
	last := &pieces[used]
	s.emit(s.octets[at:end], &pieces[0].Chunk, last.Time, pieces[0].begun)
	if last.begun = true; last.end == end {
		used++
	}
	return used
}

// emit passes on octets that begin in a chunk, with the fault that the record has.
func (s *splitter) emit(data []byte, c *hexlog.Chunk, end phl.Time, continued bool) {
	s.record = capture.Record{
		Framing: s.framing, Data: data, Direction: c.Direction, Marked: s.framing == phl.AddressBit,
		Start: c.Time, End: max(c.Time, end), Continued: continued, AfterLoss: s.lost,
		Fault: s.record.Fault, FaultAt: s.record.FaultAt,
	}
	s.lost = false
	s.found(&s.record, c.Resolution > 0, c.Line)
}
