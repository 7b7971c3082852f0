package gsd

import (
	"fmt"
	"math"
	"strings"
)

// Block is the user parameters of the station or of one module.
type Block struct {
	// Prm has every parameter at its default.
	Prm []byte
	// Parameters are in the order of the file.
	Parameters []Parameter

	writes []write
	length int
	sized  bool // the file gives the length
	// obstacle says why the block cannot be used.
	obstacle string
}

// write is one line of a block: constant octets, or a reference to a parameter.
type write struct {
	line, offset int
	octets       []byte
	isReference  bool
	reference    int64
	definition   *definition
}

// Parameter is a field of a block that has a name.
type Parameter struct {
	Name string
	// Offset is that of its first octet, within the block.
	Offset  int
	Default int64
	// Choices are the values that have a text. Others may be allowed too.
	Choices []Choice
	// Fixed says that the file lets nobody change it.
	Fixed bool

	definition *definition
}

// Choice is a value and its meaning.
type Choice struct {
	Value int64
	Text  string
}

// definition is an ExtUserPrmData block.
type definition struct {
	name        string
	line        int
	size        int // in octets; 0 until the type has been read
	first, bits uint
	initial     int64
	allowed     spans
	choiceList  int64 // -1 if there is none
	fixed       bool
}

// slotNumber names a parameter that takes its module's place in the configuration.
const slotNumber = "[SlotNumber]"

// Allows reports whether the parameter may have the value.
func (p *Parameter) Allows(value int64) bool {
	d := p.definition
	return value == p.Default || d.allowed.has(value) && d.fits(value)
}

// Allowed lists the values for people: "0 to 100", or `0 "off", 1 "on"`.
func (p *Parameter) Allowed() string {
	var parts []string
	for _, c := range p.Choices {
		if p.Allows(c.Value) {
			parts = append(parts, fmt.Sprintf("%d %q", c.Value, strings.TrimSpace(c.Text)))
		}
	}
	var count int64
	for _, span := range p.definition.allowed {
		count += span[1] - span[0] + 1
	}
	switch texts := strings.Join(parts, ", "); {
	case texts == "":
		return p.definition.allowed.String()
	case int64(len(parts)) >= count:
		return texts
	default:
		return fmt.Sprintf("%v, of which %s", p.definition.allowed, texts)
	}
}

// fits allows both signed and unsigned readings, since vendors write either.
func (d *definition) fits(value int64) bool {
	return value >= -1<<(d.bits-1) && value < 1<<d.bits
}

// store writes a value in big-endian order. A bit field keeps the bits round it.
func (d *definition) store(field []byte, value int64) {
	mask := uint64(1<<d.bits-1) << d.first
	for i := range d.size {
		shift := 8 * (d.size - 1 - i)
		field[i] = field[i]&^byte(mask>>shift) | byte(uint64(value)<<d.first&mask>>shift)
	}
}

// define takes a line of an ExtUserPrmData block.
func (p *parser) define(keyword string, t *tokens) {
	d := p.definition
	switch keyword {
	case "prm_text_ref":
		d.choiceList = t.value(anyNumber)
		return
	case "changeable":
		d.fixed = t.value(anyNumber) == 0
		return
	case "bit", "bitarea":
		t.expect("(")
		first := t.number(0, 7)
		last := first
		if t.skip("-") {
			last = t.number(first, 7)
		}
		t.expect(")")
		d.size, d.first, d.bits = 1, uint(first), uint(last-first+1)
	case "unsigned8", "signed8":
		d.size, d.first, d.bits = 1, 0, 8
	case "unsigned16", "signed16":
		d.size, d.first, d.bits = 2, 0, 16
	case "unsigned32", "signed32":
		d.size, d.first, d.bits = 4, 0, 32
	default:
		return
	}
	before := t.rest
	if d.initial = t.number(math.MinInt32, math.MaxUint32); strings.HasPrefix(t.rest, "-") {
		t.rest = before // a range without a default, as in "Bit(0) 0-1"
	}
	if d.allowed = t.spans(); d.allowed == nil && keyword[0] == 's' {
		d.allowed = spans{{-1 << (d.bits - 1), 1<<(d.bits-1) - 1}}
	} else if d.allowed == nil {
		d.allowed = spans{{0, 1<<d.bits - 1}}
	}
	if t.err == nil && (!d.allowed.has(d.initial) || !d.fits(d.initial)) {
		p.warn(p.line, "%q does not allow its own default, %d", d.name, d.initial)
	}
}

