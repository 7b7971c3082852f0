// Package jsontext writes JSON that is safe to show on a terminal: all that is
// not printable is escaped, which encoding/json does only for some.
package jsontext

import (
	"fmt"
	"io"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// AppendString appends a text in quotes. What is not UTF-8 becomes U+FFFD.
func AppendString(to []byte, text string) []byte {
	to = append(to, '"')
	for _, c := range text {
		if c == '"' || c == '\\' {
			to = append(to, '\\')
		}
		to = appendRune(to, c)
	}
	return append(to, '"')
}

func appendRune(to []byte, c rune) []byte {
	if unicode.IsPrint(c) {
		return utf8.AppendRune(to, c)
	}
	for _, unit := range utf16.AppendRune(nil, c) {
		to = fmt.Appendf(to, `\u%04x`, unit)
	}
	return to
}

// Writer passes on lines of JSON, each of which must come in one Write.
type Writer struct{ To io.Writer }

// Write implements io.Writer.
func (w Writer) Write(line []byte) (int, error) {
	safe := make([]byte, 0, len(line))
	for _, c := range string(line) {
		if c == '\n' {
			safe = append(safe, '\n')
		} else {
			safe = appendRune(safe, c)
		}
	}
	if _, err := w.To.Write(safe); err != nil {
		return 0, err
	}
	return len(line), nil
}
