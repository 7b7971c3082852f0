package hexlog

import (
	"cmp"
	"slices"
)

// unchecked is the longest frame that has no checksum. Such a frame is weak evidence.
const unchecked = 3

// reading is the octets that one way of reading finds in a sample.
type reading struct {
	octets []byte
	rows   []row
	// doubts is the cost of the lines that it could not read.
	doubts int
}

// row is a line that has octets.
type row struct {
	line int // in the sample
	site site
	end  int  // in the octets
	good bool // it is part of a frame, sound or not
}

func (g *reading) add(line int, s site, octets []byte) {
	if len(octets) > len(g.octets) {
		g.octets, g.rows = octets, append(g.rows, row{line: line, site: s, end: len(octets)})
	}
}

// score counts a reading's octets by what they turned out to be.
type score struct {
	checked int // in sound frames that have a checksum
	short   int // in other sound frames
	shaped  int // in frames that are damaged, but end where their line does
	bad     int
	waiting int // of the bad ones, in a frame that the sample ends within
	frames  []string
}

func (s *score) found() bool { return s.checked+s.short+s.shaped > 0 }

func (s *score) compare(t *score) int {
	return cmp.Or(s.checked-t.checked, s.short+s.shaped-t.short-t.shaped)
}

// judge scores a reading, and marks its good rows.
func (o *Options) judge(g *reading) (s score) {
	rows, inStep := g.rows, true
	for at := 0; at < len(g.octets); {
		for rows[0].end <= at {
			rows, inStep = rows[1:], inStep || rows[0].end == at
		}
		n, sound := o.measure(g.octets[at:rows[0].end])
		if at+n > rows[0].end {
			n, sound = o.measure(g.octets[at:])
		}
		last, aligned := slices.BinarySearchFunc(rows, at+n, func(r row, end int) int { return r.end - end })
		switch {
		case sound && n > unchecked:
			s.checked, s.frames = s.checked+n, append(s.frames, string(g.octets[at:at+n]))
		case sound && inStep && n > 0:
			s.short += n
		case inStep && aligned && n > unchecked && !o.holdsFrame(g.octets[at+1:], n-1) && (last == 0 || n > 2*(last+1) || s.checked > 0):
			s.shaped += n
		default:
			if inStep && last == len(rows) {
				s.waiting = max(s.waiting, len(g.octets)-at)
			}
			s.bad, at, inStep = s.bad+1, at+1, false
			continue
		}
		for i := range rows[:last+1] {
			rows[i].good = true
		}
		at, inStep = at+n, true
	}
	return s
}

// holdsFrame reports whether a frame with a checksum begins within the first octets.
func (o *Options) holdsFrame(octets []byte, first int) bool {
	for at := range first {
		if n, sound := o.measure(octets[at:]); sound && n > unchecked {
			return true
		}
	}
	return false
}

// allSound reports whether the octets are nothing but sound frames.
func (o *Options) allSound(octets []byte) bool {
	for len(octets) > 0 {
		n, sound := o.measure(octets)
		if !sound || n == 0 {
			return false
		}
		octets = octets[n:]
	}
	return true
}

func (o *Options) measure(octets []byte) (length int, sound bool) {
	if o.Frames == nil {
		return 0, false
	}
	return o.Frames.Measure(octets)
}

// neighbour is a number beside a row that is spelled as its octets are.
type neighbour struct {
	word   string
	octets int // of the row
}

// leavesOut reports whether a reading leaves out, at either end of its rows, what
// may as well be an octet of the bus.
func (f field) leavesOut(g *reading, lines []lexed) bool {
	var before, after []neighbour
	start, plain := 0, field{f.notation, f.separator, false}
	if f.separator == alone {
		plain.separator = " "
	}
	for _, r := range g.rows {
		l, s := &lines[r.line], r.site
		if f.counted {
			s.to--
		}
		if i := s.from - 1; plain.joined(l, s.from) && l.atoms[i].octets != nil && !standsApart(l, i, s.from) {
			before = append(before, neighbour{l.word(i), r.end - start})
		}
		if plain.joined(l, s.to) && (f.counted || l.atoms[s.to].octets != nil) && !standsApart(l, s.to, s.to-1) {
			after = append(after, neighbour{l.word(s.to), r.end - start})
		}
		start = r.end
	}
	return !counts(before) || !counts(after)
}

// standsApart reports whether an atom is written otherwise than the octet beside it.
func standsApart(l *lexed, i, octet int) bool {
	a, next := &l.atoms[i], max(i, octet)
	wide := l.atoms[next].from-l.atoms[next-1].to > len(l.atoms[next].gap)+1 || l.text[l.atoms[next-1].to:l.atoms[next].from] == "  "
	return a.marked != l.atoms[octet].marked || wide || len(a.octets) > 2 && len(a.octets) != len(l.atoms[octet].octets) ||
		i < octet && i > 0 && (a.tied && a.gap != l.atoms[octet].gap || months[lowerWord(l, i-1)] > 0)
}

// counts reports whether numbers are lengths, offsets, or a rising count or time.
func counts(numbers []neighbour) bool {
	if len(numbers) == 0 {
		return true
	}
	for _, base := range [...]int{10, 16} {
		first, previous := count(numbers[0].word, base), int64(0)
		lengths, offsets, rising, moved := true, first == 0, first >= 0, false
		for i, n := range numbers {
			v := count(n.word, base)
			if lengths = lengths && v == int64(n.octets); i > 0 {
				offsets = offsets && (v == 0 || v == previous+int64(numbers[i-1].octets))
				rising = rising && (v == previous+1 || v >= previous && len(numbers) > 4)
			}
			previous, moved = v, moved || v != first
		}
		if lengths || moved && (offsets || rising) {
			return true
		}
	}
	return false
}
