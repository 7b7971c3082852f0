package rig

import (
	"fmt"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/pipe"
)

// Needs is what a case has used in the simulation that a port does not offer.
// Before a case is skipped on a port, it is rehearsed on this module's own
// station to learn them. So its reason is its own, and cannot go stale.
type Needs []string

// Add notes a need, in words that go on from "it needs".
func (n *Needs) Add(format string, args ...any) {
	if need := fmt.Sprintf(format, args...); !slices.Contains(*n, need) {
		*n = append(*n, need)
	}
}

// Without runs a part of a case that a port can do without.
func (n *Needs) Without(f func()) {
	known := len(*n)
	f()
	*n = (*n)[:known]
}

// Changed notes the settings in which a case departs from the usual ones.
func (n *Needs) Changed(usual, changed func(*pipe.Line)) {
	before, after := strings.Fields(pipe.Format("", usual)), strings.Fields(pipe.Format("", changed))
	var differences []string
	for _, field := range after {
		if !slices.Contains(before, field) {
			differences = append(differences, field)
		}
	}
	for _, field := range before {
		key, _, _ := strings.Cut(field, "=")
		if !slices.ContainsFunc(after, func(other string) bool { return strings.HasPrefix(other, key+"=") }) {
			differences = append(differences, key+"=0")
		}
	}
	if len(differences) > 0 {
		n.Add("to set %s", strings.Join(differences, " "))
	}
}

// String gives the first few needs in a sentence.
func (n Needs) String() string {
	const shown = 5
	text := "it needs " + strings.Join(n[:min(shown, len(n))], "; ")
	if len(n) > shown {
		text += "; and more"
	}
	return text
}

// Through returns rules that their bench runs, so that it can rehearse or repeat them.
func Through[B any](rules []Rule[B], run func(bench B, rule func(B))) []Rule[B] {
	wrapped := slices.Clone(rules)
	for i, r := range rules {
		wrapped[i].Run = func(b B) { run(b, r.Run) }
	}
	return wrapped
}

// Rehearse runs a rule on a bench of its own, and returns that bench afterwards.
func Rehearse[B any](t *conformance.T, rule func(B), newBench func(*conformance.T) B) (bench B) {
	r := conformance.Suite{}.RunCase(t.Context(), conformance.Case{Run: func(t *conformance.T) {
		bench = newBench(t)
		rule(bench)
	}})
	if r.Verdict != conformance.Pass {
		t.Inconclusivef("the case does not pass in the simulation either: %s", r.Reason)
	}
	return bench
}
