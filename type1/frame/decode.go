package frame

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"github.com/fieldbus/fieldbus/phl"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

// Decode reads the one frame that fills b. Data refers to b, which is not
// copied. A failure is an [*Error], and leaves the frame meaningless.
func (f *Frame) Decode(b []byte) error {
	if len(b) < headerSize+checkSize {
		return failf(ErrTruncated, len(b), "the shortest has %d octets", headerSize+checkSize)
	}
	end := len(b) - checkSize
	if got, want := binary.BigEndian.Uint16(b[end:]), manchester.CRC(b[:end]); got != want {
		return failf(ErrCheck, end, "it is %04X, computed %04X", got, want)
	}
	*f = Frame{Kind: Kind(b[0] & 0x1F), Priority: Priority(b[1] >> 6), Flags: Flags(b[1] & 0x3F), Source: Node(b[2]), Destination: Node(b[3])}
	switch {
	case b[0]>>5 != Version:
		return failf(ErrVersion, 0, "it is %d; allowed: %d", b[0]>>5, Version)
	case !f.Kind.known():
		return failf(ErrKind, 0, "it is %d; allowed: %d to %d", f.Kind, Token, kinds-1)
	case len(b) < f.Size():
		return failf(ErrTruncated, len(b), "a %v has at least %d octets", f.Kind, f.Size())
	}
	r := reader{b[headerSize:end]}
	for left := f.fields(); left != 0; left &= left - 1 {
		f.readField(&r, 1<<bits.TrailingZeros32(uint32(left)))
	}
	if len(r.rest) > 0 {
		f.Data = slices.Clip(r.rest)
	}
	return f.validate()
}

func (f *Frame) readField(r *reader, field fields) {
	switch field {
	case hasSerial:
		f.Serial = r.uint32()
	case hasFrom:
		f.From = Selector(r.uint16())
	case hasTo:
		f.To = Selector(r.uint16())
	case hasTag:
		f.Tag = Tag(r.uint32())
	case hasPeer:
		f.Peer = Tag(r.uint32())
	case hasEpoch:
		f.Epoch = r.octet()
	case hasSeq:
		f.Seq = r.uint32()
	case hasPart:
		f.Part = r.octet()
	case hasMask:
		f.Mask = r.uint32()
	case hasCode:
		f.Code = Code(r.octet())
	case hasReason:
		f.Reason = Reason(r.octet())
	case hasRoom:
		f.Floor, f.Room = Priority(r.octet()), r.uint16()
	case hasTurn:
		f.Turn, f.Span = r.octet(), r.span()
	case hasRange:
		f.Low, f.High = Node(r.octet()), Node(r.octet())
	case hasTime:
		f.Time = r.time()
	case hasOrigin:
		f.Origin = TimeSource(r.octet())
	case hasTerms:
		f.Terms.read(r)
	case hasSlot:
		s := &f.Slot
		s.Owner, s.Priority, s.ID = Node(r.octet()), Priority(r.octet()), Tag(r.uint32())
		s.Start, s.Period, s.Length, s.Jitter = r.time(), time.Duration(r.time()), r.span(), r.span()
	case hasWay:
		f.FromLink, f.Targets, f.Crossed = LinkNumber(r.octet()), LinkSet(r.uint32()), LinkSet(r.uint32())
	case hasBeacon:
		f.FromLink, f.Crossed, f.Quality = LinkNumber(r.octet()), LinkSet(r.uint32()), Quality{LinkNumber(r.octet()), r.octet(), r.span()}
	case hasClaim:
		f.Shared, f.Targets = Node(r.octet()), LinkSet(r.uint32())
	case hasAmong:
		f.Among = LiveList(r.take(listSize))
	default:
		f.Earliest, f.Latest = r.time(), r.time()
	}
}

// reader takes fields from octets whose length has been checked.
type reader struct{ rest []byte }

func (r *reader) take(n int) []byte {
	b := r.rest[:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) octet() byte         { return r.take(1)[0] }
func (r *reader) uint16() uint16      { return binary.BigEndian.Uint16(r.take(2)) }
func (r *reader) uint32() uint32      { return binary.BigEndian.Uint32(r.take(4)) }
func (r *reader) time() phl.Time      { return phl.Time(binary.BigEndian.Uint64(r.take(8))) }
func (r *reader) span() time.Duration { return time.Duration(r.uint32()) * time.Microsecond }
