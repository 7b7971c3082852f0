package type1

import (
	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
	"github.com/fieldbus/fieldbus/type1/frame"
)

// kindOf returns the kind of a frame that begins with the octet, if one can.
func kindOf(first byte) (frame.Kind, bool) {
	const kindBits = 5
	kind := frame.Kind(first & (1<<kindBits - 1))
	return kind, first>>kindBits == frame.Version && kind >= frame.Token && kind <= frame.Missing
}

// measure finds frames in a log. They have no length, so one ends with its line,
// or else where its check sequence is right and another can begin.
func measure(_ phl.Framing, octets []byte) (length int, sound bool) {
	kind, ok := kindOf(octets[0])
	if !ok {
		return 0, false
	}
	var f frame.Frame
	longest := kind.Size(frame.MaxData) + frame.StampSize
	if len(octets) <= longest && f.Decode(octets) == nil {
		return len(octets), true
	}
	for n := range manchester.Ends(octets[:min(len(octets)-1, longest)]) {
		if _, follows := kindOf(octets[n]); follows && f.Decode(octets[:n]) == nil {
			return n, true
		}
	}
	if len(octets) < longest {
		return longest, false
	}
	return 0, false
}
