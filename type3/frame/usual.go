package frame

import (
	"encoding/binary"

	"github.com/fieldbus/fieldbus/common"
)

// Nearly every frame on a bus is sound and has no segment address. This file
// handles those in straight lines, with every check. It gives up on any other,
// and the general code in decode.go and encode.go takes it or says what is wrong.

// The sizes of the frames with a fixed one, and of SD2 without its data unit.
const (
	sizeSD1   = 6
	sizeSD3   = 14
	sizeSD4   = 3
	frameSD2  = 9
	headerSD2 = 7
)

// decodeUsual returns the length of the frame. If it gives up it returns zero,
// unless it is to go on with the general code.
func (f *Frame) decodeUsual(b []byte, goOn bool) (int, error) {
	if len(b) == 0 {
		return f.giveUp(b, goOn)
	}
	switch Kind(b[0]) {
	case SC:
		f.set(SC, 0, 0, 0, nil)
		return 1, nil
	case SD4:
		if len(b) >= sizeSD4 && Address(b[1]) <= MaxStation && Address(b[2]) <= MaxStation {
			f.set(SD4, b[1], b[2], 0, nil)
			return sizeSD4, nil
		}
	case SD1:
		if len(b) >= sizeSD1 && plain(b[1], b[2]) && b[4] == b[1]+b[2]+b[3] && b[5] == endDelimiter {
			f.set(SD1, b[1], b[2], b[3], nil)
			return sizeSD1, nil
		}
	case SD3:
		if len(b) >= sizeSD3 && plain(b[1], b[2]) && b[13] == endDelimiter &&
			b[12] == b[1]+b[2]+b[3]+sumOfWord(binary.LittleEndian.Uint64(b[4:12])) {
			f.set(SD3, b[1], b[2], b[3], b[4:12:12])
			return sizeSD3, nil
		}
	case SD2:
		return f.decodeUsualSD2(b, goOn)
	}
	return f.giveUp(b, goOn)
}

// plain reports whether the address octets are sound, and have no extensions.
func plain(da, sa byte) bool { return Address(da) <= Broadcast && Address(sa) <= MaxStation }

// set fills in a frame without extensions. A literal would be built aside and copied.
func (f *Frame) set(kind Kind, da, sa, fc byte, data []byte) {
	f.Kind, f.DA, f.SA, f.FC, f.Data = kind, Address(da), Address(sa), Control(fc), data
	f.DSegment, f.SSegment, f.DSAP, f.SSAP = Segment{}, Segment{}, common.SAP{}, common.SAP{}
}

func (f *Frame) decodeUsualSD2(b []byte, goOn bool) (int, error) {
	if len(b) <= frameSD2 || b[1] != b[2] || Kind(b[3]) != SD2 || b[1]-(headerSize+1) >= MaxDataUnit {
		return f.giveUp(b, goOn)
	}
	da, sa, end := b[4], b[5], 4+int(b[1])
	if len(b) <= end+1 || b[end+1] != endDelimiter || Address(sa&^extensionFollows) > MaxStation {
		return f.giveUp(b, goOn)
	}
	var dsap, ssap common.SAP
	at := headerSD2
	if da&extensionFollows != 0 {
		if b[at] > GlobalSAP {
			return f.giveUp(b, goOn)
		}
		dsap, at = common.SAPNumber(uint16(b[at])), at+1
	}
	if sa&extensionFollows != 0 {
		if b[at] > MaxSAP {
			return f.giveUp(b, goOn)
		}
		ssap, at = common.SAPNumber(uint16(b[at])), at+1
	}
	if at > end || b[end] != checksum(b[4:end]) {
		return f.giveUp(b, goOn)
	}
	var data []byte
	if at < end {
		data = b[at:end:end]
	}
	f.set(SD2, b[4]&^extensionFollows, b[5]&^extensionFollows, b[6], data)
	f.DSAP, f.SSAP = dsap, ssap
	return end + 2, nil
}

func (f *Frame) giveUp(b []byte, goOn bool) (int, error) {
	if !goOn {
		return 0, nil
	}
	n, w := f.decode(b)
	if w.kind != sound {
		return 0, w.explain()
	}
	return n, nil
}

// appendUsual also gives up on a frame with data if dst lacks the room.
func (f *Frame) appendUsual(dst []byte) ([]byte, error) {
	start := len(dst)
	da, sa := byte(f.DA), byte(f.SA)
	switch {
	case !plain(da, sa) || f.DSegment.set || f.SSegment.set:
		return f.appendAny(dst)
	case !f.DSAP.IsDefault() || !f.SSAP.IsDefault():
		return f.appendUsualSD2(dst)
	case len(f.Data) == 0:
	case len(f.Data) != fixedDataUnit || f.Kind != SD3:
		return f.appendUsualSD2(dst)
	case start+sizeSD3 <= cap(dst):
		fc, word := byte(f.FC), binary.LittleEndian.Uint64(f.Data)
		b := (*[sizeSD3]byte)(dst[start : start+sizeSD3])
		b[0], b[1], b[2], b[3] = byte(SD3), da, sa, fc
		binary.LittleEndian.PutUint64(b[4:], word)
		b[12], b[13] = sumOfWord(word)+da+sa+fc, endDelimiter
		return dst[:start+sizeSD3], nil
	default:
		return f.appendAny(dst)
	}
	switch kind := f.Kind; {
	case kind == SC:
		return append(dst, byte(SC)), nil
	case kind == SD4 && Address(da) != Broadcast:
		return append(dst, byte(SD4), da, sa), nil
	case kind == SD1 || kind == Auto:
		return append(dst, byte(SD1), da, sa, byte(f.FC), da+sa+byte(f.FC), endDelimiter), nil
	}
	return f.appendAny(dst)
}

// appendUsualSD2 is appendUsual for sound addresses and a data unit that is not empty.
func (f *Frame) appendUsualSD2(dst []byte) ([]byte, error) {
	dsap, hasDSAP := f.DSAP.Number()
	ssap, hasSSAP := f.SSAP.Number()
	const extensions = 2
	b := dst[len(dst):cap(dst)]
	if f.Kind != SD2 && f.Kind != Auto || dsap > GlobalSAP || ssap > MaxSAP ||
		len(f.Data) > MaxDataUnit-extensions || len(b) < frameSD2+extensions+len(f.Data) {
		return f.appendAny(dst)
	}
	head := (*[headerSD2 + extensions]byte)(b)
	da, sa, at := byte(f.DA), byte(f.SA), headerSD2
	if hasDSAP {
		da, head[at], at = da|extensionFollows, byte(dsap), at+1
	}
	if hasSSAP {
		sa, head[at], at = sa|extensionFollows, byte(ssap), at+1
	}
	end := at + len(f.Data)
	length := byte(end - headerSD2 + headerSize)
	head[0], head[1], head[2], head[3], head[4], head[5], head[6] = byte(SD2), length, length, byte(SD2), da, sa, byte(f.FC)
	sum := da + sa + byte(f.FC) + byte(dsap) + byte(ssap) + checksum(f.Data)
	copy(b[at:end], f.Data)
	b[end], b[end+1] = sum, endDelimiter
	return dst[:len(dst)+end+2], nil
}
