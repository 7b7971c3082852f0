package type17

import (
	"encoding/binary"
	"errors"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type17/frame"
)

func measure(_ phl.Framing, octets []byte) (length int, sound bool) {
	const lengthEnd = 8
	var f frame.Frame
	switch {
	case errors.Is(f.Screen(octets[:min(len(octets), lengthEnd)]), frame.ErrForeign):
		return 0, false
	case len(octets) < lengthEnd:
		return lengthEnd, false
	}
	if length = int(binary.BigEndian.Uint16(octets[lengthEnd-2:])); length < lengthEnd || length > frame.MaxSize {
		return 0, false
	}
	return length, length <= len(octets) && f.Screen(octets[:length]) == nil
}
