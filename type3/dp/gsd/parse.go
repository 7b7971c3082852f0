package gsd

import (
	"fmt"
	"math"
	"strings"

	"github.com/fieldbus/fieldbus/common"
)

const (
	maxUnit     = 244 // octets in any DP data unit
	maxUserPrm  = 237
	maxWarnings = 100
	anyNumber   = math.MaxUint32
)

// parser holds what is open at a line, and what can only be resolved at the end.
type parser struct {
	*File
	line int
	// keywords has the values of the device's own keywords, by their names in lower case.
	keywords map[string]string

	// The open blocks. Each is nil outside its own.
	module     *Module
	definition *definition
	choices    *[]Choice
	diagnosis  *diagnosisTexts
	area       *area
	// opened names the outermost of them, and openedAt is its line.
	opened   string
	openedAt int

	definitions map[int64]*definition
	choiceLists map[int64]*[]Choice
	slots       []slotLine
	numbers     map[string]int64
	// plainPrm is User_Prm_Data, which counts only if the station has no block of the newer kind.
	plainPrm []byte
}

type slotLine struct {
	Slot
	line      int
	reference int64
}

func invalidAt(line int, format string, args ...any) error {
	return common.Errorf(common.ErrInvalid, "line %d: %s", line, fmt.Sprintf(format, args...))
}

func (p *parser) warn(line int, format string, args ...any) {
	switch n := len(p.Warnings); {
	case n < maxWarnings:
		p.Warnings = append(p.Warnings, fmt.Sprintf("line %d: %s", line, fmt.Sprintf(format, args...)))
	case n == maxWarnings:
		p.Warnings = append(p.Warnings, fmt.Sprintf("line %d: further warnings are left out", line))
	}
}

func parse(text string) (*File, error) {
	p := parser{
		File:        &File{typedTexts: map[uint8]*diagnosisTexts{}},
		definitions: map[int64]*definition{}, choiceLists: map[int64]*[]Choice{}, numbers: map[string]int64{}, keywords: map[string]string{},
	}
	in := lines{rest: text}
	if !skipToMarker(&in) {
		return nil, common.Errorf(common.ErrInvalid, "this is not a GSD file for DP: %s", whatElse(text))
	}
	for in.rest != "" {
		var statement string
		if statement, p.line = in.statement(); statement == "" {
			continue
		}
		if statement[0] == '#' && !isMarker(statement) {
			break
		}
		if in.cut {
			return nil, invalidAt(p.line, `the last line ends in \; is the file cut short?`)
		}
		t := tokens{rest: statement}
		keyword := t.word()
		if p.statement(strings.ToLower(keyword), &t); t.err != nil {
			return nil, invalidAt(p.line, "%.40s: %v", keyword, t.err)
		}
	}
	if p.opened != "" {
		return nil, invalidAt(p.openedAt, "%s has no End%[1]s; is the file cut short?", p.opened)
	}
	if err := p.finish(); err != nil {
		return nil, err
	}
	return p.File, nil
}

// whatElse knows the files that vendors offer beside a GSD file, or round it.
func whatElse(text string) string {
	switch {
	case strings.HasPrefix(text, "PK\x03\x04"):
		return "it is a ZIP archive; unpack it first"
	case strings.Contains(text, "<ISO15745Profile"):
		return "it is XML, such as PROFINET's GSDML; use the file for the device's PROFIBUS version"
	}
	return "it has no line #Profibus_DP"
}

func isMarker(line string) bool {
	t := tokens{rest: line}
	return t.skip("#") && strings.EqualFold(t.word(), "Profibus_DP")
}

func skipToMarker(in *lines) bool {
	for in.rest != "" {
		if isMarker(in.physical()) {
			return true
		}
	}
	return false
}

// statement takes one line. A mistake in what goes on the wire is left in t, and
// ends the reading. One in a text for people is a warning.
func (p *parser) statement(keyword string, t *tokens) {
	switch {
	case p.structure(keyword, t), p.parameters(keyword, t):
	case p.texts(keyword, t):
		if t.err != nil {
			p.warn(p.line, "a text is passed over: %v", t.err)
			t.err = nil
		}
	case p.definition != nil:
		p.define(keyword, t)
	case p.module != nil:
		p.inModule(keyword, t)
	case p.opened == "":
		p.inStation(keyword, t)
	}
}

