package hexlog

import (
	"math"
	"strconv"
	"strings"
	"unicode/utf8"
)

// spelling is how a log writes an octet.
type spelling uint8

const (
	pairs    spelling = iota // 05, or any number that names its base
	unpadded                 // 5
	packed                   // 680505
	decimal
	octal
	binary
	cLiteral   // in quotes, with the escapes of C, Python, JSON and strace
	iecLiteral // with those of IEC 61131-3
)

// notation is a spelling, and whether a label may run into the first octet.
type notation struct {
	spelling
	glued bool
}

// notations are in the order in which they are preferred.
var notations = []notation{
	{pairs, false}, {unpadded, false}, {packed, false}, {decimal, false}, {octal, false}, {binary, false}, {cLiteral, false}, {iecLiteral, false},
	{pairs, true}, {unpadded, true}, {packed, true}, {decimal, true},
}

func (s spelling) String() string {
	return [...]string{
		"hexadecimal octets", "unpadded hexadecimal octets", "packed hexadecimal octets", "decimal octets", "octal octets", "binary octets",
		"quoted octets with backslash escapes", "quoted octets with IEC 61131 escapes",
	}[s]
}

func (s spelling) literal() bool { return s >= cLiteral }

func (s spelling) format() Format {
	return [...]Format{Unpadded, Unpadded, Hex, Decimal, Octal, Auto, Escaped, Escaped}[s]
}

// readWord appends the octets of an atom, if it has any. It takes in a sign, and
// ends the atom early if it is a label that runs into an octet.
func (n notation) readWord(dst []byte, text string, a *atom) []byte {
	if n.literal() {
		return dst
	}
	word := text[a.from:a.to]
	if n.spelling == decimal && a.from > 0 && text[a.from-1] == '-' && (a.from == 1 || !alphanumeric(text[a.from-2]) && text[a.from-2] != '-') {
		if v, err := strconv.ParseUint(word, 10, 8); err == nil && v > 0 && v <= 128 {
			a.from--
			return append(dst, byte(-v))
		}
	}
	more, marked := n.appendNumber(dst, word)
	if a.marked = marked; len(more) == len(dst) && n.glued && word[0] > '9' {
		for at := max(len(word)-1024, 1); at < min(len(word), 32); at++ {
			if tail, _ := n.appendNumber(dst, word[at:]); len(tail) > len(dst) && word[at]|0x20 != 'x' && word[at]|0x20 != 'h' {
				a.to = a.from + at
				break
			}
		}
	}
	return more
}

func (s spelling) appendNumber(dst []byte, word string) (_ []byte, marked bool) {
	if s == packed {
		if more, ok := appendOctets(dst, word); ok {
			return more, !isHex(word)
		}
		return dst, false
	}
	digits, base := cutBase(word)
	if marked = base != 0; !marked {
		base = [...]int{pairs: 16, unpadded: 16, decimal: 10, octal: 8, binary: 2}[s]
	}
	if digits == "" || len(digits) > 20 || !isHex(digits) {
		return dst, false
	}
	v, err := strconv.ParseUint(digits, base, 64)
	extended := v|0x7F == math.MaxUint16 || v|0x7F == math.MaxUint32 || v|0x7F == math.MaxUint64
	fits := marked || [...]bool{pairs: len(digits) == 2, unpadded: len(digits) <= 3, decimal: len(digits) <= 3, octal: len(digits) <= 4, binary: len(digits) == 8}[s]
	if err != nil || !extended && (v > math.MaxUint8 || !fits) {
		return dst, false
	}
	return append(dst, byte(v)), marked
}

