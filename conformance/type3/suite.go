package type3

import (
	"cmp"
	"slices"
	"strings"

	"github.com/fieldbus/fieldbus/conformance"
	"github.com/fieldbus/fieldbus/conformance/internal/rig"
)

// rule is a case before it is bound to a device and a transmission.
type rule = rig.Rule[*bench]

// rules returns the rules of one transmission.
func rules(t transmission) []rule {
	own := characterRules
	if t == synchronous {
		own = synchronousRules
	}
	all := slices.Concat(formatRules, addressRules, segmentRules, serviceRules, indicationRules, activationRules, damageRules, own, frameCountRules, initiatorRules, retryRules, pollingRules,
		listenRules, echoRules, tokenRules, gapRules, priorityRules, timeRules, isochronousRules, clockRules, sequenceRules,
		managementRules, parameterRules, eventRules, counterRules)
	for i := range all {
		all[i].Clauses = strings.Join(t.clauses(all[i].Clauses), " ")
	}
	return all
}

// Suites returns the cases for asynchronous and for synchronous transmission,
// bound to an implementation, which name describes in reports. The IDs of the
// second suite start with "sync/".
func Suites(name string, implementation Implementation) []conformance.Suite {
	var suites []conformance.Suite
	for _, mode := range []transmission{asynchronous, synchronous} {
		suites = append(suites, bind(mode, name, func(t *conformance.T) *bench { return simulatedBench(t, mode, implementation) }))
	}
	return suites
}

func bind(mode transmission, target string, newBench func(*conformance.T) *bench) conformance.Suite {
	s, prefix := conformance.Suite{Name: "Type 3, asynchronous", Target: target}, ""
	if mode == synchronous {
		s.Name, prefix = "Type 3, synchronous", "sync/"
	}
	s.Cases = rig.Cases(prefix, rig.Through(rules(mode), (*bench).run), newBench)
	return s
}

// twins maps a clause on asynchronous transmission to that on synchronous
// transmission. In 5.5.3 and 5.6.1 the subclauses run in parallel.
var twins = map[string]string{
	"5.4.1": "5.4.2.4", "5.5.5.1.1": "5.5.5.2.1", "5.5.5.1.2": "5.5.5.2.2", "6.5.1": "6.5.2", "6.7.1": "6.7.2",
	"7.1.1": "7.1.2", "7.2.1": "7.2.2", "7.3.1": "7.3.2", "7.4.1": "7.4.2", "7.9.1": "7.9.2",
}

var twinSections = strings.NewReplacer("5.5.3.", "5.5.4.", "5.6.1.", "5.6.2.")

func (t transmission) clauses(list string) []string {
	clauses := strings.Fields(list)
	if t == synchronous {
		for i, clause := range clauses {
			clauses[i] = cmp.Or(twins[clause], twinSections.Replace(clause))
		}
	}
	return clauses
}
