// Package plant rewrites Go source so that it holds every mutant at once, each
// behind a switch of package mutant. One build then serves for them all.
package plant

import (
	"cmp"
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/internal/testsupport/mutant"
)

// Mutant is one planted fault.
type Mutant struct {
	ID mutant.ID
	// Name is "FILE:FUNCTION#N". Edits to other functions leave it as it is.
	Name string
	Line int
	// Change says what is wrong with Source.
	Change, Source string
}

func (m Mutant) String() string {
	return fmt.Sprintf("%s (line %d) %s: %s", m.Name, m.Line, m.Change, m.Source)
}

// File is a file that has passed the type checker.
type File struct {
	Name      string
	Text      []byte
	Syntax    *ast.File
	Positions *token.File
	Types     *types.Info
}

// edit replaces the text between two offsets, which are equal for an insertion.
type edit struct {
	from, to int
	text     string
	// rank orders the edits at one offset, so that brackets nest.
	rank int
}

type planter struct {
	File
	function string
	counts   map[string]int
	mutants  []Mutant
	edits    []edit
}

const importSwitches = `; import mutant_ "github.com/fieldbus/fieldbus/internal/testsupport/mutant"`

// In returns the file's text with its mutants planted, and appends those to the mutants so far.
func In(f File, mutants []Mutant) (string, []Mutant) {
	p := &planter{File: f, counts: map[string]int{}, mutants: mutants}
	for _, d := range f.Syntax.Decls {
		if fn, ok := d.(*ast.FuncDecl); ok && p.isProtocol(fn) {
			p.function = fn.Name.Name
			ast.Inspect(fn.Body, p.visit)
		}
	}
	if len(p.edits) > 0 {
		p.replace(f.Syntax.Name.End(), f.Syntax.Name.End(), importSwitches, 0)
	}
	slices.SortFunc(p.edits, func(a, b edit) int { return cmp.Or(a.from-b.from, a.rank-b.rank) })
	var text strings.Builder
	done := 0
	for _, e := range p.edits {
		text.Write(f.Text[done:e.from])
		text.WriteString(e.text)
		done = e.to
	}
	text.Write(f.Text[done:])
	return text.String(), p.mutants
}

// wrap adds a mutant that puts text round a node. The opening has a verb for the mutant's ID.
func (p *planter) wrap(n ast.Node, change, opening, closing string) {
	id := len(p.mutants) + 1
	p.counts[p.function]++
	source := p.Text[p.Positions.Offset(n.Pos()):p.Positions.Offset(n.End())]
	p.mutants = append(p.mutants, Mutant{
		ID:     mutant.ID(id),
		Name:   fmt.Sprintf("%s:%s#%d", p.Name, p.function, p.counts[p.function]),
		Line:   p.Positions.Line(n.Pos()),
		Change: change,
		Source: strings.Join(strings.Fields(string(source)), " "),
	})
	p.replace(n.Pos(), n.Pos(), fmt.Sprintf(opening, id), id)
	p.replace(n.End(), n.End(), closing, -id)
}

// call adds a mutant that hands an expression to the switch of that name.
func (p *planter) call(e ast.Expr, change, name string) {
	p.wrap(e, change, " mutant_."+name+"(%d, ", ")")
}

func (p *planter) replace(from, to token.Pos, text string, rank int) {
	p.edits = append(p.edits, edit{p.Positions.Offset(from), p.Positions.Offset(to), text, rank})
}