// cutBase returns a number's digits, and its base if it names one.
func cutBase(word string) (digits string, base int) {
	if len(word) < 2 || len(word) == 2 && word[1]|0x20 != 'h' {
		return word, 0
	}
	if mark := strings.LastIndexByte(word, '#'); mark > 0 {
		base, err := strconv.Atoi(word[strings.LastIndexByte(word[:mark], '#')+1 : mark])
		if err != nil {
			base = 10
		}
		return strings.ReplaceAll(word[mark+1:], "_", ""), base
	}
	switch first, second := word[0]|0x20, word[1]|0x20; {
	case first == '0' && second == 'x':
		return strings.TrimSuffix(strings.TrimRight(word[2:], "uU"), "u8"), 16
	case first == '0' && second == 'o':
		return word[2:], 8
	case first == '0' && second == 'b' && len(word) > 4:
		return word[2:], 2
	case (first == 'x' || first == 'h') && len(word) == 3:
		return word[1:], 16
	case word[len(word)-1]|0x20 == 'h' && (len(word) > 2 || word[0] <= '9'):
		return word[:len(word)-1], 16
	}
	return word, 0
}

// bareLiteral returns the start of the first word with an escape, on a line that
// has no quote before that, or else -1.
func (s spelling) bareLiteral(text string) int {
	before, _, found := strings.Cut(text, `\x`)
	if s != cLiteral || !found || strings.ContainsAny(before, `'"`) {
		return -1
	}
	return strings.LastIndexAny(before, " \t") + 1
}

// appendLiteral reads the quoted text that begins at an offset, with any that
// adjoin it. A bare one takes the rest of the line. The end is zero if there is none.
func (s spelling) appendLiteral(dst []byte, text string, at int, bare bool) (_ []byte, end int) {
	mark := text[at]
	if bare {
		mark, at = '\n', at-1
	} else if mark != '"' && mark != '\'' || at > 1 && alphanumeric(text[at-1]) && alphanumeric(text[at-2]) && mark == '\'' && text[at-1] != 'b' {
		return dst, 0
	}
	if rest := strings.TrimPrefix(text[at+1:], "b"); mark == '"' && (at == 0 || strings.IndexByte(",;\t", text[at-1]) >= 0) &&
		strings.HasPrefix(rest, "'") && strings.Contains(rest[1:], `'"`) {
		return dst, 0 // a table's quotes, round the literal's own
	}
	more := dst
	for at++; at < len(text); {
		c, size := utf8.DecodeRuneInString(text[at:])
		switch {
		case c == rune(mark) && at+1 < len(text) && text[at+1] == mark:
			at += 2
			continue
		case c == rune(mark):
			return more, at + 1
		case c == '\\' && s == cLiteral:
			c, size = backslashEscape(text[at:])
		case c == '$' && s == iecLiteral:
			c, size = dollarEscape(text[at:])
		}
		if c < 0 || c > math.MaxUint8 {
			return dst, 0
		}
		more, at = append(more, byte(c)), at+size
	}
	if bare {
		return more, len(text)
	}
	return dst, 0
}

// backslashEscape returns a negative value for one that is not known.
func backslashEscape(text string) (value rune, size int) {
	if len(text) < 2 {
		return -1, 1
	}
	switch i := strings.IndexByte(`abefnrtv\'"?/`, text[1]); {
	case i >= 0:
		return rune("\a\b\x1b\f\n\r\t\v\\'\"?/"[i]), 2
	case text[1] == 'x':
		return escapeDigits(text, 2, 2, 16)
	case text[1] == 'u':
		return escapeDigits(text, 2, 4, 16)
	}
	return escapeDigits(text, 1, 3, 8)
}

// dollarEscape takes $N for a line feed, as most controllers do.
func dollarEscape(text string) (value rune, size int) {
	if len(text) > 1 {
		if i := strings.IndexByte(`$'"LlNnPpRrTt`, text[1]); i >= 0 {
			return rune("$'\"\n\n\n\n\f\f\r\r\t\t"[i]), 2
		}
	}
	return escapeDigits(text, 1, 2, 16)
}

func escapeDigits(text string, from, most int, base byte) (value rune, end int) {
	for end = from; end < min(from+most, len(text)) && digitValues[text[end]] < base; end++ {
		value = value*rune(base) + rune(digitValues[text[end]])
	}
	if end == from {
		return -1, end
	}
	return value, end
}
