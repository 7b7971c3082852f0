package gateway

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/fieldbus/fieldbus/internal/jsontext"
)

// Field names a part of a route's data.
type Field struct {
	Name string
	Type FieldType
	// Offset is that of its first octet, from 0.
	Offset int
	// Bit is that of a [Bool], from 0 for the least significant.
	Bit int
	// Length is the octets of a [Text].
	Length int
	// Order is [BigEndian] if empty.
	Order ByteOrder
	// The value is the number in the data times Scale, plus Add. A Scale of zero is 1.
	Scale, Add float64
	Unit       string
	// Deadband is how far the value may move from the last that was sent, and
	// still not be a change.
	Deadband float64
}

// FieldType is how a field's octets are read.
type FieldType string

// The types. Signed integers are in two's complement, and floats of IEEE 754.
const (
	Bool    FieldType = "bool"
	Int8    FieldType = "int8"
	Uint8   FieldType = "uint8"
	Int16   FieldType = "int16"
	Uint16  FieldType = "uint16"
	Int32   FieldType = "int32"
	Uint32  FieldType = "uint32"
	Int64   FieldType = "int64"
	Uint64  FieldType = "uint64"
	Float32 FieldType = "float32"
	Float64 FieldType = "float64"
	// Text is UTF-8, filled up with zeros.
	Text FieldType = "text"
)

var fieldTypes = []FieldType{Bool, Int8, Uint8, Int16, Uint16, Int32, Uint32, Int64, Uint64, Float32, Float64, Text}

// ByteOrder is the order of a number's octets. A is the most significant.
type ByteOrder string

// The orders.
const (
	BigEndian     ByteOrder = "big"            // A B C D
	LittleEndian  ByteOrder = "little"         // D C B A
	WordsSwapped  ByteOrder = "words-swapped"  // C D A B
	OctetsSwapped ByteOrder = "octets-swapped" // B A D C
)

// position returns where the octet of a rank, from the most significant, lies in a number.
func (o ByteOrder) position(rank, size int) int {
	switch {
	case o == LittleEndian:
		return size - 1 - rank
	case o == WordsSwapped && size > 1:
		return (size - 1 - rank) ^ 1
	case o == OctetsSwapped && size > 1:
		return rank ^ 1
	default:
		return rank
	}
}

func (f *Field) size() int {
	switch f.Type {
	case Text:
		return f.Length
	case Int16, Uint16:
		return 2
	case Int32, Uint32, Float32:
		return 4
	case Int64, Uint64, Float64:
		return 8
	default:
		return 1
	}
}

func (f *Field) numeric() bool { return f.Type != Bool && f.Type != Text }
func (f *Field) float() bool   { return f.Type == Float32 || f.Type == Float64 }
func (f *Field) signed() bool  { return strings.HasPrefix(string(f.Type), "int") }
func (f *Field) scaled() bool  { return f.Scale != 0 && f.Scale != 1 || f.Add != 0 }

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// check refuses a field that cannot lie in data of a size.
func (f *Field) check(size int) error {
	switch {
	case f.Bit != 0 && f.Type != Bool, f.Bit < 0, f.Bit > 7:
		return fmt.Errorf("bit is %d; allowed: 0 to 7, for a bool", f.Bit)
	case (f.Type == Text) != (f.Length > 0), f.Length < 0:
		return errors.New("a text needs a length, and no other type has one")
	case !f.numeric() && (f.Order != "" || f.Scale != 0 || f.Add != 0 || f.Deadband != 0):
		return fmt.Errorf("a %s has no order, scale, add or deadband; remove it", f.Type)
	case !finite(f.Scale) || !finite(f.Add) || !finite(f.Deadband) || f.Deadband < 0:
		return errors.New("scale, add and deadband must be finite, and deadband not negative")
	case f.Offset < 0 || f.Offset > size-f.size():
		return fmt.Errorf("offset is %d and its size %d, but the data has %d octets", f.Offset, f.size(), size)
	}
	return nil
}

// octets returns the field's part of the data, or nil if that is too short.
func (f *Field) octets(data []byte) []byte {
	if f.Offset < 0 || f.size() < 1 || len(data)-f.size() < f.Offset {
		return nil
	}
	return data[f.Offset:][:f.size()]
}

// bits returns a number's octets in order, and with its sign extended.
func (f *Field) bits(octets []byte) (bits uint64) {
	if f.Type == Bool {
		return uint64(octets[0]>>f.Bit) & 1
	}
	for rank := range octets {
		bits = bits<<8 | uint64(octets[f.Order.position(rank, len(octets))])
	}
	if spare := 64 - 8*len(octets); f.signed() {
		return uint64(int64(bits<<spare) >> spare)
	}
	return bits
}

func (f *Field) number(bits uint64) float64 {
	raw := float64(bits)
	switch {
	case f.Type == Float32:
		raw = float64(math.Float32frombits(uint32(bits)))
	case f.Type == Float64:
		raw = math.Float64frombits(bits)
	case f.signed():
		raw = float64(int64(bits))
	}
	return raw*cmp.Or(f.Scale, 1) + f.Add
}