// open begins a block that cannot lie within another.
func (p *parser) open(name string) {
	if p.opened != "" {
		p.warn(p.openedAt, "%s has no End%[1]s", p.opened)
	}
	p.close()
	p.opened, p.openedAt = name, p.line
}

func (p *parser) close() {
	p.module, p.definition, p.choices, p.diagnosis, p.area, p.opened = nil, nil, nil, nil, nil, ""
}

// structure takes the keywords that begin and end blocks.
func (p *parser) structure(keyword string, t *tokens) bool {
	switch keyword {
	case "module":
		p.open("Module")
		p.beginModule(t)
	case "extuserprmdata":
		p.open("ExtUserPrmData")
		t.expect("=")
		number := t.number(0, anyNumber)
		p.definition = &definition{name: t.text(), line: p.line, choiceList: -1}
		p.definitions[number] = p.definition
	case "prmtext":
		p.open("PrmText")
		p.choices = new([]Choice)
		p.choiceLists[t.value(anyNumber)] = p.choices
	case "slotdefinition":
		p.open("SlotDefinition")
	case "slot":
		p.slot(t)
	case "unitdiagtype":
		p.open("UnitDiagType")
		kind := uint8(t.value(math.MaxUint8))
		if p.typedTexts[kind] == nil {
			p.typedTexts[kind] = &diagnosisTexts{}
		}
		p.diagnosis = p.typedTexts[kind]
	case "endmodule", "endextuserprmdata", "endprmtext", "endslotdefinition", "endunitdiagtype":
		p.close()
	default:
		return false
	}
	return true
}

func (p *parser) beginModule(t *tokens) {
	t.expect("=")
	m := &Module{Name: t.text(), reference: -1}
	if m.Config = t.octets(); len(m.Config) == 0 {
		t.missing("a configuration identifier")
	}
	if m.measure(); m.obstacle != "" {
		p.warn(p.line, "module %q cannot be used: %s", m.Name, m.obstacle)
	}
	p.module, p.Modules = m, append(p.Modules, m)
}

func (p *parser) inModule(keyword string, t *tokens) {
	m := p.module
	switch n, isNumber := parseNumber(keyword); {
	case isNumber && m.reference < 0 && !t.more():
		m.reference = n
	case isNumber && t.more():
		t.fail(`these octets belong to no keyword; does the line above lack its \?`)
	case keyword == "ext_module_prm_data_len":
		m.length, m.sized = int(t.value(maxUnit)), true
	case keyword == "preset":
		m.Preset = t.value(anyNumber) != 0
	}
}

func (p *parser) slot(t *tokens) {
	if number := t.index(0, math.MaxUint8); t.err == nil && int(number) != len(p.slots)+1 {
		p.warn(p.line, "slot %d is taken as slot %d, since slots count from 1 without gaps", number, len(p.slots)+1)
	}
	if len(p.slots) == math.MaxUint8 {
		t.fail("there are more than %d slots", math.MaxUint8)
	}
	s := slotLine{line: p.line, Slot: Slot{Name: t.text()}}
	s.reference = t.number(0, anyNumber)
	s.allowed = t.spans()
	p.slots = append(p.slots, s)
}

// finish resolves the references, which may point forwards.
func (p *parser) finish() error {
	if _, ok := p.numbers["ident_number"]; !ok {
		return invalidAt(p.line, "the file ends without an Ident_Number")
	}
	p.describe()
	if len(p.Station.writes) == 0 {
		p.Station.length, p.Station.sized = max(int(p.numbers["user_prm_data_len"]), len(p.plainPrm)), true
		p.Station.writes = []write{{octets: p.plainPrm}}
	}
	if err := p.resolve(&p.Station); err != nil {
		return err
	}
	byReference := map[int64]*Module{}
	for _, m := range p.Modules {
		if err := p.resolve(&m.Block); err != nil {
			return err
		}
		if byReference[m.reference] == nil {
			byReference[m.reference] = m
		}
	}
	for _, s := range p.slots {
		if s.Default = byReference[s.reference]; s.Default == nil {
			p.warn(s.line, "the slot's default is module %d, which the file does not describe", s.reference)
		}
		p.Slots = append(p.Slots, s.Slot)
	}
	return nil
}