// parameters takes the lines that make up a block.
func (p *parser) parameters(keyword string, t *tokens) bool {
	b := &p.Station
	if p.module != nil {
		b = &p.module.Block
	}
	w := write{line: p.line}
	switch keyword {
	case "ext_user_prm_data_const":
		w.offset = int(t.index(0, maxUnit))
		w.octets = t.octets()
	case "ext_user_prm_data_ref":
		w.offset, w.isReference = int(t.index(0, maxUnit)), true
		w.reference = t.number(0, anyNumber)
		w.definition = p.definitions[w.reference]
		t.end()
	case "f_ext_user_prm_data_const", "f_ext_user_prm_data_ref":
		b.obstacle = "it has PROFIsafe parameters, which only a safety controller may send"
		return true
	case "x_ext_user_prm_data_const", "x_ext_user_prm_data_ref":
		b.obstacle = "it has parameters for Set_Ext_Prm, which this library does not send"
		return true
	default:
		return false
	}
	b.writes = append(b.writes, w)
	return true
}

// resolve finds a block's parameters, its length and its defaults.
func (p *parser) resolve(b *Block) error {
	for i := range b.writes {
		w := &b.writes[i]
		size := len(w.octets)
		if w.isReference {
			parameter, err := p.parameterOf(w)
			if err != nil {
				return err
			}
			b.Parameters, size = append(b.Parameters, parameter), w.definition.size
		}
		if end := w.offset + size; end > b.length && b.sized {
			p.warn(w.line, "this reaches octet %d of a block of %d, and is cut off there", end, b.length)
		} else {
			b.length = max(b.length, end)
		}
	}
	b.Prm = b.build(nil)
	return nil
}

func (p *parser) parameterOf(w *write) (Parameter, error) {
	if w.definition == nil {
		w.definition = p.definitions[w.reference]
	}
	d := w.definition
	switch {
	case d == nil:
		return Parameter{}, invalidAt(w.line, "there is no ExtUserPrmData %d", w.reference)
	case d.size == 0:
		return Parameter{}, invalidAt(d.line, "%q has no line with a type: Bit, BitArea, or Unsigned or Signed with 8, 16 or 32", d.name)
	}
	parameter := Parameter{Name: d.name, Offset: w.offset, Default: d.initial, Fixed: d.fixed, definition: d}
	if choices := p.choiceLists[d.choiceList]; choices != nil {
		parameter.Choices = *choices
	} else if d.choiceList >= 0 {
		p.warn(d.line, "there is no PrmText %d", d.choiceList)
		d.choiceList = -1
	}
	return parameter, nil
}

// build applies the lines in the order of the file, so that the last wins. The
// values that the user chose come after them all, so that none is overwritten.
func (b *Block) build(values []assignment) []byte {
	var prm [2 * maxUnit]byte // a line may reach beyond the block
	for _, w := range b.writes {
		if w.isReference {
			w.definition.store(prm[w.offset:], w.definition.initial)
		} else {
			copy(prm[w.offset:], w.octets)
		}
	}
	for _, v := range values {
		v.definition.store(prm[v.Offset:], v.value)
	}
	return append([]byte{}, prm[:b.length]...)
}

// assignment is a value in place of a default.
type assignment struct {
	*Parameter
	value int64
}
