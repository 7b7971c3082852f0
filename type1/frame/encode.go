package frame

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/fieldbus/fieldbus/phl/manchester"
)

// Append appends the encoded frame to dst. On an error dst is unchanged.
func (f *Frame) Append(dst []byte) ([]byte, error) {
	if !f.Kind.known() {
		return dst, failf(ErrKind, 0, "it is %d; allowed: %d to %d", f.Kind, Token, kinds-1)
	}
	if err := f.validate(); err != nil {
		return dst, err
	}
	start := len(dst)
	dst = append(dst, Version<<5|byte(f.Kind), byte(f.Priority)<<6|byte(f.Flags), byte(f.Source), byte(f.Destination))
	for left := f.fields(); left != 0; left &= left - 1 {
		dst = f.appendField(dst, 1<<bits.TrailingZeros32(uint32(left)))
	}
	dst = append(dst, f.Data...)
	return binary.BigEndian.AppendUint16(dst, manchester.CRC(dst[start:])), nil
}

func (f *Frame) appendField(dst []byte, field fields) []byte {
	be := binary.BigEndian
	switch field {
	case hasSerial:
		return be.AppendUint32(dst, f.Serial)
	case hasFrom:
		return be.AppendUint16(dst, uint16(f.From))
	case hasTo:
		return be.AppendUint16(dst, uint16(f.To))
	case hasTag:
		return be.AppendUint32(dst, uint32(f.Tag))
	case hasPeer:
		return be.AppendUint32(dst, uint32(f.Peer))
	case hasEpoch:
		return append(dst, f.Epoch)
	case hasSeq:
		return be.AppendUint32(dst, f.Seq)
	case hasPart:
		return append(dst, f.Part)
	case hasMask:
		return be.AppendUint32(dst, f.Mask)
	case hasCode:
		return append(dst, byte(f.Code))
	case hasReason:
		return append(dst, byte(f.Reason))
	case hasRoom:
		return be.AppendUint16(append(dst, byte(f.Floor)), f.Room)
	case hasTurn:
		return appendSpan(append(dst, f.Turn), f.Span)
	case hasRange:
		return append(dst, byte(f.Low), byte(f.High))
	case hasTime:
		return be.AppendUint64(dst, uint64(f.Time))
	case hasOrigin:
		return append(dst, byte(f.Origin))
	case hasTerms:
		return f.Terms.append(dst)
	case hasSlot:
		s := &f.Slot
		dst = be.AppendUint32(append(dst, byte(s.Owner), byte(s.Priority)), uint32(s.ID))
		dst = be.AppendUint64(be.AppendUint64(dst, uint64(s.Start)), uint64(s.Period))
		return appendSpan(appendSpan(dst, s.Length), s.Jitter)
	case hasWay:
		return be.AppendUint32(be.AppendUint32(append(dst, byte(f.FromLink)), uint32(f.Targets)), uint32(f.Crossed))
	case hasBeacon:
		dst = be.AppendUint32(append(dst, byte(f.FromLink)), uint32(f.Crossed))
		return appendSpan(append(dst, byte(f.Quality.Root), f.Quality.Links), f.Quality.Error)
	case hasClaim:
		return be.AppendUint32(append(dst, byte(f.Shared)), uint32(f.Targets))
	case hasAmong:
		return append(dst, f.Among[:]...)
	default:
		return be.AppendUint64(be.AppendUint64(dst, uint64(f.Earliest)), uint64(f.Latest))
	}
}

func appendSpan(dst []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32((d+time.Microsecond-1)/time.Microsecond))
}
