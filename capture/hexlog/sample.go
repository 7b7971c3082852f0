package hexlog

import (
	"bufio"
	"bytes"
)

// A sample has up to so many lines and characters, and so many of one line.
const (
	sampleLines = 1024
	sampleSize  = 64 << 10
	sampleWidth = 8 << 10
)

// source gives the lines of a text, and can look ahead.
type source struct {
	*bufio.Scanner
	afterCR, ended bool
	rest           []byte   // what has arrived beyond the latest line
	ahead          [][]byte // scanned, and not yet given
}

func (s *source) next() ([]byte, bool) {
	if len(s.ahead) > 0 {
		line := s.ahead[0]
		s.ahead[0], s.ahead = nil, s.ahead[1:]
		return line, true
	}
	ok := s.scan()
	return s.Bytes(), ok
}

// scan is Scan, which must not be called again once it has failed.
func (s *source) scan() bool {
	s.ended = s.ended || !s.Scan()
	return !s.ended
}

// extend looks one more line ahead.
func (s *source) extend() bool {
	ok := s.scan()
	if ok {
		s.ahead = append(s.ahead, bytes.Clone(s.Bytes()))
	}
	return ok
}

// ready reports whether another line can be scanned without waiting.
func (s *source) ready() bool {
	if s.afterCR {
		return lineEnd(bytes.TrimPrefix(s.rest, []byte("\n"))) >= 0
	}
	return lineEnd(s.rest) >= 0
}

// split ends a line at LF, CR or both, without waiting to see which.
func (s *source) split(data []byte, atEOF bool) (int, []byte, error) {
	from := 0
	if s.afterCR && len(data) > 0 && data[0] == '\n' {
		from = 1
	}
	rest := data[from:]
	end := lineEnd(rest)
	switch s.rest = nil; {
	case end >= 0:
		s.afterCR, s.rest = rest[end] == '\r', rest[end+1:]
		return from + end + 1, rest[:end], nil
	case atEOF && len(rest) > 0:
		return len(data), rest, nil
	}
	return 0, nil, nil
}

// sampler holds the lines from which the layout is inferred: the latest that were
// read, and those that wait for it. It takes what has arrived, and waits for more
// only while that leaves the layout open, so that a pipe is read as it goes.
type sampler struct {
	lines   [][]byte
	size    int
	cleared int // lines ahead that may be read
	tried   int // the number of lines at the latest inference
	settled bool
	verdict verdict
	doubted bool
}

func (s *sampler) full() bool { return len(s.lines) >= sampleLines || s.size >= sampleSize }

func (s *sampler) add(line []byte) {
	s.size += len(line)
	if len(line) > sampleWidth {
		line = line[:max(bytes.LastIndexAny(line[:sampleWidth], " ,"), sampleWidth/2)]
	}
	s.lines = append(s.lines, line)
}

// halve forgets the older lines, and returns how many are left.
func (s *sampler) halve() int {
	s.lines, s.size, s.tried = append([][]byte(nil), s.lines[(len(s.lines)+1)/2:]...), 0, 0
	for _, line := range s.lines {
		s.size += len(line)
	}
	return len(s.lines)
}

// survey clears at least one line to be read, unless the text has ended.
func (r *Reader) survey() error {
	const enough = 8 // frames with a checksum
	s := &r.sampler
	for s.cleared == 0 && !s.settled {
		ended, undecided := r.sampleLine()
		switch last := ended || s.full(); {
		case ended && len(r.lines.ahead) == 0:
			return nil
		case !last && (undecided || r.lines.ready()):
			continue
		case last || len(s.lines) > s.tried+s.tried/16:
			s.verdict, s.tried = r.options.infer(s.lines), len(s.lines)
		}
		switch v := &s.verdict; {
		case ended, s.full() && (len(v.frames) >= enough || v.plain):
			s.settled = true
		case s.full():
			// The frames may only begin in the later lines.
			s.cleared = max(len(r.lines.ahead)-s.halve(), 0)
			if v.checked > 0 {
				s.cleared = len(r.lines.ahead)
			}
		case v.clear:
			s.cleared = len(r.lines.ahead)
		}
	}
	return r.adopt()
}

// sampleLine adds a line to the sample. Undecided says that only a later one can tell what it is.
func (r *Reader) sampleLine() (ended, undecided bool) {
	if !r.lines.extend() {
		return true, false
	}
	r.sampler.add(r.lines.ahead[len(r.lines.ahead)-1])
	dropped, undecided := r.sampler.dropRuler()
	r.prose += order(dropped)
	return false, undecided
}

// adopt takes the latest verdict. It returns the doubt that it leaves, once.
func (r *Reader) adopt() error {
	s := &r.sampler
	v := s.verdict
	if v.candidate == nil {
		return nil
	}
	if v.found() || r.layout == nil {
		r.layout = v.layout
		r.studyStamps(s.lines, v.rows)
	}
	r.above.usual = r.above.usual || headed(s.lines, v.rows)
	switch {
	case v.plain, len(v.rows) == 0:
	case v.layout == nil && !v.found():
		r.taken = v.String() + "; no layout gives a sound frame, so they may be misread"
	case r.taken == "" || r.takenField != v.field():
		r.taken, r.takenField = v.String(), v.field()
	}
	if s.settled {
		s.lines, s.verdict = nil, verdict{}
	}
	if v.rival != nil && !s.doubted {
		s.doubted = true
		return &LineError{r.line + 1, v.doubt()}
	}
	return nil
}

func (c *candidate) field() field {
	if c.layout == nil {
		return field{}
	}
	return c.layout.field
}
