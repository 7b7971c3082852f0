package gsd

import (
	"math"
	"strings"
)

// maxDiagnosisBit is the last bit of the longest device-related block.
const maxDiagnosisBit = 495

// diagnosisTexts explains device-related blocks, in the order of the file.
type diagnosisTexts struct{ areas []*area }

// area is a field of up to 16 bits. A single bit's text is an area too.
type area struct {
	first, last int
	texts       []Choice
}

// texts takes the lines that give words for a value.
func (p *parser) texts(keyword string, t *tokens) bool {
	into := &p.File.texts
	if p.diagnosis != nil {
		into = p.diagnosis
	}
	switch keyword = strings.TrimPrefix(keyword, "x_"); keyword {
	case "text":
		addChoice(p.choices, t)
	case "value":
		if p.area != nil {
			addChoice(&p.area.texts, t)
		}
	case "unit_diag_bit", "unit_diag_not_bit", "unit_diag_!bit":
		bit, c := int(t.index(0, maxDiagnosisBit)), Choice{}
		if c.Text = t.text(); keyword == "unit_diag_bit" {
			c.Value = 1
		}
		if t.err == nil {
			into.areas = append(into.areas, &area{bit, bit, []Choice{c}})
		}
	case "unit_diag_area":
		t.expect("=")
		first := t.number(0, maxDiagnosisBit)
		last := first
		if t.skip("-") {
			last = t.number(first, first+31) // the specification allows 16 bits
		}
		if p.area = (&area{first: int(first), last: int(last)}); t.err == nil {
			into.areas = append(into.areas, p.area)
		}
	case "unit_diag_area_end":
		p.area = nil
	case "channel_diag":
		p.channelText(t)
	default:
		return false
	}
	return true
}

func addChoice(list *[]Choice, t *tokens) {
	c := Choice{Value: t.index(math.MinInt32, math.MaxUint32)}
	if c.Text = t.text(); t.err == nil && list != nil {
		*list = append(*list, c)
	}
}

func (p *parser) channelText(t *tokens) {
	into := &p.channelTexts
	if p.module != nil {
		into = &p.module.channelTexts
	}
	code := uint8(t.index(0, 31))
	if text := t.text(); t.err == nil {
		if *into == nil {
			*into = map[uint8]string{}
		}
		(*into)[code] = text
	}
}

// DeviceTexts returns the vendor's texts for a device-related diagnosis block,
// given without its header octet. If the file has a UnitDiagType for the first
// octet, which in DP-V1 is the type of alarm or status, its texts are used.
func (f *File) DeviceTexts(block []byte) (texts []string) {
	table := &f.texts
	if len(block) > 0 && f.typedTexts[block[0]] != nil {
		table = f.typedTexts[block[0]]
	}
	for _, a := range table.areas {
		if a.last/8 >= len(block) {
			continue
		}
		var value int64
		for bit := a.last; bit >= a.first; bit-- {
			value = value<<1 | int64(block[bit/8]>>(bit%8)&1)
		}
		for _, c := range a.texts {
			if c.Value == value {
				texts = append(texts, c.Text)
			}
		}
	}
	return texts
}

// ModuleOf returns the module that has a configuration identifier, or nil.
// Diagnosis counts identifiers from 0, and a module may have several.
func (s *Setup) ModuleOf(identifier int) *Module {
	for _, m := range s.Modules {
		if identifier >= 0 && identifier < m.identifiers {
			return m
		}
		identifier -= m.identifiers
	}
	return nil
}

// ChannelText returns the vendor's text for a channel's error type, or "". That of
// the module which has the identifier comes before the station's.
func (s *Setup) ChannelText(identifier int, errorType uint8) string {
	if m := s.ModuleOf(identifier); m != nil && m.channelTexts[errorType] != "" {
		return m.channelTexts[errorType]
	}
	return s.File.channelTexts[errorType]
}
