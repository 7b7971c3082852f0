package type3

import (
	"errors"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type3/frame"
)

func measure(framing phl.Framing, octets []byte) (length int, sound bool) {
	// What a format has besides its checksum and end delimiter, or its CRC.
	kind := frame.Kind(octets[0])
	switch {
	case kind == frame.SC:
		length = 1
	case kind == frame.SD4:
		length = 3
	case kind == frame.SD1:
		length = 4
	case kind == frame.SD3:
		length = 12
	case kind != frame.SD2:
		return 0, false
	case len(octets) < 4:
		return 4, false
	case octets[1] != octets[2] || octets[3] != octets[0]:
		return 0, false
	default:
		length = 4 + int(octets[1])
	}
	if kind.HasControl() || framing == phl.Manchester {
		length += 2
	}
	if length > len(octets) {
		return length, false
	}
	var f frame.Frame
	if framing == phl.Manchester {
		return length, f.DecodeSync(octets[:length]) == nil
	}
	_, err := f.Decode(octets[:length])
	if err != nil && (!kind.HasControl() || errors.Is(err, frame.ErrEndDelimiter)) {
		return 0, false
	}
	return length, err == nil
}
