package frame

import (
	"hash/crc32"
	"slices"
)

// maxCount bounds numbers, sequences and stamps, so that sums cannot wrap.
const maxCount = 1 << 62

// Decode reads one datagram into f, or fails with an [Error]. Data points into
// b. The authentication code is not checked; see [Frame.Code].
//
//	0      2        3     4      5        6       8   10    12      20      28      36
//	magic  version  kind  flags  control  length  to  from  source  target  number  body  data  code  CRC
func (f *Frame) Decode(b []byte) error { return f.decode(b).explain() }

// Screen is Decode for a station: it fails with only the cause, and never allocates.
func (f *Frame) Screen(b []byte) error { return f.decode(b).cause.err() }

// Code splits the datagram that f was decoded from into the octets that are
// signed and their authentication code.
func (f *Frame) Code(b []byte) (message, code []byte) {
	end := len(b) - checkSize
	return b[:end-f.Level.Size()], b[end-f.Level.Size() : end]
}

func (f *Frame) decode(b []byte) flaw {
	if bad := checkEnvelope(b); bad.cause != 0 {
		return bad
	}
	*f = Frame{} // a literal with the fields in it would be built aside and copied
	f.getHeader((*[headerSize]byte)(b))
	if bad := f.checkHeader(); bad.cause != 0 {
		return bad
	}
	least := f.size()
	if len(b) < least {
		return flaw{badField, 6, "the length is %[1]d; this kind needs at least %[2]d", figures{uint32(len(b)), uint32(least)}}
	}
	f.decodeBody(b[headerSize:])
	if len(b) > least {
		start := headerSize + bodySizes[f.Kind]
		f.Data = slices.Clip(b[start : start+len(b)-least])
	}
	return f.checkBody(len(b))
}

func (f *Frame) getHeader(b *[headerSize]byte) {
	f.Kind, f.Flags = Kind(b[3]), Flags(b[4])
	f.Priority, f.Level, f.Side, f.Network = b[5]&3, Level(b[5]>>2&3), Side(b[5]>>4&3), b[5]>>6
	f.To, f.From = Address(order.Uint16(b[8:])), Address(order.Uint16(b[10:]))
	f.Source, f.Target, f.Number = Incarnation(order.Uint64(b[12:])), Incarnation(order.Uint64(b[20:])), order.Uint64(b[28:])
}

func checkEnvelope(b []byte) flaw {
	const short = "the frame ends after %[1]d octets; it needs %[2]d"
	size := uint32(len(b))
	switch {
	case size >= 2 && order.Uint16(b) != magic:
		return flaw{foreign, 0, "it starts with %04[1]X, not %04[2]X", figures{uint32(order.Uint16(b)), magic}}
	case size >= 3 && b[2] != Version:
		return flaw{foreign, 2, "the version is %[1]d, not %[2]d", figures{uint32(b[2]), Version}}
	case size < headerSize+checkSize:
		return flaw{truncated, uint16(len(b)), short + " or more", figures{size, headerSize + checkSize}}
	}
	switch length := uint32(order.Uint16(b[6:])); {
	case size < length:
		return flaw{truncated, uint16(len(b)), short, figures{size, length}}
	case size > length:
		return flaw{badField, 6, "the length is %[1]d, but the datagram has %[2]d octets", figures{length, size}}
	}
	end := len(b) - checkSize
	if got, want := order.Uint32(b[end:]), crc32.Checksum(b[:end], castagnoli); got != want {
		return flaw{badChecksum, uint16(end), "CRC is %08[1]X, computed %08[2]X", figures{got, want}}
	}
	return flaw{}
}

