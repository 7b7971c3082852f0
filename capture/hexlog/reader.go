// Package hexlog reads the octets out of logs as people have them: among time
// stamps, labels and comments; in tables; in the output of hexdump -C, xxd and
// od; and as raw binary. It knows no protocol, but given [Options.Frames] it infers
// a log's layout and notation from which reading gives sound frames. It reads a
// stream in bounded memory. docs/logs.md lists the forms.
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
	// Unpadded is hexadecimal in which an octet may have one digit.
	Unpadded
	// Decimal and Octal are numbers in those bases.
	Decimal
	Octal
	// Escaped is quoted text, with the escapes of C, Python or IEC 61131-3.
	Escaped
)

// Measurer knows a protocol's frames.
type Measurer interface {
	// Measure returns the length of the frame at the start of the octets, which
	// are never empty, and whether it is sound. The length is zero if no frame
	// starts so, and exceeds theirs if more are needed.
	Measure(octets []byte) (length int, sound bool)
}

// Options settle what a log leaves ambiguous. The zero value suits most.
type Options struct {
	Format Format
	// Skip is the number of words to ignore at the start of each line.
	Skip int
	// Column, counted from 1, is where the octets begin in a table. Prefix is the
	// text that they follow. With either, all else on a line is passed over.
	Column int
	Prefix string
	// Frames lets the layout be inferred. Without it, or any of the options that
	// name a place or a notation, each line is read on its own, as hexadecimal.
	Frames Measurer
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
	// Fault is an error that an analyser has reported with the octets.
	Fault phl.Fault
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
	lines   *source // nil in a raw file
	line    int
	prose   int
	worded  bool // the latest octets came straight after a word
	chunk   Chunk
	octets  []byte
	words   []word
	clock   clock
	dump    dump

	// The rest serves only a log that is read in context.
	inContext  bool
	sampler    sampler
	layout     *layout // nil reads each line on its own
	taken      string
	takenField field
	found      []byte
	notes      annotations
	above      above
	stamps     stamps
	// What the latest line with octets had: a time, a direction, one octet.
	stamped, directed, single bool
	latest                    Chunk // of a log with an octet a line
	shortestStep              time.Duration
	faultLine                 int // the latest that a chunk has taken an error from
}

// NewReader returns a reader of r. It waits for the first octets, to tell text from binary.
func NewReader(r io.Reader, options Options) *Reader {
	l := &Reader{options: options, in: bufio.NewReaderSize(r, readSize)}
	if options.Format == Raw || options.Format == Auto && !isText(beginning(l.in)) {
		l.octets = make([]byte, readSize)
		return l
	}
	l.lines = &source{Scanner: bufio.NewScanner(textfile.NewReader(l.in))}
	l.lines.Buffer(make([]byte, readSize), maxLine)
	l.lines.Split(l.lines.split)
	infers := options.Format == Auto && options.Frames != nil || options.Format > Raw || options.placed()
	l.inContext, l.sampler.settled = infers || options.Frames != nil, !infers
	return l
}

// Layout describes the layout that has been taken so far. It is empty for plain hexadecimal.
func (r *Reader) Layout() string { return r.taken }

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
			r.inherit()
			return &r.chunk, nil
		}
		if s := &r.sampler; !s.settled && s.cleared == 0 {
			if err := r.survey(); err != nil {
				return nil, err
			}
		}
		line, ok := r.lines.next()
		if !ok {
			return nil, r.end()
		}
		r.line, r.sampler.cleared = r.line+1, max(r.sampler.cleared-1, 0)
		r.chunk = Chunk{Line: r.line}
		if err := r.readLine(line); err != nil {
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
	if r.inContext {
		return r.readInContext(line)
	}
	return r.readAlone(line)
}

// readPlain reports whether the line is nothing but octets, and has been read.
func (r *Reader) readPlain(line []byte) (plain bool) {
	if r.options.Skip == 0 && r.options.Format != Dump && !r.dump.open && len(line) > 0 {
		if r.octets, plain = appendPlain(r.octets[:0], line); plain {
			r.chunk.Data = r.octets
		}
	}
	return plain
}

// readAlone reads a line by itself, as hexadecimal.
func (r *Reader) readAlone(line []byte) error {
	if r.readPlain(line) {
		return nil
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
	// Labels in a code page, with numbers among them.
	if controls == 0 && bytes.ContainsAny(text, "\r\n") && bytes.ContainsAny(text, "0123456789") && (len(text) > 16 || bytes.ContainsAny(text, " ,:")) {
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
