package type4

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/type4/frame"
)

// measure finds frames in a log, which lacks the address bit. A source element
// there begins a reply if that is sound, and else is a Sync SPDU if what follows
// makes sense. One that ends a line is left to the decoder.
func measure(framing phl.Framing, octets []byte) (length int, sound bool) {
	if framing == phl.Datagram {
		return measureWith(octets, frame.NoCheck)
	}
	if len(octets) >= 2 && isSource(octets[0]) && isSource(octets[1]) {
		if len(octets) == 2 || isSource(octets[2]) {
			return 1, true
		}
		return measureSync(octets, measure)
	}
	length, sound = measureDLPDU(framing, octets)
	switch {
	case sound || length > len(octets):
		return length, sound
	case isSource(octets[0]):
		return measureSync(octets, measureDLPDU)
	}
	// The length of a damaged frame is not to be trusted: the octets that it
	// leaves over could pass for Sync SPDUs.
	return 0, false
}

// measureSync takes the first octet for a Sync SPDU if a sound frame follows.
func measureSync(octets []byte, next func(phl.Framing, []byte) (int, bool)) (length int, sound bool) {
	switch n, sound := next(phl.AddressBit, octets[1:]); {
	case sound:
		return 1, true
	case n >= len(octets):
		return 1 + n, false
	}
	return 0, false
}

// measureDLPDU accepts the reduced check, which one damaged frame in 256 passes,
// only if the line ends there or the next frame has it too.
func measureDLPDU(_ phl.Framing, octets []byte) (length int, sound bool) {
	if length, sound = measureWith(octets, frame.NormalCheck); sound {
		return length, true
	}
	n, reduced := measureWith(octets, frame.ReducedCheck)
	if !reduced {
		return length, false
	}
	rest := octets[n:]
	if len(rest) == 0 {
		return n, true
	}
	for skipped := 0; len(rest) > 1 && skipped <= int(frame.MaxMaster); rest, skipped = rest[1:], skipped+1 {
		if _, again := measureWith(rest, frame.ReducedCheck); again {
			return n, true
		}
		if !isSource(rest[0]) {
			break
		}
	}
	return length, false
}

func measureWith(octets []byte, check frame.Check) (length int, sound bool) {
	length, err := frame.Measure(octets, check)
	if err != nil {
		return 0, false
	}
	var f frame.Frame
	return length, length <= len(octets) && f.Decode(octets[:length], check) == nil
}

func isSource(octet byte) bool {
	_, source := frame.Element(octet)
	return source
}
