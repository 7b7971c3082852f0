package frame

import (
	"errors"
	"fmt"

	"github.com/fieldbus/fieldbus/phl"
)

// The causes of an [Error].
var (
	ErrTruncated = errors.New("frame cut short")
	ErrRoute     = errors.New("bad route")
	ErrLength    = errors.New("bad length")
	ErrChecksum  = errors.New("bad frame check sequence")
)

// Error says why octets are not a frame, or why a frame cannot be encoded.
type Error = phl.DecodeError

func errorAt(offset int, cause error, format string, args ...any) error {
	return &Error{Offset: offset, Cause: cause, Reason: fmt.Sprintf(format, args...)}
}
