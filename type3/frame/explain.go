package frame

import (
	"errors"
	"fmt"
)

// Explain says what octets that came in place of a reply are, their likely cause,
// and what to try. The text continues a sentence that has shown the octets. It is
// empty if, after any glitches, they are a sound frame.
func Explain(octets []byte) string {
	for len(octets) > 0 && Glitches(octets[:1]) {
		octets = octets[1:]
	}
	var f Frame
	switch _, err := f.Decode(octets); {
	case len(octets) == 0:
		return "as a floating line gives; check the bias resistors and the termination, that A and B are not swapped, and the rate"
	case err == nil:
		return ""
	case errors.Is(err, ErrChecksum), errors.Is(err, ErrEndDelimiter):
		return fmt.Sprintf("a damaged frame (%v); check the termination, and for two stations with one address", err)
	case errors.Is(err, ErrTruncated):
		return "a frame cut short; if the adapter holds octets back, try a longer latency="
	case len(octets) > 1 && octets[len(octets)-1] == 0x16:
		return "a frame without its beginning: the adapter lets go of the line too late; try rs485=on, or a longer min_tsdr in the slave"
	default:
		return "which is no frame; check the rate, even parity, and that A and B are not swapped"
	}
}
