package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/capture/hexlog"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/trace"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/typetable"
	"github.com/fieldbus/fieldbus/cmd/fieldbus/internal/waveform"
	"github.com/fieldbus/fieldbus/phl"
)

// doubtsShown is how many unreadable lines are spelled out.
const doubtsShown = 100

// input is a log or capture, for the commands that read one.
type input struct {
	trace.File
	number   int
	framing  string
	format   string
	polarity string
	rate     uint32
	// idle is called before each wait for more of the file. Its error ends the reading.
	idle func() error

	frames, damaged, doubts, gaps int
}

func (in *input) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.IntVar(&in.number, "type", 0, "the type's number; a capture made by fieldbus needs none")
	flags.StringVar(&in.format, "format", "auto", "how a log is written: auto, hex, dump (with offsets), raw, unpadded, decimal, octal or escaped")
	flags.IntVar(&in.Log.Skip, "skip", 0, "ignore this many words at the start of each line")
	flags.IntVar(&in.Log.Column, "column", 0, "the octets begin in this column of a table, counted from 1")
	flags.StringVar(&in.Log.Prefix, "prefix", "", "the octets follow this `TEXT`; lines without it are passed over")
	flags.StringVar(&in.framing, "framing", "", "the medium of a log: parity, address-bit, manchester, datagram or ofdm (default: the type's usual one)")
	flags.Uint16Var(&in.Select.Port, "udp-port", 0, "take only this UDP port's datagrams from a network capture")
	flags.Uint16Var(&in.Select.TCPPort, "tcp-port", 0, "take only this TCP port's connections from a capture, as a serial line")
	flags.StringVar(&in.Wave.Channel, "channel", "", "decode only this channel of a waveform")
	flags.Uint32Var(&in.rate, "rate", 0, "a waveform's baud rate, in bit/s (default: found)")
	flags.StringVar(&in.polarity, "polarity", "auto", "a waveform's polarity: auto, normal (idle is high) or inverted")
	flags.Uint16Var((*uint16)(&in.Select.EtherType), "ethertype", 0, "take only this EtherType's frames from a network capture")
}

// choose returns the position of a flag's value among its names.
func choose[T ~uint8](flag, value string, names ...string) (T, error) {
	i := slices.Index(names, strings.ToLower(value))
	if i < 0 {
		return 0, fmt.Errorf("--%s is %q; allowed: %s", flag, value, strings.Join(names, ", "))
	}
	return T(i), nil
}

// prepare checks the flags.
func (in *input) prepare() (err error) {
	if in.number != 0 {
		if in.Type, err = typetable.Find(in.number); err != nil {
			return err
		}
	}
	if in.framing != "" {
		framing, err := choose[phl.Framing]("framing", in.framing, "parity", "address-bit", "manchester", "datagram", "ofdm")
		if err != nil {
			return err
		}
		in.Framing = &framing
	}
	if in.Log.Skip < 0 {
		return fmt.Errorf("--skip is %d; allowed: 0 or more", in.Log.Skip)
	}
	if in.Log.Column < 0 {
		return fmt.Errorf("--column is %d; allowed: 1 or more", in.Log.Column)
	}
	if in.Wave.Polarity, err = choose[waveform.Polarity]("polarity", in.polarity, "auto", "normal", "inverted"); err != nil {
		return err
	}
	in.Wave.Rate = phl.Rate(in.rate)
	in.Log.Format, err = choose[hexlog.Format]("format", in.format, "auto", "hex", "dump", "raw", "unpadded", "decimal", "octal", "escaped")
	return err
}

