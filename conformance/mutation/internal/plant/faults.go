package plant

import (
	"go/ast"
	"go/token"
	"go/types"
	"regexp"
	"slices"
	"strings"
)

var (
	// wording matches the functions that only put things into words.
	wording = regexp.MustCompile(`^(String|Error|Errorf|Sprintf|Fprintf|Appendf|MarshalText|AppendText|UnmarshalText|Explain|LogValue)$`)
	// opaque matches the built-in functions whose arguments are no rule.
	opaque = regexp.MustCompile(`^(make|panic)$`)

	operators = map[token.Token]struct {
		name, change string
		operands     types.BasicInfo
	}{
		token.LSS: {"Less", "< is <=", types.IsNumeric},
		token.LEQ: {"AtMost", "<= is <", types.IsNumeric},
		token.GTR: {"Greater", "> is >=", types.IsNumeric},
		token.GEQ: {"AtLeast", ">= is >", types.IsNumeric},
		token.ADD: {"Plus", "+ is -", types.IsInteger},
		token.SUB: {"Minus", "- is +", types.IsInteger},
		token.OR:  {"Or", "the last | is left out", types.IsInteger},
		token.AND: {"And", "the last & is left out", types.IsInteger},
	}
)

// isProtocol is false for wording, and for the blocking calls, which take a
// context and which a suite in virtual time does not make.
func (p *planter) isProtocol(fn *ast.FuncDecl) bool {
	return fn.Body != nil && !wording.MatchString(fn.Name.Name) &&
		!slices.ContainsFunc(fn.Type.Params.List, func(f *ast.Field) bool { return types.ExprString(f.Type) == "context.Context" })
}

// visit plants the mutants of one node. An outer node comes first, so its text encloses an inner one's.
func (p *planter) visit(n ast.Node) bool {
	if e, ok := n.(ast.Expr); ok && p.Types.Types[e].Value != nil {
		return false
	}
	switch n := n.(type) {
	case *ast.BlockStmt:
		p.statements(n.List)
	case *ast.CaseClause:
		p.statements(n.Body)
	case *ast.ForStmt:
		p.replace(n.Body.Lbrace, n.Body.Lbrace+1, "{ mutant_.Step();", 0)
	case *ast.IfStmt:
		p.condition(n.Cond)
	case *ast.SwitchStmt:
		for _, clause := range n.Body.List {
			if conditions := clause.(*ast.CaseClause).List; n.Tag == nil && len(conditions) > 0 {
				p.condition(conditions[0])
			}
		}
	case *ast.BinaryExpr:
		p.operator(n)
	case *ast.ReturnStmt:
		p.constants(n.Results...)
	case *ast.AssignStmt:
		p.constants(n.Rhs...)
	case *ast.KeyValueExpr:
		p.constants(n.Value)
	case *ast.CallExpr:
		if name := callee(n); wording.MatchString(name) || opaque.MatchString(name) {
			return false
		}
		p.constants(n.Args...)
	}
	return true
}

func callee(call *ast.CallExpr) string {
	if name := lastName(call.Fun); name != nil {
		return name.Name
	}
	return ""
}

// lastName is b of both b and a.b.
func lastName(e ast.Expr) *ast.Ident {
	if selector, ok := e.(*ast.SelectorExpr); ok {
		return selector.Sel
	}
	name, _ := e.(*ast.Ident)
	return name
}

// statements leaves out each call and each assignment.
func (p *planter) statements(list []ast.Stmt) {
	for _, s := range list {
		removable := false
		switch s := s.(type) {
		case *ast.IncDecStmt:
			removable = true
		case *ast.AssignStmt:
			removable = s.Tok != token.DEFINE
		case *ast.ExprStmt:
			call, ok := s.X.(*ast.CallExpr)
			removable = ok && callee(call) != "panic"
		}
		if removable {
			p.wrap(s, "left out", "if mutant_.Runs(%d) { ", " }")
		}
	}
}

// condition makes a branch never taken and always taken. For a && b, the second
// is left to the operands, as the first is for a || b: those faults are smaller.
func (p *planter) condition(e ast.Expr) {
	if !isJoined(e, token.LOR) {
		p.force(e, "Never")
	}
	if !isJoined(e, token.LAND) && types.ExprString(e) != "err != nil" {
		p.force(e, "Always")
	}
}

// force decides a condition. The comparison gives an untyped result, which suits a named boolean too.
func (p *planter) force(e ast.Expr, when string) {
	p.wrap(e, strings.ToLower(when)+" holds", " (mutant_."+when+"(%d, ", ") == true)")
}

func isJoined(e ast.Expr, op token.Token) bool {
	b, ok := ast.Unparen(e).(*ast.BinaryExpr)
	return ok && b.Op == op
}

func (p *planter) operator(e *ast.BinaryExpr) {
	for _, operand := range []ast.Expr{e.X, e.Y} {
		switch {
		case isJoined(operand, e.Op):
		case e.Op == token.LAND:
			p.force(operand, "Always")
		case e.Op == token.LOR:
			p.force(operand, "Never")
		}
	}
	if o, ok := operators[e.Op]; ok && p.is(e.X, o.operands) && !p.takesItsTypeFromOutside(e.X) {
		p.call(e, o.change, o.name)
		p.replace(e.OpPos, e.OpPos+token.Pos(len(e.Op.String())), ",", 0)
	}
}

func (p *planter) is(e ast.Expr, kind types.BasicInfo) bool {
	basic, ok := p.Types.TypeOf(e).Underlying().(*types.Basic)
	return ok && basic.Info()&kind != 0
}

// takesItsTypeFromOutside is true of 1<<n, which as an argument might become an int.
func (p *planter) takesItsTypeFromOutside(e ast.Expr) bool {
	b, ok := ast.Unparen(e).(*ast.BinaryExpr)
	return ok && p.Types.Types[e].Value == nil && (b.Op == token.SHL && p.Types.Types[b.X].Value != nil || p.takesItsTypeFromOutside(b.X))
}

// constants turns true and false round, and moves a typed constant on by one.
func (p *planter) constants(values ...ast.Expr) {
	for _, e := range values {
		c, ok := p.Types.Uses[lastName(e)].(*types.Const)
		switch {
		case !ok:
		case types.Identical(p.Types.TypeOf(e), types.Typ[types.Bool]):
			p.call(e, "is the opposite", "Flip")
		case c.Type() == p.Types.TypeOf(e) && p.is(e, types.IsInteger):
			p.call(e, "is one more", "Next")
		}
	}
}
