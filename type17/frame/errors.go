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

// flaw is an Error that has not been put into words, so that a flood of bad
// datagrams allocates nothing. Its format takes got and want by index.
type flaw struct {
	cause     error
	offset    int
	format    string
	got, want uint32
}

func malformed(offset int, format string, got uint32) flaw {
	return flaw{cause: ErrMalformed, offset: offset, format: format, got: got}
}

func (f flaw) explain() error {
	if f.cause == nil {
		return nil
	}
	return &Error{Offset: f.offset, Cause: f.cause, Reason: fmt.Sprintf(f.format, f.got, f.want)}
}