// read passes the entries of a file, or of standard input for "-", to found.
// Neither an interrupt nor a capture that is cut off is an error.
func (in *input) read(ctx context.Context, a *app, path string, found func(*trace.Entry)) error {
	file, name := a.stdin, "standard input"
	if path != "-" {
		opened, err := os.Open(path)
		if err != nil {
			return err
		}
		defer opened.Close()
		file, name = opened, path
	}
	source := &interruptible{ctx: ctx, from: file}
	report := in.reporter(a.progress, source, filepath.Base(name))
	source.before = func() error {
		report()
		return in.idle()
	}
	in.Found = func(e *trace.Entry) {
		if ctx.Err() != nil {
			return // an interrupt cuts the last frame short, which is not the file's fault
		}
		if in.frames++; e.Err != nil {
			in.damaged++
		}
		if in.frames%1024 == 0 { // a waveform is read whole before it is decoded
			report()
		}
		found(e)
	}
	in.Taken = func(text string) {
		if in.idle() == nil {
			fmt.Fprintf(a.stderr, "%s: %s\n", name, text)
		}
	}
	in.Lacking = func(text string) {
		if in.gaps++; in.gaps <= doubtsShown {
			in.Taken(text)
		}
	}
	in.Interrupted = ctx.Err
	also := in.Unreadable
	in.Unreadable = func(doubt *hexlog.LineError) {
		if in.doubts++; also != nil {
			also(doubt)
		}
		if in.doubts <= doubtsShown && in.idle() == nil {
			fmt.Fprintf(a.stderr, "%s: %v\n", name, doubt)
		}
	}
	err := in.Read(source)
	switch failed := in.idle(); {
	case failed != nil || ctx.Err() != nil:
		return failed
	case errors.Is(err, trace.ErrNoType):
		return fmt.Errorf("%s: %w; give --type", name, err)
	case errors.Is(err, capture.ErrCut):
		fmt.Fprintf(a.stderr, "%s: %v; all before that was read\n", name, err)
	case err != nil:
		return fmt.Errorf("%s: %w", name, err)
	case in.frames+in.doubts == 0 && in.Prose > 0:
		return fmt.Errorf("%s has %s of text, and none holds octets that make a frame; see --format, --column and --prefix", name, count(in.Prose, "line"))
	case in.frames == 0 && in.Foreign > 0:
		return fmt.Errorf("%s has %s, all of other types or protocols; see --type, --udp-port, --tcp-port and --ethertype", name, count(in.Foreign, "packet"))
	}
	return nil
}

// reporter returns what says how far the source has been read. A stream of
// unknown length that has brought little is taken for a live bus, which has no end to near.
func (in *input) reporter(p *progress, source *interruptible, name string) func() {
	const megabyte = 1_000_000
	var size int64
	if file, ok := source.from.(*os.File); ok {
		if info, err := file.Stat(); err == nil && info.Mode().IsRegular() {
			size = info.Size()
		}
	}
	return func() {
		switch {
		case size > 0 && source.taken <= size:
			p.reportf("%d%% of %s, %d frames", percent(source.taken, size), name, in.frames)
		case source.taken > megabyte:
			p.reportf("%d MB of %s, %d frames", source.taken/megabyte, name, in.frames)
		}
	}
}

// summary counts what was read, and what was not.
func (in *input) summary() string {
	parts := []string{count(in.frames-in.damaged, "frame")}
	for _, part := range []struct {
		n          int
		noun, fate string
	}{
		{in.damaged, "bad run", ""},
		{in.doubts, "line", " not understood"},
		{in.gaps, "place", " where the capture lacks octets"},
		{in.Prose, "line", " of text passed over"},
		{in.Foreign, "packet", " of other types or protocols passed over"},
	} {
		if part.n > 0 {
			parts = append(parts, count(part.n, part.noun)+part.fate)
		}
	}
	return strings.Join(parts, ", ")
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprint(n, " ", noun)
}

// interruptible is a reader that gives up when its context ends, even while a
// pipe or a terminal keeps it waiting.
type interruptible struct {
	ctx    context.Context
	from   io.Reader
	before func() error
	taken  int64
	buffer [1 << 16]byte // a read that was given up still writes here
}

func (r *interruptible) Read(p []byte) (int, error) {
	if err := errors.Join(r.ctx.Err(), r.before()); err != nil {
		return 0, err
	}
	var n int
	done := make(chan error, 1)
	go func() {
		var err error
		n, err = r.from.Read(r.buffer[:min(len(p), len(r.buffer))])
		done <- err
	}()
	select {
	case err := <-done:
		r.taken += int64(n)
		return copy(p, r.buffer[:n]), err
	case <-r.ctx.Done():
		return 0, r.ctx.Err()
	}
}
