package hexlog

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// maxRepeat bounds the octets that one line with a star stands for.
const maxRepeat = 16 << 20

// dump reads lines that begin with an offset.
type dump struct {
	open    bool
	offset  uint64 // of the next line
	starred bool
	line    int

	// What next has yet to give: the previous row so many times, then this one.
	previous, row []byte
	repeats       int
	ready         bool
	continued     bool
}

// next stores a row in the chunk, if there is one.
func (d *dump) next(c *Chunk) bool {
	data := d.row
	switch {
	case d.repeats > 0:
		data = d.previous
		d.repeats--
	case d.ready:
		d.ready = false
	default:
		return false
	}
	*c = Chunk{Data: data, Line: d.line, Stream: true, Continued: d.continued}
	return true
}

// take reads the line if it belongs to a dump.
func (d *dump) take(text string, line int, forced bool) (bool, error) {
	if text == "" || d.open && text == "*" {
		d.starred = d.starred || text == "*"
		return true, nil
	}
	head, rest, _ := strings.Cut(text, " ")
	digits := strings.TrimPrefix(strings.TrimSuffix(head, ":"), "0x")
	offset, err := strconv.ParseUint(digits, 16, 63)
	numeric := err == nil
	follows := numeric && d.open && len(digits) >= 4 && d.follows(digits, &offset)
	if !numeric || !follows && (rest == "" || !forced && !beginsDump(head, digits, rest)) {
		d.open = false
		return false, nil
	}
	d.previous, d.row = d.row, d.previous[:0]
	if follows && offset > d.offset {
		if offset-d.offset > maxRepeat {
			d.open = false
			return true, fmt.Errorf("the * before it stands for %d octets; allowed: up to %d", offset-d.offset, maxRepeat)
		}
		d.repeats = int(offset-d.offset) / len(d.previous)
	}
	d.row, err = appendRow(d.row, rest, len(head) == 7 && head == digits)
	d.ready, d.continued, d.line = err == nil && len(d.row) > 0, follows, line
	d.open, d.offset, d.starred = d.ready, offset+uint64(len(d.row)), false
	return true, err
}

// follows reports whether an offset is the one that is due, in any base that od
// may have used, and stores its value.
func (d *dump) follows(digits string, offset *uint64) bool {
	bases := []int{16, 8, 10}
	if len(digits) == 7 { // od's own width, which is octal unless it was told
		bases = []int{8, 16, 10}
	}
	for _, base := range bases {
		n, err := strconv.ParseUint(digits, base, 63)
		if err == nil && (n == d.offset || d.starred && n > d.offset && (n-d.offset)%uint64(len(d.row)) == 0) {
			*offset = n
			return true
		}
	}
	return false
}

// beginsDump recognises a dump's first line, or an excerpt from xxd or hexdump -C.
func beginsDump(head, digits, rest string) bool {
	rest = strings.TrimSpace(rest)
	first, _, _ := strings.Cut(rest, " ")
	if len(digits) < 4 || !isOctets(first) {
		return false
	}
	if strings.Trim(digits, "0") == "" {
		return true
	}
	xxd := head != digits && len(first) == 4 && strings.Contains(rest, "  ")
	return len(digits) == 8 && (xxd || strings.HasSuffix(rest, "|"))
}

var errSwapped = errors.New("this is a dump of 16-bit words, whose octets may be swapped; use hexdump -C, xxd or od -t x1")

// appendRow reads the octets after an offset, up to the column of characters.
func appendRow(row []byte, text string, noWords bool) ([]byte, error) {
	for {
		rest := strings.TrimLeft(text, " ")
		gap := len(text) - len(rest) + 1
		if len(row) > 0 && (gap > 3 || gap > 1 && shows(rest, row)) || rest == "" || rest[0] == '|' || rest[0] == '>' {
			return row, nil
		}
		var group string
		group, text, _ = strings.Cut(rest, " ")
		more, ok := appendOctets(row, group)
		switch {
		case ok && noWords && len(group) == 4:
			return row, errSwapped
		case ok:
			row = more
		case gap > 1 && len(row) > 0:
			return row, nil
		case group != "-":
			return row, fmt.Errorf("%s is not pairs of hexadecimal digits", quote(group))
		}
	}
}

// shows reports whether text is the octets as a dump's last column has them.
func shows(text string, row []byte) bool {
	if len(text) > len(row)+1 {
		return false
	}
	text = strings.ReplaceAll(text, " ", "")
	for _, c := range row {
		if c < ' ' || c > '~' {
			c = '.'
		}
		if c != ' ' {
			if text == "" || text[0] != c {
				return false
			}
			text = text[1:]
		}
	}
	return text == ""
}
