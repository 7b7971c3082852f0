package frame

// Address is a station address (6.3.1).
type Address uint8

// The ends of the address range.
const (
	MaxStation Address = 126
	// Broadcast is the global address. It is never a source.
	Broadcast Address = 127
)

// The ends of the ranges of 6.3.2 and 6.3.4.
const (
	// MaxSAP is the highest access point of a station.
	MaxSAP = 62
	// GlobalSAP stands for all access points. It is never a source.
	GlobalSAP  = 63
	MaxSegment = 63
)

// The bits of an address octet and an extension octet (Figures 16 and 18).
const (
	extensionFollows = 0x80
	isSegment        = 0x40
	extensionValue   = 0x3F
)

// Segment is a region or segment address (6.3.2). The zero Segment is none,
// which is not the same as number 0.
type Segment struct {
	number uint8
	set    bool
}

// SegmentNumber returns segment n, which must be at most [MaxSegment] to be encoded.
func SegmentNumber(n uint8) Segment { return Segment{n, true} }

// Number returns the segment's number, or false if there is none.
func (s Segment) Number() (uint8, bool) { return s.number, s.set }
