package frame

import (
	"errors"
	"fmt"
)

// The causes of an [Error].
var (
	ErrTruncated = errors.New("frame cut short")
	ErrRoute     = errors.New("bad route")
	ErrLength    = errors.New("bad length")
	ErrChecksum  = errors.New("bad frame check sequence")
)

// Error says why octets are not a frame, or why a frame cannot be encoded.
type Error struct {
	Cause  error  // one of the package's Err values
	Reason string // the cause with its numbers
	Offset int    // of the offending octet, counted from 0
}

func errorAt(offset int, cause error, format string, args ...any) error {
	return &Error{cause, fmt.Sprintf(format, args...), offset}
}

// Error gives the offset and the reason.
func (e *Error) Error() string { return fmt.Sprintf("octet %d: %s", e.Offset, e.Reason) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Cause }
