package trace

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/phl"
)

// ErrNoType is the error for a file that needs [File.Type].
var ErrNoType = errors.New("the file does not say which type its frames are")

// Stamps is what the times in a file mean, if the file does not say.
type Stamps uint8

// The meanings.
const (
	Loose    Stamps = iota // when some program handled the octets
	FirstBit               // when a frame began on the wire
	LastBit                // when it ended
)

// File reads a capture or a log, whichever it is given, in bounded memory.
type File struct {
	// Type may be nil for a capture that names its types. If it is set, records
	// of other types are passed over.
	Type *linktype.Type
	// Framing is that of a log. Nil selects the type's usual one.
	Framing *phl.Framing
	Log     hexlog.Options
	Select  capture.Selection
	// Rate is the data rate where the file has none. Stamps other than Loose need it.
	Rate   phl.Rate
	Stamps Stamps

	// Found is given each entry, and Unreadable each line whose octets are in doubt.
	Found      func(*Entry)
	Unreadable func(*hexlog.LineError)

	// What was passed over: lines of text in a log, and packets of other
	// protocols or types in a capture.
	Prose, Foreign int

	decoder Decoder
}

// Read reads to the end. If the error matches capture.ErrCut, all before the cut has been found.
func (f *File) Read(r io.Reader) error {
	in := bufio.NewReaderSize(r, 1<<16)
	if f.Log.Format != hexlog.Raw && compressed(in) {
		plain, err := gzip.NewReader(in)
		if err != nil {
			return err
		}
		in = bufio.NewReaderSize(plain, 1<<16)
	}
	f.decoder = Decoder{Found: f.Found}
	switch {
	case f.Log.Format == hexlog.Auto && capture.Recognise(in):
		return f.readCapture(in)
	case f.Type == nil:
		return ErrNoType
	}
	return f.readLog(in)
}

// compressed looks for gzip's mark, and waits for no more input than it needs.
func compressed(in *bufio.Reader) bool {
	const mark = "\x1F\x8B\x08"
	head, _ := in.Peek(1) // an error comes again at the first read
	if string(head) == mark[:1] {
		head, _ = in.Peek(len(mark))
	}
	return string(head) == mark
}

func (f *File) readCapture(in io.Reader) error {
	records, err := capture.NewReader(in)
	if err != nil {
		return err
	}
	records.Select = f.Select
	defer func() { f.Foreign += records.Skipped() }()
	t := f.Type
	for {
		r, err := records.Next()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case r.Type == 0 && f.Type == nil:
			return ErrNoType
		case r.Type != 0 && f.Type != nil && r.Type != f.Type.Number:
			f.Foreign++
			continue
		case r.Type != 0 && (t == nil || r.Type != t.Number):
			if t, err = typetable.Find(r.Type); err != nil {
				return fmt.Errorf("record %d: %w", records.Packets(), err)
			}
		}
		f.decoder.entry.Number = records.Packets() - 1
		f.decode(t, r, true, 0)
	}
}

func (f *File) readLog(in io.Reader) error {
	log := hexlog.NewReader(in, f.Log)
	s := newSplitter(f.Type, *cmp.Or(f.Framing, &f.Type.Usual), func(r *capture.Record, timed bool, line int) { f.decode(f.Type, r, timed, line) })
	for {
		chunk, err := log.Next()
		if err == nil {
			s.add(chunk)
			continue
		}
		s.finish()
		if doubt, ok := errors.AsType[*hexlog.LineError](err); ok {
			s.lost = true
			f.Unreadable(doubt)
			continue
		}
		if f.Prose = log.Prose(); errors.Is(err, io.EOF) {
			return nil
		}
		return err
	}
}

// decode first adds to the record what the user has said of the bus.
func (f *File) decode(t *linktype.Type, r *capture.Record, timed bool, line int) {
	r.Type, r.Rate = t.Number, cmp.Or(r.Rate, f.Rate)
	if f.Stamps != Loose && timed && !r.Exact && !r.Continued && r.Rate > 0 && r.Framing.Characters() {
		link := phl.Info{Framing: r.Framing, Rate: r.Rate}
		length := link.Duration(len(r.Data))
		if f.Stamps == LastBit {
			r.Start = r.End.Add(-length)
		}
		r.End, r.Exact = r.Start.Add(length), true
	}
	f.decoder.decode(t, r, timed, line)
}
