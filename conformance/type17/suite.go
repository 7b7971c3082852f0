package type17

import (
	"slices"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
	"github.com/fieldbus/fieldbus/conformance/internal/service"
)

// rule is a case before it is bound to an implementation.
type rule = rig.Rule[*bench]

// The endings of the titles of rules that rest on more than the text. docs/type17.md gives the reasons.
const (
	onCause   = " (inferred: the cause of this status)"
	onOrder   = " (inferred: a late DLSDU counts as lost)"
	onDiscard = " (inferred: a discarded DLSDU counts as lost)"
	onRouting = " (inferred: how the two networks are used)"
	onKeys    = " (inferred: what authentication must withstand)"
	onTime    = " (inferred: what a common sense of time must withstand)"
	onErrors  = " (inferred: the rate is known to within a decade)"
	onRoom    = " (inferred: a short wait for room does not use up the retransmissions)"
	onStandby = " (inferred: the active node keeps its role while it is sound)"
	onMembers = " (inferred: which end nodes a multicast addresses)"
	onRestart = " (inferred: a restart excuses no duplicate)"
)

// Suites returns the cases, bound to an implementation, which name describes in reports.
func Suites(name string, implementation Implementation) []conformance.Suite {
	rules := slices.Concat(queueRules, bindRules, transferRules, deliveryRules, statusRules, qosRules, authenticationRules,
		networkRules, managementRules, recoveryRules, enduranceRules, acknowledgedRules, multicastRules, crossingRules,
		duoRules, failoverRules, timingRules, clockRules, integrityRules, errorFreeRules, errorRateRules, limitRules, stormRules)
	for i, r := range rules {
		rules[i].Run = func(b *bench) {
			r.Run(b)
			b.audit()
		}
	}
	cases := rig.Cases("", rules, func(t *conformance.T) *bench { return newBench(service.NewBench(t), implementation) })
	return []conformance.Suite{{Name: "Type 17", Target: name, Cases: cases}}
}
