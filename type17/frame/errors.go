package frame

import (
	"errors"
	"fmt"
)

// The causes of an [Error].
var (
	ErrTruncated = errors.New("frame cut short")
	ErrForeign   = errors.New("another protocol or version")
	ErrChecksum  = errors.New("bad checksum")
	ErrMalformed = errors.New("bad field")
)

// Error says why octets are not a frame.
type Error struct {
	// Offset is that of the offending octet from the frame's start, counted from 0.
	Offset int
	// Cause is one of the package's Err values.
	Cause error
	// Reason gives the cause with its numbers.
	Reason string
}

// Error gives the offset and the reason.
func (e *Error) Error() string { return fmt.Sprintf("octet %d: %s", e.Offset, e.Reason) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }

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