func (f *Frame) checkHeader() flaw {
	group := f.Flags&Group != 0
	switch {
	case f.Kind < UUS || f.Kind > Hello:
		return malformed(3, "the kind is %[1]d; allowed: 1 to 8", uint32(f.Kind))
	case f.Flags&^allowedFlags[f.Kind] != 0 || f.Kind.IsMultipoint() && !group:
		return malformed(4, "flags %02[1]X do not fit the kind", uint32(f.Flags))
	case f.Priority > 3 || f.Level > Code256:
		return malformed(5, "the priority or level is %[1]d; allowed: 0 to 3", uint32(max(f.Priority, uint8(f.Level))))
	case f.Side > SideB:
		return malformed(5, "the side is %[1]d; allowed: 0 to 2", uint32(f.Side))
	case f.Network > 1:
		return malformed(5, "the network is %[1]d; allowed: 0, 1", uint32(f.Network))
	case f.To == 0 || !group && !f.To.IsStation():
		return malformed(8, "the destination %04[1]X is reserved", uint32(f.To))
	case !f.From.IsStation():
		return malformed(10, "the source %04[1]X is no station's", uint32(f.From))
	case f.Source == 0:
		return malformed(12, "the source incarnation is %[1]d", 0)
	case group && f.Target != 0:
		return malformed(20, "a frame for group %[1]d names a target", uint32(f.To))
	case !group && f.Target == 0 && f.Kind != Hello:
		return malformed(20, "a frame of kind %[1]d names no target", uint32(f.Kind))
	case f.Number == 0 || f.Number >= maxCount:
		return malformed(28, "the number is outside 1 to 2^%[1]d-1", 62)
	}
	return flaw{}
}

// checkBody is given the length of the whole frame.
func (f *Frame) checkBody(size int) flaw {
	g, data := &f.Greeting, headerSize+bodySizes[f.Kind]
	switch {
	case size > MaxSize:
		return flaw{badField, 6, "the length is %[1]d; allowed: up to %[2]d", figures{uint32(size), MaxSize}}
	case !f.Kind.IsData() && len(f.Data) > 0:
		return malformed(data, "%[1]d octets follow a body that takes no data", uint32(len(f.Data)))
	case len(f.Data) == 0 && (f.Kind == UUS || f.Kind == AUS || f.Kind == MUS):
		return malformed(data, "the DLSDU has %[1]d octets; it needs at least 1", 0)
	case f.Sequence >= maxCount:
		return malformed(headerSize+8, "the sequence is above 2^%[1]d-1", 62)
	case f.Result > BadSequence:
		return malformed(headerSize+16, "the result is %[1]d; allowed: 0 to 6", uint32(f.Result))
	case f.Kind == Hello && (g.Stamp == 0 || uint64(g.Stamp|g.Echo)|g.OpenNumber >= maxCount):
		return malformed(headerSize, "the stamp is 0, or a stamp or number is above 2^%[1]d-1", 62)
	case g.State >= SecondaryDown<<1:
		return malformed(headerSize+36, "state %02[1]X has reserved bits", uint32(g.State))
	case g.Stratum > DomainMaster:
		return malformed(headerSize+37, "the stratum is %[1]d; allowed: 0 to 2", uint32(g.Stratum))
	}
	return flaw{}
}

func (f *Frame) decodeBody(b []byte) {
	if f.Kind == Hello {
		f.Greeting = Greeting{
			Stamp: Stamp(order.Uint64(b)), Echo: Stamp(order.Uint64(b[8:])), OpenNumber: order.Uint64(b[16:]),
			ClockNanos: int64(order.Uint64(b[24:])), Term: order.Uint32(b[32:]),
			State: State(b[36]), Stratum: Stratum(b[37]), Beat: order.Uint16(b[38:]),
		}
		return
	}
	f.DSAP, f.SSAP = SAP(order.Uint16(b)), SAP(order.Uint16(b[2:]))
	if f.Kind == UUS || f.Kind == MUS {
		return
	}
	f.Channel, f.Sequence = order.Uint32(b[4:]), order.Uint64(b[8:])
	switch f.Kind {
	case MSS:
		f.AgeMillis = order.Uint32(b[16:])
	case AUSAck:
		f.Result = Result(b[16])
	case ASSAck:
		f.Result = Result(b[16])
		for i := range f.Held {
			f.Held[i] = order.Uint64(b[17+8*i:])
		}
	}
}
