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

// decodeUsual returns the length of the frame, or 0 if it gives up.
func (f *Frame) decodeUsual(b []byte) int {
	if len(b) == 0 {
		return 0
	}
	var da, sa, fc, sum byte
	var unit []byte
	var n int
	switch kind := Kind(b[0]); {
	case kind == SC:
		*f = Frame{Kind: SC}
		return 1
	case kind == SD4 && len(b) >= sizeSD4 && Address(b[1]) <= MaxStation && Address(b[2]) <= MaxStation:
		*f = Frame{Kind: SD4, DA: Address(b[1]), SA: Address(b[2])}
		return sizeSD4
	case kind == SD1 && len(b) >= sizeSD1:
		da, sa, fc, n = b[1], b[2], b[3], sizeSD1
	case kind == SD3 && len(b) >= sizeSD3:
		da, sa, fc, unit, n = b[1], b[2], b[3], b[4:12:12], sizeSD3
		sum = sumOfWord(binary.LittleEndian.Uint64(unit))
	case kind == SD2 && len(b) > frameSD2 && b[1] == b[2] && b[3] == byte(SD2) && b[1]-(headerSize+1) < MaxDataUnit:
		if n = int(b[1]) - headerSize + frameSD2; len(b) < n {
			return 0
		}
		unit = b[headerSD2 : n-2 : n-2]
		sum = checksum(unit)
		da, sa, fc = b[4], b[5], b[6]
	default:
		return 0
	}
	if b[n-1] != endDelimiter || b[n-2] != sum+da+sa+fc || Address(sa&^extensionFollows) > MaxStation {
		return 0
	}
	*f = Frame{Kind: Kind(b[0]), DA: Address(da &^ extensionFollows), SA: Address(sa &^ extensionFollows), FC: Control(fc)}
	if da&extensionFollows != 0 {
		if len(unit) == 0 || unit[0] > GlobalSAP {
			return 0
		}
		f.DSAP, unit = common.SAPNumber(uint16(unit[0])), unit[1:]
	}
	if sa&extensionFollows != 0 {
		if len(unit) == 0 || unit[0] > MaxSAP {
			return 0
		}
		f.SSAP, unit = common.SAPNumber(uint16(unit[0])), unit[1:]
	}
	if len(unit) > 0 {
		f.Data = unit
	}
	return n
}

// encodeUsual writes the frame at the start of b and returns its length. If it
// gives up, as it does if b is short, it returns 0 and has written nothing.
func (f *Frame) encodeUsual(b []byte) int {
	if len(b) < sizeSD3 || f.DA > Broadcast || f.SA > MaxStation || f.DSegment.set || f.SSegment.set {
		return 0
	}
	if !f.DSAP.IsDefault() || !f.SSAP.IsDefault() {
		return f.encodeUsualSD2(b)
	}
	da, sa, fc := byte(f.DA), byte(f.SA), byte(f.FC)
	switch kind, size := f.Kind, len(f.Data); {
	case size == fixedDataUnit && kind == SD3:
		word := binary.LittleEndian.Uint64(f.Data)
		b[0], b[1], b[2], b[3] = byte(SD3), da, sa, fc
		binary.LittleEndian.PutUint64(b[4:], word)
		b[12], b[13] = sumOfWord(word)+da+sa+fc, endDelimiter
		return sizeSD3
	case size > 0:
		return f.encodeUsualSD2(b)
	case kind == SC:
		b[0] = byte(SC)
		return 1
	case kind == SD4 && f.DA != Broadcast:
		b[0], b[1], b[2] = byte(SD4), da, sa
		return sizeSD4
	case kind == SD1 || kind == Auto:
		b[0], b[1], b[2], b[3], b[4], b[5] = byte(SD1), da, sa, fc, da+sa+fc, endDelimiter
		return sizeSD1
	}
	return 0
}

// encodeUsualSD2 is encodeUsual for sound addresses and a data unit that is not empty.
func (f *Frame) encodeUsualSD2(b []byte) int {
	dsap, hasDSAP := f.DSAP.Number()
	ssap, hasSSAP := f.SSAP.Number()
	const extensions = 2
	if f.Kind != SD2 && f.Kind != Auto || dsap > GlobalSAP || ssap > MaxSAP ||
		len(f.Data) > MaxDataUnit-extensions || len(b) < frameSD2+extensions+len(f.Data) {
		return 0
	}
	da, sa, at := byte(f.DA), byte(f.SA), headerSD2
	if hasDSAP {
		da, b[at], at = da|extensionFollows, byte(dsap), at+1
	}
	if hasSSAP {
		sa, b[at], at = sa|extensionFollows, byte(ssap), at+1
	}
	end := at + len(f.Data)
	length := byte(end - headerSD2 + headerSize)
	b[0], b[1], b[2], b[3], b[4], b[5], b[6] = byte(SD2), length, length, byte(SD2), da, sa, byte(f.FC)
	sum := da + sa + byte(f.FC) + byte(dsap) + byte(ssap) + checksum(f.Data)
	copy(b[at:], f.Data)
	b[end], b[end+1] = sum, endDelimiter
	return end + 2
}
