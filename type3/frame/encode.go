package frame

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/common"
	"github.com/fieldbus/fieldbus/phl/manchester"
)

// Append appends the frame for asynchronous transmission. If a field is out of
// range or does not suit f.Kind, it returns dst unchanged and an error that
// matches common.ErrInvalid or common.ErrTooLong.
func (f *Frame) Append(dst []byte) ([]byte, error) { return f.appendUsual(dst) }

func (f *Frame) appendAny(dst []byte) ([]byte, error) {
	out, body, err := f.appendFields(dst)
	if err != nil || !f.Kind.HasControl() {
		return out, err
	}
	return append(out, checksum(out[body:]), endDelimiter), nil
}

// AppendSync is [Frame.Append] for synchronous transmission.
func (f *Frame) AppendSync(dst []byte) ([]byte, error) {
	out, _, err := f.appendFields(dst)
	if err != nil {
		return dst, err
	}
	return binary.BigEndian.AppendUint16(out, manchester.CRC(out[len(dst):])), nil
}

// appendFields appends all but the trailer, and returns the offset of DA.
func (f *Frame) appendFields(dst []byte) (out []byte, body int, err error) {
	kind, unit := f.Kind, f.Extensions()+len(f.Data)
	if err := f.check(unit); err != nil {
		return dst, 0, err
	}
	switch {
	case kind == SC:
		return append(dst, byte(SC)), 0, nil
	case kind == SD4:
		return append(dst, byte(SD4), byte(f.DA), byte(f.SA)), 0, nil
	case unit == 0:
		out = append(dst, byte(SD1))
	case kind == SD3:
		out = append(dst, byte(SD3))
	default:
		length := byte(headerSize + unit)
		out = append(dst, byte(SD2), length, length, byte(SD2))
	}
	body = len(out)
	out = append(out, byte(f.DA), byte(f.SA), byte(f.FC))
	if unit > len(f.Data) {
		out = appendExtension(out, body, f.DSegment, f.DSAP)
		out = appendExtension(out, body+1, f.SSegment, f.SSAP)
	}
	return append(out, f.Data...), body, nil
}

// appendExtension appends an address's extension, and marks each octet that
// another follows, starting with the address at offset previous.
func appendExtension(out []byte, previous int, segment Segment, sap common.SAP) []byte {
	if n, ok := segment.Number(); ok {
		out[previous] |= extensionFollows
		previous, out = len(out), append(out, isSegment|n)
	}
	if n, ok := sap.Number(); ok {
		out[previous] |= extensionFollows
		out = append(out, byte(n))
	}
	return out
}

// Validate returns the error that encoding would.
func (f *Frame) Validate() error { return f.check(f.Extensions() + len(f.Data)) }

func (f *Frame) check(unit int) error {
	least, most, maxDA := 0, 0, Broadcast
	switch f.Kind {
	case Auto:
		most = MaxDataUnit
	case SD2:
		least, most = 1, MaxDataUnit
	case SD3:
		least, most = fixedDataUnit, fixedDataUnit
	case SD4:
		maxDA = MaxStation
	case SD1, SC:
	default:
		return common.Errorf(common.ErrInvalid, "%v is not a frame format", f.Kind)
	}
	dsap, _ := f.DSAP.Number()
	ssap, _ := f.SSAP.Number()
	switch {
	case f.DA > maxDA:
		return outOfRange("destination address", int(f.DA), int(maxDA))
	case f.SA > MaxStation:
		return outOfRange("source address", int(f.SA), int(MaxStation))
	case dsap > GlobalSAP:
		return outOfRange("DSAP", int(dsap), GlobalSAP)
	case ssap > MaxSAP:
		return outOfRange("SSAP", int(ssap), MaxSAP)
	case f.DSegment.number|f.SSegment.number > MaxSegment:
		return outOfRange("segment", int(max(f.DSegment.number, f.SSegment.number)), MaxSegment)
	case unit > MaxDataUnit:
		return common.Errorf(common.ErrTooLong, "data has %d octets; with these addresses at most %d fit",
			len(f.Data), MaxDataUnit-f.Extensions())
	case unit < least || unit > most:
		return common.Errorf(common.ErrInvalid, "the data unit has %d octets; %v takes %d to %d", unit, f.Kind, least, most)
	}
	return nil
}

func outOfRange(name string, value, most int) error {
	return common.Errorf(common.ErrInvalid, "%s is %d; allowed: 0 to %d", name, value, most)
}
