package frame

import (
	"encoding/binary"
	"hash/crc32"
	"slices"
)

const magic = 0xFB11

var (
	order      = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// Signer computes authentication codes.
type Signer interface {
	// Sign returns at least 32 octets, which are valid until the next call.
	Sign(message []byte) []byte
}

// Append appends the frame to dst, or fails with an [Error] if a decoder would
// refuse it. The signer may be nil if the level is [NoCode].
func (f *Frame) Append(dst []byte, signer Signer) ([]byte, error) {
	if bad := f.checkHeader(); bad.cause != 0 {
		return dst, bad.explain()
	}
	start, size := len(dst), f.size()
	if bad := f.checkBody(size); bad.cause != 0 {
		return dst, bad.explain()
	}
	if f.Level != NoCode && signer == nil {
		return dst, malformed(5, "level %[1]d needs a signer", uint32(f.Level)).explain()
	}
	dst = slices.Grow(dst, size)[:start+headerSize]
	f.putHeader((*[headerSize]byte)(dst[start:]), size)
	dst = append(f.appendBody(dst), f.Data...)
	if f.Level != NoCode {
		dst = append(dst, signer.Sign(dst[start:])[:f.Level.Size()]...)
	}
	return order.AppendUint32(dst, crc32.Checksum(dst[start:], castagnoli)), nil
}

func (f *Frame) putHeader(b *[headerSize]byte, size int) {
	order.PutUint16(b[:], magic)
	b[2], b[3], b[4], b[5] = Version, byte(f.Kind), byte(f.Flags), f.Priority|byte(f.Level)<<2|byte(f.Side)<<4|f.Network<<6
	order.PutUint16(b[6:], uint16(size))
	order.PutUint16(b[8:], uint16(f.To))
	order.PutUint16(b[10:], uint16(f.From))
	order.PutUint64(b[12:], uint64(f.Source))
	order.PutUint64(b[20:], uint64(f.Target))
	order.PutUint64(b[28:], f.Number)
}

func (f *Frame) size() int {
	return headerSize + bodySizes[f.Kind] + len(f.Data) + f.Level.Size() + checkSize
}

func (f *Frame) appendBody(dst []byte) []byte {
	if g := &f.Greeting; f.Kind == Hello {
		for _, field := range [...]uint64{uint64(g.Stamp), uint64(g.Echo), g.OpenNumber, uint64(g.ClockNanos)} {
			dst = order.AppendUint64(dst, field)
		}
		return order.AppendUint16(append(order.AppendUint32(dst, g.Term), byte(g.State), byte(g.Stratum)), g.Beat)
	}
	dst = order.AppendUint16(order.AppendUint16(dst, uint16(f.DSAP)), uint16(f.SSAP))
	if f.Kind == UUS || f.Kind == MUS {
		return dst
	}
	dst = order.AppendUint64(order.AppendUint32(dst, f.Channel), f.Sequence)
	switch f.Kind {
	case MSS:
		dst = order.AppendUint32(dst, f.AgeMillis)
	case AUSAck:
		dst = append(dst, byte(f.Result))
	case ASSAck:
		dst = append(dst, byte(f.Result))
		for _, word := range f.Held {
			dst = order.AppendUint64(dst, word)
		}
	}
	return dst
}
