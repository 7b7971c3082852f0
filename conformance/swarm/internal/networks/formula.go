package networks

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"strconv"
	"time"

	"github.com/fieldbus/fieldbus/conformance/swarm/internal/oracle"
)

// Formula is a bound as the manual gives it: sums and products of numbers, a
// network's terms, the bounds before it, and the units s and ms.
type Formula struct {
	Text string
	tree ast.Expr
}

// Limits are the bounds of one type. One that does not apply has no text.
type Limits struct {
	Bounds [oracle.Bounds]Formula
	// Share is as in oracle.Rules.
	Share int
}

// terms are the values of a formula's names. Times are in nanoseconds.
type terms map[string]float64

func formula(text string) Formula {
	tree, err := parser.ParseExpr(text)
	if err != nil {
		panic(err)
	}
	return Formula{text, tree}
}

func (l *Limits) rules(t terms) oracle.Rules {
	rules := oracle.Rules{Share: l.Share}
	t["s"], t["ms"] = term(time.Second), term(time.Millisecond)
	for bound := range oracle.Bounds {
		if tree := l.Bounds[bound].tree; tree != nil {
			t[bound.String()] = t.value(tree)
			rules.Bounds[bound] = time.Duration(t[bound.String()])
		}
	}
	return rules
}

func (t terms) value(e ast.Expr) float64 {
	switch e := e.(type) {
	case *ast.ParenExpr:
		return t.value(e.X)
	case *ast.BasicLit:
		if v, err := strconv.ParseFloat(e.Value, 64); err == nil {
			return v
		}
	case *ast.Ident:
		if v, ok := t[e.Name]; ok {
			return v
		}
	case *ast.BinaryExpr:
		switch x, y := t.value(e.X), t.value(e.Y); e.Op {
		case token.ADD:
			return x + y
		case token.MUL:
			return x * y
		case token.QUO:
			return x / y
		}
	}
	panic(fmt.Sprintf("a bound has %v, which cannot be worked out", e))
}
