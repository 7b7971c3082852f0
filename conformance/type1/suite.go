package type1

import (
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// rule is a case before it is bound to an implementation.
type rule struct {
	id string
	// clauses are separated by spaces. The first states the rule.
	clauses, title string
	run            func(*bench)
}

// The endings of the titles of rules that rest on more than the text.
const (
	onFigures = " (inferred: the time-sequence figures, from the prose)"
	onTable18 = " (inferred: Table 18 holds for buffers, and Table 10 for queues)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	s := conformance.Suite{Name: "Type 1", Target: name}
	for _, r := range slices.Concat(storeRules, bindRules, connectRules, negotiationRules, releaseRules, dataRules, deliveryRules,
		bufferRules, timelinessRules, resetRules, publisherRules, queryRules, unitdataRules, exchangeRules, timeRules, compelRules,
		scheduleRules, managementRules) {
		s.Cases = append(s.Cases, rig.Case(r.id, strings.Fields(r.clauses), r.title, func(t *conformance.T) { r.run(newBench(t, implementation)) }))
	}
	return []conformance.Suite{s}
}
