package frame

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// The causes of an [Error].
var (
	ErrTruncated = errors.New("frame cut short")
	ErrForeign   = errors.New("another protocol or version")
	ErrChecksum  = errors.New("bad checksum")
	ErrMalformed = errors.New("bad field")
)

// Error says why octets are not a frame.
type Error = phl.DecodeError

// cause stands for one of the errors above, or is zero.
type cause uint8

const (
	truncated cause = iota + 1
	foreign
	badChecksum
	badField
)

func (c cause) err() error {
	switch c {
	case 0:
		return nil
	case truncated:
		return ErrTruncated
	case foreign:
		return ErrForeign
	case badChecksum:
		return ErrChecksum
	}
	return ErrMalformed
}

// flaw is an Error that has not been put into words, so that a flood of bad
// datagrams allocates nothing. With four fields in 32 octets it stays in registers.
type flaw struct {
	cause  cause
	offset uint16
	format string
	figures
}

// figures are what a flaw's format takes, by index.
type figures struct{ got, want uint32 }

func malformed(offset int, format string, got uint32) flaw {
	return flaw{badField, uint16(offset), format, figures{got: got}}
}

func (f flaw) explain() error {
	if f.cause == 0 {
		return nil
	}
	return &Error{Offset: int(f.offset), Cause: f.cause.err(), Reason: fmt.Sprintf(f.format, f.got, f.want)}
}
