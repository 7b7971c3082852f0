package trial

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/fieldbus/fieldbus/conformance/mutation/internal/plant"
	"github.com/fieldbus/fieldbus/conformance/mutation/internal/runner"
	"github.com/fieldbus/fieldbus/internal/testsupport/mutant"
)

// Fate is what became of a mutant.
type Fate string

// The fates.
const (
	// Caught: a case failed. One that only warns, skips or is inconclusive does not count.
	Caught Fate = "caught"
	// Survived: the mutant changed a value in some case, and none failed.
	Survived Fate = "survived"
	// Unreached: it changed nothing in any case.
	Unreached Fate = "unreached"
)

// panicked is the exit code of a Go program that panics outside a case or overflows its stack.
const panicked = 2

// Try runs the cases in which the mutant makes a difference, in a process of
// their own. If it is caught, by names the case.
func (p *Program) Try(t *testing.T, m plant.Mutant) (fate Fate, by string) {
	orders := p.orders(m.ID)
	if len(orders) == 0 {
		return Unreached, ""
	}
	if p.MostCases > 0 {
		orders = orders[:min(p.MostCases, len(orders))]
	}
	in, err := json.Marshal(orders)
	require.NoError(t, err)
	cmd := exec.CommandContext(t.Context(), p.path, p.cases)
	cmd.Env = append(os.Environ(), fmt.Sprint(mutant.Variable, "=", m.ID), "GOMAXPROCS=1", "GOGC=400")
	cmd.Stdin = bytes.NewReader(in)
	out, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == panicked {
		return Caught, "a crash"
	}
	require.NoError(t, err, m)
	require.NoError(t, json.Unmarshal(out, &by), m)
	if by == "" {
		return Survived, ""
	}
	return Caught, by
}

// orders puts first the cases that are short and meet the mutant often. Meeting
// it a hundred times does not make a failure a hundred times as likely.
func (p *Program) orders(id mutant.ID) (orders []runner.Order) {
	for i, s := range p.surveys {
		if s.Differed[id] > 0 {
			orders = append(orders, runner.Order{Case: i, Budget: 20*s.Steps + 2_000_000})
		}
	}
	worth := func(o runner.Order) float64 {
		s := p.surveys[o.Case]
		return math.Sqrt(float64(s.Differed[id])) / float64(s.Steps+1)
	}
	slices.SortStableFunc(orders, func(a, b runner.Order) int { return cmp.Compare(worth(b), worth(a)) })
	return orders
}
