package hexlog

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
)

// readInContext reads a line by what the rest of the log has shown.
func (r *Reader) readInContext(line []byte) error {
	if (r.layout == nil || r.layout.lenient) && r.notes.columns == nil && !r.stamps.byLayout && r.readUsual(line) {
		r.inherit()
		return nil
	}
	text := tidy(line, '\t')
	stripped, note := r.notes.strip(text)
	if note.heading {
		r.prose++
		return nil
	}
	if stripped != text && !isComment(text) {
		line = []byte(stripped)
	}
	clock := r.clock
	if err := r.findOctets(line); err != nil {
		return err
	}
	c := &r.chunk
	if r.dump.ready {
		r.stamped, r.directed = false, false
		return nil
	}
	if len(c.Data) == 0 {
		return r.passOver(line, note.fault != phl.NoFault && !isComment(text))
	}
	r.restamp(line, clock)
	if note.resolution > 0 {
		c.Time, c.Resolution = note.time, note.resolution
	}
	if c.Direction = cmp.Or(c.Direction, note.direction); note.fault != phl.NoFault {
		if _, uncommented := r.notes.strip(dropRemark(text)); uncommented.fault != phl.NoFault {
			c.Fault = note.fault
		}
	}
	r.inherit()
	if r.layout != nil && r.layout.single && len(c.Data) == 1 {
		r.joinSingle()
	}
	return nil
}

// readUsual reads a line that is plain or has only sound frames, and otherwise changes nothing.
func (r *Reader) readUsual(line []byte) bool {
	if r.readPlain(line) {
		return true
	}
	if r.layout == nil || r.options.Skip > 0 || r.dump.open || r.layout.single || mayNameFault(string(line)) {
		return false
	}
	clock, prose, worded := r.clock, r.prose, r.worded
	if r.readWords(uncomment(clean(line))) == nil && len(r.chunk.Data) > 0 && r.options.allSound(r.chunk.Data) {
		return true
	}
	r.chunk, r.clock, r.prose, r.worded = Chunk{Line: r.line}, clock, prose, worded
	return false
}

// findOctets sets the chunk's octets, if the line has any.
func (r *Reader) findOctets(line []byte) error {
	y, clock, prose := r.layout, r.clock, r.prose
	if y == nil {
		return r.readAlone(line)
	}
	var alone error
	if y.lenient {
		if alone = r.readAlone(line); r.dump.ready || len(r.chunk.Data) > 0 && r.options.allSound(r.chunk.Data) {
			return alone
		}
	}
	l := y.lex(prepare(line, r.options.Skip))
	octets, s, err := y.read(r.found[:0], &l)
	if r.found = octets; y.lenient {
		heading := alone != nil && err == nil && len(octets) == 0 && r.above.usual
		if _, known := y.find(&l); !heading && (!known || err != nil || bytes.Equal(octets, r.chunk.Data)) {
			return alone
		}
		r.chunk, r.clock, r.prose = Chunk{Line: r.line}, clock, prose
	}
	switch {
	case err != nil:
		return err
	case len(octets) > 0:
		r.chunk.Data = octets
		r.stamp(l.text[:l.atoms[s.from].from], &r.chunk)
		if rest := l.text[l.atoms[s.to-1].to:]; r.chunk.Resolution == 0 && len(rest) > 2 {
			r.stamp(rest, &r.chunk)
		}
		r.chunk.Direction = cmp.Or(r.chunk.Direction, inGBK(line))
	case l.text != "":
		r.prose++
		return r.unexplained(&l)
	}
	return nil
}

// unexplained returns the doubt about a line that has only numbers, and no place in the layout.
func (r *Reader) unexplained(l *lexed) error {
	if r.above.usual || r.options.placed() || l.numbered() || slices.ContainsFunc(l.atoms, func(a atom) bool { return !a.number }) ||
		len(l.atoms) == 1 && r.layout.example != "" && isHex(l.text) && len(l.text) >= 4 && len(l.text) <= 8 { // the offset with which a dump ends
		return nil
	}
	alone := Reader{options: r.options}
	return alone.readAlone([]byte(l.text))
}

// passOver takes a line without octets.
func (r *Reader) passOver(line []byte, fault bool) error {
	if fault && r.single && r.line > r.faultLine {
		return fmt.Errorf("it reports an error in the octet of line %d, which has been taken as sound", r.latest.Line)
	}
	text := prepare(line, r.options.Skip)
	if text == "" || r.options.placed() {
		return nil
	}
	r.readAbove(text)
	return r.options.hiddenFrame(text)
}

// inherit gives the chunk what it lacks from the line that heads it.
func (r *Reader) inherit() {
	c, heading := &r.chunk, &r.above.chunk
	r.stamped, r.directed, r.single = c.Resolution > 0, c.Direction != 0, len(c.Data) == 1
	if !r.stamped {
		c.Time, c.Resolution = heading.Time, heading.Resolution
	}
	c.Direction = cmp.Or(c.Direction, heading.Direction)
}

// joinSingle makes a stream of octets that have a line each. A pause breaks it, and
// an error on a line of its own belongs to the octet before it.
func (r *Reader) joinSingle() {
	const lookAhead = 3 // lines, such as "Parity bit" and "Stop bit"
	c, before := &r.chunk, &r.latest
	step := c.Time.Sub(before.Time)
	if step > 0 && before.Line > 0 {
		r.shortestStep = min(step, cmp.Or(r.shortestStep, time.Hour))
	}
	c.Stream, c.Continued = true, before.Line > 0 && step <= 2*r.shortestStep
	r.latest = Chunk{Line: c.Line, Time: c.Time}
	for i := 0; i < lookAhead && (i < len(r.lines.ahead) || (r.sampler.settled && (r.lines.ready() || r.faultLine > 0)) && r.lines.extend()); i++ {
		if !mayNameFault(string(r.lines.ahead[i])) {
			continue
		}
		for j, line := range r.lines.ahead[:i+1] {
			notes := r.notes
			text, note := notes.strip(prepare(line, r.options.Skip))
			l := r.layout.lex(text)
			if _, data := r.layout.find(&l); data {
				return
			}
			if note.fault != phl.NoFault {
				c.Fault, r.faultLine = cmp.Or(c.Fault, note.fault), r.line+1+j
			}
		}
	}
}
