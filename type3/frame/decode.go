package frame

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

// Decode reads the asynchronous frame at the start of b and returns its length.
// f.Data points into b. An error is an [*Error]; [ErrTruncated] means that b is
// right as far as it goes.
func (f *Frame) Decode(b []byte) (int, error) { return f.decodeUsual(b, true) }

// decode returns the frame's length also with a flaw that leaves it delimited.
func (f *Frame) decode(b []byte) (int, flaw) {
	body, end, w := measure(b)
	if w.kind != sound {
		return 0, w
	}
	n := end
	if Kind(b[0]).HasControl() {
		n += 2
	}
	if len(b) < n {
		return 0, flawAt(len(b), truncated, len(b), n)
	}
	if n > end {
		if b[end+1] != endDelimiter {
			return 0, flawAt(end+1, badEnd, int(b[end+1]), endDelimiter)
		}
		if sum := checksum(b[body:end]); b[end] != sum {
			return n, flawAt(end, badChecksum, int(b[end]), int(sum))
		}
	}
	return n, f.readFields(b[:end], body)
}

// DecodeSync reads a synchronous frame, which must be all of b. f.Data points
// into b. An error is an [*Error].
func (f *Frame) DecodeSync(b []byte) error {
	body, end, w := measure(b)
	switch n := end + 2; {
	case w.kind != sound:
	case len(b) < n:
		w = flawAt(len(b), truncated, len(b), n)
	case len(b) > n:
		w = flawAt(n, tooLong, len(b), n)
	default:
		got, want := binary.BigEndian.Uint16(b[end:]), manchester.CRC(b[:end])
		if got != want {
			return flawAt(end, badCRC, int(got), int(want)).explain()
		}
		w = f.readFields(b[:end], body)
	}
	return w.err()
}

// measure returns the offsets of DA and of the octet after the data unit.
func measure(b []byte) (body, end int, w flaw) {
	if len(b) == 0 {
		return 0, 0, flawAt(0, truncated, 0, 1)
	}
	switch Kind(b[0]) {
	case SD2:
		if len(b) >= 4 && b[1] == b[2] && b[3] == byte(SD2) && b[1]-(headerSize+1) < MaxDataUnit {
			return 4, 4 + int(b[1]), flaw{}
		}
		return 0, 0, headerFlaw(b)
	case SD1:
		return 1, 1 + headerSize, flaw{}
	case SD3:
		return 1, 1 + headerSize + fixedDataUnit, flaw{}
	case SD4:
		return 1, 3, flaw{}
	case SC:
		return 1, 1, flaw{}
	default:
		return 0, 0, flawAt(0, badStart, int(b[0]), 0)
	}
}

// headerFlaw finds the first thing wrong with the header of an SD2 frame.
func headerFlaw(b []byte) flaw {
	switch {
	case len(b) > 1 && (b[1] <= headerSize || b[1] > headerSize+MaxDataUnit):
		return flawAt(1, lengthOutOfRange, int(b[1]), headerSize+MaxDataUnit)
	case len(b) > 2 && b[2] != b[1]:
		return flawAt(2, lengthsDiffer, int(b[2]), int(b[1]))
	case len(b) > 3:
		return flawAt(3, badRepeatedStart, int(b[3]), int(SD2))
	default:
		return flawAt(len(b), truncated, len(b), 10)
	}
}

// readFields fills f from a frame without its trailer. DA is at offset at.
func (f *Frame) readFields(b []byte, at int) flaw {
	*f = Frame{Kind: Kind(b[0])}
	switch f.Kind {
	case SC:
		return flaw{}
	case SD4:
		f.DA, f.SA = Address(b[1]), Address(b[2])
		if f.DA > MaxStation {
			return flawAt(1, badStation, int(f.DA), int(MaxStation))
		}
		return f.checkSource(2)
	}
	da, sa := b[at], b[at+1]
	f.DA, f.SA, f.FC = Address(da&^extensionFollows), Address(sa&^extensionFollows), Control(b[at+2])
	if w := f.checkSource(at + 1); w.kind != sound {
		return w
	}
	var w flaw
	next := at + headerSize
	if da&extensionFollows != 0 {
		if next, w = readExtension(b, at, next, &f.DSegment, &f.DSAP); w.kind != sound {
			return w
		}
	}
	if sa&extensionFollows != 0 {
		if next, w = readExtension(b, at+1, next, &f.SSegment, &f.SSAP); w.kind != sound {
			return w
		}
		if f.SSAP == common.SAPNumber(GlobalSAP) {
			return flawAt(next-1, badSourceSAP, GlobalSAP, MaxSAP)
		}
	}
	if next < len(b) {
		f.Data = b[next:len(b):len(b)]
	}
	return flaw{}
}

func (f *Frame) checkSource(offset int) flaw {
	if f.SA > MaxStation {
		return flawAt(offset, badStation, int(f.SA), int(MaxStation))
	}
	return flaw{}
}

// readExtension reads the one or two octets at offset at, which the octet at
// offset announcer has announced (6.3.2).
func readExtension(b []byte, announcer, at int, segment *Segment, sap *common.SAP) (int, flaw) {
	if at < len(b) && b[at]&isSegment != 0 {
		*segment = SegmentNumber(b[at] & extensionValue)
		if b[at]&extensionFollows == 0 {
			return at + 1, flaw{}
		}
		announcer, at = at, at+1
	}
	switch {
	case at >= len(b):
		return 0, flawAt(announcer, missingExtension, int(b[announcer]), 0)
	case b[at] > extensionValue:
		return 0, flawAt(at, misplacedExtension, int(b[at]), 0)
	}
	*sap = common.SAPNumber(uint16(b[at]))
	return at + 1, flaw{}
}
