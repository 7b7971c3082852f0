package frame

import (
	"encoding/binary"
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
	*f = Frame{} // a literal with the fields in it would be built aside and copied
	f.Kind, f.Priority, f.Flags = Kind(b[0]&0x1F), Priority(b[1]>>6), Flags(b[1]&0x3F)
	f.Source, f.Destination = Node(b[2]), Node(b[3])
	switch {
	case b[0]>>5 != Version:
		return failf(ErrVersion, 0, "it is %d; allowed: %d", b[0]>>5, Version)
	case !f.Kind.known():
		return failf(ErrKind, 0, "it is %d; allowed: %d to %d", f.Kind, Token, kinds-1)
	case len(b) < f.Size():
		return failf(ErrTruncated, len(b), "a %v has at least %d octets", f.Kind, f.Size())
	}
	if data := f.readFields(b[headerSize:end]); len(data) > 0 {
		f.Data = slices.Clip(data)
	}
	return f.validate()
}

// readFields reads the fields of the kind, and returns what follows them.
func (f *Frame) readFields(b []byte) []byte {
	has, r := f.fields(), &reader{octets: b}
	if has&hasSerial != 0 {
		f.Serial = r.uint32()
	}
	if has&hasFrom != 0 {
		f.From = Selector(r.uint16())
	}
	if has&hasTo != 0 {
		f.To = Selector(r.uint16())
	}
	if has&hasTag != 0 {
		f.Tag = Tag(r.uint32())
	}
	if has&hasPeer != 0 {
		f.Peer = Tag(r.uint32())
	}
	if has&hasEpoch != 0 {
		f.Epoch = r.octet()
	}
	if has&hasSeq != 0 {
		f.Seq = r.uint32()
	}
	if has&hasPart != 0 {
		f.Part = r.octet()
	}
	if has&hasMask != 0 {
		f.Mask = r.uint32()
	}
	if has&hasCode != 0 {
		f.Code = Code(r.octet())
	}
	if has&hasReason != 0 {
		f.Reason = Reason(r.octet())
	}
	if has&hasRoom != 0 {
		f.Floor, f.Room = Priority(r.octet()), r.uint16()
	}
	if has&hasTurn != 0 {
		f.Turn, f.Span = r.octet(), r.span()
	}
	if has&hasRange != 0 {
		f.Low, f.High = Node(r.octet()), Node(r.octet())
	}
	if has&hasTime != 0 {
		f.Time = r.time()
	}
	if has&hasOrigin != 0 {
		f.Origin = TimeSource(r.octet())
	}
	if has&hasTerms != 0 {
		f.Terms.read(r)
	}
	if has&hasSlot != 0 {
		s := &f.Slot
		s.Owner, s.Priority, s.ID = Node(r.octet()), Priority(r.octet()), Tag(r.uint32())
		s.Start, s.Period, s.Length, s.Jitter = r.time(), time.Duration(r.time()), r.span(), r.span()
	}
	if has&hasWindow != 0 {
		f.Earliest, f.Latest = r.time(), r.time()
	}
	if has&hasWay != 0 {
		f.FromLink, f.Targets, f.Crossed = LinkNumber(r.octet()), LinkSet(r.uint32()), LinkSet(r.uint32())
	}
	if has&hasBeacon != 0 {
		f.FromLink, f.Crossed, f.Quality = LinkNumber(r.octet()), LinkSet(r.uint32()), Quality{LinkNumber(r.octet()), r.octet(), r.span()}
	}
	if has&hasClaim != 0 {
		f.Shared, f.Targets = Node(r.octet()), LinkSet(r.uint32())
	}
	if has&hasAmong != 0 {
		f.Among = LiveList(r.take(listSize))
	}
	return r.rest()
}

// reader takes fields from octets whose length has been checked.
type reader struct {
	octets []byte
	at     int
}

func (r *reader) take(n int) []byte {
	r.at += n
	return r.octets[r.at-n : r.at]
}

func (r *reader) rest() []byte        { return r.octets[r.at:] }
func (r *reader) octet() byte         { return r.take(1)[0] }
func (r *reader) uint16() uint16      { return binary.BigEndian.Uint16(r.take(2)) }
func (r *reader) uint32() uint32      { return binary.BigEndian.Uint32(r.take(4)) }
func (r *reader) time() phl.Time      { return phl.Time(binary.BigEndian.Uint64(r.take(8))) }
func (r *reader) span() time.Duration { return time.Duration(r.uint32()) * time.Microsecond }
