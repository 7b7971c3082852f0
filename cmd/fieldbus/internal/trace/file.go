package trace

import (
	"bufio"
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"math"
	"net/netip"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/linktype"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/waveform"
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
	Wave    waveform.Options
	// Rate is the data rate where the file has none. Stamps other than Loose need it.
	Rate   phl.Rate
	Stamps Stamps

	// Found is given each entry, and Unreadable each line whose octets are in doubt.
	Found      func(*Entry)
	Unreadable func(*hexlog.LineError)
	// Taken, if set, is told how the file is read, where that had to be found out.
	Taken func(string)
	// Lacking, if set, is told where a capture of a stream lacks octets.
	Lacking func(string)
	// Interrupted, if set, ends the unpacking of an archive with its error.
	Interrupted func() error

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
	case f.Log.Format == hexlog.Auto && waveform.Recognise(in):
		return f.readWaveform(in)
	}
	return f.readLog(in)
}

// framing is that of a file which does not say.
func (f *File) framing() phl.Framing { return *cmp.Or(f.Framing, &f.Type.Usual) }

func (f *File) readWaveform(in *bufio.Reader) error {
	framing := f.framing()
	if !framing.Characters() {
		return fmt.Errorf("a waveform is decoded as a UART's characters, which Type %d's %v does not have", f.Type.Number, framing)
	}
	d := waveform.Decoder{Options: f.Wave, Framing: framing, Taken: f.tell, Interrupted: f.Interrupted}
	d.Measure = func(octets []byte) (int, bool) { return f.Type.Measure(framing, octets) }
	d.Found = func(r *capture.Record) error {
		if f.Rate != 0 && math.Abs(float64(r.Rate)/float64(f.Rate)-1) > 0.03 {
			return fmt.Errorf("the waveform's rate is %v, not the bus's %v", r.Rate, f.Rate)
		}
		f.decode(f.Type, r, true, 0)
		return nil
	}
	return d.Read(in)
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
	tcp := &streams{File: f, all: map[[2]netip.AddrPort]*stream{}, ports: map[netip.AddrPort]uint8{}}
	switch {
	case t == nil:
		records.Segments = func(*capture.Segment) { tcp.untyped++ }
	case f.framing().Characters() && (f.Select.TCPPort != 0 || f.Select == capture.Selection{}):
		tcp.framing, records.Segments = f.framing(), tcp.add
	}
	defer tcp.finish()
	for {
		r, err := records.Next()
		switch {
		case errors.Is(err, io.EOF) && tcp.untyped > 0 && t == nil:
			return ErrNoType
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case r.Type == 0 && f.Type == nil:
			return ErrNoType
		case r.Type == 0 && records.Segments != nil && tcp.stray(r, records.Packets()):
			continue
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
	s := newSplitter(f.Type, f.framing(), func(r *capture.Record, timed bool, line int) { f.decode(f.Type, r, timed, line) })
	options := f.Log
	options.Frames = s
	log := hexlog.NewReader(in, options)
	for layout := ""; ; {
		chunk, err := log.Next()
		if log.Layout() != layout {
			layout = log.Layout()
			f.tell("layout: " + layout)
		}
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

func (f *File) tell(text string) {
	if f.Taken != nil {
		f.Taken(Printable(text))
	}
}

func (f *File) lack(text string) {
	if f.Lacking != nil {
		f.Lacking(text)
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
