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
	own := slices.Concat(characterRules, recoveryRules, enduranceRules)
	if t == synchronous {
		own = synchronousRules
	}
	all := slices.Concat(formatRules, addressRules, segmentRules, serviceRules, indicationRules, activationRules, damageRules, own, frameCountRules, initiatorRules, retryRules, pollingRules,
		presenceRules, lateRules, absenceRules, listenRules, idleStateRules, echoRules, tokenRules, gapRules, gapAnswerRules, priorityRules, workloadRules, timeRules,
		isochronousRules, followingRules, clockRules, sequenceRules, managementRules, parameterRules, eventRules, counterRules, variantRules)
	for i := range all {
		all[i].Clauses = strings.Join(t.clauses(all[i].Clauses), " ")
	}
	return all
}

// Suites returns the cases for asynchronous transmission, for synchronous
// transmission and for a station behind a driver, bound to an implementation,
// which name describes in reports. The IDs of the second suite start with
// "sync/", and those of the third with "buffered/", "lenient/" or "pieces/",
// or with the name of a variant of the station.
func Suites(name string, implementation Implementation) []conformance.Suite {
	return simulated(name, func(*conformance.T) Implementation { return implementation })
}

func simulated(name string, implementation func(*conformance.T) Implementation) []conformance.Suite {
	benches := func(mode transmission, d driver) func(*conformance.T) *bench {
		return func(t *conformance.T) *bench { return simulatedBench(t, mode, implementation(t), d) }
	}
	driven := conformance.Suite{Name: "Type 3, behind a driver", Target: name}
	for _, d := range drivers {
		kept := slices.DeleteFunc(rules(asynchronous), func(r rule) bool { return d.leftOut.MatchString(r.ID) })
		driven.Cases = append(driven.Cases, rig.Cases(d.prefix, rig.Through(kept, (*bench).run), benches(asynchronous, d.driver))...)
	}
	for _, v := range variants {
		kept := slices.DeleteFunc(rules(asynchronous), func(r rule) bool { return !v.kept.MatchString(r.ID) })
		driven.Cases = append(driven.Cases, rig.Cases(string(v.variant)+"/", rig.Through(kept, (*bench).run), func(t *conformance.T) *bench {
			b := simulatedBench(t, asynchronous, implementation(t), driver{})
			b.variant = v.variant
			return b
		})...)
	}
	return []conformance.Suite{
		bind(asynchronous, name, benches(asynchronous, driver{})), bind(synchronous, name, benches(synchronous, driver{})), driven,
	}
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
