// Package textfile reads text as editors and Windows tools save it.
package textfile

import (
	"bufio"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// NewReader returns r as UTF-8 without a byte-order mark. It reads UTF-16 with
// a mark, and without one if the text begins with two ASCII characters. Any
// other input passes unchanged.
func NewReader(r io.Reader) io.Reader {
	in := bufio.NewReaderSize(r, 1<<16)
	// An error comes again at the first read. Looking no further than needed
	// keeps a pipe from waiting for input that decides nothing.
	head, _ := in.Peek(2)
	if len(head) == 2 && (head[0] == 0xEF || head[0] == 0 || head[1] == 0) {
		head, _ = in.Peek(4)
	}
	utf16 := func(order unicode.Endianness) io.Reader {
		return transform.NewReader(in, unicode.UTF16(order, unicode.UseBOM).NewDecoder())
	}
	switch text := string(head); {
	case len(text) >= 3 && text[:3] == "\xEF\xBB\xBF":
		_, _ = in.Discard(3) // they are buffered
	case text == "\xFF\xFE", text == "\xFE\xFF":
		return utf16(unicode.LittleEndian) // the mark overrides the order
	case len(head) == 4 && ascii(head[0]) && head[1] == 0 && ascii(head[2]) && head[3] == 0:
		return utf16(unicode.LittleEndian)
	case len(head) == 4 && head[0] == 0 && ascii(head[1]) && head[2] == 0 && ascii(head[3]):
		return utf16(unicode.BigEndian)
	}
	return in
}

func ascii(c byte) bool { return c >= ' ' && c <= '~' || c == '\t' || c == '\r' || c == '\n' }

// Legacy returns text as it is if it is UTF-8, and otherwise reads it as
// Windows-1252, which includes Latin-1.
func Legacy(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	runes := make([]rune, len(text))
	for i := range len(text) {
		runes[i] = charmap.Windows1252.DecodeByte(text[i])
	}
	return string(runes)
}

// Read returns up to so many octets of a file's text.
func Read(path string, most int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(NewReader(f), most))
}
