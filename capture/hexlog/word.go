package hexlog

import (
	"encoding/hex"
	"regexp"
	"strings"
	"unicode"

	"github.com/fieldbus/fieldbus/capture"
)

const (
	escape = 0x1B
	notHex = 0xFF
)

var digitValues = func() (table [256]byte) {
	for c := range table {
		table[c] = byte(strings.IndexRune("0123456789abcdef", unicode.ToLower(rune(c)))) // -1 is notHex
	}
	return table
}()

// appendPlain reads the usual line: pairs of digits, with a space between all or none.
func appendPlain(dst, line []byte) ([]byte, bool) {
	if len(line) < 3 || line[2] != ' ' {
		dst, err := hex.AppendDecode(dst, line)
		return dst, err == nil
	}
	// Judging the line once, at its end, keeps branches out of the loop.
	var digits, gaps byte
	for ; len(line) >= 3; line = line[3:] {
		high, low := digitValues[line[0]], digitValues[line[1]]
		dst, digits, gaps = append(dst, high<<4|low), digits|high|low, gaps|(line[2]^' ')
	}
	dst, err := hex.AppendDecode(dst, line)
	return dst, err == nil && digits != notHex && gaps == 0
}

var colours = regexp.MustCompile("\x1b\\[[0-9;?]*[A-Za-z]")

// clean removes what terminals, web pages and word processors add.
func clean(line []byte) string { return tidy(line, ' ') }

// tidy is clean, with a choice of what a tab becomes.
func tidy(line []byte, tab rune) string {
	text := string(line)
	if strings.IndexByte(text, escape) >= 0 {
		text = colours.ReplaceAllString(text, "")
	}
	return strings.Trim(strings.Map(func(c rune) rune {
		switch {
		case c >= ' ' && c <= '~':
			return c
		case c == '\t':
			return tab
		case unicode.IsSpace(c), unicode.IsControl(c), c == unicode.ReplacementChar, unicode.In(c, unicode.Pi, unicode.Pf):
			return ' '
		case unicode.Is(unicode.Cf, c):
			return -1
		case unicode.Is(unicode.Pd, c):
			return '-'
		case c >= '！' && c <= '～':
			return c - '！' + '!'
		}
		return c
	}, text), " ")
}

func skipWords(text string, n int) string {
	for ; n > 0 && text != "" && text[0] != '#'; n-- {
		end := strings.IndexAny(text, " ,;")
		if end < 0 {
			return ""
		}
		text = strings.TrimLeft(text[end:], " ,;")
	}
	return text
}

var (
	blockComment = regexp.MustCompile(`/\*.*?(\*/|$)`)
	// A mark before a number that has a colon or more fields after it is a label: "#12: 68".
	numbered = regexp.MustCompile(`(^|[A-Za-z] )#(\d+):`)
)

// uncomment removes comments. A semicolon starts one unless it separates fields.
func uncomment(text string) string {
	if strings.Contains(text, "/*") {
		text = blockComment.ReplaceAllString(text, " ")
	}
	if strings.Contains(text, "#") {
		text = numbered.ReplaceAllString(text, "$1$2:")
	}
	for _, mark := range [...]string{"#", "//", " -- "} {
		text, _, _ = strings.Cut(text, mark)
	}
	if strings.HasPrefix(text, "-- ") || strings.HasPrefix(text, "%") || strings.HasPrefix(text, ";") {
		return ""
	}
	if strings.Count(text, ";") == 1 {
		text, _, _ = strings.Cut(text, " ;")
		text, _, _ = strings.Cut(text, "; ")
	}
	return text
}

// class is what a word is taken for.
type class uint8

const (
	prose  class = iota
	label        // ends in a colon
	filler       // punctuation, a time stamp or a direction
	octets
	typo // nearly octets
)

type word struct {
	text      string
	class     class
	bracketed bool
}

var directions = map[string]capture.Direction{
	"tx": capture.Sent, "txd": capture.Sent, "send": capture.Sent, "sent": capture.Sent, "write": capture.Sent, "out": capture.Sent,
	"rx": capture.Received, "rxd": capture.Received, "recv": capture.Received, "rcvd": capture.Received,
	"receive": capture.Received, "received": capture.Received, "read": capture.Received, "in": capture.Received,
}

// appendWords splits a line, leaving the words unclassified.
func appendWords(dst []word, text string) []word {
	depth, from := 0, 0
	for i := 0; i <= len(text); i++ {
		c := byte(' ')
		if i < len(text) {
			c = text[i]
		}
		separates := strings.IndexByte(" ,;\"'`|={}<>[]()", c) >= 0 && (c != ',' || !decimalComma(text[from:i], text[i+1:]))
		endsLabel := c == ':' && i > from && unicode.IsLetter(rune(text[from])) && !isOctets(text[from:i])
		if !separates && !endsLabel {
			continue
		}
		end := i
		if endsLabel {
			end++
		}
		if end > from {
			dst = append(dst, word{text: text[from:end], bracketed: depth > 0})
		}
		from = i + 1
		switch c {
		case '[', '(':
			depth++
		case ']', ')':
			depth = max(depth-1, 0)
		}
	}
	return dst
}

func classify(text string) class {
	digits := 0
	for i := range len(text) {
		if digitValues[text[i]] != notHex {
			digits++
		}
	}
	switch {
	case isOctets(text):
		return octets
	case strings.HasSuffix(text, ":"):
		return label
	case !strings.ContainsFunc(text, func(c rune) bool { return unicode.IsLetter(c) || unicode.IsDigit(c) }) && !strings.Contains(text, ".."):
		return filler
	case !strings.ContainsAny(text, "0123456789"):
		return prose
	case len(text) == 2, digits*4 >= (len(text)-strings.Count(text, ":"))*3, strings.HasPrefix(text, "0x"), strings.HasPrefix(text, `\x`):
		return typo
	}
	return prose
}

func isOctets(text string) bool {
	var room [64]byte
	_, ok := appendOctets(room[:0], text)
	return ok
}

// appendOctets reads a word such as 68, 680505, 0x5, 0E5h, $68, \x68\x05 or 68:05:05.
func appendOctets(dst []byte, text string) ([]byte, bool) {
	for more := true; more; {
		var marked bool
		text, marked = cutMark(text)
		n := 0
		for n < len(text) && digitValues[text[n]] != notHex && (n == 0 || !strings.HasPrefix(text[n:], "0x")) {
			n++
		}
		digits := text[:n]
		if text = text[n:]; text != "" && text[0]|0x20 == 'h' && !marked {
			text, marked = text[1:], n > 1 || n == 1 && digits[0] <= '9'
			if n == 3 && digits[0] == '0' {
				digits = digits[1:]
			}
		}
		if marked && n == 1 {
			digits = "0" + digits
		}
		if n == 0 || len(digits)%2 != 0 {
			return dst, false
		}
		for i := 0; i < len(digits); i += 2 {
			dst = append(dst, digitValues[digits[i]]<<4|digitValues[digits[i+1]])
		}
		if more = text != ""; more && (text[0] == ':' || text[0] == '-') {
			text = text[1:]
		}
	}
	return dst, true
}

func cutMark(text string) (rest string, marked bool) {
	for _, mark := range [...]string{"0x", "0X", `\x`, "$"} {
		if rest, ok := strings.CutPrefix(text, mark); ok {
			return rest, true
		}
	}
	return text, false
}

func isDecimal(text string) bool { return text != "" && strings.Trim(text, "0123456789") == "" }
