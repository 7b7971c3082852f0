package gsd

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/fieldbus/fieldbus/internal/textfile"
)

// blank includes the end-of-file mark of DOS, and the no-break space of text pasted from a manual.
func blank(c rune) bool { return c <= ' ' || c == '\u00A0' }

func trimLeft(text string) string {
	if text != "" && text[0] > ' ' && text[0] < utf8.RuneSelf {
		return text
	}
	return strings.TrimLeftFunc(text, blank)
}

// lines splits a file into statements.
type lines struct {
	rest   string
	number int
	// cut says that the file ends in a line that asks to be continued.
	cut bool
}

// physical returns the next line. Ends are LF, CR, or LF after up to three CRs.
func (l *lines) physical() string {
	l.number++
	end := 0
	for end < len(l.rest) && l.rest[end] != '\n' && l.rest[end] != '\r' {
		end++
	}
	line, rest := l.rest[:end], l.rest[end:]
	if after := strings.TrimLeft(rest[:min(len(rest), 4)], "\r"); strings.HasPrefix(after, "\n") {
		end = strings.IndexByte(rest, '\n') + 1
	} else {
		end = min(len(rest), 1)
	}
	l.rest = rest[end:]
	return textfile.Legacy(line)
}

// statement returns the next line without its comment, joined with those that
// continue it, and the number of the first.
func (l *lines) statement() (text string, number int) {
	var joined []byte
	for quoted, first := false, l.number+1; ; {
		line := l.physical()
		for i := range len(line) {
			if line[i] == '"' {
				quoted = !quoted
			} else if line[i] == ';' && !quoted {
				line = line[:i]
				break
			}
		}
		line, continued := strings.CutSuffix(strings.TrimRightFunc(line, blank), `\`)
		if !continued && joined == nil {
			return trimLeft(line), first
		}
		if joined = append(joined, line...); !continued || l.rest == "" {
			l.cut = continued
			return trimLeft(string(joined)), first
		}
	}
}

// tokens reads one statement. After a mistake it gives zeros and keeps the first error.
type tokens struct {
	rest string
	err  error
}

func (t *tokens) more() bool {
	t.rest = trimLeft(t.rest)
	return t.err == nil && t.rest != ""
}

func (t *tokens) fail(format string, args ...any) {
	if t.err == nil {
		t.err = fmt.Errorf(format, args...)
	}
}

func (t *tokens) missing(what string) {
	if t.more() {
		t.fail("%s is due at %.20q", what, t.rest)
	}
	t.fail("%s is due at the end of the line", what)
}

// skip passes over the sign if it comes next.
func (t *tokens) skip(sign string) (found bool) {
	if t.more() {
		t.rest, found = strings.CutPrefix(t.rest, sign)
	}
	return found
}

func (t *tokens) expect(sign string) {
	if !t.skip(sign) {
		t.missing(strconv.Quote(sign))
	}
}

func (t *tokens) end() {
	if t.more() {
		t.missing("the end of the line")
	}
}

// word returns the keyword or number that comes next, if any.
func (t *tokens) word() string {
	t.more()
	n := 0
	for n < len(t.rest) && inWord(t.rest[n]) {
		n++
	}
	word := t.rest[:n]
	t.rest = t.rest[n:]
	return word
}

func inWord(c byte) bool {
	return c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || c == '.' || c == '!'
}

// parseNumber reads decimal, in which a leading zero means nothing, or hexadecimal after 0x.
func parseNumber(text string) (int64, bool) {
	digits, negative := strings.CutPrefix(text, "-")
	base := 10
	if len(digits) > 2 && digits[0] == '0' && digits[1]|0x20 == 'x' {
		digits, base = digits[2:], 16
	}
	n, err := strconv.ParseUint(digits, base, 63)
	if negative {
		return -int64(n), err == nil
	}
	return int64(n), err == nil
}

func (t *tokens) number(least, most int64) int64 {
	before := t.rest
	negative := !t.skip("+") && t.skip("-")
	n, ok := parseNumber(t.word())
	if negative {
		n = -n
	}
	if !ok {
		t.rest = before
		t.missing("a number")
	} else if n < least || n > most {
		t.fail("%d is outside %d to %d", n, least, most)
	}
	if t.err != nil {
		return max(least, 0)
	}
	return n
}

// index reads "(n) =".
func (t *tokens) index(least, most int64) int64 {
	t.expect("(")
	n := t.number(least, most)
	t.expect(")")
	t.expect("=")
	return n
}

// value reads "= n" to the end of the line.
func (t *tokens) value(most int64) int64 {
	t.expect("=")
	n := t.number(0, most)
	t.end()
	return n
}

// text reads a string. It has no escapes, so it ends at the line's last quote.
func (t *tokens) text() string {
	if !t.skip(`"`) {
		t.missing("a quoted text")
		return ""
	}
	end := strings.LastIndexByte(t.rest, '"')
	if end < 0 {
		t.fail("the text %.20q has no closing quote", t.rest)
		return ""
	}
	text := t.rest[:end]
	t.rest = t.rest[end+1:]
	return text
}

// octets reads a list to the end of the line.
func (t *tokens) octets() (list []byte) {
	for t.more() {
		if list = append(list, byte(t.number(0, 255))); len(list) > maxUnit {
			t.fail("there are more than %d octets", maxUnit)
		}
		t.skip(",")
	}
	return list
}

// spans is a set of numbers.
type spans [][2]int64

// spans reads numbers and ranges such as "-5--1" to the end of the line.
func (t *tokens) spans() (s spans) {
	const far = 1 << 32
	for t.more() {
		low := t.number(-far, far)
		high := low
		if t.skip("-") {
			high = t.number(-far, far)
		}
		s = append(s, [2]int64{min(low, high), max(low, high)})
		t.skip(",")
	}
	return s
}

func (s spans) has(n int64) bool {
	return slices.ContainsFunc(s, func(span [2]int64) bool { return n >= span[0] && n <= span[1] })
}

func (s spans) String() string {
	parts := make([]string, len(s))
	for i, span := range s {
		if parts[i] = fmt.Sprint(span[0]); span[1] != span[0] {
			parts[i] += fmt.Sprint(" to ", span[1])
		}
	}
	return strings.Join(parts, ", ")
}
