package capture

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/fieldbus/fieldbus/phl"
)

// ErrDropped is matched by the error from a capture that lacks some traffic.
var ErrDropped = errors.New("the file was written more slowly than the bus ran")

// Recorder captures running ports. It writes on goroutines of its own, as soon
// as it can, so a slow disk never stalls the bus and a crash loses little.
type Recorder struct {
	first   *Tap
	file    io.Closer // nil if the user's
	closing sync.Once

	tapsMu sync.Mutex
	taps   []*Tap

	mu     sync.Mutex // held while writing, which may block
	writer *Writer
	err    error
}

// Create starts a capture in a new file, or replaces an old one.
func Create(path string, options Options) (*Recorder, error) {
	if err := options.validate(); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return nil, failure(err)
	}
	r, err := NewRecorder(file, options)
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	r.file = file
	return r, nil
}

// NewRecorder starts a capture on w, which it does not close.
func NewRecorder(w io.Writer, options Options) (*Recorder, error) {
	writer, err := NewWriter(w, options)
	if err == nil {
		err = writer.Flush()
	}
	if err != nil {
		return nil, err
	}
	r := &Recorder{writer: writer}
	r.first = r.addTap(options.Type)
	return r, nil
}

// Layer is the [phl.Layer] to give to Open or [phl.Wrap], for one port at a
// time. Put it first, nearest to the medium, to record what is on the wire.
func (r *Recorder) Layer(inner phl.Entity, links []phl.Info) phl.Entity {
	return r.first.Layer(inner, links)
}

// AddPort returns the layer for one more port, of any type. Its records have the
// next port number; the numbers wrap after 255.
func (r *Recorder) AddPort(typeNumber int) phl.Layer { return r.addTap(typeNumber).Layer }

func (r *Recorder) addTap(typeNumber int) *Tap {
	r.tapsMu.Lock()
	defer r.tapsMu.Unlock()
	port := uint8(len(r.taps))
	write := func(record *Record) {
		record.Type, record.Port = typeNumber, port
		r.do(func() error { return r.writer.Write(record) })
	}
	r.taps = append(r.taps, NewTap(write, func() { r.do(r.writer.Flush) }))
	return r.taps[len(r.taps)-1]
}

// do uses the writer, and keeps the first error.
func (r *Recorder) do(use func() error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if err := use(); err != nil && r.err == nil {
		if r.err = err; r.writer.options.Failed != nil {
			r.writer.options.Failed(err)
		}
	}
}

func (r *Recorder) allTaps() []*Tap {
	r.tapsMu.Lock()
	defer r.tapsMu.Unlock()
	return r.taps
}

// Dropped returns the number of events so far, each a frame or a part of one,
// that the capture lacks.
func (r *Recorder) Dropped() (n uint64) {
	for _, t := range r.allTaps() {
		n += t.Dropped()
	}
	return n
}

// Close completes the capture. Close the stations first. The error is the first
// that writing met, or matches [ErrDropped].
func (r *Recorder) Close() error {
	r.closing.Do(func() {
		for _, t := range r.allTaps() {
			t.Close()
		}
		if n := r.Dropped(); n > 0 {
			r.err = cmp.Or(r.err, r.writer.writeDropped(n), r.writer.Flush(), fmt.Errorf("capture: %d frames or parts are missing: %w", n, ErrDropped))
		}
		if r.file != nil {
			r.err = cmp.Or(r.err, failure(r.file.Close()))
		}
	})
	return r.err
}
