package dp

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/fieldbus/fieldbus/internal/enum"
	"github.com/fieldbus/fieldbus/type3/dp/pdu"
)

// FieldType is how a value is coded. Numbers have their high octet first.
type FieldType uint8

// The types.
const (
	Bit FieldType = iota
	Uint8
	Int8
	Uint16
	Int16
	Uint32
	Int32
	Float32
	// PAAnalogue is a Float32 and a status, and PADiscrete a Uint8 and a status.
	PAAnalogue
	PADiscrete
)

var fieldNames = []string{"bit", "uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "pa", "pa-discrete"}

// String gives the name that [ParseField] reads.
func (t FieldType) String() string { return enum.Name(t, "unknown", fieldNames...) }

// octets returns the size of the number, without a status.
func (t FieldType) octets() int { return [...]int{1, 1, 1, 2, 2, 4, 4, 4, 4, 1}[t] }

func (t FieldType) hasStatus() bool { return t >= PAAnalogue }

func (t FieldType) float() bool { return t == Float32 || t == PAAnalogue }

// limits returns the range of a whole number.
func (t FieldType) limits() (least, most float64) {
	span := math.Exp2(float64(8 * t.octets()))
	switch t {
	case Bit:
		return 0, 1
	case Int8, Int16, Int32:
		return -span / 2, span/2 - 1
	}
	return 0, span - 1
}

// Field is the place of one value in a slave's inputs or outputs.
type Field struct {
	Type FieldType
	// Offset counts octets (bytes) from 0.
	Offset int
	// Bit is 0 to 7, for the type Bit. Bit 0 is the lowest.
	Bit uint8
}

// Value is what a field holds.
type Value struct {
	Number float64
	// Status is PA's. The other types read as [Good], and ignore it when written.
	Status Quality
}

// ParseField reads a type and an offset: "int16@2", "pa@0", or "bit@1.7" for
// bit 7 of octet 1.
func ParseField(text string) (Field, error) {
	name, place, _ := strings.Cut(text, "@")
	t := slices.Index(fieldNames, strings.ToLower(name))
	if t < 0 {
		return Field{}, invalid("the type of %q is unknown; allowed: %s", text, strings.Join(fieldNames, ", "))
	}
	f := Field{Type: FieldType(t)}
	octet, bit, dotted := strings.Cut(place, ".")
	offset, err := strconv.ParseUint(octet, 10, 8)
	if err != nil || dotted != (f.Type == Bit) || dotted && (len(bit) != 1 || bit[0] < '0' || bit[0] > '7') {
		return Field{}, invalid("the place of %q is not a byte offset such as int16@2, or for a bit such as bit@1.7", text)
	}
	if f.Offset = int(offset); dotted {
		f.Bit = bit[0] - '0'
	}
	_, err = f.within(zeros[:])
	return f, err
}

// String gives what [ParseField] reads.
func (f Field) String() string {
	if f.Type == Bit {
		return fmt.Sprintf("bit@%d.%d", f.Offset, f.Bit)
	}
	return fmt.Sprintf("%v@%d", f.Type, f.Offset)
}

// within returns the field's octets.
func (f Field) within(data []byte) ([]byte, error) {
	if f.Type > PADiscrete || f.Bit > 7 || f.Offset < 0 || f.Offset > pdu.MaxSize {
		return nil, invalid("%v is no field", f)
	}
	end := f.Offset + f.Type.octets()
	if f.Type.hasStatus() {
		end++
	}
	if end > len(data) {
		return nil, invalid("%v needs %d octets, and the data has %d", f, end, len(data))
	}
	return data[f.Offset:end], nil
}

// Read returns the field's value. It fails if the data is too short.
func (f Field) Read(data []byte) (Value, error) {
	octets, err := f.within(data)
	if err != nil {
		return Value{}, err
	}
	var raw uint32
	for _, octet := range octets[:f.Type.octets()] {
		raw = raw<<8 | uint32(octet)
	}
	v := Value{float64(raw), Good}
	switch least, most := f.Type.limits(); {
	case f.Type == Bit:
		v.Number = float64(raw >> f.Bit & 1)
	case f.Type.float():
		v.Number = float64(math.Float32frombits(raw))
	case v.Number > most:
		v.Number += 2 * least
	}
	if f.Type.hasStatus() {
		v.Status = Quality(octets[len(octets)-1])
	}
	return v, nil
}

// Write puts a value into the data. It fails, and changes nothing, if the data
// is too short or the type cannot hold the number.
func (f Field) Write(data []byte, v Value) error {
	octets, err := f.within(data)
	if err != nil {
		return err
	}
	var raw uint32
	switch least, most := f.Type.limits(); {
	case f.Type.float() && math.Abs(v.Number) > math.MaxFloat32 && !math.IsInf(v.Number, 0):
		return invalid("%v is too large for %v", v.Number, f)
	case f.Type.float():
		raw = math.Float32bits(float32(v.Number))
	case v.Number < least || v.Number > most || v.Number != math.Trunc(v.Number):
		return invalid("%v is given %v; allowed: whole numbers from %.0f to %.0f", f, v.Number, least, most)
	case f.Type == Bit:
		raw = uint32(octets[0])&^(1<<f.Bit) | uint32(v.Number)<<f.Bit
	default:
		raw = uint32(int64(v.Number))
	}
	for i := f.Type.octets() - 1; i >= 0; i-- {
		octets[i], raw = byte(raw), raw>>8
	}
	if f.Type.hasStatus() {
		octets[len(octets)-1] = byte(v.Status)
	}
	return nil
}

// Quality is the status octet of a PROFIBUS PA value: its grade in bits 7 and 6,
// the reason in bits 5 to 2, and whether it is at a limit in bits 1 and 0.
type Quality uint8

// The grades, without a reason. A PA device takes an output only if it is Good.
const (
	Bad       Quality = 0x00
	Uncertain Quality = 0x40
	Good      Quality = 0x80
)

// Grade returns Bad, Uncertain or Good.
func (q Quality) Grade() Quality { return min(q&0xC0, Good) }

var qualityReasons = map[Quality]string{
	0x04: "configuration error", 0x08: "not connected", 0x0C: "device failure", 0x10: "sensor failure",
	0x14: "no communication", 0x18: "no communication", 0x1C: "out of service", 0x24: "failure", 0x3C: "function check",
	0x44: "last usable value", 0x48: "substitute value", 0x4C: "initial value", 0x50: "inaccurate", 0x60: "simulated",
	0x78: "out of specification", 0x84: "parameters changed", 0x88: "advisory alarm", 0x8C: "critical alarm",
	0xA0: "go to fail-safe", 0xA4: "maintenance required", 0xA8: "maintenance demanded",
}

// String explains the status: "bad, sensor failure, at the high limit".
func (q Quality) String() string {
	text := [...]string{"bad", "uncertain", "good", "good in cascade"}[q>>6]
	if reason, ok := qualityReasons[q&^3]; ok {
		text += ", " + reason
	} else if q&0x3C != 0 {
		text += fmt.Sprintf(", reason %d", uint8(q>>2&15))
	}
	return text + [...]string{"", ", at the low limit", ", at the high limit", ", constant"}[q&3]
}
