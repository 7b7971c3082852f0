package phl

import "fmt"

// DecodeError says why octets are not a frame. Every type's codec returns it.
type DecodeError struct {
	// Offset is that of the offending octet from the frame's start, counted from 0.
	Offset int
	// Cause is one of the codec's Err values, if it has any.
	Cause error
	// Reason gives the cause with its numbers.
	Reason string
}

// Error gives the offset and the reason.
func (e *DecodeError) Error() string { return fmt.Sprintf("octet %d: %s", e.Offset, e.Reason) }

// Unwrap returns the cause.
func (e *DecodeError) Unwrap() error { return e.Cause }