func (f *Field) changed(before, after []byte) bool {
	switch a, b := f.octets(before), f.octets(after); {
	case a == nil || b == nil || f.Type == Text:
		return !bytes.Equal(a, b)
	case f.bits(a) == f.bits(b):
		return false
	default:
		moved := math.Abs(f.number(f.bits(a)) - f.number(f.bits(b)))
		return f.Deadband == 0 || moved > f.Deadband || math.IsNaN(moved)
	}
}

// AppendJSON appends the field's value in the data. It is null if the data is
// too short for it, or it is not a finite number.
func (f *Field) AppendJSON(to, data []byte) []byte {
	octets := f.octets(data)
	switch {
	case octets == nil:
		return append(to, "null"...)
	case f.Type == Text:
		text, _, _ := strings.Cut(string(octets), "\x00")
		return jsontext.AppendString(to, text)
	}
	switch bits := f.bits(octets); {
	case f.Type == Bool:
		return strconv.AppendBool(to, bits != 0)
	case f.float() || f.scaled():
		return f.appendNumber(to, f.number(bits))
	case f.signed():
		return strconv.AppendInt(to, int64(bits), 10)
	default:
		return strconv.AppendUint(to, bits, 10)
	}
}

// appendNumber leaves out the digits that only binary arithmetic has made: 3 times 0.1 is 0.3.
func (f *Field) appendNumber(to []byte, x float64) []byte {
	switch {
	case !finite(x):
		return append(to, "null"...)
	case f.Type == Float32 && finite(float64(float32(x))):
		return strconv.AppendFloat(to, x, 'g', -1, 32)
	case !f.scaled():
		return strconv.AppendFloat(to, x, 'g', -1, 64)
	}
	// The error is that of the larger term, however small their sum.
	const digits = 14
	if largest := max(math.Abs(x), math.Abs(f.Add)); largest > 0 && largest < 1e14 {
		decimals := digits - 1 - int(math.Floor(math.Log10(largest)))
		x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'f', decimals, 64), 64)
	}
	return strconv.AppendFloat(to, x+0, 'g', digits+1, 64) // adding 0 turns -0 into 0
}

// put writes a value into data that is long enough.
func (f *Field) put(data []byte, value json.RawMessage) error {
	octets, text := f.octets(data), string(bytes.TrimSpace(value))
	switch f.Type {
	case Bool:
		if text != "true" && text != "false" {
			return errors.New("it takes true or false")
		}
		if text == "true" {
			octets[0] |= 1 << f.Bit
		}
		return nil
	case Text:
		if text == "null" || json.Unmarshal(value, &text) != nil || len(text) > f.Length {
			return fmt.Errorf("it takes a text of up to %d octets", f.Length)
		}
		copy(octets, text)
		return nil
	}
	bits, err := f.parseNumber(text)
	for rank := range octets {
		octets[f.Order.position(rank, len(octets))] = byte(bits >> (8 * (len(octets) - 1 - rank)))
	}
	return err
}

func (f *Field) parseNumber(text string) (uint64, error) {
	x, err := strconv.ParseFloat(text, 64)
	switch raw := (x - f.Add) / cmp.Or(f.Scale, 1); {
	case err != nil || !finite(raw):
		return 0, errors.New("it takes a number")
	case f.Type == Float64:
		return math.Float64bits(raw), nil
	case f.Type == Float32 && finite(float64(float32(raw))):
		return uint64(math.Float32bits(float32(raw))), nil
	case !f.float() && (f.scaled() || strings.ContainsAny(text, ".eE") && raw == math.Round(raw)):
		text = strconv.FormatFloat(math.Round(raw)+0, 'f', 0, 64)
	}
	var bits uint64
	if f.signed() {
		var n int64
		n, err = strconv.ParseInt(text, 10, 8*f.size())
		bits = uint64(n)
	} else {
		bits, err = strconv.ParseUint(text, 10, 8*f.size())
	}
	if err != nil || f.float() {
		return 0, fmt.Errorf("%v does not fit the type %s", x, f.Type)
	}
	return bits, nil
}

// Fields is a route's named values.
type Fields []Field

// Size returns how many octets it takes to hold them all.
func (fs Fields) Size() (size int) {
	for i := range fs {
		size = max(size, fs[i].Offset+fs[i].size())
	}
	return size
}

// Encode makes data of at least a size from a value in JSON for every field.
// What no field covers is zero. A scaled integer is rounded to the nearest.
func (fs Fields) Encode(values map[string]json.RawMessage, size int) ([]byte, error) {
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if !slices.ContainsFunc(fs, func(f Field) bool { return f.Name == name }) {
			return nil, fmt.Errorf("the route has no value %.40q", name)
		}
	}
	data := make([]byte, max(size, fs.Size()))
	for i := range fs {
		f := &fs[i]
		value, ok := values[f.Name]
		if !ok {
			return nil, fmt.Errorf("value %q is missing; give all of the route's values", f.Name)
		}
		err := f.check(len(data))
		if err == nil {
			err = f.put(data, value)
		}
		if err != nil {
			return nil, fmt.Errorf("value %q: %w", f.Name, err)
		}
	}
	return data, nil
}
