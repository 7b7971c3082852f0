// Package waveform reads what a logic analyser has sampled, in sigrok's session
// files and in VCD, and decodes it as a UART does. It finds the channels, the
// rate and the polarity, and works in bounded memory.
package waveform

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"math"

	"github.com/fieldbus/fieldbus/capture"
	"github.com/fieldbus/fieldbus/phl"
)

const (
	maxChannels = 64
	// The line is found from so many changes of all channels, and so many of each.
	surveyChanges, surveyEdges = 1 << 18, 1 << 12
)

// instant is nanoseconds from the first sample, with their fractions.
type instant float64

func (t instant) time() phl.Time { return phl.Time(math.Round(float64(t))) }

// change is the levels of all channels, a bit each, from an instant on.
type change struct {
	at     instant
	levels uint64
}

// samples is a file that has been opened.
type samples interface {
	channels() []string // by their bit; empty for one that was not recorded
	// read gives the first levels, each change, and the levels at the end.
	read(found func(change) error) error
}

// Polarity is the level of an idle line.
type Polarity uint8

// The polarities.
const (
	AnyPolarity Polarity = iota
	Normal               // high
	Inverted
)

// Options override what would be found. The zero value finds all.
type Options struct {
	// Channel is the name of the only one to decode.
	Channel  string
	Rate     phl.Rate
	Polarity Polarity
}

// Decoder makes records of a waveform.
type Decoder struct {
	Options
	// Framing is phl.EvenParity or phl.AddressBit.
	Framing phl.Framing
	// Measure is as in linktype.Type, and tells which reading gives frames.
	Measure func(octets []byte) (length int, sound bool)
	// Taken is told what was found and what was left out. Found is given each record.
	Taken func(string)
	Found func(*capture.Record) error
	// Interrupted, if set, is asked now and then whether to stop.
	Interrupted func() error
}

const zipMagic = "PK\x03\x04"

// Recognise reports whether r begins as a waveform does. It consumes nothing,
// and waits for no more input than it needs.
func Recognise(r *bufio.Reader) bool {
	for n := 1; n < 256; n++ {
		head, err := r.Peek(n)
		head = bytes.TrimLeft(head, " \t\r\n\xEF\xBB\xBF")
		possible := false
		for _, mark := range []string{zipMagic, "$date", "$version", "$timescale", "$comment", "$scope", "$var", "META samplerate"} {
			if string(head) == mark {
				return true
			}
			possible = possible || len(head) < len(mark) && string(head) == mark[:len(head)]
		}
		if !possible || err != nil {
			break
		}
	}
	return false
}

// Read decodes a file that [Recognise] has accepted.
func (d *Decoder) Read(r *bufio.Reader) error {
	if head, _ := r.Peek(len(zipMagic)); string(head) != zipMagic {
		file, err := openVCD(r)
		if err != nil {
			return err
		}
		return d.decode(file)
	}
	file, err := openSession(r, d.Interrupted)
	if err != nil {
		return err
	}
	return errors.Join(d.decode(file), file.close())
}

// decode holds the first changes back until they have shown the line.
func (d *Decoder) decode(file samples) error {
	var held []change
	var lines *receiver
	begin := func() (err error) {
		if lines, err = d.survey(file.channels(), held); err != nil {
			return err
		}
		for _, c := range held {
			lines.feed(c)
		}
		held = nil
		return lines.err
	}
	err := file.read(func(c change) error {
		if lines != nil {
			lines.feed(c)
			return lines.err
		}
		if held = append(held, c); len(held) < surveyChanges {
			return nil
		}
		return begin()
	})
	if lines == nil && len(held) < surveyChanges {
		err = cmp.Or(err, begin())
	}
	if lines != nil {
		lines.finish()
		err = cmp.Or(err, lines.err)
	}
	return err
}
