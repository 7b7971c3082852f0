package type28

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

// The endings of the titles of rules that rest on more than the text. docs/type28.md gives the reasons.
const (
	onCause = " (inferred: the cause of this status)"
	onOnce  = " (inferred: a repetition is not indicated)"
	onOrder = " (inferred: a channel keeps the order of requests)"
	onCount = " (inferred: the count includes the first request)"
	onUses  = " (inferred: what a use is)"
	onModes = " (inferred: what the modes cover and protect)"
	onPause = " (inferred: what a pause does)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	s := conformance.Suite{Name: "Type 28", Target: name}
	for _, r := range slices.Concat(unitdataRules, exchangeRules, connectionRules, clockRules, interruptRules, tableRules, configRules,
		discoveryRules, maintenanceRules, establishRules, releaseRules, updateRules, statusRules) {
		s.Cases = append(s.Cases, service.Case(r.id, r.clauses, r.title, func(b service.Bench) { r.run(newBench(b, implementation)) }))
	}
	return []conformance.Suite{s}
}
