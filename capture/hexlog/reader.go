// Package hexlog reads the octets out of logs as people have them: hexadecimal
// in most spellings, among time stamps, labels and comments; the output of
// hexdump -C, xxd and od; and raw binary. It knows no protocol, and reads a
// stream in bounded memory. docs/captures.md lists the forms.
package hexlog

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/internal/textfile"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	maxLine  = 1 << 20
	readSize = 1 << 16
)

// Format is the way that a log is written.
type Format uint8

// The formats.
const (
	// Auto tells the others apart by the content.
	Auto Format = iota
	// Hex is lines of hexadecimal octets, with no column of offsets.
	Hex
	// Dump is lines that each begin with an offset.
	Dump
	// Raw is the octets themselves.
	Raw
)

// Options settle what a log leaves ambiguous. The zero value suits most.
type Options struct {
	Format Format
	// Skip is the number of words to ignore at the start of each line.
	Skip int
}

// Chunk is the octets of one line, or a piece of a raw file.
type Chunk struct {
	Data []byte
	// Line counts from 1, and is 0 in a raw file.
	Line int
	// Time is the line's stamp: since the Unix epoch if it has an ISO date,
	// else since midnight or as written. Resolution is the worth of the stamp's
	// last digit, and zero if there is no stamp.
	Time       phl.Time
	Resolution time.Duration
	Direction  capture.Direction
	// Stream says that the chunk's end means nothing, as in a dump or a raw
	// file. Continued says that it follows on from the chunk before.
	Stream, Continued bool
}

// LineError is a line that seems to hold octets but cannot be read. Reading can
// go on after it.
type LineError struct {
	Line   int
	Reason string
}

// Error gives the line and the reason.
func (e *LineError) Error() string { return fmt.Sprintf("line %d: %s", e.Line, e.Reason) }

// Reader reads a log.
type Reader struct {
	options Options
	in      *bufio.Reader
	lines   *bufio.Scanner // nil in a raw file
	afterCR bool
	line    int
	prose   int
	worded  bool // the latest octets came straight after a word
	chunk   Chunk
	octets  []byte
	words   []word
	clock   clock
	dump    dump
}

// NewReader returns a reader of r. It waits for the first octets, to tell text from binary.
func NewReader(r io.Reader, options Options) *Reader {
	l := &Reader{options: options, in: bufio.NewReaderSize(r, readSize)}
	if options.Format == Raw || options.Format == Auto && !isText(beginning(l.in)) {
		l.octets = make([]byte, readSize)
		return l
	}
	l.lines = bufio.NewScanner(textfile.NewReader(l.in))
	l.lines.Buffer(make([]byte, readSize), maxLine)
	l.lines.Split(l.splitLine)
	return l
}

// Prose returns how many lines so far were taken for titles or other text,
// without being marked as comments.
func (r *Reader) Prose() int { return r.prose }

// Next returns the next chunk, which is valid until the next call. The error is
// io.EOF at the end. Any error but a [*LineError] is final.
func (r *Reader) Next() (*Chunk, error) {
	if r.lines == nil {
		return r.nextRaw()
	}
	for {
		if r.dump.next(&r.chunk) {
			return &r.chunk, nil
		}
		if !r.lines.Scan() {
			return nil, r.end()
		}
		r.line++
		r.chunk = Chunk{Line: r.line}
		if err := r.readLine(r.lines.Bytes()); err != nil {
			return nil, &LineError{r.line, err.Error()}
		}
		if len(r.chunk.Data) > 0 {
			return &r.chunk, nil
		}
	}
}

func (r *Reader) end() error {
	switch err := r.lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("line %d is longer than %d characters; break it between frames", r.line+1, maxLine)
	case err != nil:
		return err
	}
	return io.EOF
}

func (r *Reader) nextRaw() (*Chunk, error) {
	n, err := io.ReadAtLeast(r.in, r.octets, 1)
	if err != nil {
		return nil, err
	}
	r.chunk = Chunk{Data: r.octets[:n], Stream: true, Continued: r.chunk.Stream}
	return &r.chunk, nil
}

// splitLine ends a line at LF, CR or both, without waiting to see which.
func (r *Reader) splitLine(data []byte, atEOF bool) (int, []byte, error) {
	from := 0
	if r.afterCR && len(data) > 0 && data[0] == '\n' {
		from = 1
	}
	rest := data[from:]
	end := lineEnd(rest)
	switch {
	case end >= 0:
		r.afterCR = rest[end] == '\r'
		return from + end + 1, rest[:end], nil
	case atEOF && len(rest) > 0:
		return len(data), rest, nil
	}
	return 0, nil, nil
}

// lineEnd is bytes.IndexAny for CR and LF, several times as fast. It looks a
// stretch at a time, or a file with only CR would be searched to its end for each line.
func lineEnd(text []byte) int {
	const stretch = 1024
	for from := 0; from < len(text); from += stretch {
		part := text[from:min(from+stretch, len(text))]
		lf := bytes.IndexByte(part, '\n')
		if lf >= 0 {
			part = part[:lf]
		}
		if cr := bytes.IndexByte(part, '\r'); cr >= 0 {
			return from + cr
		}
		if lf >= 0 {
			return from + lf
		}
	}
	return -1
}

func (r *Reader) readLine(line []byte) error {
	if r.options.Skip == 0 && r.options.Format != Dump && !r.dump.open {
		var plain bool
		if r.octets, plain = appendPlain(r.octets[:0], line); plain {
			r.chunk.Data = r.octets
			return nil
		}
	}
	text := skipWords(clean(line), r.options.Skip)
	if r.options.Format != Hex {
		if taken, err := r.dump.take(text, r.line, r.options.Format == Dump); taken {
			return err
		}
	}
	return r.readWords(uncomment(text))
}

// beginning returns what has arrived, once that is a line or enough to judge by.
func beginning(in *bufio.Reader) []byte {
	const enough = 16
	for n := 1; n <= enough; n++ {
		// An error comes again at the first read.
		if head, err := in.Peek(n); err != nil || n > 2 && head[n-1] == '\n' && head[n-2] != 0 {
			break
		}
	}
	head, _ := in.Peek(in.Buffered())
	return head
}

// isText judges a file by its beginning.
func isText(head []byte) bool {
	text, _ := io.ReadAll(textfile.NewReader(bytes.NewReader(head))) // a cut character does no harm
	var controls, foreign int
	for _, c := range text {
		switch {
		case c >= 0x80:
			foreign++
		case c < ' ' && c != '\t' && c != '\n' && c != '\r' && c != '\f' && c != escape:
			controls++
		}
	}
	if controls == 0 && (foreign*4 <= len(text) || utf8.Valid(text)) {
		return true
	}
	if controls*32 <= len(text) && utf8.Valid(text) && bytes.ContainsRune(text, '\n') {
		return true
	}
	// A title in another script, or a stray character from a serial console.
	for line := range bytes.Lines(text) {
		line = bytes.TrimSpace(line)
		if octets, plain := appendPlain(nil, line); plain && len(octets) >= 3 || bytes.HasPrefix(line, []byte("# ")) {
			return controls*16 <= len(text)
		}
	}
	return false
}
