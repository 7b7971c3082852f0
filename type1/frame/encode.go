package frame

import (
	"encoding/binary"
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
	dst = append(f.appendFields(dst), f.Data...)
	return binary.BigEndian.AppendUint16(dst, manchester.CRC(dst[start:])), nil
}

func (f *Frame) appendFields(dst []byte) []byte {
	has, be := f.fields(), binary.BigEndian
	if has&hasSerial != 0 {
		dst = be.AppendUint32(dst, f.Serial)
	}
	if has&hasFrom != 0 {
		dst = be.AppendUint16(dst, uint16(f.From))
	}
	if has&hasTo != 0 {
		dst = be.AppendUint16(dst, uint16(f.To))
	}
	if has&hasTag != 0 {
		dst = be.AppendUint32(dst, uint32(f.Tag))
	}
	if has&hasPeer != 0 {
		dst = be.AppendUint32(dst, uint32(f.Peer))
	}
	if has&hasEpoch != 0 {
		dst = append(dst, f.Epoch)
	}
	if has&hasSeq != 0 {
		dst = be.AppendUint32(dst, f.Seq)
	}
	if has&hasPart != 0 {
		dst = append(dst, f.Part)
	}
	if has&hasMask != 0 {
		dst = be.AppendUint32(dst, f.Mask)
	}
	if has&hasCode != 0 {
		dst = append(dst, byte(f.Code))
	}
	if has&hasReason != 0 {
		dst = append(dst, byte(f.Reason))
	}
	if has&hasRoom != 0 {
		dst = be.AppendUint16(append(dst, byte(f.Floor)), f.Room)
	}
	if has&hasTurn != 0 {
		dst = appendSpan(append(dst, f.Turn), f.Span)
	}
	if has&hasRange != 0 {
		dst = append(dst, byte(f.Low), byte(f.High))
	}
	if has&hasTime != 0 {
		dst = be.AppendUint64(dst, uint64(f.Time))
	}
	if has&hasOrigin != 0 {
		dst = append(dst, byte(f.Origin))
	}
	if has&hasTerms != 0 {
		dst = f.Terms.append(dst)
	}
	if has&hasSlot != 0 {
		s := &f.Slot
		dst = be.AppendUint32(append(dst, byte(s.Owner), byte(s.Priority)), uint32(s.ID))
		dst = be.AppendUint64(be.AppendUint64(dst, uint64(s.Start)), uint64(s.Period))
		dst = appendSpan(appendSpan(dst, s.Length), s.Jitter)
	}
	if has&hasWindow != 0 {
		dst = be.AppendUint64(be.AppendUint64(dst, uint64(f.Earliest)), uint64(f.Latest))
	}
	if has&hasWay != 0 {
		dst = be.AppendUint32(be.AppendUint32(append(dst, byte(f.FromLink)), uint32(f.Targets)), uint32(f.Crossed))
	}
	if has&hasBeacon != 0 {
		dst = be.AppendUint32(append(dst, byte(f.FromLink)), uint32(f.Crossed))
		dst = appendSpan(append(dst, byte(f.Quality.Root), f.Quality.Links), f.Quality.Error)
	}
	if has&hasClaim != 0 {
		dst = be.AppendUint32(append(dst, byte(f.Shared)), uint32(f.Targets))
	}
	if has&hasAmong != 0 {
		dst = append(dst, f.Among[:]...)
	}
	return dst
}

func appendSpan(dst []byte, d time.Duration) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32((d+time.Microsecond-1)/time.Microsecond))
}
