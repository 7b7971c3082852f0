package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// rule is a case before it is bound to an implementation.
type rule struct {
	id string
	// clauses are separated by spaces. The first states the rule.
	clauses, title string
	run            func(*bench)
}

// The endings of the titles of rules that rest on more than the text. docs/type17.md gives the reasons.
const (
	onCause   = " (inferred: the cause of this status)"
	onOrder   = " (inferred: a late DLSDU counts as lost)"
	onRouting = " (inferred: how the two networks are used)"
	onKeys    = " (inferred: what authentication must withstand)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	s := conformance.Suite{Name: "Type 17", Target: name}
	for _, r := range slices.Concat(queueRules, bindRules, transferRules, deliveryRules, statusRules, qosRules, authenticationRules,
		networkRules, managementRules) {
		s.Cases = append(s.Cases, service.Case(r.id, r.clauses, r.title, func(b service.Bench) { r.run(newBench(b, implementation)) }))
	}
	return []conformance.Suite{s}
}
